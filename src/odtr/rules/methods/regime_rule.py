"""One of the user's own regimes, kept as the rule because nothing learned did better."""

from dataclasses import asdict, dataclass

from odtr.arrays import Array, Json
from odtr.data.design.encoding import Feature
from odtr.rules.methods.base import Rival


@dataclass(frozen=True)
class RegimeRule:
    """Its matrix has a column per treatment, which is 1 where the regime gives it."""

    name: str
    text: str
    gain: float

    @staticmethod
    def features(regime: Rival, levels: list[str]) -> list[Feature]:
        return [
            {"variable": regime["text"], "kind": "condition", "when": when}
            for when in (["==", regime["gives"], ["label", level]] for level in levels)
        ]

    def preferences(self, x: Array) -> Array:
        return self.gain * x

    def blips(self, x: Array) -> Array:
        return self.gain * (x - x[:, :1])

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        return [f"Follow the regime '{self.name}': {self.text}."]

    def export(self) -> Json:
        return {"kind": "regime", **asdict(self)}
