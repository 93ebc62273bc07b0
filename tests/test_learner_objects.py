"""scikit-learn estimators as learners: objects, weights, and targets out of their range."""

import json
import threading

import numpy as np
import pytest
from helpers import assert_same, refused, refuses, said
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import (
    GammaRegressor,
    LassoCV,
    LogisticRegression,
    LogisticRegressionCV,
    PoissonRegressor,
    Ridge,
    RidgeCV,
)
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

import odtr
from odtr.analysis import with_learners
from odtr.intake import Intake
from odtr.learners.models import load_model
from odtr.learners.objects import as_learner
from odtr.learners.super_learner import SuperLearner
from odtr.pipeline.graph import Graph
from odtr.pipeline.methods import specs
from odtr.spec.loading import read_yaml
from odtr.spec.model import Learner

CLINIC = odtr.example(300)
RNG = np.random.default_rng(0)
X = RNG.integers(0, 2, (2000, 1)).astype(float)


def using(outcome, base=CLINIC, **others):
    return base | {"learners": {"propensity": "glm", "outcome": outcome, **others}}


def scaled(estimator):
    return make_pipeline(StandardScaler(), estimator)


def fitted(estimator, y, weights=None):
    library = specs([Learner.model_validate(as_learner(estimator))])
    weights = np.ones(len(y)) if weights is None else weights
    return SuperLearner(library, 2).fit(X, y, weights, np.arange(len(y)))


def by_group(y, weights=None):
    ones = np.ones(len(y)) if weights is None else weights
    return [np.average(y, weights=ones * (X[:, 0] == k)) for k in (0, 1)]


def test_an_object_its_path_and_a_pipeline_around_it_agree():
    ridge = Ridge(alpha=500)
    by_path = odtr.fit(using({"name": "sklearn.linear_model.Ridge", "params": {"alpha": 500}}))
    assert_same(odtr.fit(using(ridge)), by_path)
    assert_same(odtr.fit(using(make_pipeline(FunctionTransformer(lambda x: x), ridge))), by_path)
    assert not hasattr(ridge, "coef_") and ridge.random_state is None


def test_objects_that_print_alike_share_no_task():
    def task(power):
        pipeline = make_pipeline(FunctionTransformer(lambda x: x**power), Ridge())
        return Graph(Intake.open(with_learners(using(pipeline))).check()).estimate().name

    assert task(1) != task(2) and task(1) == task(1)


@pytest.mark.slow
def test_workers_fit_a_class_of_the_callers_own(tmp_path, blank_figures):
    class Forest(RandomForestRegressor):
        def predict(self, x):
            return super().predict(x) + 0.01

    analysis = using(make_pipeline(FunctionTransformer(lambda x: -x), Forest(3, max_depth=3)))
    result = odtr.fit(analysis, jobs=2)
    assert_same(result, odtr.fit(analysis))
    assert result.learners.query("learner == 'Pipeline(FunctionTransformer, Forest)'").chosen.all()
    assert "forest__max_depth 3" in result.write(tmp_path).read_text()
    assert "pickled" not in json.dumps(result.rule.document)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_a_nested_pipelines_last_step(routing):
    y = RNG.normal(X[:, 0])
    weights = np.exp(y)
    with config_context(enable_metadata_routing=routing):
        fit = fitted(scaled(scaled(DecisionTreeRegressor())), y, weights)
    assert fit.model.predict(np.array([[0.0], [1.0]])) == pytest.approx(by_group(y, weights))


def test_weights_are_never_dropped_in_silence():
    neighbours, y = scaled(KNeighborsRegressor(150)), 1.0 * (RNG.uniform(size=len(X)) < 0.5)
    assert said(refused(using(neighbours) | {"weights": "age"}), "learner-without-weights")
    weights = 4 - 3 * y  # as of a pooled fit, which keeps every event and a sample of the rest
    for learner in (neighbours, LinearDiscriminantAnalysis()):
        found = fitted(learner, y, weights).model.predict(np.array([[0.0], [1.0]]))
        assert found == pytest.approx([0.2, 0.2], abs=0.1)


