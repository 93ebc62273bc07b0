"""Each way of keeping records, on patients whose stages can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import listed, refuses, said

from odtr.intake import Intake

COUNT = 40
PATIENTS = pd.DataFrame({"id": range(COUNT), "end": 110, "died": np.arange(COUNT) % 2})


def dates(days):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")


def table(keys=None, **columns):
    """Every patient has these records."""
    rows = pd.concat([pd.DataFrame(columns).assign(id=k) for k in range(COUNT)], ignore_index=True)
    return {"data": rows, "time": "t"} | (keys or {})


def checked(data=PATIENTS, timeline=None, **keys):
    line = {"every": 30, "horizon": 120, "end": "end", "event": "died"} | (timeline or {})
    analysis = {"id": "id", "goal": "minimize", "folds": 2, "timeline": line} | keys
    return Intake.open(analysis | {"rule": "none", "regimes": {"u": "usual()"}}, frame=data).check()


def stages(*arguments, **keys):
    """Patient 1's rows, by column."""
    frame = checked(*arguments, **keys).built.frame
    return frame[frame.id == "1"].to_dict("list")


def remarks(*arguments, **keys):
    return listed(checked(*arguments, **keys).cohort.outline.notes)


COURSE = table({"until": "u", "column": "drug"}, t=[20], u=[70])
LABS = table(t=[0, 24, 27, 49, 55], x=[1, 2, 3, 4, 5])
SCRIPTS = {"t": [0, 25, 50], "days": [20, 20, 100], "drug": list("aba"), "mg": [75, 40, 150]}
ON_DRUG = {"treatment": "drug"}


def test_a_measurement_is_gathered_from_every_table_that_has_it():
    records = [
        table(t=[0, 50], bp=[1, 3], smokes=["no", "yes"]),
        table(
            {"name": "n", "value": "v"}, t=[10, 65, 85], n=["bp", "smokes", "bp"], v=[2, "ex", 4]
        ),
        COURSE,
    ]
    found = stages(records=records, stages=ON_DRUG | {"covariates": ["bp", "smokes"]})
    assert found["bp"] == [1, 2, 3, 3] and found["smokes"] == ["no", "no", "yes", "ex"]


@pytest.mark.parametrize(
    "keys, treatment, column, expected",
    [
        ({"name": "drug"}, "a", "a", [1, 0, 1, 1]),
        ({"name": "drug", "value": "mg"}, "a", "a", ["75", "0", "150", "150"]),
        ({"name": "drug"}, ["a", "b"], "b", [0, 1, 0, 0]),
        ({}, "drug", "drug", ["a", "b", "a", "a"]),
    ],
)
def test_prescriptions_of_several_drugs(keys, treatment, column, expected):
    records = [table(keys | {"duration": "days"}, **SCRIPTS)]
    assert stages(records=records, stages={"treatment": treatment})[column] == expected


@pytest.mark.parametrize(
    "keys, stage, expected",
    [
        ({}, {"treatment": "mg"}, [1, 2, 4, 5]),
        ({}, {"treatment": "mg", "bins": [0, 5]}, [1, 2, 5, 5]),
        ({"derive": {"on": "mg > 0"}}, {"treatment": "on"}, [1, 2, 5, 5]),
    ],
)
def test_covariates_stop_where_the_treatment_as_it_is_analysed_changes(keys, stage, expected):
    records = [LABS, table(t=[0, 25, 50], mg=[0, 10, 20])]
    assert stages(records=records, stages=stage | {"covariates": "x"}, **keys)["x"] == expected


def test_a_diagnosis_holds_from_its_first_record():
    records = [table({"name": "code"}, t=[-400, 40], code=["E11", "I21"]), COURSE]
    found = stages(records=records, baseline="E11", stages=ON_DRUG | {"covariates": "I21"})
    assert found["E11"] == [1] * 4 and found["I21"] == [0, 0, 1, 1]


