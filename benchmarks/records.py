"""Time and memory to build the stages of up to a million patients from twenty records each."""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from measure import child, watched

_ANALYSIS = """
data: patients.{kind}
id: id
timeline: {{every: 90, horizon: 720, origin: entry, end: exit, event: died}}
records:
  - {{data: labs.{kind}, time: taken, name: test, value: result}}
  - {{data: scripts.{kind}, time: filled, until: runs_out, gap: 14, column: drug}}
baseline: [age]
stages: {{covariates: [bili, albumin, sodium, creatinine], treatment: drug}}
goal: minimize
"""
_BUILD = """
from pathlib import Path
from odtr.intake import Intake, read_file
from odtr.pipeline.steps import stages
from odtr.storage.table import write_output
intake = Intake.open(read_file(Path("big.yaml")), Path("big.yaml"))
built = stages.run(stages.Settings.of(intake.analysis, intake.paths), stages.Inputs(intake.files))
write_output(Path("built.parquet"), built)
"""


def write(n: int, kind: str) -> None:
    rng = np.random.default_rng(1)
    entry = np.datetime64("2015-01-01") + rng.integers(0, 2000, n)
    days = 1 + rng.exponential(900, n).astype(int)
    patients = {"id": np.arange(n), "entry": entry, "exit": entry + days}
    tables = {
        "patients": patients | {"died": rng.integers(0, 2, n), "age": rng.integers(30, 90, n)}
    }
    for name, count in (("labs", 16), ("scripts", 3)):
        who = rng.integers(0, n, count * n)
        when = entry[who] + (rng.uniform(-0.05, 1, len(who)) * days[who].clip(0, 720)).astype(int)
        tables[name] = {"id": who, "taken" if name == "labs" else "filled": when}
    tests = pa.array(["bili", "albumin", "sodium", "creatinine"]).take(rng.integers(0, 4, 16 * n))
    tables["labs"] |= {"test": tests, "result": rng.normal(size=16 * n).round(2)}
    tables["scripts"]["runs_out"] = tables["scripts"]["filled"] + 60
    for name, columns in tables.items():
        save = pyarrow.csv.write_csv if kind == "csv" else pyarrow.parquet.write_table
        save(pa.table(columns), f"{name}.{kind}")
    Path("big.yaml").write_text(_ANALYSIS.format(kind=kind))


def main() -> None:
    for kind in ("parquet", "csv"):
        times = []
        for n in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                write(n, kind)
                seconds, _, mb = child([sys.executable, "-c", _BUILD])
                checking = child([sys.executable, "-m", "odtr.cli", "check", "big.yaml"])[2]
            times.append(seconds)
            print(
                f"{kind}, {20 * n:,} records: {seconds:.0f} s, {mb:.0f} MB; checking "
                f"{checking:.0f} MB"
            )
        print(f"ten times the records: {times[1] / times[0]:.1f}x the time")


def login_node() -> None:
    """What a run holds where it is started, for a million patients and their first fits."""
    run = [sys.executable, "-m", "odtr.cli", "run", "big.yaml"]
    quick = ["--config", "folds=2", "learners={propensity: mean, outcome: mean}"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write(1_000_000, "parquet")
        first = child([*run, "--dry-run", *quick])
        print(f"checking: {first[0]:.0f} s and {first[2]:.0f} MB, in a process that then ends")
        own = watched([*run, "--until", "fit_propensity", *quick]).mb
        print(f"Snakemake's own process, at most: {own:.0f} MB")
        for change in ("report={title: Another}", "regimes={never: 0}"):
            seconds, _, mb = child([*run, "--dry-run", *quick, change])
            print(f"checking again with {change}: {seconds / first[0]:.2f}x the time, {mb:.0f} MB")
