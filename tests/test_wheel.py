"""The built package, installed and run outside the checkout: `make test-wheel`."""

import subprocess
import sys

import pytest
from helpers import ROOT, command, in_process, result_files, small_workflow

pytestmark = pytest.mark.wheel


def test_the_wheel_runs_a_users_analysis_and_bupnx(tmp_path):
    command("python", "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    installed = tmp_path / "env" / "bin"
    wheel = next(tmp_path.glob("*.whl"))
    command(
        installed / "pip",
        "install",
        "--quiet",
        "--no-compile",
        "--constraint",
        ROOT / "envs/requirements.txt",
        wheel,
        cwd=tmp_path,
    )
    folder = tmp_path / "my study"
    folder.mkdir()
    small_workflow(folder)
    command(installed / "odtr", "run", "small.yaml", "--cores", "2", cwd=folder)
    assert result_files(folder / "results" / "small") == in_process(
        folder / "small.yaml", tmp_path / "clean"
    )
    command(installed / "odtr", "run", "small.yaml", "--report", "run.html", cwd=folder)
    assert "estimates.csv" in (folder / "run.html").read_text()
    done = command(
        installed / "odtr", "run", "bupnx", "--config", "folds=2", "study={horizon: 4}", cwd=folder
    )
    assert "synthetic" in done.stdout and "by week 4" in done.stdout
    assert "synthetic" in (folder / "results/bupnx-synthetic/report.html").read_text()
