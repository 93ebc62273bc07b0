"""A cache is never the user's problem, and what it holds is not worked out again."""

import json
import os
import sys
from pathlib import Path

import pytest
from helpers import ROOT, command, fits, result_files, small_workflow

import odtr
from odtr.intake import Intake, read_file
from odtr.report import drawings
from odtr.report.contents import contents_of
from odtr.runs.plan import Plan
from odtr.runs.planning import make_plan

RUN = ("odtr", "run", "small.yaml", "--cores", "2")


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.fixture
def finished(tmp_path, blank_figures):
    small_workflow(tmp_path)
    assert "made again" not in command(*RUN, cwd=tmp_path).stderr
    return tmp_path / "results" / "small"


@pytest.mark.oldest
def test_damaged_and_lost_files_are_named_and_made_again(tmp_path, finished):
    expected, made = result_files(finished), fits(finished)

    def one(pattern):
        return sorted(finished.glob(f"work/{pattern}/*.parquet"))[0]

    truncated, empty, lost = one("outcome/fold1"), one("assign/data"), one("sdr/fold2")
    plan, record = next(tmp_path.glob(".snakemake/odtr/*.json")), finished / "work/last_run.json"
    for path in (truncated, plan, record):
        halve(path)
    empty.write_bytes(b"")
    lost.unlink()
    said = command(*RUN, cwd=tmp_path).stderr
    for path in (truncated, empty, lost, plan, record):
        assert said.count(path.name) == 1, said
    assert said.count("made again") == 5 and "Traceback" not in said
    assert result_files(finished) == expected and set(fits(finished)) == set(made)
    untouched = {name: time for name, time in made.items() if name.startswith("propensity")}
    assert untouched.items() <= fits(finished).items()

    plan.unlink()
    record.write_text("")
    out = command("odtr", "clean", cwd=tmp_path, check=False)
    assert out.returncode == 1 and "last_run.json" in out.stderr and "Traceback" not in out.stderr
    command("odtr", "clean", "small.yaml", cwd=tmp_path)
    record.unlink()
    assert "last_run.json is missing" in command("odtr", "clean", cwd=tmp_path).stderr
    assert set(fits(finished)) == set(made) and record.is_file()
    next(tmp_path.glob(".snakemake/odtr/*.json")).unlink()
    assert command(*RUN, cwd=tmp_path).stderr.count(f"{plan.name} is missing") == 1


@pytest.mark.slow
def test_a_file_that_is_damaged_within_is_found_by_the_job_that_reads_it(tmp_path, finished):
    expected = result_files(finished)
    fit = next(finished.glob("work/propensity/fold1/*.parquet"))
    content = bytearray(fit.read_bytes())
    content[100:200] = bytes(100)
    fit.write_bytes(content)
    (finished / "estimates.csv").unlink()
    failed = command(*RUN, cwd=tmp_path, check=False)
    assert failed.returncode == 1 and fit.name in failed.stderr and not fit.exists()
    command(*RUN, cwd=tmp_path)
    assert result_files(finished) == expected


def test_the_data_are_read_once_and_a_new_title_runs_only_the_report(tmp_path, finished):
    assert "checking the data had made it" in next(finished.glob("logs/prepare/*/*")).read_text()
    assert not list(tmp_path.glob(".snakemake/odtr/**/*.parquet"))
    before = fits(finished)
    command(*RUN, "--config", "report={title: Another}", cwd=tmp_path)
    ran = {name for name, time in fits(finished).items() if before.get(name) != time}
    assert [name.partition("/")[0] for name in ran] == ["report"]
    assert "Another" in (finished / "report.html").read_text()


@pytest.mark.slow
def test_results_that_were_overwritten_or_emptied_are_made_again(tmp_path, finished):
    expected = result_files(finished)
    odtr.fit(read_file(tmp_path / "small.yaml", {"seed": 2, "data": tmp_path / "data.csv"})).write(
        finished
    )
    assert result_files(finished) != expected
    command(*RUN, cwd=tmp_path)
    assert result_files(finished) == expected
    (finished / "estimates.csv").write_text("")
    assert "estimates.csv is damaged" in command(*RUN, cwd=tmp_path).stderr
    assert result_files(finished) == expected


def planned_jobs(path, **changes):
    return Plan.load(make_plan(read_file(path, changes), path)).jobs


