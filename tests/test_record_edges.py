"""Records at the edges of follow-up, of episodes and of time zones, each with its right value."""

import numpy as np
import pandas as pd
import pytest
from helpers import listed, said
from test_kept_records import DATED, PATIENTS, column, ends, keys, many, not_built, rds, remarked

from odtr.data.history.log import Log
from odtr.data.history.records.histories import open_from_records
from odtr.intake import Intake
from odtr.starter.writing import write_starter

T = pd.DataFrame
FROM_ENTRY = {"origin": "entry"}


def test_the_origins_record_is_no_event_through_another_entry():
    table = T({"id": [1, 2, 2, 3, 3], "day": [0, 0, 40, 0, 0]})
    table["code"] = ["mi", "mi", "mi", "angina", "stroke"]
    entry, line = {"data": table, "time": "day"}, {"origin": "acs", "event": "mace"}
    records = [
        entry | {"column": "acs", "where": "code in ['mi', 'angina']"},
        entry | {"column": "mace", "where": "code in ['mi', 'stroke']"},
    ]
    assert ends(PATIENTS, line, records=records) == [(90, False), (40, True), (0, True)]


def test_many_events_at_the_origin_are_questioned():
    def remarks(day):
        records = [{"data": many(T({"id": [1], "on": day})), "time": "on", "column": "mi"}]
        return remarked(many(PATIENTS), {"event": "mi"}, records=records)

    assert said(remarks(0), "events-at-origin", count=30, total=30) and not said(
        remarks(1), "events-at-origin"
    )


def test_a_stay_is_not_its_own_readmission():
    stays = PATIENTS.assign(person=[7, 8, 8], admit=[0, 0, 20], left=[0, 0, 25])
    entry = {"data": stays[["person", "admit"]], "match": "person", "time": "admit"}
    line, records = {"origin": "left", "event": "again"}, [entry | {"column": "again"}]
    assert ends(stays, line, records=records) == [(90, False), (20, True), (65, False)]


@pytest.mark.parametrize("stop", [{"through": "to"}, {}])
@pytest.mark.parametrize("third", [np.nan, 50])
def test_an_open_period_lasts_to_the_closing_date(stop, third):
    table = T({"id": [1, 1, 2, 3], "from": [0, 20, 0, 0], "to": [20, np.nan, 90, third]})
    records, line = [{"data": table, "time": "from"} | stop], {"entry": "from", "end": ["to", 80]}
    main = PATIENTS.assign(dod=[70, np.nan, np.nan], a=0).rename(columns={"dod": "death_day"})
    found = ends(main, line | {"event": "death_day"}, records=records)
    assert found == [(70, True), (80, False), (np.fmin(third, 80), False)]
    line |= {"end": "to", "event": "died"}
    assert said(not_built(PATIENTS, line, records=records), "no-end", open_column="to")


@pytest.mark.parametrize("other", [500, "death_day"])
def test_deaths_soon_after_a_listed_end_are_asked_about(other):
    main = PATIENTS.assign(end=[90, 40, 90], death_day=[np.nan, 45, np.nan])
    line = {"end": ["end", other], "event": "death_day"}
    assert said(remarked(main, line), "many-events-after-end", count=1, total=1, column="end")
    assert said(not_built(many(main), line), "end-would-censor-events", column="end")
    assert ends(many(main), line | {"end": "end"})[1] == (45, True)
    line = {"end": ["end", "death_day"], "event": "not missing(death_day)"}
    assert ends(many(main), line)[1] == (40, False)


def test_an_episode_of_one_table_ends_none_of_another():
    entry = {"time": "start", "through": "stop", "column": "drug"}
    tables = (
        T({"id": [1], "start": 0, "stop": 45}),
        T({"id": [1, 2], "start": 20, "stop": [25, 35]}),
    )
    for order in (tables, tables[::-1]):
        records = [entry | {"data": x} for x in order]
        found = column("drug", PATIENTS, None, {"treatment": "drug"}, records=records)
        assert found == {1: [1, 1, 0], 2: [0, 1, 0], 3: [0, 0, 0]}


