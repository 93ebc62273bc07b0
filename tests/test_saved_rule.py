"""The saved rule does no harm, and the verdict and the warnings are about it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import difference, findings, said, trial, verdict

import odtr
from odtr.pipeline.steps import blip
from odtr.report.rule_text import overrides_sentence
from odtr.rules.methods.blip_rule import BlipRule
from odtr.studies.simulation.false_alarms import Study, sound_study

QUICK = {
    "folds": 2,
    "risk_curves": False,
    "cross_checks": [],
    "learners": {"propensity": ["glm"], "outcome": ["glm"], "inner_folds": 3},
}
LASSO = QUICK | {"learners": {"propensity": ["lasso"], "outcome": ["lasso"], "inner_folds": 3}}


def one_stage(frame, stage=(), **keys):
    analysis = {"baseline": [x for x in frame if x not in "ay"], "outcome": "y", "goal": "maximize"}
    return odtr.fit(
        QUICK | analysis | {"stages": [{"treatment": "a", **dict(stage)}]} | keys, frame
    )


def unequal_gains(n=4000):
    """Treatment gains 2.2 where x > 0, and 0.2 elsewhere."""
    rng = np.random.default_rng(0)
    x, a = rng.normal(size=n), rng.integers(0, 2, n)
    return pd.DataFrame({"x": x, "a": a, "y": x + a * (0.2 + 2 * (x > 0)) + rng.normal(size=n)})


@pytest.mark.parametrize(("seed", "stopping"), [(1, 0), (2, 0), (3, 0.03), (4, 0.03)])
def test_a_trial_whose_patients_stay_on_their_arm(seed, stopping):
    rng, n, rows = np.random.default_rng(seed), 240, []
    dose, alive = rng.choice([0, 10, 20], n), np.ones(n, bool)
    for month in range(5):
        event = rng.random(n) < np.where(dose > 0, 0.3, 0.06)
        columns = {"id": range(n), "month": month, "bp": rng.normal(size=n), "dose": dose}
        rows.append(pd.DataFrame(columns | {"event": event * 1})[alive])
        alive, dose = alive & ~event, dose * (rng.random(n) >= stopping)
    frame, stages = pd.concat(rows), {"covariates": ["bp"], "treatment": "dose", "event": "event"}
    analysis = {"id": "id", "time": "month", "stages": stages, "goal": "minimize"}
    advice = odtr.fit(LASSO | analysis, frame).rule.recommend(frame)
    on_placebo = advice.id.isin(frame.query("month == 0 and dose == 0").id)
    assert set(advice[(advice.stage == 0) | on_placebo].treatment) == {0}
    assert advice.blip.abs().max() <= 1


def test_no_blip_exceeds_the_range_of_the_outcome():
    frame = unequal_gains(600).assign(y=lambda d: (d.y > 1) * 1)
    rule = one_stage(frame, rule={"method": "a"}).rule
    assert rule.recommend(pd.DataFrame({"x": [-50.0, 50.0]})).blip.tolist() == [-1, 1]


def test_a_skewed_modifier_does_not_withhold_a_drug_that_helps_everyone():
    rng = np.random.default_rng(1)
    x, a = np.exp(rng.normal(0, 1.2, 20_000)), rng.integers(0, 2, 20_000)
    frame = pd.DataFrame({"x": x, "a": a, "y": a * (0.3 + 0.05 * x**2) + rng.normal(size=20_000)})
    rule = one_stage(frame, {"probabilities": {1: 0.5}}).rule
    assert (rule.recommend(frame[["x"]]).treatment == 1).all()


def test_a_static_winner_keeps_the_estimates_of_effect(tmp_path):
    frame = unequal_gains()
    result = one_stage(frame)
    assert result.rule.describe()["1"] == ["Choose a = 1 for everyone."]
    assert result.benefit_curve.query("share == 0.5").gain.item() == pytest.approx(1.1, abs=0.1)
    result.rule.save(tmp_path / "rule.json")
    rule = odtr.load_rule(tmp_path / "rule.json")
    blips = rule.recommend(pd.DataFrame({"x": [-1.0, 1.0]})).blip
    assert blips.tolist() == pytest.approx([0.2, 2.2], abs=0.2)
    # The advice needs no x, and without it the blip is the average.
    assert rule.recommend(pd.DataFrame({"other": [1]})).blip.item() == pytest.approx(1.2, abs=0.15)


def test_the_contest_charges_min_benefit():
    frame = unequal_gains()
    rules = {"plain": {"min_benefit": 1}, "defers": {"min_benefit": 1.5, "default": "usual()"}}
    for rule in one_stage(frame, rules=rules).rules.values():
        treated = rule.recommend(frame[["x"]]).treatment.astype(str) == "1"
        assert (treated == (frame.x > 0)).mean() > 0.97


def with_saved_rule(monkeypatch, gains):
    """The rule learned on everyone has these blips, whatever the folds' rules are."""
    learn = blip.learn_stage

    def tampered(sample, *arguments):
        learned = learn(sample, *arguments)
        if not sample.training.all():
            return learned
        return replace(learned, rule=replace(learned.rule, rule=gains))

    monkeypatch.setattr(blip, "learn_stage", tampered)
    regimes = {"usual": "usual()", "always": 1}
    return one_stage(unequal_gains(), rule={"method": "static"}, regimes=regimes)


