"""An export with decimal commas, day-first dates, results such as <3, and families of codes."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import light, refused, refuses, said

import odtr
from odtr.cli import main
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import from_frame
from odtr.data.sources.sieve import screened
from odtr.rules.learned_rule import LearnedRule
from odtr.spec.model import FileOptions
from odtr.starter import write_starter

N = 200
FILE = {"numbers": {"<3": 1.5}, "missing": ["hämolytisch"]}


def day(number):
    return (pd.Timestamp("2020-01-20") + pd.Timedelta(days=number)).strftime("%d.%m.%Y")


def tables():
    """Patient 1's first result is <3. Patients 1 to 40 have an infection."""
    random, ids = np.random.default_rng(1), np.arange(1, N + 1)
    died = np.where(random.random(N) < 0.3, day(150), "")
    patients = pd.DataFrame({"PatNr": ids, "Beginn": day(0), "Tod": died, "Ende": day(200)})
    results = [f"{x:.1f}".replace(".", ",") for x in random.uniform(4, 40, 2 * N)]
    results[:2] = "<3", "14,3"
    labs = pd.DataFrame({"PatNr": np.tile(ids, 2), "Abnahme": np.repeat([day(-1), day(85)], N)})
    drugs = [(x, day(t), day(t + 89)) for x in ids for t in (0, 90) if random.random() < 0.5]
    codes = ["A41.9"] * 10 + ["J18.1"] * 10 + ["J18.9"] * 20 + ["S72.0"] * 20
    return (
        patients,
        labs.assign(Analyt="CRP", Wert=results),
        pd.DataFrame(drugs, columns=["PatNr", "Von", "Bis"]),
        pd.DataFrame({"PatNr": ids[:60], "Aufnahme": day(30), "ICD": codes}),
    )


def study(lab=None, infection="starts_with(ICD, ['A41', 'j18'])", **keys):
    patients, labs, drugs, stays = tables()
    analysis = light(
        id="PatNr",
        timeline={"every": 90, "horizon": 180, "origin": "Beginn", "end": "Ende", "event": "Tod"},
        records=[
            {"data": labs, "time": "Abnahme", "name": "Analyt", "value": "Wert", "file": FILE}
            | (lab or {}),
            {"data": stays, "time": "Aufnahme", "column": "infection", "where": infection},
            {"data": drugs, "time": "Von", "through": "Bis", "column": "drug"},
        ],
        stages={"covariates": ["CRP"], "treatment": "drug", "tailoring": ["CRP"]},
        outcomes={"infection": {"event": "infection"}},
        goal="minimize",
    )
    return analysis | keys, patients


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "rule.json"
    odtr.fit(*study(outcomes={})).rule.save(path)
    return path


def new_patient(latest):
    """None of the dates shows whether the day comes first."""
    labs = {"Abnahme": ["02.01.2024", "02.04.2024"], "Analyt": "CRP", "Wert": ["31,5", latest]}
    return [
        pd.DataFrame({"PatNr": [9], "Beginn": "05.01.2024", "Tod": ""}),
        pd.DataFrame({"PatNr": 9} | labs),
        pd.DataFrame({"PatNr": [9], "Von": "05.01.2024", "Bis": "03.04.2024"}),
    ]


def advice(rule, latest, **file):
    patients, *records = new_patient(latest)
    return rule.recommend(patients, records, "2024-04-04", **file)


@pytest.mark.parametrize("kind", ["str", "category"])
def test_text_stands_for_a_number(kind):
    cells = pd.Series(["< 3", "neg", "NEG", "<0,5", "2,5"], dtype=kind)
    options = FileOptions(numbers={"<3": 1.5, "neg": 0, "<0,5": 0.25}, decimal=",")
    found = Cells(from_frame(pd.DataFrame({"x": cells}), "", None), options, problems := [])
    values, levels = found.variable("x", found.everywhere, categorical=False)
    assert (values.tolist(), levels, problems) == ([1.5, 0, 0, 0.25, 2.5], None, [])


def test_a_derived_value_keeps_its_decimals():
    lab, derive = {"value": "twice"}, {"twice": "2 * Wert"}
    stages = odtr.check(*study(lab, derive=derive, outcomes={})).stages
    assert stages.query("day == 0").CRP[:2].tolist() == [3, 28.6]


def test_every_unreadable_value_is_listed():
    labs = tables()[1]
    labs.loc[[5, 6, 7], "Wert"] = "folgt", ">200", "folgt"
    labs.loc[2 * N] = 1, day(-20), "CRP", "hämolytisch"  # a later result replaces it
    error = refused(*study({"data": labs, "file": None}))
    assert said(error, "band-for-number", cells=["<3", "folgt", ">200", "hämolytisch"])


@pytest.mark.parametrize("time", [None, "visit"])
def test_a_rule_from_one_table_keeps_the_numbers(time, tmp_path):
    random = np.random.default_rng(2)
    x = random.uniform(0, 9, N).round(1)
    frame = pd.DataFrame({"id": range(N), "visit": 0, "x": np.where(x < 3, "<3", x.astype(str))})
    frame = frame.assign(a=random.integers(0, 2, N), y=random.normal(size=N))
    stages = [{"covariates": ["x"], "treatment": "a"}]
    analysis = light(id="id", time=time, stages=stages, outcome="y", goal="maximize", file=FILE)
    odtr.fit(analysis, frame).rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_text())["format_version"] == 4
    new = pd.DataFrame({"id": [1, 2, 3], "visit": 0, "x": ["<3", "1.5", "8"]})
    blip = LearnedRule.load(tmp_path / "rule.json").recommend(new).blip
    assert blip[0] == blip[1] != blip[2]


