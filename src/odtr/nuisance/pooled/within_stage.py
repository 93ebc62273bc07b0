"""What is recorded after a stage's decision and before a loss, lined up between the stages."""

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Variables
from odtr.data.design.encoding import Encoding
from odtr.nuisance.pooled.history import History


class WithinStage:
    """Such as a reward, or a lab that is newer than the decision. A step that lacks one has 0."""

    def __init__(self, history: History, steps: list[int]) -> None:
        self._cohort, variables = history.cohort, history.cohort.variables
        self._names: dict[str, dict[int, str]] = {}
        for t in steps:
            stage = self._cohort.stages[t]
            for k, name in enumerate(stage.leaving.since_decision):
                # A wide table's reward has another name at each stage.
                stem = name.removesuffix(stage.variable("")) if stage.time else str(k)
                self._names.setdefault(f"{stem} {variables.levels[name]}", {})[t] = name
        self._encodings = {}
        for stem, names in self._names.items():
            rows = {t: self._cohort.at_risk(t) & history.training for t in names}
            stacked = Variables.stacked([(variables, name, rows[t]) for t, name in names.items()])
            self._encodings[stem] = Encoding.learn(stacked, [""], np.ones(stacked.n, bool))

    def columns(self, t: int, rows: Array) -> Array:
        """For the patients at these indices."""
        everyone = np.ones(self._cohort.n, bool)
        blocks = [np.empty((len(rows), 0))]
        for stem, names in self._names.items():
            features = self._encodings[stem].features
            if t in names:
                own = Encoding([feature | {"variable": names[t]} for feature in features])
                blocks.append(own.apply(self._cohort.variables, everyone)[rows])
            else:
                blocks.append(np.zeros((len(rows), len(features))))
        return np.concatenate(blocks, axis=1)
