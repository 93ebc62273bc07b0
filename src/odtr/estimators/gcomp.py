"""G-computation by sequential regression (Robins, 1986; Bang and Robins, 2005), as in lmtp's
`lmtp_sub`: the mean of Q_1(H_1, d_1), where each Q_t is the regression of the next.

It rests on the outcome models alone. It has no influence function, and so no interval.
"""

from dataclasses import replace

import numpy as np

from odtr.estimators.base import Estimator
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Runs


def estimate(evidence: Evidence, regime: str) -> Runs:
    means = [evidence.mean(fit.stages[0].value) for fit in evidence.cross_fits(regime, "gcomp")]
    return evidence.nested([replace(x, influence=x.influence * np.nan) for x in means])


ESTIMATOR = Estimator(
    "G-computation", "g-computation", estimate, target="plug-in", doubly_robust=False
)
