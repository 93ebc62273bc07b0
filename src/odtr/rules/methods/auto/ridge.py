"""What the search leaves: many small effects, none of which stands out alone."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.rules.methods.auto.stepwise import Quadratic, TermLibrary

_EARLIER = 0.2  # how much smaller the effects of earlier stages' variables are taken to be
_SIGNALS = (1.0, 5.0)  # the variance of a term's true effect, over that of its estimate


def with_small_effects(library: TermLibrary, loss: Quadratic, sparse: Array) -> Iterator[Array]:
    """A sparse fit plus a ridge fit of every straight line: shared, and then by stage."""
    linear = np.array([term.is_linear for term in library.basis.key_terms])
    lags = [
        [library.basis.panel.columns[x[0]].role.lag for x in term.factors]
        for term in library.basis.key_terms
    ]
    prior = np.array([_EARLIER if max(x, default=0) > 0 else 1.0 for x in lags])[linear]
    count = int(linear.sum())
    stages = range(len(loss.keys))
    residual = (loss.sums - loss.times(sparse))[:, linear]
    places = np.cumsum(linear) - 1
    spans = [list(stages)], [[t] for t in stages]
    for groups in spans[: 1 if library.shared or len(stages) == 1 else 2]:
        extra = np.zeros((len(_SIGNALS), *sparse.shape))
        for group in groups:
            gram = np.zeros((count, count))
            for t in group:
                own = np.flatnonzero(linear[loss.keys[t]])
                where = places[loss.keys[t][own]]
                gram[np.ix_(where, where)] += loss.scales[t] * loss.grams[t][np.ix_(own, own)]
            used = np.flatnonzero(gram.diagonal() > 0)
            gram = gram[np.ix_(used, used)]
            sums = residual[group].sum(axis=0)[used]
            for fit, signal in zip(extra, _SIGNALS):
                solution = np.linalg.solve(
                    gram + np.diag(gram.diagonal() / (signal * prior[used])), sums
                )
                fit[np.ix_(np.array(group), np.flatnonzero(linear)[used])] = solution
        yield from sparse + extra
