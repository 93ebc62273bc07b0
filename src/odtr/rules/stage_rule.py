"""One stage's learned rule with its encoding and constraints: all that a recommendation needs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from typing_extensions import TypedDict  # pydantic cannot read Python 3.11's own

from odtr.arrays import Array, Json, pick
from odtr.data.design.cohort import Variables
from odtr.data.design.encoding import Encoding, Feature
from odtr.learners.models import load_model
from odtr.nuisance.propensity import combine
from odtr.rules.budget import Threshold, lots
from odtr.rules.methods.base import Limit
from odtr.rules.methods.registry import load_rule
from odtr.spec.expressions import Tree, columns_in

NEVER_CLEAR = 1e300  # the `clear` of a stage that is left to the clinician for everyone
Stitch = Callable[[Iterable[Array]], Array]  # takes each fold's rows from that fold's array


@dataclass(frozen=True)
class Advice:
    treatment: Array  # -1 where every treatment is forbidden
    blip: Array
    challenger: Array  # the best treatment that is not the default
    margin: Array  # its gain over the default, less the threshold
    lead: Array  # how far the rule is from choosing the runner-up; infinite if there is none
    runner_up: Array
    defers: Array  # the choice is left to the clinician
    # These two rank the patients by the estimated effects, whatever the rule decides.
    candidate: Array  # the best alternative to the default, which may be usual care
    priority: Array  # larger where it gains more; -inf where there is no alternative

    @classmethod
    def stitched(cls, folds: list["Advice"], stitch: Stitch) -> "Advice":
        return cls(**{name: stitch(vars(x)[name] for x in folds) for name in vars(folds[0])})

    def spread(self, rows: Array) -> "Advice":
        """From an entry for each row of a mask to one for everyone, with 0 for the rest."""
        whole = {}
        for name, values in vars(self).items():
            whole[name] = np.zeros(len(rows), np.int8 if values.dtype.kind == "i" else values.dtype)
            whole[name][rows] = values
        return Advice(**whole)


class Effects(TypedDict):
    """The fitted blips, where a simpler rule makes the decisions."""

    features: list[Feature]
    rule: Json


class Exemption(TypedDict):
    """Patients whom a deferring rule leaves to the clinician, whatever its lead."""

    when: Tree
    text: str


class StoredPropensity(TypedDict):
    features: list[Feature]
    models: list[Json]  # as `learners.models` stores them


@dataclass(frozen=True)
class Constraints:
    supported: list[bool]  # some training patient got this treatment
    default: int = 0  # it wins ties, and stays unless another gains more than the threshold
    forbid: list[Limit] = field(default_factory=list)
    min_probability: float = 0.0
    propensity: StoredPropensity | None = None  # for `min_probability`
    unsupported: list[Limit] = field(default_factory=list)  # such patients hardly ever got it

    @property
    def limits(self) -> list[Limit]:
        return self.forbid + self.unsupported

    def permitted(self, variables: Variables, rows: Array) -> Array:
        """By patient and treatment, under the hard limits alone."""
        return self._left_by(self.forbid, variables, rows)

    def _left_by(self, limits: list[Limit], variables: Variables, rows: Array) -> Array:
        left = np.ones((int(rows.sum()), len(self.supported)), bool)
        for limit in limits:
            left[:, limit["treatment"]] &= variables.evaluate(limit["when"])[rows] == 0
        return left

    def allowed(self, variables: Variables, rows: Array) -> Array:
        """By patient and treatment. Hard limits always hold; the others yield to leave one."""
        allowed = self.permitted(variables, rows)
        seen = self._left_by(self.unsupported, variables, rows)
        for softer in (np.array(self.supported), seen):
            narrower = allowed & softer
            allowed = np.where(narrower.any(axis=1, keepdims=True), narrower, allowed)
        if self.propensity is None:
            return allowed
        x = Encoding(self.propensity["features"]).apply(variables, rows)
        probability = combine([load_model(model).predict(x) for model in self.propensity["models"]])
        likeliest = np.where(allowed, probability, -1).max(axis=1, keepdims=True)
        return allowed & (probability >= np.minimum(self.min_probability, likeliest))


def choose(
    preferences: Array, allowed: Array, default: int, threshold: float, lot: Array | float = 1.0
) -> tuple[Array, Array, Array]:
    """The treatment, the best one apart from the default, and that one's margin."""
    others = np.where(allowed, preferences, -np.inf)
    others[:, default] = -np.inf
    challenger = others.argmax(axis=1)
    gain = pick(others, challenger) - preferences[:, default]
    margin = np.where(allowed[:, default], gain * lot - threshold, np.inf)
    return np.where(margin > 0, challenger, default), challenger, margin


