"""A rule that overrides the clinician only where that is clearly better: `default: usual()`.

It is learned from the last stage back. At each stage the later stages follow the finished rule,
deferrals included, and the earlier ones are left to usual care. An override must then pass twice:

1. The rule's choice leads the other treatments by 1.96 standard errors (`clear_leads`).
2. Those overrides beat what the clinician does, on doubly robust scores (`checked_overrides`).
   Clinicians may know more than the tailoring variables, and a course may pay only if it is
   finished.

The rule's gain over usual care is the sum of the stages' gains in the second test, so it is not
negative beyond sampling error.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, Json, between, pick
from odtr.data.design.cohort import Cohort
from odtr.data.design.encoding import Encoding, Feature
from odtr.inference.intervals import Estimate
from odtr.positivity.conditions import Condition
from odtr.positivity.groups import lacking
from odtr.positivity.recurrence import is_chance
from odtr.rules.stage_rule import NEVER_CLEAR, Exemption, StageRule

_CLEAR = 1.96  # these three are standard errors
_AHEAD = 1.0  # of usual care, for overrides that have passed the first test
_SEARCHED = 3.0  # behind it for a group that a search has found, and ahead for those it leaves
_MOST_EXEMPTIONS, _SMALLEST_GROUP = 3, 30
_MATTERS = 0.02  # the share of the overridden who may lack support
_RAREST = 0.01  # a propensity, in the variance that is to be expected of a score


def _form(rule: Json) -> tuple[str, int]:
    """What stages that share a fitted gain have in common, and its number of coefficients."""
    models = rule.get("models", [])
    slopes = [x for model in models for x in _slopes(model) if x]
    shape = slopes or [model.get("intercept") for model in models] or rule.get("gain")
    return repr(shape), 1 + len(slopes) // max(len(models), 1)


def _slopes(model: Json) -> list[float]:
    members = [x for member in model.get("models", []) for x in _slopes(member)]
    splits = {j: 1.0 for tree in model.get("trees", []) for j in tree["feature"]}
    products = [x[2] for x in model.get("products", [])]
    return [
        *model.get("slopes", []),
        *model.get("coefficients", []),
        *products,
        *members,
        *[*splits.values()] * 3,
    ]


def _clear_gain(stages: Iterable[tuple[Array, Array, Array]], coefficients: int) -> float:
    """A multiple of the fitted gain's standard error, averaged over the patients: as in any
    regression, that of the mean score times the root of the number of coefficients.

    Each stage that shares the fit gives its patients' residual scores, weights and clusters.
    """
    errors, weights, clusters = map(np.concatenate, zip(*stages))
    if len(np.unique(clusters)) < 2:
        return NEVER_CLEAR
    sums = np.bincount(clusters, weights * (errors - np.average(errors, weights=weights)))
    return float(_CLEAR * np.sqrt(coefficients * (sums @ sums)) / weights.sum())


def clear_leads(
    cohort: Cohort,
    training: Array,
    rules: dict[int, StageRule],
    errors: dict[int, Array],
    min_benefit: float,
) -> dict[int, StageRule]:
    """The rules with the lead that each needs. `errors` are a stage's scores less Q."""
    alike = defaultdict[tuple[str, int], list[tuple[Array, Array, Array]]](list)
    for t, rule in rules.items():
        rows = cohort.decides(t) & training
        challenger = rule.advise(cohort.variables, rows).challenger
        error = pick(errors[t][rows], challenger) - errors[t][rows, rule.constraints.default]
        alike[_form(rule.rule)].append((error, cohort.weights[rows], cohort.clusters[rows]))
    clear = {form: min_benefit + _clear_gain(stages, form[1]) for form, stages in alike.items()}
    return {
        t: replace(
            x, clear=clear[_form(x.rule)], exempt=[], usual_shares=_shares(cohort, training, t)
        )
        for t, x in rules.items()
    }


def _shares(cohort: Cohort, training: Array, t: int) -> list[float]:
    """To two places, so that the rule's words can give them; at least 0.01 if anyone got it."""
    rows = cohort.decides(t) & training
    totals = np.bincount(cohort.treatment(t)[rows], cohort.weights[rows], cohort.stages[t].arms)
    return np.maximum((totals / (totals.sum() or 1)).round(2), 0.01 * (totals > 0)).tolist()


