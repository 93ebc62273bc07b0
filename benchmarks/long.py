"""Years of follow-up, against one fit of pygformula to 5,000 patients and 36 months.

PYGFORMULA_PYTHON names the Python that has pygformula, if this one does not.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measure import child, cpu_seconds
from short import check_forecast

import odtr
from odtr.arrays import Json
from odtr.pipeline.graph import Graph
from odtr.studies.simulation.long_designs import BASELINE, DESIGNS, LongDesign
from odtr.studies.simulation.long_studies import LIGHT, checked_run

MONTHLY = DESIGNS["monthly"]


def unit() -> float:
    python = os.environ.get("PYGFORMULA_PYTHON", sys.executable)
    with tempfile.TemporaryDirectory() as folder:
        MONTHLY.lives(1).table.to_csv(path := Path(folder, "table.csv"), index=False)
        script = Path(__file__).with_name("gformula.py")
        seconds = float(subprocess.check_output([python, "-W", "ignore", script, path]))
    print(f"pygformula: {seconds:.0f} s", flush=True)
    return seconds


def fitted(design: LongDesign, keys: Json) -> float:
    table = design.lives(1).table
    return cpu_seconds(lambda: odtr.fit(design.analysis | keys, table))


def light() -> None:
    one = unit()
    ours = fitted(MONTHLY, LIGHT)
    print(f"The lasso with three folds: {ours:.0f} s, {ours / one:.2f}x", flush=True)
    print(f"Twice the stages: {fitted(replace(MONTHLY, months=72), LIGHT) / ours:.2f}x that")


def default() -> None:
    one = unit()
    ours = fitted(MONTHLY, {})
    print(f"The defaults: {ours:.0f} s, {ours / one:.1f}x")


def forecast() -> None:
    """`odtr check`'s, against the workflow's CPU."""
    for name, keys in (("The lasso", LIGHT), ("The default learners", {"folds": 3})):
        design = replace(MONTHLY, patients=3_000, months=24)
        graph = Graph(checked_run(design, 1, keys | {"risk_curves": True}))
        check_forecast(name, graph, design.analysis | keys, design.lives(1).table)


def wide() -> None:
    """50,000 patients, 17 stages, 60 baseline and 35 time-varying covariates, two regimes."""
    one = unit()
    design = replace(MONTHLY, patients=50_000, months=17)
    rng = np.random.default_rng(1)
    table = design.lives(1).table
    more = {}
    patient = table["id"].to_numpy()
    month = table["month"].to_numpy()
    for k in range(60 - len(BASELINE)):
        more[f"b{k}"] = rng.normal(size=design.patients)[patient]
    for k in range(33):
        values = rng.normal(size=(design.months, design.patients))
        for t in range(1, design.months):
            values[t] = 0.8 * values[t - 1] + 0.6 * values[t]
        more[f"v{k}"] = values[month, patient]
    analysis: Json = design.analysis | LIGHT
    analysis |= {"folds": 5, "rule": "none", "data": "table.parquet"}
    analysis["regimes"] = {"never": 0, "always": 1}
    analysis["baseline"] = BASELINE + [name for name in more if name[0] == "b"]
    analysis["stages"]["covariates"] += [name for name in more if name[0] == "v"]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat([table, pd.DataFrame(more)], axis=1).to_parquet(Path(folder, "table.parquet"))
        del table, more
        Path(folder, "wide.yaml").write_text(yaml.safe_dump(analysis))
        code = "import odtr; odtr.fit('wide.yaml')"
        seconds, _, mb = child([sys.executable, "-W", "ignore", "-c", code], cwd=folder)
    print(f"50,000 patients with 95 covariates: {seconds:.0f} s, {seconds / one:.1f}x, {mb:.0f} MB")
