"""The built-in designs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from odtr.arrays import Array, expit, pick
from odtr.studies.simulation import feasible, hard_cases, many_stages
from odtr.studies.simulation.trial import Design, Trial


def paper(trial: Trial) -> float:
    """The appendix of Williams and others. Its two W3 terms cancel, and are left out."""
    uniform: Callable[..., Any] = partial(trial.rng.uniform, -1, 1, trial.n)
    w1, w2 = trial.covariate("w1", uniform()), trial.covariate("w2", uniform())
    blip = -0.4 - 8 * w1 - 2 * w2
    a1 = trial.treat("a1", expit(0.5 - 1.3 * w1 + 0.4 * w2), best=blip > 0)
    w3 = trial.covariate("w3", uniform() * (1.25 * a1 + 0.25))
    a2 = trial.treat("a2", expit(0.5 + 0.4 * a1 - 1.5 * w3), best=0)
    trial.outcome(0.4 + 1.5 * w1 + a1 * blip + a2 * (0.08 * a1 - 0.1))
    return 0.4 + (7.6**2 + 4 / 3) / 32


def tailoring(trial: Trial) -> float:
    """Tailoring at both stages: the design of the R package polle."""
    normal: Callable[..., Any] = partial(trial.rng.normal, size=trial.n)
    l1 = trial.covariate("l1", normal())
    x1 = trial.covariate("x1", normal(l1))
    # Treatment also shifts x2 by 1, and so raises what the second decision can gain.
    best = x1 + _positive_part(0.5 * l1 + 1) - _positive_part(0.5 * l1) > 0
    a1 = trial.treat("a1", expit(x1), best)
    l2 = trial.covariate("l2", normal())
    x2 = trial.covariate("x2", normal(0.5 * l1 + a1))
    a2 = trial.treat("a2", expit(x2), best=x2 > 0)
    trial.outcome(l1 + a1 * x1 + l2 + a2 * x2)
    return 1.44906


def _positive_part(mean: Array) -> Array:
    """E max(X, 0) for a normal X with variance 1."""
    return mean * ndtr(mean) + np.exp(-(mean**2) / 2) / np.sqrt(2 * np.pi)


def zero_blip(effects: tuple[float, float, float], trial: Trial) -> float:
    """After Chakraborty, Murphy and Strecher: `effects` are those of A1, A2 and their product."""
    values = np.array([[0, effects[1]], [effects[0], sum(effects)]])
    o1 = trial.covariate("o1", trial.rng.choice([-1, 1], trial.n))
    a1 = trial.treat("a1", 0.5, best=int(values.max(axis=1).argmax()))
    trial.covariate(
        "o2", np.where(trial.rng.uniform(size=trial.n) < expit(0.5 * o1 + a1 - 0.5), 1, -1)
    )
    a2 = trial.treat("a2", 0.5, best=values.argmax(axis=1)[a1])
    trial.outcome(values[a1, a2])
    return float(values.max())


def censored_events(trial: Trial) -> None:
    """Three stages. The sick are likelier to be treated, to have the event and to be lost."""
    sickness = np.zeros(trial.n)
    for t in (1, 2, 3):
        sickness = trial.covariate(
            f"l{t}", trial.rng.normal(0.6 * sickness, 1.0 if t == 1 else 0.8)
        )
        effect = 0.2 - 0.8 * sickness
        a = trial.treat(f"a{t}", expit(0.5 * sickness), best=effect < 0)
        trial.lose(f"c{t}", expit(-2 + sickness - 0.5 * a))
        trial.event(f"y{t}", expit(-2 + 1.2 * sickness + a * effect))


def weak_overlap(trial: Trial) -> None:
    """Four stages whose propensities run from under 0.02 to over 0.9, and a binary outcome."""
    state, total = np.zeros((2, trial.n))
    for t in (1, 2, 3, 4):
        state = trial.covariate(f"l{t}", trial.rng.normal(0.5 * state, 1.0 if t == 1 else 0.87))
        effect = 0.3 - 0.3 * state
        a = trial.treat(f"a{t}", expit(-0.5 + 1.8 * state), best=effect > 0)
        total = total + 0.4 * state + a * effect
    trial.outcome(expit(total), sd=None)


def one_stage(blip: Callable[[Array], Array], trial: Trial) -> None:
    """Five normal covariates and mild confounding. `blip` has a column per later treatment."""
    x = np.column_stack(
        [trial.covariate(f"x{j}", trial.rng.normal(size=trial.n)) for j in range(1, 6)]
    )
    gains = np.column_stack([np.zeros(trial.n), blip(x)])
    odds = np.exp(0.5 * x[:, [0]] * np.array([0, 1, -1])[: gains.shape[1]])
    a = trial.treat("a", odds / odds.sum(axis=1, keepdims=True), best=gains.argmax(axis=1))
    trial.outcome(x[:, 0] + 0.5 * x[:, 2] + pick(gains, a))


DESIGNS: dict[str, Design] = {
    **feasible.DESIGNS,
    **hard_cases.DESIGNS,
    **many_stages.DESIGNS,
    "paper": paper,
    "tailoring": tailoring,
    "zero_blip": partial(zero_blip, (0, 0, 0)),
    "near_zero_blip": partial(zero_blip, (0, 0.01, 0)),
    "half_zero_blip": partial(zero_blip, (-0.5, 0.5, -0.5)),
    "censored_events": censored_events,
    "weak_overlap": weak_overlap,
    "linear": partial(one_stage, lambda x: 0.2 + 0.8 * x[:, 0] - 0.6 * x[:, 1]),
    "threshold": partial(
        one_stage, lambda x: np.where((x[:, 0] > -0.5) & (x[:, 1] < 0.5), 1.0, -1.0)
    ),
    "no_effect": partial(one_stage, lambda x: np.zeros(len(x))),
    "static_best": partial(one_stage, lambda x: np.full(len(x), 0.3)),
    "three_treatments": partial(
        one_stage, lambda x: np.column_stack([x[:, 0] - 0.2, x[:, 1] - 0.2])
    ),
}