@pytest.mark.parametrize(
    ("key", "stop"), [("until", "2024-02-10"), ("through", "2024-02-10"), ("duration", 40)]
)
def test_an_episodes_end_is_unknown_until_it_comes(key, stop):
    table = T({"id": [1, 2, 3], "start": "2024-01-01", "stop": stop})
    records = [{"data": table, "time": "start", key: "stop", "column": "stay"}]
    found = column("stop", DATED, FROM_ENTRY, {"covariates": ["stop"]}, records=records)
    np.testing.assert_equal(found[1], [np.nan, np.nan, 40])
    assert said(
        not_built(DATED, FROM_ENTRY, records=records, cohort="stop > 30"), "cohort-rests-on-empty"
    )


def test_a_length_known_at_the_start_can_be_declared_so():
    entry = {"data": T({"id": [1, 2, 3], "start": 0, "days": [40, 50, 5]}), "time": "start"}
    drug = entry | {"duration": "days", "column": "drug"}
    records = [drug, entry | {"value": "days", "column": "supply"}]
    assert column("supply", PATIENTS, records=records, baseline=["supply"])[1] == [40] * 3
    records = [drug | {"where": "days > 30"}]
    assert said(remarked(PATIENTS, {"origin": "drug"}, records=records), "origin-chosen-by-end")


@pytest.mark.parametrize(
    ("reward", "sums"), [("cost", [1100, 0, 7]), ("stay", [3, 0, 1]), ("dear", [3, 0, 0])]
)
def test_an_episodes_reward_counts_once(reward, sums):
    table = T({"id": 1, "start": [10, 15, 15, 70], "stop": [40, 15, 15, 71]})
    table["cost"] = [1000, 50, 50, 7]
    records = [{"data": table, "time": "start", "through": "stop", "column": "stay"}]
    more = {"records": records, "derive": {"dear": "cost > 10"} if reward == "dear" else {}}
    assert column(reward, PATIENTS, {"event": None}, {"reward": reward}, **more)[1] == sums


def test_the_origin_as_a_covariate_is_its_calendar_year():
    main = DATED.assign(entry=["2023-01-01", "2024-01-01", "2020-07-02"], born="2000-01-01")
    found = column("entry", main, FROM_ENTRY, baseline=["entry"])
    assert [x[0] for x in found.values()] == [2023, 2024, 2020.5]
    assert list(column("a", main, FROM_ENTRY, baseline=["entry"], cohort="entry < 2024")) == [1, 3]
    assert said(not_built(main, FROM_ENTRY, cohort="entry < 2024"), "origin-is-day-zero")
    assert len(ends(main, FROM_ENTRY, cohort="not missing(entry)")) == 3
    age = {"derive": {"age": "entry - born"}, "baseline": ["age"]}
    assert column("age", main, FROM_ENTRY, **age)[2][0] == 8766
    assert said(
        not_built(main, FROM_ENTRY, **age | {"baseline": ["age", "entry"]}),
        "origin-year-among-days",
    )
    assert said(not_built(main, FROM_ENTRY, cohort="entry > '2021-01-01'"), "date-outside-where")


def test_a_closing_number_is_on_its_columns_scale():
    main = PATIENTS.assign(entry=[2005, 2008, 2009.5], end=[2015, 2009, 2015])
    line = FROM_ENTRY | {"every": 1, "horizon": 5, "end": ["end", 2010]}
    assert ends(main, line) == [(5, False), (1, True), (0.5, False)]
    assert said(not_built(main, line | {"end": ["end", 3]}), "closing-before-origins")
    assert said(
        not_built(DATED, FROM_ENTRY | {"end": ["end", 2024]}), "closing-may-be-year", entry="2024"
    )


@pytest.mark.parametrize("kind", ["typed", "text", "R"])
def test_times_in_different_zones(kind, tmp_path):
    start = pd.Timestamp("2024-01-05 08:00", tz="Europe/Berlin")
    taken = (start + pd.to_timedelta([-120, 30], unit="min")).tz_convert("UTC")
    main = PATIENTS.assign(entry=start.isoformat() if kind == "text" else start)
    labs = T({"id": 1, "taken": [x.isoformat() for x in taken] if kind == "text" else taken})
    labs["lactate"] = [4, 1]
    if kind == "R":
        seconds = np.array([x.timestamp() for x in taken])
        times = seconds, {"class": ["POSIXct"], "tzone": ["UTC"]}
        numbers = {x: (labs[x].to_numpy(float), {}) for x in ("id", "lactate")}
        labs = rds(tmp_path / "labs.rds", **numbers, taken=times)
    more = {"records": [{"data": labs, "time": "taken"}], "baseline": ["lactate"]}
    assert said(not_built(main, FROM_ENTRY, **more), "zones-differ")
    found = column("lactate", main, FROM_ENTRY, file={"zone": "Europe/Berlin"}, **more)
    assert found[1] == [4] * 3


