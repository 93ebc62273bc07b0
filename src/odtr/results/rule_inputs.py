"""rule_inputs.csv: how these patients differ from those that a rule from a file was learned on."""

from collections.abc import Iterator

import numpy as np

from odtr.diagnostics.new_cohort import RuleInput
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


def compute(fitted: Fitted) -> list[RuleInput]:
    return fitted.further.rule_inputs


def display(f: Findings) -> Display:
    rows = f.shown(RULE_INPUTS)
    columns = {
        "Rule": [x.regime for x in rows],
        "Variable": [f.variable(x.variable) for x in rows],
        "The rule reads it": ["yes" if x.used else "no" for x in rows],
        "Typical then": [x.typical_then for x in rows],
        "Typical now": [x.typical_now for x in rows],
        "Range then": [
            f"{x.lowest_then:.3g} to {x.highest_then:.3g}" if np.isfinite(x.lowest_then) else ""
            for x in rows
        ],
        "Unfamiliar now": [f"{x.unfamiliar:.0%}" for x in rows],
        "Missing now": [f"{x.missing:.0%}" for x in rows],
    }
    silent = {x.regime: x.without_advice for x in rows}
    caption = (
        "The patients that the rule was learned on, and these. A value is unfamiliar if it is a "
        "new category, or well outside the earlier range."
    )
    for name, count in silent.items():
        caption += f" Patients with a decision that '{name}' has no advice for: {count:,}."
    return filled(caption, columns, 3)


def parts(contents: Contents) -> Iterator[Part]:
    if "frozen" in contents.further:
        yield TablePart("rule_inputs", "validation", display)


FIELDS = Fields(
    counts="without_advice", shares="unfamiliar missing", plain="lowest_then highest_then"
)
RULE_INPUTS = Table("rule_inputs", RuleInput, compute, parts, fields=FIELDS)
