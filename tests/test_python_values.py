"""Python's own containers and types in an analysis, and pandas' in a saved one."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refuses
from matplotlib.figure import Figure
from sklearn.linear_model import Ridge

import odtr

CLINIC = odtr.example(300)
DATA = CLINIC["data"]


@pytest.mark.parametrize(
    "make",
    [iter, set, pd.Series, lambda x: dict.fromkeys(x).keys(), lambda x: filter(None, x)],
)
def test_any_collection_of_columns_is_a_list(make):
    assert (CLINIC | {"baseline": make(["age", "sex"])})["baseline"] == ["age", "sex"]


def test_an_iterator_that_was_read_is_not_taken_for_no_columns():
    keys = dict(CLINIC) | {"baseline": iter(["age", "sex"])}
    odtr.check(keys)
    with refuses("exhausted-iterator"):
        odtr.fit(keys)


def test_a_date_is_its_text_and_a_span_does_not_lose_its_unit():
    for day in (datetime.date(2023, 6, 1), np.datetime64("2023-06-01", "ns")):
        timeline = (CLINIC | {"timeline": {"every": 30, "end": ["seen", day]}})["timeline"]
        assert timeline["end"] == ["seen", "2023-06-01"]
    with refuses("wrong-kind-of-value", key="timeline > every", given="3 months"):
        CLINIC | {"timeline": {"every": np.timedelta64(3, "M")}}


@pytest.mark.parametrize(
    "data",
    [DATA.assign(age=(DATA["age"] // 10).astype("category")), DATA.set_index("patient")],
    ids=["numbered categories", "ids as a range"],
)
def test_a_saved_analysis_reads_its_parquet_as_the_frame_was_read(data, tmp_path):
    data.to_parquet(tmp_path / "clinic.parquet")
    keys = {"data": tmp_path / "clinic.parquet", "report": {"title": "CHOOSE trial"}}
    saved = (CLINIC | keys).save(tmp_path / "clinic.yaml")
    assert_same(odtr.fit(saved), odtr.fit(CLINIC, data))


def test_an_episode_may_last_a_timedelta():
    start = pd.Timestamp("2022-01-01")
    ids = np.arange(120)
    patients = pd.DataFrame({"id": ids, "entered": start, "y": ids % 7})
    days = np.where(ids % 2, 45, 15)[:80]

    def treated(duration):
        scripts = pd.DataFrame({"id": ids[:80], "filled": start, "lasts": duration})
        analysis = odtr.Analysis(
            data=patients,
            id="id",
            timeline={"every": 30, "horizon": 60, "origin": "entered"},
            records={"data": scripts, "time": "filled", "column": "drug", "duration": "lasts"},
            stages={"treatment": "drug"},
            outcome="y",
            goal="minimize",
        )
        return odtr.check(analysis).stages["drug"].tolist()

    assert treated(pd.to_timedelta(24 * days, "h")) == treated(days)


def test_analyses_compare_and_combine_as_dictionaries_do():
    assert odtr.example(300) == CLINIC != odtr.example(301)
    ridges = [CLINIC | {"learners": {"outcome": Ridge(alpha=alpha)}} for alpha in (2, 2, 3)]
    assert ridges[0] == ridges[1] != ridges[2]
    assert ({"seed": 2, "goal": "maximize"} | CLINIC) == CLINIC | {"seed": 2}
    with refuses("unnamed-keys"):
        odtr.Analysis(dict(CLINIC))


def test_analyses_with_another_reference_differ():
    one, other = {"never": "no", "always": "yes"}, {"always": "yes", "never": "no"}
    assert CLINIC | {"regimes": one} != CLINIC | {"regimes": other}


def test_a_saved_copy_does_not_take_the_results_folder_of_its_original(tmp_path):
    for name in (None, "mine"):
        main = (CLINIC | {"data": "clinic.csv", "name": name}).save(tmp_path / "main.yaml")
        copy = odtr.Analysis.load(main).save(tmp_path / "copy.yaml")
        assert odtr.Analysis.load(copy).get("name") == name


def test_the_data_before_the_analysis_are_told_the_order():
    with refuses("not-an-analysis"):
        odtr.fit(DATA, CLINIC)


def test_a_numbered_treatment_is_renamed_by_its_number_and_a_figure_is_no_axes():
    data = DATA.assign(drug1=1 * (DATA["drug1"] == "yes"), drug2=1 * (DATA["drug2"] == "yes"))
    result = odtr.fit(CLINIC, data)
    assert "the drug" in result.rule.describe({1: "the drug"})["visit 1"][0]
    with refuses("not-axes"):
        result.plot_estimates(ax=Figure())


@pytest.mark.parametrize(
    ("keys", "code", "key"),
    [
        ({"weights": DATA["age"]}, "wrong-kind-of-value", "weights"),
        ({"folds": object()}, "wrong-kind-of-value", "folds"),
        ({"weight_cap": True}, "switch-for-number", "weight_cap"),
        ({"history": True}, "switch-for-number", "history"),
        ({"rule": "tree"}, "wrong-kind-of-value", "rule"),
        ({"regimes": {"mine": len}}, "regime-not-text", "regimes > mine"),
    ],
)
def test_an_object_where_a_name_belongs_is_told_what_to_give(keys, code, key):
    with refuses(code, key=key):
        CLINIC | keys