def test_advice_reads_as_the_study_did(saved):
    rule = LearnedRule.load(saved)
    low, same, high = (advice(rule, x) for x in ("<3", "1,5", "30"))
    assert low.stage.tolist() == [0, 90] and low.warning.tolist() == ["", ""]
    assert low.blip[1] == same.blip[1] != high.blip[1]
    assert advice(rule, "<5", numbers={"<5": 1.5}).blip[1] == low.blip[1]


def test_a_stale_value_is_flagged(saved):
    rule = LearnedRule.load(saved)
    stale = advice(rule, "hämolytisch")
    assert stale.blip[1] == advice(rule, "31,5").blip[1]
    assert [bool(x) for x in stale.warning] == [False, True]


def test_options_reach_every_table(saved, tmp_path, capsys):
    older = json.loads(saved.read_text())
    del older["tables"]
    (tmp_path / "rule.json").write_text(json.dumps(older))
    patients, labs, drugs = new_patient("<5")
    with refuses("wrong-number-of-tables"):
        LearnedRule.load(tmp_path / "rule.json").recommend(patients, [labs, drugs])
    files = [str(tmp_path / f"{k}.csv") for k in range(4)]
    for name, table in zip(files, [patients, labs, tables()[3][:0], drugs]):
        table.to_csv(name, sep=";", index=False)
    words = ["recommend", str(tmp_path / "rule.json"), *files, "--at", "2024-04-04"]
    words += ["--numbers", "{'<5': 1.5}"]
    assert main(words) == 1
    assert main([*words, "--dates", "dmy"]) == 0
    blip = float(capsys.readouterr().out.splitlines()[-1].split(",")[3])
    assert blip == pytest.approx(advice(LearnedRule.load(saved), "<3").blip[1])


def test_records_of_another_outcome_are_accounted_for():
    found = odtr.check(*study())
    used = found.records.query("fate == 'used'").set_index("table").records
    assert used["records table 2, for 'infection'"] == 40 and "records table 2" not in used
    assert "'infection' has 40 events" in found
    rows = odtr.check(*study(), patient=1).patient
    assert rows.query("time == 30").fate.tolist() == ["used for 'infection'"]


def test_a_code_that_is_only_a_prefix_is_warned_of():
    keys = {"infection": "ICD in ['A41.9', 'J18', 'J18.9', 'K35']", "baseline": ["infection"]}
    found = odtr.check(*study(**keys, outcomes={}))
    assert said(found, "code-is-only-a-prefix", longer={"J18": ["J18.1"]})


def test_prefixes_are_matched_as_codes_are_written():
    frame = pd.DataFrame({"code": ["250.0", "250.01", "250.1", "0250", "V250", None]})
    cells = Cells(from_frame(frame, "", None), FileOptions(), [])
    assert np.flatnonzero(screened(cells, "starts_with(code, '250.0', 'v')").met).tolist() == [
        0,
        1,
        4,
    ]


def test_a_derived_prefix_matches_a_new_code(tmp_path):
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"icd": random.choice(["J18.1", "J18.9", "I50.1"], N)})
    frame = frame.assign(a=random.integers(0, 2, N), y=random.normal(size=N))
    analysis = light(baseline=["lung"], stages=[{"treatment": "a"}], outcome="y", goal="maximize")
    analysis["derive"] = {"lung": "starts_with(icd, 'J18')"}
    rule = odtr.fit(analysis, frame).rule
    blip = rule.recommend(pd.DataFrame({"icd": ["J18.1", "J18.0", "I50.1"]})).blip
    assert blip[0] == blip[1] != blip[2]
    rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_text())["format_version"] == 4
    regime = {"baseline": ["icd"], "regimes": {"some": "starts_with(icd, 'J18')"}}
    assert said(refused(analysis | regime, frame), "prefix-in-stored-expression")
    listed = odtr.check(analysis | {"derive": {"lung": "icd in ['J18', 'I50.1']"}}, frame)
    assert said(listed, "code-is-only-a-prefix", longer={"J18": ["J18.1", "J18.9"]})


def test_init_finds_the_id_that_the_tables_share(tmp_path):
    patients, labs, drugs, _ = tables()
    labs = labs.assign(Analyt=np.repeat(["CRP", "Hb"], N)).rename(columns={"Analyt": "Was"})
    files = {"patienten": patients, "labor": labs, "verordnungen": drugs}
    for name, table in files.items():
        table.sample(frac=1, random_state=1).to_csv(tmp_path / f"{name}.csv", sep=";", index=False)
    draft = write_starter([tmp_path / f"{x}.csv" for x in files], None)
    found = yaml.safe_load(draft.read_text())
    assert (found["data"], found["id"]) == ("patienten.csv", "PatNr")
    assert (found["records"][0]["name"], found["records"][0]["value"]) == ("CHOOSE", "Wert")


def test_a_stale_value_in_a_long_table_is_flagged():
    random = np.random.default_rng(4)
    frame = pd.DataFrame({"id": np.repeat(range(N), 2), "month": [0, 6] * N, "y": 0})
    frame = frame.assign(x=random.normal(size=2 * N), a=random.integers(0, 2, 2 * N))
    frame["y"] = np.repeat(random.normal(size=N), 2)
    stages = {"covariates": ["x"], "treatment": "a", "carry": "all"}
    analysis = light(id="id", time="month", stages=stages, outcome="y", goal="maximize")
    new = frame.head(4).assign(x=[0.5, np.nan, 0.5, 0.5])
    flags = odtr.fit(analysis, frame).rule.recommend(new).warning
    assert [bool(x) for x in flags] == [False, True, False, False]
