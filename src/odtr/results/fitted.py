"""What the result tables are computed from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from odtr.diagnostics.diagnosis import Diagnosis
from odtr.diagnostics.markov import markov_doubts
from odtr.diagnostics.new_cohort import RuleInput
from odtr.estimators.confounding import Sensitivity, sensitivities
from odtr.estimators.evidence import Evidence
from odtr.estimators.families import Family
from odtr.estimators.sdr import at_horizons
from odtr.inference.intervals import Runs
from odtr.messages.message import Message
from odtr.nuisance.pooled.state import State
from odtr.results.children import Children
from odtr.results.table import Row, Table
from odtr.rules.document import RuleDocument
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
class Further:
    """What the keys that take a study further ask for, besides their fits."""

    parameters: dict[str, list[dict[str, str]]] = field(default_factory=dict)  # by family, member
    strengths: list[float] = field(default_factory=list)  # of unmeasured confounding
    negative_controls: list[str] = field(default_factory=list)
    validate_by: str | None = None
    rule_inputs: list[RuleInput] = field(default_factory=list)
    frozen: dict[str, RuleDocument] = field(default_factory=dict)


@dataclass(frozen=True)
class Fitted:
    evidence: Evidence
    everyone: dict[str, Chain]  # each rule, learned on all patients
    asked: Asked
    edges: list[float]  # each stage's start, and then the last one's end
    states: list[State]  # by fold, if any models are pooled
    visible: Visible | None = None
    families: dict[str, Family] = field(default_factory=dict)
    further: Further = field(default_factory=Further)
    children: Children = field(default_factory=Children)
    documents: dict[str, RuleDocument] = field(default_factory=dict)  # of the saved rules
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
    def sensitivities(self) -> list[Sensitivity]:
        return sensitivities(self.evidence)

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
