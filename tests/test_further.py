"""Validation, other outcomes, families, scenarios and unmeasured confounding, against known
truths."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import (
    assert_near,
    codes,
    command,
    difference,
    fits,
    light,
    refuses,
    row,
    said,
    save,
    verdict,
)
from scipy.special import ndtr

import odtr
from odtr.children import study_in_memory
from odtr.intake import Intake
from odtr.pipeline.task import in_order
from odtr.report.card import card
from odtr.report.further import side_effects, validated_as
from odtr.spec.children import for_outcome
from odtr.studies.simulation.clinics import OUTCOMES, SITES, Clinics
from odtr.studies.simulation.further_studies import FIXED, above
from odtr.studies.simulation.long_studies import rule_policy

FIXTURES = Path(__file__).parent / "fixtures"
FAMILY = {"above": {"regime": "lab > {cut}", "cut": [1, 0, -1]}}
DEATHS = Clinics(3000, 3, "death", habits=0.6, dropout=True)


def study(design, seed=1, **keys):
    learners = {"propensity": ["glm"], "outcome": ["glm"], "inner_folds": 2}
    plain = {"folds": 2, "risk_curves": False, "cross_checks": [], "learners": learners}
    return design.analysis | plain | keys, design.draw(seed).table


def truth(design, policy, outcome="main", site=None):
    """Its difference from usual care."""
    ours, usual = (design.draw(0, 100_000, x) for x in (policy, FIXED["usual"]))
    rows = slice(None) if site is None else ours.site == SITES.index(site)
    return (1.0 * ours.outcomes[outcome] - usual.outcomes[outcome])[rows].mean()


def assert_covers(found, value, widest):
    """Within three standard errors, of an interval that is narrow enough to mean something."""
    width = found.difference_high - found.difference_low
    assert width < widest and abs(found.difference - value) < 0.77 * width, (found, value)


def one(table, **columns):
    (found,) = table[(table[list(columns)] == pd.Series(columns)).all(axis=1)].itertuples()
    return found


def policy_of(rule):
    return rule_policy(list(rule._stored.rules.values()))


def tasks(analysis, frame, step):
    intake = Intake.open(analysis, frame=frame)
    last = study_in_memory(intake, intake.check())[1]
    return [task for task in in_order([last]) if task.step.name == step]


@cache
def earlier_rule():
    analysis, frame = study(
        Clinics(1500, 3, "death"), 9, rule={"ignore": ["site"], "learners": ["glm"]}
    )
    return odtr.fit(analysis, frame).rule


@pytest.fixture
def frozen(tmp_path):
    earlier_rule().save(tmp_path / "rule.json")
    return {"frozen": {"from_file": tmp_path / "rule.json"}}


KINDS = {
    "by stage": ({}, {}),
    "pooled": ({}, {"pooled": True}),
    "markov": ({}, {"estimator": "markov"}),
    "clusters and weights": ({"wards": True, "oversampled": True}, {"estimator": "tmle"}),
    "imputations": ({"gaps": True}, {"repeats": 2}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_whole_study_meets_its_truths(kind, frozen):
    design, keys = replace(DEATHS, **KINDS[kind][0]), KINDS[kind][1]
    keys |= {"rule": {"ignore": ["site"]}, "rules": frozen, "families": FAMILY}
    result = odtr.fit(
        *study(design, **keys, validate_by="site", outcomes={"hypo": OUTCOMES["hypo"]})
    )
    usual = design.draw(0, 100_000, FIXED["usual"]).outcomes["main"].mean()

    assert_near(result, "frozen", usual + truth(design, policy_of(earlier_rule())), 0.04)
    assert_near(result, "above", usual + truth(design, above(0)), 0.045)
    assert result.families.cut.tolist() == [1, 0, -1] and result.families.chosen.sum() == 1
    for member in result.families.itertuples():
        value = usual + truth(design, above(member.cut))
        assert abs(member.estimate - value) < 3 * member.std_error < 0.12
        assert member.band_high - member.estimate > 2.1 * member.std_error

    policies = FIXED | {"frozen": policy_of(earlier_rule()), "learned": policy_of(result.rule)}
    for name in ("never", "always", "frozen", "learned"):
        found = one(result.outcomes, regime=name)
        assert_covers(found, truth(design, policies[name], "hypo"), 0.17)
    assert one(result.outcomes, regime="always").finding == "harm"
    for site in SITES:
        found = one(result.validation, regime="frozen", level=site)
        assert_covers(found, truth(design, policies["frozen"], site=site), 0.3)
    pooled = one(result.validation, regime="learned", level="pooled")
    assert_covers(pooled, truth(design, policies["learned"]), 0.17)
    assert pooled.patients == 3000 and 0.7 < pooled.agreement <= 1


@pytest.mark.parametrize("kind", [x for x in KINDS if x != "markov"])
def test_the_correction_removes_unmeasured_confounding(kind):
    design = Clinics(4000, 3, strength=0.4, dropout=True, **KINDS[kind][0])
    keys = {"rule": "none", "confounding": {"strengths": [0, 0.4]}} | KINDS[kind][1]
    analysis, frame = study(design, **keys)
    analysis["regimes"]["nudge"] = "1 if chance(0.5) else usual()"
    result = odtr.fit(analysis, frame)
    coin = np.random.default_rng(0)
    policies = FIXED | {"nudge": lambda t, known, usual: usual | (coin.random(len(usual)) < 0.5)}
    for name in ("never", "always", "nudge"):
        plain, mended = (one(result.confounding, regime=name, strength=x) for x in (0, 0.4))
        assert plain.difference == difference(result, name).estimate
        assert_covers(mended, value := truth(design, policies[name]), 0.7)
        assert not plain.difference_low < value < plain.difference_high
        assert mended.worst_low < value < mended.worst_high


def test_the_correction_of_a_total_reward_under_markov():
    design = Clinics(4000, 3, strength=0.4)
    analysis, frame = study(design, rule="none", estimator="markov", confounding={"strengths": 0.4})
    # The same confounding, of a reward that follows each stage.
    chance = 1 / (1 + np.exp(-0.5 * frame.lab - 0.3 * frame.age))
    frame["y"] = np.random.default_rng(1).normal(
        frame.lab + 0.2 * frame.drug + 0.4 * (frame.drug - chance)
    )
    del analysis["outcome"]
    analysis["stages"]["reward"] = "y"
    assert_covers(one(odtr.fit(analysis, frame).confounding, regime="always"), 3 * 0.1, 0.4)


def test_the_tipping_point_comes_by_default_and_tips():
    analysis, frame = study(
        Clinics(2000), rule="none", regimes={"usual": "usual()", "high": "lab > 0"}
    )
    result = odtr.fit(analysis, frame)
    tip = one(result.tipping_points, regime="high")
    assert "tipping point" in result.verdict
    assert 0 < tip.worst_strength_ci < tip.worst_strength < abs(tip.strength)  # a constant cancels
    analysis["regimes"] = {"usual": "usual()", "high": "lab > -1"}
    tip = one(odtr.fit(analysis, frame).tipping_points, regime="high")
    strengths = [tip.strength, tip.strength_ci, tip.worst_strength_ci]
    rows = odtr.fit(analysis | {"confounding": {"strengths": strengths}}, frame).confounding
    at_zero = [rows.difference[0], rows.difference_high[1], rows.worst_high[2]]
    assert at_zero == pytest.approx([0, 0, 0], abs=1e-5)


def test_where_the_correction_does_not_apply():
    analysis, frame = study(Clinics(600, 1), rule="none")
    stage = analysis["stages"]
    randomised = odtr.fit(analysis | {"stages": stage | {"probabilities": {1: 0.5}}}, frame)
    assert randomised.tipping_points.empty and not said(randomised, "no-tipping-point")
    three = frame.assign(drug=frame.drug + (frame.id % 3 == 0))
    rows = odtr.fit(analysis, three).confounding.query("strength != 0")
    assert rows.difference.isna().all() and (rows.worst_low < rows.worst_high).all()
    dose = {"stages": stage | {"continuous": True}, "regimes": {"usual": "usual()"}}
    shifted = odtr.fit(analysis | dose, frame.assign(drug=frame.drug + frame.id / 600))
    assert shifted.confounding.empty and said(shifted, "no-tipping-point")


def test_a_benchmark_is_the_strength_of_leaving_its_covariate_out():
    analysis, frame = study(Clinics(3000), rule="none", regimes={"never": 0, "always": 1})
    found = one(
        odtr.fit(analysis | {"confounding": {"benchmarks": "age"}}, frame).benchmarks,
        regime="always",
    )
    without = analysis | {"baseline": ["site"], "confounding": {"strengths": found.strength}}
    result = odtr.fit(without, frame)
    assert found.difference_without == pytest.approx(difference(result, "always").estimate)
    assert result.confounding.difference[0] == pytest.approx(found.difference)
    assert found.strength == pytest.approx(
        0.3 * 0.4, abs=0.04
    )  # its effect on treatment and outcome


def test_a_scenario_is_that_analysis_run_alone():
    scenarios = {
        "tight": {"weight_cap": 3},
        "older": {"cohort": "age > 0", "reference": "never"},
        "shorter": {"horizon": 1, "stages": {"covariates": []}, "families": None},
    }
    analysis, frame = study(replace(DEATHS, patients=800), families=FAMILY)
    table = odtr.fit(analysis | {"scenarios": scenarios}, frame).scenarios
    for name, keys in scenarios.items():
        alone = odtr.fit(odtr.spec.loading.merged(analysis, keys), frame)
        own = table[table.scenario == name].reset_index(drop=True)
        columns = ["regime", "estimate", "ci_low", "ci_high"]
        pd.testing.assert_frame_equal(own[columns], alone.estimates[columns], check_exact=True)
        assert one(own, regime="learned").difference_low == difference(alone).ci_low


@pytest.mark.parametrize("step", ["propensity", "pool"])
def test_children_fit_only_what_differs(step):
    analysis, frame = study(Clinics(300, dropout=True), pooled=step == "pool")
    frame["kg"] = frame.y.where(frame.id % 9 > 0)
    main = {task.name for task in tasks(analysis, frame, step)}
    capped = tasks(analysis | {"scenarios": {"tight": {"weight_cap": 3}}}, frame, step)
    assert {task.name for task in capped} == main
    other = analysis | {"outcomes": {"kg": {"outcome": "kg", "goal": "minimize"}}}
    new = [task for task in tasks(other, frame, step) if task.name not in main]
    assert new and all(x.inputs.treatment or not x.settings.library for x in new)


def test_a_harm_is_named_and_a_failed_control_stops_any_claim():
    analysis, frame = study(Clinics(3000), outcomes=OUTCOMES, rule="none")
    analysis["regimes"] = {"usual": "usual()", "high": "lab > -0.8"}
    result = odtr.fit(analysis, frame)
    assert (
        verdict(result, "high").beats == ["usual"] and "shown to do harm on hypo" in result.verdict
    )
    assert not said(result, "negative-control-fails")
    few = odtr.fit(analysis, frame[frame.id < 150])
    assert "a harm cannot be ruled out on hypo" in few.verdict
    frail = (frame.drug == 1) & (frame.index % 4 == 0)
    result = odtr.fit(analysis, frame.assign(fracture=frame.fracture | frail))
    assert said(result, "negative-control-fails", outcome="fracture")
    assert not verdict(result, "high").beats


@pytest.mark.parametrize("pooled", [False, True])
def test_follow_up_may_continue_after_the_main_event(pooled):
    design = Clinics(8000, 3, "relapse", dropout=True)
    outcomes = {"after": {"event": "hypo", "main_event": "continues"}, "before": {"event": "hypo"}}
    result = odtr.fit(*study(design, outcomes=outcomes, rule={"ignore": "site"}, pooled=pooled))
    for name, policy in (("always", FIXED["always"]), ("learned", policy_of(result.rule))):
        found = one(result.outcomes, outcome="after", regime=name)
        assert_covers(found, truth(design, policy, "hypo"), 0.09)
    risks = [
        replace(design, outcome=x).draw(0, 100_000, FIXED["usual"]) for x in ("relapse", "death")
    ]
    usual = result.outcomes.query("regime == 'usual'").estimate.tolist()
    assert usual == pytest.approx([x.outcomes["hypo"].mean() for x in risks], abs=0.015)
    with refuses("nobody-followed-after-main-event"):
        odtr.check(*study(DEATHS, outcomes=outcomes))
    with refuses("outcome-after-main-event"):
        odtr.check(*study(DEATHS, outcomes={"kg": {"outcome": "lab", "goal": "minimize"}}))


def test_every_layout_gives_another_outcome_the_same_numbers():
    analysis, long = study(replace(DEATHS, patients=900, dropout=False), rule="none")
    long["other"] = (long.y * (long.id % 3 == 0)).astype(int)  # a competing event of the main one
    long["y"] -= long.other
    analysis["stages"]["competing"] = "other"
    expected = odtr.fit(analysis | {"outcomes": {"hypo": {"event": "hypo"}}}, long).outcomes
    del analysis["time"]

    wide = long.pivot(
        index=["id", "age", "site"], columns="t", values=["lab", "drug", "y", "other", "hypo"]
    )
    wide = wide.set_axis([f"{x}{t}" for x, t in wide], axis=1).infer_objects().reset_index()
    stages = [
        {
            "covariates": f"lab{t}",
            "treatment": f"drug{t}",
            "event": f"y{t}",
            "competing": f"other{t}",
        }
        for t in range(3)
    ]
    outcomes = {"hypo": {"event": ["hypo0", "hypo1", "hypo2"]}}
    from_wide = odtr.fit(analysis | {"stages": stages, "outcomes": outcomes}, wide).outcomes

    people = long.groupby("id").last().reset_index()
    people["end"] = people.t + np.where(people.y + people.other, 0.9, 1)
    records = [
        {"data": long[["id", "t", "lab", "drug"]], "time": "t"},
        {
            "data": long.query("hypo == 'Y'").eval("at = t + 0.5")[["id", "at"]],
            "time": "at",
            "column": "hypo",
        },
    ]
    line = {"every": 1, "horizon": 3, "end": "end", "event": "y", "competing": "other"}
    keys = {
        "timeline": line,
        "records": records,
        "stages": {"covariates": "lab", "treatment": "drug"},
    }
    keys["outcomes"] = {"hypo": {"event": "hypo"}}
    dated = odtr.fit(analysis | keys, people[["id", "age", "site", "end", "y", "other"]]).outcomes
    for found in (from_wide, dated):
        assert found.estimate.tolist() == pytest.approx(expected.estimate.tolist(), abs=1e-6)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_main_rewards_so_far_are_a_confounder_of_another_outcome(pooled):
    rng, n = np.random.default_rng(1), 4000
    frail, so_far, rows = rng.normal(size=n), np.zeros(n), []
    for t in range(3):
        drug = rng.random(n) < 1 / (1 + np.exp(-so_far))
        pain = frail + rng.normal(0, 0.3, n) + drug * np.where(so_far > 0, -0.5, 0.5)
        cost = frail * (t > 0) + rng.normal(0, 0.3, n)  # which the drug does not affect
        rows.append(
            pd.DataFrame({"id": range(n), "t": t, "drug": drug, "pain": pain, "cost": cost})
        )
        so_far = so_far + pain
    keys = {"id": "id", "time": "t", "stages": {"treatment": "drug", "reward": "pain"}}
    keys["outcomes"] = {"cost": {"reward": "cost", "goal": "minimize"}}
    analysis = light(**keys, goal="minimize", regimes={"never": 0, "always": 1}, pooled=pooled)
    result = odtr.fit(analysis, pd.concat(rows))
    for name in ("always", "learned"):
        assert_covers(one(result.outcomes, regime=name), 0, 0.6)


def test_a_place_is_judged_by_a_rule_that_never_saw_it():
    """The drug's effect is reversed in one site, so its own patients would teach another rule."""
    rng, n = np.random.default_rng(1), 3000
    site, x = rng.choice(["a", "b", "c", "d"], n), rng.normal(size=n)
    a = rng.random(n) < np.where(site == "a", 0.8, 0.4)
    frame = pd.DataFrame({"site": site, "x": x, "a": a})
    frame["y"] = rng.normal(3 * (site == "a") + a * x * np.where(site == "d", -1, 1))
    keys = {"baseline": ["x"], "stages": {"treatment": "a"}, "outcome": "y", "goal": "maximize"}
    analysis = light(**keys, regimes={"never": 0})
    result = odtr.fit(analysis | {"validate_by": "site", "cluster": "site"}, frame)
    for level, gain in zip("abcd", [0.4, 0.4, 0.4, -0.4]):
        assert_covers(one(result.validation, regime="learned", level=level), gain, 0.5)
    assert one(result.validation, regime="learned", level="pooled").p_heterogeneity < 1e-4
    assert (
        validated_as(result._findings, "learned", result._findings.question.reference) == "unsure"
    )  # four sites, and they disagree
    result = odtr.fit(analysis | {"validate_by": "site"}, frame)
    assert (
        validated_as(result._findings, "learned", result._findings.question.reference) == "better"
    )
    pd.testing.assert_frame_equal(result.estimates, odtr.fit(analysis, frame).estimates)
    with refuses("place-missing"):
        odtr.check(analysis | {"validate_by": "site"}, frame.assign(site=frame.site.shift()))


