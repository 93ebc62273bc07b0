"""Random splits that keep clusters whole and never look at an outcome."""

import numpy as np

from odtr.arrays import Array


def assign_folds(clusters: Array, count: int, seed: int) -> Array:
    """Deal the clusters, in random order, into `count` folds."""
    distinct, index = np.unique(clusters, return_inverse=True)
    order = np.random.default_rng(seed).permutation(len(distinct))
    return (order % count).astype(np.int16)[index]
