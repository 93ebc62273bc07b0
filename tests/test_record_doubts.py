"""Records that could be read in two ways: each is read rightly, or asked about with a remedy."""

import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import light, refuses, said
from test_kept_records import DATED, PATIENTS, column, ends, keys, many, not_built, remarked

import odtr
from odtr.starter.writing import write_starter

T = pd.DataFrame
FROM_ENTRY = {"origin": "entry"}
NONE = np.nan


def test_a_status_without_its_date_is_refused_and_moves_no_other():
    main = T({"id": [1, 2, 3, 4], "a": 0, "end": 90, "died": [0, 1, 1, 1]})
    main["death_day"] = [NONE, 20, 40, NONE]
    for listed in (["death_day", "end"], ["death_day", 90]):
        text = not_built(main, {"end": listed})
        assert said(text, "status-undated", column="death_day", row=4)
        found = ends(main, {"end": listed}, cohort="id != 4")
        assert found == [(90, False), (20, True), (40, True)]
    agreeing = main.assign(end=[90, 20, 40, 60])
    assert ends(agreeing, {"end": ["death_day", "end"]})[1:] == [(20, True), (40, True), (60, True)]


@pytest.mark.parametrize("apart", [True, False])
def test_a_cause_of_death_is_asked_which_time_is_its_own(apart):
    main = PATIENTS.assign(cause=["alive", "cv", "other"])
    deaths = T({"id": [2, 3], "death_day": [20, 40]})
    more = {"records": [{"data": deaths}]} if apart else {}
    main = main if apart else main.merge(deaths, how="left")
    line = {"end": ["end", "death_day"], "event": "cause == 'cv'"}
    assert said(not_built(main, line, **more), "status-time-unclear")
    line["event"] += " and not missing(death_day)"
    assert ends(main, line, **more) == [(90, False), (20, True), (40, False)]


@pytest.mark.parametrize("kind", ["packed", "packed text", "serial"])
def test_dates_kept_as_numbers_are_dates_everywhere(kind):
    dates = {
        "t0": ["2024-01-01"] * 3,
        "end": ["2024-03-31"] * 3,
        "dob": ["1950-01-01", "1960-01-01", "1970-01-01"],
        "mi_date": ["2023-12-01", "2024-02-01", None],
    }
    main, file = PATIENTS.copy(), {"day_zero": "1960-01-01"} if kind == "serial" else {}
    for name, days in dates.items():
        days = pd.Series(pd.to_datetime(days))
        text = days.dt.strftime("%Y%m%d")
        serial = (days - pd.Timestamp("1960-01-01")).dt.days
        main[name] = {"packed": text.astype(float), "packed text": text, "serial": serial}[kind]
    line, age = {"origin": "t0"}, {"derive": {"age": "t0 - dob"}, "baseline": ["age"]}
    found = column("age", main, line, file=file, cohort="missing(mi_date)", **age)
    assert {k: x[0] for k, x in found.items()} == {2: 23376, 3: 19723}
    assert list(column("a", main, line, file=file, where="t0 - dob > 23000")) == [1, 2]
    assert not said(remarked(main, line, file=file, **age), "date-is-always-zero")


def test_numbers_that_only_might_be_dates():
    main = DATED.assign(mi=[23300, 23400, NONE], cost=[10, 23000, 900], drug_id=19030812)
    more = {"file": {"day_zero": "1960-01-01"}}
    assert said(not_built(main, FROM_ENTRY, cohort="missing(mi)", **more), "date-or-amount")
    assert column("cost", main, FROM_ENTRY, baseline=["cost"], **more)[2][0] == 23000
    assert column("drug_id", main, FROM_ENTRY, baseline=["drug_id"])[1][0] == 19030812
    main = many(DATED, 3).assign(mi=[0, *range(20240201, 20240209)])
    assert said(not_built(main, FROM_ENTRY, baseline=["mi"]), "not-a-date", cell="0")
    main.loc[0, "mi"] = NONE
    assert len(ends(main, FROM_ENTRY, cohort="missing(mi)")) == 9


def dated(days):
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(np.asarray(days, float), "D")


