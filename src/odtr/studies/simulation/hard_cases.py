"""Ordinary studies that strain an interval or a warning."""

from functools import partial

import numpy as np

from odtr.arrays import expit
from odtr.studies.simulation.trial import Design, Trial


def confounding_sites(count: int, trial: Trial) -> None:
    """A site's case mix moves both its habits and its outcomes. There is no effect."""
    site, mix = trial.clusters("site", np.ones(count))
    trial.covariate("site", site)
    x = trial.covariate("x", trial.rng.normal(size=trial.n))
    trial.treat("a", 0.5 + 0.3 * np.tanh(mix), best=0)
    trial.analysis["stages"][0]["tailoring"] = ["x"]
    trial.outcome(mix + x)


def few_clusters(sizes: list[int], trial: Trial, *, by_cluster: bool) -> None:
    """Clusters differ in their outcomes and effects. Treatment may go with the cluster."""
    site, own = trial.clusters("site", np.array(sizes))
    x = trial.covariate("x", trial.rng.normal(size=trial.n))
    a = trial.treat("a", site % 2 if by_cluster else expit(0.5 * x), best=own > -1)
    trial.outcome(0.5 * own + x + a * (0.3 + 0.3 * own))


def missing_confounder(trial: Trial) -> None:
    """It moves all four treatments, and is 40% missing. There is no effect."""
    x = trial.covariate("x", trial.rng.normal(size=trial.n))
    for t in (1, 2, 3, 4):
        trial.treat(f"a{t}", expit(0.8 * x), best=0)
    trial.outcome(x)
    trial.hide("x", 0.4)


def missing_labs(trial: Trial) -> None:
    """Three stages, each with a confounder that is more often missing in the treated."""
    lab, total = np.zeros((2, trial.n))
    for t in (1, 2, 3):
        lab = trial.covariate(f"l{t}", trial.rng.normal(0.7 * lab, 0.8))
        a = trial.treat(f"a{t}", expit(0.7 * lab), best=1)
        trial.hide(f"l{t}", 0.2 + 0.2 * a)
        total = total + 0.5 * lab + 0.2 * a
    trial.outcome(total)


def coin_flips(stages: int, trial: Trial) -> None:
    """A trial that randomises at every stage, with events."""
    state = trial.rng.normal(size=trial.n)
    a = np.zeros(trial.n)
    for t in range(1, stages + 1):
        state = trial.covariate(f"l{t}", trial.rng.normal(0.6 * state - 0.2 * a, 0.8))
        a = trial.treat(f"a{t}", 0.5, best=1, known=True)
        trial.event(f"y{t}", expit(-3 + 0.6 * state - 0.3 * a))


def rare_early_events(trial: Trial) -> None:
    """One randomised treatment, and hazards of 0.4%, 5% and 15%."""
    trial.covariate("x", trial.rng.normal(size=trial.n))
    trial.treat("a", 0.5, best=0, known=True)
    for t, hazard in enumerate((0.004, 0.05, 0.15), 1):
        if t > 1:
            trial.analysis["stages"].append({})
        trial.event(f"y{t}", np.full(trial.n, hazard))


def rare_outcome(stages: int, trial: Trial) -> None:
    """A risk of 1% to 2%, with confounding."""
    total = np.zeros(trial.n)
    for t in range(1, stages + 1):
        x = trial.covariate(f"x{t}", trial.rng.normal(size=trial.n))
        total = total + (0.6 * x + 0.6 * trial.treat(f"a{t}", expit(0.7 * x), best=1)) / stages
    trial.outcome(expit(total - 4.7), sd=None)


def nonlinear(variant: int, trial: Trial) -> None:
    """Five covariates confound through curves, steps and a product. The effect is 0.5."""
    x = [trial.covariate(f"x{j}", trial.rng.normal(size=trial.n)) for j in range(1, 6)]
    shared = np.sin(2 * x[0]) + 0.7 * x[1] * x[2] + (np.abs(x[3]) > 1)
    if variant:
        shared = (
            np.cos(1.5 * x[0]) + 0.8 * np.abs(x[1]) - (x[2] > 0.5) + 0.5 * x[3] * (x[4] > 0) - 0.4
        )
    trial.outcome(shared + 0.5 * trial.treat("a", 0.1 + 0.8 * expit(shared - 0.3), best=1))


def contraindicated(trial: Trial, *, by_threshold: bool) -> None:
    """8% are never treated, and would be harmed."""
    x = trial.covariate("x", trial.rng.normal(size=trial.n))
    kidney = trial.rng.normal(size=trial.n)
    renal = kidney < -1.405
    trial.covariate("kidney", kidney if by_threshold else renal)
    a = trial.treat("a", expit(0.5 * x) * ~renal, best=~renal)
    trial.outcome(0.6 + 0.05 * np.tanh(x) + a * np.where(renal, -0.5, 0.1), sd=None)


def stays_on(trial: Trial) -> None:
    """Treatment, once started, goes on. Both never and always have support."""
    on, total = np.zeros((2, trial.n))
    for t in (1, 2, 3):
        x = trial.covariate(f"l{t}", trial.rng.normal(size=trial.n))
        on = trial.treat(f"a{t}", np.maximum(on, expit(-1 + 0.5 * x)), best=1)
        total = total + 0.5 * x + 0.3 * on
    trial.outcome(total)


DESIGNS: dict[str, Design] = {
    "confounding_sites": partial(confounding_sites, 40),
    "eight_clusters": partial(few_clusters, [1] * 8, by_cluster=False),
    "eight_uneven_clusters": partial(few_clusters, [1, 1, 2, 2, 3, 4, 7, 10], by_cluster=False),
    "eight_randomised_clusters": partial(few_clusters, [1] * 8, by_cluster=True),
    "twelve_uneven_clusters": partial(few_clusters, list(range(1, 13)), by_cluster=False),
    "missing_confounder": missing_confounder,
    "missing_labs": missing_labs,
    "ten_coin_flips": partial(coin_flips, 10),
    "five_coin_flips": partial(coin_flips, 5),
    "rare_early_events": rare_early_events,
    "rare_outcome": partial(rare_outcome, 1),
    "rare_outcome_two_stages": partial(rare_outcome, 2),
    "nonlinear": partial(nonlinear, 0),
    "nonlinear_again": partial(nonlinear, 1),
    "contraindicated": partial(contraindicated, by_threshold=False),
    "contraindicated_by_threshold": partial(contraindicated, by_threshold=True),
    "stays_on": stays_on,
}
