"""Ways of keeping records that were misread or not_built, each with its right value."""

import json
import re
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import light, listed, refused, said

import odtr
from odtr.data.history.log import Log
from odtr.data.history.model import Ending
from odtr.data.preparation import build_stages, checked_staging, read_histories
from odtr.intake import Intake
from odtr.pipeline.steps import stages
from odtr.starter.writing import write_starter
from odtr.storage.codec import encode

T = pd.DataFrame
PATIENTS = T({"id": [1, 2, 3], "end": 90, "died": [0, 1, 0], "a": [0, 1, 1]})
DATED = PATIENTS.assign(entry="2024-01-01", end="2024-03-31")


def keys(line=None, stage=None, **more):
    line = {"every": 30, "horizon": 90, "end": "end", "event": "died"} | (line or {})
    stage = {"treatment": "a"} | (stage or {})
    return {"id": "id", "goal": "minimize", "timeline": line, "stages": stage} | more


def build(main, line=None, stage=None, **more):
    intake = Intake.open(keys(line, stage, **more), frame=main)
    return build_stages(intake.analysis, intake.read(), Log())


def column(name, *given, **more):
    """By patient."""
    frame = build(*given, **more).frame.astype({"id": int, name: float})
    return frame.groupby("id")[name].agg(list).to_dict()


def ends(*given, **more):
    """When each analysed patient's time at risk ends, and whether by the event."""
    intake, log = Intake.open(keys(*given[1:], **more), frame=given[0]), Log()
    build(*given, **more)  # which refuses what it must
    histories = read_histories(intake.analysis, intake.read(), log)
    staging = checked_staging(intake.analysis, histories, log)
    follow_up, included = staging.values.follow_up, staging.included
    return list(zip(follow_up.end[included], follow_up.ending[included] == Ending.EVENT))


def not_built(*given, **more):
    with pytest.raises(odtr.InputError) as caught:
        build(*given, **more)
    return caught.value


def remarked(*given, **more):
    return listed(build(*given, **more).account.notes)


def many(frame, times=30):
    copies = [frame.assign(id=frame.id + 10 * k) for k in range(times)]
    return pd.concat(copies, ignore_index=True)


@pytest.mark.parametrize("key", ["end", "event", "origin", "entry", "baseline"])
def test_a_shared_name_is_refused_in_either_order_until_it_is_qualified(key):
    one, other = (T({"id": [1, 2, 3], "x": x}) for x in ([0, 0, 1], [1, 0, 0]))

    def naming(name):
        return {"baseline": [name]} if key == "baseline" else {"line": {key: name}}

    for tables in ([one, other], [other, one]):
        assert said(
            not_built(PATIENTS, records=[{"data": x} for x in tables], **naming("x")),
            "column-in-rival-tables",
            alias=None,
        )
    records = [{"data": other}, {"data": one, "as": "other"}]
    assert said(
        not_built(PATIENTS, records=records, **naming("x")), "column-in-rival-tables", column="x"
    )
    found = build(PATIENTS, records=records, **naming("other.x")).frame
    alone = build(PATIENTS, records=[{"data": one}], **naming("x")).frame
    pd.testing.assert_frame_equal(found.rename(columns={"other.x": "x"}), alone)


def test_a_column_with_a_role_in_its_own_table_is_no_rival():
    fills = T({"id": [1], "start": 0, "end": 40})
    records = [{"data": fills, "time": "start", "until": "end", "column": "drug"}]
    found = column("drug", PATIENTS, None, {"treatment": "drug"}, records=records)
    assert found == {1: [1, 1, 0], 2: [0] * 3, 3: [0] * 3}


def test_a_copy_of_the_arm_on_later_records_does_not_delay_it():
    labs = T({"id": [1, 2, 3], "day": 10, "a": [0, 1, 1]})
    found = column("a", PATIENTS, records=[{"data": labs, "time": "day"}])
    assert found == {1: [0] * 3, 2: [1] * 3, 3: [1] * 3}


