"""Designs of two to twelve stages, for comparing rules.

Each has ten baseline covariates and two at each stage, of which few matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, expit
from odtr.studies.simulation.trial import Design, Trial


@dataclass(frozen=True)
class Visit:
    t: int  # from 1
    b: list[Array]  # the baseline: five normal, then five binary
    x: Array
    z: Array


@dataclass(frozen=True)
class Course:
    stages: int
    effect: Callable[[Visit], Array]  # on the outcome or, with events, on the hazard's logit
    events: bool = False
    confounding: float = 0.5
    censoring: bool = False
    moves: float = 0.0  # what treatment adds to the next x, which the outcome then feels

    def __call__(self, trial: Trial) -> None:
        def normal() -> Array:
            return trial.rng.normal(size=trial.n)

        draws = [normal() if j < 5 else normal() > 0.3 for j in range(10)]
        b = [trial.covariate(name, values) for name, values in zip("bcdefghijk", draws)]
        x = normal()
        z = normal()
        a = np.zeros(trial.n)
        total = 0.5 * b[0] + 0.3 * b[5]
        for t in range(1, self.stages + 1):
            x = trial.covariate(f"x{t}", 0.5 * x + self.moves * a + 0.87 * normal())
            z = trial.covariate(f"z{t}", 0.5 * z + 0.87 * normal())
            effect = self.effect(Visit(t, b, x, z))
            best = effect < 0 if self.events else effect + self._delayed(t) > 0
            a = trial.treat(f"a{t}", expit(self.confounding * (x + 0.5 * b[0]) - 0.2), best)
            if self.censoring:
                trial.lose(f"seen{t}", expit(-2.6 + 0.6 * x - 0.4 * a))
            if self.events:
                start = -0.9 - np.log(self.stages)
                trial.event(f"y{t}", expit(start + 0.5 * x + 0.4 * b[0] + a * effect))
            total = total + 0.5 * x + a * effect
        if not self.events:
            trial.outcome(total)

    def _delayed(self, t: int) -> float:
        """What treatment gains through every later x. No effect depends on an x that it moves."""
        return self.moves * (1 - 0.5 ** (self.stages - t))


def _in_turn(visit: Visit) -> Array:
    return 0.6 * [visit.x, visit.z, visit.b[1], -visit.x][visit.t - 1] + 0.1


DESIGNS: dict[str, Design] = {
    # `auto` was developed on these six.
    "shared_effect": Course(6, lambda v: 0.1 - 0.8 * v.x, events=True),
    "changing_modifier": Course(4, _in_turn),
    "peaked_effect": Course(3, lambda v: 1.4 * np.exp(-(v.x**2)) - 0.7),
    "harm_to_all": Course(5, lambda v: 0.4 + 0 * v.x, events=True),
    "moved_covariate": Course(4, lambda v: 0.5 * v.z - 0.5, moves=0.8),
    "many_small_effects": Course(2, lambda v: 0.12 * (sum(v.b[:5]) + v.x - v.z) + 0.05),
    # And these were first run when it was finished.
    "changing_sign": Course(6, lambda v: (0.4 * v.z + 0.1) * (1 if v.t <= 3 else -1)),
    "sharp_threshold": Course(4, lambda v: np.where(v.z > 0.4, -1.0, 0.5), events=True),
    # Each treatment acts on the end through a product that the outcome model lacks.
    "delayed_effect": Course(5, lambda v: 0.5 * v.x * (2 * v.b[6] - 1) * (v.t < 5)),
    "strong_confounding": Course(3, lambda v: 0.2 + 0.5 * v.z - 0.3 * v.b[1], confounding=1.5),
    "censored_course": Course(4, lambda v: 0.7 * v.z - 0.5 * v.b[5], events=True, censoring=True),
    "twelve_stages": Course(12, lambda v: 0.2 - 0.7 * v.x - 0.4 * v.b[2], events=True),
    "help_to_all": Course(8, lambda v: 0.15 + 0.05 * np.tanh(v.x)),
    "no_effect_in_four": Course(4, lambda v: 0 * v.x),
}
