"""The order of treatment, measurement, reward, loss, death and outcome, and who is at risk."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import (
    assert_near,
    assert_same,
    difference,
    light,
    refused,
    row,
    said,
)
from lives import drift
from scipy.special import expit
from starts_within_stages import differences

import odtr
from odtr.intake import Intake
from odtr.starter import write_starter

ARMS = {"never": 0, "always": 1}
USUAL = {"usual": "usual()"}
ONCE = {"treatment": "a", "decisions": "first"}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def keys(**more):
    return light(id="id", goal="maximize", rule="none", regimes=ARMS, folds=2) | more


def table(n, **columns):
    return pd.DataFrame({"id": np.arange(n)} | columns)


def both_near(result, truth, largest_se):
    for regime in ARMS:
        assert_near(result, regime, truth, largest_se)


def kaplan_meier(start, stop, event, horizon):
    days = np.unique(stop[(event == 1) & (stop <= horizon)])
    hazards = [event[stop == x].sum() / ((start < x) & (x <= stop)).sum() for x in days]
    return 1 - np.prod(1 - np.array(hazards))


def test_a_missing_score_is_censored_among_survivors(rng):
    a, died = rng.integers(0, 2, 8000), 1 * (rng.random(8000) < 0.3)
    seen = (died == 0) & (rng.random(8000) > 0.1 + 0.4 * a)
    d = table(8000, a=a, died=died, y=np.where(seen, rng.normal(70, 5, 8000), np.nan))
    analysis = keys(stages=[{"treatment": "a", "competing": "died"}], outcome="y", if_competing=0)
    both_near(odtr.fit(analysis, d), 49, 0.6)
    who = d.id[~seen & (died == 0)].iloc[0]
    assert "finished, but has no outcome" in odtr.check(analysis, d, patient=who)


def scores(rng, n=6000):
    a, r = rng.integers(0, 2, n), rng.normal(10, 3, (n, 3))
    who, t = np.indices(r.shape).reshape(2, -1)
    return pd.DataFrame({"id": who, "t": t, "a": a[who], "r": r.ravel()})


def test_dropout_sees_the_reward_before_it(rng):
    d = scores(rng)
    leaves = pd.Series(rng.random(len(d)) < expit(-1.2 - 0.4 * (d.r - 10)))
    d = d[leaves.groupby(d.id).cumsum() - leaves == 0]
    both_near(odtr.fit(keys(time="t", stages=ONCE | {"reward": "r"}), d), 30, 0.25)


@pytest.mark.parametrize("rows", ["periods", "start-stop"])
def test_dropout_within_a_stage_sees_the_reward_before_it(rng, rows):
    d, line = scores(rng), {"every": 3} | ({"end": "stop"} if rows == "start-stop" else {})
    leaves = pd.Series(rng.random(len(d)) < expit(-1.2 - 0.4 * (d.r - 10)))
    d = d[leaves.groupby(d.id).cumsum() - leaves == 0].assign(stop=d.t + 1)
    analysis = keys(time="t", timeline=line, stages=ONCE | {"reward": "r"})
    both_near(odtr.fit(analysis, d), 30, 0.25)


def test_an_empty_reward_is_unknown_under_a_timeline_too(rng):
    d = scores(rng)
    d["r"] = d.r.mask(rng.random(len(d)) < 0.2 * d.a)
    analysis = keys(time="t", stages=ONCE | {"reward": "r"})
    result = odtr.fit(analysis | {"timeline": {"every": 1}}, d)
    both_near(result, 30, 0.2)
    assert_same(result, odtr.fit(analysis, d), ["estimates"])


def test_a_reward_of_someone_marked_as_lost_is_questioned(rng):
    d = scores(rng, 200)
    d["lost"] = 1 * ((d.t == 2) & (d.r < 8))
    analysis = keys(time="t", stages=ONCE | {"reward": "r", "censored": "lost"})
    assert "which is ignored" in " ".join(odtr.check(analysis, d).split())


def test_days_alive_with_deaths_and_losses_in_one_stage(rng):
    n = 12_000
    a, death = rng.integers(0, 2, n), np.ceil(rng.exponential(300, n))
    end = np.minimum(death, np.where(a, rng.exponential(200, n), 999)).clip(max=360)
    who, k = np.nonzero(np.arange(10, 361, 10) <= end[:, None])
    analysis = keys(
        timeline={"every": 180, "horizon": 360, "end": "end", "competing": "died"},
        records=[{"data": pd.DataFrame({"id": who, "day": 10 * k + 10, "r": 10}), "time": "day"}],
        stages={"treatment": "a", "reward": "r"},
    )
    truth = 10 * np.exp(-np.arange(9, 360, 10) / 300).sum()
    both_near(odtr.fit(analysis, table(n, a=a, end=end, died=1 * (death == end))), truth, 3)


@pytest.mark.parametrize("missing", ["finishers", "dropouts"])
def test_some_finish_early_and_others_lack_the_outcome(rng, missing):
    n = 10_000
    a, later, early = rng.integers(0, 2, n), rng.normal(size=n), rng.random(n) < 0.4
    y, stops = np.where(early, 5, 2 * later) + rng.normal(size=n), early.copy()
    if missing == "finishers":
        y[rng.random(n) < np.where(early, 0.2 + 0.2 * a, expit(later - 1 + a))] = np.nan
    else:
        leaves = rng.random(n) < 0.1 + 0.3 * a
        y[leaves], stops = np.nan, early | leaves
    d = table(n, a=a, y=y)
    d = pd.concat([d.assign(t=0, x=0.0), d.assign(t=1, x=later)[~stops]])
    analysis = keys(time="t", stages=ONCE | {"covariates": ["x"]}, outcome="y")
    result = odtr.fit(analysis, d)
    both_near(result, 2, 0.08)
    reading = "finished" if missing == "finishers" else "dropout"
    assert said(result, "early-end-guessed", reading=reading)
    if missing == "dropouts":  # the warning's remedy
        d["lost"] = 1 * leaves[d.id]
        analysis["stages"]["censored"] = "lost"
        settled = odtr.fit(analysis, d)
        assert_same(settled, result, ["estimates"])
        assert not said(settled, "early-end-guessed")


def test_the_exact_earlier_dose_stays_in_the_history(rng):
    first = rng.uniform(0, 20, 6000)
    second = np.maximum(first + rng.normal(0, 6, 6000), 0)
    d = table(6000, d1=first, d2=second, y=0.2 * first + rng.normal(size=6000))
    analysis = keys(
        stages=[{"treatment": x, "bins": [0, 10]} for x in ("d1", "d2")],
        regimes={"low": ["usual()", 0], "high": ["usual()", 10]},
        outcome="y",
        rule={"method": "dr"},
    )
    result = odtr.fit(analysis, d)
    assert abs(difference(result, "high").estimate) < 0.1
    advice = result.rule.recommend(pd.DataFrame({"id": [1, 2], "d1": [12.5, np.nan]}))
    assert list(zip(advice.id, advice.stage)) == [(1, 1), (1, 2), (2, 1)]


def test_a_recurrent_event_belongs_to_its_rows_stop(rng):
    stop = np.ceil(rng.exponential(300, (1000, 12))).cumsum(axis=1)
    start = np.pad(stop, ((0, 0), (1, 0)))[:, :-1]
    who, k = np.nonzero(start < 400)
    d = pd.DataFrame({"id": who, "a": who % 2, "start": start[who, k], "stop": stop[who, k]})
    d = d.assign(r=1 * (d.stop <= 400), stop=d.stop.clip(upper=400))
    line = {"every": 60, "horizon": 180, "end": "stop"}
    analysis = keys(time="start", timeline=line, stages=ONCE | {"reward": "r"}, regimes=USUAL)
    assert row(odtr.fit(analysis, d), "usual").estimate == pytest.approx((stop <= 180).sum() / 1000)


def periods(rng, n, count, hazards, dropout=0.0):
    a = rng.integers(0, 2, (n, count if hazards[0] != hazards[1] else 1)) + np.zeros(count, int)
    died = rng.random((n, count)) < np.array(hazards)[a]
    gone = died | (rng.random((n, count)) < dropout)
    who, k = np.nonzero(gone.cumsum(axis=1) - gone == 0)
    return pd.DataFrame({"id": who, "month": k, "a": a[who, k], "died": 1 * died[who, k]})


@pytest.mark.parametrize("keys_from", ["init", "an earlier init"])
def test_person_period_rows_with_staggered_entry(rng, keys_from, tmp_path):
    d = periods(rng, 6000, 3, (0.2, 0.05))
    d["month"] += rng.integers(0, 200, 6000)[d.id]
    line, stage = {"every": 1, "origin": "month", "end": "month", "event": "died"}, {}
    if keys_from == "init":
        d.to_csv(tmp_path / "d.csv", index=False)
        proposed = yaml.safe_load(write_starter(tmp_path / "d.csv", None).read_text())
        line, stage = proposed["timeline"], {"event": proposed["stages"][0]["event"]}
    result = odtr.fit(keys(time="month", timeline=line, stages=stage | {"treatment": "a"}), d)
    assert_near(result, "never", 1 - 0.8**3, 0.02)
    assert_near(result, "always", 1 - 0.95**3, 0.02)


def test_a_status_noted_at_even_visits_keeps_its_time_with_a_warning(rng):
    d = periods(rng, 500, 3, (0.2, 0.2))
    d = pd.concat([d.assign(month=d.month + 1), d[d.month == 0].assign(died=0)])
    line = {"every": 1, "end": "month", "event": "died"}
    result = odtr.fit(keys(time="month", timeline=line, stages=ONCE, regimes=USUAL), d)
    assert row(result, "usual").estimate == pytest.approx(d.died.sum() / 500)
    assert result.stages.month.max() == 2 and said(result, "rows-taken-for-visits")


def test_merged_periods_with_dropout(rng):
    d = periods(rng, 8000, 24, (0.03, 0.03), dropout=0.04)
    analysis = keys(time="month", timeline={"every": 12}, stages=ONCE | {"event": "died"})
    result = odtr.fit(analysis | {"regimes": USUAL}, d)
    assert_near(result, "usual", 1 - 0.97**24, 0.01)
    expected = kaplan_meier(d.month, d.month + 1, d.died, 24)
    assert abs(row(result, "usual").estimate - expected) < 0.01


def spells(rng, n, entry=0, away=np.inf, back=np.inf):
    """Start-stop rows of lives whose risk by day 730 is 0.768."""
    d = table(n, a=rng.integers(0, 2, n), death=np.ceil(rng.exponential(500, n)))
    d = pd.concat([d.assign(start=entry, stop=away), d.assign(start=back, stop=np.inf)])
    d["stop"] = np.minimum(d.stop, d.death).clip(upper=730)
    return d.assign(died=1 * (d.stop == d.death))[(d.start < d.stop).to_numpy()]


def on_spells(**line):
    line = {"every": 365, "horizon": 730, "end": "stop", "event": "died"} | line
    return keys(time="start", timeline=line, stages=ONCE, regimes=USUAL)


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("unseen", ["gap", "rows begin late", "entry"])
def test_time_unseen_is_not_time_at_risk(rng, unseen, share):
    n, chosen = 10_000, rng.random(10_000) < share
    analysis = on_spells()
    if unseen == "gap":
        away = np.where(chosen, rng.integers(1, 600, n), np.inf)
        d = spells(rng, n, away=away, back=away + 200)
    else:
        d = spells(rng, n, entry=chosen * rng.integers(0, 350, n))
    if unseen == "entry":
        analysis = on_spells(entry="start") | {"time": None}
    result = odtr.fit(analysis, d)
    assert_near(result, "usual", 1 - np.exp(-730 / 500), 0.02)
    assert bool(said(result, "events-weighted")) == (share == 1)


def test_weights_for_unseen_events_give_the_product_limit_estimate(rng):
    away = rng.integers(100, 600, 3000)
    d = spells(rng, 3000, rng.integers(0, 100, 3000) // 20 * 20, away, away + 90)
    patients = Intake.open(on_spells(every=730), frame=d).check().built.frame
    for arm, own in d.groupby("a"):
        # Those lost in a gap are censored, so the weights must give the same hazards.
        end = own.groupby("id").agg(stop=("stop", "max"), died=("died", "max"))
        weight = patients.weight[patients.a == str(arm)].to_numpy()
        days = np.unique(end.stop[end.died == 1])
        hazards = [
            weight[(end.stop == x) & (end.died == 1)].sum() / weight[end.stop >= x].sum()
            for x in days
        ]
        expected = kaplan_meier(own.start, own.stop, own.died, 730)
        assert 1 - np.prod(1 - np.array(hazards)) == pytest.approx(expected)


def test_time_that_nobody_was_seen_in_is_refused_and_the_remedy_works(rng):
    d = spells(rng, 2000, entry=rng.integers(100, 200, 2000))
    assert said(refused(on_spells(), d), "nobody-under-observation")
    changing = on_spells() | {"stages": ONCE | {"reward": "died"}}
    changing["timeline"] = {"every": 365, "end": "stop"}
    assert said(refused(changing, d), "everyone-enters-late")
    result = odtr.fit(on_spells(origin="start", horizon=365), d)
    assert_near(result, "usual", 1 - np.exp(-365 / 500), 0.02)


@pytest.mark.parametrize("rows", ["start-stop", "periods", "visits"])
def test_a_stages_own_event_beside_an_end(rng, rows):
    d, line = periods(rng, 500, 12, (0.05, 0.05)), {"every": 3, "horizon": 9, "end": "end"}
    expected = d.died[d.month < 9].sum() / 500
    d["end"] = (
        d.groupby("id").month.transform("max") + 1 - 0.5 * d.groupby("id").died.transform("max")
    )
    if rows == "start-stop":  # each runs over several stages
        d = d.groupby(["id", d.month > 0]).agg(
            {"month": "min", "a": "min", "died": "max", "end": "max"}
        )
        d = d.reset_index("id").reset_index(drop=True)
        d["end"] = d.end.where(d.month > 0, d.end.clip(upper=1))
    if rows == "visits":
        d["month"] += (d.month % 3 > 0) * rng.uniform(0, 0.4, len(d))
    analysis = keys(time="month", timeline=line, stages=ONCE | {"event": "died"}, regimes=USUAL)
    assert row(odtr.fit(analysis, d), "usual").estimate == pytest.approx(expected)
    assert said(
        refused(analysis, d.assign(died=d.groupby("id").died.transform("max"))),
        "final-status-in-stage",
    )


def test_skipped_rows_with_a_final_outcome_are_questioned_and_the_remedy_works(rng):
    d = periods(rng, 200, 8, (0, 0)).query("month != 4 or id >= 50")
    analysis = keys(time="month", timeline={"every": 2}, stages={"treatment": "a"}, outcome="y")
    result = odtr.fit(analysis, d.assign(y=d.id))
    assert said(result, "periods-skipped", count=50) and len(result.stages) == 800
    analysis["timeline"]["entry"] = "month"
    assert len(odtr.fit(analysis, d.assign(y=d.id)).stages) == 700


def test_rows_that_include_their_last_day_have_no_gap(rng):
    d = spells(rng, 500, entry=1, away=100, back=101)
    result = odtr.fit(on_spells(), d)
    assert row(result, "usual").estimate == pytest.approx(d.died.sum() / d.id.nunique(), abs=0.005)
    assert not said(result, "censored-at-gap")


@pytest.mark.parametrize(("horizon", "longest"), [(None, 365), (None, 440), (450, 365)])
def test_a_trial_that_closes_early_in_a_stage(rng, horizon, longest):
    day = np.ceil(rng.exponential(1500, 4000))
    d = table(4000, a=rng.integers(0, 2, 4000), end=day.clip(max=365), died=1 * (day <= 365))
    d.loc[:9, ["end", "died"]] = longest, 0
    line = {"every": 90, "horizon": horizon, "end": "end", "event": "died"}
    result = odtr.fit(keys(timeline=line, stages={"treatment": "a"}, regimes=USUAL), d)
    assert row(result, "usual").estimate == pytest.approx(d.died.mean())
    assert bool(said(result, "horizon-past-follow-up", longest=365)) == bool(horizon)


@pytest.mark.parametrize("days", [[0], [0, 45]])
def test_a_baseline_value_is_kept_when_the_drug_began_before_the_origin(rng, days):
    d = table(200, age=rng.normal(60, 10, 200), y=rng.normal(size=200))
    analysis = keys(
        time="day",
        timeline={"every": 90, "horizon": 90},
        records=[{"data": table(100, filled=-3, out=200), "time": "filled", "until": "out"}],
        baseline=["age"],
        stages={"treatment": "a"},
        outcome="y",
    )
    result = odtr.fit(analysis, pd.concat(d.assign(day=x) for x in days))
    assert list(result.stages.age) == list(d.age)
    assert said(result, "changes-before-first-stage")


def test_a_few_who_began_before_the_origin_cost_the_others_no_lab(rng):
    d = pd.concat(table(200, day=x, lab=rng.normal(size=200), y=np.arange(200)) for x in (0, 45))
    analysis = keys(
        time="day",
        timeline={"every": 90, "horizon": 90},
        records=[{"data": table(10, filled=-3, out=200), "time": "filled", "until": "out"}],
        stages={"covariates": ["lab"], "treatment": "a"},
        outcome="y",
    )
    assert list(odtr.fit(analysis, d).stages.lab.isna()) == [True] * 10 + [False] * 190


@pytest.mark.parametrize("cohort", ["a == 1", "a == 1 or x > 0", "given", "a < 2 and x + a > 0"])
def test_a_cohort_chosen_by_its_treatment_is_refused(rng, cohort):
    d = table(300, a=rng.integers(0, 3, 300), x=rng.normal(size=300), y=rng.normal(size=300))
    analysis = keys(stages=[{"treatment": "a"}], baseline=["x"], outcome="y")
    analysis["derive"] = {"given": "a == 1"}
    assert said(refused(analysis | {"cohort": cohort}, d), "cohort-rests-on-treatment")
    assert_same(
        odtr.fit(analysis | {"cohort": "a < 2 and x > -1"}, d),
        odtr.fit(analysis, d.query("a < 2 and x > -1")),
        ["estimates"],
    )


def test_the_last_stage_of_a_restricted_mean_runs_to_the_next_time(rng):
    times, death = np.array([0, 1, 3, 6, 12, 24]), rng.exponential(20, 4000)
    who, k = np.nonzero(times[:-1] < death[:, None])
    d = pd.DataFrame(
        {"id": who, "t": times[k], "a": who % 2, "e": 1 * (death[who] <= times[k + 1])}
    )
    analysis = keys(time="t", horizon=6, stages=ONCE | {"event": "e"}, regimes=USUAL)
    found = odtr.fit(analysis | {"risk_curves": True}, d).restricted_means.iloc[0]
    assert found.horizon == 12 and found.ci_low < 20 * (1 - np.exp(-12 / 20)) < found.ci_high


def test_an_event_on_the_day_of_death_is_the_event():
    d = table(100, a=np.arange(100) % 2, end=360, died=0, ill=0)
    d.loc[:9, ["end", "died"]], d.loc[5:24, "ill"] = (200, 1), 1
    analysis = keys(
        timeline={"every": 180, "end": "end", "event": "stroke", "competing": "died"},
        records=[
            {"data": d[d.ill == 1][["id"]].assign(day=200), "time": "day", "column": "stroke"}
        ],
        stages={"treatment": "a"},
        regimes=USUAL,
    )
    result = odtr.fit(analysis, d)
    assert row(result, "usual").estimate == pytest.approx(0.2)
    assert said(result, "events-tied", count=5)
    wide = keys(stages=[{"treatment": "a", "event": "ill", "competing": "died"}], regimes=USUAL)
    assert row(odtr.fit(wide, d), "usual").estimate == pytest.approx(0.2)


@pytest.mark.parametrize("every", [84, 28])
def test_a_drug_started_by_lottery_shows_no_effect(every):
    found = differences(*drift.weekly(30_000, 101, lowers=0, by_lottery=True), every)
    errors = (found.ci_high - found.ci_low) / 3.92
    assert (found.estimate.abs() < 3 * errors).all() and (errors < 0.015).all()


def test_the_age_of_a_value_does_not_reveal_the_treatment_and_the_warning_can_be_met():
    patients, labs = drift.weekly(5000, 102, lowers=0, by_lottery=True)
    analysis = light(**drift.analysis(labs, 84))
    analysis["stages"]["covariates"] = ["since(lab)"]
    stages = Intake.open(analysis, frame=patients).check().built.frame
    waiting = stages[(stages.time == 84) & (stages.drug.shift() == 0)]
    stayed, started = waiting.groupby("drug")["since(lab)"].mean()
    assert abs(stayed - started) < 3 < 30 < started
    assert "change treatment inside" in " ".join(odtr.check(analysis, patients).split())
    analysis["timeline"]["every"] = 14
    assert "change treatment inside" not in " ".join(odtr.check(analysis, patients).split())


def test_loss_is_modelled_on_the_latest_lab_when_the_decision_reads_an_older_one(rng):
    n = 8000
    old, new = rng.normal(size=(2, n))
    labs = pd.concat([table(n, day=0, lab=old), table(n, day=30, lab=new)])
    y = np.where(rng.random(n) < expit(new - 1), np.nan, new + rng.normal(size=n))
    d = table(n, y=y, began=rng.choice([0, 10, np.nan], n))
    analysis = keys(
        timeline={"every": 30, "horizon": 60, "started": "began"},
        records=[{"data": labs, "time": "day"}],
        stages={"covariates": ["lab"], "treatment": "a", "decisions": "until_started"},
        outcome="y",
    )
    both_near(odtr.fit(analysis, d), 0, 0.06)


@pytest.mark.parametrize(("today", "at"), [(90, None), (90, 90), (100, 100), (100, None)])
def test_advice_rests_on_the_latest_values(rng, today, at):
    lab, a = rng.normal(5, 2, (1000, 2)), rng.integers(0, 2, (1000, 2))
    who, k = np.nonzero(a)
    labs = pd.concat(table(1000, day=90 * k, lab=lab[:, k]) for k in (0, 1))
    fills = pd.DataFrame({"id": who, "filled": 90 * k, "out": 90 * k + 90})
    analysis = keys(
        timeline={"every": 90, "horizon": 180},
        records=[{"data": labs, "time": "day"}, {"data": fills, "time": "filled", "until": "out"}],
        stages={"covariates": ["lab"], "treatment": "a"},
        outcome="y",
        rule={"method": "dr"},
    )
    rule = odtr.fit(analysis, table(1000, y=(a * (lab - 5)).sum(axis=1))).rule
    records = [
        pd.DataFrame({"id": 0, "day": [0, today], "lab": [8, 1]}),
        table(1, filled=0, out=89),
    ]
    assert list(rule.recommend(table(1), records, at=at).treatment) == [1, 0]


@pytest.mark.parametrize(("effect", "drift"), [(-1, 0), (0, 1), (-1, 1)])
def test_a_start_between_visits_is_read_before_it_and_so_is_its_match(rng, effect, drift):
    """The drug works wholly through the lab. Most start at the visit on day 50, some on day 40."""
    n = 4000
    first, treated = rng.normal(size=n), rng.random(n) < 0.5
    start = np.where(treated, np.where(rng.random(n) < 0.6, 50, 40), np.nan)
    d = table(n, end=120, start=start, y=first + effect * treated + rng.normal(0, 0.5, n))
    later = first + drift + effect * (start < 50)
    labs = pd.concat([table(n, day=0, lab=first), table(n, day=50, lab=later)])
    analysis = keys(
        timeline={"every": 60, "horizon": 120, "end": "end", "started": "start"},
        records=[{"data": labs, "time": "day"}],
        stages={"covariates": ["lab"], "treatment": "drug", "decisions": [60]},
        outcome="y",
        history=0,
    )
    assert difference(odtr.fit(analysis, d), "always").estimate == pytest.approx(effect, abs=0.07)
