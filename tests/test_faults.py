"""Kill the run, fill its disk and start it twice."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from helpers import BIN, ROOT, command, fits, in_process, result_files, save, small_workflow, trial

RUN = ("odtr", "run", "small.yaml", "--cores", "2")


def start(folder, stderr=subprocess.DEVNULL):
    return subprocess.Popen(
        [BIN / RUN[0], *RUN[1:]], cwd=folder, start_new_session=True,
        stdout=subprocess.DEVNULL, stderr=stderr, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip


def wait_for(run, results, count):
    deadline = time.monotonic() + 300
    while len(fits(results)) < count:
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def assert_resumes(folder):
    results = folder / "results" / "small"
    finished = {
        name: time
        for name, time in fits(results).items()
        if not name.startswith(("estimate", "report"))
    }
    command(*RUN, cwd=folder)
    assert finished and finished.items() <= fits(results).items()
    assert result_files(results) == in_process(folder / "small.yaml", folder / "clean")
    assert not list(results.rglob("*.partial"))


@pytest.mark.slow
def test_killed_at_ten_random_moments(tmp_path):
    analysis, frame = trial("censored_events", 300, folds=2, regimes={"never": 0}, risk_curves=True)
    save(tmp_path, analysis, frame)
    results, rng = tmp_path / "results" / "small", random.Random(1)
    for count in [*sorted(rng.sample(range(1, 40), 9)), 42]:  # the last falls in the report
        finished, run = fits(results), start(tmp_path)
        wait_for(run, results, count)
        time.sleep(rng.uniform(0, 0.2))
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
        assert finished.items() <= fits(results).items()
    assert_resumes(tmp_path)


@pytest.mark.usefixtures("blank_figures")
def test_a_second_run_is_refused(tmp_path):
    small_workflow(tmp_path)
    first = start(tmp_path)
    wait_for(first, tmp_path / "results" / "small", 1)
    os.killpg(first.pid, signal.SIGSTOP)
    second = command(*RUN, cwd=tmp_path, check=False)
    os.killpg(first.pid, signal.SIGCONT)
    assert second.returncode == 1 and "another run is writing to results/small" in second.stderr
    assert first.wait() == 0


@pytest.mark.needs("mount")
def test_a_full_disk(tmp_path):
    small_workflow(tmp_path)
    disk = tmp_path / "results"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        failed = command(*RUN, cwd=tmp_path, check=False)
        assert failed.returncode == 1 and "No space left on device" in failed.stderr
        assert "Traceback" not in failed.stderr
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        assert_resumes(tmp_path)
    finally:
        subprocess.run(["umount", disk], check=True)


@pytest.mark.oldest
def test_bad_input_stops_the_workflow_before_any_job(tmp_path):
    analysis, _ = small_workflow(tmp_path)
    save(tmp_path, analysis | {"outcome": "yy"})
    failed = command(*RUN, cwd=tmp_path, check=False)
    assert failed.returncode == 1 and "Did you mean 'y'?" in failed.stderr
    assert "Traceback" not in failed.stderr and not (tmp_path / "results").exists()


@pytest.mark.oldest
@pytest.mark.usefixtures("blank_figures")
def test_ctrl_c_is_not_a_failure(tmp_path):
    small_workflow(tmp_path)
    run = start(tmp_path, subprocess.PIPE)
    wait_for(run, tmp_path / "results" / "small", 4)
    os.killpg(run.pid, signal.SIGINT)
    said = run.communicate(timeout=120)[1]
    assert run.returncode and "stopped at your request" in said
    assert "fail" not in said and "Traceback" not in said and "Error" not in said
    assert_resumes(tmp_path)


def test_ctrl_c_while_snakemake_asks_for_a_jobs_settings(tmp_path):
    small_workflow(tmp_path)
    (tmp_path / "trap.py").write_text(
        "import glob, signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from odtr.runs.directives import Jobs\n"
        "plain = Jobs._job\n"
        "def job(*given):\n"
        "    if glob.glob('results/small/work/outcome/*/*.parquet'):\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "    return plain(*given)\n"
        "Jobs._job = job\n"
        "from snakemake.cli import main\n"
        "main()\n"
    )
    words = ["-s", ROOT / "Snakefile", "--configfile", "small.yaml", "--cores", "1"]
    done = command("python", "trap.py", *words, cwd=tmp_path, check=False)
    assert done.returncode and done.stderr.count("stopped at your request") == 1
    assert "Error" not in done.stderr


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.slow
def test_a_library_that_cannot_load_stops_the_run_and_spoils_no_fit(tmp_path):
    analysis, _ = small_workflow(tmp_path)
    analysis["learners"] = analysis["learners"] | {"propensity": ["glm", "lightgbm"]}
    save(tmp_path, analysis)
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/lightgbm.py").write_text("raise OSError('libgomp.so.1: no such file')")
    broken = {"env": {"PYTHONPATH": str(tmp_path / "broken")}, "cwd": tmp_path, "check": False}
    refusals = [command("odtr", "check", "small.yaml", **broken), command(*RUN, **broken)]
    command(*RUN, "--dry-run", cwd=tmp_path)  # the checks pass here, as on a login node
    for done in [*refusals, command(*RUN, **broken)]:
        assert done.returncode == 1 and "Traceback" not in done.stderr
        assert "libgomp.so.1" in done.stderr and "install" in done.stderr
    assert not any(name.startswith("propensity") for name in fits(tmp_path / "results/small"))
    assert_resumes(tmp_path)


def test_a_worker_that_starts_large_still_takes_jobs(tmp_path, monkeypatch):
    (tmp_path / "heavy.py").write_text("BALLAST = b'x' * 450_000_000")
    (tmp_path / "job.py").write_text("import sys; print('heavy' in sys.modules, flush=True)")
    (tmp_path / "main.py").write_text(
        "import subprocess, sys\n"
        "from odtr.runs import launch, workers\n"
        "workers.start(launch.FITS, ['heavy'], 1)\n"
        "for _ in range(3):\n"
        "    words = [sys.executable, launch.__file__, launch.FITS, 'job.py']\n"
        "    subprocess.run(words, timeout=60, check=True)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    said = command("python", "main.py", cwd=tmp_path).stdout.split()
    assert said == [str(sys.platform == "linux")] * 3
