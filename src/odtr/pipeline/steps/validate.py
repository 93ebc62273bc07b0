"""Where the places of `validate_by` meet: each one's difference, the pooled one, and their
spread."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from odtr.arrays import Array
from odtr.diagnostics.representation import Representation
from odtr.diagnostics.saved_rule import answers
from odtr.estimators.evidence import Evidence, Question
from odtr.estimators.rule_error import LearnedFrom
from odtr.estimators.validation import Places, over_all_places, within_place, without_clusters
from odtr.inference.intervals import Estimate, effective_size, heterogeneity, paired
from odtr.messages.estimates import few_followers_here, shortfall
from odtr.messages.message import Message
from odtr.pipeline.steps.assess import loads, resources
from odtr.pipeline.steps.base import Step
from odtr.pipeline.steps.judging import AllFits, grounds_of, with_reason
from odtr.positivity.followers import FEWEST
from odtr.results.children import Judged, Validated, Validation
from odtr.results.claims import Difference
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
    runs = {
        x: over_all_places(evidence, x, places, rules[x], settings.learned_from[x]) for x in rules
    }
    parts = {level: within_place(evidence, rows) for level, rows in large.items()}
    for_spread = dict(zip(large, _for_heterogeneity(evidence, list(large.values()))))
    thin = {(x, name): _why_thin(parts[x], name) for x, name in product(parts, evidence.regimes)}
    pooled = "(pooled)" if "pooled" in places.names else "pooled"
    masks[pooled] = np.ones(cohort.n, bool)
    grounds = grounds_of(evidence, found)

    def to_withhold(x: Difference) -> str:  # it does not judge the saved rule, but the method
        return grounds.to_doubt(x.first, x.second) or grounds.due_to_competing(x)

    def why_thin(level: str, name: str, other: str) -> str:
        return thin[level, name] or thin.get((level, other), "")

    table = []
    for other in settings.question.comparators or [""]:
        spread = {}
        for name in evidence.regimes:
            supported = [x for level, x in for_spread.items() if not why_thin(level, name, other)]
            spread[name] = _heterogeneity(supported, name, other)
        for (level, rows), name in product(masks.items(), evidence.regimes):
            if level == pooled:
                judged = with_reason(evidence, Judged.of(evidence, name, other, runs), to_withhold)
            elif level in parts:
                judged = Judged.of(parts[level], name, other)
                judged = replace(judged, warning=why_thin(level, name, other))
            else:
                judged = Judged(name, other)
            agreement = np.nan
            if name in agrees and (decisions := agrees[name][1][rows].sum()):
                agreement = float(agrees[name][0][rows].sum() / decisions)
            table.append(
                Validated(
                    level=level,
                    patients=int(rows.sum()),
                    agreement=agreement,
                    p_heterogeneity=spread[name],
                    **vars(judged),
                )
            )
    return Validation(table, [x for x in found.notes if x.level == "warning"])


def _why_thin(place: Evidence, name: str) -> str:
    """If few of the place's patients followed the regime, or some kind of them never did."""
    found = Representation.of(place, name)
    if (size := effective_size(found.weights * place.weights)) < FEWEST:
        return str(few_followers_here(size))
    return f"for '{name}', {shortfall(found.share.value, None)}" if found.is_short else ""


def _for_heterogeneity(evidence: Evidence, places: list[Array]) -> list[Evidence]:
    """If any place is a single cluster, the patients are the units in all of them."""
    if any(np.ptp(evidence.clusters[rows]) == 0 for rows in places):
        evidence = without_clusters(evidence)
    return [evidence.within(rows) for rows in places]


def _heterogeneity(places: list[Evidence], name: str, other: str) -> float:
    if other in ("", name) or len(places) < 2:
        return np.nan
    main = places[0].question.estimators[0]
    gaps = [paired(x.runs(name, main), x.runs(other, main), Estimate.minus) for x in places]
    return heterogeneity(gaps, places[0].cohort.outline.clusters)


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
