"""A rule that holds a model of each treatment's gain over the first."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.design.encoding import Feature
from odtr.learners.models import Linear, load_model
from odtr.rules.wording.formula import formula, is_constant, terms


@dataclass(frozen=True)
class BlipRule:
    models: list[Json]

    @classmethod
    def constant(cls, means: Array) -> "BlipRule":
        """The static rule that gives everyone the treatment with the highest mean."""
        return cls([Linear(float(mean - means[0])).export() for mean in means[1:]])

    def blips(self, x: Array) -> Array:
        gains = [load_model(model).predict(x) for model in self.models]
        return np.column_stack([np.zeros(len(x)), *gains])

    def preferences(self, x: Array) -> Array:
        return self.blips(x)

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        if all(map(is_constant, self.models)):
            gains = self.blips(np.zeros((1, len(features))))[0]
            return [f"Choose {levels[gains.argmax()]} for everyone."]
        if len(levels) == 2:
            head = (
                f"Choose {levels[1]} where its estimated gain is above 0, and otherwise "
                f"{levels[0]}."
            )
        else:
            head = (
                f"Choose the treatment with the largest estimated gain; that of {levels[0]} is 0."
            )
        pairs = zip(levels[1:], self.models)
        return [
            head,
            *(f"Gain from {level}: {formula(model, features)}" for level, model in pairs),
        ]

    def coefficients(self, features: list[Feature]) -> list[list[tuple[str, float]]]:
        """The named terms of each later treatment's gain. Trees and stacks have none."""
        return [
            []
            if x["kind"] in ("trees", "stack")
            else [("intercept", x["intercept"]), *terms(x, features)]
            for x in self.models
        ]

    def export(self) -> Json:
        return {"kind": "blip", "models": self.models}
