"""Every example in the manual runs, on a small study that has the columns which it names.

An example gets the `monthly` study, unless `STUDIES` names another for its heading. If a new one
fails for want of a column, add that to a study in manual_studies.py.
"""

import re

import manual_studies as studies
import pandas as pd
import pytest
import yaml
from helpers import ROOT, command, light, small_workflow

import odtr
from odtr.studies.simulation.trial import simulate

STUDIES = {
    "data: Wide tables": studies.wide,
    "data: A final outcome in a long table": studies.scored,
    "data: Named visits": studies.redcap,
    "data: Trials": studies.smart,
    "data: Rows that stop early": studies.scored,
    "records: One row for each patient": studies.one_row_each,
    "records: One row for each visit": studies.visits,
    "records: Start–stop rows": studies.visits,
    "records: Several tables": studies.clinic,
    "records: CDISC ADaM": studies.adam,
    "records: OMOP": studies.omop,
    "records: Choosing the length of a stage": studies.clinic,
    "records: Choosing rows": studies.clinic,
    "records: New users": studies.register,
    "records: Late entry and gaps": studies.register,
    "records: Derived times and values": studies.one_row_each,
    "records: Saying what the data mean": studies.visits,
    "further: Does the answer depend on my choices?": studies.clinic,
}
# A tutorial's blocks follow on from each other: test_docs.py or test_python_docs.py runs it whole.
TUTORIALS = {
    ("tutorial", "sh"),
    ("tutorial-records", "sh"),
    ("tutorial-python", "python"),
    ("tutorial-study", "python"),
}


def blocks():
    """Each fenced block of the manual, with its page and heading, and its language."""
    for page in [*sorted(ROOT.glob("docs/*.md")), ROOT / "config/README.md"]:
        place, pattern = page.stem, r"^#+ ([^\n]*)|^ *```(\w*)[^\n]*\n(.*?)^ *```"
        for heading, language, text in re.findall(pattern, page.read_text(), re.M | re.S):
            if heading:
                place = f"{page.stem}: {heading}"
            elif (page.stem, language) not in TUTORIALS:
                yield place, language, text


BLOCKS = list(blocks())


def examples(wanted):
    return [
        pytest.param(place, text, id=place)
        for place, language, text in BLOCKS
        if language == wanted
    ]


def analysis_of(place, example):
    """The place's study, with the example's keys in place of its own."""
    keys, tables = STUDIES.get(place, studies.monthly)()
    keys = light(**keys) | example
    records = [x | {"data": tables[x["data"]]} for x in keys.get("records", [])]
    return keys | {"data": tables[keys["data"]], "records": records}


@pytest.fixture(scope="module")
def result():
    return odtr.fit(analysis_of("", {"rule": {"method": "q"}}))


def test_no_example_is_of_a_kind_that_is_not_run():
    """`text` is for output and formulas."""
    assert [x[:2] for x in BLOCKS if x[1] not in ("yaml", "python", "snakemake", "text")] == []
    assert set(STUDIES) <= {place for place, _, _ in BLOCKS}


@pytest.mark.parametrize(("place", "text"), examples("yaml"))
def test_a_yaml_example_passes_the_check(place, text, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first_study").mkdir()
    result.rule.save("first_study/rule.json")
    odtr.check(analysis_of(place, yaml.load(text, yaml.BaseLoader)))


@pytest.mark.parametrize(("place", "text"), examples("python"))
def test_a_python_example_runs(place, text, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    analysis = analysis_of(place, {"rule": "none"})
    names = {"odtr": odtr, "pd": pd, "analysis": analysis, "result": result}
    exec(text, names)
    if design := names.get("mine"):  # a simulation's design is only defined by its example
        made = simulate(design, 100, seed=1)
        odtr.check(made.analysis, made.frame)


@pytest.mark.parametrize(("place", "text"), examples("snakemake"))
def test_a_snakefile_plans_its_jobs(place, text, tmp_path):
    keys = small_workflow(tmp_path)[0] | {"name": "small", "data": "data.csv"}
    (tmp_path / "ours.yaml").write_text(yaml.safe_dump({"odtr": keys}))
    (tmp_path / "Snakefile").write_text(text.replace("path/to/odtr", str(ROOT)))
    done = command("snakemake", "--dry-run", "--configfile", "ours.yaml", cwd=tmp_path)
    assert "results/small/estimates.csv" in done.stdout
