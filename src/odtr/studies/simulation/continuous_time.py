"""Records in continuous time, with known truths. Run as a module, it prints the biases.

A lab changes at visits, which come every 40 days on average, and the hazard follows it. At a visit
the drug may be started, and is likelier to be if the lab is high. It lowers the lab at once, which
a test two days later shows. If it lowers nothing it is useless, yet only survivors start it.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Json, expit
from odtr.data.sources.sheet import from_frame
from odtr.estimators.evidence import Evidence
from odtr.pipeline.checking import check
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.results.contrasts import contrasts
from odtr.spec.model import Analysis
from odtr.storage.codec import sources_in

HORIZON = 240


@dataclass(frozen=True)
class Clinic:
    patients: pd.DataFrame
    labs: pd.DataFrame


def clinic(n: int, drop: float, seed: int, treat: bool | None = None) -> Clinic:
    """With `treat`, everyone starts at once or nobody ever does, and nobody is lost."""
    rng = np.random.default_rng(seed)
    ids = np.arange(1, n + 1)
    labs = []
    level = rng.normal(size=n)
    now = np.zeros(n)
    started = np.full(n, np.nan)
    death = np.full(n, np.inf)
    lost = rng.exponential(900, n) + (0 if treat is None else np.inf)
    while (here := now < np.minimum(np.minimum(death, lost), HORIZON)).any():
        on = ~np.isnan(started)
        labs.append(pd.DataFrame({"id": ids, "day": now, "lab": level - drop * on})[here])
        wanted = rng.uniform(size=n) < expit(level - np.where(now == 0, 0.5, 2.2))
        starts = here & ~on & (wanted if treat is None else treat)
        started[starts], wait = now[starts], 3 + rng.exponential(37, n)
        lab = level - drop * ~np.isnan(started)
        labs.append(pd.DataFrame({"id": ids, "day": now + 2, "lab": lab})[starts])
        lives = rng.exponential(700 / np.exp(0.7 * lab))
        death = np.where(here & (lives < wait), now + lives, death)
        level = 0.9 * level + 0.44 * rng.normal(size=n)
        now = now + wait
    end = np.minimum(np.minimum(death, lost), HORIZON)
    tests = pd.concat(labs, ignore_index=True)
    patients = pd.DataFrame({"id": ids, "started": started, "end": end, "died": 1 * (death == end)})
    return Clinic(patients, tests[tests["day"] < end[tests["id"] - 1]])


def analysis(every: int) -> Json:
    glm = [{"name": "glm"}]
    return {
        "id": "id",
        "timeline": {
            "every": every,
            "horizon": HORIZON,
            "end": "end",
            "event": "died",
            "started": "started",
        },
        "records": [{"data": "labs", "time": "day"}],
        "stages": {"covariates": ["lab"], "treatment": "drug", "decisions": "until_started"},
        "history": 0,
        "goal": "minimize",
        "regimes": {"never": 0, "at_once": 1},
        "rule": "none",
        "folds": 2,
        "risk_curves": False,
        "cross_checks": [],
        "learners": {"propensity": glm, "outcome": glm, "inner_folds": 2},
    }


def true_difference(drop: float) -> float:
    never, always = (clinic(400_000, drop, 0, x).patients["died"].mean() for x in (False, True))
    return float(always - never) if drop else 0.0


def estimated_difference(records: Clinic, every: int) -> tuple[float, float, float]:
    sheets = [from_frame(x, "the data", None) for x in (records.patients, records.labs)]
    checked = check(Analysis.model_validate(analysis(every)), lambda: sheets, "the design", [])
    graph = Graph(checked)
    compute(sources_in(regimes := graph.regimes()))
    found = contrasts(Evidence(graph.question, checked.cohort, regimes))[0]
    return found.estimate, found.ci_low, found.ci_high


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for drop in (0.0, 1.5):
        truth = true_difference(drop)
        data = [clinic(20_000, drop, seed) for seed in range(1, 13)]
        for every in (120, 60, 20):
            value = np.array([estimated_difference(x, every)[0] for x in data])
            bias = value.mean() - truth
            error = value.std(ddof=1) / len(data) ** 0.5
            print(f"drop {drop}, every {every}: truth {truth:.3f}, bias {bias:.4f} ({error:.4f})")
