"""Whether the treatment and censoring models hold in folds that a column assigns.

Random folds are alike, so models that were fitted on the others describe each one. Folds such as
trials or hospitals need not be: each has its own habits, which models fitted elsewhere cannot know.
The weights are then wrong there, and the estimates lose their double robustness.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from odtr.arrays import Array, logit
from odtr.estimators.evidence import Evidence
from odtr.messages import estimates as say
from odtr.messages.message import Message

_LEVEL = 0.01  # of all the tests together


def held_out_remarks(evidence: Evidence) -> list[Message]:
    column = evidence.question.fold_column
    if column is None:
        return []
    cohort = evidence.cohort
    scores = dict(_residual_scores(evidence))
    tests = len(cohort.outline.folds) * sum(x.shape[1] for x in scores.values())
    limit = -ndtri(_LEVEL / 2 / max(tests, 1))
    failing = dict[str, list[str]]()
    for model, columns in scores.items():
        for k, name in enumerate(cohort.outline.folds):
            rows = cohort.folds(0) == k
            if any(_standard_score(evidence, x, rows) > limit for x in columns.T):
                failing.setdefault(model, []).append(name)
    return [say.models_fail_in_held_out_fold(column, failing)] if failing else []


def _standard_score(evidence: Evidence, scores: Array, rows: Array) -> float:
    """How far one fold's mean is from the others'. A model that fits badly everywhere is not the
    folds' fault. Two folds that differ by chance each push the other's predictions away, so the
    gap between residuals is K / (K - 1) times the gap that the standard error is made for."""
    gap = evidence.mean(scores, rows).minus(evidence.mean(scores, ~rows))
    folds = len(evidence.cohort.outline.folds)
    return abs(gap.value) * (folds - 1) / folds / (np.sqrt(gap.variance) + 1e-9)


def _residual_scores(evidence: Evidence) -> Iterator[tuple[str, Array]]:
    """By model, each patient's residuals summed over the stages: as they are, times the model's own
    prediction, and times the predicted outcome, which is the direction in which they cause bias."""
    cohort = evidence.cohort
    stages = evidence.held_out(evidence.regimes[0])
    totals = dict[tuple[str, str], Array]()

    def add(key: tuple[str, str], t: int, happened: Array, chance: Array, rows: Array) -> None:
        if not rows.any():
            return
        slopes = np.column_stack([logit(np.clip(chance, 0.01, 0.99)), stages[t].q.mean(axis=1)])
        directions = np.column_stack([np.ones(cohort.n), slopes - slopes[rows].mean(axis=0)])
        totals[key] = totals.get(key, 0) + ((happened - chance) * rows)[:, None] * directions

    for t, stage in enumerate(cohort.stages):
        if stage.levels and not stage.decision.randomised:
            chances = evidence.propensity(t)
            for arm, level in list(enumerate(stage.levels))[1:]:
                got = cohort.treatment(t) == arm
                add(("treatment", level), t, got, chances[:, arm], cohort.decides(t))
        if stage.decision.is_dose:  # a shift's density ratio averages 1 where its model holds
            for name in evidence.regimes:
                ratio = evidence.stitch(x.propensities.ratio[0] for x in evidence.links(name, t))
                add(("treatment", name), t, ratio, np.ones(cohort.n), cohort.decides(t))
        if stage.leaving.censoring:
            add(("censoring", ""), t, cohort.observed(t), evidence.stay(t), cohort.censorable(t))
    for model in dict.fromkeys(model for model, _ in totals):
        yield model, np.column_stack([x for key, x in totals.items() if key[0] == model])
