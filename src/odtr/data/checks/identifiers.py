"""The columns whose values name patients, and so may not be quoted in a file that is shared."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from odtr.data.sources.sheet import Sheet
from odtr.spec.derived import names_in, raw
from odtr.spec.label_tests import label_tests
from odtr.spec.labels import as_label
from odtr.spec.model import Analysis

SHARED_BY = 11  # patients, from which a value is no one patient's own


def naming_columns(analysis: Analysis, main: Sheet) -> list[str]:
    """The ids; a `cluster` or `match` whose groups are small; and any column that is only tested
    for labels, if it tells the patients apart. A variable of the models is none of them."""
    has_ids = analysis.id in main.columns
    patients = main.columns[analysis.id or ""] if has_ids else pd.Series(range(len(main.rows)))

    def has_small_groups(column: str) -> bool:
        if column not in main.columns:
            return True
        return patients.nunique() < SHARED_BY * main.columns[column].nunique()

    found = [
        x for x in raw(filter(None, [analysis.cluster]), analysis.derive) if has_small_groups(x)
    ]
    for keys in analysis.records:
        if not keys.match or has_small_groups(keys.match):
            found += filter(None, [keys.id, keys.match])
    for column, labels in _only_tested(analysis):
        if column not in (analysis.id, *found) and column in main.columns:
            found += [column] if _tells_apart(main.columns[column], patients, labels) else []
    variables = {*analysis.baseline, *(x for stage in analysis.stages for x in stage.covariates)}
    return [x for x in dict.fromkeys([analysis.id, *found]) if x and x not in variables]


def expressions_of(analysis: Analysis) -> list[str]:
    """Those that choose rows, or make columns."""
    texts = [analysis.where, analysis.cohort, *analysis.derive.values()]
    texts += [*(x.where for x in analysis.records), *(x.eligible for x in analysis.stages)]
    texts += [analysis.timeline.event, analysis.timeline.competing] if analysis.timeline else []
    return [x for x in texts if x]


def _only_tested(analysis: Analysis) -> Iterator[tuple[str, set[str]]]:
    """Each with the labels that it is tested for."""
    texts = expressions_of(analysis)
    mentioned = Counter(name for text in texts for name in names_in(text))
    tests = [x for text in texts for x in label_tests(text)]
    for column, count in Counter(x.column for x in tests).items():
        if count == mentioned[column]:
            yield column, {label for x in tests if x.column == column for label in x.labels}


def _tells_apart(values: pd.Series, patients: pd.Series, tested: set[str]) -> bool:
    """Whether most patients have a value, and no two the same. The `tested` labels may repeat, as
    that is a common reason to leave a patient out."""
    pairs = pd.DataFrame({"value": values.array, "patient": patients.array})
    pairs = pairs.dropna().drop_duplicates()
    repeats = pairs["value"].duplicated(keep=False)
    if any(as_label(x) not in {*tested, ""} for x in pairs["value"][repeats].unique()):
        return False
    return bool(pairs["patient"][~repeats].nunique() > patients.nunique() / 2)
