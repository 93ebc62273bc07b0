"""What the result tables are computed from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from odtr.diagnostics.diagnosis import Diagnosis
from odtr.diagnostics.markov import markov_doubts
from odtr.estimators.evidence import Evidence
from odtr.estimators.sdr import at_horizons
from odtr.inference.intervals import Runs
from odtr.messages.message import Message
from odtr.nuisance.pooled.state import State
from odtr.results.table import Row, Table
from odtr.rules.fits import Chain, Decisions
from odtr.spec.expressions import Tree


@dataclass(frozen=True)
class Grouping:
    tree: Tree
    is_condition: bool
    levels: list[str]  # in their order, if its values are labels


@dataclass(frozen=True)
class Asked:
    subgroups: dict[str, Grouping]
    modifiers: dict[int, list[str]]  # by stage


@dataclass(frozen=True)
class Visible:
    """What decides which variables each model sees, besides the cohort."""

    pooled_weights: bool  # the treatment and censoring models are pooled over the stages
    pooled_outcomes: bool
    recalled: list[str]  # kept, though the window of history would drop them
    tailoring: dict[str, list[str]]  # by rule, at the last decision


@dataclass(frozen=True)
class Fitted:
    evidence: Evidence
    everyone: dict[str, Chain]  # each rule, learned on all patients
    asked: Asked
    edges: list[float]  # each stage's start, and then the last one's end
    states: list[State]  # by fold, if any models are pooled
    visible: Visible | None = None
    _rows: dict[str, list[Any]] = field(default_factory=dict)

    def rows(self, table: Table[Row]) -> list[Row]:
        """Each table is computed once, though others may build on it."""
        if table.name not in self._rows:
            self._rows[table.name] = list(table.compute(self))
        return self._rows[table.name]

    @cached_property
    def saved(self) -> dict[str, dict[int, Decisions]]:
        """The rules that are saved for new patients, by treated stage."""
        treated = self.evidence.cohort.treated
        return {
            name: dict(zip(treated, (link.decisions for link in chain if link.d)))
            for name, chain in self.everyone.items()
        }

    @cached_property
    def diagnoses(self) -> dict[str, Diagnosis]:
        return {
            name: Diagnosis(self.evidence, name, self.saved.get(name))
            for name in self.evidence.regimes
        }

    @cached_property
    def markov_doubts(self) -> list[Message]:
        return markov_doubts(self.evidence, self.states)

    @cached_property
    def risks(self) -> dict[str, list[Runs]]:
        """Each regime's risk by the end of each stage with events, if there are curves."""
        evidence, main = self.evidence, self.evidence.question.estimators[0]
        return {
            name: [*at_horizons(evidence, name), evidence.runs(name, main)]
            for name, fits in evidence.fits.items()
            if fits.curves
        }
