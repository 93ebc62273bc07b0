"""Ordinary designs on which an estimate, a rule or a warning is easily wrong."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_near,
    assert_same,
    difference,
    light,
    refused,
    row,
    said,
    to_long,
    trial,
)

import odtr
from odtr.arrays import expit

FIXED = {"regimes": {"never": 0, "always": 1}, "rule": {"method": "static"}}
MAIN_TERMS = [{"name": "glm", "params": {"interactions": "none"}}]
PLAIN = {"propensity": MAIN_TERMS, "outcome": MAIN_TERMS, "inner_folds": 2}


def warned(result, words):
    return any(words in text for text in result.warnings)


def test_a_site_that_is_cluster_and_confounder_is_adjusted_for():
    analysis, frame = trial("confounding_sites", 2000, **FIXED, learners=PLAIN)
    found = difference(odtr.fit(analysis, frame), "always")
    assert frame.groupby("a").y.mean().diff().iloc[-1] > 0.4
    assert found.ci_low < 0 < found.ci_high < 0.25


def test_levels_that_only_one_fold_has_are_warned_of():
    analysis, frame = trial("confounding_sites", 600, **FIXED, cluster=None, folds="part")
    frame = frame.assign(part=frame.site % 3)
    assert said(odtr.check(analysis | {"categorical": ["site"]}, frame), "levels-within-folds")


def test_imputation_keeps_a_confounder_of_later_stages():
    analysis, frame = trial("missing_confounder", 6000, **FIXED, imputations=4, learners=PLAIN)
    found = difference(odtr.fit(analysis, frame), "always")
    assert found.ci_low < 0 < found.ci_high < 0.28


def test_a_rule_does_not_read_gaps_that_the_outcome_made():
    analysis, frame = trial("no_effect", 2000, imputations=2, regimes={"never": 0})
    frame.loc[(frame.y > 1) & (frame.a == 1), "x2"] = np.nan
    result = odtr.fit(analysis, frame)
    assert "x2" not in repr(result.rule) and any("known_gaps" in x for x in result.notes)
    assert "x2" in repr(odtr.fit(analysis | {"known_gaps": ["x2"]}, frame).rule)


def test_one_extra_row_is_refused_and_the_horizon_named_works():
    _, wide = trial("five_coin_flips", 600)
    frame = to_long(wide, "lay", 3)
    analysis = light(
        id="id", time="t", goal="minimize", **FIXED,
        stages={"covariates": ["l"], "treatment": "a", "event": "y"},
    )  # fmt: skip
    extra = pd.concat([frame, frame.query("t == 3 and y == 0").head(1).assign(t=4)])
    assert said(refused(analysis, extra), "fold-has-everyone", horizon="3")
    shorter, clean = odtr.fit(analysis | {"horizon": 3}, extra), odtr.fit(analysis, frame)
    pd.testing.assert_frame_equal(shorter.estimates, clean.estimates)


def test_cross_checks_without_followers_are_not_estimable():
    analysis, frame = trial("ten_coin_flips", 1000, **FIXED, history=0, folds=2)
    result = odtr.fit(analysis, frame)
    checks = result.estimators.query("estimator != 'sdr'")
    assert checks.estimate.isna().all()
    assert checks.not_estimable.str.contains("effective sample size").all()
    assert not warned(result, "TMLE gives")


def test_a_risk_without_events_has_an_interval():
    analysis, frame = trial("rare_outcome", 400, **FIXED)
    found = row(odtr.fit(analysis, frame.assign(y=frame.y * frame.a1)), "never")
    assert found.ci_low == 0 and 3 / 400 < found.ci_high < 0.06


def test_equal_rules_differ_by_nothing_and_the_curve_ends_at_the_estimate():
    rules = {"one": {"method": "dr"}, "two": {"method": "dr"}}
    analysis, frame = trial("censored_events", 500, rules=rules, risk_curves=True, repeats=2)
    result = odtr.fit(analysis, frame)
    assert list(difference(result, "one")[["estimate", "ci_low", "ci_high"]]) == [0, 0, 0]
    last = result.risk_curves.query("regime == 'one'").iloc[-1]
    assert last.std_error == pytest.approx(row(result, "one").std_error)


def test_a_budget_holds_among_patients_as_the_rule_leaves_them():
    def design(trial):
        x = trial.covariate("x", trial.rng.normal(size=trial.n))
        a1 = trial.treat("a1", 0.5, best=0)
        z = trial.covariate("z", trial.rng.normal(-2 * a1, 1))
        trial.outcome(a1 * (x - 1) + trial.treat("a2", 0.5, best=0) * (z + 2))

    analysis, frame = trial(design, 4000, rule={"method": "dr", "budget": 0.2})
    rule, rng = odtr.fit(analysis, frame).rule, np.random.default_rng(2)
    new = pd.DataFrame({"id": range(20_000), "x": rng.normal(size=20_000)})
    new["a1"] = rule.recommend(new).treatment
    advice = rule.recommend(new.assign(z=rng.normal(-2 * new.a1, 1)))
    assert advice.query("stage == 2").treatment.mean() == pytest.approx(0.2, abs=0.03)


def test_ties_share_a_budget_whatever_the_order_of_rows():
    analysis, frame = trial("static_best", 2000, rule={"method": "static", "budget": 0.3})
    rule = odtr.fit(analysis, frame).rule
    advice = rule.recommend(frame)
    assert advice.treatment.mean() == pytest.approx(0.3, abs=0.001)
    pd.testing.assert_frame_equal(advice, rule.recommend(frame[::-1]))


@pytest.mark.parametrize("design", ["contraindicated", "contraindicated_by_threshold"])
def test_the_contraindicated_are_named_and_not_advised(design):
    analysis, frame = trial(design, 3000, regimes={"always": 1})
    result, never = odtr.fit(analysis, frame), frame.kidney.le(-1.5) | frame.kidney.eq(1)
    assert "kidney" in row(result, "always").warning and ": 0 of" in row(result, "always").warning
    assert not result.rule.recommend(frame).treatment[never].any()


def test_never_is_supported_where_treatment_stays_on():
    analysis, frame = trial("stays_on", 3000, regimes={"never": 0})
    result = odtr.fit(analysis, frame)
    assert row(result, "never").warning == ""
    assert_near(result, "never", 0, 0.1)
    assert said(odtr.check(analysis, frame), "treatment-never-returns")


def test_a_treatment_whose_known_probability_is_zero_is_never_advised():
    analysis, frame = trial("static_best", 1000)
    frame = frame.assign(p=0.5 * (frame.x2 * frame.x3 < 0.5))
    frame["a"] *= frame.p > 0
    analysis["stages"][0]["probabilities"] = {1: "p"}
    result = odtr.fit(analysis, frame.assign(y=frame.y + frame.a))
    for advice in (result.recommendations, result.rule.recommend(frame)):
        assert advice.treatment.groupby(frame.p).mean().round(1).to_dict() == {0: 0, 0.5: 1}


def test_the_default_library_follows_a_curved_confounder():
    rng, n = np.random.default_rng(1), 3000
    x = rng.normal(size=(n, 2))
    shared = np.cos(2 * x[:, 0]) + 0.7 * x[:, 0] * x[:, 1]
    a = rng.binomial(1, 0.1 + 0.8 * expit(shared))
    frame = pd.DataFrame({"u": x[:, 0], "v": x[:, 1], "a": a, "y": rng.normal(shared)})
    analysis = {"baseline": ["u", "v"], "stages": {"treatment": "a"}, "outcome": "y", "folds": 2}
    result = odtr.fit(analysis | FIXED | {"goal": "maximize"}, frame)
    assert frame.groupby("a").y.mean().diff().iloc[-1] > 0.4
    assert abs(difference(result, "always").estimate) < 0.13
    assert result.learners.query("learner == 'stack'").chosen.sum() > 0


def test_a_wide_tables_horizon_drops_the_later_stages_and_a_regimes_entries_for_them():
    analysis, frame = trial("censored_events", 400, regimes={"late": [0, 1, 1]})
    shorter = analysis | {"stages": analysis["stages"][:2], "regimes": {"late": [0, 1]}}
    assert_same(odtr.fit(analysis | {"horizon": 2}, frame), odtr.fit(shorter, frame))
    assert said(
        refused(analysis | {"horizon": 7}, frame), "horizon-without-event", stages=["1", "2", "3"]
    )