@pytest.mark.parametrize("method", ["auto", "dr", "tree"])
def test_a_rule_ignores_a_column_and_all_that_is_made_from_it(method):
    analysis, frame = study(Clinics(800), derive={"high": "lab > 0", "odd": "high + age"})
    analysis["stages"]["covariates"] = ["lab", "high", "odd"]
    result = odtr.fit(analysis | {"rule": {"method": method, "ignore": "lab"}}, frame)
    rules = result.rule._stored.rules.values()
    assert {x for rule in rules for x in (*rule.variables, *rule.effect_variables)} <= {
        "age",
        "site",
        "drug[0]",
    }
    plain = odtr.fit(analysis | {"rule": "none"}, frame)
    assert row(result, "never").estimate == row(plain, "never").estimate  # it is still adjusted for
    with refuses("no-such-covariate", key="ignore"):
        odtr.check(analysis | {"rule": {"ignore": "lob"}}, frame)


def test_a_family_of_shifts_and_of_several_parameters():
    rng, n = np.random.default_rng(1), 2000
    frame = pd.DataFrame({"x": rng.normal(size=n), "dose": rng.normal(5, 2, n)})
    frame["y"] = rng.normal(frame.x + 0.5 * frame.dose)
    keys = {"baseline": ["x"], "stages": {"treatment": "dose", "continuous": True}, "outcome": "y"}
    grid = {"regime": "usual() + {by} if x > {cut} else usual()", "by": [0, -1, 1], "cut": [0, -9]}
    result = odtr.fit(light(**keys, goal="maximize", families={"shift": grid}), frame)
    expected = 2.5 + 0.5 * np.array([0, 0, -0.5, -1, 0.5, 1])
    assert result.families.estimate.tolist() == pytest.approx(expected, abs=0.13)
    assert one(result.families, chosen=True)[2:4] == (1, -9)
    assert_near(result, "shift", 3, 0.07)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"families": {"f": {"regime": "lab > {cut}"}}}, "parameter-without-values"),
        ({"families": {"f": {"regime": "lab > 0", "cut": [1]}}}, "parameter-not-used"),
        ({"families": {"f": {"cut": [1]}}}, "family-incomplete"),
        ({"families": {"never": FAMILY["above"]}}, "regime-name-taken"),
        ({"scenarios": {"s": {"validate_by": "site"}}}, "key-not-in-scenario"),
        ({"scenarios": {"s": {"weigth_cap": 3}}}, "unknown-key"),
        ({"outcomes": {"o": {"outcome": "ward"}}}, "outcome-needs-goal"),
        ({"outcomes": {"o": {"goal": "minimize"}}}, "outcome-needs-one-kind"),
        ({"validate_by": "site", "estimator": "online"}, "online-with-key"),
        ({"validate_by": "weight"}, "wrong-number-of-places"),
        ({"rule": {"ignore": "age", "min_probability": 0.1}}, "min-probability-reads-all"),
    ],
)
def test_refusals(keys, code):
    with refuses(code):
        odtr.check(*study(Clinics(200), **keys))