@dataclass(frozen=True)
class Gains:
    """Each treatment's doubly robust gain over usual care at one stage, by training patient who
    faces the decision. Larger is better."""

    cohort: Cohort
    t: int
    training: Array
    rows: Array
    corrected: Array  # the later overrides enter by their modelled effects
    weighted: Array  # they enter by their weights: noisier, but right if the propensity is
    propensity: Array
    residual_variance: float

    def of(self, rule: StageRule) -> tuple[Array, Array, Array]:
        """Whom it overrides, and the two scores of what each patient gains by that."""
        advice = rule.advise(self.cohort.variables, self.rows)
        permitted = rule.constraints.permitted(self.cohort.variables, self.rows)
        overridden = ~advice.defers & (permitted.sum(axis=1) > 1)
        scores = (overridden * pick(x, advice.treatment) for x in (self.corrected, self.weighted))
        return overridden, next(scores), next(scores)

    def z(self, scores: Array, among: Array, least_variance: float = 0.0) -> float:
        if not among.any():
            return 0.0
        weights, clusters = self.cohort.weights[self.rows], self.cohort.clusters[self.rows]
        mean = Estimate.mean(scores, weights * among, clusters)
        return mean.value / max(float(np.sqrt(max(mean.variance, least_variance))), 1e-300)

    def _lacks_support(self, rule: StageRule, overridden: Array) -> bool:
        """Whether it overrides for a group whom clinicians never treat so. They may know why, from
        something that the rule is not allowed to see."""
        cohort = self.cohort
        advised = rule.advise(self.cohort.variables, self.rows).treatment
        for arm in np.unique(advised[overridden]).tolist():
            got = cohort.treatment(self.t) == arm
            for group in lacking(cohort, cohort.stages[self.t].history, self.rows, got):
                affected = (group.members & overridden & (advised == arm)).sum()
                if affected > _MATTERS * overridden.sum() and not is_chance(
                    cohort, self.t, arm, group, lambda t: self.training
                ):
                    return True
        return False

    def beats_usual_care(self, rule: StageRule) -> bool:
        overridden, corrected, weighted = self.of(rule)
        if not overridden.any() or self._lacks_support(rule, overridden):
            return False
        # Where hardly anyone got the treatment, its scores are the outcome model's guess, and
        # their spread says nothing of its error.
        treatment = rule.advise(self.cohort.variables, self.rows).treatment
        odds = 1 / np.maximum(pick(self.propensity, treatment)[overridden], _RAREST) - 1
        expected = self.residual_variance * float(odds.mean()) / len(odds)
        return (
            self.z(corrected, overridden, expected) > (_SEARCHED if rule.exempt else _AHEAD)
            and self.z(weighted, overridden) > -_AHEAD
        )


def checked_overrides(candidates: list[StageRule], gains: Gains, tailoring: list[str]) -> StageRule:
    """The first candidate that beats usual care, unless a later one is clearly better still. If
    none does, the stage is left to the clinician."""
    exempted = [_with_exemptions(rule, gains, tailoring) for rule in candidates]
    passed = [rule for rule in exempted if gains.beats_usual_care(rule)]
    if not passed:
        return replace(candidates[0], clear=NEVER_CLEAR)
    best = passed[0]
    everyone = np.ones(int(gains.rows.sum()), bool)
    for rule in passed[1:]:
        if gains.z(gains.of(rule)[1] - gains.of(best)[1], everyone) > _CLEAR:
            best = rule
    return best


def _with_exemptions(rule: StageRule, gains: Gains, tailoring: list[str]) -> StageRule:
    """Leave to the clinician each simple group for whom overriding clearly does harm."""
    encoding = Encoding.learn(gains.cohort.variables, tailoring, gains.rows)
    x = encoding.apply(gains.cohort.variables, gains.rows)
    for _ in range(_MOST_EXEMPTIONS):
        overridden, scores, _ = gains.of(rule)
        losses = -scores * gains.cohort.weights[gains.rows]
        group = _greatest_loss(encoding.features, x[overridden], losses[overridden])
        if group is None or gains.z(scores, overridden & group.holds(x)) > -_SEARCHED:
            break
        exemption: Exemption = {"when": group.tree, "text": group.text}
        rule = replace(rule, exempt=[*(rule.exempt or []), exemption])
    return rule


def _greatest_loss(features: list[Feature], x: Array, losses: Array) -> Condition | None:
    """The one condition whose patients lose most in all, if they lose more than everyone does."""
    found = None
    greatest = max(float(losses.sum()), 0.0)
    for j in range(len(features)):
        order = np.argsort(x[:, j], kind="stable")
        values = x[order, j]
        below = np.cumsum(losses[order])
        ends = np.flatnonzero(np.diff(values) > 0)
        ends = ends[(ends + 1 >= _SMALLEST_GROUP) & (len(x) - ends - 1 >= _SMALLEST_GROUP)]
        for above, total in ((False, below[ends]), (True, losses.sum() - below[ends])):
            if total.max(initial=0) > greatest:
                greatest = float(total.max())
                k = ends[total.argmax()]
                found = Condition.of(features, j, between(values[k], values[k + 1]), above=above)
    return found
