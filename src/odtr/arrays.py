"""Type names and array helpers that every layer shares."""

import math
import zlib
from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Json = dict[str, Any]  # only where a file is read or written
# The environment of a worker process. More threads would change the last digits of a result.
ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
}


def expit(x: Any) -> Array:
    return 1.0 / (1.0 + np.exp(-np.clip(x, -30.0, 30.0)))


def logit(p: Any) -> Array:
    return np.log(p) - np.log1p(-p)


def pick(matrix: Array, columns: Array) -> Array:
    """One entry of each row."""
    return matrix[np.arange(len(matrix)), columns]


def thinned(mask: Array, about: int) -> Array:
    """Every k-th row of a mask, so that no more than twice `about` are left."""
    return mask & (np.cumsum(mask) % max(int(mask.sum()) // about, 1) == 0)


def between(low: float, high: float) -> float:
    """A short number that separates two neighbours, so the printed rule is the rule."""
    middle = float(low + high) / 2
    start = -math.ceil(math.log10(high - low)) - 1
    shorter = (round(middle, digits) for digits in range(start, start + 4))
    return next((value for value in shorter if low <= value < high), float(low)) + 0.0  # not -0


def lot_numbers(ids: Array) -> Array:
    """A number for each patient that their id alone decides, for drawing lots."""
    return np.fromiter(map(zlib.crc32, map(str.encode, map(str, ids))), np.uint32, len(ids))


def derive_seed(*coordinates: object) -> int:
    """A seed that depends on a job's coordinates alone, not on order or machine."""
    return zlib.crc32("/".join(map(str, coordinates)).encode()) >> 1


def rounded_outward(low: float, high: float) -> tuple[float, float]:
    """Round limits just beyond a range, so that they are not two patients' own values."""
    width = (high - low) or abs(high) or 1.0
    unit = 10.0 ** math.floor(math.log10(width / 10))
    step = next(k * unit for k in (1, 2, 5, 10) if k * unit >= width / 10)
    below, above = math.ceil(low / step - 1e-9) - 1, math.floor(high / step + 1e-9) + 1
    # What cannot be negative stays so.
    return max(float(f"{below * step:.12g}"), 0.0 if low >= 0 else -math.inf), float(
        f"{above * step:.12g}"
    )