@pytest.mark.parametrize("estimator", ["sdr", "tmle"])
def test_scores_covariance_and_differences_by_stage(estimator):
    design = replace(DEATHS, patients=1500)
    result = odtr.fit(*study(design, rule="none", risk_curves=True, estimator=estimator))
    scores = result.scores.set_index("id")
    assert scores.mean().tolist() == pytest.approx(result.estimates.estimate.tolist())
    added = (result.covariance - scores.cov() / 1500).to_numpy()  # for a few large weights
    assert np.allclose(added, np.diag(np.diag(added)), atol=1e-12) and added.min() > -1e-12
    assert np.allclose(np.diag(result.covariance), result.estimates.std_error**2)
    curve, last = result.risk_curves.query("regime == 'always'"), difference(result, "always")
    assert curve.difference.iloc[-1] == last.estimate
    assert (
        curve.difference_low.iloc[-1] < last.ci_low
        and last.ci_high < curve.difference_high.iloc[-1]
    )
    assert result.risk_curves.query("regime == 'usual'").difference.isna().all()


# A rule from a file

RELEASED = sorted(FIXTURES.glob("release*/*/*.rule.json"))


@pytest.mark.parametrize("path", RELEASED, ids=lambda x: "/".join(x.parts[-3:]))
def test_a_released_rule_gives_its_own_advice_as_a_regime(path):
    """On its own study's patients, where it is also found to be optimistic if it can be."""
    file = path.parent.with_suffix(".yaml")
    keys = yaml.safe_load(file.read_text()) | {"rule": "none", "reference": None}
    keys["rules"] = {"frozen": {"from_file": str(path)}}
    intake = Intake.open(keys, file)
    checked = intake.check()
    assert not any(x.without_advice for x in checked.binding.frozen["frozen"].inputs)
    if keys.get("timeline"):
        return  # advice is read at the present time, and so need not be the study's
    cohort, (task,) = (
        checked.cohort,
        [x for x in in_order([study_in_memory(intake, checked)[1]]) if x.step.name == "apply"],
    )
    task.inputs.cohort.result = cohort
    policies = task.step.run(task.settings, task.inputs).policies
    patients = pd.read_csv(intake.paths[0])
    if "time" in keys:
        patients = patients[patients[keys["time"]] <= float(cohort.stages[-1].time)]
    advice = odtr.load_rule(path).recommend(patients).astype(str)
    advice = advice[advice.treatment != "usual()"].set_index(["id", "stage"]).treatment
    for t in cohort.treated:
        stage, rows = cohort.stages[t], cohort.decides(t)
        given = pd.Series(
            np.array(stage.levels)[policies[t].treatment[rows]],
            [cohort.ids[rows], [stage.label] * rows.sum()],
        )
        both = given.index.intersection(advice.index)
        assert given[both].tolist() == advice[both].tolist()


