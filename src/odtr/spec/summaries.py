"""`total`, `average` and `streak`: one number from an expression's values at the earlier stages."""

import re
from collections.abc import Iterable

import numpy as np

from odtr.arrays import Array

SUMMARIES = ("total", "average", "streak")


def has_summary(text: str) -> bool:
    return bool(re.search(rf"(?<![\w.`])({'|'.join(SUMMARIES)})\s*\(", text))


def summarise(name: str, earlier: Iterable[Array], n: int) -> Array:
    """The latest stage comes first. One with no value is passed over, so that with none at all a
    total or streak is 0, and an average is missing."""
    total, count = np.zeros((2, n))
    latest = np.full(n, np.nan)
    unbroken = np.ones(n, bool)
    for values in earlier:
        counts = ~np.isnan(values)
        if name == "streak":
            latest = np.where(np.isnan(latest), values, latest)
            unbroken &= ~counts | (values == latest)
            counts &= unbroken
        total += np.where(counts, values, 0)
        count += counts
    if name == "average":
        return total / np.where(count > 0, count, np.nan)
    return total if name == "total" else count
