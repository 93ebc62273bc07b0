"""The choice that the analysis's constraints leave each training patient at one stage."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.design.encoding import Encoding, Feature
from odtr.nuisance.outcome_regression import training_range
from odtr.nuisance.risk_set import Sample
from odtr.positivity.groups import groups
from odtr.positivity.recurrence import is_chance
from odtr.rules.budget import Threshold, lots
from odtr.rules.methods.base import Limit, RuleSettings
from odtr.rules.stage_rule import Constraints, StageRule, StoredPropensity, choose


@dataclass(frozen=True)
class Choice:
    sample: Sample
    settings: RuleSettings
    constraints: Constraints

    @classmethod
    def of(
        cls, sample: Sample, settings: RuleSettings, propensity: StoredPropensity | None
    ) -> "Choice":
        """Under the analysis's own constraints."""
        received = sample.treatment[sample.decides & sample.training]
        seen = (np.bincount(received, minlength=sample.stage.arms) > 0).tolist()
        limits = settings.default, settings.forbid, settings.min_probability
        return cls(sample, settings, Constraints(seen, *limits, propensity))

    def supported(self) -> "Choice":
        """Without the treatments that such training patients hardly ever got."""
        cohort = self.sample.cohort
        arms = np.flatnonzero(self.constraints.supported).tolist()
        if self.settings.extrapolate or len(arms) < 2:
            return self
        encoding = Encoding.learn(cohort.variables, self.settings.tailoring, self.deciding)
        x = encoding.apply(cohort.variables, self.deciding)
        limits = list[Limit]()
        received, units = self.sample.treatment[self.deciding], cohort.units[self.deciding]
        for arm in arms:
            for group in groups(encoding.features, x, received == arm, units):
                if is_chance(cohort, self.sample.t, arm, group, lambda t: self.sample.training):
                    continue
                where = f"where {group.text}" if group.conditions else "for anyone"
                if self.allowed[group.members, arm].any():
                    text = f"{where}: {group.count} got it"
                    limits.append({"treatment": arm, "when": group.tree, "text": text})
        return replace(self, constraints=replace(self.constraints, unsupported=limits))

    @cached_property
    def deciding(self) -> Array:
        return self.sample.decides & self.sample.training

    @cached_property
    def allowed(self) -> Array:
        """By deciding patient and treatment."""
        return self.constraints.allowed(self.sample.cohort.variables, self.deciding)

    @cached_property
    def free(self) -> Array:
        """A mask of the deciding patients who have more than one treatment left."""
        free = self.deciding.copy()
        free[self.deciding] = self.allowed.sum(axis=1) > 1
        return free

    def treatments(self, preferences: Array, counted: Array | None = None) -> Array:
        """For the deciding patients. A budget is shared among all, or those that are `counted`."""
        cohort, settings, default = self.sample.cohort, self.settings, self.constraints.default
        if settings.budget is None or not len(preferences):
            return choose(preferences, self.allowed, default, settings.min_benefit)[0]
        among = slice(None) if counted is None else counted
        lot = lots(cohort.variables.lot_numbers[self.deciding], self.sample.t)
        gains = choose(preferences, self.allowed, default, 0.0)[2]
        weights = cohort.weights
        limit = Threshold.of(
            gains[among], weights[self.deciding][among], lot[among], settings.budget,
            settings.min_benefit,
        )  # fmt: skip
        return choose(preferences, self.allowed, default, limit.gain, lot**limit.tied)[0]

    def for_everyone(self, preferences: Array, *, rationed: bool = True) -> Array:
        """From the preferences of those who are `free`, a treatment for each patient; 0 for those
        who face no decision in training. Unless `rationed`, no budget or minimum gain applies."""
        whole, given = np.zeros(self.allowed.shape), np.zeros(len(self.deciding), np.int8)
        whole[self.free[self.deciding]] = preferences
        if rationed:
            given[self.deciding] = self.treatments(whole)
        else:
            given[self.deciding] = choose(whole, self.allowed, self.constraints.default, 0.0)[0]
        return given

    def stored(self, features: list[Feature], rule: Json) -> StageRule:
        cohort, settings, rows = self.sample.cohort, self.settings, self.deciding
        low, high = training_range(self.sample)
        stored = StageRule(
            features, rule, self.constraints, settings.min_benefit, settings.sign, bound=high - low
        )
        if settings.budget is None or not rows.any():
            return stored
        limits = settings.budget, settings.min_benefit, self.sample.t
        return stored.rationed(cohort.variables, rows, cohort.weights[rows], *limits)
