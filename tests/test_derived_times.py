"""Times and values of `derive` give what the same column, worked out beforehand, would give."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import light, refused, said

import odtr

N = 300
_rng = np.random.default_rng(1)
D = pd.DataFrame({"id": range(N), "a": _rng.integers(0, 2, N), "status": _rng.integers(1, 3, N)})
D = D.assign(t1=_rng.integers(1, 200, N), t2=_rng.integers(200, 400, N))
D = D.assign(total=D.t1.where(D.status == 2, D.t2), zero=pd.Timestamp("2020-01-01"))
D = D.assign(seen=D.zero + pd.to_timedelta(D.total, "D"))
CHOICE = "t1 if status == 2 else t2"


def given(end, origin=None, **keys):
    line = {"every": 100, "horizon": 300, "origin": origin, "end": "e", "event": "status == 2"}
    analysis = light(id="id", stages={"treatment": "a"}, goal="minimize", timeline=line)
    return analysis | {"derive": {"e": end} if end else {}} | keys


def assert_ends_at(ends, analysis, data=None):
    expected = odtr.check(given(None), D.assign(e=ends)).stages
    np.testing.assert_array_equal(odtr.check(analysis, data).stages.to_numpy(), expected.to_numpy())


@pytest.mark.parametrize("end", [CHOICE, "t1 if status == 'Dead' else t2"])
def test_value_labels(end, tmp_path):
    labels = {"status": {1: "Alive", 2: "Dead"}}
    pyreadstat.write_dta(D, tmp_path / "d.dta", variable_value_labels=labels)
    assert_ends_at(D.total, given(end, data=str(tmp_path / "d.dta")))


@pytest.mark.parametrize(
    ("end", "code"),
    [
        ("t1 if flag == 1 else t2", "no-such-label"),
        ("t1 if flag == 'lb' else t2", "no-such-label"),
        ("t1 if seen < 20200601 else t2", "where-date-with-number"),
        ("min(some, t2)", "derived-time-rests-on-empty"),
        ("some if some < t2 else t2", "derived-time-rests-on-empty"),
    ],
)
def test_what_is_refused(end, code):
    d = D.assign(flag=np.where(D.status == 2, "Y", "N"), some=D.t1.where(D.status == 2))
    assert said(refused(given(end), d), code)


def test_the_remedy_for_an_empty_cell():
    end = "t2 if missing(t1) else t1 if missing(t2) else min(t1, t2)"
    assert_ends_at(D.total, given(end), D.assign(t1=D.t1.where(D.status == 2)))


def test_the_files_column_of_that_name_is_replaced():
    assert_ends_at(D.total, given(CHOICE), D.assign(e=D.t2))


@pytest.mark.parametrize(
    "end", ["min(seen, '2020-09-07')", "seen if seen <= '2020-09-07' else '2020-09-07'"]
)
def test_a_closing_date(end):
    assert_ends_at(D.total.clip(upper=250), given(end, "zero"), D)


@pytest.mark.parametrize("end", ["seen + 0", "seen - zero"])
def test_time_zones(end):
    zero = (D.zero + pd.Timedelta("20h")).dt.tz_localize("Asia/Tokyo")
    d = D.assign(zero=zero, seen=(zero + pd.to_timedelta(D.total, "D")).dt.tz_convert("UTC"))
    assert said(refused(given(end, "zero"), d), "zones-differ")
    assert_ends_at(D.total, given(end, "zero", file={"zone": "Asia/Tokyo"}), d)


def test_units(tmp_path):
    d = D.assign(t1=(D.total - 1) * 86400.0, t2=86400.0)
    path = str(tmp_path / "d.xpt")
    pyreadstat.write_xport(d, path, variable_format={"t1": "TIME12.", "t2": "TIME12."})
    assert said(refused(given("zero + t1", "zero", data=path), None), "derived-mixes-units")
    for end in ("t1 + t2", "zero + (t1 + t2) / 86400"):
        assert_ends_at(D.total, given(end, "zero", data=path))


def test_a_name_that_is_also_a_key_of_another_table():
    records = [{"data": D[["id"]].assign(e=-1), "time": "e", "column": "ill"}]
    assert said(refused(given(CHOICE, records=records, baseline=["ill"]), D), "derived-name-is-key")
