"""What several figures are built from."""

from typing import Any, TypeVar

import numpy as np

from odtr.summary.model import CappedValue, CurvePoint

MOST_PANELS = 12


T = TypeVar("T")


Row = TypeVar("Row", CurvePoint, CappedValue)


def some(items: list[T], most: int = MOST_PANELS) -> list[T]:
    """All of them, or an even spread if there are too many to read."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[k] for k in places]


def whiskers(axis: Any, y: float, value: float, low: float, high: float, **style: Any) -> Any:
    axis.plot([low, high], [y, y], color=style["color"])
    return axis.plot([value], [y], linestyle="", **style)[0]


def by_regime(rows: list[Row]) -> dict[str, list[Row]]:
    return {
        name: [row for row in rows if row.regime == name]
        for name in dict.fromkeys(r.regime for r in rows)
    }
