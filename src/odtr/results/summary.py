"""Compute every result table, and gather the warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.diagnostics.held_out_folds import held_out_remarks
from odtr.diagnostics.markov import markov_remarks
from odtr.diagnostics.warnings import regime_warnings
from odtr.estimators.registry import load_estimator
from odtr.messages.estimates import weights_truncated
from odtr.messages.message import Message
from odtr.results.findings import Summary
from odtr.results.fitted import Fitted
from odtr.results.learners import all_fits, learner_notes, overfitted_weights
from odtr.results.recommendations import Recommendations
from odtr.results.registry import tables
from odtr.rules.document import RuleDocument
from odtr.storage.codec import encode


@dataclass(frozen=True)
class Results:
    summary: Summary
    recommendations: Recommendations


def summarise(fitted: Fitted, rules: dict[str, RuleDocument], notes: list[Message]) -> Summary:
    """`notes` are those of the checks."""
    evidence, cohort = fitted.evidence, fitted.evidence.cohort
    doubts = {name: diagnosis.doubts for name, diagnosis in fitted.diagnoses.items()}
    thin: dict[str, Message] = {}
    for name, found in doubts.items():
        for doubt in found:
            if doubt.is_thin_support:
                thin.setdefault(name, doubt.finding)
    is_markov = load_estimator(evidence.question.estimators[0]).marginal
    fits = all_fits(evidence, fitted.everyone)
    is_doubted = any(not doubt.is_about_advice for found in doubts.values() for doubt in found)
    notes = [
        *notes,
        *(overfitted_weights(fits) if is_doubted else []),
        *regime_warnings(doubts, cohort.outline, evidence.question.usual, rules, is_markov),
        *markov_remarks(evidence, fitted.markov_doubts),
        *held_out_remarks(evidence),
        *_capped(fitted),
        *learner_notes(cohort.outline, fits),
    ]
    return Summary(
        question=evidence.question,
        cohort=cohort.outline,
        tables={table.name: encode(fitted.rows(table)) for table in tables()},
        rules=rules,
        thin=thin,
        notes=sorted(notes, key=lambda x: x.rank),
    )


def _capped(fitted: Fitted) -> Iterator[Message]:
    weights = [diagnosis.weights for diagnosis in fitted.diagnoses.values()]
    if capped := {x.regime: x.capped_patients for x in weights if x.capped_patients}:
        yield weights_truncated(fitted.evidence.cap, capped)
