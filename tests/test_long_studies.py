"""Pooled models and the Markov estimator, against true values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_near,
    assert_same,
    codes,
    command,
    fits,
    in_process,
    light,
    refused,
    result_files,
    row,
    said,
    save,
    verdict,
)

import odtr
from odtr.arrays import expit
from odtr.rules.validation import validated
from odtr.starter.writing import write_starter
from odtr.studies.simulation.long_designs import DESIGNS
from odtr.studies.simulation.long_studies import rule_policy

STAGES = 14
SHORT = replace(DESIGNS["monthly"], months=STAGES, patients=2_500, hazard=-3.6)
MARKOV = light(estimator="markov", cross_checks=["sdr"], rule="none", folds=2)
del MARKOV["learners"]["blip"]


def never(month, known, usual):
    return usual * 0


def truth(design, policy):
    return design.lives(0, 60_000, policy).values


def fitted(design, regimes, table=None, **keys):
    table = design.lives(1).table if table is None else table
    return odtr.fit(design.analysis | MARKOV | {"regimes": regimes} | keys, table)


def by(result, estimator):
    return result.estimators.query("estimator == @estimator").set_index("regime")


def added(result):
    return set(result.state.query("status == 'added'").variable)


def test_markov_finds_risks_curves_and_subgroups_more_precisely_than_sdr():
    regimes = {"never": 0, "nudge": "1 if chance(0.5) else usual()", "usual": "usual()"}
    result = fitted(SHORT, regimes, risk_curves=True, subgroups=["frail"])
    coins = np.random.default_rng(0)
    policies = {
        "never": never,
        "nudge": lambda month, known, usual: usual | (coins.random(len(usual)) < 0.5),
        "usual": lambda month, known, usual: usual,
    }
    for name, policy in policies.items():
        risks, curve = truth(SHORT, policy), result.risk_curves.query("regime == @name")
        assert_near(result, name, risks[-1], 0.025)
        assert (abs(curve.raw_estimate - risks) < 3.5 * curve.std_error).all()
    assert row(result, "never").std_error < 0.75 * by(result, "sdr").std_error["never"]
    assert "assumes that a short summary" in " ".join(result.verdict.split())
    groups = result.subgroups.query("regime == 'never'")
    assert np.average(groups.estimate, weights=groups.patients) == pytest.approx(
        row(result, "never").estimate
    )
    assert not {"markov-estimate-biased", "markov-cross-check-in-doubt"} & set(codes(result))


def test_harm_that_adds_up_joins_the_state():
    design = replace(SHORT, harm=0.15, hazard=-4.0)
    result = fitted(design, {"never": 0})
    assert "total(drug)" in added(result)
    assert_near(result, "never", truth(design, never)[-1], 0.04)


def test_a_regime_counts_its_own_earlier_treatments():
    design = replace(SHORT, harm=0.15, hazard=-4.0, starts=-1.0, continues=0.0)
    regimes = {
        "course": "lab1 > 0 and total(drug) < 4",
        "rest": "lab1 > 0 and not (lag(drug) == 1 and streak(drug) >= 2)",
    }

    def given(month, known):
        return np.array(
            [np.zeros(len(known["age"]))] * 2 + [known[f"drug[{k}]"] for k in range(month)]
        )

    policies = {
        "course": lambda m, known, _: (known[f"lab1[{m}]"] > 0) & (given(m, known).sum(axis=0) < 4),
        "rest": lambda m, known, _: (
            (known[f"lab1[{m}]"] > 0) & (given(m, known)[-2:].sum(axis=0) < 2)
        ),
    }
    result = fitted(design, regimes)
    for name, policy in policies.items():
        assert_near(result, name, truth(design, policy)[-1], 0.035)


def test_a_memory_beyond_every_state_is_warned_of():
    rng, n = np.random.default_rng(1), 600
    lab, drug = rng.normal(size=(STAGES, n)), rng.random((STAGES, n)) < 0.5
    score = np.roll(drug, 12, axis=0) * (np.arange(STAGES) >= 12)[:, None] * 3 + lab
    score = score + rng.normal(size=score.shape)
    result = odtr.fit(
        rewarded() | {"regimes": {"never": 0, "always": 1}},
        long_table(lab=lab, drug=drug, score=score),
    )
    found = {"code": "past-still-predicts", "term": "lag(drug, 12)", "predicts": "the reward"}
    assert found in said(result, "markov-estimate-biased")[0]["findings"]
    assert not {"better", "worse"} & set(verdict(result, "always").against.values())


def rewarded(**stage):
    stages = {"covariates": ["lab"], "treatment": "drug", "reward": "score"} | stage
    return MARKOV | {"id": "id", "time": "month", "goal": "maximize", "stages": stages}


def long_table(kept=None, **columns):
    """From arrays by stage and patient."""
    month, patient = np.indices(next(iter(columns.values())).shape)
    columns = {"id": patient, "month": month} | columns
    frame = pd.DataFrame(
        {name: np.broadcast_to(x * 1, month.shape).ravel() for name, x in columns.items()}
    )
    return frame if kept is None else frame[kept.ravel()]


def lives(n, seed, arms=2, regime=None, first_by_lot=False):
    """The drug lowers next month's lab. Deaths and dropout follow the lab, dropout also the latest
    reward, and the final outcome is the last lab."""
    rng, kept = np.random.default_rng(seed), {}
    lab, drug, followed = rng.normal(size=n), np.zeros(n, int), np.ones(n, bool)
    for month in range(STAGES):
        odds = np.exp(np.outer(0.7 * lab, np.arange(arms)) + np.eye(arms)[drug])
        odds = np.ones((n, arms)) if first_by_lot and month in (0, 5) else odds
        drug = (rng.random((n, 1)) * odds.sum(axis=1, keepdims=True) > odds.cumsum(axis=1)).sum(
            axis=1
        )
        drug = drug if regime is None else np.full(n, regime)
        score, died = (
            1 - lab + 0.3 * drug + rng.normal(size=n),
            rng.random(n) < expit(-4 + 0.5 * lab),
        )
        event = ~died & (rng.random(n) < expit(-3.5 + 0.5 * lab - 0.3 * drug))
        now = {
            "lab": lab,
            "drug": drug,
            "score": score,
            "died": died,
            "event": event,
            "kept": followed,
        }
        for name, values in now.items():
            kept.setdefault(name, []).append(values)
        leaves = rng.random(n) < expit(-3.5 - 0.5 * score) * (regime is None)
        followed, lab = (
            followed & ~died & ~leaves,
            0.7 * lab + 0.7 * rng.normal(size=n) - 0.2 * drug,
        )
    return {name: np.array(values) for name, values in kept.items()}, np.where(
        followed, lab, np.nan
    )


def before_events(columns):
    return columns | {
        "kept": columns["kept"] & (columns["event"].cumsum(axis=0) - columns["event"] == 0)
    }


def test_rewards_with_deaths_and_dropout_after_a_poor_one():
    table, (ideal, _) = long_table(**lives(2_000, 1)[0]), lives(100_000, 2, regime=1)
    result = odtr.fit(rewarded(competing="died") | {"regimes": {"always": 1}}, table)
    value = (ideal["score"] * ideal["kept"]).sum(axis=0).mean()
    assert_near(result, "always", value, 0.8)
    sdr = by(result, "sdr").loc["always"]
    assert abs(sdr.estimate - value) < 3 * sdr.std_error


def test_a_final_outcome_with_a_value_for_the_dead():
    (columns, last), (_, ideal_last) = lives(2_500, 1), lives(100_000, 2, regime=0)
    analysis = rewarded(competing="died", reward=None, covariates=["lab", "before"])
    analysis |= {"outcome": "y", "if_competing": 3, "derive": {"before": "lag(score)"}}
    table = long_table(
        **columns, y=np.where(np.arange(STAGES)[:, None] == STAGES - 1, last, np.nan)
    )
    analysis |= {"regimes": {"never": 0}}
    reason = {"code": "outcome-has-no-state"}
    assert said(refused(analysis, table), "cannot-use-markov", reason=reason)
    result = odtr.fit(analysis | {"estimator": "sdr", "cross_checks": []}, table)
    assert_near(result, "never", np.nan_to_num(ideal_last, nan=3).mean(), 0.5)


def test_three_arms_with_a_competing_event_weights_clusters_and_repeats():
    columns = before_events(lives(5_000, 1, arms=3)[0])
    high = columns["lab"][0] > 0  # a survey takes all of these, and a third of the rest
    columns["kept"] = columns["kept"] & (high | (np.arange(5_000) % 3 == 0))
    table = long_table(**columns, weight=np.where(high, 1, 3), site=np.arange(5_000) % 97)
    analysis = rewarded(competing="died", reward=None, event="event") | {"goal": "minimize"}
    analysis |= {"weights": "weight", "cluster": "site", "repeats": 2}
    result = odtr.fit(analysis | {"regimes": {"none": 0, "high": 2}}, table)
    for name, arm in (("none", 0), ("high", 2)):
        ideal = before_events(lives(100_000, 2, arms=3, regime=arm)[0])
        assert_near(result, name, (ideal["event"] & ideal["kept"]).any(axis=0).mean(), 0.045)


def test_treatment_that_never_stops():
    design = replace(SHORT, starts=-2.5, continues=np.inf)
    result = fitted(design, {"never": 0, "threshold": "lab1 > 0.5"})
    assert_near(result, "never", truth(design, never)[-1], 0.03)
    assert_near(result, "threshold", truth(design, lambda m, x, _: x[f"lab1[{m}]"] > 0.5)[-1], 0.04)


def test_a_stage_that_differs_gets_its_own_model():
    table = long_table(**lives(2_000, 1, first_by_lot=True)[0])
    result = odtr.fit(rewarded(competing="died") | {"regimes": {"always": 1}}, table)
    own = result.learners.query("model == 'propensity'")
    assert set(own.stage) == {"0", "5"}
    assert own.loss.between(0.245, 0.26).all()  # that of a fair coin


def test_a_wide_table_gives_what_the_long_one_does():
    columns = before_events(lives(800, 1)[0])
    analysis = rewarded(reward=None, event="event") | {"regimes": {"never": 0}}
    table = long_table(**columns)
    wide = table.pivot(index="id", columns="month", values=["lab", "drug", "event"])
    wide.columns = [f"{name}{month}" for name, month in wide.columns]
    stages = [
        {"covariates": f"lab{t}", "treatment": f"drug{t}", "event": f"event{t}"}
        for t in range(STAGES)
    ]
    other = odtr.fit(analysis | {"time": None, "stages": stages}, wide.reset_index())
    assert_same(odtr.fit(analysis, table), other, ["estimates"])


@pytest.mark.slow
def test_the_default_rule_is_nearly_the_best_and_its_value_is_covered():
    design = replace(SHORT, patients=4_000, hazard=-3.2)
    result = fitted(design, {"usual": "usual()"}, rule={}, folds=3)
    follow = rule_policy(list(validated(result.rule.document).rules.values()))
    value, best = truth(design, follow)[-1], truth(design, design.best)[-1]
    assert value - best < 0.01
    assert_near(result, "learned", value, 0.02)
    assert "usual" in verdict(result).beats


def test_long_studies_are_pooled_by_default_and_point_to_markov():
    table = SHORT.lives(1, 600).table
    analysis = SHORT.analysis | light(rule="none", folds=2)
    result = odtr.fit(analysis, table)
    assert set(result.estimates.estimator) == {"sdr"} and len(by(result, "markov")) == 3
    assert "set `estimator: markov`" in " ".join(result.verdict.split())
    short = odtr.fit(analysis | {"horizon": 2}, table)
    assert by(short, "markov").empty and not short.learners.model.str.contains("pooled").any()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"rule": {"budget": 0.3}}, {"code": "rule-not-markov", "defers": False}),
        ({"rule": {"default": "usual()"}}, {"code": "rule-not-markov", "defers": True}),
        ({"rule": {"min_probability": 0.1}}, {"code": "propensity-stored-by-stage"}),
        ({"cross_checks": ["online"]}, {"code": "online-by-stage"}),
    ],
)
def test_what_markov_is_not_tested_with_is_refused(keys, reason):
    error = refused(SHORT.analysis | MARKOV | keys, SHORT.lives(1, 200).table)
    assert reason.items() <= said(error, "cannot-use-markov")[0]["reason"].items()


def test_markov_needs_pooled_models():
    error = refused(SHORT.analysis | MARKOV | {"pooled": False}, SHORT.lives(1, 200).table)
    assert said(error, "markov-needs-pooling")


def test_a_curve_counts_the_events_that_follow_a_stages_losses():
    rng, n = np.random.default_rng(1), 6_000
    event, lost = rng.exponential(300, n), rng.exponential(400, n)
    people = pd.DataFrame(
        {
            "id": range(n),
            "a": np.arange(n) % 2,
            "end": np.minimum(event, lost),
            "died": event < lost,
        }
    )
    analysis = light(id="id", goal="minimize", rule="none", regimes={"never": 0}, risk_curves=True)
    analysis["timeline"] = {"every": 100, "horizon": 300, "end": "end", "event": "died"}
    for pooled in (False, True):
        keys = {"stages": {"treatment": "a", "decisions": "first"}, "pooled": pooled}
        curve = odtr.fit(analysis | keys, people).risk_curves
        assert curve.estimate.tolist() == pytest.approx(
            1 - np.exp(-np.array([1, 2, 3]) / 3), abs=0.035
        )


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_workflow_pools_in_few_jobs_to_the_same_numbers(tmp_path):
    analysis = SHORT.analysis | MARKOV | {"rule": {}, "risk_curves": True, "regimes": {"never": 0}}
    path = save(tmp_path, analysis, SHORT.lives(1, 400).table)
    command("odtr", "run", path, "--cores", "2", cwd=tmp_path)
    folder = tmp_path / "results/small"
    assert result_files(folder) == in_process(path, tmp_path / "clean")
    assert (folder / "risk_curves.csv").read_text() == (
        tmp_path / "clean/risk_curves.csv"
    ).read_text()
    assert sum(not name.startswith("figure/") for name in fits(folder)) < 16
    assert "lag(drug)" in (folder / "tables/state.csv").read_text()


def test_init_proposes_markov_for_many_stages(tmp_path):
    for months, proposed in ((14, True), (6, False)):
        path = tmp_path / f"months{months}.csv"
        replace(SHORT, months=months).lives(1, 100).table.to_csv(path, index=False)
        assert ("estimator: markov" in write_starter(path, None).read_text()) == proposed