def test_dates_as_the_event_the_treatment_and_covariates():
    days = {"entry": 0, "end": 200, "born": -3650, "fell": 25, "drug": 35}
    data = PATIENTS.assign(**{name: dates(x) for name, x in days.items()})
    data["died"] = dates(np.where(data.died, 70, np.nan))
    keys = {"derive": {"age": "(entry - born) / 365"}, "baseline": "age"}
    keys |= {"timeline": {"origin": "entry"}, "stages": ON_DRUG | {"covariates": "fell"}}
    found = stages(data, **keys)
    assert found["drug"] == found["event"] == [0, 0, 1] and found["age"] == [10] * 3
    np.testing.assert_array_equal(found["fell"], [np.nan, 25, 25])
    data.loc[1, "end"] = dates(50)
    assert said(remarks(data, **keys), "event-date-after-end", count=1, row=2)


@pytest.mark.parametrize(
    "event, events",
    [
        ("stroke", table(t=[-5, 45, 80], stroke=1)),
        ("stroke", table(t=[0, 45, 80], stroke=[0, 1, 0])),
        ("stroke", table({"column": "stroke"}, t=[45])),
        ("stroke", table({"name": "what"}, t=[15, 45], what=["flu", "Stroke"])),
        ("what == 'stroke'", table(t=[15, 45], what=["flu", "stroke"])),
    ],
)
def test_an_event_in_a_table_of_records_happens_at_its_first_one(event, events):
    records = [COURSE, events | {"data": events["data"].query("id % 2 == 1")}]
    frame = checked(timeline={"event": event}, records=records, stages=ON_DRUG).built.frame
    assert frame.groupby("time").event.sum().tolist() == [0, COUNT / 2, 0, 0]


def test_a_final_status_on_every_record_still_counts_at_the_end():
    labs = LABS | {"data": LABS["data"].merge(PATIENTS[["id", "died"]])}
    found = stages(PATIENTS[["id", "end"]], records=[labs, COURSE], stages=ON_DRUG)
    assert found["event"] == [0, 0, 0, 1]


@pytest.mark.parametrize("flags, warned", [([0, 1, 1], 1), ([0, 1, 0], 0), ([0, 0, 1], 0), (1, 0)])
def test_an_event_that_visits_show_before_the_end_is_warned_of(flags, warned):
    visits = table(t=[0, 30, 60], drug=[0, 1, 0], died=flags, end=120)["data"]
    assert bool(said(remarks(visits, time="t", stages=ON_DRUG), "event-before-last-row")) == warned


def test_rewards_are_summed_within_each_stage():
    records = [COURSE, table(t=[10, 30, 31], cost=[1, 2, 4])]
    stage = ON_DRUG | {"reward": "cost"}
    found = stages(PATIENTS.assign(end=120), {"event": None}, records=records, stages=stage)
    assert found["cost"] == [3, 4, 0, 0]


def test_ids_match_with_or_without_their_leading_zeros():
    data = PATIENTS.assign(id=PATIENTS.id.map("{:03}".format))
    assert checked(data, records=[COURSE], stages=ON_DRUG).built.frame.drug.sum() == 2 * COUNT


def test_a_later_start_keeps_only_those_still_followed():
    data = PATIENTS.assign(end=np.where(PATIENTS.id < 35, 110, 20))
    found = checked(data, {"every": [30, 60], "horizon": 100}, records=[COURSE], stages=ON_DRUG)
    assert found.built.account.flow[-1] == ("Still followed at 30", 35)


@pytest.mark.parametrize("untreated", [None, "diet"])
def test_until_started_knows_what_came_before_the_first_record(untreated):
    started = table(t=[25], drug=["insulin"])
    keys = {"records": [started], "stages": ON_DRUG | {"decisions": "until_started"}}
    cohort = checked(timeline={"untreated": untreated}, **keys).cohort
    assert [cohort.decides(t).sum() for t in cohort.treated] == [COUNT, COUNT, 0, 0]


def test_a_result_below_a_limit_is_refused_by_its_row():
    labs = table({"name": "n", "value": "v"}, t=[0, 10, 40], n="crp", v=["12", "<5", "7.5"])
    with refuses("band-for-number", column="v", row=2, cell="<5"):
        checked(records=[labs, COURSE], stages=ON_DRUG | {"covariates": "crp"})