def test_no_benefit_is_claimed_for_a_rule_that_was_not_judged(monkeypatch):
    result = with_saved_rule(monkeypatch, BlipRule.constant(np.array([0, -1])).export())
    assert difference(result).ci_low > 0  # the folds' rules treat everyone
    assert result.verdict.startswith("No benefit is claimed for the learned rule")
    assert "rule-unsteady" in findings(result, "saved-rule-differs", "learned")
    assert not {"better", "same"} & set(verdict(result).against.values())
    saved = result.saved_rules.iloc[0]
    assert saved.agreement == 0 and saved.difference == pytest.approx(-1.2, abs=0.15)


def test_a_rule_that_mostly_agrees_may_still_score_worse(monkeypatch):
    model = {
        "kind": "linear",
        "intercept": 1.3,
        "slopes": [-1.0],
        "products": [],
        "logistic": False,
    }
    result = with_saved_rule(monkeypatch, {"kind": "blip", "models": [model]})
    assert result.saved_rules.agreement.item() > 0.85
    assert set(findings(result, "saved-rule-differs", "learned")) == {"rule-scores-worse"}
    assert not verdict(result).beats and result.saved_rules.unlike_judged.item() in result.verdict


def test_the_verdict_names_its_assumption_unless_treatment_was_randomised():
    frame = unequal_gains().assign(y=lambda d: (d.y > 1) * 1)
    keys = {"regimes": {"never": 0, "always": 1}, "rule": "none"}
    result = one_stage(frame, **keys)
    ratio = result.contrasts.query("measure == 'ratio'").estimate.item()
    e_value = ratio + np.sqrt(ratio * (ratio - 1))
    assert (
        f"no unmeasured confounding; against 'never' the E-value is {e_value:.1f}" in result.verdict
    )
    assert "confounding" not in one_stage(frame, {"probabilities": {1: 0.5}}, **keys).verdict


def test_a_shift_beyond_the_doses_seen_is_thin_support():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=1000), "a": rng.uniform(0, 10, 1000)})
    frame["y"] = 0.3 * frame.a + rng.normal(size=1000)
    regimes = {"usual": "usual()", "far": "usual() + 3", "inside": "min(usual() + 3, 9.9)"}
    result = one_stage(frame, {"continuous": True}, regimes=regimes)
    assert verdict(result, "far").against["usual"] == "unsure"
    (warning,) = said(result, "doses-extrapolated")
    assert list(warning["findings"]) == ["far"]


def test_usual_care_is_not_told_to_change_less():
    result = one_stage(unequal_gains(14), regimes={"usual": "usual()"}, rule="none")
    (warning,) = result.messages.query("code == 'few-followers'").text
    assert "smaller change" not in warning and "more patients" in warning


def test_each_cause_is_said_once():
    rules = {"first": {"method": "tree", "depth": 2}, "second": {"method": "tree", "depth": 3}}
    result = odtr.fit(*trial("no_effect", 300, rules=rules))
    (unclear,) = said(result, "unclear-blip")
    assert list(unclear["findings"]) == unclear["rules"] == ["first", "second"]


def test_a_small_sound_trial_gets_a_note_and_no_warning_of_noise():
    results = [odtr.fit(*sound_study(Study(80), seed)) for seed in range(4)]
    assert any(said(x, "advice-is-close-call") for x in results)
    assert not any(said(x, "unclear-blip") for x in results)


def test_a_trial_of_one_stage_is_not_told_to_follow_usual_care_or_to_drop_stages():
    analysis, frame = sound_study(Study(24), 1)
    (found,) = said(odtr.fit(analysis | {"rule": "none"}, frame), "few-followers")
    assert found["example"] is None and not found["is_staged"]


