"""Long studies in which the outcome, the regime or the clinicians remember more than the state."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, codes, findings, light, refusal, said, verdict
from test_long_studies import STAGES, added, long_table, rewarded

import odtr
from odtr.arrays import expit
from odtr.rules.methods.auto.loss import Loss, precisions
from odtr.rules.methods.auto.targets import StageTargets


def lives(n, seed, regime=None, limit=STAGES, habit=0.0):
    """The drug pays, more so late and at a high lab. Clinicians may give it up to `limit` times,
    and with a `habit` they give it more readily the more often they have."""
    rng, total, months = np.random.default_rng(seed), np.zeros(n), []
    for month in range(STAGES):
        lab = rng.normal(size=n)
        usual = rng.random(n) < expit(0.5 * lab + habit * (total - month / 2))
        drug = (usual if regime is None else regime(month, total, usual)) & (total < limit)
        score = drug * (1 + month / 7 + 0.5 * lab) + rng.normal(size=n)
        months.append({"lab": lab, "drug": drug, "score": score})
        total = total + drug
    return {name: np.array([x[name] for x in months]) for name in months[0]}


def value(regime, **design):
    return lives(100_000, 2, regime, **design)["score"].sum(axis=0).mean()


def test_eligibility_that_counts_earlier_treatments_is_remembered():
    analysis = rewarded(eligible="total(drug) < 4") | {"regimes": {"always": 1}}
    result = odtr.fit(analysis, long_table(**lives(3_000, 1, limit=4)))
    assert_near(result, "always", value(lambda month, total, usual: total >= 0, limit=4), 0.6)


def test_a_total_that_only_later_stages_read_is_kept_until_then():
    entries = ["lab > 0.5"] * 8 + ["total(drug) < 4"] * (STAGES - 8)
    columns = lives(3_000, 1)
    result = odtr.fit(rewarded() | {"regimes": {"late": entries}}, long_table(**columns))
    draws = np.random.default_rng(3)
    total, expected = np.zeros(200_000), 0.0
    for month in range(STAGES):
        lab = draws.normal(size=len(total))
        drug = lab > 0.5 if month < 8 else total < 4
        expected, total = expected + (drug * (1 + month / 7 + 0.5 * lab)).mean(), total + drug
    assert_near(result, "late", expected, 0.6)


def test_a_nudge_to_usual_care_meets_the_clinicians_habits():
    regimes = {"head_start": [1] * 2 + ["usual()"] * (STAGES - 2)}
    result = odtr.fit(rewarded() | {"regimes": regimes}, long_table(**lives(3_000, 1, habit=0.8)))
    expected = value(lambda month, total, usual: usual | (month < 2), habit=0.8)
    assert_near(result, "head_start", expected, 0.6)


@pytest.mark.slow
def test_a_final_outcome_that_adds_up_every_stage_is_not_lost_by_pooling():
    columns = lives(2_000, 1)
    table = long_table(**columns, y=(columns["drug"] * columns["lab"]).sum(axis=0))
    analysis = light(id="id", time="month", goal="maximize", outcome="y", folds=2)
    analysis["stages"] = {"covariates": ["lab"], "treatment": "drug"}

    def gain(pooled):
        advice = odtr.fit(analysis | {"pooled": pooled}, table).rule.recommend(table)
        labs = columns["lab"][advice.stage.astype(int), advice.id.astype(int)]
        return (advice.treatment.astype(int) * labs).sum()

    assert gain(True) > 0.85 * gain(False) > 0


def test_a_summary_counts_carried_values_under_derive_as_in_a_regime():
    columns = {name: x[:4] for name, x in lives(600, 1).items()}
    columns["lab"][1:][np.random.default_rng(3).random((3, 600)) < 0.5] = np.nan
    analysis = rewarded(covariates=["lab", "high"], carry=1) | {"estimator": "sdr"}
    analysis |= {"derive": {"is_high": "lab > 0", "high": "total(is_high)"}}
    analysis["regimes"] = {"derived": "high >= 2", "written": "total(lab > 0) >= 2"}
    estimates = odtr.fit(analysis, long_table(**columns)).estimates.estimate
    assert estimates.iloc[0] == estimates.iloc[1]


def test_a_total_of_binned_doses_adds_the_doses():
    columns = {name: x[:3] for name, x in lives(600, 1).items()}
    columns["drug"] = columns["drug"] * 10 + np.random.default_rng(3).uniform(0, 10, (3, 600))
    analysis = rewarded(covariates=["lab", "so_far"], bins=[0, 10]) | {"estimator": "sdr"}
    analysis |= {"derive": {"so_far": "total(drug)"}}
    analysis["regimes"] = {
        "derived": "10 if so_far < 15 else 0",
        "written": "10 if total(drug) < 15 else 0",
    }
    estimates = odtr.fit(analysis, long_table(**columns)).estimates.estimate
    assert estimates.iloc[0] == estimates.iloc[1]


def test_a_regime_that_totals_the_reward_is_told_how():
    table, regimes = long_table(**lives(200, 1)), {"regimes": {"rescue": "total(score) < 0"}}
    assert "Make its summary under `derive`" in refusal(rewarded() | regimes, table)
    remedied = rewarded(covariates=["lab", "so_far"]) | {"derive": {"so_far": "total(score)"}}
    assert len(odtr.fit(remedied | {"regimes": {"rescue": "so_far < 0"}}, table).estimates) == 1


def test_a_course_longer_than_anyone_had_is_not_supported_by_marginal_weights():
    rng, shape = np.random.default_rng(1), (STAGES, 3_000)
    drug = np.zeros(shape, bool)
    for month in range(STAGES):  # a course tends to go on, for at most four months in all
        drug[month] = (rng.random(shape[1]) < 0.1 + 0.55 * drug[month - 1]) & (drug.sum(axis=0) < 4)
    table = long_table(lab=rng.normal(size=shape), drug=drug, score=drug + rng.normal(size=shape))
    analysis = rewarded() | {"regimes": {"never": 0, "always": 1}}
    for keys in ({}, {"estimator": "sdr", "cross_checks": ["markov"]}):
        result = odtr.fit(analysis | keys, table)
        groups = findings(result, "positivity-violated", "always")["gives-unsupported"]["groups"]
        assert any(x["got"] == 0 and x["stage"] == "month 4" for x in groups)
        assert not verdict(result, "always").beats
        assert "set `estimator: markov`" not in result.verdict


def test_what_the_ineligible_are_given_is_part_of_the_state():
    """They mostly get their first treatment again, so a regime's first decision lasts."""
    rng, shape = np.random.default_rng(1), (STAGES, 3_000)
    lab, drug = rng.normal(size=shape), rng.random(shape) < 0.5
    again = drug[0] ^ (rng.random(shape) < 0.1)
    drug[1:] = np.where(lab > 0, drug, again)[1:]
    table = long_table(lab=lab, drug=drug, score=drug + rng.normal(size=shape))
    analysis = rewarded(eligible="month == 0 or lab > 0") | {"regimes": {"always": 1}}
    result = odtr.fit(analysis, table)
    assert "the first drug" in added(result)
    assert_near(result, "always", 1 + (STAGES - 1) * (0.5 + 0.5 * 0.9), 0.4)


