"""Regimes that start from usual care."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_near,
    command,
    difference,
    light,
    refusal,
    refused,
    row,
    said,
    save,
    trial,
)

import odtr
from odtr.arrays import expit
from odtr.estimators.evidence import Evidence
from odtr.inference.scores import regime_scores
from odtr.intake import Intake
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.storage.codec import sources_in
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import true_value

# Each regime, and as a plain function of the stage, the usual treatment, the history and a coin.
REGIMES = {
    "down": ("three_doses", "max(usual() - 1, 0)", lambda t, a, d, coin: np.maximum(a - 1, 0)),
    "half": ("two_choices", "usual() or chance(0.5)", lambda t, a, d, coin: np.maximum(a, coin)),
    "grace": (
        "two_choices",
        ["usual()", "a1 or usual()", 1],
        lambda t, a, d, coin: a if t == 0 else np.maximum(a, d["a1"]) if t == 1 else 0 * a + 1,
    ),
    "shift": ("continuous_dose", "usual() + 0.5", lambda t, a, d, coin: a + 0.5),
    "some": (
        "continuous_dose",
        "usual() + 1 if chance(0.5) else usual()",
        lambda t, a, d, coin: a + coin,
    ),
}


def truth(name):
    design, _, gives = REGIMES[name]
    rng = np.random.default_rng(99)
    return true_value(
        DESIGNS[design], lambda t, d, best: gives(t, d["usual()"], d, rng.integers(0, 2, len(best)))
    )


def evidence_of(analysis, frame):
    checked = Intake.open(analysis, frame=frame).check()
    graph = Graph(checked)
    compute(sources_in(regimes := graph.regimes()))
    return Evidence(graph.question, checked.cohort, regimes)


@pytest.mark.parametrize("design", ["tailoring", "three_doses", "continuous_dose"])
def test_without_censoring_usual_care_is_the_sample_mean(design):
    analysis, d = trial(
        design,
        300,
        regimes={"usual": "usual()"},
        rule="none",
        weights="w",
        cross_checks=["tmle", "ipw", "aipw"],
    )
    d["w"] = 1 + d.id % 3
    result = odtr.fit(analysis, d)
    np.testing.assert_allclose(result.estimators.estimate, np.average(d.y, weights=d.w), atol=1e-6)
    assert result.recommendations.empty and not result.rules and not result.warnings


def test_every_regime_is_set_beside_usual_care():
    result = odtr.fit(*trial("linear", 200, regimes={"never": 0, "care": "usual()", "always": 1}))
    pairs = set(map(frozenset, zip(result.contrasts.regime, result.contrasts.reference)))
    assert len(pairs) == (result.contrasts.measure == "difference").sum() == 6


def test_usual_care_removes_informative_censoring():
    analysis, d = trial("two_choices", 20_000, regimes={"usual": "usual()"}, rule="none")
    whole = true_value(DESIGNS["two_choices"], lambda t, columns, best: columns["usual()"])
    assert_near(odtr.fit(analysis, d), "usual", whole, 0.02)
    assert whole - d.y.mean() > 0.15


@pytest.mark.parametrize("name", REGIMES)
def test_the_truth_is_recovered_with_either_model_wrong(name):
    design, regime, _ = REGIMES[name]
    value = truth(name)
    for wrong in ("propensity", "outcome"):
        analysis, d = trial(
            design, 12_000, 5, regimes={"r": regime}, rule="none", learners={wrong: ["mean"]}
        )
        result = odtr.fit(analysis | {"cross_checks": ["tmle"]}, d)
        assert_near(result, "r", value, 0.06)
        assert abs(result.estimators.estimate[1] - value) < 0.15 < abs(d.y.mean() - value)


@pytest.mark.parametrize("name", REGIMES)
def test_each_score_equals_a_plain_loop(name):
    design, regime, gives = REGIMES[name]
    analysis, d = trial(design, 200, regimes={"r": regime}, rule="none", weight_cap="none")
    evidence = evidence_of(analysis, d)
    stages, cohort, expected = evidence.held_out("r"), evidence.cohort, []
    for i, patient in d.iterrows():
        z = np.nan_to_num(patient.y)
        for t in (t for t in reversed(range(len(stages))) if cohort.at_risk(t)[i]):
            a, q, g = patient[f"a{t + 1}"], stages[t].q[i], evidence.propensity(t)[i]
            if design == "continuous_dose":
                link = evidence.links("r", t)[cohort.folds(0)[i]]
                q = dict(zip(link.decisions.policies[t].doses[i], q))
                ratio = link.propensities.ratio[0][i]
            else:
                q = dict(enumerate(q))
                ratio = (
                    sum(g[b] / 2 for b, c in product(q, (0, 1)) if gives(t, b, patient, c) == a)
                    / g[int(a)]
                )
            stay = patient[f"seen{t + 1}"] / evidence.stay(t)[i] if design == "two_choices" else 1
            z = np.mean([q[gives(t, a, patient, c)] for c in (0, 1)]) + ratio * stay * (z - q[a])
        expected.append(z)
    np.testing.assert_allclose(regime_scores(stages, np.inf), expected)


def test_the_density_ratio_is_the_true_one_and_a_shift_past_the_doses_is_warned_of():
    regimes = {"r": ["usual() + 0.5 if x1 > 0 else usual()", "usual()"], "far": "usual() + 4"}
    analysis, d = trial("continuous_dose", 8000, regimes=regimes)
    evidence = evidence_of(analysis, d)
    ratio = evidence.stitch(link.propensities.ratio[0] for link in evidence.links("r", 0))
    exact = np.where(d.x1 > 0, np.exp(0.5 * (d.a1 - 0.7 * d.x1) - 0.125), 1)
    assert np.abs(ratio - exact).mean() < 0.03 and (ratio[d.x1 <= 0] == 1).all()
    (warning,) = said(odtr.check(analysis, d), "doses-extrapolated")
    assert "far" in warning["findings"] and "r" not in warning["findings"]


def test_a_shift_with_censoring_events_clusters_weights_and_imputation():
    def design(study):
        x = study.covariate("x", study.rng.normal(size=study.n))
        study.hide("x", 0.15)
        for t in (1, 2):
            a = study.dose(f"a{t}", study.rng.normal(0.5 * x))
            study.lose(f"c{t}", expit(-2 + 0.5 * a))
            study.event(f"y{t}", expit(-1.5 + x - 0.6 * a))

    keys = {
        "regimes": {"usual": "usual()", "up": "usual() + 0.5"},
        "imputations": 3,
        "risk_curves": True,
    }
    analysis, d = trial(design, 5000, cluster="site", weights="w", subgroups=["x > 0"], **keys)
    d = d.assign(site=d.id % 50, w=1 + d.id % 2)
    assert said(refused(analysis, d), "grouping-by-imputed", column="x")
    result = odtr.fit(analysis | {"subgroups": []}, d)
    assert_near(result, "up", true_value(design, lambda t, columns, best: best + 0.5), 0.015)
    assert difference(result, "up").ci_high < 0 < result.restricted_means.difference_low[1]
    np.testing.assert_allclose(result.changes.mean_ratio, 1, atol=0.05)


def test_lmtps_modified_treatment_policy(public):
    stages = [{"covariates": [f"L_{t}"], "treatment": f"A_{t}"} for t in range(1, 5)]
    keys = light(stages=stages, outcome="Y", goal="minimize", rule="none", folds=5, history=1)
    lower = {"lower": "usual() - 1 if usual() > 1 else usual()"}
    result = odtr.fit(keys | {"data": public / "studies/sim_t4.rda", "regimes": lower})
    assert abs(row(result, "lower").estimate - 0.305) < 0.02


@pytest.mark.parametrize("method", ["auto", "dr"])
def test_a_rule_that_defers_overrides_only_where_the_gain_is_clear(method, tmp_path):
    keys = {"regimes": {"usual": "usual()"}, "rule": {"method": method, "default": "usual()"}}
    analysis, d = trial("linear", 2000, **keys)
    result = odtr.fit(analysis, d)
    result.rule.save(tmp_path / "rule.json")
    advice, effect = (
        odtr.load_rule(tmp_path / "rule.json").recommend(d),
        0.2 + 0.8 * d.x1 - 0.6 * d.x2,
    )
    left = advice.treatment == "usual()"
    assert effect[left].abs().mean() < 0.2 and (advice.treatment[effect > 0.7] == "1").all()
    assert result.changes.overrides[0] == pytest.approx(
        (result.recommendations.treatment != "usual()").mean()
    )
    given = np.where(left, d.a, advice.treatment == "1")
    gain = difference(result)
    assert gain.ci_low < np.mean((given - d.a) * effect) < gain.ci_high and gain.ci_low > 0.2
    none = odtr.fit(*trial("no_effect", 2000, **keys))
    assert none.changes.overrides[0] < 0.1


MOVES = {"follows_chance_or_usual": True}


@pytest.mark.parametrize(
    ("design", "keys", "code", "fields"),
    [
        ("three_doses", {"regimes": {"r": "usual() + 1"}}, "regime-gives-nothing", MOVES),
        (
            "three_doses",
            {"regimes": {"r": "1 if chance(1.5) else 0"}},
            "regime-gives-nothing",
            MOVES,
        ),
        (
            "three_doses",
            {"rule": {"default": "usual()", "budget": 0.2}},
            "usual-default-not-alone",
            {},
        ),
        (
            "three_doses",
            {"rule": {"default": "usual()", "method": "tree"}},
            "method-does-not-rank",
            {},
        ),
        ("three_doses", {"rule": "none"}, "nothing-to-evaluate", {}),
        ("continuous_dose", {"regimes": {"r": 1}}, "exact-dose", {}),
        ("continuous_dose", {"rule": {"method": "dr"}}, "dose-with-rule", {}),
    ],
)
def test_refusals(design, keys, code, fields):
    assert said(refused(*trial(design, 100, **keys)), code, **fields)


def test_a_limit_is_not_left_to_chance():
    rule = {"forbid": {1: "chance(0.5)"}}
    assert "belongs in a regime" in refusal(*trial("three_doses", 100, rule=rule))


@pytest.mark.usefixtures("blank_figures")
def test_a_shift_through_the_workflow_with_no_rule(tmp_path):
    path = save(
        tmp_path,
        *trial(
            "continuous_dose", 200, folds=2, regimes={"up": "usual() + 0.5"}, subgroups=["x1 > 0"]
        ),
    )
    assert "Regime 'up'" in command("odtr", "run", path, "--cores", "2", cwd=tmp_path).stdout
    found = pd.read_csv(tmp_path / "results/small/subgroups.csv")
    pd.testing.assert_series_equal(found.estimate, odtr.fit(path).subgroups.estimate)
    assert not (tmp_path / "results/small/rule.json").exists()
