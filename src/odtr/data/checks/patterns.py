"""Remarks on patterns in the data that often mean a key is missing, or a cell is mistyped."""

import difflib
from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.messages import covariates, outcomes, treatments
from odtr.messages.message import Message
from odtr.spec.model import Analysis


def constant_models(_: Analysis, cohort: Cohort) -> Iterator[Message]:
    stages = list(enumerate(cohort.stages))
    if uneventful := [
        x.title for t, x in stages if x.results.event and not (cohort.final(t) == 1).any()
    ]:
        yield outcomes.no_new_event(uneventful)
    losses = {stage.number for stage in cohort.stages if stage.leaving.censoring}
    if whole := [
        x.title
        for _, x in stages
        if (x.results.observed or x.results.censored) and x.number not in losses
    ]:
        yield outcomes.nobody_censored(whole)
    for t, stage in stages:
        got = np.unique(cohort.treatment(t)[cohort.decides(t)])
        if len(got) == 1 and stage.levels:
            yield treatments.one_treatment_given(stage.title, stage.levels[got[0]])
    found = np.fmin.reduce([cohort.final(t) for t in cohort.outline.endings] or [cohort.final(0)])
    if not np.isnan(found).all() and np.nanmin(found) == np.nanmax(found):
        yield outcomes.same_outcome_for_all()


def late_baseline(_: Analysis, cohort: Cohort) -> Iterator[Message]:
    """Signs that a column listed as baseline was measured later."""
    last = len(cohort.stages) - 1
    stayers = [cohort.at_risk(t) for t in range(1, last + 1)]
    stayers += [cohort.final(last) == 0] if cohort.stages[last].results.event else []
    for column in cohort.outline.baseline:
        missing = np.isnan(cohort.variables[column])
        if missing.all():
            yield covariates.baseline_empty(column)
        elif missing.any() and any(_missing_once_gone(missing, stays) for stays in stayers):
            yield covariates.baseline_gives_outcome_away(column)


def _missing_once_gone(missing: Array, stays: Array) -> bool:
    if stays.all() or not stays.any():
        return False
    by_chance = missing.mean() ** missing[~stays].sum()
    return bool(missing[~stays].mean() >= 0.9 and missing[stays].mean() < 0.5 and by_chance < 1e-3)


def lone_levels(_: Analysis, cohort: Cohort) -> Iterator[Message]:
    columns = {name: [name] for name in cohort.outline.baseline}
    for stage in cohort.stages:
        for column in stage.covariates:
            columns.setdefault(column, []).append(stage.variable(column))
    for column, names in columns.items():
        if not (levels := cohort.outline.levels[names[0]]):
            continue
        values = np.array([cohort.variables[name] for name in names])
        counts = np.bincount(values[~np.isnan(values)].astype(int), minlength=len(levels))
        common = [level for level, count in zip(levels, counts) if count >= 10]
        if common and (counts == 1).sum() <= 3:
            for k in np.flatnonzero(counts == 1):
                row = cohort.rows[(values == k).any(axis=0)][0]
                if alike := difflib.get_close_matches(levels[k], common, n=1, cutoff=0.7):
                    yield covariates.level_may_be_slip(column, row, levels[k], alike[0])
                else:
                    yield covariates.level_of_one_patient(column, row, levels[k])


def gaps_to_carry(analysis: Analysis, cohort: Cohort) -> Iterator[Message]:
    first = cohort.stages[0]
    if first.time is None or first.carryover.carry is not None or analysis.imputations:
        return
    found = []
    for column in first.measured:
        before = np.zeros(cohort.n, bool)
        gaps = 0
        cells = 0
        for t, stage in enumerate(cohort.stages):
            if stage.measured:
                missing = cohort.variables.gaps(stage.variable(column))
                at_risk = cohort.at_risk(t)
                gaps = gaps + (missing & at_risk & before).sum()
                cells = cells + at_risk.sum()
                before |= ~missing
        if gaps:
            found.append((column, gaps, cells))
    if found:
        yield covariates.gaps_not_carried(found)


def switching(analysis: Analysis, cohort: Cohort) -> Iterator[Message]:
    if any(stage.decisions != "every" or stage.eligible for stage in analysis.stages):
        return
    moves = set[tuple[int, int]]()
    pairs = 0
    for s, t in zip(cohort.treated, cohort.treated[1:]):
        if cohort.stages[s].levels != cohort.stages[t].levels:
            return
        both = cohort.decides(s) & cohort.decides(t)
        codes = 100 * cohort.treatment(s)[both].astype(int) + cohort.treatment(t)[both]
        moves = moves | {divmod(int(code), 100) for code in np.unique(codes)}
        pairs = pairs + both.sum()
    changes = {move for move in moves if move[0] != move[1]}
    levels = cohort.stages[cohort.treated[0]].levels
    if pairs < 30 or len(levels) < 2:
        return
    if not changes:
        yield treatments.treatment_never_changes(analysis.repeats_stage)
    elif len(starts := {start for start, _ in changes}) == 1:
        yield treatments.treatment_never_returns(levels[starts.pop()])
