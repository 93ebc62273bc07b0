"""Exports that can be misread: short years, visits in any order or at any time, unmapped units."""

import numpy as np
import pandas as pd
import pytest

import odtr
from odtr.errors import InputError

N = 120
START = pd.Timestamp("2015-01-20")
ANALYSIS = {
    "id": "id",
    "goal": "minimize",
    "timeline": {"every": 180, "horizon": 180, "origin": "start", "end": "last", "event": "died"},
    "stages": {"treatment": "a"},
}


def patients():
    rng = np.random.default_rng(0)
    last = START + pd.to_timedelta(rng.integers(1, 400, N), "D")
    flags = {x: rng.integers(0, 2, N) for x in ("a", "died")}
    return pd.DataFrame({"id": range(N), "start": START, "last": last, **flags})


def said(checked, code):
    return " ".join(checked.messages.text[checked.messages.code == code])


def with_age(column, years):
    table = patients().assign(**{column: [f"03/25/{x}" for x in years] * (N // 2)})
    age = {"baseline": ["age"], "derive": {"age": f"(start - {column}) / 365.25"}}
    return odtr.check(ANALYSIS | age, table)


def test_two_digit_years_that_come_after_today():
    with pytest.raises(InputError) as error:
        with_age("dob", ["49", "60"])
    assert "birth-after-today" in [x.code for x in error.value.refusals]
    assert said(with_age("onset", ["49", "60"]), "century-in-doubt")
    assert not said(with_age("onset", ["55", "60"]), "century-in-doubt")
    assert set(with_age("dob", ["1949", "1960"]).stages.age.round()) == {66, 55}


def test_dotted_dates_are_no_decimal_points(tmp_path):
    table, path = patients().assign(bmi=20.5 + np.arange(N) / 8), tmp_path / "de.csv"
    table.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    checked = odtr.check(ANALYSIS | {"data": str(path), "baseline": ["bmi"]})
    assert checked.stages.bmi.mean() == pytest.approx(table.bmi.mean())


@pytest.mark.parametrize("order", ["last", "y"])
def test_visits_are_noticed_in_any_order(order):
    rng = np.random.default_rng(1)
    table = patients().assign(sex=rng.choice(["F", "M"], N))[["id", "sex", "a"]]
    table = table.loc[table.index.repeat(4)].assign(
        last=START + pd.to_timedelta(rng.integers(0, 900, 4 * N), "D"), y=rng.normal(size=4 * N)
    )
    analysis = {"stages": [{"treatment": "a"}], "outcome": "y", "goal": "minimize"}
    checked = odtr.check(analysis, table.rename(columns={"id": "patient_id"}).sort_values(order))
    assert "`time: last`" in said(checked, "rows-look-like-visits")


def test_a_remedy_calls_a_visit_by_its_name():
    first = patients()[["id", "a"]].assign(visit="baseline", y=np.nan)
    last = first.assign(visit="week_4", y=np.arange(N) % 7)
    table = pd.concat([first, last, first[:1].assign(a=1 - first.a[0])], ignore_index=True)
    line = {"every": 1, "horizon": 1, "rows": "visits"}
    visits = {"time": "visit", "visits": ["baseline", "week_4"], "timeline": line, "outcome": "y"}
    with pytest.raises(InputError) as error:
        odtr.check(ANALYSIS | visits, table)
    where = str(error.value).split('where: "')[1].split('"')[0]
    assert "visit == 'baseline'" in where
    assert len(odtr.check(ANALYSIS | visits | {"where": where}, table).stages) == N


@pytest.mark.parametrize("concept", [0, None])
@pytest.mark.parametrize("source", ["lbs", "kg", None])
def test_a_unit_without_a_concept(tmp_path, concept, source):
    path, is_other = tmp_path / "m.csv", np.arange(N) % 3 == 0
    table = pd.DataFrame({"id": range(N), "day": START, "test": "weight", "x": 60 + np.arange(N)})
    table["unit_concept_id"] = np.where(is_other, concept, 9529)
    if source:
        table["unit_source_value"] = np.where(is_other, source, "kg")
    table.to_csv(path, index=False)
    records = [{"data": str(path), "time": "day", "name": "test", "value": "x"}]
    stages = {"treatment": "a", "covariates": ["weight"]}
    checked = odtr.check(ANALYSIS | {"records": records, "stages": stages}, patients())
    assert bool(said(checked, "several-units")) == (source != "kg")
