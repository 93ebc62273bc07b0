"""A table that is sieved a batch at a time gives what it gives when it is read whole."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from helpers import light, refused, said

import odtr
from odtr.data.sources import sieve, source
from odtr.data.sources.readers import arrow, labelled, packed, text
from odtr.data.sources.reading import read_sheet
from odtr.intake import Intake
from odtr.spec import limits
from odtr.spec.model import FileOptions

PATIENTS, ROWS = 120, 9_000


def in_batches(monkeypatch):
    monkeypatch.setattr(source, "BATCH_ROWS", 100)
    monkeypatch.setattr(arrow, "BATCH_ROWS", 500)
    monkeypatch.setattr(labelled, "_PIECE", 3_000)
    monkeypatch.setattr(text, "_PIECE", 20_000)
    monkeypatch.setattr(sieve, "EXAMPLES", 3)


@pytest.fixture(scope="module")
def export():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(PATIENTS), "age": rng.integers(30, 90, PATIENTS)})
    people = people.assign(
        site=rng.choice(["a", "b", "c"], PATIENTS),
        a=rng.integers(0, 2, PATIENTS),
        end=rng.integers(30, 200, PATIENTS),
        died=rng.integers(0, 2, PATIENTS),
    )
    labs = pd.DataFrame({"id": rng.integers(0, 3 * PATIENTS, ROWS)})
    labs = labs.assign(
        code=np.sort(rng.integers(100, 130, ROWS)),
        day=rng.integers(-60, 150, ROWS),
        value=np.where(rng.random(ROWS) < 0.1, np.nan, rng.normal(size=ROWS).round(2)),
        flag=rng.choice(["ok", "void", ""], ROWS),
    )
    return people, labs.mask(labs.duplicated(["id", "code", "day"]), labs.assign(day=labs.index))


def analysis(labs, where=None, timeline=None, **keys):
    entry = {"data": labs, "time": "day", "name": "code", "value": "value", "where": where}
    line = {"every": 50, "horizon": 100, "end": "end", "event": "died"} | (timeline or {})
    stage = {"covariates": [110, 120], "treatment": "a"}
    given = {"id": "id", "timeline": line, "records": [entry], "stages": stage, "goal": "minimize"}
    return light(folds=2, rule="none", regimes={"never": 0}) | given | keys


def assert_same_check(one, other):
    for name in ("stages", "records", "cohort_flow", "messages", "variables"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), obj=name)


def held(given, people):
    return len(Intake.open(given, frame=people).read()[1].rows)


CHOICES = {
    "names": {},
    "codes": {"where": "code in [110, 120, 999]"},
    "limits": {"where": "code in [110, 120] and value > -1 and flag != 'void'"},
    "either": {"where": "code == 110 or code == 120 and flag == 'ok'"},
    "cohort": {"cohort": "age >= 50 and site != 'c'"},
    "before": {"cohort": "age >= 50 and not before(`105`, 30)"},
    "origin": {"timeline": {"origin": 110}, "where": "day <= 20"},
}


@pytest.mark.parametrize("choice", CHOICES)
def test_results_counts_and_row_numbers_are_the_same(export, choice, monkeypatch):
    people, labs = export
    given = analysis(labs, **CHOICES[choice])
    whole = odtr.check(given, people)
    assert whole.records.groupby("table").records.sum()["records table 1"] == ROWS
    in_batches(monkeypatch)
    assert_same_check(odtr.check(given, people), whole)
    assert held(given, people) < ROWS / 15


def test_the_cohort_and_the_main_tables_where_leave_rows_unread(export, monkeypatch):
    people, labs = export
    given = analysis(labs) | {"where": "age >= 60"}
    whole, one = odtr.check(given, people), people.id[people.age >= 60].iloc[0]
    followed = odtr.check(given, people, patient=one).patient
    in_batches(monkeypatch)
    assert_same_check(odtr.check(given, people), whole)
    pd.testing.assert_frame_equal(odtr.check(given, people, patient=one).patient, followed)
    everyone = held(analysis(labs), people)
    assert held(given, people) < 0.7 * everyone
    assert held(analysis(labs, cohort="age >= 60"), people) < 0.7 * everyone


WRITERS = {
    "parquet": lambda d, path: d.to_parquet(path, row_group_size=500),
    "csv.gz": lambda d, path: d.assign(id=d.id.map("{:05d}".format)).to_csv(path, index=False),
    "dta": lambda d, path: pyreadstat.write_dta(d, str(path)),
    "xpt": lambda d, path: pyreadstat.write_xport(d, str(path)),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_and_the_limit_counts_what_is_kept(export, suffix, tmp_path, monkeypatch):
    people, labs = export
    WRITERS[suffix](labs, path := tmp_path / f"labs.{suffix}")
    given = analysis(path, "code in [110, 120]")
    whole = odtr.check(given, people)
    in_batches(monkeypatch)
    monkeypatch.setattr(limits, "ROWS", 500)
    assert_same_check(odtr.check(given, people), whole)
    monkeypatch.setattr(limits, "ROWS", 150)
    assert said(refused(given, people), "too-many-rows")


def test_a_main_table_without_ids_keeps_its_row_numbers(tmp_path, monkeypatch):
    d = pd.DataFrame({"code": np.repeat([1, 2, 3], 200), "a": np.arange(600) % 2, "y": range(600)})
    d.to_parquet(tmp_path / "t.parquet", row_group_size=100)
    given = light(where="code == 2", stages={"treatment": "a"}, outcome="y", goal="minimize")
    in_batches(monkeypatch)
    found = odtr.check(
        given | {"data": tmp_path / "t.parquet", "timeline": {"every": 1, "horizon": 1}}
    )
    assert found.stages.id.astype(int).tolist() == list(range(201, 401))


def test_row_groups_without_a_wanted_code_are_not_read(tmp_path):
    table = pa.table({"code": np.repeat([1, 2, 3], 100)})
    pq.write_table(table, tmp_path / "t.parquet", row_group_size=100)
    opened = arrow.open_source(tmp_path / "t.parquet", ["code"], FileOptions())
    pieces = list(opened.pieces(source.CodeList("code", [2])))
    assert np.concatenate([x.rows for x in pieces]).tolist() == [*range(101, 201), 1]
    assert sum(x.count() for x in pieces) == 300


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d", "%d/%m/%Y"])
def test_where_with_dates(export, spelling, monkeypatch):
    people, labs = export
    taken = pd.Timestamp("2020-01-01") + pd.to_timedelta(labs.day, unit="D")
    labs = labs.assign(taken=taken.dt.strftime(spelling) if spelling else taken)
    given = analysis(labs, "taken >= '2019-12-01' and taken != '2020-01-20'")
    whole = odtr.check(given, people)
    in_batches(monkeypatch)
    assert_same_check(odtr.check(given, people), whole)
    assert held(given, people) < ROWS / 10


@pytest.mark.parametrize("where", ["cod == 110", "code +", "code > '2020-01-01'"])
def test_a_faulty_where_is_refused_alike(export, where, monkeypatch):
    people, labs = export
    whole = str(refused(analysis(labs, where), people))
    in_batches(monkeypatch)
    assert str(refused(analysis(labs, where), people)) == whole


def test_stays_that_share_a_persons_records(export, monkeypatch):
    people, labs = export
    stays = people.assign(person=people.id // 2)
    given = analysis(labs.rename(columns={"id": "person"}), cluster="person") | {
        "where": "age > 40"
    }
    given["records"][0]["match"] = "person"
    whole = odtr.check(given, stays)
    in_batches(monkeypatch)
    assert_same_check(odtr.check(given, stays), whole)


def test_a_spelling_that_comes_late_is_still_told_apart(export, monkeypatch):
    people, labs = export
    labs = labs.assign(flag=np.where(labs.index < ROWS - 50, "H33Z", "H33z"))
    given = analysis(labs, "flag != 'H33z' and code in [110, 120]")
    whole = odtr.check(given, people)
    in_batches(monkeypatch)
    assert_same_check(odtr.check(given, people), whole)


def test_a_bad_cell_is_named_by_its_own_line(export, tmp_path, monkeypatch):
    people, labs = export
    lines = labs.to_csv(index=False).splitlines()
    lines[5:5] = ["", '1,100,0,1,"two\nlines"', ",,,,"]
    lines.append("3,120,0,high,ok")
    (tmp_path / "labs.csv").write_text("Title\n" + "\n".join(lines))
    in_batches(monkeypatch)
    error = refused(analysis(tmp_path / "labs.csv"), people)
    assert said(error, "not-a-number", row=len(lines) + 2, cell="high")


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_large_main_table(with_ids, monkeypatch):
    rng, n = np.random.default_rng(2), 2_000
    d = pd.DataFrame({"id": range(n), "x": rng.normal(size=n), "a": rng.integers(0, 2, n)})
    d["y"] = rng.normal(size=n)
    given = light(where="x > 1.5", baseline=["x"], stages=[{"treatment": "a"}], outcome="y")
    given |= {"goal": "maximize", "id": "id" if with_ids else None, "rule": {"method": "q"}}
    whole, flow = odtr.fit(given, d), odtr.check(given, d).cohort_flow
    advice = whole.rule.recommend(d)
    in_batches(monkeypatch)
    pd.testing.assert_frame_equal(whole.rule.recommend(d), advice)
    monkeypatch.setattr(limits, "ROWS", 200)
    pd.testing.assert_frame_equal(odtr.fit(given, d).recommendations, whole.recommendations)
    pd.testing.assert_frame_equal(odtr.check(given, d).cohort_flow, flow)


@pytest.mark.parametrize(("filler", "code"), [(b"1", "line-too-long"), (b"\n", "file-swells")])
def test_a_file_that_swells_is_refused_early(filler, code, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "_HARMLESS", 20_000_000)
    (tmp_path / "t.csv.gz").write_bytes(
        gzip.compress(b"id,x\n") + gzip.compress(filler * 10**6) * 40
    )
    with pytest.raises(odtr.InputError) as caught:
        read_sheet(tmp_path / "t.csv.gz", None, FileOptions())
    assert said(caught.value, code)


def test_ten_thousand_codes_a_long_sum_and_many_levels():
    rng, n = np.random.default_rng(3), 2_100
    items = pd.DataFrame(rng.integers(0, 4, (n, 500))).add_prefix("q")
    d = pd.DataFrame({"code": [f"C{k}" for k in range(n)], "a": rng.integers(0, 2, n), "y": 1.0})
    d = pd.concat([d.assign(y=rng.normal(size=n)), items], axis=1)
    codes = [f"C{k}" for k in range(100, 10_100)]
    signs = np.where(np.arange(500) % 50 == 0, -1, 1)
    total = "0 " + " ".join(f"{'+' if s > 0 else '-'} {x}" for s, x in zip(signs, items))
    given = light(where=f"code in {codes}", baseline=["code", "total", "listed"], outcome="y")
    given |= {"derive": {"total": total, "listed": f"code in {codes[::2]}"}, "goal": "maximize"}
    found = odtr.check(
        given | {"timeline": {"every": 1, "horizon": 1}, "stages": {"treatment": "a"}}, d
    )
    assert found.stages.total.tolist() == (items[100:] @ signs).tolist()
    assert found.stages.listed.astype(float).tolist() == [1, 0] * 1_000
    assert max(map(len, found.notes)) < 500