def test_a_rule_from_a_file_brings_its_inputs_and_leaves_the_rest_to_usual_care(frozen):
    design = replace(DEATHS, stages=4)
    analysis, frame = study(design, rules=frozen)
    analysis["stages"] = {"treatment": "given", "event": "y"}
    result = odtr.fit(analysis, frame.rename(columns={"drug": "given"}))
    assert said(result, "frozen-rule-inputs-added", columns=["lab"])
    assert said(result, "frozen-rule-without-advice", decisions=int((frame.t == 3).sum()))
    rule = policy_of(earlier_rule())
    value = truth(design, lambda t, known, usual: rule(t, known, usual) if t < 3 else usual)
    found = difference(result, "frozen")
    assert abs(found.estimate - value) < 0.77 * (found.ci_high - found.ci_low) < 0.08
    assert not said(result, "rule-judged-on-its-training-data")


def test_a_rule_from_a_file_notices_other_units_codes_and_its_own_patients(frozen):
    analysis, frame = study(Clinics(1500, 3, "death"), 9, rules=frozen)
    own = odtr.fit(analysis, frame)
    assert said(own, "rule-judged-on-its-training-data") and not verdict(own, "frozen").beats
    more = DEATHS.draw(2, 300).table.eval("id = id + 5000")
    assert said(odtr.check(analysis, pd.concat([frame, more])), "rule-judged-on-its-training-data")
    assert not codes(odtr.check(analysis, more), "warning")
    assert said(odtr.check(analysis, more.eval("lab = 18 * lab")), "patients-unlike-training")
    with refuses("frozen-rule-input-coded-otherwise"):
        odtr.check(analysis, more.assign(lab=np.where(more.lab > 0, "high", "low")))
    with refuses("frozen-rule-has-other-times"):
        odtr.check(analysis, more.eval("t = 3 * t"))
    with refuses("rule-advises-absent-treatment"):
        odtr.check(analysis | {"regimes": {}}, more.assign(drug=2 * more.drug))


