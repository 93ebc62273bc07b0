"""Time and memory as the cohort grows: four stages, 30 covariates and the default learners."""

import os
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir
from pathlib import Path

import yaml
from measure import child
from odtr.workflow.job import PLAN_VARIABLE, STEPS
from odtr.workflow.plan import Plan

from odtr.arrays import Json, expit
from odtr.intake import HOME
from odtr.studies.simulation.trial import Trial, simulate

# The imports come first, so that their fixed cost does not flatter the ratios.
_FIT = """
import resource, time, warnings, lightgbm, odtr.api
warnings.simplefilter("ignore")
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
start, floor = time.process_time(), peak()
odtr.fit("big.yaml")
open("out", "w").write(f"{time.process_time() - start} {peak() - floor}")
"""


def design(trial: Trial) -> None:
    rng, n = trial.rng, trial.n
    total = sum(trial.covariate(f"b{j}", rng.normal(size=n)) / (j + 1) ** 2 for j in range(10))
    for t in range(1, 5):
        x = [trial.covariate(f"x{t}_{j}", rng.normal(size=n)) for j in range(3)]
        flags = [trial.covariate(f"f{t}_{j}", rng.uniform(size=n) < 0.3) for j in range(2)]
        a = trial.treat(f"a{t}", expit(0.5 * x[0] - 0.5 * flags[0]), best=x[0] > 0)
        total = total + 0.5 * a * x[0] + 0.3 * abs(x[1])
    trial.outcome(expit(total - 1), sd=None)


def _write(n: int, **keys: object) -> None:
    if not Path("big.parquet").exists():
        simulate(design, n, 1).frame.to_parquet("big.parquet")
    analysis = simulate(design, 1, 1).analysis | {"data": "big.parquet", **keys}
    Path("big.yaml").write_text(yaml.safe_dump(analysis))


def growth() -> None:
    found = []
    for n in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            _write(n, folds=2)
            child([sys.executable, "-c", _FIT])
            found.append([float(word) for word in Path("out").read_text().split()])
            print(f"n={n}: {found[-1][0]:.0f} s, {found[-1][1]:.0f} MB beyond the imports")
    print(f"time {found[1][0] / found[0][0]:.1f}x, memory {found[1][1] / found[0][1]:.1f}x")


def million() -> None:
    """One fold's chain; then, with the mean as learner so that all folds are quick, the rest."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write(1_000_000)
        _run_jobs(("/data/", "/fold1/"), list(STEPS))
        _write(1_000_000, learners=dict.fromkeys(["propensity", "outcome", "blip"], "mean"))
        _run_jobs(("/",), ["estimate", "report"])


def _run_jobs(chains: tuple[str, ...], shown: list[str]) -> None:
    code = "from odtr.workflow.planning import *; make_plan(Path('big.yaml'), {})"
    print(f"checking: {child([sys.executable, '-c', code])[2]:.0f} MB")
    plan = Plan.load(max(Path("results/big/work/plans").glob("*.jsonl"), key=os.path.getmtime))
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    env = os.environ | threads | {PLAN_VARIABLE: str(plan.path)}
    worst: dict[str, Json] = defaultdict(lambda: {"seconds": 0.0, "mb": 0.0})
    for output, job in plan.jobs.items():
        if any(chain in output for chain in chains) and not Path(output).exists():
            script = HOME / "scripts" / f"{STEPS[job['step']][0]}.py"
            seconds, _, mb = child([sys.executable, str(script), output, "log"], env=env)
            most = worst[job["step"]]
            most |= job | {"seconds": max(seconds, most["seconds"]), "mb": max(mb, most["mb"])}
    for step, most in worst.items():
        if step in shown:
            print(
                f"{step}: at most {most['seconds']:.0f} s and {most['mb']:.0f} MB; "
                f"asks for {most['runtime']} min and {most['mem_mb']} MB"
            )
