"""Fitting the models."""

from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import listing

_SLIGHTEST = 7  # the rank of these warnings
_A_MODEL = "In some folds a model"


@refusal
def empty_training_set(stage: str) -> str:
    return f"a training set has nobody to learn from at {stage}."


@detail
def in_models(models: dict[str, list[str]], is_warning: bool) -> str:
    """It ends each of the messages below, once all the fits are known. `models` has the stages of
    each kind of model, and none for a pooled one."""
    where = "; ".join(
        f"{model} at {listing(stages, 4)}" if stages else model for model, stages in models.items()
    )
    remedy = " Use other `learners` or, if late stages have few patients, an earlier `horizon`."
    return f"{where}.{remedy if is_warning else ''}"


@note
def fewer_inner_folds() -> str:
    return f"{_A_MODEL} had few patients or clusters, so it used fewer inner folds"


@warning(
    headline=(
        "A model had too few patients to adjust for anything, so the estimates may be confounded."
    ),
    meaning=(
        "A model had fewer than 20 patients, or only one cluster, so no learner could be "
        "tested. It predicts the same value for everyone."
    ),
    effect=(
        "That model adjusts for nothing. If many of the outcomes depend on that stage, the "
        "estimates may be confounded."
    ),
    remedy=(
        "If only late stages are named, few patients reach them: set an earlier `horizon`. "
        "Otherwise the study needs more patients, or fewer stages."
    ),
    rank=_SLIGHTEST,
)
def too_few_to_split() -> str:
    return f"{_A_MODEL} had too few patients or clusters to split, so it is the mean"


@warning(
    headline=(
        "The fitting method {learner} failed and was left out, which matters little if the other "
        "methods fit well."
    ),
    meaning=(
        "A learner raised an error, or predicted values that were not finite. The model was "
        "chosen from the other learners in its list."
    ),
    effect="It is slight if the other learners fit well. learners.csv shows their errors.",
    remedy=(
        "The warning quotes the cause. Correct that learner's `params`, or take it out of "
        "`learners`."
    ),
    rank=_SLIGHTEST,
)
def learner_failed(learner: str, cause: str) -> str:
    return f"{_A_MODEL} dropped the learner {learner}, which failed ({cause})"


@warning(
    headline=(
        "Every method of fitting one of the models failed, so that model adjusts for nothing and "
        "the estimates may be confounded."
    ),
    meaning=(
        "Every learner in a model's list failed, so the model predicts the same value for everyone."
    ),
    effect=(
        "That model adjusts for nothing. The estimate then rests on the other models being "
        "right, and may be confounded."
    ),
    remedy=(
        "See `learner-failed` for the causes. Add a learner that seldom fails, such as `lasso`."
    ),
    rank=_SLIGHTEST,
)
def no_learner_left() -> str:
    return f"{_A_MODEL} had no learner left, so it is the mean"


@warning(
    headline=(
        "The fitting method {learner} predicts too high or too low on average, so the estimates "
        "may be biased."
    ),
    meaning=(
        "The chosen learner's out-of-fold predictions are clearly too high or too low on "
        "average. A classifier that reweights its classes does this."
    ),
    effect=(
        "Wrong probabilities make wrong weights, and wrong outcome predictions shift the "
        "estimate. It may be biased, with an interval that does not allow for that."
    ),
    remedy=(
        "Remove settings such as `class_weight: balanced`, or add a well calibrated learner "
        "such as `lasso` to the list."
    ),
    rank=_SLIGHTEST,
)
def predictions_off_on_average(learner: str) -> str:
    return f"{_A_MODEL} used {learner}, whose predictions are off even on average"


@warning(
    headline="No patient reached one of the stages, so the data say nothing about that stage.",
    meaning="No patient reaches a stage, so its outcome model could not be fitted.",
    effect=(
        "The data say nothing about that stage. If everyone's outcome was known before it, "
        "the estimates are not affected."
    ),
    remedy="Set `horizon` to the last stage that patients reach.",
    rank=_SLIGHTEST,
)
def nobody_at_risk() -> str:
    return f"{_A_MODEL} had nobody at risk, so it predicts nothing"


