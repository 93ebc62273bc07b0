"""The CPU of a whole analysis with `auto`, against the same with `dr`, and as patients are
added."""

from functools import partial

from measure import cpu_seconds

import odtr
from odtr.arrays import Json
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import simulate

LIGHT = {"propensity": ["lasso"], "outcome": ["lasso"]}


def _seconds(design: str, n: int, method: str, learners: Json) -> float:
    trial = simulate(DESIGNS[design], n, 1)
    keys = {"rule": {"method": method}, "learners": learners, "folds": 2, "risk_curves": False}
    return cpu_seconds(partial(odtr.fit, trial.analysis | keys, trial.frame))


def main() -> None:
    _seconds("linear", 200, "auto", {})  # the imports
    for design in ("linear", "changing_modifier", "shared_effect"):
        for name, learners in (("default", {}), ("lasso", LIGHT)):
            ours, theirs = (_seconds(design, 1500, x, learners) for x in ("auto", "dr"))
            print(f"{design}, {name} learners: {ours / theirs:.2f}x the CPU of dr")
    small, large = (_seconds("changing_modifier", n, "auto", LIGHT) for n in (5_000, 50_000))
    print(f"ten times the patients: {large / small:.1f}x the CPU")
