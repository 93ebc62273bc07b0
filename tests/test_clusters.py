"""Clusters and containers, through stand-in commands and files."""

import os
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command, interrupt, light, save, small_workflow

from odtr import cli, machine
from odtr.intake import read_file
from odtr.runs import cluster, schedulers
from odtr.runs.plan import Plan
from odtr.runs.planning import make_plan

QUICK = ["--seconds-between-status-checks", "1", "--latency-wait", "1"]
SGE_QUEUE = "job-ID prior name user state submit/start at\n---\n 7 0.5 odtr me {} 01/02/2026"


def stand_ins(folder, monkeypatch, **scripts):
    for name, text in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def finished(status):
    """PBS Professional, which shows a finished job only with -x."""
    return (
        f'[ "$1" = -x ] && printf " job_state = F\\n Exit_status = {status}\\n" && exit\n'
        "echo 'qstat: 7.pbs Job has finished, use -x or -H' >&2; exit 35"
    )


@pytest.mark.parametrize(
    ("name", "qstat", "qacct", "expected"),
    [
        ("pbs", "echo '    job_state = Q'", "", "running"),
        ("pbs", "printf ' job_state = E\\n Exit_status = 0\\n'", "", "running"),
        ("pbs", "echo 'cannot connect to server' >&2; exit 1", "", "running"),
        ("pbs", finished(0), "", "success"),
        ("pbs", finished(271), "", "failed"),
        ("pbs", "printf ' job_state = C\\n exit_status = -11\\n'", "", "failed"),
        ("pbs", "echo ' job_state = C'", "", "failed"),
        ("pbs", "echo 'qstat: Unknown Job Id 7.pbs' >&2; exit 153", "", "success"),
        ("sge", f"echo '{SGE_QUEUE.format('hqw')}'", "", "running"),
        ("sge", f"echo '{SGE_QUEUE.format('Eqw')}'", "", "failed"),
        ("sge", "exit 1", "", "running"),
        ("sge", "", "printf 'failed       0\\nexit_status  0\\n'", "success"),
        (
            "sge",
            "",
            "printf 'failed       37  : qmaster enforced h_rt\\nexit_status  137'",
            "failed",
        ),
        ("sge", "", "echo 'error: job id 7 not found' >&2; exit 1", "success"),
    ],
)
def test_status_commands(tmp_path, monkeypatch, name, qstat, qacct, expected):
    stand_ins(tmp_path, monkeypatch, qstat=qstat, qacct=qacct, qdel="")
    assert schedulers.SCHEDULERS[name].status("7.pbs" if name == "pbs" else "7") == expected


@pytest.mark.parametrize(
    ("profile", "qstat"),
    [("pbs", finished(271)), ("cluster", "echo 'Unknown Job Id' >&2; exit 153"), ("sge", "")],
)
def test_a_killed_job_is_noticed(tmp_path, monkeypatch, profile, qstat):
    small_workflow(tmp_path)
    more = {"qacct": "echo exit_status 137"} if profile == "sge" else {}
    no_slurm = {"sinfo": "exit 1", "squeue": "exit 1"}  # its plugin wants both or neither
    stand_ins(tmp_path, monkeypatch, qsub="echo 7", qstat=qstat, qdel="", **no_slurm, **more)
    words = ["run", "small.yaml", "--profile", profile, "--retries", "0", *QUICK]
    done = command("odtr", *words, cwd=tmp_path, check=False)
    assert done.returncode == 1 and "cancelled" in done.stderr, done.stderr
    assert len(done.stderr.splitlines()) < 15, done.stderr


@pytest.mark.oldest
def test_a_refusal_is_shown_once_and_its_retries_ask_no_more(tmp_path, monkeypatch):
    small_workflow(tmp_path)
    qsub = 'echo "$5" >> asked; echo "qsub: Job violates queue limits" >&2; exit 188'
    stand_ins(tmp_path, monkeypatch, qsub=qsub, qstat="")
    done = command(
        "odtr", "run", "small.yaml", "--profile", "pbs", *QUICK, cwd=tmp_path, check=False
    )
    assert done.returncode == 1 and done.stderr.count("violates") == 1
    assert "cancelled" not in done.stderr and len(done.stderr.splitlines()) < 15
    asked = (tmp_path / "asked").read_text().split()
    assert len(asked) >= 3 and len(set(asked)) <= 2  # the regime's, and the rule on everyone


