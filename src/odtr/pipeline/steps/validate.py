"""Where the places of `validate_by` meet: each one's difference, the pooled one, and their
spread."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.diagnostics.representation import Representation
from odtr.diagnostics.saved_rule import answers
from odtr.estimators.evidence import Evidence, Question
from odtr.estimators.rule_error import LearnedFrom
from odtr.estimators.validation import Places, over_all_places, within_place, without_clusters
from odtr.inference.intervals import Estimate, effective_size, heterogeneity, paired
from odtr.messages.estimates import few_followers_here
from odtr.messages.message import Message
from odtr.pipeline.steps.assess import loads, resources
from odtr.pipeline.steps.base import Step
from odtr.pipeline.steps.judging import AllFits, reasons_to_claim_nothing
from odtr.positivity.followers import FEWEST
from odtr.results.children import Judged, Validated, Validation
from odtr.results.summary import remarks
from odtr.rules.fits import Decisions
from odtr.storage.codec import Source

_FEWEST = 10  # patients, or a place gets no estimate of its own


@dataclass(frozen=True)
class Settings:
    question: Question
    notes: list[Message]  # from the checks
    column: str
    learned_from: dict[str, LearnedFrom]  # by rule


@dataclass(frozen=True)
class Inputs(AllFits):
    # By rule, then by the place that it was learned without, and by step.
    held_out: dict[str, list[dict[int, Source[Decisions]]]]
    saved: dict[str, dict[int, Source[Decisions]]]  # the main analysis's, by its own steps


def run(settings: Settings, inputs: Inputs) -> Validation:
    fitted = inputs.fitted(settings.question)
    evidence, cohort = fitted.evidence, fitted.evidence.cohort
    found = remarks(fitted, settings.notes)
    places = Places.of(cohort, settings.column)
    rules = {
        name: [{t: source.get() for t, source in rule.items()} for rule in by_place]
        for name, by_place in inputs.held_out.items()
    }
    agrees = {x: _agreement(evidence, places, rules[x], inputs.saved[x]) for x in rules}
    masks = {level: places.codes == code for code, level in enumerate(places.names)}
    large = {level: rows for level, rows in masks.items() if rows.sum() >= _FEWEST}
    spread = {
        name: _heterogeneity(evidence, name, list(large.values())) for name in evidence.regimes
    }

    def row(level: str, rows: Array, x: Judged, warning: str) -> Validated:
        agreement = np.nan
        if x.regime in agrees and (decisions := agrees[x.regime][1][rows].sum()):
            agreement = float(agrees[x.regime][0][rows].sum() / decisions)
        return Validated(
            level=level,
            patients=int(rows.sum()),
            agreement=agreement,
            p_heterogeneity=spread[x.regime],
            warning=warning,
            **vars(x),
        )

    table = []
    for level, rows in masks.items():
        for x, warning in _in_place(evidence, rows, is_large=level in large):
            table.append(row(level, rows, x, warning))
    runs = {
        x: over_all_places(evidence, x, places, rules[x], settings.learned_from[x]) for x in rules
    }
    doubts = reasons_to_claim_nothing(evidence, found)
    pooled = "(pooled)" if "pooled" in places.names else "pooled"
    for name in evidence.regimes:
        everyone = np.ones(cohort.n, bool)
        table.append(row(pooled, everyone, Judged.of(evidence, name, runs), doubts.get(name, "")))
    return Validation(table, [x for x in found.notes if x.level == "warning"])


def _in_place(evidence: Evidence, rows: Array, *, is_large: bool) -> Iterator[tuple[Judged, str]]:
    """Each regime's result, and a warning if it rests on few of the place's patients."""
    if not is_large:
        yield from ((Judged(name, np.nan, np.nan, np.nan), "") for name in evidence.regimes)
        return
    part = within_place(evidence, rows)
    sizes = {
        x: effective_size(Representation.of(evidence, x).weights * part.weights)
        for x in part.regimes
    }
    for name in part.regimes:
        size = min(sizes[name], sizes.get(evidence.question.reference or "", np.inf))
        yield Judged.of(part, name), str(few_followers_here(size)) if size < FEWEST else ""


def _heterogeneity(evidence: Evidence, name: str, places: list[Array]) -> float:
    reference, main = evidence.question.reference, evidence.question.estimators[0]
    if reference is None or reference == name or len(places) < 2:
        return np.nan
    if any(np.ptp(evidence.clusters[rows]) == 0 for rows in places):
        evidence = without_clusters(evidence)
    parts = [evidence.within(rows) for rows in places]
    gaps = [paired(x.runs(name, main), x.runs(reference, main), Estimate.minus) for x in parts]
    return heterogeneity(gaps, evidence.cohort.outline.clusters)


def _agreement(
    evidence: Evidence,
    places: Places,
    rules: list[dict[int, Decisions]],
    saved: dict[int, Source[Decisions]],
) -> tuple[Array, Array]:
    """For each patient: the decisions at which the rule learned without their place agrees with
    the saved one, and all of their decisions."""
    cohort = evidence.cohort
    same, faced = np.zeros((2, cohort.n))
    for t, (step, source) in zip(cohort.treated, saved.items()):
        arms = cohort.stages[t].arms
        ours = places.stitch(answers(rule[t].advice[t], arms) for rule in rules)
        same += cohort.decides(t) & (ours == answers(source.get().advice[step], arms))
        faced += cohort.decides(t)
    return same, faced


STEP = Step("validate", "validate_rules", Settings, Inputs, Validation, run, resources, loads)
