"""Public data sets, against their published reference values."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, light, row

import odtr

NHEFS = {
    "id": "seqn",
    "baseline": [
        "sex",
        "race",
        "age",
        "education",
        "smokeintensity",
        "smokeyrs",
        "exercise",
        "active",
        "wt71",
    ],
    "categorical": ["education", "exercise", "active"],
    "stages": [{"treatment": "qsmk"}],
    "outcome": "wt82_71",
    "goal": "minimize",
    "regimes": {"smoke": 0, "quit": 1},
}


def test_nhefs_from_both_files(public):
    text, r = (
        odtr.fit(NHEFS | {"data": public / "studies" / name}) for name in ("nhefs.csv", "nhefs.rda")
    )
    assert text.contrasts.query("regime == 'quit'").estimate.item() == pytest.approx(3.5, abs=0.4)
    assert any("missing for 63 patients" in note for note in text.notes)
    assert_same(text, r)


def test_point_survival(public):
    """Against Kaplan-Meier within the strata of W1 and W2, as far as it is defined.

    From period 5 on, some strata are wholly censored. Counting their hazard as zero gives 0.727
    and 0.646 at period 6, which are therefore lower bounds, and far too low for the treated.
    """
    d = pd.read_csv(public / "studies/point_survival.csv")

    def kaplan_meier(stratum, periods):
        survival = 1.0
        for k in range(periods):
            stratum = stratum[stratum[f"C.{k}"] == 1]
            survival *= 1 - (stratum[f"Y.{k + 1}"].mean() if len(stratum) else 0)
            stratum = stratum[stratum[f"Y.{k + 1}"] == 0]
        return 1 - survival

    def risk(arm, periods):
        strata = d.groupby(["W1", "W2"])
        return sum(len(s) * kaplan_meier(s[s.trt == arm], periods) for _, s in strata) / len(d)

    stages = [{"observed": f"C.{k}", "event": f"Y.{k + 1}"} for k in range(6)]
    stages[0]["treatment"] = "trt"
    analysis = {"baseline": ["W1", "W2"], "stages": stages, "goal": "minimize", "folds": 5}
    result = odtr.fit(analysis | {"regimes": {"no": 0, "yes": 1}}, d)
    curves = result.risk_curves.set_index(["regime", "stage"]).estimate
    for name, arm, defined in (("no", 0, 5), ("yes", 1, 4)):
        for period in range(1, defined + 1):
            assert curves[name, period] == pytest.approx(risk(arm, period), abs=0.01)
    assert (risk(1, 6), risk(0, 6)) == pytest.approx((0.727, 0.646), abs=5e-4)
    assert row(result, "no").estimate == pytest.approx(0.646, abs=0.02)
    assert row(result, "yes").ci_low > 0.727 and "extrapolated" in row(result, "yes").warning


@pytest.fixture
def bmi(public):
    d = pd.read_csv(public / "studies/bmi.csv")
    stages = [{"treatment": "A1"}, {"covariates": ["month4BMI"], "treatment": "A2"}]
    analysis = {
        "baseline": ["gender", "race", "parentBMI", "baselineBMI"],
        "stages": stages,
        "outcome": "y",
        "goal": "maximize",
    }
    return analysis, d.assign(y=-100 * (d.month12BMI - d.baselineBMI) / d.baselineBMI)


def test_bmi_static_regimes(bmi):
    analysis, d = bmi
    means = {"MR MR": 6.20, "MR CD": 3.52, "CD MR": 8.06, "CD CD": 7.92}
    analysis["regimes"] = {name: name.split() for name in means}
    crude = {"baseline": [], "stages": [{"treatment": "A1"}, {"treatment": "A2"}]}
    unadjusted, adjusted = odtr.fit(analysis | crude, d), odtr.fit(analysis, d)
    errors = d.groupby(d.A1 + " " + d.A2).y.sem()
    for name, mean in means.items():
        assert row(unadjusted, name).ci_low < mean < row(unadjusted, name).ci_high
        # The cell means ignore a chance imbalance in parentBMI, which moves MR CD to about 5.6.
        assert abs(row(adjusted, name).estimate - mean) < 1.96 * errors[name]


def test_q_learning_on_bmi_is_two_least_squares_fits(bmi):
    analysis, d = bmi
    advice = odtr.fit(light(**analysis, rule={"method": "q"}), d).rule.recommend(d)

    def least_squares(history, treated, target):
        h = np.column_stack([np.ones(len(d)), *history]).astype(float)
        beta = np.linalg.lstsq(np.hstack([h, h * treated.to_numpy()[:, None]]), target, rcond=None)[
            0
        ]
        main, blip = (h @ part for part in np.split(beta, 2))
        return blip, main + np.maximum(blip, 0)

    baseline = [d[name] for name in analysis["baseline"]]
    second, best = least_squares([*baseline, d.A1 == "MR", d.month4BMI], d.A2 == "MR", d.y)
    first, _ = least_squares(baseline, d.A1 == "MR", best)
    for stage, blip in ((1, first), (2, second)):
        ours = advice[advice.stage == stage]
        np.testing.assert_allclose(ours.blip, blip, atol=1e-5)
        assert list(ours.treatment) == list(np.where(blip > 0, "MR", "CD"))


@pytest.mark.parametrize(
    ("name", "keys", "rows", "treatments"),
    [
        (
            "adhd",
            {
                "id": "id", "baseline": ["o11", "o12", "o13", "o14"], "outcome": "y",
                "stages": [
                    {"treatment": "a1"}, {"covariates": ["r", "o21", "o22"], "treatment": "a2"},
                ],
            },
            300, {-1, 1},
        ),
        (
            "long_survival",
            {
                "id": "id", "time": "t0", "baseline": ["L3"], "history": 1, "goal": "minimize",
                "stages": {"covariates": ["L1", "L2"], "treatment": "A", "event": "Y"}, "folds": 2,
            },
            13_170, {0, 1},
        ),
        (
            "three_arms",
            {"baseline": ["W1", "W2", "W3", "W4"], "stages": [{"treatment": "A"}], "outcome": "Y"},
            1000, {1, 2, 3},
        ),
    ],
)  # fmt: skip
def test_runs_as_it_is(public, name, keys, rows, treatments):
    result = odtr.fit(
        {"data": public / "studies" / f"{name}.csv", "goal": "maximize", "folds": 5} | keys
    )
    assert len(result.recommendations) == rows and set(result.followers.treatment) == treatments
    assert 0 < row(result).std_error < row(result).estimate