def test_time_on_treatment_that_harms_some_and_helps_others_joins_the_state():
    rng, shape = np.random.default_rng(1), (STAGES, 4_000)
    male, drug = rng.integers(2, size=shape[1]), rng.random(shape) < 0.5
    excess = np.cumsum(drug - 0.5, axis=0) - (drug - 0.5)
    event = rng.random(shape) < expit(-3.5 + 0.2 * (2 * male - 1) * excess)
    at_risk = np.cumsum(event, axis=0) == event
    table = long_table(at_risk, lab=rng.normal(size=shape), drug=drug, event=event, male=male)
    analysis = rewarded() | {"baseline": ["male"], "regimes": {"usual": "usual()"}}
    analysis["stages"] = {"covariates": ["lab"], "treatment": "drug", "event": "event"}
    assert "total(drug)" in added(odtr.fit(analysis, table))


def test_a_moving_average_as_a_covariate_casts_no_doubt_on_the_state():
    analysis = rewarded(covariates=["lab", "recent"]) | {"regimes": {"always": 1}}
    analysis["derive"] = {"recent": "average(lab, 6)"}
    result = odtr.fit(analysis, long_table(**lives(2_000, 1)))
    assert not added(result)
    assert not {"markov-estimate-biased", "markov-cross-check-in-doubt"} & set(codes(result))


def test_a_few_events_a_month_do_not_make_a_change_of_treatment_look_good():
    """Treatment persists and does nothing. Were each month weighted by its own noise, starting
    would seem to help: the months in which a starter had the event would count for less."""
    rng, n, losses = np.random.default_rng(1), 2_000, []
    chances, nothing = np.tile([0.85, 0.15], (n, 1)), np.zeros((n, 2))
    for _ in range(400):
        starts, event = rng.random(n) < 0.15, rng.random(n) < 0.01
        residuals = np.tile(0.01 - event, (3, 1))
        targets = StageTargets(starts * 1, chances, nothing, residuals, np.ones(n), pooled=True)
        losses.append(Loss.residual(targets, nothing))
    scores = precisions(losses)[0] * [loss.scores[0, :, 1].sum() for loss in losses]
    assert abs(scores.sum()) < 3 * np.sqrt(scores @ scores)