def rds(path, **columns):
    """A data frame of numbers, each column with its attributes."""

    def whole(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(x):
        return whole(9, len(x)) + x.encode()

    def attributes(found):
        pairs = (
            whole(0x402, 1) + text(key) + whole(16, len(x)) + b"".join(map(text, x))
            for key, x in found.items()
        )
        return b"".join(pairs) + whole(254)

    body = b"".join(
        whole(0x20E, len(x)) + np.array(x, ">f8").tobytes() + attributes(about)
        for x, about in columns.values()
    )
    frame = attributes({"names": list(columns), "class": ["data.frame"]})
    path.write_bytes(b"X\n" + whole(2, 0, 0, 0x313, len(columns)) + body + frame)
    return path


PLAIN = {"id": ([1, 2], {}), "a": ([0, 1], {}), "died": ([1, 1], {})}
DAYS = np.array([19_730, 19_900])  # in January and June


def test_r_times_without_a_zone_ask_for_it(tmp_path):
    midnight = DAYS * 86_400 - np.array([3600, 7200])
    entry, end = (midnight, {"class": ["POSIXct"]}), (DAYS + 30, {"class": ["Date"]})
    path, line = rds(tmp_path / "d.rds", **PLAIN, entry=entry, end=end), {"origin": "entry"}
    assert said(not_built(None, line, data=path), "time-without-zone")
    assert ends(None, line, data=path, file={"zone": "Europe/Berlin"}) == [(30, True)] * 2


@pytest.mark.parametrize("unit, length", [("weeks", 4), ("hours", 672), ("days", 28)])
def test_a_difftime_has_its_own_unit(unit, length, tmp_path):
    end = [length] * 2, {"class": ["difftime"], "units": [unit]}
    path = rds(tmp_path / "d.rds", **PLAIN, entry=(DAYS, {"class": ["Date"]}), end=end)
    assert ends(None, {"origin": "entry"}, data=path) == [(28, True)] * 2
    assert bool(said(remarked(None, data=path), "times-in-other-unit", unit=unit)) == (
        unit != "days"
    )


@pytest.mark.parametrize(
    "suffix, written, scale",
    [("dta", "%tdDD/NN/CCYY", 1), ("dta", "%tcCCYY-NN-DD", 86_400_000), ("xpt", "DDMMYYP10.", 1)],
)
def test_a_date_in_a_format_of_the_users_own(suffix, written, scale, tmp_path):
    d, path = (
        DATED.assign(end=np.array([23_406.0, 23_416, 23_426]) * scale),
        tmp_path / f"d.{suffix}",
    )
    write = pyreadstat.write_dta if suffix == "dta" else pyreadstat.write_xport
    write(d, str(path), variable_format={"end": written})
    assert [x for x, _ in ends(None, {"origin": "entry"}, data=path)] == [30, 40, 50]


@pytest.mark.parametrize(
    "first, zero, cause", [(23_406, "1960-01-01", "SAS or Stata"), (45_322, "1899-12-30", "serial")]
)
def test_dates_that_became_numbers(first, zero, cause):
    d, line = DATED.assign(end=first + np.array([0, 10, 20])), {"origin": "entry"}
    for text in (not_built(d, line), not_built(d)):
        assert said(text, "time-cannot-be-meant") and cause in str(text) and zero in str(text)
    assert said(not_built(d.assign(end=first), line), "time-cannot-be-meant")
    assert said(remarked(d.assign(end=[30, first, 50]), line), "decades-from-origin")
    assert [x for x, _ in ends(d, line, file={"day_zero": zero})] == [30, 40, 50]


def test_a_two_digit_year_may_come_first():
    d, line = DATED.assign(end=["24-01-31", "24-02-10", "24-02-20"]), {"origin": "entry"}
    assert said(not_built(d, line), "year-first-or-last")
    assert [x for x, _ in ends(d, line, file={"dates": "ymd"})] == [30, 40, 50]


@pytest.mark.parametrize(
    "how, days", [("first", [31, 0]), ("middle", [45, 182]), ("last", [59, 365])]
)
def test_partial_dates(how, days):
    d, line = DATED.assign(end=["2024-02", "2024", "2024-01-11"]), {"origin": "entry"}
    assert said(not_built(d, line), "partial-date")
    assert [x for x, _ in ends(d, line, file={"partial_dates": how})] == [*days, 10]


def test_dates_that_are_all_partial_and_an_episode_that_ends_in_its_own_month():
    line, first = {"origin": "entry"}, {"partial_dates": "first"}
    assert said(not_built(DATED.assign(end="2024-03"), line), "partial-date")
    assert ends(DATED.assign(end=2025), line, file=first)[0] == (366, False)
    fills = T({"id": [1], "start": "2024-01-31", "stop": "2024-01"})
    records = [{"data": fills, "time": "start", "through": "stop", "column": "drug"}]
    found = column("drug", DATED, line, {"treatment": "drug"}, records=records, file=first)
    assert found[1] == [0, 1, 0]


def test_a_table_of_deaths_may_be_empty():
    line, records = {"end": ["end", "gone"], "event": "gone"}, [{"data": T(columns=["id", "gone"])}]
    assert ends(PATIENTS, line, records=records) == [(90, False)] * 3


def test_an_event_whose_name_says_censored_is_questioned():
    d = PATIENTS.assign(CNSR=1 - PATIENTS.died, cens=PATIENTS.died)
    assert said(not_built(d, {"event": "CNSR"}), "adam-censoring-flag", column="CNSR")
    assert said(remarked(d, {"event": "cens"}), "event-named-censored")
    assert not said(remarked(d, {"event": "CNSR == 0"}), "event-named-censored")
    wide = light(id="id", goal="minimize", stages={"treatment": "a", "event": "CNSR"})
    assert said(odtr.check(wide, many(d)), "event-named-censored")


@pytest.mark.parametrize("key", ["until", "through"])
def test_episodes_equal_a_plain_loop(key):
    rng = np.random.default_rng(1)
    fills = T([(i, x) for i in range(60) for x in rng.choice(40, 6, replace=False)])
    fills = fills.set_axis(["id", "start"], axis=1).assign(dose=rng.integers(1, 4, 360))
    fills["stop"] = fills.start + rng.choice([0, 1, 3, 10, 30], 360)
    entry = {"data": fills, "time": "start", key: "stop", "value": "dose", "column": "a"}
    main = T({"id": range(60), "end": 50, "died": 0})
    found = column("a", main, {"every": 1, "horizon": 50}, records=[entry])
    for who, own in fills.sort_values("start").groupby("id"):
        spans = [
            (x.start, x.stop if key == "through" else max(x.stop - 1, x.start), x.dose)
            for x in own.itertuples()
        ]
        assert found[who] == [[0, *(x for a, b, x in spans if a <= t <= b)][-1] for t in range(50)]


def test_one_patients_listing_shows_averaged_and_unwanted_readings():
    labs = many(T({"id": 1, "day": 0, "pulse": [60, 70, 80, 0], "ok": ["Y", "Y", "Y", "N"]}))
    records = [{"data": labs, "time": "day", "where": "ok == 'Y'"}]
    analysis = keys(stage={"covariates": ["pulse"]}, records=records) | light(rule="none")
    text = odtr.check(analysis | {"regimes": {"never": 0}}, many(PATIENTS), patient=1)
    assert len(re.findall(r"table 1, row [123] +used", text)) == 3 and "pulse 70, a 0" in text
    assert re.search(r"row 4 +does not meet `where`", text)


@pytest.mark.parametrize(
    "where, kept",
    [
        ("flag == 'Y'", [1]),
        ("flag != 'N'", [1, 3]),
        ("flag in ['Y', 'X']", [1]),
        ("flag not in ['gone']", [1, 2, 3]),
        ("missing(flag) or age > 60", [2, 3]),
        ("not (age > 60)", [1, 3]),
        ("seen >= '2024-02-01'", [2, 3]),
        ("seen == '2024-02-01'", [2]),
        ("code == '250.10'", [2]),
    ],
)
def test_where(where, kept):
    d = PATIENTS.assign(flag=["Y", "N", None], age=[50, 70, None], code=["250.1", "250.10", "V1"])
    d["seen"] = ["2024-01-31", "2024-02-01 10:00", "2024-03-01"]
    assert list(column("a", d, where=where)) == kept


def test_where_on_a_plain_table_and_its_refusals():
    d = many(PATIENTS).assign(set=["in", "in", "out"] * 30)
    analysis = light(id="id", goal="minimize", stages={"treatment": "a", "event": "died"})
    assert " 60 patients" in odtr.check(analysis | {"where": "set == 'in'"}, d)
    assert said(refused(analysis | {"where": "set == 'inn'"}, d), "no-such-label")
    assert said(refused(analysis | {"where": "died == 0"}, d), "where-uses-future")
    assert said(not_built(d.assign(end=d.id), where="end > 100"), "where-uses-future")
    text = odtr.check(analysis | {"cohort": "set in ['in', 'late']"}, d)
    assert " 60 patients" in text and "never late" in text


def test_where_takes_dates_that_became_numbers():
    d, where = PATIENTS.assign(seen=[45_322, 45_323, 45_400]), "seen > '2024-01-31'"
    assert said(not_built(d, where=where), "where-has-no-dates")
    assert list(column("a", d, where=where, file={"day_zero": "1899-12-30"})) == [2, 3]


def test_records_after_a_first_event_are_no_fault():
    def remarks(day):
        records = [{"data": T({"id": 1, "on": [10, day]}), "time": "on", "column": "rash"}]
        return remarked(PATIENTS, {"event": "rash"}, records=records)

    assert said(remarks(95), "records-after-end") and not said(remarks(50), "records-after-end")


def test_time_zero_from_records():
    main = T({"id": [1, 2, 3, 4], "a": [0, 1, 1, 0], "end": "2024-03-31"})
    days = ["2024-03-21", "2024-03-01", "2024-01-01", "2024-01-01", "2024-04-05"]
    codes = T({"id": [1, 1, 2, 3, 4], "on": days, "code": ["mi", "mi", "mi", "flu", "mi"]})
    line, records = {"origin": "mi", "event": "mi"}, [{"data": codes, "time": "on", "name": "code"}]
    assert ends(main, line, records=records) == [(20, True), (90, False)]
    assert [x for _, x in build(main, line, records=records).account.flow] == [4, 3, 2]


@pytest.mark.parametrize("event", ["died", "died_on", "not missing(died_on)"])
def test_the_earliest_end_and_nothing_after_it(event):
    d = T({"id": range(5), "a": 0, "entry": ["2024-01-01"] * 4 + ["2024-03-01"]})
    d["died_on"] = ["2024-01-11", "2024-01-31", "2024-03-01", None, None]
    d["left_on"], d["died"] = [None, "2024-01-21", None, None, None], [1, 1, 1, 0, 0]
    line = {"origin": "entry", "end": ["died_on", "left_on", "2024-02-10"], "event": event}
    assert ends(d, line) == [(10, True), (20, False), (40, False), (40, False)]


def test_the_first_of_recurrent_events():
    rows = T({"id": [1, 1, 1, 2, 2, 3], "start": [0, 20, 50, 0, 40, 0], "a": 0})
    rows = rows.assign(end=[20, 50, 90, 40, 70, 90], died=[0, 1, 0, 1, 1, 0])
    assert ends(rows, time="start") == [(50, True), (40, True), (90, False)]
    line = {"end": ["end", 45]}
    assert ends(rows, line, time="start") == [(45, False), (40, True), (45, False)]


def test_an_event_column_of_days_and_one_of_codes():
    d = PATIENTS.assign(stroke_day=[None, 35, 12], status=[0, 1, 2], filled_day=[0, 35, 12])
    assert ends(d, {"event": "stroke_day"}) == [(90, False), (35, True), (12, True)]
    assert said(not_built(d, {"event": "status"}), "event-column-has-codes", example="2")
    assert said(not_built(d, {"event": "filled_day"}), "event-column-unclear")


FILLS = {"id": [1, 2], "what": "drug", "start": 0, "stop": 90, "dose": 5}


@pytest.mark.parametrize(
    "bad",
    [{"stop": 9}, {"dose": None}, {"dose": "five"}, {"start": "soon"}, {"start": 0, "dose": 7}],
    ids=str,
)
def test_a_bad_record_blocks_only_if_used_and_its_remedy_works(bad):
    def records(where=None, **changes):
        row = {"id": 2, "what": "drug", "start": 10, "stop": 20, "dose": 5} | bad | changes
        fills = pd.concat([T(FILLS), T([row])])
        own = {"time": "start", "until": "stop", "name": "what", "value": "dose", "where": where}
        return [{"data": fills} | own]

    def doses(*given, **more):
        stage = {"treatment": "drug", "continuous": True}
        return column(
            "drug", PATIENTS, None, stage, records=records(*given, **more), cohort="id < 3"
        )

    right, late = {1: [5] * 3, 2: [5] * 3}, [{"start": 70}]  # after the last decision
    for unused in ({"what": "saline"}, {"id": 3}, {"id": 99}, {"id": None}, *late):
        assert doses(**unused) == right
    if bad == {"start": 0, "dose": 7}:  # of two episodes that start together, one holds
        return
    with pytest.raises(odtr.InputError, match="row 3") as caught:
        doses()
    assert doses(json.loads(re.search(r"`where: (\".*\")`", str(caught.value))[1])) == right


def test_a_bad_reading_that_a_later_one_replaces_blocks_nothing():
    def ldl(day):
        labs = T({"id": [1, 1, 2, 3], "day": [day, -5, 0, 0], "ldl": ["clotted", 3, 4, 5]})
        return column("ldl", PATIENTS, baseline=["ldl"], records=[{"data": labs, "time": "day"}])

    assert ldl(-50)[1] == ldl(200)[1] == [3] * 3
    with pytest.raises(odtr.InputError, match="ldl != 'clotted'"):
        ldl(-1)


def test_a_patient_whose_end_is_faulty_can_be_left_out():
    d = PATIENTS.assign(end=[90, -3, 60])
    where = json.loads(re.search(r"`where: (\".*\")`", str(not_built(d)))[1])
    assert ends(d, where=where) == [(90, False), (60, False)]


def test_the_workflow_builds_the_same_stages_and_sees_each_new_key(tmp_path):
    d = DATED.assign(ok="Y", state=["well", "dead", "well"])
    d.drop(columns="end").to_csv(tmp_path / "d.csv", index=False)
    d[["id", "end", "ok"]].to_csv(tmp_path / "e.csv", index=False)

    def step(where="ok == 'Y'", own=None, closed="2024-03-01"):
        line = {"origin": "entry", "end": ["e.end", closed], "event": "gone == 1"}
        records = [{"data": tmp_path / "e.csv", "as": "e", "where": own}]
        more = {"data": tmp_path / "d.csv", "where": where, "derive": {"gone": "state == 'dead'"}}
        intake = Intake.open(keys(line, records=records, **more))
        return stages.Settings.of(intake.analysis, intake.paths), intake

    settings, intake = step(closed="2024-04-01")
    found = stages.run(settings, stages.Inputs(intake.files)).frame
    pd.testing.assert_frame_equal(found, build_stages(intake.analysis, intake.read(), Log()).frame)
    assert found.event.sum() == 1
    changed = settings, step()[0], step(where="id > 1")[0], step(own="ok == 'Y'")[0]
    assert len({json.dumps(encode(x)) for x in changed}) == 4


def test_stays_share_their_persons_records():
    stays = PATIENTS.assign(person=[7, 7, 8])
    records = [{"data": T({"person": [8, 7, 9], "age": [80, 70, 90]}), "match": "person"}]
    found = column("age", stays, baseline=["age"], records=records)
    assert [x[0] for x in found.values()] == [70, 70, 80]
    assert said(
        remarked(stays, baseline=["age"], records=records), "stays-not-clustered", column="person"
    )


@pytest.mark.parametrize("more", [{}, {"timeline": {"every": 1}}, {"cohort": "id >= 0"}], ids=str)
def test_horizon_applies_before_the_limit_on_stages(more):
    rng = np.random.default_rng(1)
    d = T({"id": np.repeat(range(40), 210), "t": np.tile(range(210), 40)})
    d["a"], d["steps"] = rng.integers(0, 2, len(d)), rng.normal(size=len(d))
    stage = {"treatment": "a", "reward": "steps"}
    analysis = light(id="id", time="t", horizon=4, goal="maximize", stages=stage, **more)
    assert len(Intake.open(analysis, frame=d).check().cohort.treated) == 5


def test_a_status_that_could_belong_to_either_end_is_asked_about():
    main, line = PATIENTS.assign(dosed=40), {"end": ["end", "dosed"]}
    assert said(not_built(main, line), "status-time-unclear")
    assert ends(main, line | {"event": "died and not missing(end)"}) == [(40, False)] * 3


@pytest.mark.parametrize(
    ("start", "death"), [("2024-01-10 14:00", "2024-01-10"), ("2024-01-10", "2024-01")]
)
def test_a_death_that_could_be_on_the_origins_day_counts(start, death):
    main = PATIENTS.assign(dod=[None, death, "2024-01-20"])
    records = [{"data": T({"id": [1, 2, 3], "at": start}), "time": "at", "column": "dx"}]
    line = {"origin": "dx", "end": ["dod", "2024-01-30"], "event": "dod"}
    found = ends(main, line, records=records, file={"partial_dates": "first"})
    assert found == [(20, False), (0, True), (10, True)]


@pytest.mark.parametrize(
    "codes", [("431", "0431"), ("H33z.", "H33Z."), ("39732311000001104", "39732311000001105")]
)
def test_where_tells_codes_apart(codes):
    table = T({"id": [1, 2], "day": 5, "code": codes})
    records = [{"data": table, "time": "day", "column": "dx", "where": f"code == '{codes[0]}'"}]
    assert ends(PATIENTS, {"event": "dx"}, records=records) == [(5, True), (90, False), (90, False)]


def test_one_readmission_makes_no_final_status():
    table = T({"id": [1, 1, 2, 3], "day": [5, 9, 7, 8], "dx": ["MI", "MI", "MI", "flu"]})
    found = ends(PATIENTS, {"event": "dx == 'MI'"}, records=[{"data": table, "time": "day"}])
    assert found == [(5, True), (7, True), (90, False)]


def test_an_events_date_before_the_origin_is_history():
    days = ["2023-05-01", "2024-01-11", "2023-05-01"]
    records = [{"data": T({"id": [1, 1, 2], "seen": days, "mi": days}), "time": "seen"}]
    found = ends(DATED, {"origin": "entry", "event": "mi"}, records=records)
    assert found == [(10, True), (90, False), (90, False)]


def test_stays_cannot_share_an_origin():
    table = T({"person": [7, 8], "day": 5})
    records = [{"data": table, "time": "day", "match": "person", "column": "vent"}]
    main = PATIENTS.assign(person=[7, 7, 8])
    assert said(not_built(main, {"origin": "vent"}, records=records), "origin-shared-by-stays")


def test_bare_dates_are_no_arithmetic():
    line = {"origin": "entry"}
    assert said(not_built(DATED, line, where="entry >= 2018-10-10"), "unquoted-date")
    for text in ("entry >= 2019", "20180601 < entry"):
        assert said(not_built(DATED, line, where=text), "where-date-with-number")
    assert said(not_built(DATED, line, cohort="entry >= 2018-10-10"), "origin-is-day-zero")
    assert len(ends(DATED, line, where="entry >= '2018-10-10' and end - entry > 30")) == 3
    assert ends(DATED, line | {"end": ["end", 20240131]}) == [(30, False)] * 3


def test_gap_bridges_enrolment():
    table = T({"id": [1, 2, 2, 3], "from": [0, 0, 50, 0], "to": [90, 40, 90, 90]})
    for gap, expected in ((9, (40, False)), (10, (90, True))):
        records = [{"data": table, "time": "from", "until": "to", "gap": gap}]
        assert ends(PATIENTS, {"entry": "from", "end": "to"}, records=records)[1] == expected


DATES = ["2024-01-01", "2024-01-02", "2024-01-03"]


@pytest.mark.parametrize(
    ("key", "columns"),
    [
        ("end", {"index_date": DATES, "survival_months": [3, 4, 5]}),
        ("end", {"index_date": DATES, "last_visit": DATES, "death_date": DATES[::-1]}),
        ("end", {"days_to_surgery": [3, 4, 5], "months": [6, 7, 8]}),
        ("entry", {"start_dose": [5, 10, 20], "time": [6, 7, 8]}),
    ],
)
def test_init_leaves_what_is_unsure(tmp_path, key, columns):
    PATIENTS.drop(columns="end").assign(**columns).to_csv(tmp_path / "d.csv", index=False)
    assert f"  {key}: CHOOSE" in write_starter(tmp_path / "d.csv", None).read_text()


def test_names_that_are_codes_keep_their_case():
    table = T({"id": [1, 2], "day": 5, "code": ["H33z.", "H33Z."]})
    records = [{"data": table, "time": "day", "name": "code"}]
    assert ends(PATIENTS, {"event": "H33z."}, records=records)[:2] == [(5, True), (90, False)]
    assert said(
        not_built(PATIENTS, {"end": ["end", "H33z."]}, records=records), "name-is-no-column"
    )


def test_survivors_need_no_row_in_a_table_of_deaths():
    records = [{"data": T({"id": [1, 2], "dod": [5, 7], "cause": ["CVD", "other"]})}]
    found = ends(PATIENTS, {"end": ["end", "dod"], "event": "cause == 'CVD'"}, records=records)
    assert found == [(5, True), (7, False), (90, False)]


def test_a_diagnosis_on_all_of_a_patients_rows_is_asked_about():
    table = T({"id": [1, 1, 2, 2, 3], "day": [5, 9, 7, 8, 8], "dx": [*["MI"] * 4, "flu"]})
    records = {"data": table, "time": "day"}
    assert said(not_built(PATIENTS, {"event": "dx == 'MI'"}, records=[records]), "status-or-event")
    records |= {"where": "dx == 'MI'", "column": "mi"}
    assert ends(PATIENTS, {"event": "mi"}, records=[records]) == [(5, True), (7, True), (90, False)]


def test_an_event_may_be_the_earliest_of_a_record_a_date_and_a_status():
    table = pd.concat([DATED, DATED[:1].assign(id=4)], ignore_index=True)
    table["stroke on"] = [None, None, "2024-02-10", None]
    falls = T({"id": [1, 3, 4], "on": ["2024-01-21", "2024-03-01", "2023-12-01"]})
    line = {"origin": "entry", "event": "earliest(fall, `stroke on`, died in [1, 2])"}
    found = ends(table, line, records=[{"data": falls, "time": "on", "column": "fall"}])
    assert found == [(20, True), (90, True), (40, True), (90, False)]