@pytest.mark.parametrize(
    "estimator",
    [
        PoissonRegressor(alpha=0, tol=1e-8),
        GammaRegressor(alpha=0, tol=1e-8),
        DecisionTreeRegressor(criterion="poisson"),
        LogisticRegression(C=1e9, tol=1e-8),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_negative_target_keeps_its_conditional_mean(estimator):
    y, x = np.random.default_rng(1).normal(X[:, 0] - 0.3, 2), np.array([[0.0], [1.0]])
    fit = fitted(estimator, y)
    assert not fit.notes and fit.model.predict(x) == pytest.approx(by_group(y), abs=1e-4)
    if isinstance(estimator, DecisionTreeRegressor):
        assert load_model(fit.model.export()).predict(x) == pytest.approx(by_group(y))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        GridSearchCV(
            scaled(LogisticRegression()),
            {"logisticregression__C": [1e-5, 10]},
            scoring="neg_log_loss",
        ),
        make_pipeline(SelectKBest(k=1), LogisticRegression()),
        make_pipeline(make_column_transformer((SelectKBest(k=1), [0, 1, 2])), LogisticRegression()),
        CalibratedClassifierCV(scaled(LogisticRegression())),
        CalibratedClassifierCV(KNeighborsClassifier(100)),
        LogisticRegressionCV(Cs=[1e-5, 10]),
    ],
    ids=["search", "selector", "nested selector", "calibrated", "calibrated neighbours", "own cv"],
)
def test_a_part_that_sees_no_weights_still_learns_a_fraction(estimator):
    x = np.column_stack([X, np.random.default_rng(2).normal(size=(len(X), 2))])
    library = specs([Learner.model_validate(as_learner(estimator))])
    y = 0.2 + 0.6 * X[:, 0]
    fit = SuperLearner(library, 2).fit(x, y, np.ones(len(y)), np.arange(len(y)))
    # Each mean is of 1,000 draws, so its error is 0.013.
    assert by_group(fit.model.predict(x)) == pytest.approx([0.2, 0.8], abs=0.04)


def test_a_scaled_classifier_fits_a_fraction_exactly():
    fit = fitted(scaled(LogisticRegression(C=1e9, tol=1e-8)), 0.2 + 0.6 * X[:, 0])
    assert fit.model.predict(np.array([[0.0], [1.0]])) == pytest.approx([0.2, 0.8], abs=1e-4)


def test_a_classifier_without_weights_fits_a_fraction():
    y = 0.2 + 0.6 * X[:, 0]
    fit = fitted(KNeighborsClassifier(400), y)  # each mean is of 400 draws, so its error is 0.02
    assert fit.model.predict(np.array([[0.0], [1.0]])) == pytest.approx([0.2, 0.8], abs=0.06)


def test_no_learner_is_dropped_at_two_stages():
    library = [scaled(PoissonRegressor(alpha=0.01)), scaled(LogisticRegression())]
    result = odtr.fit(using(library, odtr.example(300, events=True), inner_folds=2))
    assert not said(result, "learner-failed")
    first = result.learners.query("stage == 'visit 1' and learner.str.contains('Pipeline')")
    assert first.groupby("model").fits.agg(["nunique", "size"]).eq([1, 2]).all(axis=None)


class Doubled(Ridge):
    def predict(self, x):
        return 2 * super().predict(x)


@pytest.mark.parametrize(
    "blip", [scaled(Ridge()), Doubled(), GradientBoostingRegressor(init=Ridge())]
)
def test_a_rule_takes_only_what_its_file_can_hold(blip):
    assert said(refused(CLINIC | {"rule": {"learners": blip}}), "learner-not-storable")


def test_saving_gives_a_plain_estimators_path(tmp_path):
    forest = RandomForestRegressor(np.int64(7), max_features=None, monotonic_cst=(0, 1))
    path = (using(forest) | {"data": "my.csv"}).save(tmp_path / "a.yaml")
    params = {"max_features": None, "monotonic_cst": [0, 1], "n_estimators": 7}
    expected = {"name": "sklearn.ensemble.RandomForestRegressor", "params": params}
    assert read_yaml(path)["learners"]["outcome"] == [expected]


def not_plain(parameter):
    return {"code": "parameter-not-plain", "parameter": parameter}


@pytest.mark.parametrize(
    "learner, reason",
    [
        (scaled(Ridge()), {"code": "is-pipeline"}),
        (LogisticRegression(class_weight={0: 1, 1: 2}), not_plain("class_weight")),
        (LogisticRegression(C=np.inf), not_plain("C")),
        (type("Local", (DummyClassifier,), {})(), {"code": "class-not-importable"}),
        (
            {"name": "sklearn.ensemble.BaggingRegressor", "params": {"estimator": Ridge()}},
            not_plain("estimator"),
        ),
    ],
)
def test_what_yaml_cannot_hold_is_refused_with_a_remedy(learner, reason, tmp_path):
    with refuses("unsaveable-learner", reason=reason):
        (using(learner) | {"data": "my.csv"}).save(tmp_path / "a.yaml")


def test_a_parameter_that_a_file_would_misread_is_not_saved(tmp_path):
    learner = {"name": "sklearn.linear_model.LogisticRegression", "params": {"C": np.inf}}
    with refuses("unsaveable-number", key="learners"):
        (using(learner) | {"data": "my.csv"}).save(tmp_path / "my.yaml")
    assert not (tmp_path / "my.yaml").exists()


