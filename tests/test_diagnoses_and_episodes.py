"""Diagnoses and episodes that a stage does not show draw a message, and its remedy works."""

import numpy as np
import pandas as pd
import pytest
from helpers import light

import odtr
from odtr.arrays import expit
from odtr.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore")
LINE = {"every": 90, "horizon": 270, "end": "end"}
KEYS = {"id": "id", "baseline": ["age"], "goal": "minimize", "rule": "none", "folds": 2}
KEYS |= {"regimes": {"never": 0, "always": 1}, "cross_checks": [], "timeline": LINE}


def people(n, **columns):
    return pd.DataFrame({"id": range(n), "age": np.sin(np.arange(n)), "end": 270} | columns)


def found(analysis, data):
    return set(odtr.check(light(**analysis), data).messages.code)


def assert_truth(analysis, data, truth):
    estimates = odtr.fit(light(**analysis), data).estimates.iloc[:2]
    assert (abs(estimates.estimate - truth) < 3 * estimates.std_error).all(), estimates


def packs(given, days=90):
    who, stage = np.nonzero(given)
    data = pd.DataFrame({"id": who, "day": stage * 90, "days": days})
    return {"data": data, "time": "day", "duration": "days", "column": "drug"}


def strokes(leave_after, n=2000):
    rng = np.random.default_rng(1)
    day = np.ceil(rng.exponential(500, n))
    left = day + rng.integers(1, 30, n) if leave_after else np.ceil(rng.exponential(500, n))
    data = people(n, end=np.minimum(left, 270), arm=np.arange(n) % 2, y=rng.normal(size=n))
    made = pd.DataFrame({"id": range(n), "day": day, "what": "stroke"})[day <= data.end]
    records = [{"data": made, "time": "day", "name": "what"}]
    return KEYS | {"records": records, "stages": {"treatment": "arm"}}, data


def test_a_diagnosis_before_a_loss_is_an_event():
    analysis, data = strokes(leave_after=True)
    assert "diagnosis-is-event" in found(analysis | {"outcome": "stroke"}, data)
    assert_truth(analysis | {"timeline": LINE | {"event": "stroke"}}, data, 1 - np.exp(-270 / 500))
    nobody_left = data.assign(end=270)
    assert "diagnosis-is-event" not in found(analysis | {"outcome": "stroke"}, nobody_left)


@pytest.mark.parametrize("leave_after", [True, False])
def test_loss_just_after_a_diagnosis(leave_after):
    analysis, data = strokes(leave_after)
    analysis |= {"outcome": "y", "stages": {"treatment": "arm", "covariates": ["stroke"]}}
    codes = found(analysis, data.assign(y=data.y.where(data.end == 270)))
    assert ("dropout-on-later-values" in codes) == leave_after


@pytest.mark.parametrize("keys", [{}, {"duration": "days"}], ids=["diagnoses", "episodes"])
def test_recent_records_that_confound(keys, n=2000):
    rng = np.random.default_rng(2)
    ill = rng.random((n, 3)) < 0.3
    who, stage = np.nonzero(ill)
    stays = pd.DataFrame({"id": who, "day": stage * 90 - rng.integers(11, 60, len(who))})
    stays = pd.concat([stays, pd.DataFrame({"id": range(0, n, 2), "day": -400})]).assign(days=10)
    records = [{"data": stays, "time": "day", "column": "stay"} | keys]
    records.append(packs(rng.random((n, 3)) < expit(-0.6 + 2 * ill)))
    stages = {"covariates": ["stay"], "treatment": "drug"}
    analysis = KEYS | {"records": records, "outcome": "y", "stages": stages}
    data = people(n, y=ill.sum(axis=1) + rng.normal(size=n))
    assert "recent-records-confound" in found(analysis, data)
    assert "recent-records-confound" not in found(analysis, data.assign(y=rng.normal(size=n)))
    analysis["derive"] = {"recent": "0 if missing(since(stay)) else since(stay) < 90"}
    analysis["stages"] = stages | {"covariates": ["stay", "recent"]}
    assert "recent-records-confound" not in found(analysis, data)
    assert_truth(analysis, data, 0.9)


@pytest.mark.parametrize("gap", [0, 6])
def test_an_uncommon_drug_that_runs_out(gap, n=1000):
    rng = np.random.default_rng(3)
    records = [packs(rng.random((n, 3)) < 0.06, days=84) | {"gap": gap}]
    analysis = KEYS | {"records": records, "outcome": "y", "stages": {"treatment": "drug"}}
    assert ("changes-inside-stage" in found(analysis, people(n, y=rng.normal(size=n)))) == (not gap)


def test_washout_of_a_derived_treatment(n=200):
    fills = pd.DataFrame({"id": range(n), "day": 0, "days": 300, "what": ["doac", "warf"] * 100})
    fills = pd.concat([fills, fills[:40].assign(day=-100, days=90)])
    analysis = KEYS | {"outcome": "y", "derive": {"drug": "doac == 1"}}
    analysis["records"] = [{"data": fills, "time": "day", "duration": "days", "name": "what"}]
    analysis |= {"stages": {"treatment": "drug"}, "timeline": LINE | {"washout": 365}}
    data = people(n, y=np.cos(np.arange(n)))
    assert "washout-of-one-drug" in found(analysis, data)
    analysis["cohort"] = "not before(warf, 365)"
    analysis["timeline"] |= {"untreated": 0}
    checked = odtr.check(light(**analysis), data)
    assert checked.stages.id.nunique() == 160
    assert "washout-of-one-drug" not in set(checked.messages.code)


@pytest.mark.parametrize("event", ["died == 2", "died > 1", "died >= 2", "died in [2, 3]"])
def test_the_code_of_yes_is_refused(event, tmp_path, n=200):
    data = people(n, arm=np.arange(n) % 2, died=1 + (np.arange(n) % 5 == 0))
    data, line = data.rename(columns={"end": "left"}), LINE | {"end": "left"}
    data.to_stata(path := tmp_path / "a.dta", value_labels={"died": {1: "No", 2: "Yes"}})
    analysis = KEYS | {"data": str(path), "stages": {"treatment": "arm"}}
    with pytest.raises(InputError) as caught:
        found(analysis | {"timeline": line | {"event": event}}, None)
    assert [x.code for x in caught.value.refusals] == ["no-such-label"]
    found(analysis | {"timeline": line | {"event": "died == 'Yes'"}}, None)


def test_advice_uses_the_newest_value_before_a_later_end(n=600):
    rng = np.random.default_rng(4)
    lab, given = rng.normal(size=(n, 3)), rng.random((n, 3)) < 0.5
    labs = pd.DataFrame({"id": np.repeat(range(n), 3), "day": [0, 90, 180] * n, "lab": lab.ravel()})
    analysis = KEYS | {"outcome": "y", "rule": {"method": "q"}}
    analysis["records"] = [{"data": labs, "time": "day"}, packs(given)]
    analysis["stages"] = {"covariates": ["lab"], "treatment": "drug"}
    rule = odtr.fit(light(**analysis), people(n, y=-(given * lab).sum(axis=1))).rule
    labs = pd.DataFrame({"id": 0, "day": [0, 195], "lab": [2, -2]})
    advice = rule.recommend(people(1, end=200), [labs, packs([[1]])["data"]])
    assert advice.treatment.astype(int).tolist() == [1, 1, 0]
