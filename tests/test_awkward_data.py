"""Inputs that have broken other packages."""

import numpy as np
import pandas as pd
import pytest
from helpers import light, row, said, trial

import odtr

DEFAULT = dict.fromkeys(["propensity", "outcome"], ["lasso", "mars", "lightgbm"]) | {
    "blip": ["lasso"]
}


def has_words(texts, *words):
    return any(all(word in text for word in words) for text in texts)


def finite(result):
    return np.isfinite(result.estimates[["estimate", "std_error"]].to_numpy()).all()


def test_no_new_event_at_a_stage_or_in_a_fold_and_nobody_censored():
    analysis, d = trial("censored_events", 400, folds="fold", risk_curves=True, learners=DEFAULT)
    d = d.assign(c1=1, c2=1, c3=1, y1=d.y1.fillna(0), fold=d.id % 2)
    d["y2"] = d.y1
    d["y3"] = np.maximum(d.y1, (d.fold == 0) & (d.id < 30))
    result = odtr.fit(analysis, d)
    assert finite(result) and result.risk_curves.estimate.is_monotonic_increasing
    assert said(result, "no-new-event", stages=["stage 2"]) and said(result, "nobody-censored")
    assert has_words(result.notes, "constant", "outcome at stage 3")


def test_everyone_treated_alike():
    analysis, d = trial("tailoring", 400, regimes={"never": 0, "always": 1})
    del analysis["stages"][1]["levels"]
    result = odtr.fit(analysis, d.assign(a2=1))
    assert finite(result) and said(result, "one-treatment-given", stage="stage 2")
    assert set(result.recommendations.query("stage == 2").treatment) == {1}
    assert "nobody got its treatment 0" in row(result, "never").warning
    assert "nobody got" not in row(result, "always").warning


def test_a_category_or_indicator_seen_only_when_held_out():
    analysis, d = trial("linear", 300, learners=DEFAULT)
    d["site"], d["rare"] = ["lone", *np.resize(["a", "b", "c"], 299)], d.id == 2
    analysis["baseline"] += ["site", "rare"]
    result = odtr.fit(analysis, d)
    assert finite(result)
    with pytest.warns(odtr.OdtrWarning, match="'site' .*level-never-seen"):
        assert np.isfinite(result.rule.recommend(d.head(3).assign(site="new")).blip).all()


def test_thirty_six_patients():
    analysis, d = trial("tailoring", 36, folds=10, learners=DEFAULT)
    result = odtr.fit(analysis, d)
    assert finite(result) and "fewer-inner-folds" in set(result.messages.code)


@pytest.mark.parametrize("left", [0, 12])
def test_a_risk_set_smaller_than_the_fold_count(left):
    analysis, d = trial("censored_events", 200, folds=10, regimes={"never": 0})
    d[["c1", "c2", "c3"]] = 1
    d["y1"], d["y2"], d["y3"] = 1 * (d.id > 100), 1 * (d.id > left), 1 * (d.id > left / 2)
    result = odtr.fit(analysis, d)
    assert finite(result) and has_words(result.warnings, "stage 3", "a model had")


def test_pure_noise_covariates():
    rng = np.random.default_rng(1)
    d = pd.DataFrame(rng.normal(size=(150, 40))).add_prefix("x")
    analysis = light(
        baseline=list(d),
        stages=[{"treatment": "a"}],
        outcome="y",
        goal="maximize",
        learners=DEFAULT,
    )
    result = odtr.fit(analysis, d.assign(a=rng.integers(0, 2, 150), y=rng.normal(size=150)))
    assert abs(row(result).estimate) < 3 * row(result).std_error
    assert has_words(result.notes, "better than the mean") and said(result, "advice-is-close-call")


def test_one_learner_fails():
    analysis, d = trial("linear", 300)
    expected = odtr.fit(analysis, d)
    broken = {"name": "sklearn.neighbors.KNeighborsRegressor", "params": {"n_neighbors": 5000}}
    analysis["learners"] = analysis["learners"] | {"outcome": [broken, "glm"]}
    result = odtr.fit(analysis, d)
    assert row(result).estimate == row(expected).estimate
    assert "dropped the learner sklearn.neighbors" in result._repr_html_()


def test_a_time_varying_column_listed_as_baseline():
    analysis, d = trial("censored_events", 300)
    assert "Warning" not in odtr.check(analysis, d)
    d.loc[d.y2 != 0, "l3"] = np.nan
    analysis["baseline"].append(analysis["stages"][2]["covariates"].pop())
    assert "Warning: Baseline column 'l3'" in odtr.check(analysis, d)


def test_thirty_stages_with_a_history_window():
    rng, n = np.random.default_rng(2), 300
    d = pd.DataFrame(
        {"id": np.repeat(range(n), 30), "t": np.tile(range(30), n), "x": rng.normal(size=30 * n)}
    )
    d["a"] = rng.uniform(size=30 * n) < 0.05
    d["y"] = d.x + rng.normal(size=30 * n)
    stages = {"covariates": ["x"], "treatment": "a", "tailoring": ["x", "lag(x)"]}
    analysis = light(
        id="id", time="t", stages=stages, outcome="y", goal="maximize", history=1, folds=2
    )
    result = odtr.fit(analysis | {"regimes": {"never": 0}}, d)
    assert abs(row(result, "never").estimate) < 3 * row(result, "never").std_error
    assert [f["variable"] for f in result.rule.document["stages"][-1]["rule"]["features"]] == [
        "x[29]",
        "x[28]",
    ]
