"""A file as people save it gives the clean file's numbers."""

import csv
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from helpers import assert_same, command, light, refusal, refused, said, save

import odtr

ANALYSIS = light(
    id="id", baseline=["age", "site"], stages=[{"treatment": "a"}], outcome="y", goal="maximize",
    regimes={"never": 0},
)  # fmt: skip
NUMBERS = ["estimates", "contrasts"]


@pytest.fixture(scope="module")
def clean():
    rng, n = np.random.default_rng(1), 90
    d = pd.DataFrame({"id": np.arange(1, n + 1), "age": rng.normal(50, 9, n).round(2)})
    d = d.assign(
        site=rng.choice(["Genève", "Köln", "Oslo"], n),
        a=rng.integers(0, 2, n),
        y=rng.normal(size=n).round(4),
    )
    d.loc[[3, 8], "age"] = np.nan
    return d, odtr.fit(ANALYSIS, d)


def text(d, **options):
    return d.to_csv(index=False, **options)


TEXTS = {
    "bom": lambda d: text(d).encode("utf-8-sig"),
    "utf16 tabs": lambda d: text(d, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf16 without a mark": lambda d: text(d).encode("utf-16-le"),
    "decomposed accents": lambda d: text(d).replace("ö", "o\u0308", 5).encode(),
    "windows": lambda d: text(d).encode("cp1252"),
    "decimal commas": lambda d: ("sep=;\n" + text(d, sep=";", decimal=",")).encode(),
    "title": lambda d: ("Trial export, final\n\n" + text(d)).encode(),
    "empty rows": lambda d: text(d).replace("\n", "\n,,,,\n\n").encode(),
    "spaces": lambda d: text(d).replace(",", " , ").encode(),
    "case": lambda d: text(
        d.assign(site=d.site.where(d.id % 4 > 0, d.site.str.upper())).rename(columns=str.upper)
    ).encode(),
    "NA": lambda d: text(d, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC).encode(),
    "dot": lambda d: text(d, na_rep=".").encode(),
    "yes no": lambda d: text(d.assign(a=d.a.map({0: "No", 1: "yes"}))).encode(),
    "TRUE FALSE": lambda d: text(d.assign(a=d.a.map({0: "FALSE", 1: "TRUE"}))).encode(),
    "zeros": lambda d: text(d.assign(id=d.id.map("{:04d}".format))).encode(),
}


@pytest.mark.parametrize("variant", TEXTS)
def test_text_files(clean, tmp_path, variant):
    d, expected = clean
    (tmp_path / "data.csv").write_bytes(TEXTS[variant](d))
    result = odtr.fit(save(tmp_path, ANALYSIS))
    assert_same(expected, result, NUMBERS)
    assert result.recommendations.id[0] == ("0001" if variant == "zeros" else 1)


def write_excel(d, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="About")
        d.to_excel(book, sheet_name="Data", index=False, startrow=2)
        book.sheets["Data"]["A1"] = "Trial export"


def labelled(d):
    codes, names = pd.factorize(d.site)
    return {"df": d.assign(site=codes), "variable_value_labels": {"site": dict(enumerate(names))}}


WRITERS = {
    "parquet": lambda d, path: d.to_parquet(path),
    "xlsx": write_excel,
    "rds": lambda d, path: rdata.write_rds(path, d.astype({"site": "category"})),
    "rda": lambda d, path: rdata.write_rda(path, {"trial": d.astype({"site": "category"})}),
    "dta": lambda d, path: pyreadstat.write_dta(dst_path=path, **labelled(d)),
    "sav": lambda d, path: pyreadstat.write_sav(dst_path=path, **labelled(d)),
    "xpt": lambda d, path: pyreadstat.write_xport(d, path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(clean, tmp_path, suffix):
    d, expected = clean
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](d, str(path))
    assert_same(expected, odtr.fit(ANALYSIS | {"data": path}))
    path.write_bytes(b"not a table")
    assert said(refused(ANALYSIS | {"data": path}), "unreadable-file", path=str(path))


NEARLY = {"column": "age", "is_nearly_one": True}


@pytest.mark.parametrize(
    ("change", "code", "fields"),
    [
        (lambda d: text(d.assign(age="1,234")), "not-a-number", NEARLY),
        (lambda d: text(d.assign(age="2020-01-02")), "date-for-number", {"column": "age"}),
        (lambda d: text(d.assign(age=d.id.astype(str) + "%")), "not-a-number", NEARLY),
        (lambda d: text(d) + "91,50\n", "ragged-row", {"row": 92, "cells": 2}),
        (lambda d: text(d).replace("Oslo", '"Oslo', 1), "unclosed-quote", {}),
        (lambda d: text(d.assign(age=d.id.map("1\u00a0{:03d}".format))), "not-a-number", NEARLY),
        (lambda d: text(d.assign(age=d.id.map("{} years".format))), "not-a-number", {}),
        (lambda d: text(d).replace("Oslo", "Osl\udcf8", 1), "row-not-utf8", {}),
        (lambda d: "", "empty-file", {}),
    ],
)
def test_ambiguous_or_damaged_files(clean, tmp_path, change, code, fields):
    (tmp_path / "data.csv").write_text(change(clean[0]), "utf-8", "surrogateescape")
    assert said(refused(save(tmp_path, ANALYSIS)), code, **fields)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda d: text(pd.concat([d, d.age], axis=1)), "both headed 'age'"),
        (lambda d: text(d.head(0)), "no rows"),
        (lambda d: text(d) + "Total,4500,,45,3.2\n", "row of totals"),
        (lambda d: text(d) + "91,50,Oslo,45,3.2\n", "'45' is unlike the other treatments"),
    ],
)
def test_files_that_are_no_table_of_patients(clean, tmp_path, change, expected):
    (tmp_path / "data.csv").write_text(change(clean[0]), "utf-8", "surrogateescape")
    assert expected in refusal(save(tmp_path, ANALYSIS))


