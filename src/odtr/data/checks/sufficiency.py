"""Whether every fit will have patients to learn from, and levels that it has seen."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.messages import sampling as say
from odtr.messages.message import Message
from odtr.spec.model import Analysis

_FEW = 20  # patients at a stage
_MANY_UNSEEN = 0.05  # the share of patients whose level only their own fold has


def _lacking_folds(cohort: Cohort, rows: Array, repeats: int, online: int | None) -> bool:
    """Whether some training set has none of these patients. An online one may end at a fold."""
    found = [np.unique(cohort.folds(repeat)[rows]) for repeat in range(repeats)]
    return any(len(folds) < 2 or online is not None and folds[0] >= online for folds in found)


def empty_fits(cohort: Cohort, repeats: int, online: int | None) -> Iterator[Message]:
    for t, stage in enumerate(cohort.stages):
        if cohort.at_risk(t).any() and not cohort.observed(t).any():
            yield say.everyone_censored(stage.title).followed_by(horizon_remedy(cohort, t))
            return
        for rows, are_treated in ((cohort.observed(t), False), (cohort.decides(t), True)):
            if rows.any() and _lacking_folds(cohort, rows, repeats, online):
                place = _stage_name(cohort, t), cohort.rows[rows].min()
                refusal = say.fold_has_everyone(rows.sum(), cohort.n, are_treated, *place)
                yield refusal.followed_by(horizon_remedy(cohort, t))
                return


def _stage_name(cohort: Cohort, t: int) -> str:
    """Coming through a dropout step is reaching the next stage, if there is one."""
    return next((x for x in cohort.stages[t:] if not x.is_dropout), cohort.stages[t]).title


def horizon_remedy(cohort: Cohort, t: int) -> Message:
    """Name the last stage before this one that enough patients came through."""
    for s in reversed(range(t)):
        stage = cohort.stages[s]
        ends = stage.results.event or stage.time is not None and cohort.outline.outcome
        enough = cohort.observed(s).sum() >= min(_FEW, cohort.n) and s >= cohort.treated[0]
        if ends and enough and not stage.is_dropout:
            return say.end_earlier(str(stage.time or stage.number + 1))
    return say.end_earlier(None)


def thin_stages(_: Analysis, cohort: Cohort) -> Iterator[Message]:
    for t in range(len(cohort.stages)):
        if 0 < (count := cohort.observed(t).sum()) < _FEW <= cohort.n:
            doubt = say.few_come_through(count, _stage_name(cohort, t))
            yield doubt.followed_by(horizon_remedy(cohort, t))
            return


def unseen_levels(_: Analysis, cohort: Cohort) -> Iterator[Message]:
    folds = cohort.folds(0)
    shares = {}
    for name, levels in cohort.outline.levels.items():
        if levels and (known := ~np.isnan(values := cohort.variables[name])).sum() >= _FEW:
            present = np.zeros((len(levels), folds.max() + 1), bool)
            present[values[known].astype(int), folds[known]] = True
            shares[name] = (present.sum(axis=1) == 1)[values[known].astype(int)].mean()
    if many := {name: x for name, x in shares.items() if x > _MANY_UNSEEN}:
        yield say.levels_within_folds(many)
