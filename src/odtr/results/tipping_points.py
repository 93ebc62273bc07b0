"""tipping_points.csv: how strong unmeasured confounding must be to erase each difference."""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class TippingPoint:
    regime: str
    reference: str
    strength: float  # the constant one at which the difference is 0, if any is possible
    strength_ci: float  # at which its interval reaches 0
    worst_strength: float  # the same two, if it may take either sign for any patient and stage
    worst_strength_ci: float


def compute(fitted: Fitted) -> list[TippingPoint]:
    return [TippingPoint(*x.names, *x.tipping(), *x.worst_tipping()) for x in fitted.sensitivities]


def meaning_of_strength(f: Findings) -> str:
    """It is about the first stage's treatments. Later stages have theirs in the same order."""
    levels = f.cohort.stages[f.cohort.treated[0]].levels
    if len(levels) != 2:
        return (
            f"A strength is how far the {f.measure} would differ, under the same regime, between "
            "patients with the same history who were in fact given different treatments."
        )
    first, second = map(f.treatment, levels)
    return (
        f"A strength is how much higher the {f.measure} would be, under the same regime, for "
        f"patients who in fact got {second} than for those with the same history who got {first}."
    )


def display(f: Findings) -> Display:
    rows = f.rows(TIPPING_POINTS)

    def both(estimate: float, interval: float) -> str:
        return f"{f.number(estimate)} ({f.number(interval)})"

    def constant(x: TippingPoint) -> str:
        lowest, highest = f.cohort.outcome_range
        is_possible = abs(x.strength) <= highest - lowest
        return both(x.strength, x.strength_ci) if is_possible else "it cancels out"

    columns = {
        "Contrast": [f"{x.regime} against {x.reference}" for x in rows],
        "Constant strength (for the CI)": [constant(x) for x in rows],
        "Worst case (for the CI)": [both(x.worst_strength, x.worst_strength_ci) for x in rows],
    }
    caption = (
        f"The unmeasured confounding that would bring each difference, or its interval, to 0. "
        f"{meaning_of_strength(f)} It applies at each decision. A constant strength partly "
        "cancels, because a regime treats some patients more than its rival and others less. The "
        "worst case assumes that it does not, so go by that. The verdict calls it the gap."
    )
    return filled(caption, columns)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("tipping_points", "sensitivity", display)


FIELDS = Fields(plain="strength strength_ci worst_strength worst_strength_ci")
TIPPING_POINTS = Table("tipping_points", TippingPoint, compute, parts, fields=FIELDS)