def test_summer_time_is_no_other_zone():
    main = PATIENTS.assign(entry="2024-03-01T08:00+01:00", end="2024-04-01T08:00+02:00")
    assert ends(main, FROM_ENTRY)[1] == (31, True)


@pytest.mark.parametrize("event", ["rash", "began"])
def test_a_partial_date_in_the_origins_month_counts(event):
    days = ["2024-01", "2023-12", "2024-01-05"]
    table = T({"id": [1, 2, 3], "on": days, "began": days})
    more = {"records": [{"data": table, "time": "on", "column": "rash"}]}
    main, line = DATED.assign(entry="2024-01-11"), FROM_ENTRY | {"event": event}
    found = ends(main, line, file={"partial_dates": "first"}, **more)
    assert found == [(0, True), (80, False), (80, False)]


def test_an_end_before_the_origin_is_laid_to_its_own_column():
    records = [{"data": T({"id": [1], "stroke_day": -5}), "time": "stroke_day"}]
    line = {"end": ["end", "stroke_day"], "event": "stroke_day"}
    text = not_built(PATIENTS, line, records=records)
    assert said(text, "end-before-origin", column="stroke_day") and said(
        text, "end-before-origin", may_be_history=True
    )
    assert ends(PATIENTS, line | {"end": "end"}, records=records)[0] == (90, False)
    main = PATIENTS.assign(death_day=[np.nan, -5, np.nan])
    assert said(not_built(main, {"event": "death_day"}), "end-before-origin", column="death_day")


def test_a_repeated_death_counts_once():
    def records(*days):
        return [{"data": T({"id": 2, "death_day": days})}]

    line = {"event": "death_day"}
    assert ends(PATIENTS, line, records=records(40, 40)) == [(90, False), (40, True), (90, False)]
    assert said(not_built(PATIENTS, line, records=records(40, 41)), "duplicate-record")


@pytest.mark.parametrize("codes", ["[7, 8]", "['B20', 'B21']"])
def test_codes_that_nobody_has(codes):
    entry = {"data": T({"id": [1], "day": 0, "code": "I21"}), "time": "day", "column": "hiv"}
    records = [entry | {"where": f"code in {codes}"}]
    found = column("hiv", PATIENTS, records=records, baseline=["hiv"])
    assert found == {k: [0] * 3 for k in (1, 2, 3)}
    assert said(remarked(PATIENTS, records=records, baseline=["hiv"]), "no-record-has-codes")
    refusal = not_built(PATIENTS, {"event": "hiv"}, records=records)
    assert said(refusal, "no-row-meets-where") or said(refusal, "no-such-label")


def test_new_patients_rows_outside_a_study_period_draw_a_warning():
    def warned(taken, test):
        labs = T({"id": [1, 2], "taken": taken, "test": test, "sbp": 120})
        entry = {"data": labs, "time": "taken", "where": "test == 'bp' and taken < '2024-02-01'"}
        intake = Intake.open(keys(FROM_ENTRY, baseline=["sbp"], records=[entry]), frame=DATED)
        log = Log()
        open_from_records(intake.analysis, intake.read(), log, None, None)
        return listed(log.notes)

    assert said(warned(["2024-01-01", "2024-03-01"], "bp"), "rows-outside-where", count=1, row=2)
    assert not said(warned(["2024-01-01", "2024-03-01"], ["bp", "pulse"]), "rows-outside-where")


@pytest.mark.parametrize(
    ("more", "written"),
    [
        ({"result_num": [1.5, 2, 3]}, "value: CHOOSE"),
        ({"days_supplied": 30}, "duration: days_supplied"),
        ({"rx_days": 30}, "duration: CHOOSE"),
    ],
)
def test_init_asks_about_numbers_that_it_has_not_placed(tmp_path, more, written):
    (folder := tmp_path / "export").mkdir()
    DATED.to_csv(folder / "patients.csv", index=False)
    table = T({"id": [1, 1, 2], "date": ["2024-01-01", "2024-01-09", "2024-01-02"], "item": "x"})
    table.assign(**more).to_csv(folder / "items.csv", index=False)
    assert written in write_starter(folder, tmp_path / "a.yaml").read_text()
