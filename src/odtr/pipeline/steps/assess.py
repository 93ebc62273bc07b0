"""Where the folds of a scenario, another outcome or a benchmark meet."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from odtr.estimators.confounding import Sensitivity
from odtr.estimators.evidence import Question
from odtr.messages.message import Message
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.judging import AllFits, reasons_to_claim_nothing
from odtr.results.children import Assessment, Judged, Slopes
from odtr.results.summary import Remarks, remarks

_CLEAR = 2.0  # standard errors, by which a slope must differ from 0 to be divided by


@dataclass(frozen=True)
class Settings:
    question: Question
    notes: list[Message]  # from the checks
    kind: Literal["scenario", "outcome", "negative control", "benchmark"]


def run(settings: Settings, inputs: AllFits) -> Assessment:
    question = settings.question
    fitted = inputs.fitted(question)
    evidence, main = fitted.evidence, question.estimators[0]
    is_benchmark = settings.kind == "benchmark"
    found = Remarks({}, []) if is_benchmark else remarks(fitted, settings.notes)
    rows = [Judged.of(evidence, name) for name in evidence.regimes]
    influence = {}
    if settings.kind == "negative control" and question.reference:
        theirs = evidence.runs(question.reference, main)[0][0].influence
        for name in (x.regime for x in rows if x.difference_low < x.difference_high):
            influence[name] = evidence.runs(name, main)[0][0].influence - theirs
    return Assessment(
        rows=rows,
        patients=evidence.cohort.n,
        reference=question.reference,
        measure="mean" if evidence.cohort.outline.outcome_kind == "continuous" else "risk",
        sign=question.sign,
        warnings=[x for x in found.notes if x.level == "warning"],
        doubts=reasons_to_claim_nothing(evidence, found),
        influence=influence,
        slopes=list(map(_slopes, fitted.sensitivities)) if is_benchmark else [],
    )


def _slopes(x: Sensitivity) -> Slopes:
    moves = x.has_direction and abs(x.slope.value) > _CLEAR * x.slope.std_error
    return Slopes(*x.names, x.plain[0], x.slope.value if moves else np.nan, x.worst_slope)


def resources(settings: object, size: Size) -> Resources:
    cells = size.width + size.stages * (150 + 8 * size.folds)
    return size.resources(cells, size.imputations * size.stages / 2)


def loads(settings: object) -> list[str]:
    return ["estimators/*.py", "rules/methods/*.py"]


STEP = Step("assess", "assess_child", Settings, AllFits, Assessment, run, resources, loads)
