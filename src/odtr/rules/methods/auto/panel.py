"""The training patients at each decision, with features that line up between the stages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Variables
from odtr.data.design.encoding import Encoding, Feature
from odtr.data.design.roles import Role, Roles
from odtr.nuisance.risk_set import Sample

_KEPT_CELLS = 20_000_000  # over all stages; past this each matrix is made again when needed
_SAMPLE = 5_000  # rows of a stage, from which knots are placed


@dataclass(frozen=True)
class Column:
    """A feature that any number of stages have."""

    role: Role
    feature: Feature  # as one of them names it
    values: Array  # a sample of them, over those stages


@dataclass(frozen=True)
class Part:
    """One stage of a panel."""

    sample: Sample
    rows: Array  # a mask of the training patients who have a choice
    features: dict[int, Feature]  # by their place in `Panel.columns`
    keep: bool

    @cached_property
    def places(self) -> dict[int, int]:
        return {column: k for k, column in enumerate(self.features)}

    def matrix(self) -> Array:
        return self._kept if self.keep else self._made()

    @cached_property
    def _kept(self) -> Array:
        return self._made()

    def _made(self) -> Array:
        return Encoding(list(self.features.values())).apply(self.sample.variables, self.rows)


@dataclass(frozen=True)
class Panel:
    parts: list[Part]
    columns: list[Column]

    @classmethod
    def of(
        cls, samples: Sequence[Sample], rows: Sequence[Array], names: Sequence[list[str]]
    ) -> "Panel":
        """`names` are the variables that each stage may use."""
        roles = Roles(samples[0].cohort.outline)
        uses = dict[Role, dict[int, str]]()
        for k, sample in enumerate(samples):
            for name in names[k]:
                uses.setdefault(roles.of(name, sample.t), {})[k] = name
        columns = list[Column]()
        features = [dict[int, Feature]() for _ in samples]
        for role, places in uses.items():
            stacked = Variables.stacked(
                [(samples[k].variables, x, rows[k]) for k, x in places.items()]
            )
            everyone = np.ones(stacked.n, bool)
            encoding = Encoding.learn(stacked, [""], everyone)
            x = encoding.apply(stacked, thinned(everyone, _SAMPLE * len(places)))
            for feature, values in zip(encoding.features, x.T):
                for k, name in places.items():
                    features[k][len(columns)] = feature | {"variable": name}
                columns.append(Column(role, feature, np.sort(values)))
        keep = sum(len(x) * int(mask.sum()) for x, mask in zip(features, rows)) < _KEPT_CELLS
        return cls([Part(*x, keep) for x in zip(samples, rows, features)], columns)

    @cached_property
    def effects(self) -> list[dict[str, int]]:
        """By stage, the treatments that get a blip, under names that match where they agree. Of
        two, only the second needs one. Of more, a modifier may belong to any one alone."""
        levels = [part.sample.stage.levels for part in self.parts]
        if max(map(len, levels)) <= 2:
            return [{repr(x): 1} if len(x) == 2 else {} for x in levels]
        return [{label: arm for arm, label in enumerate(x)} for x in levels]
