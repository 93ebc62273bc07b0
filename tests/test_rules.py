import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, light, row, trial
from scipy import stats

import odtr
from odtr.rules.methods.registry import METHODS
from odtr.rules.methods.tree import TreeRule
from odtr.rules.methods.tree_search import best_tree
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import optimal, simulate

EVERY = {name: {"method": name} for name in METHODS}


def regret(design, rule):
    def policy(stage, columns, best):
        return (
            rule.recommend(pd.DataFrame(columns)).query("stage == @stage + 1").treatment.to_numpy()
        )

    best, ours = (
        simulate(DESIGNS[design], 20_000, 7, p).expected.mean() for p in (optimal, policy)
    )
    return best - ours


@pytest.mark.parametrize(
    ("design", "method", "most"),
    [
        *(("tailoring", method, 0.03) for method in ("dr", "q", "a", "aowl", "rwl")),
        *(("three_treatments", method, 0.02) for method in ("dr", "q", "a", "aowl", "rwl")),
        ("linear", "owl", 0.05),
        ("threshold", "tree", 0.02),
    ],
)
def test_a_method_learns_a_rule_that_it_can_represent(design, method, most):
    learners = {"outcome": [{"name": "glm", "params": {"interactions": "all"}}]}
    result = odtr.fit(*trial(design, 15_000, rule={"method": method}, folds=2, learners=learners))
    assert regret(design, result.rule) < most


@pytest.mark.parametrize(
    ("design", "winners"),
    [("threshold", {"tree"}), ("static_best", {"static"}), ("linear", {"q", "a", "dr"})],
)
def test_the_ensemble_picks_what_suits_and_says_so(design, winners, tmp_path, blank_figures):
    result = odtr.fit(*trial(design, 2000, rule={"method": "ensemble"}, folds=2))
    winner = result.rule.document["stages"][0]["rule"]["rule"]["contest"]["winner"]
    assert winner in winners
    assert f"&#39;{winner}&#39; did best" in result.write(tmp_path).read_text()


def brute_force(x, rewards, depth):
    best = rewards.sum(axis=0).max()
    for j in range(x.shape[1]) if depth else ():
        for cut in np.unique(x[:, j])[:-1]:
            sides = (x[:, j] <= cut, x[:, j] > cut)
            best = max(best, sum(brute_force(x[rows], rewards[rows], depth - 1) for rows in sides))
    return best


@pytest.mark.parametrize("seed", range(12))
def test_tree_equals_brute_force(seed):
    rng, arms = np.random.default_rng(seed), 2 + seed % 3
    x, rewards = rng.normal(size=(30, 3)).round(seed % 2 * 3), rng.normal(size=(30, arms))
    for depth in (1, 2, 3):
        chosen = TreeRule(arms, best_tree(x, rewards, depth)).preferences(x)
        best, value = brute_force(x, rewards, min(depth, 2)), (chosen * rewards).sum()
        assert value == pytest.approx(best) if depth < 3 else value >= best - 1e-9


def test_every_kind_of_rule_survives_its_file(tmp_path, blank_figures):
    rules = EVERY | {
        "mars": {"learners": ["mars"]},
        "boosted": {"learners": ["lightgbm"], "budget": 0.3},
        "forest": {
            "learners": [
                {"name": "sklearn.ensemble.RandomForestRegressor", "params": {"n_estimators": 3}}
            ]
        },
        "limited": {"min_probability": 0.2, "min_benefit": 0.1, "forbid": {2: "x2 > 1"}},
    }
    analysis, d = trial("three_treatments", 400, rules=rules, folds=2)
    result = odtr.fit(analysis, d)
    assert list(result.estimates.regime) == list(rules)
    result.write(tmp_path)
    d.to_csv(tmp_path / "patients.csv", index=False)
    for name, rule in result.rules.items():
        again = odtr.load_rule(tmp_path / "rules" / f"{name}.json").recommend(
            tmp_path / "patients.csv"
        )
        pd.testing.assert_frame_equal(again, rule.recommend(d))
        followers = result.followers[result.followers.regime == f"{name}_full"]
        assert list(followers.assigned) == list(np.bincount(again.treatment, minlength=3))