def two_treatments(n=3000):
    """The drug gains 2, and the therapy that follows 0.2."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 2, (n, 2)), columns=["drug", "therapy"])
    frame["y"] = 2 * frame.drug + 0.2 * frame.therapy + rng.normal(size=n)
    stages = [{"treatment": "drug"}, {"treatment": "therapy"}]
    return QUICK | {"stages": stages, "outcome": "y", "goal": "maximize"}, frame


def test_a_static_winner_keeps_each_stages_own_effect():
    analysis, frame = two_treatments()
    rules = {"plain": {}, "defers": {"default": "usual()", "min_benefit": 0.5}}
    result = odtr.fit(analysis | {"rules": rules}, frame)
    blips = result.rule.recommend(frame).groupby("stage").blip.mean()
    assert blips.tolist() == pytest.approx([2, 0.2], abs=0.12)
    assert result.rules["defers"].describe()["2"] == ["Leave it to the clinician for everyone."]
    assert "overrides the clinician in 50% of" in overrides_sentence(result._findings, "defers")


def test_a_well_known_effect_is_not_shrunk():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=200), "a": (np.arange(200) % 14 == 0) * 1})
    frame["y"] = 1.2 * frame.a + rng.normal(0, 0.05, 200)
    assert one_stage(frame).rule.recommend(frame).blip.mean() == pytest.approx(1.2, abs=0.08)


def three_arms(worth, n=3000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=n), "a": rng.choice(list(worth), n)})
    return frame.assign(y=frame.a.map(worth) + rng.normal(size=n))


def test_a_tree_is_learned_as_it_is_applied_and_names_the_best_alternative():
    frame = three_arms({"A": 0, "B": 1, "C": -3})
    rule = {"method": "tree", "depth": 1, "default": "C", "forbid": {"B": "x > 0"}}
    advice = one_stage(frame, rule=rule).rule.recommend(frame[["x"]])
    assert (advice.treatment == "C").mean() < 0.01
    frame = three_arms({"A": 0, "B": -3, "C": -0.3})
    rule = {"method": "tree", "depth": 1, "min_leaf": 1000}
    assert one_stage(frame, rule=rule).rule.recommend(frame).blip.mean() == pytest.approx(
        -0.3, abs=0.15
    )


def test_a_budget_does_not_make_a_plain_effect_unclear_and_its_lottery_needs_ids():
    frame = three_arms({0: 0, 1: 2})
    result = one_stage(frame, rule={"budget": 0.3, "method": "static"})
    assert not said(result, "unclear-blip") and not said(result, "advice-is-close-call")
    assert "same answer" not in result._repr_html_()
    with pytest.warns(odtr.OdtrWarning, match="one at a time all draw the same lot"):
        result.rule.recommend(frame[:1])


def test_forbid_holds_on_the_exact_dose_under_bins():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0, 24, (1500, 2)), columns=["d1", "d2"])
    frame["y"] = 0.2 * frame.d2 + rng.normal(size=1500)
    stages = [{"treatment": name, "bins": [0, 8, 16]} for name in ("d1", "d2")]
    forbid = {16: ["false", "d1 >= 12 or d1 == 0 or d1 == 9"]}
    keys = {"stages": stages, "outcome": "y", "goal": "maximize", "rule": {"forbid": forbid}}
    advice = odtr.fit(QUICK | keys, frame).rule.recommend(
        pd.DataFrame({"d1": [3.0, 9, 11.9, 12, 15]})
    )
    assert advice.query("stage == 2").treatment.tolist() == [8, 8, 16, 8, 8]


def test_the_words_keep_each_stages_labels_and_say_who_faces_it():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice(["arm1", "arm2", "arm3"], (2000, 3)), columns=["a", "b", "c"])
    frame["y"] = (frame == ["arm2", "arm3", "arm1"]).sum(axis=1) + rng.normal(size=2000)
    stages = [{"treatment": name} for name in "abc"]
    keys = {"stages": stages, "outcome": "y", "goal": "maximize", "rule": {"method": "static"}}
    assert "At stage 3: Choose arm1 for everyone." in str(odtr.fit(QUICK | keys, frame))
    stages[1]["eligible"] = "a == 'arm1' or a == 'arm2'"
    words = odtr.fit(QUICK | keys, frame).rule.describe()["2"]
    assert words[1] == "But only where a == 'arm1' or a == 'arm2'."


def test_an_overfitted_censoring_model_does_not_choose_the_arm():
    """A few of 150 are lost at each stage, at random, and a GLM all but separates them."""
    right = 0
    for seed in range(5):
        rng, rows, here = np.random.default_rng(seed), [], np.ones(150, bool)
        for t in range(4):
            columns = dict(zip("xuv", rng.normal(size=(3, 150)))) | {"a": rng.integers(0, 3, 150)}
            seen, event = (
                rng.random(150) > 0.06,
                rng.random(150) < np.where(columns["a"] == 1, 0.02, 0.2),
            )
            columns |= {
                "id": range(150),
                "t": t,
                "seen": seen * 1,
                "e": np.where(seen, event, np.nan),
            }
            rows.append(pd.DataFrame(columns)[here])
            here = here & seen & ~event
        stages = {"covariates": list("xuv"), "treatment": "a", "observed": "seen", "event": "e"}
        keys = {"id": "id", "time": "t", "stages": stages, "goal": "minimize"}
        learners = {"propensity": ["mean"], "outcome": ["lasso"], "censoring": ["glm"]}
        rule = odtr.fit(QUICK | keys | {"learners": learners}, pd.concat(rows)).rule
        right += (rule.recommend(rows[0]).treatment == 1).mean() > 0.8
    assert right == 5


def test_forbidden_patients_have_no_blip_and_do_not_bend_the_short_form():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(3000, 3)), columns=["x", "u", "v"])
    frame["s"], frame["a"] = (rng.random(3000) < 0.6) * 1, rng.integers(0, 2, 3000)
    frame["y"] = frame.a * (2 * frame.x + 0.1 * frame.u) + rng.normal(size=3000)
    result = one_stage(frame, rule={"method": "a", "forbid": {1: "s == 1"}})
    assert result.rule.recommend(frame).blip.isna().tolist() == (frame.s == 1).tolist()
    cut = float(str(result).split("Choose a = 1 if x is above ")[1].split(". ")[0])
    assert abs(cut) < 0.15


def test_stages_that_the_rule_spares_everyone_do_not_veto_the_verdict():
    rng, n, rows = np.random.default_rng(0), 600, []
    started, y = np.zeros(n, bool), rng.normal(size=n)
    for t in range(4):
        started = started | (rng.random(n) < 0.45)
        y = y + started * (2 if t == 0 else 0)
        rows.append(
            pd.DataFrame({"id": range(n), "t": t, "x": rng.normal(size=n), "a": started * 1})
        )
    frame = pd.concat(rows).assign(y=np.tile(y, 4))
    stages = {"covariates": ["x"], "treatment": "a", "decisions": "until_started"}
    keys = {"id": "id", "time": "t", "stages": stages, "outcome": "y", "goal": "maximize"}
    result = odtr.fit(
        QUICK | keys | {"rule": {"method": "a"}, "regimes": {"usual": "usual()"}}, frame
    )
    assert verdict(result).against == {"usual": "better"}
    assert result.rule.describe()["1"][-1] == "But once treatment has started, keep to it."


def contraindicated(n, is_barred, gaps=0.0):
    """Those who are barred are never treated. The rest are randomised, and gain 1."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "u"])
    frame.loc[rng.random(n) < gaps, "x"] = np.nan
    barred = is_barred(frame).to_numpy()
    frame["a"] = rng.integers(0, 2, n) * ~barred
    return frame.assign(y=frame.a + rng.normal(size=n)), barred


