"""Turn variables into a numeric matrix, in a way learned from training rows and then kept."""

from dataclasses import dataclass
from typing import Literal, NotRequired

import numpy as np
from typing_extensions import TypedDict  # pydantic cannot read Python 3.11's own

from odtr.arrays import Array
from odtr.data.design.cohort import Variables
from odtr.spec.expressions import Tree, columns_in
from odtr.spec.labels import identity, in_order


class Feature(TypedDict):
    """One column of the matrix, as rule.json holds it."""

    variable: str
    kind: Literal["number", "level", "missing", "condition"]
    level: NotRequired[str]
    fill: NotRequired[float]
    binary: NotRequired[bool]
    when: NotRequired[Tree]  # a condition's; its `variable` is its text
    phrase: NotRequired[bool]  # only for display: its `variable` is the user's words for being 1


@dataclass(frozen=True)
class Encoding:
    """One entry of `features` for each column of the matrix.

    A number is filled with its training median, and a category with its commonest level; where
    training rows were missing, an indicator column says so. A level that training never saw
    sets none of its variable's columns.
    """

    features: list[Feature]

    @classmethod
    def learn(cls, variables: Variables, names: list[str], rows: Array) -> "Encoding":
        features: list[Feature] = []
        for name in names:
            values, levels = variables[name][rows], variables.levels[name]
            seen = values[~np.isnan(values)]
            if not len(seen):
                continue
            if levels is None and seen.min() < seen.max():
                middle = (len(seen) - 1) // 2
                fill = float(np.partition(seen, middle)[middle])
                binary = bool(((seen == 0) | (seen == 1)).all())
                features.append(
                    {"variable": name, "kind": "number", "fill": fill, "binary": binary}
                )
            elif levels is not None:
                counts = np.bincount(seen.astype(int))
                # In an order that is the same in every format, whatever a factor's own.
                present = [
                    levels.index(x) for x in in_order(levels[k] for k in np.flatnonzero(counts))
                ]
                for code in present if len(present) > 2 else present[1:]:
                    fill = float(code == counts.argmax())
                    features.append(
                        {"variable": name, "kind": "level", "level": levels[code], "fill": fill}
                    )
            if variables.gaps(name)[rows].any():
                features.append({"variable": name, "kind": "missing"})
        return cls(features)

    @property
    def variables(self) -> list[str]:
        read = (columns_in(x["when"]) if "when" in x else [x["variable"]] for x in self.features)
        return list(dict.fromkeys(name for names in read for name in names))

    def apply(self, variables: Variables, rows: Array, spare: int = 0) -> Array:
        """The matrix for the rows of a mask, with `spare` columns of zeros on its right."""
        matrix = np.zeros((int(rows.sum()), len(self.features) + spare))
        name = None
        values = np.empty(0)
        for j, feature in enumerate(self.features):
            if "when" in feature:
                matrix[:, j] = variables.evaluate(feature["when"])[rows] == 1
                continue
            if feature["variable"] != name:
                name = feature["variable"]
                values = variables.identities(name)[rows]
            if feature["kind"] == "missing":
                matrix[:, j] = variables.gaps(name)[rows]
            else:
                known = values == identity(feature["level"]) if "level" in feature else values
                matrix[:, j] = np.where(np.isnan(values), feature["fill"], known)
        return matrix


def feature_name(feature: Feature) -> str:
    if feature["kind"] == "level":
        return f"({feature['variable']} is {feature['level']})"
    return (
        feature["variable"] if feature["kind"] == "number" else f"({feature['variable']} missing)"
    )
