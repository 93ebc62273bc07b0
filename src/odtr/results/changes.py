"""changes.csv: how each regime's treatments differ from those that were given."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from odtr.arrays import pick
from odtr.diagnostics.weights import mean_ratio
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Change:
    """How a regime's treatments at one stage differ from those that were given."""

    regime: str
    stage: str
    changed: float  # the share who would get another
    overrides: float  # for a rule that defers, the share for whom it decides
    mean_ratio: float  # of its probability of the treatment received to the study's; it should be 1


def compute(fitted: Fitted) -> Iterator[Change]:
    """Among the patients as they were observed at each stage."""
    evidence, cohort = fitted.evidence, fitted.evidence.cohort
    for name, t in product(evidence.regimes, cohort.treated):
        if not (rows := cohort.decides(t)).any():
            continue
        stage = evidence.held_out(name)[t]
        overrides = np.nan
        kept = stage.follows if stage.chances is None else pick(stage.chances, stage.treatment)
        if name in evidence.question.rules and stage.chances is not None:
            overrides = evidence.mean(~evidence.advice(name, t).defers, rows).value
        changed = evidence.mean(1.0 - kept, rows).value
        yield Change(
            name, cohort.stages[t].label, changed, overrides, mean_ratio(evidence, name, t)
        )


def display(f: Findings) -> Display:
    rows = f.shown(CHANGES)
    columns = {
        "Regime": [x.regime for x in rows],
        "Stage": [x.stage for x in rows],
        "Would get another treatment": [f"{x.changed:.0%}" for x in rows],
        "Overridden": [f"{x.overrides:.0%}" if x.overrides >= 0 else "" for x in rows],
        "Mean weight": [f"{x.mean_ratio:.2f}" for x in rows],
    }
    caption = "What each regime would change. One stage's weights should average about 1."
    return filled(caption, columns, 2)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("changes", "followers", display)


FIELDS = Fields(shares="changed overrides mean_ratio")
CHANGES = Table("changes", Change, compute, parts, fields=FIELDS)
