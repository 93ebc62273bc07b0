"""Subgroups, modifiers, the benefit curve and restricted means."""

import numpy as np
import pandas as pd
import pytest
from helpers import refusal, refused, row, said, trial
from scipy import stats

import odtr
from odtr.intake import Intake
from odtr.pipeline.graph import Graph
from odtr.pipeline.task import in_order

FIXED = {"never": 0, "always": 1}


@pytest.fixture(scope="module")
def linear():
    keys = {"subgroups": ["x1 > 0", "group"], "modifiers": ["x1", "x3", "group"], "regimes": FIXED}
    analysis, d = trial("linear", 6000, weight_cap="none", **keys)
    d["group"] = np.array(["north", "east", "west"])[d.id % 3]
    analysis["baseline"].append("group")
    return analysis, d, odtr.fit(analysis, d)


def test_subgroups_have_their_true_gains_and_add_up(linear):
    _, d, result = linear
    found = result.subgroups.query("regime == 'always'").set_index("level")
    for level, side in (("no", -1), ("yes", 1)):
        group, truth = found.loc[level], 0.2 + side * 0.8 * (2 / np.pi) ** 0.5
        assert (
            abs(group.difference - truth) < 1.5 * (group.difference_high - group.difference) < 0.15
        )
    regions = found.loc[["east", "north", "west"]]
    assert np.average(regions.estimate, weights=regions.patients) == pytest.approx(
        row(result, "always").estimate
    )
    precision = (3.92 / (regions.difference_high - regions.difference_low)) ** 2
    cochran = (
        precision @ (regions.difference - np.average(regions.difference, weights=precision)) ** 2
    )
    assert regions.p_heterogeneity.iloc[0] == pytest.approx(stats.chi2.sf(cochran, 2), rel=1e-3)
    assert found.p_heterogeneity["yes"] < 1e-10 and found.patients["yes"] == (d.x1 > 0).sum()


def test_modifiers_have_their_true_slopes(linear):
    found = linear[2].modifiers.query("regime == 'never'").set_index("term")
    truths = {"intercept": 0.2, "x1": 0.8, "x3": 0, "group is north": 0, "group is west": 0}
    assert list(found.index) == list(truths)
    error = (found.ci_high - found.ci_low) / 3.92
    assert ((found.estimate - pd.Series(truths)).abs() < 3 * error).all() and error.max() < 0.1


def test_the_benefit_curve_is_the_true_one_and_ends_at_the_mean_effect(linear):
    curve = linear[2].benefit_curve
    truth = 0.2 * curve.share + stats.norm.pdf(stats.norm.ppf(curve.share))
    assert (np.abs(curve.gain - truth) < 0.8 * (curve.ci_high - curve.ci_low)).all()
    effect = row(linear[2], "always").estimate - row(linear[2], "never").estimate
    assert curve.gain.iloc[-1] == pytest.approx(effect) and curve.p_ranking[0] < 1e-10
    flat = odtr.fit(*trial("static_best", 500, rule={"method": "static"})).benefit_curve
    np.testing.assert_allclose(flat.gain, flat.share * flat.gain.iloc[-1], atol=1e-6)
    assert flat.p_ranking[0] >= 0.5


def test_minimizing_keeps_a_gain_positive(linear):
    analysis, d, result = linear
    mirrored = odtr.fit(analysis | {"goal": "minimize"}, d.assign(y=-d.y))
    pd.testing.assert_frame_equal(mirrored.benefit_curve, result.benefit_curve)


def test_adding_a_subgroup_refits_nothing(linear):
    analysis, d, _ = linear
    more = analysis | {"subgroups": ["high"], "derive": {"high": "x2 > 1"}, "modifiers": ["x2"]}
    old, new = (
        {x.name for x in in_order([Graph(Intake.open(keys, frame=d).check()).estimate()])}
        for keys in (analysis, more)
    )
    assert [name.split("/")[0] for name in new - old] == ["estimate"]


@pytest.mark.parametrize("estimator", ["sdr", "tmle", "online"])
@pytest.mark.slow
def test_with_censoring_weights_clusters_and_imputation(estimator):
    keys = {"weights": "w", "cluster": "site", "imputations": 2, "estimator": estimator}
    analysis, d = trial(
        "two_choices", 3000, regimes=FIXED, subgroups=["x1 > 0"], modifiers=["x1"], **keys
    )
    d = d.assign(w=1 + d.id % 3, site=d.id % 40, x2=d.x2.mask(d.id % 7 == 0))
    result = odtr.fit(analysis, d)
    found, effect = result.subgroups.query("regime == 'always'"), 1.8 - 0.21 * 2.5
    assert (
        np.abs(found.difference - effect) < 0.8 * (found.difference_high - found.difference_low)
    ).all()
    slopes = result.modifiers.query("term == 'x1'")
    assert (
        len(slopes) == 9 and (slopes.estimate.abs() < 0.8 * (slopes.ci_high - slopes.ci_low)).all()
    )


def test_the_restricted_mean_is_the_mean_time_with_events_in_mid_stage():
    analysis, d = trial(
        "five_coin_flips",
        800,
        regimes={"usual": "usual()", "never": 0},
        rule="none",
        risk_curves=True,
        history=0,
    )
    events = d.filter(regex="^y")
    times = 5 - events.sum(axis=1) + events.max(axis=1) / 2
    found = odtr.fit(analysis, d).restricted_means
    assert (found.horizon[0], found.estimate[0]) == (5, pytest.approx(times.mean()))
    assert found.ci_high[0] - found.estimate[0] == pytest.approx(1.96 * times.sem(), rel=1e-3)
    assert found.difference[1] == pytest.approx(found.estimate[1] - found.estimate[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subgroups": ["x2 > 0"]}, "from the future"),
        ({"modifiers": ["x9"]}, "not a column"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal(*trial("tailoring", 100, **keys))


@pytest.mark.parametrize(
    ("subgroup", "code"), [("x1", "subgroup-has-many-values"), ("x1 > 9", "subgroup-too-small")]
)
def test_a_subgroup_makes_a_few_sizeable_groups(subgroup, code):
    assert said(refused(*trial("tailoring", 100, subgroups=[subgroup])), code, subgroup=subgroup)


def test_a_subgroup_with_nobody_near_a_budgets_threshold_has_an_interval():
    keys = {"regimes": FIXED, "subgroups": "x1 < -1", "rule": {"budget": 0.2}}
    found = odtr.fit(*trial("linear", 1000, **keys)).subgroups.query("regime == 'learned'")
    assert (found.ci_low < found.estimate).all() and (found.estimate < found.ci_high).all()
