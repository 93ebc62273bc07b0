"""Remarks on patterns in the data that often mean a key is missing, or a cell is mistyped."""

import difflib
from collections.abc import Iterator

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.messages.message import Message
from odtr.messages.phrases import listing
from odtr.messages.uncoded import note, warning
from odtr.spec.model import Analysis


def pattern_remarks(analysis: Analysis, cohort: Cohort) -> Iterator[Message]:
    yield from _plain_facts(cohort)
    yield from _lone_levels(cohort)
    given = analysis.stages[0]
    if analysis.time and given.carry is None and not analysis.imputations:
        yield from _gaps_to_carry(cohort, given.covariates)
    if all(stage.decisions == "every" and not stage.eligible for stage in analysis.stages):
        yield from _switching(cohort, bool(analysis.time))


def _plain_facts(cohort: Cohort) -> Iterator[Message]:
    stages = list(enumerate(cohort.stages))
    if uneventful := [x.title for t, x in stages if x.event and not (cohort.final(t) == 1).any()]:
        yield note(f"There is no new event at {listing(uneventful)}.")
    losses = {stage.number for stage in cohort.stages if stage.censoring}
    if whole := [
        x.title for _, x in stages if (x.observed or x.censored) and x.number not in losses
    ]:
        yield note(f"Nobody is censored at {listing(whole)}, so its censoring model is a constant.")
    for t, stage in stages:
        got = np.unique(cohort.treatment(t)[cohort.decides(t)])
        if len(got) == 1 and stage.levels:
            text = f"Everyone at {stage.title} got treatment {stage.levels[got[0]]}"
            yield note(
                f"{text}, so its propensity model is a constant and there is nothing to learn."
            )


def _lone_levels(cohort: Cohort) -> Iterator[Message]:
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
                text = f"In '{column}', only one patient (from row {row}) has '{levels[k]}'."
                alike = difflib.get_close_matches(levels[k], common, n=1, cutoff=0.7)
                yield warning(f"{text} Is it a slip for '{alike[0]}'?") if alike else note(text)


def _gaps_to_carry(cohort: Cohort, covariates: list[str]) -> Iterator[Message]:
    found = []
    for column in covariates:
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
            found.append(f"'{column}' ({gaps:,} of {cells:,} rows)")
    if found:
        yield warning(
            f"These covariates have gaps after an earlier value: {listing(found, 4)}. Each gap "
            "takes a typical value, which leaves confounding if clinicians acted on the last one. "
            "Set the stage's `carry` to `all` or to how long a value stays current, or to 0 if "
            "none does."
        )


def _switching(cohort: Cohort, long: bool) -> Iterator[Message]:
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
        remedy = "set `decisions: first`" if long else "remove the later stages' `treatment`"
        yield note(f"Nobody's treatment ever changes. If it is chosen once, {remedy}.")
    elif len(starts := {start for start, _ in changes}) == 1:
        yield note(
            f"Patients leave treatment {levels[starts.pop()]}, but never return to it. If the only "
            "decision is when to start, set `decisions: until_started`."
        )
