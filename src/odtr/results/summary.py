"""Compute every result table, and gather the warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.diagnostics.held_out_folds import held_out_remarks
from odtr.diagnostics.markov import markov_remarks
from odtr.diagnostics.warnings import regime_warnings
from odtr.messages import further as say
from odtr.messages.estimates import advice_is_close_call, weights_truncated
from odtr.messages.message import Message
from odtr.results.confounding import confounding_remarks
from odtr.results.disclosure import Disclosure
from odtr.results.findings import Summary
from odtr.results.fitted import Fitted
from odtr.results.learners import all_fits, learner_notes, overfitted_weights
from odtr.results.outcomes import negative_control_remarks
from odtr.results.recommendations import Recommendations
from odtr.results.registry import tables
from odtr.results.scores import Scores
from odtr.storage.codec import encode


@dataclass(frozen=True)
class Results:
    summary: Summary
    recommendations: Recommendations
    scores: Scores


@dataclass(frozen=True)
class Remarks:
    thin: dict[str, Message]  # by regime: why nothing may be claimed for it
    notes: list[Message]


def remarks(fitted: Fitted, notes: list[Message]) -> Remarks:
    """On one analysis, without its children. `notes` are those of the checks."""
    evidence, cohort = fitted.evidence, fitted.evidence.cohort
    doubts = {name: diagnosis.doubts for name, diagnosis in fitted.diagnoses.items()}
    thin: dict[str, Message] = {}
    for name, found in doubts.items():
        for doubt in found:
            if doubt.is_thin_support:
                thin.setdefault(name, doubt.finding)
    fits = all_fits(evidence, fitted.everyone)
    is_doubted = any(not doubt.is_about_advice for found in doubts.values() for doubt in found)
    rules = [*fitted.everyone, *evidence.question.frozen]
    notes = [
        *notes,
        *(overfitted_weights(fits) if is_doubted else []),
        *regime_warnings(
            doubts, cohort.outline, evidence.question.usual, rules, evidence.question.in_use
        ),
        *markov_remarks(evidence, fitted.markov_doubts),
        *held_out_remarks(evidence),
        *_close_calls(fitted),
        *_capped(fitted),
        *learner_notes(cohort.outline, fits),
    ]
    return Remarks(thin, notes)


def summarise(
    fitted: Fitted, notes: list[Message], min_cell: int | None, id_conditions: list[str]
) -> Summary:
    """`notes` are those of the checks."""
    own = remarks(fitted, notes)
    notes = [
        *own.notes,
        *negative_control_remarks(fitted),
        *confounding_remarks(fitted),
        *_of_children(fitted, own.notes),
    ]
    return Summary(
        question=fitted.evidence.question,
        cohort=fitted.evidence.cohort.outline,
        tables={table.name: encode(fitted.rows(table)) for table in tables()},
        rules=fitted.documents,
        thin=own.thin,
        notes=sorted(notes, key=lambda x: x.rank),
        frozen=fitted.further.frozen,
        disclosure=Disclosure(min_cell, id_conditions),
        scenario_findings={name: x.findings for name, x in fitted.children.scenarios.items()},
    )


def _of_children(fitted: Fitted, said: list[Message]) -> Iterator[Message]:
    """Each kind of warning that the main analysis does not have. Their tables mark every row that
    is in doubt, so here the first child's words stand for any others'."""
    children = fitted.children
    found = [(say.in_outcome(name), x.warnings) for name, x in children.outcomes.items()]
    found += [(say.in_scenario(name), x.warnings) for name, x in children.scenarios.items()]
    if children.validation:
        place = say.in_validation(fitted.further.validate_by or "")
        found.append((place, children.validation.warnings))
    by_code = dict[str, list[tuple[Message, Message]]]()
    for k, (place, warnings) in enumerate(found):
        for warning in {x.code: x for x in warnings}.values():
            alike = [x for x in said if x.code == warning.code]
            if k < len(children.outcomes) and "findings" not in warning.fields:
                alike = [x for x in alike if x.fields == warning.fields]  # or of other columns
            if not alike:
                by_code.setdefault(warning.code, []).append((place, warning))
    for (place, warning), *others in by_code.values():
        yield say.further_analysis_in_doubt(place, warning, [x for x, _ in others])


def _close_calls(fitted: Fitted) -> Iterator[Message]:
    for name, diagnosis in fitted.diagnoses.items():
        if diagnosis.unclear:
            yield advice_is_close_call(name, list(diagnosis.unclear.values()))


def _capped(fitted: Fitted) -> Iterator[Message]:
    weights = [diagnosis.weights for diagnosis in fitted.diagnoses.values()]
    if capped := {x.regime: x.capped_patients for x in weights if x.capped_patients}:
        yield weights_truncated(fitted.evidence.cap, capped)
