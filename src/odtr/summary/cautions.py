"""When not to believe an estimate."""

from collections.abc import Iterator

from odtr.errors import Remark, listing, note, warning
from odtr.summary.doubts import Doubt, Kind
from odtr.summary.model import RuleSummary, Summary, Value, Weights
from odtr.summary.support import OFTEN_RARE, RARE, SELDOM_FOLLOWED

_FEW = 50  # effective patients
_STEADY = 0.75  # agreement between the folds and the rule fitted on everyone
_CAP_MATTERS = 1.5  # the standard error without the cap, over that with it
_OFF = 0.2  # of a shift's mean density ratio
_DOMINANT = 0.2  # one patient's share of a variance


def regime_doubts(summary: Summary, value: Value, weights: Weights) -> list[Doubt]:
    return [
        *(Doubt(Kind.UNSEEN, text) for text in _unseen(summary, weights)),
        *_thin(summary, weights),
        *(Doubt(Kind.FRAGILE, text) for text in _fragile(summary, value, weights)),
    ]


def _unseen(summary: Summary, weights: Weights) -> Iterator[str]:
    received = {row.stage: row.received for row in summary.flow}
    titles = {stage.label: stage.title for stage in summary.cohort.stages}
    for row in summary.followers:
        if row.regime == weights.regime and row.assigned and not received[row.stage][row.treatment]:
            yield (
                f"nobody got its treatment {row.treatment} at {titles[row.stage]}, so the data "
                "cannot tell its value"
            )
    if weights.seldom_followed_share > 0.02:
        yield (
            f"under it {weights.seldom_followed_share:.0%} of patients reach a stage where over "
            f"{1 - SELDOM_FOLLOWED:.0%} of such patients are censored, so their outcomes are "
            "extrapolated"
        )


def _thin(summary: Summary, weights: Weights) -> Iterator[Doubt]:
    if weights.effective_size < _FEW:
        followers, size = weights.followed_throughout, weights.effective_size
        yield Doubt(Kind.FEW, f"the {followers:,} patients who followed it weigh like {size:.0f}")
    if weights.rare_treatment_share > OFTEN_RARE:
        text = f"for {weights.rare_treatment_share:.0%} of patients it calls for a treatment"
        yield Doubt(Kind.RARE, f"{text} that under {RARE:.1%} of such patients get")
    doses = {stage.label: stage.title for stage in summary.cohort.stages if stage.is_dose}
    own = [x for x in summary.changes if x.regime == weights.regime and x.stage in doses]
    for worst in sorted(own, key=lambda x: abs(x.mean_ratio - 1))[-1:]:
        if abs(worst.mean_ratio - 1) > _OFF:
            text = f"its weights at {doses[worst.stage]} average {worst.mean_ratio:.2f}"
            yield Doubt(Kind.SHIFT, f"{text}, where they should average 1")


def _fragile(summary: Summary, value: Value, weights: Weights) -> Iterator[str]:
    low, high = summary.cohort.outcome_range
    if not low - 1e-9 <= value.estimate <= high + 1e-9:
        yield (
            f"its estimate is outside the outcome's range, {low:.3g} to {high:.3g} "
            "(`estimator: tmle` stays inside)"
        )
    far = 2 * value.std_error + 1e-3 * (high - low)
    for other in summary.estimators:
        same = other.regime == value.regime and other.estimator in ("sdr", "aipw", "tmle")
        if same and abs(other.estimate - value.estimate) > far:
            gives = f"{other.estimator.upper()} gives {other.estimate:.3g}"
            yield f"{gives} for it, over two standard errors away"
    uncapped = [row.value for row in summary.cap_sensitivity if row.regime == value.regime][-1]
    if weights.capped_patients and uncapped.std_error > _CAP_MATTERS * value.std_error:
        yield (
            "its interval owes much to the cap on weights; with none it is "
            f"{uncapped.ci_low:.3g} to {uncapped.ci_high:.3g}"
        )
    if weights.largest_variance_share > _DOMINANT:
        unit = "cluster" if summary.cohort.clusters else "patient"
        yield f"one {unit} makes up {weights.largest_variance_share:.0%} of its variance"


def general_cautions(summary: Summary) -> Iterator[Remark]:
    for name, rule in summary.rules.items():
        yield from _rule_cautions(summary, name, rule)
    capped = [
        f"{w.capped_patients:,} under '{w.regime}'" for w in summary.weights if w.capped_patients
    ]
    if capped:
        cap = summary.question.cap
        yield note(f"Patients whose weight was capped at {cap:.3g}: {listing(capped)}.")


def _rule_cautions(summary: Summary, name: str, rule: RuleSummary) -> Iterator[Remark]:
    unclear = [stage.title for stage, checks in rule.checked if checks.near_zero]
    if unclear and summary.question.estimators[0] != "online":
        yield warning(
            f"Rule '{name}': at {listing(unclear, 4)} it is unclear which treatment is better for "
            f"half "
            "the patients or more (the blip may be zero), so the advice there may be noise. To "
            "advise only where the gain is clear, set the rule's `default: usual()`. For an "
            "interval that is made for this, set `estimator: online`.",
            6,
        )
    unsteady = [stage.title for stage, checks in rule.checked if checks.mean_agreement < _STEADY]
    if unsteady:
        yield warning(
            f"Rule '{name}' changes with the patients that it is learned from: at "
            f"{listing(unsteady, 4)} the folds' rules agree with it on under {_STEADY:.0%} of "
            "patients. Its estimate is the value of those rules, and so says little about this "
            "one. Name a few `tailoring` variables, or set `shared: true` under `method: auto`.",
            4,
        )
