"""How the patients whom a rule from a file is evaluated on differ from those it was learned on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Feature
from odtr.messages import frozen as say
from odtr.messages.message import Message
from odtr.messages.phrases import significant
from odtr.rules.applying import ForeignStage, advised
from odtr.rules.document import RuleDocument, training_checksum
from odtr.rules.new_patients import columns_of
from odtr.rules.recommend import outside_training
from odtr.spec.labels import as_label, identity

_MANY = 0.05  # the share of unfamiliar values that is warned of
_FINE = 0.9  # the share of distinct values, from which one of them marks a patient


@dataclass(frozen=True)
class RuleInput:
    regime: str
    variable: str
    used: bool  # the rule reads it; the other covariates only describe the patients
    typical_then: str  # the median or the commonest level, at the first decision that reads it
    typical_now: str
    lowest_then: float
    highest_then: float
    unfamiliar: float  # the share of values far outside that range, or of a new category
    missing: float
    without_advice: int  # patients, for the rule as a whole


@dataclass(frozen=True)
class NewCohort:
    name: str
    document: RuleDocument
    cohort: Cohort
    variables: Variables  # by the rule's names
    stages: Mapping[int, ForeignStage]

    def rows(self) -> Iterator[RuleInput]:
        columns = columns_of(self.document)
        read = {
            columns[x] for stage in self.stages.values() if stage.rule for x in stage.rule.variables
        }
        without = int(self._without_advice().any(axis=0).sum())
        for column, values in self._values().items():
            levels, seen = self._levels(column), values[~np.isnan(values)]
            low, high = self.document.ranges.get(column, (np.nan, np.nan))
            if levels is None:
                unfamiliar = outside_training(values, low, high)
            else:
                unfamiliar = ~np.isin(values, list(map(identity, levels))) & ~np.isnan(values)
            yield RuleInput(
                self.name,
                column,
                column in read,
                *self._typical(column),
                float(significant(low, 2)),  # a file of format 3 or earlier has exact extremes
                float(significant(high, 2)),
                unfamiliar=float(unfamiliar.mean()),
                missing=1 - len(seen) / len(values),
                without_advice=without,
            )

    def remarks(self, rows: list[RuleInput]) -> Iterator[Message]:
        if self._includes_training_patients():
            yield say.rule_judged_on_its_training_data(self.name)
        if (silent := self._without_advice()).any():
            faced = sum(int(self.cohort.decides(t).sum()) for t in self.stages)
            patients = int(silent.any(axis=0).sum())
            yield say.frozen_rule_without_advice(self.name, patients, int(silent.sum()), faced)
        columns = columns_of(self.document)
        gaps = {columns[x["variable"]] for _, x in self._features() if x["kind"] == "missing"}
        shares = {
            x.variable: x.unfamiliar + x.missing * (x.variable not in gaps) for x in rows if x.used
        }
        if many := {name: share for name, share in shares.items() if share > _MANY}:
            yield say.patients_unlike_training(self.name, many)

    def _without_advice(self) -> Array:
        """By decision and patient."""
        return np.array(
            [
                self.cohort.decides(t) & ~advised(self.cohort, self.variables, t, stage)
                for t, stage in self.stages.items()
            ]
        )

    def _values(self) -> dict[str, Array]:
        """Of each covariate that both studies have, over the stages that each patient reached."""
        found = dict[str, list[Array]]()
        everyone = np.ones(self.cohort.n, bool)
        places = [(name, name, everyone) for name in self.document.baseline]
        steps = {x.number: t for t, x in enumerate(self.cohort.stages) if not x.is_dropout}
        for stage in (x.stage for x in self.document.stages if x.number in steps):
            at_risk = self.cohort.at_risk(steps[stage.number])
            places += [(x, stage.variable(x), at_risk) for x in stage.covariates]
        for column, name, rows in places:
            if name in self.variables.levels and rows.any():
                found.setdefault(column, []).append(self.variables.identities(name)[rows])
        return {column: np.concatenate(parts) for column, parts in found.items()}

    def _levels(self, column: str) -> list[str] | None:
        names = (name for name, own in columns_of(self.document).items() if own == column)
        return self.document.levels.get(next(names))

    def _features(self) -> Iterator[tuple[int, Feature]]:
        for t, stage in self.stages.items():
            if stage.rule:
                features = (
                    stage.rule.features + (stage.rule.effects or {"features": []})["features"]
                )
                yield from ((t, x) for x in features if "when" not in x)

    def _typical(self, column: str) -> tuple[str, str]:
        """A rule keeps each of its variables' typical value, to fill gaps with."""
        columns = columns_of(self.document)
        for t, feature in self._features():
            name = feature["variable"]
            if (
                columns[name] != column
                or "fill" not in feature
                or name not in self.variables.levels
            ):
                continue
            values = self.variables[name][self.cohort.decides(t)]
            if not len(values := values[~np.isnan(values)]):
                continue
            if "level" not in feature:
                known = self.variables.identities(name)[self.cohort.decides(t)]
                return significant(feature["fill"], 3), significant(np.nanmedian(known), 3)
            own = [x for s, x in self._features() if s == t and x["variable"] == name]
            named = {x["level"]: x["fill"] for x in own if "level" in x}
            levels = self._levels(column) or []
            then = max(levels, key=lambda level: named.get(level, 0.5))
            distinct, counts = np.unique(values, return_counts=True)
            now, here = distinct[counts.argmax()], self.variables.levels[name]
            return then, here[int(now)] if here else as_label(float(now))
        return "", ""

    def _includes_training_patients(self) -> bool:
        """If a variable's values are nearly all distinct, new patients would not have exactly the
        same lowest and highest value by chance. Only earlier releases saved those unrounded."""
        count = (self.document.training or "").partition(":")[0]
        if count.isdigit() and self.document.training == training_checksum(self.cohort, int(count)):
            return True
        shared = []
        for column, values in self._values().items():
            distinct = np.unique(values[~np.isnan(values)])
            if column in self.document.ranges and len(distinct) > _FINE * len(values):
                shared += [(values == x).sum() == 1 for x in self.document.ranges[column]]
        return bool(shared) and all(shared)
