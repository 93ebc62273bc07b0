"""Which jobs run after each change, and that the results are a clean run's."""

import os
import shutil
from collections import Counter

import pytest
from helpers import ROOT, command, fits, in_process, result_files, save, small_workflow

RESULTS = {"estimate": 1, "report": 1}
LAST = RESULTS | {"figure": 10}


class Project:
    """An analysis, and a copy of the source that can be edited."""

    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results" / "small"
        for name in ("src", "workflow", "scripts", "profiles", "config", "envs"):
            shutil.copytree(ROOT / name, folder / name, symlinks=True)
        shutil.copy(ROOT / "Snakefile", folder)
        self.analysis, self.frame = small_workflow(folder)

    def run(self, cores=16, name="small", more=()):
        """How many jobs of each step ran."""
        before = fits(self.results)
        words = ["snakemake", "--cores", cores, "--configfile", f"{name}.yaml"]
        path = os.pathsep.join([str(self.folder / "src"), os.getenv("PYTHONPATH", "")])
        self.done = command(*words, *more, cwd=self.folder, env={"PYTHONPATH": path})
        self.ran = [name for name, time in fits(self.results).items() if before.get(name) != time]
        return dict(Counter(name.split("/")[0] for name in self.ran))

    def change(self, **keys):
        self.analysis |= keys
        save(self.folder, self.analysis)
        return self.run()

    def edit(self, path, text="\n# edited\n"):
        with (self.folder / path).open("a") as file:
            file.write(text)

    def assert_clean(self):
        assert result_files(self.results) == in_process(
            self.folder / "small.yaml", self.folder / "clean"
        )


@pytest.fixture
def project(tmp_path, blank_figures):
    return Project(tmp_path)


@pytest.mark.oldest
@pytest.mark.slow
def test_changed_settings(project):
    first = {"prepare": 1, "assign": 1, "propensity": 6, "outcome": 6, "blip": 6, "sdr": 4} | LAST
    assert project.run(cores=1) == first
    assert "never" in project.done.stdout and "report.html" in project.done.stdout
    assert "jobid" not in project.done.stderr
    assert len(list(project.results.glob("logs/**/*.log"))) == sum(first.values())
    project.assert_clean()

    assert project.change(regimes={"never": 0, "some": "x1 > 0"}) == {"assign": 1, "sdr": 2} | LAST
    assert project.change(regimes={"never": 0, "some": "x1 > 1"}) == {"assign": 1, "sdr": 2} | LAST
    blip = project.analysis["learners"] | {"blip": ["lasso"]}
    assert project.change(learners=blip) == {"blip": 6, "outcome": 3, "sdr": 2} | LAST
    assert all("learned" in name for name in project.ran if name.startswith("sdr"))
    assert project.change(reference="some", confidence=0.9) == LAST
    shutil.rmtree(project.folder / ".snakemake")  # nothing rests on Snakemake's own records
    assert project.change(regimes={"some": "x1 > 1"}) == LAST
    assert "never" not in (project.results / "report.html").read_text()
    project.assert_clean()


@pytest.mark.slow
def test_changed_files(project):
    project.analysis["learners"] = project.analysis["learners"] | {"blip": ["lasso"]}
    everything = project.change()
    project.assert_clean()
    assert project.run() == {}
    assert "never" in project.done.stdout

    save(
        project.folder,
        project.analysis | {"stages": project.analysis["stages"][:1], "regimes": {}},
        name="other",
    )
    project.run(name="other")
    for path in (
        "data.csv",
        "src/odtr/learners/glm.py",
        "scripts/fit_blip.py",
        "workflow/Snakefile",
    ):
        (project.folder / path).touch()
    project.edit("small.yaml")
    project.edit("src/odtr/learners/mars.py")  # which this analysis does not use
    assert project.run() == {}

    project.edit("src/odtr/report/templates/report.css", "/* edited */")
    assert project.run() == {"report": 1}
    assert "/* edited */" in (project.results / "report.html").read_text()
    project.edit("src/odtr/report/protocol.py")
    assert project.run() == {"report": 1}
    project.edit("src/odtr/learners/lasso.py")
    assert project.run() == {"blip": 6, "outcome": 3, "sdr": 2} | LAST

    project.frame.loc[0, "y"] += 1
    save(project.folder, project.analysis, project.frame)
    assert project.run() == everything
    project.assert_clean()
    command(
        "snakemake",
        "--configfile",
        "small.yaml",
        "--report",
        "all.html",
        cwd=project.folder,
        env={"PYTHONPATH": str(project.folder / "src")},
    )
    assert "estimates.csv" in (project.folder / "all.html").read_text()


def test_no_run_loses_fits_or_leaves_a_stale_report(project):
    project.run()
    results, first = project.results, dict(project.analysis)
    report, kept = (results / "report.html").read_bytes(), set(fits(results))
    kept = {name for name in kept if not name.startswith(tuple(RESULTS))}
    changed = first | {"regimes": {"always": 1}}
    save(project.folder, changed)
    project.run(more=["--dry-run"])
    assert (results / "report.html").exists()
    for more in (["--touch"], ["--until", "assign_regime"]):
        save(project.folder, changed)
        project.run(more=more)
        assert kept <= set(fits(results)) and "outdated" in project.done.stderr
        assert not [*results.glob("*.*"), *results.glob("figures/*"), *results.glob("tables/*")]
        assert (results / "outdated/report.html").read_bytes() == report
        assert "never" not in project.done.stdout
        assert project.change(**first).items() >= RESULTS.items()
        assert (results / "report.html").read_bytes() == report
        assert not (results / "outdated").exists()


@pytest.mark.slow
def test_going_back_refits_nothing_until_the_folder_is_cleaned(project):
    everything = project.run()
    assert project.change(seed=2) == everything
    assert project.change(seed=1) == LAST
    project.assert_clean()
    before = len(fits(project.results))
    out = command("odtr", "clean", cwd=project.folder).stdout
    assert f"deleted {before - sum(everything.values())} cached fits" in out
    assert len(fits(project.results)) == sum(everything.values()) < before
    assert project.run() == {}
    command("odtr", "clean", "small", "--all", cwd=project.folder)
    assert not fits(project.results)
    project.assert_clean()
