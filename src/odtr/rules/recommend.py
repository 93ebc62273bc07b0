"""Apply a stored rule to new patients, who may be part-way through treatment."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.covariates import read_variables
from odtr.data.exits import ExitReader
from odtr.data.layout import Layout
from odtr.data.sources.cells import Cells
from odtr.data.sources.columns import typed
from odtr.messages.phrases import listing
from odtr.rules.document import RuleDocument
from odtr.rules.new_patients import measured_covariates, summarises_history
from odtr.rules.stage_rule import Advice
from odtr.spec.expressions import columns_in
from odtr.spec.labels import USUAL, as_code, identity

_SLACK = 0.1  # of a variable's range in training: how far past it a new value may lie unremarked


_LOTS_BY_ROW = (
    "Patients who tie share this rule's budget by a lottery on their id. Without ids it goes by "
    "the row's number, so patients who are given one at a time all draw the same lot. Give them "
    "together, or learn the rule with an `id` and give that column."
)


def _flag(flags: Array, patients: Array, text: str) -> None:
    flags[patients] += np.where(flags[patients] == "", text, f"; {text}").astype(object)


class Recommender:
    """One rule and one table of patients. What is wrong with the table joins `cells.problems`."""

    def __init__(self, document: RuleDocument, cells: Cells) -> None:
        stages = self.stages = [stored.stage for stored in document.stages]
        self.rules, self.cells, self.levels = document.rules, cells, document.levels
        self.remarks = list[str]()
        self.ranges = document.ranges
        self.column_of = {name: name for name in document.baseline}
        for stage in stages:
            self.column_of |= {
                stage.variable(c): c
                for c in [*stage.covariates, *stage.chances, stage.treatment]
                if c
            }
        self.time = document.time
        self.has_ids = bool(document.id and cells.has(document.id))
        self.measured = measured_covariates(document)
        if document.time and document.id:
            cells.require(document.id)
            cells.require(document.time)
        elif document.id and not cells.has(document.id):
            self.remarks.append(f"There is no column '{document.id}', so the ids are row numbers.")
        self.layout = Layout.of(cells, document.id, document.time, [s.time or "" for s in stages])
        if summarises_history(document):
            self._require_every_row()
        follow_up = ExitReader(cells, self.layout, stages, []).so_far()
        self.followed = [follow_up.reached(x) & (self.layout.rows(x.number) >= 0) for x in stages]
        self.binary = {
            self.column_of[feature["variable"]]
            for rule in self.rules.values()
            for feature in rule.features
            if feature.get("binary")
        } | {column for column, limits in self.ranges.items() if limits == (0, 1)}
        reached = zip(stages, self.followed)
        self.variables = read_variables(cells, self.layout, document.baseline, reached, self._read)

    def _require_every_row(self) -> None:
        rows = np.array(self.layout.positions)
        problem = "this patient lacks an earlier row, and the rule sums over all of them"
        remedy = f"Give each of their rows from {self.stages[0].title} on."
        late = rows[1:][(rows[1:] >= 0) & (rows[:-1] < 0)]
        self.cells.complain(str(self.time), late, problem, remedy)

    def _read(self, column: str, used: Array) -> tuple[Array, list[str] | None]:
        """As it was read in training."""
        levels = next(self.levels[name] for name, x in self.column_of.items() if x == column)
        if levels is None:
            return self.cells.numbers(column, used, words=column in self.binary), None
        quoted = any(as_code(level.strip("'")) == level != level.strip("'") for level in levels)
        return self.cells.variable(column, used, categorical=True, as_codes=quoted)

    def advice(self) -> pd.DataFrame:
        parts = [pd.DataFrame(columns=["patient", "t", "treatment", "blip", "warning"])]
        waiting = np.zeros(self.layout.n, bool)  # in a wide table: this stage is yet to come
        for t in range(len(self.stages)):
            if not self.layout.times and t > min(self.rules) and self.measured[t]:
                waiting |= ~self._begun(t)
            decides = self._eligible(t, self.followed[t] & ~waiting)
            if decides.any():
                parts.append(self._advise(t, decides))
                if not self.layout.times:
                    waiting |= decides & ~self._treated(t)
        found = pd.concat(parts).sort_values(["patient", "t"], ignore_index=True)
        labels = [stage.label for stage in self.stages]
        usual = [USUAL for rule in self.rules.values() if rule.clear is not None]
        return pd.DataFrame(
            {
                "id": typed(self.layout.ids[found["patient"].to_numpy(int)]),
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
        ahead = [c for x in self.stages[t:] for c in (*self.measured[x.number], x.treatment)]
        return np.logical_or.reduce([self.cells.recorded(c) for c in ahead])[self.layout.rows(t)]

    def _treated(self, t: int) -> Array:
        """Those who are past this decision. Without its column, later records show that."""
        column = self.stages[t].treatment
        if self.cells.has(column) or t + 1 == len(self.stages):
            return self.cells.recorded(column)[self.layout.rows(t)]
        return self._begun(t + 1)

    def _eligible(self, t: int, reached: Array) -> Array:
        condition = self.stages[t].eligible
        if condition is None or not reached.any():
            return reached & (t in self.rules)
        eligible = self.variables.evaluate(condition)
        for name in columns_in(condition):
            self.cells.require(self.column_of[name])
            undecided = reached & np.isnan(eligible) & np.isnan(self.variables[name])
            unknown = self.layout.rows(t)[undecided]
            problem = "it is empty, so it is unknown whether the patient faces this decision"
            self.cells.complain(self.column_of[name], unknown, problem, "Fill it in.")
        return reached & (np.abs(eligible) > 0)

    def _advise(self, t: int, decides: Array) -> pd.DataFrame:
        stage = self.stages[t]
        rows = self.layout.rows(t)
        cells = self.cells
        flags = np.full(self.layout.n, "", object)
        for name in self.rules[t].variables:
            cells.require(self.column_of[name])
            if cells.has(self.column_of[name]):
                for odd, text in self._oddities(name, t, decides):
                    _flag(flags, odd, text)
        if stage.treatment and cells.has(stage.treatment):
            strange = rows[decides & self._outside(stage.variable(stage.treatment), stage.levels)]
            remedy = f"Use {listing(stage.levels)}, or leave it empty until it is given."
            cells.complain(stage.treatment, strange, "{cell} is not a treatment here", remedy)
        advice = self.rules[t].advise(self.variables, decides)
        if (advice.treatment < 0).any():
            row = cells.sheet.rows[rows[decides][advice.treatment < 0][0]]
            cells.problems.append(
                f"{cells.sheet.source}, row {row}: the rule's hard limits forbid every treatment "
                f"at {stage.title}. Check the values that they rest on."
            )
        treatment = np.array(stage.levels, object)[advice.treatment]
        for limited, text in self._limits_on_clinician(t, decides, advice):
            _flag(flags, limited, text)
        if self.rules[t].lottery is not None and not self.has_ids:
            self.remarks.append(_LOTS_BY_ROW)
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

    def _outside(self, name: str, levels: list[str]) -> Array:
        values = self.variables.identities(name)
        return ~np.isin(values, [identity(level) for level in levels]) & ~np.isnan(values)

    def _oddities(self, name: str, t: int, decides: Array) -> Iterator[tuple[Array, str]]:
        """Patients whose value is unlike those of training, with a few words for their rows."""
        values, levels, column = self.variables[name], self.levels[name], self.column_of[name]
        never = {"variable": name, "kind": "missing"} not in self.rules[t].features
        if never and (gaps := decides & np.isnan(values)).any():
            effect = "as it never was in training. A typical value stands in for it"
            if self.rules[t].rule["kind"] == "regime":
                effect = "and the rule is a regime. Where it cannot tell, the default is given"
            self.remarks.append(
                f"'{name}' is missing for some patients, {effect}, and any hard limit that rests "
                "on it applies."
            )
            yield gaps, f"{name} is missing"
        if levels is not None and (new := decides & self._outside(name, levels)).any():
            found = self.variables.levels[name] or []
            self.remarks.append(
                f"'{name}' holds {listing(found[int(code)] for code in np.unique(values[new]))}, "
                f"which training never saw (it had {listing(levels)}). No level's term applies to "
                "those patients."
            )
            yield new, f"{name} has a new level"
        low, high = self.ranges.get(column, (0, 1) if column in self.binary else (-np.inf, np.inf))
        slack = _SLACK * (high - low)
        if (far := decides & ((values < low - slack) | (values > high + slack))).any():
            row = self.cells.sheet.rows[self.layout.rows(t)[far][0]]
            self.remarks.append(
                f"'{name}' is far outside its range in training, {low:.4g} to {high:.4g}, for "
                f"{far.sum():,} patients (first: {values[far][0]:g}, row {row}). Check its unit "
                "and any code for missing; the advice for them is a guess."
            )
            yield far, f"{name} is outside {low:.4g} to {high:.4g}"