@pytest.mark.parametrize(
    "layout", ["death", "pfs", "event_time", "relapse", "claims", "deaths", "os", "same"]
)
def test_init_leaves_the_time_of_a_status_open_if_two_could_be_it(tmp_path, layout):
    ids = np.arange(40)
    died, day = ids % 2, 10 + ids
    own, start = np.where(died, day, NONE), {"index_date": dated(-ids)}
    tables = {
        "death": {
            "p": start | {"end_date": dated(day + 9), "death_date": dated(own), "died": died}
        },
        "pfs": {"p": {"os_time": day + 9, "pfs_time": day, "pfs_status": died}},
        "event_time": {"p": {"fu_time": day + 9, "event_time": own, "event": died}},
        "relapse": {"p": {"followup_days": day + 9, "relapse_day": own, "status": died}},
        "claims": {
            "p": start | {"death_date": dated(own), "died": died},
            "enrolment": {"enrol_start": dated(-99 - ids), "enrol_end": dated(day + 9)},
        },
        "deaths": {
            "p": start | {"end_date": dated(day + 9), "died": died},
            "deaths": {"death_date": dated(own)},
        },
        "os": {"p": {"os_time": day + 9, "pfs_time": day, "os_status": died}},
        "same": {"p": start | {"end_date": dated(day), "death_date": dated(own), "died": died}},
    }[layout]
    (folder := tmp_path / "export").mkdir()
    for name, columns in tables.items():
        T({"id": ids} | columns).to_csv(folder / f"{name}.csv", index=False)
    line = yaml.safe_load(write_starter(folder, tmp_path / "a.yaml").read_text())["timeline"]
    assert line["end"] == {"os": "os_time", "same": "end_date"}.get(layout, "CHOOSE")


def test_advice_reads_each_name_from_the_table_that_gave_it():
    rng, ids = np.random.default_rng(1), np.arange(300)
    crp, a, smoker = rng.uniform(10, 40, 300), rng.integers(0, 2, 300), rng.integers(0, 2, 300)
    y = a * (crp - 25 + 9 * smoker + 9 * (ids % 3 == 0)) + rng.normal(size=300)
    codes = T({"id": ids, "day": -5, "code": np.where(ids % 3, "cough", "diabetes")})
    labs = T({"id": ids, "day": -1, "test": np.where(ids % 7, "crp", "wt"), "val": crp})
    records = [
        {"data": codes, "time": "day", "name": "code"},
        {"data": labs, "time": "day", "name": "test", "value": "val"},
    ]
    given = keys({"every": 90, "event": None}, records=records, outcome="y", rule={"method": "dr"})
    main = T({"id": ids, "a": a, "smoker": smoker, "y": y, "end": 90})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rule = odtr.fit(light(**given, baseline=["crp", "diabetes", "smoker"]), main).rule
    main = main[["id", "smoker"]]
    together = rule.recommend(main, [codes, labs], at=0).blip
    for k in (7, 1):  # with no CRP, and with no diabetes
        alone = rule.recommend(main[k : k + 1], [codes[k : k + 1], labs[k : k + 1]], at=0)
        assert alone.blip[0] == pytest.approx(together[k])
    with refuses("no-such-column", column="smoker"):
        rule.recommend(main[["id"]], [codes, labs], at=0)
    older = rule.document
    older["making"] = {key: x for key, x in older["making"].items() if key != "names"}
    with pytest.warns(odtr.errors.OdtrWarning, match="name-in-no-table"):
        odtr.LearnedRule(older).recommend(main[7:8], [codes[7:8], labs[7:8]], at=0)


def test_a_name_that_is_a_number_needs_backticks():
    labs = T({"id": [1, 2, 3], "day": 0, "concept": 3004249, "val": [120, 150, 160]})
    more = {"records": [{"data": labs, "time": "day", "name": "concept", "value": "val"}]}
    for key in (
        {"cohort": "3004249 > 140"},
        {"derive": {"sbp": "3004249 - a"}, "baseline": ["sbp"]},
        {"regimes": {"high": "1 if missing(3004249) else 0"}},
    ):
        assert said(not_built(PATIENTS, **more, **key), "number-is-also-name", number="3004249")
    assert list(column("a", PATIENTS, cohort="`3004249` > 140", **more)) == [2, 3]
    assert ends(PATIENTS, {"event": "concept == 3004249"}, **more) == [(0, True)] * 3
    for text in ("21 > -1", "'a' == 1", "7 in [1, 2]"):
        assert said(not_built(PATIENTS, cohort=text), "constant-comparison")


