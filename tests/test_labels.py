"""A value means the same in every format and every role."""

import gzip
import json
import struct

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from helpers import assert_same, command, light, refusal, refused, refuses, said

import odtr
from odtr.data.sources import source
from odtr.spec import limits

ANALYSIS = light(
    id="id", baseline=["x"], stages=[{"treatment": "a"}], outcome="y", goal="minimize",
    regimes={"never": 0},
)  # fmt: skip


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(1), 200
    d = pd.DataFrame({"id": range(1, n + 1), "x": rng.integers(1, 4, n), "a": np.arange(n) % 2})
    return d.assign(y=rng.binomial(1, 0.6 - 0.4 * d.a))


def fit(path, **keys):
    return odtr.fit(ANALYSIS | {"data": str(path)} | keys)


def r_object(values, **attributes):
    """R's serialisation of a list, strings or doubles."""
    pairs = b"".join(
        struct.pack(">iiii", 0x402, 1, 9, len(name)) + name.encode() + r_object(value)
        for name, value in attributes.items()
    )
    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(struct.pack(">ii", 9, len(x)) + x.encode() for x in values)
    else:
        kind, body = 14, np.asarray(values, ">f8").tobytes()
    head = struct.pack(">ii", kind | 0x200 * bool(pairs), len(values))
    return head + body + (pairs + struct.pack(">i", 254)) * bool(pairs)


def write_rds(path, d, **columns):
    columns = {name: r_object(x.tolist()) for name, x in d.items()} | columns
    frame = r_object(list(columns.values()), names=list(columns), **{"class": ["data.frame"]})
    path.write_bytes(gzip.compress(b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + frame))
    return path


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_yes_is_one_whatever_its_code(d, suffix, tmp_path):
    path, write = tmp_path / f"d.{suffix}", getattr(pyreadstat, f"write_{suffix}")
    write(d.assign(y=2 - d.y), str(path), variable_value_labels={"y": {1: "Yes", 2: "No"}})
    assert_same(fit(path), odtr.fit(ANALYSIS, d))


def test_a_budget_rations_the_later_level_of_a_factor(d):
    arms = pd.Categorical.from_codes(d.a, ["placebo", "active"])
    analysis = ANALYSIS | {"regimes": {}, "rule": {"budget": 0.1}}
    assert "default treatment is placebo, and the budget of 10% rations active" in odtr.check(
        analysis, d.assign(a=arms)
    )


def test_r_classes_are_read_as_r_means_them(d, tmp_path):
    counts = np.where(d.id == 5, np.iinfo(np.int64).min, d.x).astype(">i8").view(">f8")
    spss = {"class": ["haven_labelled_spss", "haven_labelled"], "na_values": [-99.0]}
    path = write_rds(
        tmp_path / "d.rds", d,
        x=r_object(counts, **{"class": ["integer64"]}),
        y=r_object(d.y.mask(d.id < 9, -99).tolist(), **spss),
        unused=r_object([0.0] * 400, dim=[200.0, 2.0], **{"class": ["Surv"]}),
    )  # fmt: skip
    expected = d.assign(x=d.x.mask(d.id == 5), y=d.y.mask(d.id < 9))
    assert_same(fit(path), odtr.fit(ANALYSIS, expected))
    error = refused(ANALYSIS | {"data": str(path), "baseline": ["unused"]})
    assert said(error, "unreadable-r-column")[0]["reason"]["classes"] == ["Surv"]


def test_an_error_cell_is_no_lost_patient(d, tmp_path):
    d.to_excel(path := tmp_path / "d.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["D7"] = "#DIV/0!"
    book.save(path)
    error = refused(ANALYSIS | {"data": str(path)})
    assert said(error, "spreadsheet-error", column="y", row=7, cell="#DIV/0!")


def test_doubtful_categories_get_a_remark(d, tmp_path):
    codes = d.assign(x=d.x.map({1: "250.1", 2: "250.10", 3: "401"}))
    assert "x (3)" in odtr.check(ANALYSIS | {"categorical": ["x"]}, codes)
    slip = d.assign(x=np.where(d.id == 4, "Harbuor", np.where(d.x > 1, "Harbour", "Hill")))
    assert "a slip for 'Harbour'" in odtr.check(ANALYSIS, slip)
    pyreadstat.write_sav(d, str(path := tmp_path / "d.sav"), variable_value_labels={"x": {3: "No"}})
    assert said(odtr.check(ANALYSIS | {"data": str(path)}), "partly-labelled-numbers", column="x")


WRITERS = {
    "d.txt": lambda d, path: d.to_csv(path, sep=" ", index=False),
    "names.txt": lambda d, path: d.to_csv(path, sep=" ", index_label=False),
    "d.csv.gz": lambda d, path: d.to_csv(path, index=False),
    "d.feather": lambda d, path: d.to_feather(path),
    "folder": lambda d, path: d.to_parquet(path, partition_cols=["a"]),
    "d.csv": lambda d, path: d.assign(y=np.where(d.y, "Checked", "Unchecked")).to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_ways_of_saving(d, name, tmp_path):
    WRITERS[name](d, tmp_path / name)
    assert_same(fit(tmp_path / name), odtr.fit(ANALYSIS, pa.Table.from_pandas(d)))


def test_too_many_rows_are_refused_before_a_later_fault_is_reached(d, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 200)
    monkeypatch.setattr(source, "BATCH_ROWS", 100)
    monkeypatch.setattr("odtr.data.sources.readers.text._PIECE", 1_000)
    many = pd.concat([d] * 20).to_csv(index=False)
    (path := tmp_path / "d.csv").write_text(many + "a short row\n")
    assert "more than 200 rows" in refusal(ANALYSIS | {"data": str(path)})


def test_advice_flags_strange_values_and_needs_a_whole_rule(d, tmp_path):
    rule = odtr.fit(ANALYSIS | {"rule": {"method": "dr"}}, d).rule
    flags = rule.recommend(pd.DataFrame({"id": [1, 2], "x": [2, -99]})).warning
    assert list(flags) == ["", "x is outside 1 to 3"]
    with refuses("not-a-number", cell="yes"):
        rule.recommend(pd.DataFrame({"id": [1], "x": ["yes"]}))
    del rule.document["stages"][0]["rule"]["rule"]["models"][0]["slopes"]
    (tmp_path / "rule.json").write_text(json.dumps(rule.document))
    with pytest.raises(odtr.InputError, match="lacks `slopes`"):
        odtr.load_rule(tmp_path / "rule.json")


def test_messages_name_the_true_cause(d):
    assert said(refused(ANALYSIS, d.assign(x="2020-01-05")), "date-for-number", column="x")
    assert said(refused(ANALYSIS, d.assign(x="40-49")), "band-for-number", column="x")
    assert "continuous" in refusal(ANALYSIS, d.assign(a=np.arange(200) / 7))


def test_init_does_not_take_the_site_for_the_patient(d, tmp_path):
    d.rename(columns={"id": "patient"}).assign(site_id=d.x).iloc[:, ::-1].to_csv(tmp_path / "d.csv")
    command("odtr", "init", "d.csv", cwd=tmp_path)
    assert "\nid: patient\n" in (tmp_path / "d.yaml").read_text()
