"""The conditions by which a group of patients is described, in words and as an expression."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.encoding import Feature
from odtr.spec.expressions import Tree


@dataclass(frozen=True)
class Condition:
    """That a column of the encoding is above a cut, or is not."""

    feature: Feature
    column: int
    cut: float
    above: bool
    may_be_missing: bool  # its variable was, for some of the patients

    @classmethod
    def of(cls, features: list[Feature], column: int, cut: float, *, above: bool) -> "Condition":
        flag = {"variable": features[column]["variable"], "kind": "missing"}
        return cls(features[column], column, cut, above, flag in features)

    @property
    def is_recorded(self) -> bool:
        """Whether it says just that its variable is not missing."""
        return self.feature["kind"] == "missing" and not self.above

    def holds(self, x: Array) -> Array:
        return (x[:, self.column] > self.cut) == self.above

    @property
    def text(self) -> str:
        name, kind = self.feature["variable"], self.feature["kind"]
        if kind == "missing":
            return f"{name} is {'missing' if self.above else 'recorded'}"
        if kind == "level":
            text = f"{name} {'=' if self.above else '≠'} {self.feature['level']}"
        elif self.feature["binary"]:
            text = f"{name} = {self.above:d}"
        else:
            text = f"{name} {'>' if self.above else '≤'} {self.cut:.10g}"
        if self.may_be_missing and (self.feature["fill"] > self.cut) == self.above:
            return f"{text} (or is missing)"
        if self.may_be_missing and kind == "level" and not self.above:
            return f"{text} (and is recorded)"
        return text

    @property
    def tree(self) -> Tree:
        """As an expression, in which a missing value is filled as the encoding fills it."""
        column = ["column", self.feature["variable"]]
        test: Tree = ["missing", column]
        if self.feature["kind"] != "missing":
            level = self.feature.get("level")
            known = [">", column, ["label", repr(self.cut)]]
            known = ["==", column, ["label", level]] if level else known
            test = ["if", test, ["label", f"{self.feature['fill'] > self.cut:d}"], known]
        return test if self.above else ["not", test]


@dataclass(frozen=True)
class ScoreCondition:
    """That a weighted sum of a few numbers is above a cut, as a clinical risk score may be."""

    features: list[Feature]
    columns: list[int]
    weights: list[float]
    cut: float

    def score(self, x: Array) -> Array:
        return x[:, self.columns] @ np.array(self.weights)

    def holds(self, x: Array) -> Array:
        return self.score(x) > self.cut

    @property
    def text(self) -> str:
        terms = (f"{w:g} × {x['variable']}" for w, x in zip(self.weights, self.features))
        return f"{' + '.join(terms).replace('+ -', '- ')} > {self.cut:.10g}"

    @property
    def tree(self) -> Tree:
        total: Tree = ["label", "0"]
        for weight, feature in zip(self.weights, self.features):
            column: Tree = ["column", feature["variable"]]
            filled = ["if", ["missing", column], ["label", repr(feature["fill"])], column]
            total = ["+", total, ["*", ["label", repr(weight)], filled]]
        return [">", total, ["label", repr(self.cut)]]
