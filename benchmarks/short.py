"""Short studies with the default learners: CPU and held-out loss against another checkout, and
the forecast of `odtr check` against the workflow's CPU.

    python benchmarks/short.py OTHER/src      # or ODTR_OTHER=OTHER/src for `run.py short`
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measure import child, cpu_seconds

import odtr
from odtr.arrays import ONE_THREAD, Array, Json, pick
from odtr.intake import Intake
from odtr.learners.registry import LEARNERS, load
from odtr.pipeline import duration
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.pipeline.task import in_order
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import Trial, simulate

# Each run's study, folds and seed.
RUNS = [(name, 3, seed) for name in ("trial", "six stages") for seed in (101, 102)]
RUNS += [("six stages", 10, 103)]
REGIMES = {"never": 0, "always": 1}
LASSO = {"learners": {"propensity": ["lasso"], "outcome": ["lasso"]}}


@dataclass(frozen=True)
class Study:
    analysis: Json
    frame: pd.DataFrame
    # From a stage and a treatment to each patient's true risk, if it is given from then on.
    risk: Callable[[int, int], Array]


def trial(n: int, seed: int) -> Study:
    """One randomised treatment, 16 baseline covariates, and ten stages of events and dropout."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 5))
    flags = rng.uniform(size=(n, 11)) < np.linspace(0.55, 0.06, 11)
    z[:, 1] += 0.4 * z[:, 0]
    a = rng.integers(2, size=n)
    health = z[:, :2] @ [-0.55, 0.25] + 0.3 * np.maximum(z[:, 2], 0) + flags[:, [0, 7]] @ [0.4, 0.5]

    def hazard(arm: Array | int) -> Array:
        return 0.028 * np.exp(health + arm * (0.3 * z[:, 1] - 0.6))

    event = rng.exponential(1 / hazard(a))
    leaving = rng.exponential(25 / np.exp(0.3 * z[:, 3] + 0.4 * flags[:, 3] - 0.2 * a))
    end = np.minimum(np.minimum(event, leaving), 10)
    baseline = pd.DataFrame(np.column_stack([z, flags])).add_prefix("x")
    analysis = {
        "id": "id",
        "baseline": list(baseline),
        "timeline": {"every": 1, "horizon": 10, "end": "end", "event": "event"},
        "stages": [{"treatment": "a", "decisions": "first", "probabilities": {1: 0.5}}],
        "goal": "minimize",
    }
    frame = baseline.assign(id=np.arange(n), a=a, end=end, event=1 * (event == end))
    return Study(analysis, frame, lambda t, arm: -np.expm1((t - 10) * hazard(a if t else arm)))


@dataclass
class _WithHazards(Trial):
    hazards: list[Array | float] = field(default_factory=list)

    def event(self, name: str, hazard: Array | float) -> None:
        self.hazards.append(hazard)
        super().event(name, hazard)


def six_stages(n: int, seed: int) -> Study:
    design = DESIGNS["shared_effect"]
    seen = simulate(design, n, seed)

    def risk(t: int, arm: int) -> Array:
        def policy(stage: int, columns: dict[str, Array], best: Array) -> Array:
            return seen.columns[f"a{stage + 1}"] if stage < t else np.full(n, arm)

        design(lives := _WithHazards(n, np.random.default_rng(seed), policy))
        return 1 - np.prod(1 - np.array(lives.hazards[t:]), axis=0)

    return Study(seen.analysis, seen.frame, risk)


STUDIES = {"trial": (trial, 2139), "six stages": (six_stages, 1500)}


def _graph(study: Study, keys: Json) -> Graph:
    return Graph(Intake.open(study.analysis | keys, frame=study.frame).check())


def _measure(name: str, folds: int, seed: int) -> dict[str, float]:
    """The CPU of every job, and squared errors in each outer fold's held-out patients."""
    make, n = STUDIES[name]
    study = make(n, seed)
    graph = _graph(study, {"regimes": REGIMES, "folds": folds})
    for learner in LEARNERS:
        load(learner)
    seconds = cpu_seconds(lambda: compute([graph.estimate()]))
    cohort = graph.checked.cohort
    errors = defaultdict[str, list[float]](list)
    for regime, arm in REGIMES.items():
        for fold, chain in enumerate(graph.regimes()[regime].main[0]):
            for t, (stage, link) in enumerate(zip(cohort.stages, chain)):
                rows = cohort.at_risk(t) & (cohort.folds(0) == fold)
                if not stage.is_dropout:
                    q = link.q.get().out_of_fold[0][:, arm if stage.treatment else 0]
                    errors["risk"] += list((q - study.risk(stage.number, arm))[rows] ** 2)
                if stage.treatment and not stage.decision.randomised:
                    given = pick(link.propensities.probability[0], cohort.treatment(t))
                    errors["treatment"] += list((1 - given)[rows] ** 2)
                if stage.leaving.censoring:
                    stay = link.propensities.stay[0]
                    errors["staying"] += list((cohort.observed(t) - stay)[rows] ** 2)
    return {"CPU": seconds} | {key: float(np.mean(x)) for key, x in errors.items()}


def _measure_in(source: str, run: tuple[str, int, int]) -> dict[str, float]:
    code = f"import json, short; print(json.dumps(short._measure{run!r}))"
    paths = os.pathsep.join([str(Path(source).resolve()), str(Path(__file__).parent)])
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": paths}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))


def main(other: str | None = os.environ.get("ODTR_OTHER")) -> None:
    if other and not Path(other, "odtr", "__init__.py").exists():
        sys.exit(f"{other} has no odtr in it. Give the src folder of another checkout.")
    for run in RUNS:
        ours = _measure_in(str(Path(odtr.__file__).parents[1]), run)
        theirs = _measure_in(other, run) if other else {}
        print("{}, {} folds, seed {}".format(*run))
        for key, value in ours.items():
            beside = f", {value / theirs[key]:.4f}x the other's" if other else ""
            print(f"  {key}: {value:.5g}{beside}", flush=True)


def forecast() -> None:
    cases: dict[str, tuple[Study, Json]] = {
        "trial": (trial(2139, 101), {}),
        "six stages": (six_stages(1500, 101), {}),
        "trial, the lasso alone": (trial(2139, 101), LASSO),
        "six stages, 10,000 patients": (six_stages(10_000, 101), {}),
    }
    for name, (study, own) in cases.items():
        keys = {"regimes": REGIMES, "folds": 2} | own
        check_forecast(name, _graph(study, keys), study.analysis | keys, study.frame)


def check_forecast(name: str, graph: Graph, analysis: Json, table: pd.DataFrame) -> None:
    """Run the workflow, and set its CPU beside what `odtr check` expects of that graph."""
    expected = duration.cpu_seconds(in_order([graph.estimate()]), graph.checked.cohort, graph.size)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "a.yaml").write_text(yaml.safe_dump(analysis | {"data": "data.csv"}))
        command = [sys.executable, "-m", "odtr.cli", "run", "a.yaml", "--cores", "1"]
        seconds = child(command, cwd=folder)[0]
    print(f"{name}: {seconds:.0f} s; the forecast is {expected / seconds:.2f}x", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