@warning(
    headline=(
        "Too few patients faced one of the decisions to learn who gains, so there the rule gives "
        "everyone the same treatment."
    ),
    meaning=(
        "Too few patients faced a decision to learn who gains from which treatment. There the "
        "rule gives everyone the same treatment."
    ),
    effect=(
        "The estimate is still that of the rule that was learned. The rule may miss a real "
        "difference between patients."
    ),
    remedy=(
        "If only late stages are named, few patients reach them: set an earlier `horizon`. "
        "With many small stages, `shared: true` learns one rule from all of them."
    ),
    rank=_SLIGHTEST,
)
def too_few_to_tailor() -> str:
    return f"{_A_MODEL} had too few patients or clusters to tailor, so it is a static rule"


@warning(
    headline=(
        "Too few patients followed the rule to set its budget accurately, so in use it may treat "
        "more or fewer patients than intended."
    ),
    meaning=(
        "A `budget` is kept among patients who have followed the rule up to each stage. Too "
        "few had, so the threshold was set among those who followed it at the latest stages "
        "only."
    ),
    effect=(
        "In use, the rule may give the rationed treatment to a larger or a smaller share of "
        "patients than the budget."
    ),
    remedy=(
        "Set an earlier `horizon`. If you keep the rule, watch the share that it treats at "
        "the stages named."
    ),
    rank=_SLIGHTEST,
)
def budget_may_be_passed() -> str:
    return (
        f"{_A_MODEL} had too few patients who followed the rule so far, so its budget allows only "
        "for the latest stages of the rule, and may be passed"
    )


@note
def older_values_kept(window: int, variables: list[str]) -> str:
    return (
        f"`history: {window}` would drop values that predict both the outcome and the treatment or "
        f"loss to follow-up, so the models keep them: {listing(variables, 6)}."
    )


@note
def glm_separated() -> str:
    return (
        f"{_A_MODEL} used the learner glm, whose columns separated the two outcomes, so a ridge "
        "penalty steadied it"
    )


@note
def constant_target() -> str:
    return f"{_A_MODEL} had the same target for everyone, so it is a constant"


@note
def rare_target() -> str:
    return f"{_A_MODEL} had a target too rare to split, so it is the mean"


@note
def worse_than_the_mean(learner: str) -> str:
    return f"{_A_MODEL} used {learner}, which predicts clearly worse than the mean"


@warning(
    headline=(
        "The model of treatment or dropout is overfitted, so warnings of thin data may come from "
        "that model rather than from the study."
    ),
    meaning=(
        "Another warning finds fault with the weights, and the treatment or censoring model that "
        "made them predicts new patients clearly worse than a plain mean would. That is "
        "overfitting, and is usual for `glm` with few cases and many columns."
    ),
    effect=(
        "The extreme weights, and what the other warnings say of positivity, may come from the "
        "learner and not from the data."
    ),
    remedy="Use `lasso` for `propensity` and `censoring` under `learners`, and run it again.",
    rank=1,
)
def weights_from_overfitted_learner(learners: list[str], models: list[str]) -> str:
    remedy = "Use `lasso` for `propensity` and `censoring` under `learners`"
    if "lasso" in learners:
        remedy = "Give that model fewer covariates, or a shorter `history`"
    return (
        f"The learner {listing(learners)} overfits the {listing(models)} model, so the extreme "
        f"weights may be its own doing and not the data's. {remedy}, before you act on the other "
        "warnings."
    )


@note
def nothing_predicts() -> str:
    return f"{_A_MODEL} found nothing that predicts better than the mean"


@note
def stages_fitted_apart(stages: list[str]) -> str:
    return (
        f"{_A_MODEL} found that {listing(stages, 4)} differed from the rest, and fitted that apart"
    )