def test_unusable_objects_are_refused_before_the_run():
    lock = threading.Lock()
    named = make_column_transformer((StandardScaler(), ["age"]))
    for learner, code, fields in [
        (Ridge, "learner-is-class", {"learner": "Ridge"}),
        (len, "learner-not-cloned", {}),
        (StandardScaler(), "learner-not-built", {"cause": {"code": "not-a-predictor"}}),
        (make_pipeline(named, Ridge()), "learner-fails-trial", {"is_object": True}),
        (
            make_pipeline(FunctionTransformer(lambda x: lock and x), Ridge()),
            "learner-not-copied",
            {},
        ),
    ]:
        assert said(refused(dict(CLINIC, learners={"outcome": [learner]})), code, **fields)


def test_the_workflow_takes_no_object_and_no_pickle():
    """A module's `config` is opened as it stands."""
    with refuses("learner-object-in-workflow"):
        Intake.open(dict(using([Ridge()])))
    written = {"name": "glm", "pickled": "x"}
    assert said(
        refused(dict(CLINIC, learners={"outcome": [written]})), "unknown-key", name="pickled"
    )


def outcome_rows(result):
    return result.learners.query("model == 'outcome' and learner != 'mean'")


def test_of_two_learners_of_one_class_the_winner_is_the_one_reported():
    rows = outcome_rows(odtr.fit(using([Ridge(alpha=1e9), Ridge()]) | {"rule": "none"}))
    second = rows["learner"].str.endswith("(2)")
    assert second.any() and (rows["chosen"] == rows["fits"] * second).all()


def test_two_rules_learners_of_one_class_keep_their_own_losses():
    rules = {"flat": {"learners": Ridge(alpha=1e9)}, "free": {"learners": Ridge(alpha=2)}}

    def losses(*names):
        result = odtr.fit(using("glm") | {"rules": {name: rules[name] for name in names}})
        rows = result.learners.query("model == 'blip' and stage == 'visit 2' and learner != 'mean'")
        return sorted(rows["loss"])

    assert losses("flat", "free") == pytest.approx(sorted(losses("flat") + losses("free")))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_support_vector_machine_predicts_a_fraction():
    fit = fitted(SVC(probability=True), 0.1 + 0.1 * X[:, 0])
    assert fit.model.predict(X).mean() == pytest.approx(0.15, abs=0.03)


def test_a_classifier_that_rebalances_its_classes_is_warned_of():
    y = 1.0 * (np.arange(len(X)) % 10 == 0)
    for class_weight, count in (("balanced", 1), (None, 0)):
        notes = fitted(LogisticRegression(class_weight=class_weight), y).notes
        assert sum(x.code == "predictions-off-on-average" for x in notes) == count


@pytest.mark.parametrize(
    "wrapper",
    [
        GridSearchCV(Ridge(), {"alpha": [1e-6, 1e-5]}, cv=2),
        VotingRegressor([("ridge", Ridge(1e-6)), ("tree", DecisionTreeRegressor())]),
        TransformedTargetRegressor(Ridge(1e-6)),
    ],
)
def test_a_wrapper_is_given_the_weights(wrapper):
    y = np.arange(len(X)) % 2 + X[:, 0]
    weights = 1.0 + 4 * (np.arange(len(X)) % 2)
    fit = fitted(wrapper, y, weights)
    assert fit.model.predict(np.array([[0.0], [1.0]])) == pytest.approx(by_group(y, weights))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_shuffled_splitter_inside_a_learner_follows_the_seed():
    analysis = using(scaled(LassoCV(cv=KFold(3, shuffle=True)))) | {"rule": "none"}
    assert_same(odtr.fit(analysis), odtr.fit(analysis))


def test_a_wrapped_or_subclassed_linear_model_can_tailor():
    class OwnRidge(Ridge):
        pass

    def rule(estimator):
        return odtr.fit(using(estimator) | {"rule": {"method": "q"}}).recommendations["blip"]

    plain = rule(Ridge())
    assert plain.std() > 1
    for estimator in (OwnRidge(), TransformedTargetRegressor(Ridge())):
        assert list(rule(estimator)) == pytest.approx(list(plain))


def test_an_array_of_parameters_is_saved_as_a_list():
    assert as_learner(RidgeCV(alphas=np.array([1.0, 2.0])))["params"] == {"alphas": [1.0, 2.0]}


@pytest.mark.parametrize(
    ("learners", "code"),
    [
        (Ridge(), "learners-not-by-model"),
        ({"outcome": {"mine": Ridge()}}, "learner-with-name"),
        ({"outcome": [("mine", Ridge())]}, "learner-with-name"),
    ],
)
def test_a_misplaced_learner_is_told_where_to_go(learners, code):
    with refuses(code):
        CLINIC | {"learners": learners}
