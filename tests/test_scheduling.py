"""What odtr changes in Snakemake's scheduling, and what it must leave to the user."""

import re
import sys
import time
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, command, small_workflow
from test_clusters import parsed

from odtr.intake import read_file
from odtr.runs.plan import Plan
from odtr.runs.planning import make_plan

pytestmark = pytest.mark.oldest
# Jobs that only note their turn, under the scheduler as odtr leaves it.
TURNS = """
from odtr.runs.snakemake_internals import improve_scheduler

improve_scheduler()

rule all:
    input: expand("{{k}}.done", k=range({jobs}))

rule job:
    output: "{{k}}.done"
    priority: lambda wildcards: int(wildcards.k)
    shell: "echo {{wildcards.k}} >> turns; sleep {seconds}; touch {{output}}"
"""


def turns(folder, *options, jobs, seconds=0):
    (folder / "Snakefile").write_text(TURNS.format(jobs=jobs, seconds=seconds))
    done = command("snakemake", "--scheduler", "greedy", "--verbose", *options, cwd=folder)
    return list(map(int, (folder / "turns").read_text().split())), done.stdout + done.stderr


def test_idle_rounds_do_not_multiply(tmp_path):
    """A round for each job and one for each second."""
    start = time.monotonic()
    said = turns(tmp_path, "--cores", "1", jobs=16, seconds=0.25)[1]
    rounds = said.count("Resources before job selection")
    assert 16 <= rounds <= 18 + time.monotonic() - start


def test_the_most_urgent_jobs_go_first(tmp_path):
    order = turns(tmp_path, "--cores", "1", "--scheduler-subsample", "2", jobs=12)[0]
    assert order == list(range(12))[::-1]


def test_a_limit_on_submissions_holds_and_the_run_goes_on(tmp_path):
    said = turns(tmp_path, "--cores", "8", "--max-jobs-per-timespan", "2/1s", jobs=6)[1]
    started = list(map(int, re.findall(r"Execute (\d+) jobs", said)))
    assert sum(started) == 7 and max(started) == 2 and "Job rate limit reached" in said


def test_a_snakemake_without_those_parts_is_left_alone(monkeypatch):
    from snakemake.scheduling import job_scheduler

    from odtr.runs import snakemake_internals

    monkeypatch.setattr(job_scheduler, "JobScheduler", later := type("Later", (), {}))
    snakemake_internals.improve_scheduler()
    assert [x for x in vars(later) if not x.startswith("__")] == ["is_improved_by_odtr"]
    monkeypatch.setitem(sys.modules, "snakemake.scheduling.job_scheduler", None)
    snakemake_internals.improve_scheduler()
    snakemake_internals.give_way_to_later_rules(object())


@pytest.mark.parametrize(
    ("profile", "words", "expected"),
    [
        ("slurm", [], (20, 10)),
        ("slurm", ["--max-jobs-per-timespan", "3/1m"], (3, 60)),
        ("slurm", ["--max-jobs-per-second", "1"], (1, 1)),
        (None, [], (2, 1)),
    ],
)
def test_whose_limit_on_submissions_applies(tmp_path, monkeypatch, profile, words, expected):
    (tmp_path / "config.yaml").write_text("max-jobs-per-second: 2")
    folder = ROOT / "profiles" / profile if profile else tmp_path
    limit = parsed(monkeypatch, "--profile", folder, *words).max_jobs_per_timespan
    assert (limit.max_jobs, limit.timespan) == expected


def test_a_job_outranks_those_that_wait_for_it(tmp_path, monkeypatch):
    small_workflow(tmp_path)
    monkeypatch.chdir(tmp_path)
    plan = Plan.load(make_plan(read_file(Path("small.yaml")), Path("small.yaml")))
    priority = {plan.output(name): job.priority for name, job in plan.jobs.items()}
    for job in plan.jobs.values():
        needed = [x for files in job.inputs.values() for x in files if x in priority]
        assert all(priority[x] > job.priority for x in needed)
    by_name = {name.partition(".")[0]: job.priority for name, job in plan.jobs.items()}
    assert by_name["outcome/fold1/stage2"] > by_name["sdr/fold1/never-stage1"]


MODULE = """
configfile: "theirs.yaml"

module odtr:
    snakefile: "{snakefile}"
    config: config["odtr"]

use rule * from odtr as odtr_*
"""
THEIR_RULE = '\nrule theirs:\n    output: "theirs.txt"\n    shell: "touch {output}"\n'


@pytest.mark.parametrize(
    ("snakefile", "before", "after", "expected"),
    [
        ("workflow/Snakefile", THEIR_RULE, "", "theirs"),
        ("workflow/Snakefile", "", THEIR_RULE, "theirs"),
        ("workflow/Snakefile", "", "", "odtr_all"),
        ("Snakefile", "", THEIR_RULE, "theirs"),
    ],
    ids=["before", "after", "none", "top"],
)
def test_a_module_leaves_the_default_target_to_its_user(
    tmp_path, snakefile, before, after, expected
):
    keys = small_workflow(tmp_path)[0] | {"name": "small", "data": "data.csv"}
    (tmp_path / "theirs.yaml").write_text(yaml.safe_dump({"odtr": keys}))
    (tmp_path / "Snakefile").write_text(before + MODULE.format(snakefile=ROOT / snakefile) + after)
    said = command("snakemake", "--dry-run", cwd=tmp_path).stdout
    targets = set(re.findall(r"^(?:local)?rule (theirs|odtr_all|odtr_default):", said, re.M))
    assert targets == {expected}
