"""Apply a stored rule to new patients, who may be part-way through treatment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.staging import Staging
from odtr.data.design.variables import stage_variables
from odtr.data.history.column import Column
from odtr.data.history.log import Log
from odtr.data.sources.cells import CellProblem
from odtr.data.sources.columns import typed
from odtr.messages import advice as say
from odtr.rules.document import RuleDocument
from odtr.rules.new_patients import (
    as_in_training,
    binary_columns,
    columns_of,
    summarises_history,
)
from odtr.rules.stage_rule import Advice, StageRule
from odtr.rules.wording.formula import columns_used
from odtr.spec.derived import fills_own_gaps, names_in, raw, sources
from odtr.spec.expressions import columns_in
from odtr.spec.labels import USUAL, identity

_SLACK = 0.1  # of a variable's range in training: how far past it a new value may lie unremarked


def outside_training(values: Array, low: float, high: float) -> Array:
    slack = _SLACK * (high - low)
    return (values < low - slack) | (values > high + slack)


def _flag(flags: Array, patients: Array, text: str) -> None:
    flags[patients] += np.where(flags[patients] == "", text, f"; {text}").astype(object)


class Recommender:
    """One rule, and the stages of some open histories. What is wrong with them joins the log."""

    def __init__(self, document: RuleDocument, staging: Staging, log: Log) -> None:
        self.rules, self.levels, self.ranges = document.rules, document.levels, document.ranges
        self.keys, self.absent = staging.values.analysis, staging.values.histories.absent
        self.column_of, self.binary, self.log = columns_of(document), binary_columns(document), log
        table = self.table = staging.table.selected(staging.included)
        self.stages = [x.stage for x in document.stages]
        self.outside_cohort = staging.outside_cohort[staging.included]
        self.staging = staging
        self.sums_history = summarises_history(document)
        self.has_ids = bool(document.id) and document.id not in self.absent
        if document.id and not self.has_ids:
            log.add(say.ids_are_row_numbers(document.id))
        self.rows = [table.at(table.rows, x.number) for x in self.stages]
        self.followed = [~np.isnan(rows) for rows in self.rows]
        if self.sums_history:
            for before, now, stage in zip(self.followed, self.followed[1:], self.stages[1:]):
                problem = say.earlier_row_needed(self.stages[0].title)
                self._complain(str(document.time), stage.number, now & ~before, problem)
        # The table's own stages know which covariates are made, and the rule's which it reads.
        self.made = [
            replace(made, covariates=x.covariates, treatment=x.treatment, decision=x.decision)
            for made, x in zip(table.stages, self.stages)
        ]
        reached, read = zip(self.made, self.followed), as_in_training(document)
        self.variables = stage_variables(self.keys, table, reached, read, log)

    def _lacking(self, name: str) -> list[str]:
        """The columns that a variable is made from, and that the tables lack."""
        column = self.column_of[name]
        inputs = [column]
        for stage in (x for x in self.made if x.variable(column) == name):
            earlier = [self.keys.stage(k) for k in range(stage.number)]
            if column == stage.treatment:
                inputs = self.keys.stage(stage.number).parts
            elif column == stage.carryover.earlier_rewards:
                inputs = [x.reward for x in earlier if x.reward]
            elif column == stage.carryover.earlier_dose:
                inputs = earlier[-1].parts
        inputs = [x for x in inputs if x not in self.table.columns or x in self.absent]
        return [x for x in raw(inputs, self.keys.derive) if x in self.absent]

    def _require(self, name: str) -> bool:
        lacking = self._lacking(name)
        self.log.extend(self.absent[x] for x in lacking[:1])
        return not lacking

    def _recorded(self, name: str) -> Array:
        return ~np.isnan(self.variables[name]) & (not self._lacking(name))

    def _complain(
        self, column: str, t: int, patients: Array, problem: CellProblem, name: str | None = None
    ) -> None:
        """Of these patients' cells at a stage, which hold the variable of this `name`."""
        cells = Column(np.zeros(self.table.n))
        if name:
            cells = Column(self.variables[name], self.variables.levels[name])
        self.log.extend(self.table.refusals(column, t, cells, patients, problem))

    def advice(self) -> pd.DataFrame:
        parts = [pd.DataFrame(columns=["patient", "t", "treatment", "blip", "warning"])]
        waiting = np.zeros(self.table.n, bool)  # in a wide table: this stage is yet to come
        blank = np.zeros(self.table.n, bool)  # the treatment at an earlier decision is not given
        for t in range(len(self.stages)):
            if not self.keys.repeats_stage and t > min(self.rules) and self.made[t].measured:
                waiting |= ~self._begun(t)
            decides = self._eligible(t, self.followed[t] & ~waiting)
            if decides.any():
                parts.append(self._advise(t, decides, blank))
                if self.sums_history and not self._lacking(
                    given := self.stages[t].variable(self.stages[t].treatment or "")
                ):
                    blank |= decides & ~self._recorded(given)
                if not self.keys.repeats_stage:
                    waiting |= decides & ~self._treated(t)
        found = pd.concat(parts).sort_values(["patient", "t"], ignore_index=True)
        labels = [stage.label for stage in self.stages]
        usual = [USUAL for rule in self.rules.values() if rule.clear is not None]
        return pd.DataFrame(
            {
                "id": typed(self.table.ids[found["patient"].to_numpy(int)]),
                "stage": typed([labels[t] for t in found["t"]], [labels[t] for t in self.rules]),
                "treatment": typed(
                    found["treatment"], [*(x for s in self.stages for x in s.levels), *usual]
                ),
                "blip": found["blip"].astype(float),
                "warning": found["warning"].astype("str"),
            }
        )

    def _begun(self, t: int) -> Array:
        """Those with anything recorded at or after this stage."""
        ahead = [c for x in self.made[t:] for c in (*x.measured, x.treatment) if c]
        return np.logical_or.reduce([self._recorded(c) for c in ahead])

    def _treated(self, t: int) -> Array:
        """Those who are past this decision. Without its column, later records show that."""
        column = str(self.stages[t].treatment)
        if not self._lacking(column) or t + 1 == len(self.stages):
            return self._recorded(column)
        return self._begun(t + 1)

    def _eligible(self, t: int, reached: Array) -> Array:
        condition = self.stages[t].decision.eligible
        if condition is None or not reached.any():
            return reached & (t in self.rules)
        eligible = self.variables.evaluate(condition)
        for name in columns_in(condition):
            if self._require(name):
                undecided = reached & np.isnan(eligible) & np.isnan(self.variables[name])
                self._complain(self.column_of[name], t, undecided, say.decision_unknown())
        return reached & (np.abs(eligible) > 0)

    def _advise(self, t: int, decides: Array, blank: Array) -> pd.DataFrame:
        stage = self.stages[t]
        flags = np.full(self.table.n, "", object)
        _flag(flags, self.outside_cohort, "the study's `cohort` would have left this patient out")
        if (decides & blank).any():
            self.log.add(say.earlier_treatment_blank(str(stage.treatment)))
            _flag(flags, blank, f"an earlier {stage.treatment} is blank, and counts as none")
        for name in filter(self._require, self.rules[t].variables):
            for odd, text in [*self._oddities(name, t, decides), *self._carried(name, t)]:
                _flag(flags, odd, text)
        if stage.treatment and not self._lacking(name := stage.variable(stage.treatment)):
            strange = decides & self._outside(name, stage.levels)
            problem = partial(say.unknown_treatment_given, levels=stage.levels)
            self._complain(stage.treatment, t, strange, problem, name)
        advice = self.rules[t].advise(self.variables, decides)
        if (advice.treatment < 0).any():
            row = int(self.rows[t][decides][advice.treatment < 0][0])
            self.log.add(say.nothing_permitted(self.table.source, row, stage.title))
        treatment = np.array(stage.levels, object)[advice.treatment]
        for limited, text in self._limits_on_clinician(t, decides, advice):
            _flag(flags, limited, text)
        if self.rules[t].lottery is not None and not self.has_ids:
            self.log.add(say.lots_by_row())
            _flag(flags, decides, "any tie is settled by the row's number")
        treatment[advice.defers] = USUAL
        return pd.DataFrame(
            {
                "patient": np.flatnonzero(decides),
                "t": t,
                "treatment": treatment,
                "blip": advice.blip,
                "warning": flags[decides],
            }
        )

    def _limits_on_clinician(
        self, t: int, decides: Array, advice: Advice
    ) -> Iterator[tuple[Array, str]]:
        """Those who are left to the clinician under a hard limit, and what replaces that choice."""
        levels = self.stages[t].levels
        patients = np.flatnonzero(decides)
        barred = ~self.rules[t].constraints.permitted(self.variables, decides)
        for arm, instead in product(range(len(levels)), repeat=2):
            limited = np.zeros(len(decides), bool)
            limited[patients] = advice.defers & barred[:, arm] & (advice.treatment == instead)
            yield limited, f"give {levels[instead]} in place of {levels[arm]}"

    def _carried(self, name: str, t: int) -> Iterator[tuple[Array, str]]:
        """Patients for whom a variable that should be new since the previous decision is not."""
        staging, column, derive = self.staging, self.column_of[name], self.keys.derive
        previous = max((x for x in self.rules if x < t), default=t)
        since = self.stages[previous + 1 : t + 1]
        number = next((x.number for x in since if name in map(x.variable, x.covariates)), None)
        if number is None or (not self.keys.timeline and fills_own_gaps(column, derive)):
            return
        # A column that is only asked for its age, by since(), is not among these.
        read = [
            column,
            *(y for x in sources([column], derive) for y in names_in(derive.get(x, ""))),
        ]
        for source in (x for x in dict.fromkeys(read) if x in staging.values.recorded_at):
            times = staging.table.at(staging.values.recorded_at[source], number)[staging.included]
            subject = name if source == column else f"{source}, in {name},"
            text = f"{subject} is carried forward from {self.stages[previous].title} or earlier"
            yield times <= staging.grid.edges[previous], text

    def _outside(self, name: str, levels: list[str]) -> Array:
        values = self.variables.identities(name)
        return ~np.isin(values, [identity(level) for level in levels]) & ~np.isnan(values)

    def _oddities(self, name: str, t: int, decides: Array) -> Iterator[tuple[Array, str]]:
        """Patients whose value is unlike those of training, with a few words for their rows."""
        values, levels, column = self.variables[name], self.levels[name], self.column_of[name]
        never = {"variable": name, "kind": "missing"} not in self.rules[t].features
        if never and (gaps := decides & np.isnan(values)).any():
            is_regime = self.rules[t].rule["kind"] == "regime"
            is_limit = all(x["variable"] != name for x in self.rules[t].features)
            self.log.add(say.value_never_missing_before(name, is_regime, is_limit))
            yield gaps, f"{name} is missing"
        elif not never and name in _deciding_variables(self.rules[t]):
            yield decides & np.isnan(values), f"{name} is missing, as for some in the study"
        if levels is not None and (new := decides & self._outside(name, levels)).any():
            found = self.variables.levels[name] or []
            unseen = [found[int(code)] for code in np.unique(values[new])]
            self.log.add(say.level_never_seen(name, unseen, levels))
            yield new, f"{name} has a new level"
        low, high = self.ranges.get(column, (0, 1) if column in self.binary else (-np.inf, np.inf))
        if (far := decides & outside_training(values, low, high)).any():
            first = values[far][0], int(self.rows[t][far][0])
            self.log.add(say.value_outside_training(name, low, high, far.sum(), *first))
            yield far, f"{name} is outside {low:.4g} to {high:.4g}"


def _deciding_variables(rule: StageRule) -> set[str]:
    """A formula keeps features whose coefficients are 0, and they cannot change its advice."""
    used = columns_used(rule.rule) if "models" in rule.rule else range(len(rule.features))
    return {rule.features[j]["variable"] for j in used}