def test_many_stages_and_imputations_make_few_jobs_in_small_groups(tmp_path, monkeypatch):
    rng, n = np.random.default_rng(1), 100
    d = pd.DataFrame({"id": np.repeat(range(n), 12), "t": np.tile(range(12), n)})
    d["x"] = np.where(rng.uniform(size=len(d)) < 0.1, np.nan, rng.normal(size=len(d)))
    d["a"], d["y"] = rng.integers(0, 2, len(d)), rng.normal(size=len(d))
    stages = {"covariates": ["x"], "treatment": "a"}
    analysis = light(id="id", time="t", stages=stages, outcome="y", goal="maximize", folds=10)
    path = save(tmp_path, analysis | {"imputations": 30, "regimes": {"no": 0, "yes": 1}}, d)
    monkeypatch.chdir(tmp_path)
    jobs = Plan.load(make_plan(read_file(path), path)).jobs
    sizes = pd.Series([job.group for job in jobs.values()]).value_counts()
    assert len(jobs) < 1000 and sizes.max() <= 40 and len(sizes) < 60


def test_bupnx_asks_at_most_fifteen_minutes_a_fold(tmp_path, monkeypatch):
    stand_ins(tmp_path, monkeypatch, qsub='echo "$5" >> asked; exit 1', qstat="")
    command("odtr", "run", "bupnx", "--until", "assign_regime", cwd=tmp_path)
    command(
        "odtr",
        "run",
        "bupnx",
        "--profile",
        "pbs",
        "--retries",
        "0",
        *QUICK,
        cwd=tmp_path,
        check=False,
    )
    asked = list(map(int, re.findall(r"walltime=(\d+)", (tmp_path / "asked").read_text())))
    assert len(asked) == 11 and min(asked) >= 120 and max(asked) <= 15 * 60


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/pod/job",
            {
                "pod/memory.max": "2000000000",
                "pod/memory.stat": "anon 1000000000\nfile 900000000",
                "pod/job/memory.max": "max",
                "cpu.max": "50000 100000",
            },
        ),
        (
            "0::/job",
            {
                "job/memory.max": "3000000000",
                "job/memory.high": "1000000000",
                "job/cpu.max": "100000 100000",
            },
        ),
        (
            "4:memory:/elsewhere\n2:cpu,cpuacct:/elsewhere",
            {
                "memory/memory.limit_in_bytes": "1000000000",
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_a_containers_limits(tmp_path, line, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.usable_memory_mb(tmp_path) == 900 and machine.usable_cores(tmp_path) == 1


@pytest.mark.oldest
def test_the_memory_cap_holds_with_both_cores_and_jobs(tmp_path, monkeypatch):
    small_workflow(tmp_path)
    (tmp_path / "sitecustomize.py").write_text(
        "import odtr.machine as m; m.usable_memory_mb = lambda: 1000; m.usable_cores = lambda: 8"
    )
    path = os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")])
    words = ["-s", ROOT / "Snakefile", "--configfile", "small.yaml", "-c", "8", "-j", "8", "-p"]
    done = command(
        "snakemake", *words, "--until", "fit_propensity", cwd=tmp_path, env={"PYTHONPATH": path}
    )
    running = np.cumsum(
        [x == "localrule" or -1 for x in re.findall("^(localrule|Finished) ", done.stderr, re.M)]
    )
    assert len(running) == 14 and running.max() == 1


@pytest.mark.parametrize("submit", ["qsub", "./qsub"])
def test_no_path_that_another_user_could_make_reaches_a_job(tmp_path, monkeypatch, submit):
    small_workflow(tmp_path)
    (temporary := tmp_path / "temporary").mkdir()
    stand_ins(tmp_path, monkeypatch, qsub="env > sent; exit 1", qstat="")
    words = ["--profile", "pbs", "--cluster-generic-submit-cmd", submit, "--retries", "0", *QUICK]
    env = {"TMPDIR": str(temporary)}
    command("odtr", "run", "small.yaml", *words, cwd=tmp_path, check=False, env=env)
    sent = (tmp_path / "sent").read_text()
    assert f"{temporary}/" not in sent
    folders = re.search("^PATH=(.*)", sent, re.MULTILINE)[1].split(os.pathsep)
    added = set(folders) - set(os.environ["PATH"].split(os.pathsep))
    assert all(folder.startswith(str(ROOT / "src")) for folder in added)
    assert submit == "./qsub" or not added


@pytest.mark.parametrize(
    ("name", "jobs", "calls"),
    [
        ("slurm", ["Submitted batch job 12", "13"], ["12 13"]),
        (
            "slurm",
            ["12;north2", "Submitted batch job 13 on cluster south"],
            ["--clusters north2 12", "--clusters south 13"],
        ),
        ("sge", ['Your job 7 ("snakejob.4.sh") has been submitted', "8"], ["7 8"]),
        ("pbs", ["7.pbs1"], ["7.pbs1"]),
    ],
)
def test_cancel_commands_get_the_jobs_numbers(tmp_path, monkeypatch, name, jobs, calls):
    stand_ins(tmp_path, monkeypatch, scancel='echo "$@"', qdel='echo "$@"')
    said = subprocess.check_output([schedulers.SCHEDULERS[name].cancel, *jobs], text=True)
    assert said.splitlines() == calls


def test_ctrl_c_cancels_the_jobs_even_while_their_status_is_being_asked(tmp_path, monkeypatch):
    small_workflow(tmp_path)
    qsub = 'echo "$$.pbs" >> submitted; echo "$$.pbs"'
    qstat = 'echo "$2" >> asked; sleep 2; echo " job_state = Q"'
    qdel = 'for job; do echo "$job" >> cancelled; done'
    stand_ins(tmp_path, monkeypatch, qsub=qsub, qstat=qstat, qdel=qdel, sinfo="exit 1", squeue="")
    words = ["run", "small.yaml", "--profile", "pbs", *QUICK]
    interrupt(tmp_path, words, (tmp_path / "asked").exists)
    submitted, cancelled = ((tmp_path / x).read_text().split() for x in ("submitted", "cancelled"))
    assert submitted and set(cancelled) == set(submitted)


@pytest.mark.parametrize(("sacct", "expected"), [("", "sacct"), ("exit 1", "squeue")])
def test_the_slurm_profile_asks_the_accounts_if_there_are_any(
    tmp_path, monkeypatch, sacct, expected
):
    stand_ins(tmp_path, monkeypatch, sacct=sacct)
    assert (
        parsed(monkeypatch, "--profile", ROOT / "profiles/slurm").slurm_status_command == expected
    )


def parsed(monkeypatch, *words):
    """Snakemake's options, after it has read the profiles."""
    from snakemake.cli import parse_args

    words = [*map(str, words), "--snakefile", str(ROOT / "Snakefile")]
    monkeypatch.setattr("sys.argv", ["snakemake", *words])
    return parse_args(words)[1]


@pytest.mark.oldest
@pytest.mark.parametrize("named_by", ["option", "variable"])
def test_a_sites_profile_wins_over_the_default_one(tmp_path, monkeypatch, named_by):
    (tmp_path / "config.yaml").write_text(
        "resources: {licences: 3, machine_mb: 1234}\nscheduler: ilp\n"
        "max-jobs-per-timespan: 1/5s\ngroup-components: [other=2]\nrerun-incomplete: true\n"
    )
    ours = parsed(monkeypatch)
    assert ours.scheduler == "greedy" and ours.ignore_incomplete
    if named_by == "variable":
        monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    found = parsed(monkeypatch, *(["--profile", tmp_path] if named_by == "option" else []))
    resources = {name: getattr(x, "value", x) for name, x in found.resources.items()}
    assert resources == {"licences": 3, "machine_mb": 1234, "machine_cores": machine.usable_cores()}
    throttle = found.max_jobs_per_timespan
    assert (found.scheduler, throttle.max_jobs, throttle.timespan) == ("ilp", 1, 5)
    assert found.group_components == {"other": 2, "data": 1000}
    assert found.nolock and found.keep_incomplete and not found.ignore_incomplete


def test_odtr_run_leaves_the_cores_to_a_profile_in_the_environment(tmp_path, monkeypatch):
    (tmp_path / "config.yaml").write_text("cores: 1")
    started = []
    monkeypatch.setattr(os, "execve", lambda python, words, env: started.append(words))
    cli.main(["run", "bupnx"])
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    cli.main(["run", "bupnx"])
    assert ["--cores" in words for words in started] == [True, False]


def test_a_job_that_squeue_no_longer_lists_is_unknown_and_not_running(tmp_path, monkeypatch):
    stand_ins(tmp_path, monkeypatch, sbatch='echo "$1"', squeue="echo '12|RUNNING'")
    monkeypatch.setenv("PATH", str(schedulers.COMMANDS / "watching"), prepend=os.pathsep)
    monkeypatch.setenv(cluster.NOTES, str(tmp_path))
    script = "sbatch 1; sbatch 12; sbatch '13;north'; squeue '--format=%i|%T' --name run"
    said = subprocess.check_output(script, shell=True, text=True).split()
    assert said == ["1", "12", "13;north", "12|RUNNING", "1|UNKNOWN"]


@pytest.mark.parametrize("name", ["pbs", "sge", "cluster", "slurm"])
def test_a_copy_of_a_released_profile_still_loads(tmp_path, monkeypatch, name):
    """The second release's profiles imported from `odtr.runs`, as today's do."""
    released = ROOT / "tests/fixtures/release_3/profiles"
    words = ["--profile", released / name, "--workflow-profile", released / "default"]
    found = parsed(monkeypatch, *words)
    assert found.nolock and found.executor == ("slurm" if name == "slurm" else "cluster-generic")
