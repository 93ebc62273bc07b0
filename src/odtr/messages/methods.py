"""The choice of estimators and of methods for a rule."""

from odtr.messages.message import Message, detail, note, refusal
from odtr.messages.phrases import listing, suggest


@refusal
def unknown_estimator(key: str, estimator: str, known: list[str]) -> str:
    return f"`{key}` cannot be '{estimator}'.{suggest(estimator, known)} Use {listing(known, 20)}."


@refusal
def too_few_for_online(fewest: int) -> str:
    return (
        f"the online estimator needs at least {fewest} clusters or patients, as it scores none of "
        "the first folds. Use sdr."
    )


@detail
def in_rule(rule: str) -> str:
    return f"rule '{rule}'"


@refusal
def unknown_method(method: str, known: list[str]) -> str:
    return f"there is no method '{method}'.{suggest(method, known)} Use {listing(known, 20)}."


@refusal
def method_does_not_rank(method: str) -> str:
    return (
        "`budget`, `min_benefit` and `default: usual()` rank patients by their own gain, "
        f"which '{method}' does not estimate. Use auto, dr, q, a or ensemble."
    )


@refusal
def bad_candidates() -> str:
    return "`candidates` lists the other methods for `method: ensemble`. Correct or remove it."


@refusal
def key_needs_tree(method: str, key: str) -> str:
    return f"'{method}' has no `{key}`. Remove it, or use `method: tree`."


@refusal
def method_not_shared(method: str) -> str:
    return f"'{method}' learns each stage apart. Remove `shared`, or use auto or tree."


@refusal
def method_without_learners(method: str) -> str:
    return f"'{method}' has its own model and takes no `learners`. Remove them, or use dr."


@refusal
def usual_default_not_alone() -> str:
    return "`default: usual()` holds at every stage, and leaves no `budget` to keep. Give it alone."


@refusal
def online_with_budget() -> str:
    return "the online estimator does not allow for a budget's threshold. Use sdr or tmle."


@refusal
def min_probability_with_known_column() -> str:
    return (
        "`min_probability` needs a propensity for new patients, which a column of known "
        "`probabilities` cannot give. Use `forbid`, or let the propensity be estimated."
    )


@refusal
def cannot_pool(reason: Message) -> str:
    return f"the stages cannot be pooled, as {reason}. Remove `pooled`."


@refusal
def markov_needs_pooling() -> str:
    return "`estimator: markov` needs pooled models. Remove `pooled: false`."


@refusal
def cannot_use_markov(key: str, reason: Message) -> str:
    return f"`markov` cannot be used, as {reason}. Remove it from `{key}`."


@note
def not_pooled(reason: Message) -> str:
    return f"Each stage has its own models, which takes longer, as {reason}."


# Why the stages cannot share their models.


@detail
def imputed_by_stage() -> str:
    return "`imputations` are made stage by stage"


@detail
def propensity_stored_by_stage() -> str:
    return "`min_probability` stores each stage's own propensity"


@detail
def online_by_stage() -> str:
    return "the online estimator fits each stage apart"


@detail
def treatment_is_dose() -> str:
    return "the treatment is a continuous dose"


@detail
def stages_differ_in_treatments(first: str, second: str) -> str:
    return f"{first} and {second} offer different treatments"


@detail
def stages_differ_in_covariates(first: str, second: str) -> str:
    return f"{first} and {second} have different covariates"


@detail
def stages_differ_in_categories() -> str:
    return "a covariate has other categories at some stages"


# Why the Markov estimator cannot be used, even if they do.


@detail
def outcome_has_no_state() -> str:
    return "a final `outcome` may depend on all of the past, which no state can be shown to hold"


@detail
def rule_not_markov(rule: str, defers: bool) -> str:
    return f"rule '{rule}' has {'`default: usual()`' if defers else 'a `budget`'}"
