"""The default rule learner, alone and with each other feature."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, difference, light, refused, row, said, to_long, trial

import odtr
from odtr.arrays import expit
from odtr.files import locate
from odtr.intake import Intake, read_file
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.rules.methods.tree_search import best_tree
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.truths import Truths

AUTO = {"rule": {"method": "auto"}}


def regret(design, n, seed=7, **keys):
    """Of the rule that is learned on everyone."""
    analysis, d = trial(design, n, seed, **(AUTO | keys))
    checked = Intake.open(analysis, frame=d.assign(w=1 + d.id % 3, site=d.id % 60)).check()
    chain = Graph(checked).everyone()["learned"]
    compute(link.d for link in chain)
    return abs(Truths(DESIGNS.get(design, design), checked).shortfall(checked.cohort, chain, 1))


def test_it_is_the_default_unless_blip_learners_are_named():
    analysis, d = trial("linear", 100)
    assert odtr.fit(analysis, d).rule.document["method"] == "dr"
    analysis["learners"] = {"propensity": ["glm"], "outcome": ["glm"]}
    assert odtr.fit(analysis, d).rule.document["method"] == "auto"


@pytest.mark.parametrize(
    "design", ["shared_effect", "changing_sign", "peaked_effect", "censored_course"]
)
def test_its_regret_is_a_fraction_of_the_papers(design):
    ours = sum(regret(design, 3000, seed) for seed in (7, 8))
    papers = sum(regret(design, 3000, seed, rule={"method": "dr"}) for seed in (7, 8))
    assert ours < papers / 3


@pytest.mark.parametrize(
    ("design", "keys", "most"),
    [
        ("harm_to_all", {}, 0.005),
        ("three_treatments", {"weights": "w", "cluster": "site"}, 0.02),
        ("strong_confounding", {"learners": {"outcome": ["mean"]}}, 0.1),
        ("linear", {"learners": {"propensity": ["mean"]}}, 0.01),
        ("missing_labs", {"imputations": 2}, 0.05),
    ],
)
def test_it_comes_close_to_the_best_rule(design, keys, most):
    assert regret(design, 3000, **keys) < most


def test_narrow_tailoring_aims_at_the_mean_effect_and_not_at_those_with_most_overlap():
    def design(study):
        v, hidden = (
            study.covariate(x, study.rng.uniform(size=study.n) < p)
            for x, p in (("v", 0.5), ("h", 0.6))
        )
        a = study.treat("a", np.where(hidden, 0.08, 0.5), best=v)
        study.analysis["stages"][0]["tailoring"] = ["v"]
        study.outcome(a * (2 * v - 1) * np.where(hidden, 1.5, -1))

    assert regret(design, 6000) == 0


def test_no_held_out_outcome_reaches_a_patients_advice():
    analysis, d = trial(
        "moved_covariate",
        600,
        **AUTO,
        folds="part",
        regimes={"r": ["z1 > 0", "z2 > 0", "z3 > 0", "z4 > 1"]},
    )
    d["part"] = d.id % 3
    before, after = (
        odtr.fit(analysis, x).recommendations
        for x in (d, d.assign(y=d.y.where(d.part > 0, -3 * d.y)))
    )
    held_out = before.id % 3 == 0
    pd.testing.assert_frame_equal(before[held_out], after[held_out])
    assert not before.blip.equals(after.blip)


@pytest.mark.parametrize(
    ("arms", "keys"),
    [
        (2, {}),
        (3, {"estimator": "aipw"}),
        (2, {"rule": {"method": "auto", "forbid": {1: "b > 1"}}}),
    ],
)
def test_a_tight_cap_and_a_poor_outcome_model_do_not_hide_its_gain(arms, keys):
    """Each treatment gains x or -x, which main terms cannot express. The best gains |x| at each
    stage, or with two arms only its positive part."""
    rng, n = np.random.default_rng(1), 4000
    d, best = pd.DataFrame({"b": rng.normal(size=n), "y": rng.normal(size=n)}), np.zeros(n)
    for t in (1, 2, 3):
        x, a = rng.normal(size=n), rng.integers(0, arms, n)
        d[f"x{t}"], d[f"a{t}"], d["y"] = x, a, d.y + x * np.array([0, 1, -1])[a]
        best += np.abs(x) if arms == 3 else x.clip(0) * (d.b <= 1 if "rule" in keys else 1)
    main_terms = {"outcome": [{"name": "glm", "params": {"interactions": "none"}}]}
    stages = [{"covariates": [f"x{t}"], "treatment": f"a{t}"} for t in (1, 2, 3)]
    analysis = {"baseline": ["b"], "stages": stages, "outcome": "y", "goal": "maximize"}
    result = odtr.fit(light(**analysis, weight_cap=2, learners=main_terms, **(AUTO | keys)), d)
    assert row(result).estimate == pytest.approx(best.mean(), abs=0.15)


def test_a_static_winner_equals_that_regime_exactly():
    analysis, d = trial("help_to_all", 1500, **AUTO, history=0, regimes={"always": 1})
    result = odtr.fit(analysis, d)
    assert result.recommendations.treatment.all() and difference(result).ci_high == 0


def test_a_users_regime_that_is_best_wins_and_is_stored(tmp_path):
    def design(study):
        x = [study.covariate(f"x{j}", study.rng.normal(size=study.n)) for j in range(4)]
        good = x[0] * x[1] * x[2] * x[3] > 0
        study.outcome(study.treat("a", expit(0.3 * x[0]), best=good) * (good - 0.5))

    analysis, d = trial(design, 1000, **AUTO, regimes={"mine": "x0 * x1 * x2 * x3 > 0"})
    result = odtr.fit(analysis, d)
    assert difference(result).estimate == 0 and "Follow the regime 'mine'" in repr(result.rule)
    result.rule.save(tmp_path / "rule.json")
    advice = odtr.load_rule(tmp_path / "rule.json").recommend(d)
    assert (advice.treatment == (d.x0 * d.x1 * d.x2 * d.x3 > 0)).all()


def test_long_and_wide_tables_share_alike():
    analysis, d = trial("censored_events", 900, **AUTO)
    stage = {"covariates": ["l"], "treatment": "a", "observed": "c", "event": "y"}
    long = light(id="id", time="t", stages=stage, goal="minimize", **AUTO)
    assert_same(odtr.fit(analysis, d), odtr.fit(long, to_long(d, ["l", "a", "c", "y"], 3)))


@pytest.mark.parametrize(
    "rule", [{"method": "auto"}, {"method": "tree", "depth": 1, "min_leaf": 50}]
)
def test_shared_gives_one_rule_for_all_stages(rule):
    d = trial("shared_effect", 2500)[1]
    stage = {"covariates": ["x", "z"], "treatment": "a", "event": "y", "tailoring": ["x", "z"]}
    analysis = light(
        id="id", time="t", stages=stage, history=0, goal="minimize", rule=rule | {"shared": True}
    )
    long = to_long(d, ["x", "z", "a", "y"], 6)
    learned = odtr.fit(analysis, long).rule
    assert repr(learned).startswith("At every stage") and repr(learned).count("At ") == 1
    advice = learned.recommend(long).merge(long, left_on=["id", "stage"], right_on=["id", "t"])
    assert (advice.treatment == (advice.x > 0.125)).mean() > 0.8
    error = refused(analysis | {"rule": {"method": "dr", "shared": True}}, long)
    assert said(error, "method-not-shared", method="dr")


def test_no_leaf_is_smaller_than_min_leaf():
    x, rewards = np.arange(100.0)[:, None], np.eye(2)[1 * (np.arange(100) < 5)] * [1, 10]
    assert 4 <= best_tree(x, rewards, 2)["threshold"] < 5
    assert 19 <= best_tree(x, rewards, 2, min_leaf=20)["threshold"] < 20


def test_every_constraint_holds_together_with_eligibility():
    rule = {
        "method": "auto",
        "budget": 0.3,
        "forbid": {1: "l1 > 1"},
        "min_probability": 0.05,
        "min_benefit": 0.1,
    }
    analysis, d = trial("tailoring", 3000, rule=rule)
    analysis["stages"][1]["eligible"] = "l2 > -1"
    result = odtr.fit(analysis, d)
    advice = result.rule.recommend(d).merge(d, on="id")
    assert not advice.treatment[advice.l1 > 1].any() and (advice.l2[advice.stage == 2] > -1).all()
    first = advice[advice.stage == 1]
    assert 0.29 < first.treatment.mean() <= 0.3 and first.blip[first.treatment == 1].min() > 0.1


def test_it_finds_the_synthetic_trials_rule_without_being_offered_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    analysis = read_file(locate("bupnx"), light(**AUTO)) | {"regimes": {"constant": 0}, "rules": {}}
    result = odtr.fit(analysis)
    assert result.estimates.estimate[0] < 0.13
    assert "Choose an increase if there was use this week." in " ".join(str(result).split())
