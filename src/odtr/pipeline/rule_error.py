"""What having learned a rule adds to the error of its value, stage by stage."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.budget import threshold_influence
from odtr.estimation.instability import decision_spread
from odtr.estimation.scores import StageFit, treatment_scores, weight_products

Stitch = Callable[[Iterable[Array]], Array]  # takes each fold's rows from that fold's array


@dataclass(frozen=True)
class LearnedStage:
    t: int
    decides: Array
    scores: Array  # held-out Γ_t(a), weighted by having followed the regime so far
    tables: list[Table]  # each fold's rule, applied to everyone
    stitch: Stitch

    def _held_out(self, name: str) -> Array:
        return self.stitch(table.columns[name] for table in self.tables)

    def flip_scores(self) -> Array:
        """Scores whose mean has the variance that `instability` describes."""
        names = (f"decision/{self.t}", "lead")
        decisions, leads = (np.array([x.columns[name] for x in self.tables]) for name in names)
        chosen, other = self.stitch(decisions), self._held_out("runner_up")
        gap = pick(self.scores, np.maximum(chosen, other)) - pick(
            self.scores, np.minimum(chosen, other)
        )
        return self.decides * decision_spread(decisions, leads, chosen) * gap

    def budget_scores(self, budget: float, weights: Array) -> Array:
        """The estimated threshold's part of the influence function."""
        extra, rows = np.zeros(len(weights)), self.decides
        if binding := np.mean([table.meta["binding"] for table in self.tables]):
            default = self.tables[0].meta["rule"]["constraints"]["default"]
            benefit = pick(self.scores, self._held_out("challenger")) - self.scores[:, default]
            margin = self._held_out("margin")[rows]
            extra[rows] = binding * threshold_influence(
                margin, benefit[rows], margin > 0, weights[rows], budget
            )
        return extra


def learned_stages(
    cohort: Cohort, stages: list[StageFit], chains: list[list[Json]], cap: float, stitch: Stitch
) -> Iterator[LearnedStage]:
    reach = [np.ones(cohort.n), *(p * stages[0].follows for p in weight_products(stages))]
    for t in cohort.treated:
        # The cap bounds the whole product from the first stage, as it does in the value itself.
        first = replace(stages[t], weight=stages[t].weight * reach[t])
        scores = treatment_scores([first, *stages[t + 1 :]], cap)
        scores += (np.minimum(reach[t], cap) - 1)[:, None] * stages[t].q
        yield LearnedStage(
            t, cohort.decides(t), scores, [chain[t]["d"] for chain in chains], stitch
        )
