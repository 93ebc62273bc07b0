"""One regime's diagnostics, and the reasons that they give to doubt its estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from odtr.diagnostics.saved_rule import SavedRule, saved_rule
from odtr.diagnostics.violations import (
    OFTEN_RARE,
    RARE,
    SELDOM_FOLLOWED,
    beyond_doses,
    lacking_in_advice,
    lacking_support,
    never_given,
)
from odtr.diagnostics.warnings import Doubt, Kind
from odtr.diagnostics.weights import Weights, mean_ratio, values_by_cap, weight_summary
from odtr.diagnostics.zero_blip import unclear_stages
from odtr.estimators.evidence import Evidence
from odtr.estimators.registry import load_estimator
from odtr.inference.intervals import Interval, effective_size
from odtr.inference.scores import NO_CAP
from odtr.messages.phrases import as_precise_as, listing
from odtr.rules.fits import Decisions

_FEW = 50  # effective patients
_UNEVEN = 0.5  # sampling weights that leave under this share of the patients are named as a cause
_CAP_MATTERS = 1.5  # the standard error without the cap, over that with it
_OFF = 0.2  # of a shift's mean density ratio
_DOMINANT = 0.2  # one patient's share of a variance
_FOR_ZERO_BLIP = (
    "To advise only where the gain is clear, set the rule's `default: usual()`. For an interval "
    "that is made for this, set `estimator: online`."
)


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
    def saved_rule(self) -> SavedRule | None:
        return saved_rule(self.evidence, self.regime, self.saved) if self.saved else None

    @cached_property
    def doubts(self) -> list[Doubt]:
        return [
            *self._unsupported(),
            *(Doubt(Kind.UNSEEN, text) for text in self._unseen()),
            *self._thin(),
            *(Doubt(Kind.FRAGILE, text) for text in self._fragile()),
            *self._of_the_rule(),
        ]

    def _unsupported(self) -> Iterator[Doubt]:
        evidence = self.evidence
        if found := lacking_support(evidence, self.regime):
            text = "it gives a treatment that such patients hardly ever got, so their outcomes are"
            yield Doubt(Kind.UNSEEN, f"{text} extrapolated ({listing(found, 3)})")
        if self.saved and (advised := lacking_in_advice(evidence.cohort, self.saved)):
            others = [group for group in advised if group not in found]
            text = "it advises a treatment that such patients hardly ever got"
            if others:
                text += f" ({listing(others, 3)})"
            remedy = "The data cannot support that advice; `forbid` rules it out."
            yield Doubt(Kind.UNSEEN, text, remedy, is_about_advice=True)
        shifts = [t for t in evidence.cohort.treated if evidence.cohort.stages[t].is_dose]
        policies = {t: evidence.decisions(self.regime, t)[0].policies[t] for t in shifts}
        if beyond := beyond_doses(evidence.cohort, policies):
            yield beyond
        main = load_estimator(evidence.question.estimators[0])
        if obstacle := main.obstacle(evidence, self.regime):
            text = f"{obstacle}, so {main.label} keeps the outcome model as it is there"
            yield Doubt(Kind.FEW, text)

    def _of_the_rule(self) -> Iterator[Doubt]:
        if not self.saved_rule:
            return
        if self.saved_rule.unlike_judged:
            yield Doubt(Kind.NOT_JUDGED, self.saved_rule.unlike_judged)
        main = load_estimator(self.evidence.question.estimators[0])
        if main.training != "online" and (stages := unclear_stages(self.evidence, self.regime)):
            titles = listing((self.evidence.cohort.stages[t].title for t in stages), 4)
            text = (
                f"at {titles} it is unclear which treatment is better for half the patients or more"
            )
            remedy = "Fewer `tailoring` variables may help." if main.marginal else _FOR_ZERO_BLIP
            yield Doubt(Kind.UNCLEAR, text, remedy, is_about_advice=True)

    def _unseen(self) -> Iterator[str]:
        for level, title in never_given(self.evidence, self.regime):
            yield f"nobody got its treatment {level} at {title}, so the data cannot tell its value"
        if (share := self.weights.seldom_followed_share) > 0.02:
            yield (
                f"under it {share:.0%} of patients reach a stage where over "
                f"{1 - SELDOM_FOLLOWED:.0%} of such patients are censored, so their outcomes are "
                "extrapolated"
            )

    def _thin(self) -> Iterator[Doubt]:
        weights, cohort = self.weights, self.evidence.cohort
        if weights.effective_size < _FEW:
            followers, size = weights.followed_throughout, weights.effective_size
            who = f"the {followers:,} patients who followed it"
            if self.evidence.held_out(self.regime)[0].marginal is not None:
                who = "its marginal weights"
            text = f"{who} have an effective sample size of {size:.0f}"
            if (sampled := effective_size(self.evidence.weights)) < _UNEVEN * cohort.n:
                text += f"; the sampling weights alone leave {sampled:,.0f} of {cohort.n:,}"
            yield Doubt(Kind.FEW, text)
        if weights.rare_treatment_share > OFTEN_RARE:
            text = f"for {weights.rare_treatment_share:.0%} of patients it calls for a treatment"
            yield Doubt(Kind.RARE, f"{text} that under {RARE:.1%} of such patients get")
        means = {
            cohort.stages[t].title: mean_ratio(self.evidence, self.regime, t)
            for t in cohort.treated
            if cohort.stages[t].is_dose and cohort.decides(t).any()
        }
        title, worst = max(means.items(), key=lambda x: abs(x[1] - 1), default=("", 1.0))
        if abs(worst - 1) > _OFF:
            text = f"its weights at {title} average {worst:.2f}, where they should average 1"
            yield Doubt(Kind.SHIFT, text)

    def _fragile(self) -> Iterator[str]:
        evidence, weights = self.evidence, self.weights
        main, *cross_checks = evidence.question.estimators
        value = evidence.pool(evidence.runs(self.regime, main))
        low, high = evidence.cohort.outline.outcome_range
        if not low - 1e-9 <= value.value <= high + 1e-9:
            yield (
                f"its estimate is outside the outcome's range, {low:g} to {high:g} "
                "(`estimator: tmle` stays inside)"
            )
        far = 2 * value.std_error + 1e-3 * (high - low)
        for name in cross_checks:
            estimator = load_estimator(name)
            comparable = estimator.doubly_robust and estimator.training == "fold"
            if estimator.marginal or load_estimator(main).marginal:
                continue  # `markov_remarks` compares those
            if comparable and not evidence.obstacle(self.regime, name):
                other = evidence.pool(evidence.runs(self.regime, name)).value
                if abs(other - value.value) > far:
                    gives = f"{estimator.label} gives {as_precise_as(other, value.std_error)}"
                    yield f"{gives} for it, over two standard errors away"
        uncapped = self.by_cap[NO_CAP]
        if weights.capped_patients and uncapped.std_error > _CAP_MATTERS * value.std_error:
            ends = (as_precise_as(x, value.std_error) for x in (uncapped.ci_low, uncapped.ci_high))
            yield (
                "its interval owes much to truncating the weights; without that it is "
                + " to ".join(ends)
            )
        if weights.largest_variance_share > _DOMINANT:
            unit = "cluster" if evidence.cohort.outline.clusters else "patient"
            yield f"one {unit} makes up {weights.largest_variance_share:.0%} of its variance"
