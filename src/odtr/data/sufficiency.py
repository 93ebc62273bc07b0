"""Whether every fit will have patients to learn from, and levels that it has seen."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.messages.message import Message
from odtr.messages.phrases import listing
from odtr.messages.uncoded import warning

_FEW = 20  # patients at a stage
_MANY_UNSEEN = 0.05  # the share of patients whose level only their own fold has


def _lacking_folds(cohort: Cohort, rows: Array, repeats: int, online: int | None) -> bool:
    """Whether some training set has none of these patients. An online one may end at a fold."""
    found = [np.unique(cohort.folds(repeat)[rows]) for repeat in range(repeats)]
    return any(len(folds) < 2 or online is not None and folds[0] >= online for folds in found)


def empty_fits(cohort: Cohort, repeats: int, online: int | None) -> Iterator[str]:
    for t, stage in enumerate(cohort.stages):
        if cohort.at_risk(t).any() and not cohort.observed(t).any():
            yield (
                f"every patient at risk is censored at {stage.title}, so their outcomes cannot be "
                "estimated. If `observed` is 1 for those who were lost, it is reversed: name it "
                f"under `censored`. {horizon_remedy(cohort, t)}"
            )
            return
        for rows, verb in (
            (cohort.observed(t), "followed through"),
            (cohort.decides(t), "treated at"),
        ):
            if rows.any() and _lacking_folds(cohort, rows, repeats, online):
                name = _stage_name(cohort, t)
                yield (
                    f"only {rows.sum():,} of {cohort.n:,} patients are {verb} {name} (first: row "
                    f"{cohort.rows[rows].min()} of the data), so a fit without their fold has "
                    f"nobody to learn from. {horizon_remedy(cohort, t)}"
                )
                return


def _stage_name(cohort: Cohort, t: int) -> str:
    """Coming through a dropout step is reaching the next stage, if there is one."""
    return next((x for x in cohort.stages[t:] if not x.is_dropout), cohort.stages[t]).title


def horizon_remedy(cohort: Cohort, t: int) -> str:
    """Name the last stage before this one that enough patients came through."""
    for s in reversed(range(t)):
        stage = cohort.stages[s]
        ends = stage.event or stage.time is not None and cohort.outline.outcome
        enough = cohort.observed(s).sum() >= min(_FEW, cohort.n) and s >= cohort.treated[0]
        if ends and enough and not stage.is_dropout:
            return f"Set `horizon: {stage.time or stage.number + 1}` to end the analysis earlier."
    return "Check the columns that say who was followed, or remove that stage."


def thin_stages(cohort: Cohort) -> Iterator[Message]:
    for t in range(len(cohort.stages)):
        if 0 < (count := cohort.observed(t).sum()) < _FEW <= cohort.n:
            yield warning(
                f"Only {count} patients are followed through {_stage_name(cohort, t)}, yet they "
                "stand for everyone who could reach it. The estimates may be far off, and their "
                f"intervals too narrow. {horizon_remedy(cohort, t)}"
            )
            return


def unseen_levels(cohort: Cohort) -> Iterator[Message]:
    folds = cohort.folds(0)
    shares = {}
    for name, levels in cohort.outline.levels.items():
        if levels and (known := ~np.isnan(values := cohort.variables[name])).sum() >= _FEW:
            present = np.zeros((len(levels), folds.max() + 1), bool)
            present[values[known].astype(int), folds[known]] = True
            shares[name] = (present.sum(axis=1) == 1)[values[known].astype(int)].mean()
    if many := [f"'{name}' ({x:.0%})" for name, x in shares.items() if x > _MANY_UNSEEN]:
        yield warning(
            f"Many patients have a level that only their own fold has, in {listing(many, 4)}. The "
            "models cannot adjust for it there, so confounding may remain. Group the levels, or "
            "use folds that split each level."
        )