def test_the_workflow_gives_the_same_files_and_reruns_only_what_changed(
    tmp_path, frozen, blank_figures
):
    keys = {"rules": {"frozen": {"from_file": "rule.json"}}, "regimes": {"usual": "usual()"}}
    keys |= {"rule": {"method": "dr"}, "validate_by": "half", "derive": {"half": "ward > 37"}}
    keys["families"] = {"above": {"regime": "lab > {cut}", "cut": [0, 1]}}
    keys["outcomes"] = {"hypo": {"event": "hypo", "main_event": "continues"}}
    keys["confounding"] = {"benchmarks": ["age"]}
    analysis, frame = study(Clinics(400, 2, "relapse"), **keys)
    path = save(tmp_path, analysis, frame)
    command("odtr", "run", path, "--cores", 2, cwd=tmp_path)
    folder = tmp_path / "results" / "small"
    before = fits(folder)
    save(tmp_path, analysis | {"scenarios": {"tight": {"weight_cap": 2}}})
    command("odtr", "run", path, "--cores", 2, cwd=tmp_path)
    again = {name.split("/")[0] for name, time in fits(folder).items() if before.get(name) != time}
    assert "assess" in again and not again & {"prepare", "propensity", "validate", "stitch"}
    odtr.fit(path).write(tmp_path / "library")
    for name in [
        "validation",
        "outcomes",
        "families",
        "scenarios",
        "confounding",
        "benchmarks",
        "scores",
        "covariance",
    ]:
        ours, theirs = ((x / f"{name}.csv").read_text() for x in (folder, tmp_path / "library"))
        assert ours == theirs and ours.count("\n") > 1, name


def pain_study(n=4000, stages=2):
    """Patients in pain drop out. Their function at the end is 80 less twice their total pain."""
    rng = np.random.default_rng(1)
    drug, stays, total, rows = rng.integers(0, 2, n), np.ones(n, bool), 0, []
    for t in range(stages):
        pain = 5 - drug + 2 * rng.normal(size=n)
        visit = {"id": range(n), "t": t, "drug": drug, "pain": pain, "nausea": drug + 0.1 * t}
        rows.append(pd.DataFrame(visit)[stays])
        total += pain
        stays = stays & (rng.random(n) > 1 / (1 + np.exp(4 - 0.6 * pain)))
    frame = pd.concat(rows)
    frame["function"] = np.where(stays, 80 - 2 * total + rng.normal(size=n), np.nan)[frame.id]
    frame["x"] = rng.normal(size=len(frame))
    stage = {"covariates": ["x"], "treatment": "drug", "decisions": "first", "reward": "pain"}
    keys = {"id": "id", "time": "t", "stages": stage, "goal": "minimize", "early_end": "dropout"}
    return light(**keys, rule="none", regimes={"never": 0, "always": 1}, folds=2), frame


@pytest.mark.parametrize("pooled", [False, True])
def test_dropout_after_the_main_reward_does_not_bias_another_outcome(pooled):
    analysis, frame = pain_study()
    analysis |= {"outcomes": {"function": {"outcome": "function", "goal": "maximize"}}}
    found = odtr.fit(analysis | {"pooled": pooled}, frame).outcomes
    assert np.allclose(found.estimate, [60, 64], atol=0.45)
    assert frame.query("drug == 0 and t == 1").function.mean() > 61  # those who stayed