def test_a_name_as_the_outcome_counts_from_the_origin():
    table = T({"id": [1, 2, 2, 3, 3], "day": [-400, -400, 50, -9, 95]})
    more = {"records": [{"data": table, "time": "day", "column": "stroke"}], "outcome": "stroke"}
    found = column("stroke", PATIENTS, {"every": 90, "event": None}, **more)
    assert found == {1: [0], 2: [1], 3: [0]}
    line = {"every": 90, "event": None, "origin": "stroke"}
    found = column("stroke", PATIENTS.assign(end=900), line, **more)
    assert found == {1: [0], 2: [0], 3: [0]}


@pytest.mark.parametrize("end", ["end", ["end", "dod"]])
@pytest.mark.parametrize("code", ["1900-01-01", "1970-01-01"])
@pytest.mark.parametrize("typed", [True, False])
def test_a_code_for_no_death_leaves_nobody_out(end, code, typed):
    days = [code, "2024-01-21", code]
    main = many(DATED.assign(dod=pd.to_datetime(days) if typed else days))
    first = main[["id"]].assign(on="2024-01-01")
    line = {"origin": "dx", "end": end, "event": "dod"}
    more = {"records": [{"data": first, "time": "on", "column": "dx"}]}
    assert said(not_built(main, line, **more), "end-is-code-for-none")
    found = ends(main, line, file={"missing": [code]}, **more)
    assert found[:3] == [(90, False), (20, True), (90, False)] and len(found) == 90
    main["dod"] = dated(np.where(main.died, 20, -1 - main.id))
    assert said(
        remarked(main, line, **more), "many-end-before-origin", count=60, total=90, column="dod"
    )


def test_the_origins_table_may_not_choose_patients_by_their_event():
    def records(where):
        return [{"data": DATED.drop(columns="a"), "time": "entry", "column": "dx", "where": where}]

    main, line = DATED[["id", "a"]], {"origin": "dx"}
    assert said(
        not_built(main, line, records=records("died == 1 or id < 2")),
        "where-uses-future",
        count=1,
        column="died",
    )
    assert ends(main, line, records=records("id < 3")) == [(90, False), (90, True)]


def test_an_empty_duration_is_asked_about():
    entry = {"data": T({"id": [1, 2], "day": 0, "supply": [40, NONE]}), "time": "day"}
    entry, stage = entry | {"duration": "supply", "column": "drug"}, {"treatment": "drug"}
    assert said(
        not_built(PATIENTS, None, stage, records=[entry]),
        "episode-without-length",
        where="not missing(supply)",
    )
    records = [entry | {"where": "not missing(supply)"}]
    assert column("drug", PATIENTS, None, stage, records=records)[1] == [1, 1, 0]


def test_a_workbooks_keys_reach_its_other_sheets(tmp_path):
    labs = T({"id": [1, 2], "on": "01/02/2024", "hb": [-99, 13]})
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        DATED.to_excel(book, sheet_name="patients", index=False)
        labs.to_excel(book, sheet_name="labs", index=False)
    file = {"table": "patients", "missing": [-99], "dates": "dmy"}
    records = [{"data": path, "file": {"table": "labs"}, "time": "on"}]
    stage = {"covariates": ["hb"]}
    found = column("hb", None, FROM_ENTRY, stage, data=path, file=file, records=records)
    np.testing.assert_equal([found[1], found[2]], [[NONE] * 3, [NONE, NONE, 13]])
    records = [{"data": labs, "file": {"dates": "dmy"}, "time": "on"}]
    text = remarked(DATED, FROM_ENTRY, stage, file={"missing": [-99]}, records=records)
    assert said(text, "missing-code-as-value", count=1, column="hb")


