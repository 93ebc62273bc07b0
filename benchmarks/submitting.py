"""How long a large analysis takes to make its first submission, against a small one."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml


def _first_submission(stages: int, imputations: int | None, n: int = 1000) -> float:
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"id": np.repeat(range(n), stages), "t": np.tile(range(stages), n)})
    d["x"] = np.where(rng.uniform(size=len(d)) < 0.1, np.nan, rng.normal(size=len(d)))
    d["a"], d["y"] = rng.integers(0, 2, len(d)), rng.uniform(size=len(d)) < 0.03
    analysis = {
        "data": "data.csv", "id": "id", "time": "t", "goal": "minimize", "imputations": imputations,
        "stages": {"covariates": ["x"], "treatment": "a", "event": "y"},
        "regimes": {"never": 0, "always": 1},
    }  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        d[d.groupby("id")["y"].cumsum() <= d["y"]].to_csv(Path(folder, "data.csv"))
        Path(folder, "many.yaml").write_text(yaml.safe_dump(analysis))
        words = [sys.executable, "-m", "odtr.cli", "run", "many.yaml", "--profile", "cluster"]
        words += ["--cluster-generic-submit-cmd", "touch submitted; sleep 60; echo"]
        start = time.perf_counter()
        with subprocess.Popen(words, cwd=folder, start_new_session=True) as run:
            while not Path(folder, "submitted").exists():
                if run.poll() is not None:
                    raise RuntimeError("the run ended before it submitted anything")
                time.sleep(0.1)
            os.killpg(run.pid, signal.SIGKILL)
        return time.perf_counter() - start


def main() -> None:
    small = _first_submission(2, None)
    print(f"two stages: {small:.0f} s")
    for stages, imputations in ((12, 30), (30, 30)):
        ratio = _first_submission(stages, imputations) / small
        print(f"{stages} stages, {imputations} imputations: {ratio:.1f}x")
