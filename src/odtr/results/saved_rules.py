"""saved_rules.csv: each saved rule beside the folds' rules, from `diagnostics.saved_rule`."""

from collections.abc import Iterator

from odtr.diagnostics.saved_rule import SavedRule
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


def compute(fitted: Fitted) -> list[SavedRule]:
    return [x.saved_rule for x in fitted.diagnoses.values() if x.saved_rule]


def display(f: Findings) -> Display:
    rows = f.shown(SAVED_RULES)
    columns = {
        "Rule": [x.regime for x in rows],
        "Agreement (lowest stage)": [f"{x.agreement:.0%} ({x.lowest_agreement:.0%})" for x in rows],
        "Score": [f.number(x.score) for x in rows],
        f"Score minus the estimate ({f.level} CI)": [
            f.limits((x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
    }
    caption = (
        "The saved rule beside the folds' rules, whose value is the estimate. Its own score is "
        "optimistic, as it was learned from these patients."
    )
    return filled(caption, columns)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("saved_rules", "cross-checks", display)


FIELDS = Fields(
    shares="agreement lowest_agreement",
    plain="score difference difference_low difference_high",
    reasons="unlike_judged",
)
SAVED_RULES = Table("saved_rules", SavedRule, compute, parts, fields=FIELDS)
