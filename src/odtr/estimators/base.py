"""The seam of the estimators. Each is a module that ends in `ESTIMATOR`, named in `registry`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from odtr.inference.intervals import Runs
from odtr.messages.message import Message

if TYPE_CHECKING:
    from odtr.estimators.evidence import Evidence

# What the outcome regression of a stage is fitted to: the next stage's doubly robust score, or
# the next stage's own regression.
Target = Literal["score", "plug-in"]


def _always_estimable(evidence: "Evidence", regime: str) -> Message | None:
    return None


@dataclass(frozen=True)
class Estimator:
    label: str  # in a table
    title: str  # in the methods paragraph
    estimate: Callable[["Evidence", str], Runs]  # of a regime's value
    # Why a regime's value cannot be estimated this way, if it cannot.
    obstacle: Callable[["Evidence", str], Message | None] = _always_estimable
    target: Target | None = None  # None to use the regressions of the main estimator
    # Each fold is scored by fits on all the other folds, or on those before it alone.
    training: Literal["fold", "online"] = "fold"
    doubly_robust: bool = True  # only such an estimator may give the main results
    marginal: bool = False  # its weights are marginal ones, which need pooled fits
    assumes: str = ""  # what it needs besides no unmeasured confounding, as the verdict says it
