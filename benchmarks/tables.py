"""Generated tables on which the learners are compared with R's."""

import numpy as np

from odtr.arrays import Array, expit


def friedman(n: int, seed: int) -> tuple[Array, Array]:
    """Friedman's first test function: ten uniform columns, of which five matter."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(n, 10)).round(4)
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2
    return x, (mean + 10 * x[:, 3] + 5 * x[:, 4] + rng.normal(size=n)).round(4)


def mostly_binary(n: int, seed: int, binary_target: bool = False) -> tuple[Array, Array]:
    """Five continuous columns and thirty binary ones, like a clinical baseline table."""
    rng = np.random.default_rng(seed)
    flags = rng.uniform(size=(n, 30)) < np.linspace(0.5, 0.05, 30)
    x = np.column_stack([rng.normal(size=(n, 5)).round(3), flags])
    mean = np.maximum(x[:, 0], 0) - 0.5 * x[:, 1] + x[:, 5] - x[:, 6] * x[:, 2] + 0.5 * x[:, 9] - 1
    if binary_target:
        return x, (rng.uniform(size=n) < expit(mean)).astype(float)
    return x, (mean + rng.normal(size=n)).round(4)