def test_a_renamed_file_keeps_its_fits_and_the_notes_give_its_new_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_workflow(tmp_path)
    path = tmp_path / "small.yaml"
    before = planned_jobs(path, where="x1 > -1")
    (tmp_path / "data.csv").rename("second.csv")
    after = planned_jobs(path, where="x1 > -1", data="second.csv")
    assert {name.split("/")[0] for name in after.keys() - before} == {
        "estimate",
        "figure",
        "report",
    }
    request = next(job.request for name, job in after.items() if name.startswith("estimate"))
    assert "second.csv" in request and "data.csv" not in request and str(tmp_path) not in request


def test_naming_the_default_cross_checks_drops_markov(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = ROOT / "tests/fixtures/release_3/pooled.yaml"
    for changes in ({}, {"cross_checks": ["sdr", "tmle", "ipw"]}):
        jobs = planned_jobs(path, **changes)
        request = next(job.request for name, job in jobs.items() if name.startswith("estimate"))
        estimators = json.loads(request)["settings"]["question"]["estimators"]
        assert ("markov" in estimators) == (not changes)


@pytest.mark.parametrize("edited", ["lab/ridge.py", "lab_helpers.py"])
def test_an_edit_anywhere_in_a_users_learner_refits_it(tmp_path, monkeypatch, edited):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/__init__.py").write_text("from .ridge import Ridge\n")
    (tmp_path / "lab/ridge.py").write_text("from lab_helpers import Ridge\n")
    (tmp_path / "lab_helpers.py").write_text("from sklearn.linear_model import Ridge\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    for name in ("lab", "lab.ridge", "lab_helpers"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    small_workflow(tmp_path)
    before = planned_jobs(Path("small.yaml"), learners={"outcome": "lab.Ridge"})
    with Path(edited).open("a") as file:
        file.write("# edited\n")
    after = planned_jobs(Path("small.yaml"), learners={"outcome": "lab.Ridge"})
    steps = {name.split("/")[0] for name in after.keys() - before}
    assert "outcome" in steps and "propensity" not in steps


@pytest.mark.parametrize("name", ["records", "pooled", "bins"])
def test_a_change_that_leaves_the_data_alone_does_not_read_them_again(tmp_path, monkeypatch, name):
    """It gives the plan, and the tables, that reading them would."""
    path = ROOT / "tests/fixtures/release_3" / f"{name}.yaml"
    changes = [{"report": {"title": "Another"}}, {"regimes": {"none": 0}}, {"history": 1}]
    changes += {"records": [{"seed": 2}], "pooled": [{"pooled": False}], "bins": []}[name]

    def planned(change):
        plan = make_plan(read_file(path, change), path).read_bytes()
        return plan, {x.name: x.read_bytes() for x in Path().glob(".snakemake/**/*.parquet")}

    afresh = []
    for k, change in enumerate(changes):
        (tmp_path / str(k)).mkdir()
        monkeypatch.chdir(tmp_path / str(k))
        afresh.append(planned(change))
    monkeypatch.chdir(tmp_path)
    planned({})
    monkeypatch.setattr(Intake, "read", lambda _: pytest.fail("the data were read again"))
    assert [planned(change) for change in changes] == afresh
    with pytest.raises(odtr.InputError):
        planned({"regimes": {"wrong": "no_such_column > 1"}})


def test_only_a_figure_whose_numbers_changed_is_drawn_again(tmp_path, blank_figures):
    analysis, frame = small_workflow(tmp_path)

    def drawn(earlier, **keys):
        f = odtr.fit(analysis | keys, frame)._findings
        parts = drawings.figure_parts(contents_of(f))
        return {name: drawings.draw(f, x, earlier.get(name, [])) for name, x in parts.items()}

    first = drawn({})

    def redrawn(**keys):
        again = drawn({name: [x] for name, x in first.items()}, **keys)
        return {name for name in first if again[name] is not first[name]}

    assert redrawn(report={"title": "Another"}) == set()
    assert redrawn(report={"outcome": "the score"}) == {"estimates"}
    assert redrawn(regimes={"never": 0, "always": 1}) == {"estimates", "cap"}
    assert redrawn(seed=2) == set(first) - {"flow"}
    others = drawn(dict.fromkeys(first, [first["overlap"]]))
    assert [name for name in first if others[name] is first["overlap"]] == ["overlap"]
