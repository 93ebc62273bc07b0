"""A row of replicates.csv."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Row:
    regime: str
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    estimator: str
    out_of_range: bool
    truth: float
    value: float
    regret: float = np.nan
    flagged: float = np.nan
    static: float = np.nan
    benefit: float = np.nan  # of a difference: its interval shows one
    band: float = np.nan  # the risk curve's band covers every stage
    unsupported: float = np.nan  # these two are the warnings about positivity
    rare: float = np.nan
    rejects: float = np.nan  # its test, at 5%
