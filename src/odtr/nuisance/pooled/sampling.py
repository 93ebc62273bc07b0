"""Fewer rows than every patient at every stage, where that loses little."""

import numpy as np

from odtr.arrays import Array


def sampled(strata: Array, most: int, seed: int) -> tuple[Array, Array]:
    """About `most` rows, and how many each stands for. `strata` number the rows from 0. They share
    the room equally, so a rare event keeps all its rows, as in a case-control study."""
    sizes = np.bincount(strata)
    chances = np.ones(len(sizes))
    room = float(most)
    order = [k for k in np.argsort(sizes, kind="stable") if sizes[k]]
    for done, k in enumerate(order):
        chances[k] = min(room / (len(order) - done) / sizes[k], 1)
        room -= chances[k] * sizes[k]
    kept = np.flatnonzero(np.random.default_rng(seed).random(len(strata)) < chances[strata])
    return kept, 1 / chances[strata[kept]]
