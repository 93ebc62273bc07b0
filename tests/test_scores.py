import numpy as np
import pytest

from odtr.inference.scores import StageFit, default_cap, regime_scores, treatment_scores


def random_stages(count, n=40, seed=0):
    rng = np.random.default_rng(seed)
    a, d = rng.integers(0, 2, (2, count, n))
    g, q, y = rng.uniform(0.1, 0.9, (count, n)), rng.normal(size=(count, n, 2)), rng.normal(size=n)
    final = [np.full(n, np.nan)] * (count - 1) + [y]
    return [StageFit(a[t], 1 / g[t], q[t], final[t], d[t]) for t in range(count)], (a, d, g, q, y)


def papers_equation(t, i, a, d, g, q, y, cap=np.inf):
    """The longitudinal transformation for patient i, term by term."""
    last, total = len(a) - 1, q[t, i, 1] - q[t, i, 0]
    for s in range(t, last + 1):
        weight = 1 / g[t, i]
        for k in range(t + 1, s + 1):
            weight *= (a[k, i] == d[k, i]) / g[k, i]
        ahead = y[i] if s == last else q[s + 1, i, d[s + 1, i]]
        total += (2 * a[t, i] - 1) * min(weight, cap) * (ahead - q[s, i, a[s, i]])
    return total


@pytest.mark.parametrize("cap", [np.inf, 3.0])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_pseudo_outcome_equals_the_papers_equation(count, cap):
    stages, parts = random_stages(count)
    for t in range(count):
        gamma = treatment_scores(stages[t:], cap)
        expected = [papers_equation(t, i, *parts, cap) for i in range(40)]
        np.testing.assert_allclose(gamma[:, 1] - gamma[:, 0], expected)


def test_regime_score_equals_the_recursion():
    stages, (a, d, g, q, z) = random_stages(4)
    rows = np.arange(40)
    for t in (3, 2, 1, 0):
        z = q[t, rows, d[t]] + (a[t] == d[t]) / g[t] * (z - q[t, rows, a[t]])
    np.testing.assert_allclose(regime_scores(stages, np.inf), z)


def test_default_cap():
    assert default_cap(1349) == pytest.approx(52.94, abs=0.01)