def test_a_rule_from_a_file_reads_its_own_reward_under_another_outcome(tmp_path):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.repeat(range(2000), 2), "t": [0, 1] * 2000})
    frame["drug"], frame["x"] = rng.integers(0, 2, 4000), rng.normal(size=4000)
    first = np.repeat(rng.normal(3, 1, 2000), 2)
    frame["pain"] = np.where(frame.t, frame.drug * (3 - first) + rng.normal(0, 0.3, 4000), first)
    frame["nausea"] = frame.drug * frame.t + rng.normal(0, 0.1, 4000)
    stage = {"covariates": ["x"], "treatment": "drug", "reward": "pain"}
    analysis = light(id="id", time="t", stages=stage, goal="minimize", folds=2, regimes={"no": 0})
    odtr.fit(analysis, frame).rule.save(tmp_path / "rule.json")
    analysis["rules"] = {"frozen": {"from_file": tmp_path / "rule.json"}}
    outcomes = {"nausea": {"reward": "nausea", "goal": "minimize"}}
    found = odtr.fit(analysis | {"outcomes": outcomes}, frame).outcomes
    assert abs(one(found, regime="frozen").difference - 0.5) < 0.08  # half are in pain
    with refuses("frozen-rule-input-unknown"):
        odtr.check(analysis | {"stages": stage | {"reward": "nausea"}}, frame)


def test_how_the_main_reward_is_read_is_not_imposed_on_another():
    analysis, frame = pain_study(10)
    analysis |= {"no_reward": "zero", "outcomes": {"qol": {"reward": "nausea", "goal": "maximize"}}}
    keys = Intake.open(analysis, frame=frame).analysis
    assert for_outcome(keys, keys.outcomes["qol"]).no_reward is None


def two_sites(n=3000):
    """The drug lowers the score by 0.3. The north, where scores are higher, gives it more often."""
    rng = np.random.default_rng(1)
    north, old = rng.random(n) < 0.5, rng.random(n) < 0.3
    frame = pd.DataFrame({"site": np.where(north, "north", "south"), "old": 1 * old})
    frame["drug"] = 1 * (rng.random(n) < np.where(north, 0.75, 0.25))
    frame["score"] = 2 * north - 0.3 * frame.drug + rng.normal(size=n)
    frame["pain"], frame["height"] = -frame.score, north + rng.normal(size=n)
    keys = {"baseline": ["old"], "stages": [{"treatment": "drug"}], "outcome": "score", "folds": 2}
    regimes = {"never": 0, "always": 1, "usual": "usual()"}
    return light(**keys, goal="maximize", rule="none", regimes=regimes), frame


def test_each_scenario_is_read_by_its_own_goal_and_against_usual_care_too():
    analysis, frame = two_sites()
    scenarios = {"by site": {"baseline": ["old", "site"], "reference": "always"}}
    scenarios["as pain"] = {"outcome": "pain", "goal": "minimize"}
    headline = verdict(odtr.fit(analysis | {"scenarios": scenarios}, frame), "always").headline
    for rival in ("usual care", "'never'"):
        assert f"worse than {rival} in the scenario 'by site'." in headline
    assert "as pain" not in headline


def test_a_claim_that_the_validation_reverses_is_withheld():
    analysis, frame = two_sites()
    found = verdict(odtr.fit(analysis | {"validate_by": "site"}, frame), "always")
    assert found.against["never"] == "unsure"
    assert "Adjusted for site, it is shown to be worse than 'never'" in found.headline


def test_a_negative_control_is_tested_though_the_reference_has_thin_support():
    analysis, frame = two_sites()
    frame["drug"] |= frame.old
    control = {"outcome": "height", "goal": "maximize", "negative_control": True}
    result = odtr.fit(analysis | {"outcomes": {"height": control}}, frame)
    assert pd.notna(row(result, "never").warning) and said(result, "negative-control-fails")


def test_harms_and_validation_are_tested_against_usual_care_whatever_the_reference():
    analysis, frame = study(Clinics(3000), outcomes=OUTCOMES, rule="none", validate_by="site")
    analysis["regimes"] = {"most": "lab > -0.8", "always": 1, "usual": "usual()"}
    ours, plain = (odtr.fit(analysis | {"reference": x}, frame) for x in ("always", "usual"))
    for table in ("outcomes", "validation"):
        for column in ("difference", "difference_low", "difference_high", "p_value"):
            found, expected = getattr(ours, table), getattr(plain, table)
            np.testing.assert_array_equal(found[f"usual_{column}"], expected[column])
    assert one(ours.outcomes, outcome="hypo", regime="most").finding == "benefit"
    headline = verdict(ours, "most").headline
    assert "Against usual care, it is shown to do harm on hypo" in headline
    assert "Adjusted for site, it is shown to be better than usual care" in headline
    assert "does harm on hypo" in card(ours._findings).banner


@pytest.mark.parametrize("hazards", [(0.1, 0.1, 0.1), (0.75, 0, 0)])
def test_a_control_that_the_deaths_explain_is_no_sign_of_bias(hazards):
    """A sound trial: the drug changes who is alive to have a fracture, even where curves cross."""
    rng, n = np.random.default_rng(1), 4000
    drug, alive, rows = rng.integers(0, 2, n), np.ones(n, bool), []
    for t in range(3):
        died, fracture = rng.random(n) < np.where(drug, hazards[t], 0.5), rng.random(n) < 0.3
        visit = {"id": range(n), "t": t, "drug": drug, "died": died, "fracture": fracture}
        rows.append(pd.DataFrame(visit)[alive])
        alive = alive & ~died
    stage = {"treatment": "drug", "decisions": "first", "event": "died"}
    keys = {"id": "id", "time": "t", "stages": stage, "goal": "minimize", "rule": "none"}
    keys["outcomes"] = {"fracture": OUTCOMES["fracture"]}
    result = odtr.fit(light(**keys, regimes={"never": 0, "always": 1}), pd.concat(rows))
    assert said(result, "negative-control-cut-short") and verdict(result, "always").beats
    assert not said(result, "negative-control-fails")


