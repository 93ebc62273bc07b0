"""One regime's diagnostics, and the reasons that they give to doubt its estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from scipy.special import betaincinv

from odtr.diagnostics.representation import Representation
from odtr.diagnostics.saved_rule import SavedRule, compare_saved_rule
from odtr.diagnostics.violations import (
    OFTEN_RARE,
    RARE,
    SELDOM_FOLLOWED,
    beyond_doses,
    lacking_in_advice,
    lacking_support,
    never_given,
)
from odtr.diagnostics.warnings import Doubt
from odtr.diagnostics.weights import Weights, mean_ratio, values_by_cap, weight_summary
from odtr.diagnostics.zero_blip import gain_is_refuted, unclear_stages
from odtr.estimators.evidence import Evidence
from odtr.estimators.registry import load_estimator
from odtr.inference.intervals import Interval, Pooled, effective_size
from odtr.inference.scores import NO_CAP
from odtr.messages import estimates as say
from odtr.messages.message import Message
from odtr.rules.fits import Decisions

# Effective patients. Fewer will do if their weights are known or even, as then the sample is merely
# small, and no model has been leaned on to make up for a few large weights.
_FEW, _FEW_IF_EVEN = 50, 15
_EVEN = 0.7  # the effective size, as a share of the followers
_UNEVEN = 0.5  # sampling weights that leave under this share of the patients are named as a cause
_CAP_MATTERS = 1.5  # the standard error without the cap, over that with it
_OFF = 0.2  # of a shift's mean density ratio
_DOMINANT = 0.2  # one patient's share of a variance
_BY_CHANCE = 0.002


@dataclass(frozen=True)
class Diagnosis:
    evidence: Evidence
    regime: str
    saved: dict[int, Decisions] | None  # by stage, if it is a learned rule

    @cached_property
    def weights(self) -> Weights:
        return weight_summary(self.evidence, self.regime)

    @cached_property
    def by_cap(self) -> dict[float, Interval]:
        return values_by_cap(self.evidence, self.regime)

    @cached_property
    def _saved_rule(self) -> tuple[SavedRule | None, list[Message]]:
        return (
            compare_saved_rule(self.evidence, self.regime, self.saved) if self.saved else (None, [])
        )

    @property
    def saved_rule(self) -> SavedRule | None:
        return self._saved_rule[0]

    @cached_property
    def unclear(self) -> dict[int, str]:
        """The stages, with their titles, at which much of a learned rule's advice may be noise."""
        main = load_estimator(self.evidence.question.estimators[0])
        if not self.saved or main.training == "online":
            return {}
        stages = self.evidence.cohort.stages
        return {t: stages[t].title for t in unclear_stages(self.evidence, self.regime)}

    @cached_property
    def doubts(self) -> list[Doubt]:
        return [
            *self._unsupported(),
            *(Doubt(say.positivity_violated, finding) for finding in self._unseen()),
            *self._thin(),
            *self._unrepresented(),
            *(Doubt(say.fragile_estimate, finding) for finding in self._fragile()),
            *self._of_the_rule(),
        ]

    def _unsupported(self) -> Iterator[Doubt]:
        evidence = self.evidence
        if found := lacking_support(evidence, self.regime):
            yield Doubt(say.positivity_violated, say.gives_unsupported(found))
        if self.saved and (advised := lacking_in_advice(evidence.cohort, self.saved)):
            finding = say.advises_unsupported([group for group in advised if group not in found])
            yield Doubt(say.positivity_violated, finding, is_about_advice=True)
        shifts = [t for t in evidence.cohort.treated if evidence.cohort.stages[t].decision.is_dose]
        policies = {t: evidence.decisions(self.regime, t)[0].policies[t] for t in shifts}
        if beyond := beyond_doses(evidence.cohort, policies):
            yield Doubt(say.doses_extrapolated, beyond)
        main = load_estimator(evidence.question.estimators[0])
        if obstacle := main.obstacle(evidence, self.regime):
            yield Doubt(say.few_followers, say.estimator_keeps_model(main.label, obstacle))

    def _of_the_rule(self) -> Iterator[Doubt]:
        if not self.saved:
            return
        yield from (Doubt(say.saved_rule_differs, finding) for finding in self._saved_rule[1])
        if gain_is_refuted(self.evidence, self.regime, list(self.unclear)):
            finding = say.better_treatment_unclear(list(self.unclear.values()))
            yield Doubt(say.unclear_blip, finding, is_about_advice=True)

    def _unseen(self) -> Iterator[Message]:
        for level, title in never_given(self.evidence, self.regime):
            yield say.treatment_never_given(level, title)
        if (share := self.weights.seldom_followed_share) > 0.02:
            yield say.nearly_all_censored(share, 1 - SELDOM_FOLLOWED)

    def _unrepresented(self) -> Iterator[Doubt]:
        representation = Representation.of(self.evidence, self.regime)
        if representation.is_short:
            yield Doubt(say.not_represented, representation.finding(self.evidence))

    def _thin(self) -> Iterator[Doubt]:
        weights, cohort = self.weights, self.evidence.cohort
        is_even = weights.effective_size >= _EVEN * weights.followed_throughout > 0
        is_even = is_even and self.evidence.held_out(self.regime)[0].marginal is None
        if weights.effective_size < (_FEW_IF_EVEN if is_even else _FEW):
            is_marginal = self.evidence.held_out(self.regime)[0].marginal is not None
            sampled = effective_size(self.evidence.weights)
            finding = say.small_effective_size(
                size=weights.effective_size,
                followers=None if is_marginal else weights.followed_throughout,
                patients=cohort.n,
                size_as_sampled=sampled if sampled < _UNEVEN * cohort.n else None,
            )
            yield Doubt(say.few_followers, finding)
        if (share := weights.rare_treatment_share) > OFTEN_RARE:
            yield Doubt(say.rare_treatment, say.calls_for_rare_treatment(share, RARE))
        means = {
            cohort.stages[t].title: mean_ratio(self.evidence, self.regime, t)
            for t in cohort.treated
            if cohort.stages[t].decision.is_dose and cohort.decides(t).any()
        }
        title, worst = max(means.items(), key=lambda x: abs(x[1] - 1), default=("", 1.0))
        if abs(worst - 1) > _OFF:
            yield Doubt(say.poor_dose_weights, say.mean_weight_off(title, worst))

    def _fragile(self) -> Iterator[Message]:
        evidence, weights = self.evidence, self.weights
        main, *cross_checks = evidence.question.estimators
        value = evidence.pool(evidence.runs(self.regime, main))
        low, high = evidence.cohort.outline.outcome_range
        if not low - 1e-9 <= value.value <= high + 1e-9:
            yield say.outside_outcome_range(float(f"{low:.2g}"), float(f"{high:.2g}"), main)
        far = 2 * value.std_error + 1e-3 * (high - low)
        for name in cross_checks:
            estimator = load_estimator(name)
            comparable = estimator.doubly_robust and estimator.training == "fold"
            if estimator.marginal or load_estimator(main).marginal:
                continue  # `markov_remarks` compares those
            if comparable and not evidence.obstacle(self.regime, name):
                other = evidence.pool(evidence.runs(self.regime, name)).value
                if abs(other - value.value) > far:
                    yield say.cross_check_disagrees(estimator.label, other, value.std_error)
        uncapped = self.by_cap[NO_CAP]
        if weights.capped_patients and uncapped.std_error > _CAP_MATTERS * value.std_error:
            yield say.interval_rests_on_truncation(
                uncapped.ci_low, uncapped.ci_high, value.std_error
            )
        if weights.largest_variance_share > max(_DOMINANT, self._share_by_chance(value)):
            is_cluster = bool(evidence.cohort.outline.clusters)
            yield say.one_dominates_variance(weights.largest_variance_share, is_cluster)

    def _share_by_chance(self, value: Pooled) -> float:
        """The share of a variance that one unit seldom reaches if the errors are normal (Cochran's
        test). The intervals for few events and for few clusters already allow for a large share."""
        runs = self.evidence.runs(self.regime, self.evidence.question.scored)
        if value.sparse or runs[0][0].shares is not None:
            return 1.0
        units = self.evidence.cohort.outline.clusters or self.weights.effective_size
        return float(betaincinv(0.5, max(units - 1, 1) / 2, 1 - _BY_CHANCE / max(units, 1)))
