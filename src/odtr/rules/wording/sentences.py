"""Choices that depend on a few conditions, as sentences that a clinician can follow."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import inf

from odtr.arrays import Json
from odtr.data.design.encoding import Feature


@dataclass(frozen=True)
class Band:
    """That a feature is above one number, and at most another."""

    feature: Feature
    low: float = -inf
    high: float = inf

    def holds(self, value: float) -> bool:
        return self.low < value <= self.high

    @property
    def is_denial(self) -> bool:
        """Whether its words say "not", and so could be read as true of a missing value."""
        return self.low == -inf and ("level" in self.feature or bool(self.feature.get("phrase")))

    @property
    def text(self) -> str:
        feature = self.feature
        name = self.feature["variable"]
        holds = self.low > -inf
        if feature["kind"] == "missing":
            return f"{name} is {'missing' if holds else 'recorded'}"
        if feature["kind"] == "level":
            return f"{name} is {'' if holds else 'not '}{feature['level']}"
        if feature["binary"] and feature.get("phrase"):
            return name if holds else f"not ({name})"
        if feature["binary"]:
            return f"{name} is {holds:d}"
        sides = [f"above {self.low:.15g}"] if holds else []
        if self.high < inf:
            sides.append(f"at most {self.high:.15g}")
        return f"{name} is {' and '.join(sides)}"


Case = tuple[list[Band], int]  # where all of these hold, this choice


def with_missing_values(cases: Iterable[Case], features: list[Feature]) -> list[Case]:
    """From cases about the matrix, in which a missing value is filled in, to cases about patients.

    A condition on a value then holds only where it is recorded, and those without it are named.
    """
    flags = {x["variable"]: x for x in features if x["kind"] == "missing"}
    found = []
    for bands, choice in cases:
        by_variable: dict[str, list[Band]] = {}
        for band in bands:
            by_variable.setdefault(band.feature["variable"], []).append(band)
        ways = [_ways(own, flags.get(name)) for name, own in by_variable.items()]
        found += [([band for way in chosen for band in way], choice) for chosen in product(*ways)]
    return found


def _ways(bands: list[Band], flag: Feature | None) -> list[list[Band]]:
    """How a patient can meet one variable's bands: with its value, or without."""
    values = [x for x in bands if x.feature["kind"] != "missing"]
    values = [x for x in values if "level" in x.feature and x.low > -inf] or values
    if flag is None:
        return [values]
    ways = []
    if all(x.holds(0) for x in bands if x.feature["kind"] == "missing"):
        is_denial = all(x.is_denial for x in values)
        ways.append([Band(flag, high=0.5), *values] if is_denial else values)
    if all(x.holds(x.feature.get("fill", 1)) for x in bands):
        ways.append([Band(flag, low=0.5)])
    return ways


def tree_cases(node: Json, features: list[Feature]) -> list[Case]:
    return with_missing_values(_paths(node, features), features)


def _paths(
    node: Json, features: list[Feature], path: dict[int, Band] | None = None
) -> Iterator[Case]:
    path = path or {}
    if "treatment" in node:
        yield list(path.values()), node["treatment"]
        return
    j, cut = node["feature"], node["threshold"]
    band = path.get(j, Band(features[j]))
    yield from _paths(node["left"], features, path | {j: replace(band, high=cut)})
    yield from _paths(node["right"], features, path | {j: replace(band, low=cut)})


def sentences(cases: list[Case], levels: list[str]) -> list[str]:
    """The cases must cover everyone. A choice past the last level is the clinician's own."""
    actions = [*(f"choose {level}" for level in levels), "leave it to the clinician"]
    found: dict[int, list[list[Band]]] = {}
    for bands, choice in cases:
        found.setdefault(choice, []).append(bands)

    def awkwardness(choice: int) -> tuple[bool, int, int]:
        bands = [band for case in found[choice] for band in case]
        return choice == len(levels), len(bands), sum(band.low == -inf for band in bands)

    *stated, rest = sorted(found, key=awkwardness)
    lines = [
        f"{actions[choice]} if "
        f"{', or if '.join(' and '.join(x.text for x in case) for case in found[choice])}."
        for choice in stated
    ]
    lines.append(f"otherwise {actions[rest]}." if stated else f"{actions[rest]} for everyone.")
    return [line[0].upper() + line[1:] for line in lines]
