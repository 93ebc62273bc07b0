"""scores.csv: each patient's doubly robust score under each regime, for users' own questions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.columns import typed
from odtr.estimators.evidence import CrossFit, Evidence
from odtr.estimators.tmle import targeted
from odtr.inference.scores import value_scores


@dataclass(frozen=True)
class Scores:
    id: Array
    by_regime: dict[str, Array]


def scores(evidence: Evidence) -> Scores:
    """Averaged over the repeats and imputations. Their weighted mean is the estimate, but under
    `online`, which scores only some of the patients. They are then SDR's."""
    is_targeted = evidence.question.estimators[0] == "tmle"

    def of(fit: CrossFit) -> Array:
        if not is_targeted:
            return value_scores(fit.stages, fit.cap)
        value, own = targeted(evidence, fit)
        return own + value - np.average(own, weights=evidence.weights)

    found = {}
    for name in evidence.regimes:
        fits = evidence.cross_fits(name, evidence.question.scored)
        found[name] = np.mean([of(fit) for fit in fits], axis=0)
    return Scores(evidence.cohort.ids, found)


def scores_frame(found: Scores) -> pd.DataFrame:
    frame = pd.DataFrame(dict(found.by_regime))
    frame.insert(0, "id", typed(found.id), allow_duplicates=True)
    return frame
