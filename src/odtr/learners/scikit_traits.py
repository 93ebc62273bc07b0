"""What a scikit-learn estimator does with weights and covariates, seen through its wrappers."""

import re
from typing import Any

from sklearn import compose, ensemble, preprocessing, svm
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

_HAND_ON_WEIGHTS = (
    ensemble.VotingRegressor, ensemble.VotingClassifier, ensemble.StackingRegressor,
    ensemble.StackingClassifier, compose.TransformedTargetRegressor,
)  # fmt: skip
_ADDITIVE = re.compile(r"^sklearn\.(linear_model\.|.*\.(Linear\w+|PLSRegression)$)")
_UNSUPERVISED = ("sklearn.preprocessing.", "sklearn.impute.", "sklearn.decomposition.")


def heeds_weights(estimator: Any) -> bool:
    return bool(weight_keys(estimator)) and not calibrates_unweighted(estimator)


def calibrates_unweighted(estimator: Any) -> bool:
    """libsvm fits its probabilities to the rows as they come, whatever their weights."""
    parts = [estimator, *estimator.get_params().values()]
    return any(isinstance(x, svm.SVC | svm.NuSVC) and x.probability is True for x in parts)


def weights_every_use_of_target(estimator: Any) -> bool:
    """Whether no part of it reads the target without the weights, as a selector of features, a
    search's scorer or a wrapped estimator may. A part that is not known is taken to do so."""
    if isinstance(estimator, Pipeline):
        *transformers, last = (step for _, step in estimator.steps)
        return all(map(_is_unsupervised, transformers)) and weights_every_use_of_target(last)
    params = estimator.get_params()
    has_parts = "cv" in params or any(hasattr(x, "fit") for x in params.values())
    return heeds_weights(estimator) and not has_parts


def _is_unsupervised(transformer: Any) -> bool:
    if transformer is None or isinstance(transformer, str):  # "passthrough"
        return True
    is_known = type(transformer).__module__.startswith(_UNSUPERVISED)
    return is_known and not isinstance(transformer, preprocessing.TargetEncoder)


def weight_keys(estimator: Any) -> list[str]:
    """The arguments of its `fit` that take the weights. A Pipeline's last step must take them."""
    if type(estimator).__name__.endswith("SearchCV"):
        return weight_keys(estimator.estimator)
    if isinstance(estimator, _HAND_ON_WEIGHTS):
        final = getattr(estimator, "final_estimator", None)  # of a stack
        parts = _wrapped(estimator) + ([] if final is None else [final])
        takes = all(weight_keys(x) == ["sample_weight"] for x in parts)
        return ["sample_weight"] if takes else []
    if not isinstance(estimator, Pipeline):
        takes = hasattr(estimator, "fit") and has_fit_parameter(estimator, "sample_weight")
        return ["sample_weight"] if takes else []
    if not weight_keys(estimator.steps[-1][1]):
        return []
    return [f"{name}__{key}" for name, step in estimator.steps for key in weight_keys(step)]


def is_additive(estimator: Any) -> bool:
    """Whether it needs products with the treatment, to let the effect differ between patients."""
    if isinstance(estimator, Pipeline):
        return is_additive(estimator.steps[-1][1])
    if any(_ADDITIVE.search(f"{x.__module__}.{x.__name__}") for x in type(estimator).__mro__):
        return True
    if getattr(estimator, "kernel", None) == "linear":
        return True
    return any(map(is_additive, _wrapped(estimator)))


def _wrapped(estimator: Any) -> list[Any]:
    """The estimators to which it gives the covariates."""
    inner = [getattr(estimator, key, None) for key in ("estimator", "regressor")]
    inner += [member for _, member in getattr(estimator, "estimators", None) or []]
    return [x for x in inner if hasattr(x, "get_params")]