@dataclass(frozen=True)
class StageRule:
    """Its fields are the keys of a stage's `rule` in rule.json.

    The `kind` of its own `rule` is "blip" (a model of each treatment's gain over the first),
    "pairwise" (a boundary for each pair), "tree", or "regime" (one of the user's). A model is
    "linear", "hinges", "trees" or "stack", as in `learners.models`.
    """

    features: list[Feature]  # one for each column of the matrix, with the value that fills its gaps
    rule: Json  # as `Rule.export` stores it
    constraints: Constraints
    threshold: float  # the gain needed to leave the default
    sign: int  # -1 to minimize: the rule works on gains, and a blip is on the outcome's scale
    lottery: int | None = None  # if patients tie at the threshold: which of their lots decides
    clear: float | None = None  # if it defers: the lead that it needs to override the clinician
    exempt: list[Exemption] | None = None  # if it defers; None in formats 1 and 2
    usual_shares: list[float] | None = None  # likewise: of each treatment, in training
    effects: Effects | None = None
    bound: float | None = None  # the outcome's range, which no blip can exceed

    @property
    def winner(self) -> str | None:
        """The method that won, if there was a contest."""
        return self.rule["contest"]["winner"] if "contest" in self.rule else None

    @property
    def variables(self) -> list[str]:
        """Everything that a recommendation reads."""
        return list(dict.fromkeys(name for tree in self.expressions for name in columns_in(tree)))

    @property
    def expressions(self) -> list[Tree]:
        """The same, as each feature's column or condition, and each limit's."""
        propensity = self.constraints.propensity
        features = self.features + (propensity["features"] if propensity else [])
        trees = [x.get("when", ["column", x["variable"]]) for x in features]
        trees += [x["when"] for x in self.constraints.limits]
        return trees + [x["when"] for x in self.exempt or []]

    @property
    def effect_variables(self) -> list[str]:
        """What the blip reads besides, if a simpler rule makes the decisions."""
        return Encoding(self.effects["features"]).variables if self.effects else []

    def decide(
        self, preferences: Array, allowed: Array, variables: Variables, rows: Array
    ) -> tuple[Array, Array, Array]:
        lot = 1.0 if self.lottery is None else lots(variables.lot_numbers[rows], self.lottery)
        return choose(preferences, allowed, self.constraints.default, self.threshold, lot)

    def rationed(
        self, variables: Variables, rows: Array, weights: Array, budget: float, least: float, t: int
    ) -> "StageRule":
        """With the threshold that keeps these patients, so weighted, within the budget."""
        preferences = load_rule(self.rule).preferences(
            Encoding(self.features).apply(variables, rows)
        )
        allowed = self.constraints.allowed(variables, rows)
        gains = choose(preferences, allowed, self.constraints.default, 0.0)[2]
        found = Threshold.of(gains, weights, lots(variables.lot_numbers[rows], t), budget, least)
        return replace(self, threshold=found.gain, lottery=t if found.tied else None)

    def advise(self, variables: Variables, rows: Array) -> Advice:
        """With two treatments the blip is the second's effect against the first. With more it is
        that of the best treatment apart from the default, against the default."""
        x = Encoding(self.features).apply(variables, rows)
        rule = load_rule(self.rule)
        preferences = rule.preferences(x)
        blips = rule.blips(x)
        default = self.constraints.default
        allowed = self.constraints.allowed(variables, rows)
        treatment, challenger, margin = self.decide(preferences, allowed, variables, rows)
        runner_up, lead = _runner_up(preferences, allowed, treatment)
        lead = np.where((treatment == default) | (runner_up == default), np.abs(margin), lead)
        treatment = np.where(allowed.any(axis=1), treatment, -1)
        gains, candidate, priority = preferences, challenger, margin
        if self.effects:
            average = blips if self.rule["kind"] == "blip" else None
            gains = blips = _fitted_blips(self.effects, average, variables, rows)
            _, candidate, priority = choose(gains, allowed, default, 0.0)
        elif self.rule["kind"] == "tree" and blips.shape[1] > 2 and self.bound is not None:
            # A leaf prefers one treatment, so only its blips rank the others. A tree of format 1
            # or 2, which has no `bound`, gives the blips that it always gave.
            gains = blips
            _, candidate, priority = choose(gains, allowed, default, 0.0)
        defers = np.zeros(len(x), bool)
        if self.clear is not None:
            defers, lead = self._deferred(preferences, allowed, lead, variables, rows)
            candidate = np.where(allowed, gains, -np.inf).argmax(axis=1)
            priority = self.best_and_lead(gains)[1]
            priority[allowed.sum(axis=1) < 2] = -np.inf
        blip = self._blip(blips, gains)
        if self.bound is not None:  # it was not fitted on those whom the limits leave no choice
            blip[allowed.sum(axis=1) < 2] = np.nan
        if self.clear is None:  # there is no gain over a default that is ruled out
            priority = np.where(allowed[:, default], priority, -np.inf)
        return Advice(
            treatment, blip, challenger, margin, lead, runner_up, defers, candidate, priority
        )

    def best_and_lead(self, preferences: Array) -> tuple[Array, Array]:
        """For a deferring rule: the best treatment, and its gain over the others as usual care
        mixes them. Two good treatments that tie can then still beat a poor one."""
        offered = np.tile(self.constraints.supported, (len(preferences), 1))
        best = np.where(offered, preferences, -np.inf).argmax(axis=1)
        if self.usual_shares is None or sum(self.constraints.supported) < 3:
            return best, _runner_up(preferences, offered, best)[1]
        others = np.array(self.usual_shares) * (np.arange(offered.shape[1]) != best[:, None])
        usual = (others * preferences).sum(axis=1) / others.sum(axis=1)
        return best, pick(preferences, best) - usual

    def clinicians_choices(self, defers: Array, variables: Variables, rows: Array) -> Array:
        """By patient and treatment: whether it stands, if it is what the clinician chooses."""
        return defers[:, None] & self.constraints.permitted(variables, rows)

    def _blip(self, blips: Array, gains: Array) -> Array:
        default = self.constraints.default
        if blips.shape[1] <= 2:
            blip = blips[:, -1]
        else:
            best = choose(gains, np.ones(gains.shape, bool), default, 0.0)[1]
            blip = pick(blips, best) - blips[:, default]
        if self.bound is not None:
            blip = np.clip(blip, -self.bound, self.bound)
        return self.sign * blip + 0.0

    def _deferred(
        self, preferences: Array, allowed: Array, lead: Array, variables: Variables, rows: Array
    ) -> tuple[Array, Array]:
        """Who is left to the clinician, and how far that is from changing."""
        assert self.clear is not None
        permitted = self.constraints.permitted(variables, rows)
        if self.exempt is None:  # a rule of format 2 decides for all whom a hard limit concerns
            lead = np.where(np.isfinite(lead), lead, 0)
            lead[~permitted.all(axis=1)] = np.inf
            return lead <= self.clear, np.abs(lead - self.clear)
        best, lead = self.best_and_lead(preferences)
        may_override = pick(allowed, best) & np.isfinite(lead)
        for exemption in self.exempt:
            may_override &= variables.evaluate(exemption["when"])[rows] == 0
        has_choice = permitted.sum(axis=1) > 1
        defers = has_choice & ~(may_override & (lead > self.clear))
        return defers, np.where(has_choice & may_override, np.abs(lead - self.clear), np.inf)


def _runner_up(preferences: Array, allowed: Array, chosen: Array) -> tuple[Array, Array]:
    """The best of the other treatments, and the chosen one's lead over it."""
    others = np.where(allowed, preferences, -np.inf)
    others[np.arange(len(others)), chosen] = -np.inf
    return others.argmax(axis=1), pick(preferences, chosen) - others.max(axis=1)


def _fitted_blips(
    effects: Effects, average: Array | None, variables: Variables, rows: Array
) -> Array:
    """The advice does not need these variables, so a new patient may lack one. That patient gets
    the `average` blips of a static rule or, if there are none, those at its typical value."""
    encoding = Encoding(effects["features"])
    blips = load_rule(effects["rule"]).blips(encoding.apply(variables, rows))
    if average is None:
        return blips
    for name in encoding.variables:
        if {"variable": name, "kind": "missing"} not in encoding.features:
            lacking = np.isnan(variables[name][rows])
            blips[lacking] = average[lacking]
    return blips
