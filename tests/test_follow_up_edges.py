"""Where rewards, gaps and calendars meet the other features. Each study's truth is plain to see."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_near,
    assert_same,
    difference,
    light,
    refused,
    row,
    said,
)

import odtr

ONCE = {"treatment": "a", "decisions": "first"}
YEAR = {"every": 90, "horizon": 360, "end": "end"}
VALUES = ["estimates"]


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def keys(**more):
    plain = {"id": "id", "goal": "minimize", "rule": "none", "regimes": {"never": 0, "always": 1}}
    return light(**plain, folds=2, cross_checks=[]) | more


def patients(n, **columns):
    return pd.DataFrame({"id": np.arange(n), "a": np.arange(n) % 2} | columns)


def months(n, count):
    return patients(n).merge(pd.DataFrame({"month": range(count)}), how="cross")


def until_first(frame, column):
    return frame[frame.groupby("id")[column].cumsum() - frame[column] == 0]


def test_a_cost_on_the_day_of_the_origin_counts_but_a_baseline_score_does_not():
    people = patients(200, end=360)
    later = people[["id"]].merge(pd.DataFrame({"day": [90, 180, 270, 360]}), how="cross")
    later["x"] = later.id % 5
    first = pd.DataFrame({"id": people.id, "day": 0, "x": 100})
    for start, truth in ((first[people.a == 1], 108), (first, 8)):
        records = [{"data": pd.concat([start, later]), "time": "day"}]
        analysis = keys(timeline=YEAR, records=records, stages={"treatment": "a", "reward": "x"})
        result = odtr.fit(analysis, people)
        assert row(result, "always").estimate == pytest.approx(truth, abs=0.3)
        assert said(result, "rewards-on-first-day")


@pytest.mark.parametrize("text", ["pain < 5", "pain * days", "2 * pain - days / 3", "pain + 1"])
def test_a_derived_reward_is_worked_out_on_each_record(text, rng):
    frame = months(200, 6).assign(pain=lambda d: rng.normal(5 - d.a), days=30)
    analysis = keys(time="month", timeline={"every": 3}, stages=ONCE | {"reward": "r"})
    by_hand = odtr.fit(analysis, frame.assign(r=frame.eval(text) * 1.0))
    assert_same(odtr.fit(analysis | {"derive": {"r": text}}, frame), by_hand, VALUES)


def test_the_time_since_an_event_does_not_take_the_place_of_its_count():
    people = patients(400, end=360)
    days = [(i, day) for i in people.id for day in (-30, 10, 20, 100, 200)[: 2 + i % 4]]
    records = [
        {
            "data": pd.DataFrame(days, columns=["id", "day"]).assign(what="fall"),
            "time": "day",
            "name": "what",
        }
    ]
    stages = {"covariates": ["since(fall)"], "treatment": "a", "reward": "fall"}
    result = odtr.fit(keys(timeline=YEAR, records=records, stages=stages), people)
    assert result.estimates.estimate.tolist() == pytest.approx([2, 3], abs=0.05)


def test_visits_that_count_what_happened_since_the_last():
    frame = months(200, 5).assign(day=lambda d: 90 * d.month, end=360)
    frame["falls"] = (frame.month > 0) * (1 + frame.id % 3)
    result = odtr.fit(keys(time="day", timeline=YEAR, stages=ONCE | {"reward": "falls"}), frame)
    assert result.estimates.estimate.tolist() == pytest.approx([8, 8], abs=0.2)


def test_a_reward_without_a_time_is_refused(rng):
    analysis = keys(timeline=YEAR, stages={"treatment": "a", "reward": "cost"})
    assert said(
        refused(analysis, patients(100, end=360, cost=rng.random(100))), "reward-without-time"
    )


def test_rewards_before_a_death_count_though_its_month_has_none(rng):
    frame = until_first(
        months(600, 6).assign(died=lambda d: (rng.random(len(d)) < 0.15) * 1), "died"
    )
    frame["u"] = np.where(frame.died, np.nan, rng.uniform(0.6, 1, len(frame)))
    stages = ONCE | {"reward": "u", "competing": "died"}
    result = odtr.fit(keys(time="month", timeline={"every": 3}, stages=stages), frame)
    truth = frame.groupby(["a", "id"]).u.sum().groupby("a").mean()
    assert result.estimates.estimate.tolist() == pytest.approx(truth.tolist(), abs=0.02)


def monthly_events(rng, n, unseen):
    frame = months(n, 12)
    frame["event"] = (rng.random(len(frame)) < 0.05) * 1
    frame["gap"] = unseen(frame) & (frame.month > 0)
    return until_first(frame[~frame.gap], "event"), frame


EVENTS = keys(time="month", timeline={"every": 6, "horizon": 12}, stages=ONCE | {"event": "event"})


def test_calendar_months_are_periods_like_numbered_ones(rng):
    frame, _ = monthly_events(rng, 2000, lambda d: (d.id % 4 == 1) & d.month.between(3, 8))
    start = np.datetime64("2020-01") + (frame.id % 24 + frame.month).to_numpy()
    dated = frame.assign(date=start.astype("datetime64[s]"))
    by_date = EVENTS | {"time": "date", "timeline": {"every": 179, "horizon": 358}}
    ours, theirs = odtr.fit(by_date, dated).estimates, odtr.fit(EVENTS, frame).estimates
    assert ours.estimate.tolist() == pytest.approx(theirs.estimate.tolist(), abs=0.01)


def test_an_event_after_a_gap_does_not_count(rng):
    frame, whole = monthly_events(rng, 3000, lambda d: rng.random(len(d)) < 0.06)
    unbroken = frame[whole.groupby("id").gap.cumsum()[frame.index] == 0]
    assert_same(odtr.fit(EVENTS, frame), odtr.fit(EVENTS, unbroken), VALUES)


def test_gaps_are_seen_when_a_third_of_the_periods_are_skipped(rng):
    frame, _ = monthly_events(rng, 3000, lambda d: (rng.random(len(d)) < 0.33) & (d.month < 11))
    assert_near(odtr.fit(EVENTS, frame), "never", 1 - 0.95**12, 0.03)


def late_entrants(rng, n):
    x = rng.integers(0, 2, n)
    death, entry = rng.exponential(np.where(x, 2, 20)), rng.uniform(0, 8, n) * (rng.random(n) > 0.1)
    columns = {"x": x, "a": (rng.random(n) < 0.2 + 0.6 * x) * 1, "entry": entry}
    frame = patients(n, **columns, end=np.minimum(death, 8), dead=(death < 8) * 1)[death > entry]
    line = {"every": 2, "horizon": 2, "entry": "entry", "end": "end", "event": "dead"}
    return keys(baseline=["x"], timeline=line, stages={"treatment": "a"}), frame


def test_those_who_enter_after_the_horizon_were_never_at_risk(rng):
    analysis, frame = late_entrants(rng, 6000)
    assert f"{(frame.entry < 2).sum():,} patients, event outcome" in odtr.check(analysis, frame)
    assert said(refused(analysis | {"subgroups": ["x"]}, frame), "weights-are-for-whole-cohort")


def test_an_event_recorded_in_a_gap_is_not_counted_twice(rng):
    n, stroke = 3000, np.ceil(rng.exponential(700, 3000))
    left = pd.DataFrame({"id": range(n), "from": 0, "to": rng.integers(20, 200, n)})
    left.loc[: n // 7, "to"] = 400
    back = left[left.to < 400].assign(**{"from": lambda d: d.to + 150, "to": 400})
    register = pd.DataFrame({"id": range(n), "day": stroke, "what": "stroke"})[stroke <= 400]
    records = [
        {"data": pd.concat([left, back]), "time": "from", "until": "to"},
        {"data": register, "time": "day", "name": "what"},
    ]
    line = {"every": 90, "horizon": 360, "entry": "from", "end": "to", "event": "stroke"}
    result = odtr.fit(keys(timeline=line, records=records, stages={"treatment": "a"}), patients(n))
    assert_near(result, "never", 1 - np.exp(-360 / 700), 0.02)


def test_one_patients_gap_does_not_hide_everyones_late_entry():
    frame = patients(400, stop=4)
    frame = frame.assign(start=(frame.id % 4 == 1) * 1, dead=(frame.id % 5 == 0) * 1)
    gap = pd.DataFrame({"id": 400, "a": 0, "start": [0, 2], "stop": [1, 4], "dead": 0})
    line = {"every": 1, "horizon": 4, "end": "stop", "event": "dead"}
    analysis = keys(time="start", timeline=line, stages=ONCE)
    assert said(
        odtr.check(analysis, pd.concat([frame, gap])),
        "late-entrants-left-out",
        count=100,
        total=401,
    )
    assert said(
        refused(analysis, pd.concat([frame, gap, gap.assign(id=401, stop=[1, None])])),
        "row-without-stop",
    )


def test_those_who_leave_at_a_gap_are_not_like_those_who_finish_there(rng):
    frame = months(2000, 4)
    long, gap = (rng.random(2000)[frame.id] < share for share in (0.5, 0.4))
    frame["y"] = 10 * long + rng.normal(size=2000)[frame.id]
    frame = frame[np.where(long, ~gap | (frame.month != 2), frame.month < 2)]
    line = {"every": 1, "horizon": 4, "entry": "month"}
    result = odtr.fit(keys(time="month", timeline=line, stages=ONCE, outcome="y"), frame)
    assert_near(result, "never", 5, 0.25)


def test_each_arm_matches_its_own_kaplan_meier_risk(rng):
    people = patients(12_000)
    day = np.where(people.a, rng.uniform(0, 30, 12_000), rng.uniform(180, 365, 12_000))
    death = np.where(rng.random(12_000) < 0.3, day, 999)
    lost = np.where(rng.random(12_000) < 0.27, rng.uniform(0, 365, 12_000), 365)
    people = people.assign(end=np.ceil(np.minimum(death, lost)), dead=(death <= lost) * 1)
    line = {"every": 365, "horizon": 365, "end": "end", "event": "dead"}
    found = difference(odtr.fit(keys(timeline=line, stages={"treatment": "a"}), people), "always")
    assert abs(found.estimate) < 0.03  # its standard error is 0.009


def test_a_cohort_is_analysed_as_if_the_others_were_not_there(rng):
    """Each site has its own length of follow-up, and its own days for starting the drug."""
    n = 1000
    people = patients(n, site=rng.integers(0, 2, n), dead=(rng.random(n) < 0.2) * 1)
    start = np.where(people.site, rng.integers(1, 30, n), rng.integers(60, 90, n))
    people = people.assign(
        start=np.where(people.a, start, np.nan), end=np.where(people.site, 200, 400)
    )
    labs = people[["id"]].merge(pd.DataFrame({"day": range(0, 100, 10)}), how="cross")
    labs["lab"] = rng.normal(labs.day / 90)
    line = {"every": 90, "end": "end", "event": "dead", "started": "start"}
    stages = {"covariates": ["lab"], "treatment": "drug", "decisions": [90]}

    def built(frame, **more):
        records = [{"data": labs[labs.id.isin(frame.id)], "time": "day"}]
        return odtr.fit(keys(timeline=line, records=records, stages=stages, **more), frame).stages

    ours, theirs = built(people, cohort="site == 1"), built(people[people.site == 1])
    pd.testing.assert_frame_equal(ours[list(theirs)], theirs, check_categorical=False)


@pytest.mark.parametrize("timeline", [None, {"every": 1, "horizon": 2}])
def test_a_horizon_before_the_outcome_cannot_ignore_later_deaths(timeline, rng):
    frame = until_first(
        months(400, 4).assign(died=lambda d: (rng.random(len(d)) < 0.1) * 1), "died"
    )
    frame["y"] = np.where(frame.groupby("id").died.transform("max"), np.nan, frame.id % 7)
    analysis = keys(time="month", outcome="y", if_competing=0, stages=ONCE | {"competing": "died"})
    analysis |= {"timeline": timeline} if timeline else {"horizon": 1}
    assert said(refused(analysis, frame), "outcome-after-later-deaths")


def test_advice_uses_the_latest_row_when_the_rows_own_time_is_the_end(rng):
    frame = months(1500, 3).assign(lab=lambda d: rng.normal(size=1500)[d.id])
    hazard = np.where(frame.a == (frame.lab > 0), 0.03, 0.2)
    frame = until_first(frame.assign(event=(rng.random(len(frame)) < hazard) * 1), "event")
    line = {"every": 3, "end": "month", "event": "event"}
    stages = {"covariates": ["lab"], "treatment": "a"}
    rule = odtr.fit(keys(time="month", timeline=line, stages=stages, rule={}), frame).rule
    new = pd.DataFrame({"id": 1, "month": [0, 1, 2], "a": 0, "lab": [-2.0, 0, 2], "event": 0})
    assert rule.recommend(new).treatment.tolist() == [1]


def test_the_cohort_is_decided_at_the_origin_though_some_started_before_it(rng):
    people = patients(2000, end=90, y=rng.normal(size=2000)).drop(columns="a")
    people["start"] = np.select([people.id % 20 == 0, people.id % 20 == 1], [-60, 30], np.nan)
    strokes = pd.DataFrame({"id": range(400), "day": -10, "what": "stroke"})
    line = {"every": 90, "horizon": 90, "end": "end", "started": "start"}
    analysis = keys(timeline=line, outcome="y", cohort="stroke == 0", stages={"treatment": "drug"})
    analysis["records"] = [{"data": strokes, "time": "day", "name": "what"}]
    assert said(odtr.check(analysis, people), "patients-meet-cohort", count=1600, total=2000)


def test_a_state_is_unknown_for_those_who_left_before_the_end(rng):
    people = patients(4000)
    people["end"] = np.where(rng.random(4000) < 0.5 * people.a, rng.integers(1, 360, 4000), 360)
    day = np.ceil(rng.exponential(400, 4000))
    seen = pd.DataFrame({"id": people.id, "day": day, "what": "remission"})[day <= people.end]
    analysis = keys(timeline=YEAR | {"every": 360}, outcome="remission", stages={"treatment": "a"})
    analysis["records"] = [{"data": seen, "time": "day", "name": "what"}]
    assert_near(odtr.fit(analysis, people), "always", 1 - np.exp(-0.9), 0.02)


@pytest.mark.parametrize(("informative", "every"), [(True, 6), (False, 6), (True, 1)])
def test_dropout_on_values_from_inside_a_stage_stops_the_verdict(informative, every, rng):
    frame = months(3000, 12).assign(sick=lambda d: (rng.random(len(d)) < 0.2 + d.month / 50) * 1)
    frame["event"] = (rng.random(len(frame)) < 0.05 - 0.03 * frame.a) * 1
    frame["leaves"] = rng.random(len(frame)) < (0.15 * frame.sick if informative else 0.04)
    frame = until_first(until_first(frame, "event"), "leaves")
    stages = ONCE | {"covariates": ["sick"], "event": "event"}
    result = odtr.fit(
        keys(time="month", timeline={"every": every}, stages=stages, history=0), frame
    )
    is_missed = informative and every > 1
    assert bool(said(result, "dropout-on-later-values")) == is_missed
    assert ("shown to be better" in result.verdict) != is_missed


def test_a_lottery_at_visits_shows_no_effect_though_the_lab_drifts(rng):
    n = 8000
    level, first = rng.normal(size=n), rng.integers(1, 121, n)
    people = patients(n, end=240, y=level + rng.normal(0, 0.3, n)).drop(columns="a")
    people["start"] = np.where(rng.random(n) < 0.09, first, np.nan)
    labs = pd.concat(
        pd.DataFrame({"id": range(n), "day": first + k, "lab": level + (first + k) / 400})
        for k in (-120, 0)
    )
    stages = {"covariates": ["lab"], "treatment": "drug", "decisions": [120]}
    line = {"every": 120, "horizon": 240, "end": "end", "started": "start"}
    analysis = keys(timeline=line, outcome="y", stages=stages, history=0)
    found = difference(
        odtr.fit(analysis | {"records": [{"data": labs, "time": "day"}]}, people), "always"
    )
    assert abs(found.estimate) < 0.04  # its standard error is 0.012


def test_a_loss_that_is_marked_on_a_start_stop_row_comes_at_its_stop(rng):
    event, loss = np.ceil(rng.exponential(600, (2, 2000)))
    frame = patients(2000, start=0, stop=np.minimum(np.minimum(event, loss), 360))
    frame = frame.assign(event=(frame.stop == event) * 1, lost=(frame.stop != event) * 1)
    analysis = keys(time="start", timeline=YEAR | {"end": "stop"}, stages=ONCE | {"event": "event"})
    marked = analysis | {"stages": analysis["stages"] | {"censored": "lost"}}
    assert_same(odtr.fit(marked, frame), odtr.fit(analysis, frame), VALUES)


def test_a_gap_after_the_last_stage_censors_nobody(rng):
    frame = months(400, 6).assign(y=lambda d: d.id % 7)
    gapped = frame[(frame.month != 4) | (frame.id % 7 < 3)]
    line = {"every": 1, "entry": "month"}
    analysis = keys(time="month", timeline=line, horizon=1, outcome="y", stages=ONCE)
    assert_same(odtr.fit(analysis, gapped), odtr.fit(analysis, frame), VALUES)


def test_an_arm_that_nobody_is_followed_on_to_the_end_stops_the_verdict(rng):
    people, death = patients(3000), np.ceil(rng.exponential(1500, 3000))
    people["a"] = (people.id % 5 == 0) * 1
    closing = np.where(people.a, 450, 730)
    people = people.assign(end=np.minimum(death, closing), dead=(death <= closing) * 1)
    line = {"every": 365, "horizon": 730, "end": "end", "event": "dead"}
    result = odtr.fit(keys(timeline=line, stages={"treatment": "a"}), people)
    assert "shown to be" not in result.verdict and said(result, "arm-lost-within-stage")


def test_the_word_censored_tells_dropouts_from_those_who_finished(rng):
    n = 6000
    short, dies, leaves, unmeasured = rng.random((4, n)) < [[0.4], [0.2], [0.3], [0.2]]
    score = (np.where(short, 40, 80) + rng.normal(size=n)).round().astype(str).astype(object)
    score[unmeasured | dies], score[leaves & ~dies] = None, "censored"
    frame = months(n, 2).assign(died=lambda d: (dies[d.id] & (d.month == 0)) * 1)
    frame = frame.assign(y=score[frame.id])[(frame.month == 0) | ~(short | dies | leaves)[frame.id]]
    stages = ONCE | {"competing": "died"}
    result = odtr.fit(keys(time="month", outcome="y", if_competing=0, stages=stages), frame)
    assert_near(result, "never", 0.8 * (0.4 * 40 + 0.6 * 80), 1)


def test_readings_that_the_data_leave_open_are_warned_of(rng):
    frame = patients(400, died=(rng.random(400) < 0.2) * 1, x=rng.normal(size=400))
    frame["seen"] = np.maximum(frame.died, rng.random(400) < 0.7)
    frame["y"] = np.where(frame.seen > frame.died, frame.x, np.nan)
    stage = {"treatment": "a", "observed": "seen", "competing": "died"}
    result = odtr.fit(keys(outcome="y", if_competing=0, stages=[stage]), frame)
    assert said(result, "lost-yet-alive")
    rows = months(400, 3).assign(y=lambda d: np.where(d.id % 5, d.id % 7, np.nan))
    result = odtr.fit(keys(time="month", horizon=1, outcome="y", stages=ONCE), rows)
    assert said(result, "outcome-after-horizon")
    stages = [{"label": 1, "treatment": "a", "event": "died"}] + [
        {"label": label, "event": f"e{label}"} for label in (3, 6)
    ]
    wide = frame.assign(e3=frame.died, e6=frame.died)
    assert said(refused(keys(stages=stages, horizon=3), wide), "ambiguous-horizon")


def test_a_missed_final_visit_is_not_filled_in_silence(rng):
    people = patients(600, end=360)
    visits = people[["id"]].merge(pd.DataFrame({"day": [270, 360]}), how="cross")
    visits = visits[(visits.day == 270) | (visits.id % 4 != 1)]
    visits["weight"] = rng.normal(90 - visits.day / 36)
    analysis = keys(timeline=YEAR | {"every": 180}, outcome="weight", stages={"treatment": "a"})
    result = odtr.fit(analysis | {"records": [{"data": visits, "time": "day"}]}, people)
    assert (
        said(result, "outcome-from-earlier-visit", count=150, column="weight")
        and "shown" not in result.verdict
    )


def test_a_closing_visit_is_no_sign_of_informative_dropout(rng):
    people = patients(3000, end=rng.integers(100, 500, 3000), dead=0)
    days = [(i, day) for i, end in enumerate(people.end) for day in {*range(0, end, 120), end}]
    labs = pd.DataFrame(days, columns=["id", "day"]).assign(lab=lambda d: rng.normal(-d.day / 30))
    people["dead"] = (rng.random(3000) < 0.2) * 1
    analysis = keys(timeline=YEAR | {"event": "dead"}, records=[{"data": labs, "time": "day"}])
    analysis["stages"] = {"covariates": ["lab"], "treatment": "a"}
    assert "drop out according to" not in " ".join(odtr.check(analysis, people).split())


def test_fewer_admissions_through_more_deaths_are_no_benefit(rng):
    frame = months(1000, 4).assign(died=lambda d: (rng.random(len(d)) < 0.05 + 0.3 * d.a) * 1)
    frame = until_first(frame, "died").assign(admissions=lambda d: rng.poisson(1, len(d)))
    stages = ONCE | {"competing": "died", "reward": "admissions"}
    result = odtr.fit(keys(time="month", stages=stages), frame)
    assert difference(result, "always").ci_high < 0 and "shown to be" not in result.verdict


def test_a_loss_beside_an_ascertained_event_is_warned_of_and_both_remedies_work():
    rng = np.random.default_rng(0)
    ids = np.arange(20_000)
    periods = []
    for period in range(3):
        a = rng.integers(0, 2, len(ids))
        y = rng.uniform(size=len(ids)) < 0.1
        lost = ~y & (rng.uniform(size=len(ids)) < 0.25)  # after the period's event was known
        periods.append(pd.DataFrame({"id": ids, "t": period, "a": a, "y": 1 * y, "c": 1 * lost}))
        ids = ids[~y & ~lost]
    data = pd.concat(periods, ignore_index=True)
    stage = {"treatment": "a", "event": "y"}
    keys = {"id": "id", "time": "t", "goal": "minimize", "regimes": {"usual": "usual()"}}
    keys |= {"rule": "none", "folds": 2, "learners": {"propensity": "glm", "outcome": "glm"}}
    marked = keys | {"stages": stage | {"censored": "c"}}
    assert len(said(odtr.check(marked, data), "lost-without-event", marker="c")) == 1
    assert not odtr.check(marked, data.assign(y=data["y"].mask(data["c"] == 1))).warnings
    risk = odtr.fit(keys | {"stages": stage}, data).estimates["estimate"][0]
    assert risk == pytest.approx(1 - 0.9**3, abs=0.012)


def test_a_timeline_is_not_warned_of_the_losses_that_it_marked_itself():
    rng = np.random.default_rng(0)
    death, loss = rng.exponential(300, (2, 2000))
    data = pd.DataFrame({"end": np.fmin(death, loss), "died": 1 * (death < loss)})
    data["a"] = rng.integers(0, 2, len(data))
    timeline = {"every": 60, "horizon": 180, "end": "end", "event": "died"}
    keys = {"timeline": timeline, "stages": {"treatment": "a"}, "goal": "minimize"}
    assert not odtr.check(keys, data).warnings