def test_a_risk_is_not_called_precise_because_its_heaviest_patients_had_no_event():
    """Everyone's risk is 0.3, but the ten treated patients with a weight of 50 were all spared."""
    rng = np.random.default_rng(1)
    rare = np.arange(2000) < 500
    drug = np.where(rare, np.arange(2000) < 10, rng.random(2000) < 0.5)
    y = (rng.random(2000) < 0.3) & ~(rare & drug)
    frame = pd.DataFrame({"rare": 1 * rare, "drug": 1 * drug, "y": 1 * y})
    keys = {"baseline": ["rare"], "stages": [{"treatment": "drug"}], "outcome": "y"}
    keys |= {"goal": "minimize", "rule": "none", "regimes": {"always": 1}, "weight_cap": "none"}
    learners = {"propensity": ["glm"], "outcome": ["mean"]}
    found = row(odtr.fit(light(**keys, learners=learners, folds=10), frame), "always")
    weights = np.where(rare, 50, 2) * drug
    assert found.std_error == pytest.approx((0.3 * 0.7 * weights @ weights) ** 0.5 / 2000, rel=0.2)
    assert found.ci_high > 0.29


def test_another_event_without_a_date_is_not_put_at_the_end_of_follow_up():
    rng, n = np.random.default_rng(1), 600
    death, fall = rng.exponential(900, n), rng.exponential(600, n)
    people = pd.DataFrame({"id": range(n), "end": np.minimum(death, 720), "died": death < 720})
    people["fall"] = np.where(fall < people.end, fall, np.nan)
    people["fell"], people["stroke"] = people.fall.notna(), people.died & (people.id % 2 == 0)
    people["drug"] = rng.integers(0, 2, n)
    line = {"every": 180, "horizon": 360, "end": "end", "event": "died"}
    keys = {"id": "id", "timeline": line, "stages": {"treatment": "drug", "decisions": "first"}}
    analysis = light(**keys, goal="minimize", rule="none", regimes={"usual": "usual()"})
    for undated in ("fell", "not missing(fall)", "stroke"):
        with refuses("outcome-undated"):
            odtr.check(analysis | {"outcomes": {"other": {"event": undated}}}, people)
    analysis["outcomes"] = {"falls": {"event": "fall"}, "strokes": {"event": "stroke"}}
    analysis |= {"recorded": {"stroke": "per_patient"}, "scenarios": {"tight": {"weight_cap": 3}}}
    found = odtr.fit(analysis, people).outcomes
    truths = [(people.fall <= 360).mean(), (people.stroke & (people.end <= 360)).mean()]
    assert found.estimate.tolist() == pytest.approx(truths, abs=1e-3)


def test_no_further_analysis_takes_deaths_for_a_benefit():
    """The drug prevents strokes in the young. In the old it only kills, before they can bleed."""
    rng, n = np.random.default_rng(1), 6000
    old, drug = rng.integers(0, 2, (2, n))
    alive, rows = np.ones(n, bool), []
    for t in range(3):
        died = rng.random(n) < 0.02 + 0.4 * drug * old
        stroke = ~died & (rng.random(n) < 0.15 - 0.14 * drug * (1 - old))
        visit = {"id": range(n), "t": t, "old": old, "drug": drug, "died": died, "stroke": stroke}
        visit |= {"bleed": ~died & (rng.random(n) < 0.2), "site": np.arange(n) % 2}
        rows.append(pd.DataFrame(visit)[alive])
        alive = alive & ~died & ~stroke
    stage = {"treatment": "drug", "decisions": "first", "event": "stroke", "competing": "died"}
    keys = {"id": "id", "time": "t", "stages": stage, "goal": "minimize", "rule": "none"}
    analysis = light(**keys, baseline=["old"], regimes={"never": 0, "always": 1}, folds=2)
    young = analysis | {"cohort": "old == 0", "scenarios": {"old": {"cohort": "old == 1"}}}
    result = odtr.fit(young, pd.concat(rows))
    assert verdict(result, "always").beats and "in the scenario 'old'" in result.verdict
    found = one(result.scenarios, regime="always")
    assert found.difference_high < 0 and found.warning
    further = {"validate_by": "site", "outcomes": {"bleed": {"event": "bleed"}}}
    result = odtr.fit(analysis | further | {"cohort": "old == 1"}, pd.concat(rows))
    assert one(result.validation, regime="always", level="pooled").difference_high < 0
    assert validated_as(result._findings, "always", "never") == "unsure"
    found = one(result.outcomes, regime="always")
    assert found.difference_high < 0 and found.finding == "harm not ruled out"


def test_a_place_that_never_treats_is_marked_and_left_out_of_the_test_of_heterogeneity():
    analysis, frame = study(Clinics(3000, 1), rule="none", validate_by="site")
    analysis["regimes"] = {"usual": "usual()", "high": "lab > 0"}
    frame.loc[frame.site == "west", ["drug", "y"]] = [0, 0]
    found = odtr.fit(analysis, frame).validation.query("regime == 'high'").set_index("level")
    assert found.warning.astype(bool)[SITES].tolist() == [False, False, True]
    north, south = found.loc["north"], found.loc["south"]
    errors = [(x.difference_high - x.difference_low) / 3.92 for x in (north, south)]
    z = (north.difference - south.difference) / np.hypot(*errors)
    assert north.p_heterogeneity == pytest.approx(2 * ndtr(-abs(z)), abs=0.01)


