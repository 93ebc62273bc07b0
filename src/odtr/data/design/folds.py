"""Random splits that keep clusters whole and never look at an outcome."""

import math

import numpy as np

from odtr.arrays import Array


def assign_folds(clusters: Array, count: int, seed: int) -> Array:
    """Deal the clusters, in random order, into `count` folds."""
    distinct, index = np.unique(clusters, return_inverse=True)
    order = np.random.default_rng(seed).permutation(len(distinct))
    return (order % count).astype(np.int16)[index]


def stratified_folds(strata: Array, count: int, seed: int) -> Array:
    """Deal each stratum's patients, in random order, into `count` folds."""
    order = np.lexsort((np.random.default_rng(seed).permutation(len(strata)), strata))
    return (np.argsort(order) % count).astype(np.int16)


def burn_in(count: int) -> int:
    """The folds that the online estimator only learns from. Rules from fewer patients are poor,
    and would pull the estimate away from the optimum."""
    return math.ceil(0.3 * count)
