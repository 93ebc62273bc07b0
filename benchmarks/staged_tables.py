"""Time and memory to check a million patients in a wide and a long table, against a release."""

import os
import sys
import tempfile
from contextlib import chdir

import numpy as np
import pandas as pd
import yaml
from measure import child

PATIENTS, STAGES, COVARIATES = 1_000_000, 6, ["x1_", "x2_", "x3_", "x4_"]
_CHECK = """
from pathlib import Path
from odtr.intake import Intake, read_file
Intake.open(read_file(Path("big.yaml")), Path("big.yaml")).check()
"""


def _stage(suffix: object) -> dict[str, object]:
    covariates = [f"{name}{suffix}" for name in COVARIATES]
    flags = {"censored": f"c{suffix}", "event": f"y{suffix}"}
    return {"covariates": covariates, "treatment": f"a{suffix}", **flags}


def write(layout: str) -> None:
    rng, shape = np.random.default_rng(1), (PATIENTS, STAGES)
    event, lost = rng.random(shape) < 0.05, rng.random(shape) < 0.03
    followed = (event | lost).cumsum(axis=1) == (event | lost)
    columns = {name: rng.normal(size=shape) for name in COVARIATES}
    columns |= {"a": rng.integers(0, 2, shape), "c": 1 * lost, "y": np.where(lost, np.nan, event)}
    table = pd.DataFrame({"id": range(PATIENTS), "age": rng.normal(size=PATIENTS)})
    table["sex"] = rng.choice(["f", "m"], PATIENTS)
    keys = {"data": "big.parquet", "id": "id", "baseline": ["age", "sex"], "goal": "minimize"}
    analysis: dict[str, object] = dict(keys)
    if layout == "wide":
        for name, values in columns.items():
            table[[f"{name}{t}" for t in range(STAGES)]] = np.where(followed, values, np.nan)
        analysis["stages"] = [_stage(t) for t in range(STAGES)]
    else:
        patient, t = np.nonzero(followed)
        table = table.iloc[patient].assign(t=t, **{k: x[followed] for k, x in columns.items()})
        analysis |= {"time": "t", "stages": _stage("")}
    table.to_parquet("big.parquet", index=False)
    with open("big.yaml", "w") as file:
        yaml.safe_dump(analysis, file)


def main() -> None:
    """ODTR_RELEASE is the folder of a checkout of the release to compare with."""
    release = os.environ | {"PYTHONPATH": os.path.abspath(f"{os.environ['ODTR_RELEASE']}/src")}
    for layout in ("wide", "long"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            write(layout)
            command = [sys.executable, "-c", _CHECK]
            runs = [[child(command, env=env) for env in (None, release)] for _ in range(2)]
        (seconds, _, mb), (then, _, mb_then) = np.min(runs, axis=0)
        print(
            f"{layout}: {seconds:.1f} s and {mb:.0f} MB, which is {seconds / then:.2f}x the "
            f"release's time and {mb / mb_then:.2f}x its memory"
        )
