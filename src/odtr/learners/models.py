"""Fitted models as plain numbers, so that they can be stored in JSON and loaded without code."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from odtr.arrays import Array, Json, expit, logit
from odtr.learners.base import Model


@dataclass(frozen=True)
class Linear:
    intercept: float
    slopes: list[float] = field(default_factory=list)
    products: list[list[Any]] = field(default_factory=list)  # [column, column, coefficient]
    logistic: bool = False

    def link(self, x: Array) -> Array:
        total = np.full(len(x), self.intercept, float)
        if self.slopes:
            total += x @ np.array(self.slopes)
        partners: dict[int, Array] = {}
        for first, second, coefficient in self.products:
            partners.setdefault(second, np.zeros(x.shape[1]))[first] = coefficient
        for second, coefficients in partners.items():
            total += x[:, second] * (x @ coefficients)
        return total

    def predict(self, x: Array) -> Array:
        return expit(self.link(x)) if self.logistic else self.link(x)

    def export(self) -> Json:
        return {"kind": "linear", **vars(self)}


STEP, DISTANCE = 2, 3


def hinge_basis(x: Array, terms: list[list[Any]]) -> Array:
    """A column per term: the product of its factors `[column, knot, direction]`.

    Direction 1 is max(0, x - knot), -1 is max(0, knot - x), 0 is x - knot, 2 is 1(x > knot), and
    3 is |x - knot|.
    """
    basis = np.ones((len(terms), len(x)))
    for row, term in zip(basis, terms):
        for column, knot, direction in term:
            shifted = x[:, column] - knot
            if direction == STEP:
                row *= shifted > 0
            elif direction == DISTANCE:
                row *= np.abs(shifted)
            else:
                row *= np.maximum(direction * shifted, 0) if direction else shifted
    return basis.T


@dataclass(frozen=True)
class Hinges:
    intercept: float
    terms: list[list[Any]]
    coefficients: list[float]
    logistic: bool = False

    def predict(self, x: Array) -> Array:
        total = self.intercept + hinge_basis(x, self.terms) @ np.array(self.coefficients)
        return expit(total) if self.logistic else total

    def export(self) -> Json:
        return {"kind": "hinges", **asdict(self)}


@dataclass(frozen=True)
class Trees:
    """A sum of trees. A row goes left if its value is at most the threshold.

    Each tree lists `feature`, `threshold`, `left` and `right` by split, and `value` by leaf.
    Child c is split c if c >= 0, and otherwise leaf -c - 1.
    """

    intercept: float
    trees: list[Json]
    logistic: bool = False
    single_precision: bool = False  # scikit-learn rounds to float32 before it compares

    def predict(self, x: Array) -> Array:
        x = x.astype(np.float32) if self.single_precision else x
        total = np.full(len(x), self.intercept, float)
        for tree in self.trees:
            feature, left, right = (np.array(tree[k], int) for k in ("feature", "left", "right"))
            threshold = np.array(tree["threshold"], float)
            node = np.full(len(x), 0 if len(feature) else -1)
            for _ in feature:  # no path is longer than the number of splits
                rows = np.flatnonzero(node >= 0)
                if not len(rows):
                    break
                at = node[rows]
                node[rows] = np.where(x[rows, feature[at]] <= threshold[at], left[at], right[at])
            total += np.array(tree["value"])[-node - 1]
        return expit(total) if self.logistic else total

    def export(self) -> Json:
        return {"kind": "trees", **vars(self)}


@dataclass(frozen=True)
class Stack:
    """A weighted mean of other models, then a straight line on its own scale or the logit's."""

    weights: list[float]
    models: list[Model]
    intercept: float = 0.0
    slope: float = 1.0
    logistic: bool = False

    def predict(self, x: Array) -> Array:
        line = self.intercept + self.slope * self.link(
            np.array([m.predict(x) for m in self.models])
        )
        return expit(line) if self.logistic else line

    def link(self, predictions: Array) -> Array:
        mean = np.array(self.weights) @ predictions
        return logit(np.clip(mean, 1e-6, 1 - 1e-6)) if self.logistic else mean

    def export(self) -> Json:
        return {"kind": "stack", **vars(self), "models": [x.export() for x in self.models]}


KINDS: dict[str, Any] = {"linear": Linear, "hinges": Hinges, "trees": Trees, "stack": Stack}


def load_model(stored: Json) -> Model:
    fields = {key: value for key, value in stored.items() if key != "kind"}
    if "models" in fields:
        fields["models"] = list(map(load_model, fields["models"]))
    return KINDS[stored["kind"]](**fields)
