"""Studies at sizes that real ones reach, each run to its report."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import odtr

_QUICK = {"folds": 2, "learners": {"propensity": "lasso", "outcome": "lasso"}, "goal": "minimize"}


def _run(title: str, analysis: dict[str, Any], data: pd.DataFrame, truth: float) -> None:
    start = time.process_time()
    result = odtr.fit(_QUICK | analysis | {"regimes": {"always": 1}}, data)
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
        size = Path(folder, "report.html").stat().st_size
    found = result.estimates.set_index("regime").loc["always"]
    print(
        f"{title}: {time.process_time() - start:.0f} s, a report of {size / 1e6:.1f} MB; always "
        f"treating gives {found.estimate:.3f} ({found.ci_low:.3f} to {found.ci_high:.3f}), and "
        f"the truth is {truth:.3f}",
        flush=True,
    )


def weeks() -> None:
    """Five years in weekly stages. Patients seldom change their treatment."""
    rng, n, count = np.random.default_rng(1), 500, 261
    on = (rng.integers(0, 2, (n, 1)) + (rng.random((n, count)) < 0.002).cumsum(axis=1)) % 2
    event = rng.random((n, count)) < np.where(on, 0.001, 0.002)
    rows = {"id": np.repeat(np.arange(n), count), "week": np.tile(np.arange(count), n)}
    data = pd.DataFrame(rows | {"drug": on.ravel(), "died": event.ravel() * 1})
    data = data.assign(x=rng.normal(size=n * count))[(event.cumsum(axis=1) == event).ravel()]
    stages = {"covariates": ["x"], "treatment": "drug", "event": "died"}
    analysis = {"id": "id", "time": "week", "stages": stages}
    _run("261 weekly stages", analysis, data, 1 - 0.999**count)


def sites() -> None:
    rng, n = np.random.default_rng(2), 5_000
    site, effects = rng.integers(0, 250, n), rng.normal(0, 0.5, 250)
    drug = rng.binomial(1, 0.5, n)
    data = pd.DataFrame({"site": [f"S{k}" for k in site], "x": rng.normal(size=n), "drug": drug})
    data["y"] = effects[site] + data.x - drug + rng.normal(size=n)
    analysis = {"baseline": ["x", "site"], "stages": [{"treatment": "drug"}], "outcome": "y"}
    _run("250 sites as a covariate", analysis, data, effects.mean() - 1)
    _run("and as clusters", analysis | {"cluster": "site"}, data, effects.mean() - 1)


def main() -> None:
    sites()
    weeks()
