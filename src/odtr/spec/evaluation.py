"""Compute a parsed expression on columns. NaN means unknown, and logic is three-valued."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from odtr.arrays import Array
from odtr.spec.labels import identity
from odtr.spec.summaries import SUMMARIES, summarise

_BINARY: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide,
    "==": np.equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip


def evaluate(tree: list[Any], column: Callable[[str], Array], n: int) -> Array:
    operator = tree[0]
    if operator == "column":
        return column(tree[1])
    if operator in ("label", "unknown"):
        return np.full(n, identity(tree[1]) if operator == "label" else np.nan)
    if operator in SUMMARIES:
        return summarise(operator, (evaluate(operand, column, n) for operand in tree[1:]), n)
    if operator == "or" and all(
        x[0] == "==" and x[1] == tree[1][1] and x[2][0] == "label" for x in tree[1:]
    ):
        # A list of codes, of which there may be thousands.
        found = evaluate(tree[1][1], column, n)
        is_listed = np.isin(found, [identity(x[2][1]) for x in tree[1:]])
        return np.where(np.isnan(found), np.nan, is_listed)
    values = [evaluate(operand, column, n) for operand in tree[1:]]
    unknown = reduce(np.logical_or, map(np.isnan, values))
    if operator == "missing":
        return unknown.astype(float)
    if operator == "not":
        return np.where(unknown, np.nan, values[0] == 0)
    if operator == "and":
        settled = reduce(np.logical_or, (value == 0 for value in values))
        return np.where(settled, 0.0, np.where(unknown, np.nan, 1.0))
    if operator == "or":
        settled = reduce(np.logical_or, (np.abs(value) > 0 for value in values))
        return np.where(settled, 1.0, np.where(unknown, np.nan, 0.0))
    if operator == "if":
        return np.where(np.isnan(values[0]), np.nan, np.where(values[0] != 0, *values[1:]))
    if operator in ("min", "max"):
        return reduce(np.minimum if operator == "min" else np.maximum, values)
    if operator in ("abs", "log"):
        return (
            np.abs(values[0])
            if operator == "abs"
            else np.log(np.where(values[0] > 0, values[0], np.nan))
        )
    with np.errstate(all="ignore"):
        return np.where(unknown, np.nan, _BINARY[operator](*values))