def test_a_users_own_code_for_missing(clean):
    d, expected = clean
    assert_same(expected, odtr.fit(ANALYSIS | {"file": {"missing": [-99]}}, d.fillna(-99)))


@pytest.mark.parametrize(
    ("low", "high"), [("no", "yes"), ("off", "on"), ("-1", "1"), ("01", "02"), ("=A1", "@b")]
)
def test_labels_and_names_stay_the_users_own(clean, tmp_path, low, high):
    d, expected = clean
    d = d.assign(a=d.a.map({0: low, 1: high})).rename(columns={"age": "age at.entry"})
    d.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "a.yaml").write_text(
        "data: data.csv\nid: id\nbaseline: [age at.entry, site]\nstages: "
        "[{treatment: a, label: on}]\n"
        "outcome: y\ngoal: maximize\nfolds: 3\nlearners: "
        "{propensity: glm, outcome: glm, blip: glm}\n"
        f"regimes:\n  no: {low}\n"
    )
    result = odtr.fit(tmp_path / "a.yaml")
    assert list(result.estimates.regime) == ["learned", "no"]
    np.testing.assert_allclose(result.estimates.estimate, expected.estimates.estimate)
    assert set(result.recommendations.treatment.astype(str)) == {low, high}
    result.rule.save(tmp_path / "rule.json")
    out = command("odtr", "recommend", "rule.json", "data.csv", cwd=tmp_path).stdout
    cells = {(line["stage"], line["treatment"]) for line in csv.DictReader(io.StringIO(out))}
    assert cells == {("on", "'" * (x[0] in "=@") + x) for x in (low, high)}


def test_init_writes_a_file_that_only_needs_its_choices(clean, tmp_path):
    clean[0].to_csv(tmp_path / "my data.csv", index=False)
    command("odtr", "init", "my data.csv", cwd=tmp_path)
    starter = tmp_path / "my data.yaml"
    filled = starter.read_text()
    for key, value in (
        ("baseline: [", "age"),
        ("treatment: ", "a"),
        ("outcome: ", "y"),
        ("goal: ", "maximize"),
    ):
        filled = filled.replace(key + "CHOOSE", key + value)
    starter.write_text(filled)
    assert "90 patients" in odtr.check(starter)
    assert (
        "exists already" in command("odtr", "init", "my data.csv", cwd=tmp_path, check=False).stderr
    )
    assert starter.read_text() == filled
