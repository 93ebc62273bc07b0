"""When not to believe an estimate."""

from collections.abc import Iterator

from odtr.arrays import Json
from odtr.errors import listing, note, warning
from odtr.pipeline.summary.support import RARE

_FEW = 50  # effective patients
_STEADY = 0.75  # agreement between the folds and the rule fitted on everyone
_DOMINANT = 0.2  # one patient's share of a variance


def regime_cautions(summary: Json, estimate: Json, weights: Json) -> Iterator[str]:
    """Reasons to doubt one regime's estimate, each a phrase."""
    name, (low, high) = estimate["regime"], summary["cohort"]["outcome_range"]
    if not low - 1e-9 <= estimate["estimate"] <= high + 1e-9:
        yield f"its estimate is outside the outcome's range, {low:.3g} to {high:.3g} (`estimator: tmle` stays inside)"
    received = {row["stage"]: row["received"] for row in summary["flow"]}
    for row in summary["followers"]:
        if (
            row["regime"] == name
            and row["assigned"]
            and not received[row["stage"]][row["treatment"]]
        ):
            title = next(
                s["title"] for s in summary["cohort"]["stages"] if s["label"] == row["stage"]
            )
            yield f"nobody got its treatment {row['treatment']} at {title}, so the data cannot tell its value"
    for other in summary["estimators"]:
        far = abs(other["estimate"] - estimate["estimate"]) > 2 * estimate["std_error"] + 1e-3 * (
            high - low
        )
        if other["regime"] == name and other["estimator"] in ("sdr", "tmle") and far:
            yield f"{other['estimator'].upper()} gives {other['estimate']:.3g} for it, over two standard errors away"
    if weights["effective_size"] < _FEW:
        yield (
            f"the {weights['followed_throughout']:,} patients who followed it weigh like "
            f"{weights['effective_size']:.0f}, so its estimate leans on the outcome models and its "
            "interval may be too narrow"
        )
    if weights["largest_variance_share"] > _DOMINANT:
        unit = "cluster" if summary["cohort"]["clusters"] else "patient"
        yield f"one {unit} makes up {weights['largest_variance_share']:.0%} of its variance"
    if weights["rare_treatment_share"] > 0.1:
        yield (
            f"for {weights['rare_treatment_share']:.0%} of patients it calls for a treatment that "
            f"under {RARE:.1%} of such patients get"
        )


def general_cautions(summary: Json) -> Iterator[Json]:
    for name, stages in summary["rules"].items():
        unclear = [stage["title"] for stage in stages if stage.get("near_zero")]
        if unclear and summary["settings"]["estimators"][0] != "online":
            yield warning(
                f"Rule '{name}': at {listing(unclear)} the blip may be zero for half the patients "
                "or more, so the recommendation may be noise and the usual interval too narrow. "
                "`estimator: online` gives an interval that holds there."
            )
        unsteady = [
            s["title"] for s in stages if s["patients"] and s["agreement"]["mean"] < _STEADY
        ]
        if unsteady:
            yield warning(
                f"Rule '{name}': at {listing(unsteady)} the folds' rules agree with it on under "
                f"{_STEADY:.0%} of patients. Its estimate is the value of those rules, and so says "
                "little about this one."
            )
        budget = summary["settings"]["rules"][name]["budget"]
        for stage in stages if budget is not None else []:
            if "shares" in stage and stage["binding"] and stage["treated_share"] < 0.8 * budget:
                yield note(
                    f"Rule '{name}' treats {stage['treated_share']:.0%} at {stage['title']}, under "
                    f"its budget of {budget:.0%}: the next patients in line tie, and do not all fit."
                )
    capped = [
        f"{w['capped_patients']:,} under '{w['regime']}'"
        for w in summary["weights"]
        if w["capped_patients"]
    ]
    if capped:
        yield note(
            f"Patients whose weight was capped at {summary['settings']['cap']:.3g}: {listing(capped)}."
        )
