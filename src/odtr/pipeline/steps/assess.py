"""Where the folds of a scenario, another outcome or a benchmark meet."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from odtr.diagnostics.saved_rule import as_saved
from odtr.estimators.competing import competing_against, competing_difference
from odtr.estimators.confounding import Sensitivity
from odtr.estimators.evidence import Evidence, Question
from odtr.messages.message import Message
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.judging import AllFits, grounds_of, with_reason
from odtr.results.children import Assessment, ControlDifference, Judged, Slopes
from odtr.results.claims import Difference, Grounds
from odtr.results.contrasts import contrasts
from odtr.results.summary import Remarks, remarks
from odtr.rules.fits import Decisions
from odtr.storage.codec import Source

_CLEAR = 2.0  # standard errors, by which a slope must differ from 0 to be divided by


@dataclass(frozen=True)
class Settings:
    question: Question
    notes: list[Message]  # from the checks
    kind: Literal["scenario", "outcome", "negative control", "benchmark"]


@dataclass(frozen=True)
class Inputs(AllFits):
    # For another outcome: each saved rule's decisions, and those of each member of each family.
    printed: dict[str, list[Source[Decisions]]]


def run(settings: Settings, inputs: Inputs) -> Assessment:
    question = settings.question
    fitted = inputs.fitted(question)
    evidence = fitted.evidence
    is_benchmark = settings.kind == "benchmark"
    found = Remarks({}, []) if is_benchmark else remarks(fitted, settings.notes)
    grounds = grounds_of(evidence, found)
    references, reason = [question.reference or ""], grounds.to_withhold
    if settings.kind in ("outcome", "negative control"):
        references, reason = question.comparators or references, partial(_of_side_effect, grounds)
    rows = [
        with_reason(evidence, Judged.of(evidence, name, other), reason)
        for other in references
        for name in evidence.regimes
    ]

    def as_printed(name: str, decisions: Decisions) -> list[Judged]:
        runs = {name: as_saved(evidence, name, decisions)}
        judged = (Judged.of(evidence, name, other, runs) for other in references)
        return [with_reason(evidence, x, reason) for x in judged]

    return Assessment(
        rows=rows,
        printed={
            name: [as_printed(name, x.get()) for x in own] for name, own in inputs.printed.items()
        },
        patients=evidence.cohort.n,
        measure="mean" if evidence.cohort.outline.outcome_kind == "continuous" else "risk",
        sign=question.sign,
        warnings=[x for x in found.notes if x.level == "warning"],
        controls=list(_controls(evidence, found)) if settings.kind == "negative control" else [],
        findings=_findings(evidence, grounds) if settings.kind == "scenario" else {},
        slopes=list(map(_slopes, fitted.sensitivities)) if is_benchmark else [],
    )


def _of_side_effect(grounds: Grounds, x: Difference) -> str:
    """A side effect that comes of living longer is still a harm, but one that is avoided by dying
    sooner is no benefit."""
    is_benefit = grounds.question.sign * x.estimate > 0
    explained = grounds.due_to_competing(x) if is_benefit else ""
    return grounds.to_doubt(x.first, x.second) or explained


def _controls(evidence: Evidence, found: Remarks) -> Iterator[ControlDifference]:
    """A regime with thin support may differ for that reason alone, and has its own warning. If the
    reference is one, another takes its place."""
    question = evidence.question
    order = dict.fromkeys([question.reference, question.usual, *evidence.regimes])
    supported = [name for name in order if name and name not in found.thin]
    for name in supported[1:]:
        row = Judged.of(evidence, name, supported[0])
        if row.difference_low < row.difference_high:
            ours, theirs = (evidence.runs(x, question.estimators[0]) for x in (name, supported[0]))
            influence = ours[0][0].influence - theirs[0][0].influence
            yield ControlDifference(row, influence, _unexplained(evidence, row))


def _unexplained(evidence: Evidence, row: Judged) -> float:
    """A regime that puts off deaths leaves time for the control, at most once for each patient
    whom it keeps alive at some stage. For a total or a final value there is no such bound."""
    names, difference = (row.regime, row.reference), row.difference
    if evidence.cohort.outline.outcome_kind != "event":
        either_way = (competing_against(evidence, *names, x) for x in (difference, -difference))
        return 0.0 if any(either_way) else 1.0
    explained = competing_against(evidence, *names, difference)
    return max(1 + explained / difference, 0.0) if explained else 1.0


def _findings(evidence: Evidence, grounds: Grounds) -> dict[str, dict[str, str]]:
    """By the scenario's own `goal`."""
    findings: dict[str, dict[str, str]] = {name: {} for name in evidence.regimes}
    for x in (x for x in contrasts(evidence) if x.measure == "difference"):
        names, pair = (x.regime, x.reference), ["unsure", "unsure"]
        competing = competing_difference(evidence, *names, x.estimate)
        gap = Difference(*names, x.estimate, x.p_value, competing)
        if (x.ci_low > 0 or x.ci_high < 0) and not grounds.to_withhold(gap):
            is_gain = evidence.question.sign * x.estimate > 0
            pair = ["better", "worse"] if is_gain else ["worse", "better"]
        findings[x.regime][x.reference], findings[x.reference][x.regime] = pair
    return findings


def _slopes(x: Sensitivity) -> Slopes:
    moves = x.has_direction and abs(x.slope.value) > _CLEAR * x.slope.std_error
    return Slopes(*x.names, x.plain[0], x.slope.value if moves else np.nan, x.worst_slope)


def resources(settings: object, size: Size) -> Resources:
    cells = size.width + size.stages * (150 + 8 * size.folds)
    return size.resources(cells, size.imputations * size.stages / 2)


def loads(settings: object) -> list[str]:
    return ["estimators/*.py", "rules/methods/*.py"]


STEP = Step("assess", "assess_child", Settings, Inputs, Assessment, run, resources, loads)