def test_treatment_sets_may_differ_by_stage():
    rng, n = np.random.default_rng(1), 4000
    d = pd.DataFrame({"a1": rng.choice(["x", "y", "z"], n), "a2": rng.choice(["p", "q"], n)})
    d["y"] = rng.normal(1.0 * (d.a1 == "y") + 0.5 * (d.a2 == "q"))
    result = odtr.fit(
        light(stages=[{"treatment": "a1"}, {"treatment": "a2"}], outcome="y", goal="maximize"), d
    )
    assert set(result.recommendations.treatment) == {"y", "q"}
    assert_near(result, "learned", 1.5, 0.05)


def test_a_budget_is_met_and_its_value_and_standard_error_are_the_closed_form():
    def design(t):
        x = t.covariate("x", t.rng.uniform(size=t.n))
        t.outcome(t.treat("a", 0.5, 1) * (4 + 2 * x))

    n, budget = 20_000, 0.3
    analysis, d = trial(design, n, rule={"budget": budget}, folds=5)
    result = odtr.fit(analysis, d)
    assert budget - 0.001 < result.rule.recommend(d).treatment.mean() <= budget
    assert result.recommendations.treatment.mean() == pytest.approx(budget, abs=0.005)
    assert_near(result, "learned", budget * 5.7, 0.02)
    # The influence function is (blip - threshold)+ plus the weighted noise; ignoring the
    # threshold would give twice this.
    excess = 0.3 * stats.uniform(0, 0.6).moment(2) - 0.09**2
    assert row(result).std_error == pytest.approx(np.sqrt((excess + 2) / n), rel=0.05)


def test_patients_who_tie_share_the_budget_reproducibly(tmp_path):
    analysis, d = trial("static_best", 500, rule={"budget": 0.3, "learners": ["mean"]})
    result = odtr.fit(analysis, d)
    advice = result.rule.recommend(d)
    assert advice.treatment.sum() == 150 and "lottery" in repr(result.rule)
    assert result.recommendations.treatment.mean() == pytest.approx(0.3, abs=0.02)
    result.rule.save(tmp_path / "rule.json")
    later = odtr.load_rule(tmp_path / "rule.json").recommend(d[::-1].head(100))
    assert list(later.treatment) == list(advice.treatment.tail(100))


def test_no_method_recommends_what_is_forbidden():
    limit = {"forbid": {1: ["x1 > 1", "x2 > 0.5"]}}
    analysis, d = trial(
        "tailoring", 400, rules={name: rule | limit for name, rule in EVERY.items()}, folds=2
    )
    result = odtr.fit(analysis, d)
    for advice in [result.recommendations, *(rule.recommend(d) for rule in result.rules.values())]:
        both = advice.merge(d, on="id")
        assert not both.treatment[np.where(both.stage == 1, both.x1 > 1, both.x2 > 0.5)].any()
    assert result.recommendations.treatment.any()


def test_a_realistic_rule_avoids_what_such_patients_never_get():
    def design(t):
        x = t.covariate("x", t.rng.integers(0, 2, t.n))
        t.outcome(2.0 * t.treat("a", np.where(x, 0.02, 0.5), 1))

    analysis, d = trial(design, 3000, rule={"min_probability": 0.1})
    result = odtr.fit(analysis, d)
    for advice in (result.recommendations, result.rule.recommend(d)):
        assert (advice.treatment == 1 - d.x).all()


def test_a_rule_that_holds_stacks_is_described_and_survives_saving(tmp_path):
    library = ["lasso", "splines", "lightgbm", "stack"]
    learners = {"propensity": library, "blip": library, "inner_folds": 2}
    analysis, d = trial(
        "threshold", 1000, folds=2, learners=learners, rule={"min_probability": 0.3}
    )
    rule = odtr.fit(analysis, d).rule
    rule.save(tmp_path / "rule.json")
    assert (tmp_path / "rule.json").read_text().count('"stack"') == 2
    again = odtr.load_rule(tmp_path / "rule.json")
    assert str(again) == str(rule)
    pd.testing.assert_frame_equal(again.recommend(d), rule.recommend(d))


def test_the_default_stays_below_the_minimum_benefit():
    analysis, d = trial("linear", 1000, rule={"min_benefit": 0.5, "default": 1})
    advice = odtr.fit(analysis, d).recommendations
    assert ((advice.treatment == 0) == (advice.blip < -0.5)).all() and advice.blip.between(
        -0.5, 0
    ).any()
