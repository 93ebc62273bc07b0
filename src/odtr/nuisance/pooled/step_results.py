"""What a step can bring a patient, split into the parts that the pooled models predict."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Exit


@dataclass(frozen=True)
class StepResults:
    """Each array has an entry for each patient, which counts only if they stayed observed."""

    event: Array
    competing: Array
    finished: Array  # alive, and with their outcome known
    goes_on: Array
    paid: Array  # the rewards that became known
    closing: Array  # what a settled outcome has besides the rewards; 0 if it is not settled

    @classmethod
    def of(cls, cohort: Cohort, t: int) -> "StepResults":
        final = cohort.final(t)
        exits = cohort.exits
        settled = ~np.isnan(final)
        observed = cohort.observed(t)
        goes_on = observed & ~settled
        later = cohort.accrued(min(t + 1, len(cohort.stages) - 1))
        return cls(
            event=settled & (exits == Exit.EVENT),
            competing=settled & (exits == Exit.COMPETING),
            finished=settled & (exits != Exit.EVENT) & (exits != Exit.COMPETING),
            goes_on=goes_on,
            paid=(np.where(settled, cohort.rewards, later) - cohort.accrued(t)) * observed,
            closing=np.where(settled, final - cohort.rewards, 0),
        )
