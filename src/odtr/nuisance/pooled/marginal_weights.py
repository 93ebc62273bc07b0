"""The mean, given the state, of a regime's product of weights (Kallus and Uehara, 2020):

    w_1 = 1,    w_{t+1}(S_{t+1}) = E[w_t(S_t) r_t C_t / c_t | S_{t+1}]

Each stage's is a Poisson regression on the basis of the values. Its score equations make the
weights balance that basis, and it keeps them positive.
"""

from collections.abc import Sequence

import numpy as np

from odtr.arrays import Array
from odtr.nuisance.pooled.basis import Basis, StageBasis, Standardised
from odtr.nuisance.pooled.history import History

_PRIOR = 0.15  # the deviation of a standardised slope, which keeps noise from adding up over stages
_CHANCE = 1e-6  # that nobody who followed the regime has some values, by luck alone


def marginal_weights(basis: Basis, ratios: Sequence[Array], cap: float) -> list[Array]:
    """w_t at every step, from each step's r_t C_t / c_t. Within a stage it is the plain product."""
    history, cohort = basis.history, basis.history.cohort
    counted = cohort.weights * history.training
    found = list[Array]()
    carried = np.ones(cohort.n)
    for s, steps in enumerate(history.steps):
        rows = np.flatnonzero(history.at_risk(s))
        reach = np.zeros(cohort.n)
        reach[rows] = _mean_given_state(history, basis.of(s), carried[rows])
        drift = 1.0
        for t in steps:
            found.append(reach * cohort.at_risk(t))
            reach = np.minimum(found[-1] * ratios[t], cap)
            # A ratio averages 1. Chance would move the weights' mean a little at every stage.
            if (after := counted @ reach) > 0:
                drift *= float(np.clip(counted @ found[-1] / after, 0.5, 2))
        carried = reach * drift
    return found


def _mean_given_state(history: History, basis: StageBasis, carried: Array) -> Array:
    training = history.training[basis.rows]
    followers = training & (carried > 0)
    if not followers.any() or np.ptp(carried[training]) < 1e-9:
        return np.full(len(carried), carried[training].max(initial=0))
    possible = _like_followers(basis.state, training, followers)
    used = np.flatnonzero(training & possible)
    weights = history.cohort.weights[basis.rows[used]]
    z = Standardised(basis.functions.take(used, axis=1), weights)
    beta = _poisson_regression(z.training, carried[used], weights / weights.mean())
    link = beta[0] + z.combined(beta[1:, None], basis.functions)[:, 0]
    return possible * np.exp(np.minimum(link, link[used].max()))


def _like_followers(state: Array, training: Array, followers: Array) -> Array:
    """Without those in a state that the regime never leads to, such as being on a drug that it
    never gives. A regression would only come near to their weight of 0."""
    possible = np.ones(len(training), bool)
    seen = state.compress(followers, axis=1)
    for beyond in (state < seen.min(axis=1)[:, None], state > seen.max(axis=1)[:, None]):
        by_luck = (1 - (beyond & training).sum(axis=1) / training.sum()) ** followers.sum()
        possible &= ~beyond[by_luck < _CHANCE].any(axis=0)
    return possible


def _poisson_regression(functions: Array, y: Array, weights: Array) -> Array:
    """The intercept, and a slope for each row of the standardised `functions`."""
    z = np.concatenate([np.ones((1, len(y))), functions])
    mean = float(np.average(y, weights=weights))
    ridge = np.full(len(z), np.average((y - mean) ** 2, weights=weights) / mean / _PRIOR**2)
    ridge[0], beta = 0, np.append(np.log(mean), np.zeros(len(functions)))

    def loss(beta: Array) -> tuple[float, Array]:
        link = beta @ z
        fitted = np.exp(np.minimum(link, 50))
        return float(weights @ (fitted - y * link) + ridge @ beta**2 / 2), fitted

    lowest, fitted = loss(beta)
    for _ in range(30):
        gradient = z @ (weights * (y - fitted)) - ridge * beta
        root = z * np.sqrt(weights * fitted)
        step = np.linalg.solve(root @ root.T + np.diag(ridge + 1e-9 * len(y)), gradient)
        if gradient @ step < 1e-3 * mean * len(y):
            return beta + step
        while (trial := loss(beta + step))[0] > lowest and np.abs(step).max() > 1e-9:
            step /= 2
        beta, (lowest, fitted) = beta + step, trial
    return beta