def test_deaths_that_only_come_sooner_are_no_benefit_either():
    """About 42% of each arm die, but the treated die early, and so have fewer infections."""
    rng, n = np.random.default_rng(1), 6000
    drug, alive, rows = rng.integers(0, 2, n), np.ones(n, bool), []
    for t in range(6):
        died = rng.random(n) < np.where(drug, 0.05 if t else 0.25, 0.087)
        visit = {"id": range(n), "t": t, "drug": drug, "died": died}
        rows.append(pd.DataFrame(visit | {"infections": rng.poisson(0.5, n) * ~died})[alive])
        alive = alive & ~died
    stage = {"treatment": "drug", "decisions": "first", "reward": "infections", "competing": "died"}
    keys = {"id": "id", "time": "t", "stages": stage, "goal": "minimize", "rule": "none"}
    result = odtr.fit(light(**keys, regimes={"never": 0, "always": 1}, folds=2), pd.concat(rows))
    assert difference(result, "always").ci_high < 0 and not verdict(result, "always").beats


def test_the_harms_that_are_quoted_are_those_of_the_printed_rule():
    """The members tie on the main outcome, so the folds choose others than the best."""
    rng, n = np.random.default_rng(58), 3000
    lab, drug = rng.normal(size=n), rng.integers(0, 2, n)
    frame = pd.DataFrame({"lab": lab, "drug": drug, "y": rng.normal(size=n) + drug * (lab > 1)})
    frame["rash"] = 1 * (rng.random(n) < 0.05 + 0.25 * drug)
    cuts = [-1, -0.5, 0, 0.5, 1]
    keys = {"baseline": ["lab"], "stages": [{"treatment": "drug"}], "outcome": "y", "folds": 10}
    keys["regimes"] = {"usual": "usual()"} | {f"cut{k}": f"lab > {x}" for k, x in enumerate(cuts)}
    keys["families"] = {"above": {"regime": "lab > {cut}", "cut": cuts}}
    keys["outcomes"] = {"rash": {"outcome": "rash", "goal": "minimize"}}
    result = odtr.fit(light(**keys, goal="maximize"), frame)
    family = one(result.outcomes, regime="above")
    member = one(result.outcomes, regime=f"cut{result.families.chosen.idxmax()}")
    assert abs(family.difference - member.difference) > 0.005
    assert family.saved_difference_low == pytest.approx(member.difference_low, abs=0.001)
    (quoted,) = side_effects(result._findings, "above", "usual")
    assert quoted.difference == family.saved_difference
    treated = (result.rule.recommend(frame[["lab"]]).treatment == 1).mean()
    learned = one(result.outcomes, regime="learned")
    assert learned.saved_difference == pytest.approx(0.25 * (treated - 0.5), abs=0.025)


@pytest.mark.parametrize("key", ["event", "competing"])
def test_a_code_for_unknown_is_not_counted_as_a_side_effect(key):
    analysis, frame = study(replace(DEATHS, patients=300), rule="none")
    frame["coded"] = np.where(frame.index % 7 == 0, 9, frame.fracture)
    outcomes = {"other": {"event": "hypo"} | {key: "coded"}}
    with pytest.raises(odtr.InputError, match="'9'"):
        odtr.check(analysis | {"outcomes": outcomes}, frame)
    frame["worded"], frame["coded"] = np.where(frame.fracture, "yes", "no"), frame.fracture
    outcomes = {x: {"event": "hypo"} | {key: x} for x in ("coded", "worded")}
    found = odtr.fit(analysis | {"outcomes": outcomes}, frame).outcomes
    assert found.estimate[:3].tolist() == found.estimate[3:].tolist()


def test_the_summary_names_the_harm_of_a_regime_that_it_calls_better():
    analysis, frame = two_sites()
    frame["bleed"] = 1 * (np.random.default_rng(1).random(len(frame)) < 0.05 + 0.2 * frame.drug)
    analysis |= {"baseline": ["site"], "goal": "minimize", "reference": "usual"}
    analysis["outcomes"] = {"bleed": {"outcome": "bleed", "goal": "minimize"}}
    text = " ".join(str(odtr.fit(analysis, frame)).split())
    assert "But 'always' is shown to be better than usual care" in text
    assert "'always' is shown to do harm on bleed" in text


def test_ignoring_a_column_covers_a_look_back_at_it():
    rng, n = np.random.default_rng(1), 800
    ill, drug = rng.integers(0, 2, (2, n))
    people = pd.DataFrame({"id": range(n), "drug": drug, "end": 100})
    people["y"] = rng.normal(drug * (2 * ill - 1))
    records = pd.DataFrame({"id": people.id[ill == 1], "day": -10, "what": "psych"})
    keys = {"id": "id", "timeline": {"every": 100, "horizon": 100, "end": "end"}, "outcome": "y"}
    keys |= {"records": [{"data": records, "time": "day", "name": "what"}], "goal": "maximize"}
    keys |= {"derive": {"recent": "before(psych, 365)"}, "baseline": ["psych", "recent"]}
    result = odtr.fit(light(**keys, stages={"treatment": "drug"}, rule={"ignore": "psych"}), people)
    assert not any(rule.variables for rule in result.rule._stored.rules.values())


def test_an_event_on_visits_may_pass_and_come_again():
    analysis, frame = study(Clinics(500, 3, "relapse"), rule="none")
    analysis["outcomes"] = {"hypo": {"event": "hypo", "main_event": "continues"}}
    expected = odtr.fit(analysis, frame).outcomes.estimate.tolist()
    frame["y"] *= frame.groupby("id").y.cumsum() == 1  # the relapse is over by the next visit
    with refuses("event-undone"):
        odtr.check(analysis, frame)
    analysis["recorded"] = {"y": "per_row"}
    for keys in ({}, {"timeline": {"every": 1, "horizon": 3, "rows": 1}}):
        found = odtr.fit(analysis | keys, frame).outcomes
        assert found.estimate.tolist() == pytest.approx(expected, abs=1e-6)
