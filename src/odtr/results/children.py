"""What the child analyses hand to the main one: scenarios, other outcomes, validation,
benchmarks."""

from dataclasses import dataclass, field

import numpy as np

from odtr.arrays import Array
from odtr.estimators.contrasts import Comparison
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Runs
from odtr.messages.message import Message


@dataclass(frozen=True)
class Judged:
    """A regime's value, and its difference from another's."""

    regime: str
    reference: str  # that other regime, or empty if there is none
    estimate: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    difference: float = np.nan
    difference_low: float = np.nan
    difference_high: float = np.nan
    p_value: float = np.nan
    warning: str = ""  # why nothing may be claimed for the difference, whatever its interval

    @classmethod
    def of(
        cls,
        evidence: Evidence,
        name: str,
        reference: str,
        runs: dict[str, Runs] | None = None,
    ) -> "Judged":
        """Any `runs` take the place of those regimes' own."""
        question = evidence.question

        def of(regime: str) -> Runs:
            return (runs or {}).get(regime) or evidence.runs(regime, question.estimators[0])

        value = evidence.interval(of(name))
        own = name, reference, value.estimate, value.ci_low, value.ci_high
        if reference in ("", name):
            return cls(*own)
        same = evidence.alike(name, reference)
        if runs:  # which may be those of other decisions
            same &= np.allclose(of(name)[0][0].influence, of(reference)[0][0].influence, atol=1e-12)
        found = Comparison.of(of(name), of(reference), evidence.cohort.outline.clusters, same=same)
        low, high = found.interval(question.confidence)
        return cls(*own, found.pooled.value, low, high, found.p_value)


@dataclass(frozen=True)
class Slopes:
    """A difference, and how it changes with the strength of unmeasured confounding."""

    regime: str
    reference: str
    difference: float
    slope: float  # unknown if a constant strength hardly moves it
    worst_slope: float


@dataclass(frozen=True)
class ControlDifference:
    """Between two regimes with good support, on a negative control."""

    row: Judged
    influence: Array
    unexplained: float  # the share of the difference that a competing event cannot account for


@dataclass(frozen=True)
class Assessment:
    """Of a scenario, another outcome or a benchmark."""

    rows: list[Judged]  # against the reference; for another outcome, against usual care too
    # The rows again for the rule that is printed, where `rows` has the folds' rules. By rule or
    # family, and then by member.
    printed: dict[str, list[list[Judged]]]
    patients: int
    measure: str  # "risk" or "mean"
    sign: int  # -1 if lower is better
    warnings: list[Message]
    controls: list[ControlDifference]
    # For a scenario, by regime and the other that it was compared with: whether it was shown to be
    # "better" or "worse", or else "unsure".
    findings: dict[str, dict[str, str]]
    slopes: list[Slopes]  # for a benchmark


@dataclass(frozen=True)
class Validated:
    level: str
    regime: str
    patients: int
    estimate: float
    difference: float
    difference_low: float
    difference_high: float
    agreement: float  # with the rule that is learned from everyone
    ci_low: float
    ci_high: float
    p_value: float
    p_heterogeneity: float
    warning: str
    reference: str


@dataclass(frozen=True)
class Validation:
    rows: list[Validated]  # for each comparator: by place, and then for all places together
    warnings: list[Message]


@dataclass(frozen=True)
class Children:
    scenarios: dict[str, Assessment] = field(default_factory=dict)
    outcomes: dict[str, Assessment] = field(default_factory=dict)
    benchmarks: dict[str, Assessment] = field(default_factory=dict)
    validation: Validation | None = None