def remembering(pays, n=4_000, seed=1, months=STAGES):
    """Treatment tends to go on. `pays` gives a month's mean reward from the months so far."""
    rng = np.random.default_rng(seed)
    lab, drug, score = np.zeros((3, months, n))
    for month in range(months):
        lab[month] = 0.6 * lab[month - 1] + 0.8 * rng.normal(size=n)
        drug[month] = rng.random(n) < expit(-0.5 + drug[month - 1] + 0.3 * lab[month])
        score[month] = rng.normal(pays(lab[: month + 1], drug[: month + 1]), 0.5)
    return {"lab": lab, "drug": drug.astype(int), "score": score}


def for_now(lab, drug):
    return drug[-1] * (1 + lab[-1])


def test_a_window_in_the_state_knows_which_month_leaves_it():
    table = long_table(**remembering(lambda lab, drug: drug[-1] - 0.3 * drug[-7:-1].sum(axis=0)))
    result = odtr.fit(rewarded() | {"regimes": {"early": "month < 7"}}, table)
    assert "total(drug, 6)" in added(result)
    assert_near(result, "early", 7 - 0.3 * 6 * 7, 0.6)


def test_a_listed_lag_is_updated_from_the_months_between():
    def pays(lab, drug):
        return 0.3 * drug[-1] - 0.5 * drug[-4:-3].sum(axis=0)

    analysis = rewarded(covariates=["lab", "before"]) | {"regimes": {"never": 0, "always": 1}}
    analysis["derive"] = {"before": "lag(drug, 3)"}
    result = odtr.fit(analysis, long_table(**remembering(pays)))
    assert_near(result, "never", 0, 0.6)
    assert_near(result, "always", 0.3 * STAGES - 0.5 * (STAGES - 3), 0.6)


def test_a_streak_remembers_what_it_is_a_streak_of():
    regimes = {"high": "month >= 3 and lag(lab) > 0 and streak(lab > 0) >= 3"}
    table = long_table(**remembering(lambda lab, drug: 2 * drug[-1]))
    result = odtr.fit(rewarded() | {"regimes": regimes}, table)
    lab = remembering(for_now, 100_000, 2)["lab"]
    gains = [2 * (lab[t - 3 : t] > 0).all(axis=0) for t in range(3, STAGES)]
    assert_near(result, "high", np.sum(gains, axis=0).mean(), 0.3)


def test_a_sum_written_out_in_a_wide_table_is_a_total():
    columns, months = remembering(for_now, 2_000), range(STAGES)
    wide = pd.DataFrame({f"{name}{t}": x[t] for name, x in columns.items() for t in months})
    limits = [" + ".join(f"drug{k}" for k in range(t)) + " < 3" for t in months[1:]]
    analysis = rewarded() | {"regimes": {"capped": "lab > 0 and total(drug) < 3"}}
    as_long = odtr.fit(analysis, long_table(**columns))
    del analysis["id"], analysis["time"]
    analysis["regimes"] = {
        "capped": ["lab0 > 0", *(f"lab{t} > 0 and {x}" for t, x in enumerate(limits, 1))]
    }
    analysis["stages"] = [
        {"covariates": [f"lab{t}"], "treatment": f"drug{t}", "reward": f"score{t}"} for t in months
    ]
    lab = remembering(for_now, 100_000, 2)["lab"]
    true = ((lab > 0) * (np.cumsum(lab > 0, axis=0) <= 3) * (1 + lab)).sum(axis=0).mean()
    for result in (as_long, odtr.fit(analysis, wide)):
        assert_near(result, "capped", true, 0.45)


def test_q_learning_over_many_stages_sees_harm_that_adds_up():
    columns = remembering(lambda lab, drug: drug[-1] - 0.15 * drug[:-1].sum(axis=0), 1_500)
    table = long_table(**columns)
    result = odtr.fit(rewarded() | {"rule": {"method": "q"}}, table)
    advice = result.rule.recommend(table)
    treated = advice.treatment.astype(int).groupby(advice.stage.astype(int)).mean()
    gains = 1 - 0.15 * np.arange(STAGES)[::-1]
    assert treated @ gains > 0.8 * gains.clip(0).sum()


def test_treatment_that_acts_only_much_later_casts_doubt_on_the_state():
    def pays(lab, drug):
        return drug[-1] + 0.05 * drug[:-13].sum(axis=0)

    analysis = rewarded() | {"regimes": {"early": "month < 7"}}
    result = odtr.fit(analysis, long_table(**remembering(pays, 2_000, months=24)))
    (bias,) = said(result, "markov-estimate-biased")
    assert any(x.get("term", "").startswith("total(drug) - total(drug, ") for x in bias["findings"])
