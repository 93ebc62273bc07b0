"""Lots that a patient's id decides, so that the order of the rows changes nothing."""

from typing import Literal

import numpy as np
import pandas as pd

from odtr.arrays import Array, lot_numbers

_STREAMS = {"reading": 0, "loss": 1}


def lots(
    ids: Array, stage: Array, patient: Array | None = None, *, purpose: Literal["reading", "loss"]
) -> Array:
    """Numbers spread evenly from 0 to under 1, one for each id and stage. With `patient`, the ids
    are those that it indexes. Lots for different purposes are independent."""
    own = lot_numbers(ids).astype(np.uint64)[... if patient is None else patient]
    key = own << np.uint64(16) | stage.astype(np.uint64) | np.uint64(_STREAMS[purpose] << 48)
    return (pd.util.hash_array(key) >> np.uint64(32)) / 2.0**32
