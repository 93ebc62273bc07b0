"""Time and memory as the cohort grows: four stages, 30 covariates and the paper's learners."""

import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import yaml
from measure import child

from odtr.arrays import ONE_THREAD, expit
from odtr.pipeline.steps.table import all_steps
from odtr.runs.plan import CACHE, Plan, PlannedJob
from odtr.runs.sources import script
from odtr.studies.simulation.trial import Trial, simulate

_PAPER = {
    "rule": {"method": "dr"},
    "learners": dict.fromkeys(["propensity", "outcome"], ["lasso", "mars", "lightgbm"]),
}
# The imports come first, so that their fixed cost does not flatter the ratios.
_FIT = """
import resource, time, warnings, lightgbm, odtr.api
warnings.simplefilter("ignore")
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
start, floor = time.process_time(), peak()
odtr.fit("big.yaml")
open("out", "w").write(f"{time.process_time() - start} {peak() - floor}")
"""
_PLAN = """
from pathlib import Path
from odtr.intake import read_file
from odtr.runs.planning import make_plan
make_plan(read_file(Path("big.yaml")), Path("big.yaml"))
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
    analysis = simulate(design, 1, 1).analysis | _PAPER | {"data": "big.parquet", **keys}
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
        _run_jobs(("/data/", "/fold1/"), [])
        _write(1_000_000, learners=dict.fromkeys(["propensity", "outcome", "blip"], "mean"))
        _run_jobs(("/",), ["estimate", "report"])


def _run_jobs(chains: tuple[str, ...], shown: list[str]) -> None:
    """Each job in a process of its own, as a cluster would run it."""
    print(f"checking: {child([sys.executable, '-c', _PLAN])[2]:.0f} MB")
    plan = Plan.load(max(CACHE.glob("*.json"), key=os.path.getmtime))
    rules = {step.name: step.rule for step in all_steps()}
    worst: dict[str, tuple[float, float, PlannedJob]] = {}
    for name, job in plan.jobs.items():
        step = name.split("/")[0]
        output = plan.output(name)
        if any(chain in name for chain in chains) and not Path(output).exists():
            files = [file for files in job.inputs.values() for file in files]
            Path("request").write_text("\0".join([job.request, *files]))
            words = [sys.executable, str(script(rules[step])), output, "log", f"{plan.folder}/any"]
            with open("request") as request:
                seconds, _, mb = child(words, stdin=request, env=os.environ | ONE_THREAD)
            before = worst.get(step, (0.0, 0.0))
            worst[step] = max(seconds, before[0]), max(mb, before[1]), job
    for step, (seconds, mb, job) in worst.items():
        if not shown or step in shown:
            print(f"{step}: at most {seconds:.0f} s and {mb:.0f} MB; asks for {job.mem_mb} MB")