@pytest.mark.parametrize(
    ("is_barred", "gaps"), [(lambda d: d.x + d.z > 1.2, 0), (lambda d: d.x > -0.5, 0.3)]
)
def test_a_contraindication_by_a_score_or_with_gaps_is_kept_to(is_barred, gaps):
    frame, barred = contraindicated(800, is_barred, gaps)
    advice = one_stage(frame).rule.recommend(frame)
    assert (
        (advice.treatment[barred] == 1).mean()
        < 0.1
        < 0.85
        < (advice.treatment[~barred] == 1).mean()
    )
    assert advice.blip[barred].isna().mean() > 0.9


def test_a_deferring_rule_leaves_a_contraindication_that_it_cannot_see_to_the_clinician():
    frame, _ = contraindicated(1500, lambda d: d.z > 0.5)
    rule = one_stage(frame, {"tailoring": ["x"]}, rule={"default": "usual()"}).rule
    assert rule.describe()["1"] == ["Leave it to the clinician for everyone."]


def test_the_benefit_curve_leaves_out_those_who_may_not_have_the_default():
    frame = unequal_gains()
    curve = one_stage(frame, rule={"forbid": {0: "x < -0.5"}}).benefit_curve
    assert curve.query("share == 0.3").gain.item() == pytest.approx(0.3 * 2.2, abs=0.1)


def test_a_risk_that_is_lowered_by_a_competing_event_is_no_benefit():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.integers(0, 2, 1500)})
    frame["died"] = (rng.random(1500) < 0.05 + 0.55 * frame.a) * 1
    frame["event"] = (1 - frame.died) * (rng.random(1500) < 0.4)
    stages = [{"treatment": "a", "event": "event", "competing": "died"}]
    keys = {"stages": stages, "goal": "minimize", "regimes": {"usual": "usual()"}}
    result = odtr.fit(QUICK | keys, frame)
    assert difference(result).ci_high < 0 and not verdict(result).beats
    assert "competing event differs the other way" in " ".join(str(result).split())
