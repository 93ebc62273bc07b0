"""A rule's value in places that it was not learned from: sites, trials or periods.

Only the rule is learned without the place. The treatment, censoring and outcome models must still
describe it, so they are cross-fitted in ordinary folds that span all places.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence
from odtr.estimators.rule_error import LearnedFrom, learned_stages
from odtr.inference.intervals import Runs
from odtr.rules.fits import Decisions


@dataclass(frozen=True)
class Places:
    names: list[str]
    codes: Array  # each patient's place

    @classmethod
    def of(cls, cohort: Cohort, column: str) -> "Places":
        return cls(cohort.outline.levels[column] or [], cohort.variables[column])

    def stitch(self, by_place: Iterable[Array]) -> Array:
        """Take each place's rows from that place's array."""
        arrays = iter(by_place)
        whole = next(arrays).copy()
        for code, array in enumerate(arrays, 1):
            whole[self.codes == code] = array[self.codes == code]
        return whole


def within_place(evidence: Evidence, rows: Array) -> Evidence:
    """A place that is one cluster is described as it is, so its patients are then the units."""
    cohort = evidence.cohort
    if cohort.outline.clusters and np.ptp(cohort.clusters[rows]) == 0:
        evidence = without_clusters(evidence)
    return evidence.within(rows)


def without_clusters(evidence: Evidence) -> Evidence:
    cohort = evidence.cohort
    columns = cohort.variables.overlaid({"cluster": np.arange(cohort.n)}).columns
    plain = Cohort(replace(cohort.outline, clusters=None), columns)
    return Evidence(evidence.question, plain, evidence.fits)


def over_all_places(
    evidence: Evidence,
    regime: str,
    places: Places,
    rules: list[dict[int, Decisions]],
    learned_from: LearnedFrom,
) -> Runs:
    """Within one place the rule is given. But each place helps to choose the rule that is judged in
    the others, so over all of them their errors correlate, as those of folds do in `rule_error`."""
    stages = learned_stages(
        evidence.cohort,
        evidence.held_out(regime),
        lambda t: [rule[t] for rule in rules],
        evidence.any_propensity,
        evidence.cap,
        places.stitch,
        learned_from,
    )
    added = sum(evidence.mean(stage.flip_scores()).variance for stage in stages)
    return [
        [replace(x, instability=x.instability + added) for x in repeats]
        for repeats in evidence.runs(regime, evidence.question.estimators[0])
    ]