@pytest.mark.parametrize(
    ("stop", "began"),
    [
        ({"through": "to", "gap": 30}, [-400, -400, -20]),
        ({"until": "to"}, [-400, -20, -20]),
        ({}, [-400, -20, -20]),
    ],
)
def test_prior_enrolment_runs_through_bridged_periods(stop, began):
    table = T({"id": [1, 1, 2, 2, 3, 3], "from": [-400, -20] * 3})
    table["to"] = [-20, 90, -40, 90, -90, 90]
    more = {"records": [{"data": table, "time": "from"} | stop], "baseline": ["from"]}
    found = column("from", PATIENTS, {"entry": "from", "end": ["to", "end"]}, **more)
    assert [x[0] for x in found.values()] == began


@pytest.mark.parametrize("age", ["entry - yob", "-yob + entry"])
@pytest.mark.parametrize("origin", ["entry", "dx"])
def test_age_from_a_year_of_birth(age, origin):
    main = DATED.assign(yob=[1950, 1960, 1990], mi_date="2023-01-01")
    more = {"derive": {"age": age}, "cohort": "age < 65 and not missing(mi_date)"}
    if origin == "dx":
        more["records"] = [{"data": main[["id", "entry"]], "time": "entry", "column": "dx"}]
        main = main.drop(columns="entry")
    line = {"origin": origin}
    assert said(not_built(main, line, baseline=["age"], **more), "origin-is-day-zero")
    found = column("age", main, line, baseline=["age", "entry"], **more)
    assert {k: x[0] for k, x in found.items()} == {2: 64, 3: 34}
    more["derive"] = {"age": "mi_date - yob"}
    assert said(
        not_built(main, line, baseline=["age"], **more), "days-beside-year", year_column="yob"
    )


@pytest.mark.parametrize("event", ["rash", "began", "died"])
def test_a_partial_date_in_the_last_month_of_follow_up_counts(event):
    days = ["2024-02", "2024-03", "2024-02-20"]
    table = T({"id": [1, 2, 3], "on": days, "began": days})
    more = {"records": [{"data": table, "time": "on", "column": "rash"}]}
    main = DATED.assign(end="2024-02-10", died=1)
    line = FROM_ENTRY | {"event": event, "end": ["end", "2024-12-31"]}
    if event == "died":
        line |= {"event": "died and not missing(began)", "end": ["end", "began"]}
        more = {"records": [{"data": table}]}
    more["file"] = {"partial_dates": "last"}
    assert ends(main, line, **more) == [(40, True), (40, False), (40, False)]
    assert said(remarked(main, line, **more), "partial-date-at-end", count=1)


@pytest.mark.parametrize(("reward", "sums"), [("flare", [1, 0, 0]), ("cost", [7, 0, 0])])
def test_the_origins_record_is_no_reward(reward, sums):
    table = T({"id": [1, 1, 2, 3], "day": [0, 10, 0, 0], "cost": [100, 7, 100, 100]})
    records = [{"data": table, "time": "day", "column": "flare"}]
    line = {"origin": "flare", "event": None}
    found = column(reward, PATIENTS, line, {"reward": reward}, records=records)
    assert found == {1: sums, 2: [0] * 3, 3: [0] * 3}


def test_an_end_at_one_of_several_records_is_asked_about():
    switches = {"data": T({"id": 1, "switch": [30, 60]}), "time": "switch"}
    line = {"end": ["end", "switch"]}
    assert said(not_built(PATIENTS, line, records=[switches]), "several-ends")
    assert ends(PATIENTS, line, records=[switches | {"where": "switch < 60"}])[0] == (30, False)
    visits = {"data": T({"id": [1, 1, 2, 3], "seen": [0, 50, 60, 70]}), "time": "seen"}
    found = ends(PATIENTS, {"end": ["seen", 65]}, records=[visits])
    assert found == [(50, False), (60, True), (65, False)]


def test_days_that_count_from_one_are_asked_about():
    def records(name):
        table = T({"id": [1, 2], name: 1, "last": 90})
        return [{"data": table, "time": name, "through": "last", "column": "drug"}]

    stage = {"treatment": "drug"}
    assert said(not_built(DATED, FROM_ENTRY, stage, records=records("ASTDY")), "cdisc-day")
    line = FROM_ENTRY | {"every": [1, 31, 61]}
    assert column("drug", DATED, line, stage, records=records("ASTDY"))[1] == [1, 1, 1]
    assert said(
        remarked(PATIENTS, None, stage, records=records("day")),
        "treatment-begins-on-day-one",
        column="day",
    )
