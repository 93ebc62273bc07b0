"""Designs for regimes that start from usual care. Main-terms regressions are right for each."""

import numpy as np

from odtr.arrays import expit
from odtr.studies.simulation.trial import Design, Trial


def two_choices(trial: Trial) -> None:
    """Three stages, with confounding and informative censoring."""
    x = trial.rng.normal(size=trial.n)
    a = np.zeros(trial.n)
    total = np.zeros(trial.n)
    for t in (1, 2, 3):
        x = trial.covariate(f"x{t}", 0.5 * x + 0.8 * trial.rng.normal(size=trial.n) - 0.3 * a)
        a = trial.treat(f"a{t}", expit(0.8 * x - 0.6), best=1)
        trial.lose(f"seen{t}", expit(-2.5 + 0.7 * x))
        total = total + 0.7 * x + 0.6 * a
    trial.outcome(total)


def three_doses(trial: Trial) -> None:
    """Two stages. The sicker get more."""
    x = trial.rng.normal(size=trial.n)
    total = np.zeros(trial.n)
    for t in (1, 2):
        x = trial.covariate(f"x{t}", 0.5 * x + 0.8 * trial.rng.normal(size=trial.n))
        odds = np.exp(np.outer(0.5 * x, [-1, 0, 1]))
        total = (
            total + x + 0.5 * trial.treat(f"a{t}", odds / odds.sum(axis=1, keepdims=True), best=2)
        )
    trial.outcome(total)


def continuous_dose(trial: Trial) -> None:
    """Two stages. A dose does more for the sicker, who also get more."""
    x = trial.rng.normal(size=trial.n)
    a = np.zeros(trial.n)
    total = np.zeros(trial.n)
    for t in (1, 2):
        x = trial.covariate(f"x{t}", 0.5 * x + 0.8 * trial.rng.normal(size=trial.n) - 0.2 * a)
        a = trial.dose(f"a{t}", trial.rng.normal(0.7 * x))
        total = total + x + a * (0.5 + 0.3 * x * (t == 2))
    trial.outcome(total)


DESIGNS: dict[str, Design] = {x.__name__: x for x in (two_choices, three_doses, continuous_dose)}
