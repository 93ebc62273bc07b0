"""Dates of which only some have a time of day, and names that are only a hint."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import light, refused, said

import odtr
from odtr.data.history.visits import by_names
from odtr.starter import write_starter

N = 200
K = np.arange(N)
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(K, unit="D")
GIVEN = light(id="id", stages={"treatment": "a"}, goal="minimize")


def written(days, hours, without_time=False):
    times = DAYS + pd.to_timedelta(24 * days + hours, unit="h")
    return np.where(without_time, times.strftime("%Y-%m-%d"), times.strftime("%Y-%m-%dT%H:%M"))


def events(line, d, **keys):
    found = odtr.check(GIVEN | keys | {"timeline": {"origin": "dosed"} | line}, d)
    return found.follow_up.events.tolist()


@pytest.fixture
def dosed():
    return pd.DataFrame({"id": K, "a": K % 2, "dosed": written(0, 9), "last": written(60, 9)})


@pytest.mark.parametrize("timed", [0, 1, 50, N])
def test_an_event_on_the_first_day_counts_however_many_have_a_time(dosed, timed):
    ae = pd.DataFrame({"id": K, "at": written(10 * (K % 5 > 1), 11, timed <= K)})[K % 5 < 3]
    line = {"every": 7, "horizon": 14, "end": "last", "event": "ae"}
    assert events(line, dosed, records=[{"data": ae, "time": "at", "column": "ae"}]) == [80, 40]


@pytest.mark.parametrize("every", [1, 0.75])
def test_a_written_midnight_is_a_time(dosed, every):
    ae = pd.DataFrame({"id": K, "at": written(1, K % 5)})[K % 5 < 2]  # 15 or 16 hours later
    line = {"every": every, "horizon": 2 * every, "end": "last", "event": "ae"}
    records = [{"data": ae, "time": "at", "column": "ae"}]
    assert events(line, dosed, records=records)[0] == 80


def test_a_date_type_cannot_say_which_midnights_are_times(dosed):
    line = {"every": 7, "horizon": 14, "origin": "dosed", "end": "last", "event": "ae"}
    at = pd.to_datetime(written(0, 11 * (K % 3 == 0)))
    for times, is_asked in ((at, True), (at.normalize(), False)):
        records = [
            {"data": pd.DataFrame({"id": K, "at": times})[:90], "time": "at", "column": "ae"}
        ]
        d = dosed.assign(dosed=written(-(K % 2 * (K < 20)), 9))
        found = odtr.check(GIVEN | {"timeline": line, "records": records}, d)
        assert bool(said(found, "midnight-before-origin")) == is_asked


@pytest.mark.parametrize("origin", ["dosed", None])
def test_a_derived_time_from_both_kinds_is_known_to_the_day(dosed, origin):
    d = dosed.assign(dod=pd.Series(written(10 * (K % 5), 0, True)).where(K % 5 < 2))
    derive = {"stop": "(last if missing(dod) else dod)" + ("" if origin else " - dosed")}
    line = {"every": 7, "horizon": 14, "origin": origin, "end": "stop", "event": "died"}
    assert events(line, d.assign(died=1 * (K % 5 < 2)), derive=derive) == [40, 40]


def test_listed_visits_need_their_times_beside_other_times(tmp_path):
    days = {"Baseline": 0, "Week 4": 28, "Week 8": 56}
    rows = [(k, x, k % 2, k / 7) for k in K for x in days]
    visits = pd.DataFrame(rows, columns=["id", "visit", "a", "y"])
    labs = pd.DataFrame([(k, t, k + t) for k in K for t in (0, 28)], columns=["id", "day", "hb"])
    given = GIVEN | {"time": "visit", "outcome": "y", "records": [{"data": labs, "time": "day"}]}
    given["stages"] = {"treatment": "a", "covariates": ["hb"]}
    listed = given | {"visits": list(days), "timeline": {"every": 1, "horizon": 2}}
    assert said(refused(listed, visits), "visits-need-times", column="day")
    timed = given | {"visits": days, "timeline": {"every": 28, "horizon": 56}}
    assert sorted(odtr.check(timed, visits).stages.hb) == sorted(labs.hb)
    visits.to_csv(tmp_path / "visits.csv", index=False)
    labs.to_csv(tmp_path / "labs_by_day.csv", index=False)
    draft = yaml.safe_load(write_starter(tmp_path, tmp_path / "a.yaml").read_text())
    assert draft["visits"] == dict.fromkeys(days, "CHOOSE")


@pytest.mark.parametrize(
    "other", ["Post-treatment Week 12", "30-day follow-up", "Post-baseline", "Rescreening"]
)
def test_another_word_leaves_the_order_of_visits_open(other):
    assert by_names(["Week 4", "Day 8", "Baseline"]) == ["Baseline", "Day 8", "Week 4"]
    assert by_names(["Week 4", "Week 24", other]) is None


@pytest.mark.parametrize(
    "key, columns",
    [
        ("end", {"death": K % 2, "operation_time": 40 + K * 7 % 90}),
        ("event", {"prior_event": K % 2, "fu_days": 40 + K * 7 % 90}),
        (
            "started",
            {
                "death": K % 2,
                "randomised_on": DAYS,
                "treatment_stop_date": written(K % 9, 0, True),
                "last_seen": written(20 + K % 70, 0, True),
            },
        ),
    ],
)
def test_a_name_with_another_word_settles_nothing(key, columns, tmp_path):
    pd.DataFrame({"id": K} | columns).to_csv(tmp_path / "d.csv", index=False)
    draft = yaml.safe_load(write_starter(tmp_path / "d.csv", None).read_text())
    assert draft["timeline"][key] == "CHOOSE"
