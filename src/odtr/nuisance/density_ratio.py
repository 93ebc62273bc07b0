"""How much likelier a patient's dose is under a shift than it was in the study.

The ratio has two parts. The chance that the regime leaves this dose alone is known. The doses that
it moves are told from the observed ones by a classifier, whose odds are the rest (Díaz, Williams,
Hoffman and Schenck, 2023). The classifier sees a dose as its distance from the one expected, and
that distance squared: for a normal dose its logit is then right with main terms alone.

The classifier uses the propensity's learners, and keeps a patient's copies in one fold.
"""

import numpy as np

from odtr.arrays import Array
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.nuisance.risk_set import Sample
from odtr.regimes.policy import Policy, branches
from odtr.spec.expressions import Tree

_PROBES = 200
_FLOOR = 1e-6


def reachable(tree: Tree, sample: Sample, doses: Array) -> Array:
    """Whether the regime could have moved such a patient to the dose they got, from any other."""
    seen = doses[sample.decides & sample.training]
    variables = sample.cohort.variables
    low, high = np.full(len(doses), np.inf), np.full(len(doses), -np.inf)
    probes = np.unique(np.quantile(seen, np.linspace(0, 1, _PROBES + 1), method="nearest"))
    for k, dose in enumerate(probes.tolist()):
        for chance, gives in branches(tree, ["label", repr(dose)], variables):
            other = np.where(chance > 0, variables.evaluate(gives), dose)
            other = np.where(other != dose, other, np.nan)
            # Doses beyond those of the training rows may be moved too.
            low = np.fmin(low, other - np.inf if k == 0 and len(probes) > 50 else other)
            high = np.fmax(high, other + np.inf if k == len(probes) - 1 > 50 else other)
    slack = 1e-9 * np.ptp(seen)
    return (low - slack <= doses) & (doses <= high + slack)


def density_ratio(
    sample: Sample, policy: Policy, possible: Array, learner: SuperLearner
) -> tuple[Array, list[tuple[str, SuperFit]]]:
    """No patient's ratio comes from a model that saw them. `possible` is from `reachable`."""
    assert policy.moves is not None and policy.doses is not None
    ratio = policy.moves[:, 0].copy()
    doses = policy.doses
    cohort = sample.cohort
    training = sample.decides & sample.training
    held_out = sample.decides & ~sample.training
    moved = [np.flatnonzero(training & (chance > 0)) for chance in policy.moves.T[1:]]
    observed = np.flatnonzero(training & possible)
    if not (sum(map(len, moved)) and len(observed)):
        return ratio, []
    history = sample.history(training)
    mean = learner.fit(
        history, doses[training, 0], cohort.weights[training], cohort.units[training], bounded=False
    )
    expected = sample.predict(mean, history, training, held_out, with_treatment=False)
    spread = float((doses[:, 0] - expected)[training].std()) or 1.0

    def features(x: Array, rows: Array, dose: Array) -> Array:
        distance = (dose - expected[rows]) / spread
        return np.column_stack([x, dose, distance**2, distance])

    rows = np.concatenate([observed, *moved])
    place = np.cumsum(training) - 1
    column = np.repeat(np.arange(len(moved) + 1), [len(observed), *map(len, moved)])
    x = features(history[place[rows]], rows, doses[rows, column])
    weights = cohort.weights[rows] * np.where(column > 0, policy.moves[rows, column], 1)
    fit = learner.fit(x, (column > 0).astype(float), weights, cohort.units[rows], modifiers=1)
    p = np.zeros(cohort.n)
    others = held_out & possible
    p[observed] = fit.out_of_fold(x)[: len(observed)]
    if others.any():
        p[others] = fit.model.predict(
            features(sample.history(others), np.flatnonzero(others), doses[others, 0])
        )
    p = np.clip(p, 0, 1 - _FLOOR)
    return ratio + p / (1 - p), [("dose", mean), ("density ratio", fit)]
