"""Learners that cannot be used."""

from odtr.messages.message import Message, detail, refusal
from odtr.messages.phrases import listing, suggest

# Each `cause` that is text is another library's message.


@refusal
def unknown_learner(learner: str, known: list[str]) -> str:
    return (
        f"there is no learner '{learner}'.{suggest(learner, known)} Use {listing(known)} or a "
        "scikit-learn import path."
    )


@refusal
def stack_alone() -> str:
    return "learner 'stack' combines the others in its list, which has none. Add some."


@refusal
def learner_not_loaded(learner: str, cause: str, platform: str) -> str:
    remedy = "Check its import path, and that its package is installed."
    if learner == "lightgbm":
        linux = "libgomp (`apt-get install libgomp1`, or `dnf install libgomp`)"
        runtime = "libomp (`brew install libomp`)" if platform == "darwin" else linux
        remedy = (
            f"LightGBM needs the OpenMP library {runtime}. If that is there, run `pip install "
            "--force-reinstall --no-deps lightgbm`. Or name other `learners` in the analysis."
        )
    return f"learner '{learner}' cannot be loaded ({cause}). {remedy}"


@refusal
def unknown_learner_parameter(learner: str, parameter: str, known: list[str]) -> str:
    hint = suggest(parameter, known) or f" It has: {listing(known) or 'none'}."
    return f"learner '{learner}' has no parameter '{parameter}'.{hint}"


@refusal
def bad_learner_parameter(
    learner: str,
    parameter: str,
    given: str,
    between: tuple[int, int] | None = None,
    choices: list[str] | None = None,
) -> str:
    wanted = "a positive number"
    if between:
        wanted = f"a whole number from {between[0]:,} to {between[1]:,}"
    elif choices:
        wanted = f"one of {listing(choices).lower()}"
    return f"learner '{learner}' has {parameter}: {given}. Give {wanted}."


@refusal
def learner_not_built(learner: str, cause: str | Message) -> str:
    return f"learner '{learner}' cannot be built: {cause}. Check its import path and params."


@detail
def not_an_estimator() -> str:
    return "it is not a scikit-learn estimator"


@detail
def not_a_predictor() -> str:
    return "it is neither a regressor nor a classifier"


@refusal
def learner_not_storable(learner: str) -> str:
    return (
        f"learner '{learner}' would be part of the rule, and rule.json cannot hold it without "
        "running code. Use a built-in learner or, outside any Pipeline, a least-squares, "
        "ridge, lasso or logistic model, a tree, a forest or GradientBoostingRegressor."
    )


@refusal
def classifier_for_number(learner: str) -> str:
    return f"learner '{learner}' is a classifier, and this target is any number. Use a regressor."


@refusal
def learner_without_probabilities(learner: str) -> str:
    remedy = "Use its regressor, or for SVC set `params: {probability: true}`."
    return f"learner '{learner}' gives no probabilities. {remedy}"


@refusal
def probabilities_ignore_weights(learner: str) -> str:
    return (
        f"learner '{learner}' has probabilities that ignore sample weights, and the analysis has "
        "`weights`. Use SVR, or CalibratedClassifierCV around an SVC without `probability`."
    )


@refusal
def learner_without_weights(learner: str) -> str:
    return (
        f"learner '{learner}' takes no sample weights, and the analysis has `weights`. Use one "
        "whose `fit` has `sample_weight`, or a Pipeline that ends in one and is not itself "
        "inside another estimator."
    )


@refusal
def learner_fails_trial(learner: str, cause: str, is_object: bool, has_none_as_text: bool) -> str:
    hint = " YAML writes None as null." if has_none_as_text else ""
    if is_object:
        hint = " It is given a numeric matrix of any width, without column names."
    return f"learner '{learner}' fails on a few trial rows: {cause}. Correct its params.{hint}"


@refusal
def learner_is_class(learner: str) -> str:
    return f"learner '{learner}' is a class. Give an estimator: {learner}()."


@refusal
def learner_with_name() -> str:
    return "a learner is an estimator by itself, without a name: `[Ridge(), 'lasso']`."


@refusal
def learner_not_cloned(learner: str, cause: str) -> str:
    return (
        f"learner '{learner}' cannot be cloned: {cause}. Give a built-in learner's "
        "name, or an estimator that `sklearn.clone` takes."
    )


@refusal
def learner_not_copied(learner: str, cause: str) -> str:
    return (
        f"learner '{learner}' cannot be copied to each fit: {cause}. Keep open files, "
        "connections and locks out of its parameters and functions."
    )


# Why an import path and params would not give an estimator back.


@detail
def is_pipeline() -> str:
    return "it is a Pipeline"


@detail
def class_not_importable() -> str:
    return "its class is not a scikit-learn estimator in a module that a job can import"


@detail
def parameter_not_plain(parameter: str) -> str:
    return f"its `{parameter}` is not plain text or finite numbers"


@detail
def parameters_not_taken() -> str:
    return "its class does not take its params in the form that YAML gives them"


@detail
def settings_beyond_parameters() -> str:
    return "it has settings beyond its params"
