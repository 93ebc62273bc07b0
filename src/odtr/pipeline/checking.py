"""Everything that is checked before any fit."""

from collections.abc import Callable
from dataclasses import dataclass

from odtr.data.design.cohort import Cohort
from odtr.data.design.folds import burn_in
from odtr.data.preparation import prepare
from odtr.data.records.building import Building
from odtr.data.records.built import StudyTable
from odtr.data.sources.sheet import Sheet
from odtr.data.sufficiency import empty_fits
from odtr.errors import InputError
from odtr.messages.uncoded import Problem
from odtr.pipeline.binding import Binder, Binding
from odtr.pipeline.methods import method_problems
from odtr.pipeline.pooling import pooling_notes, settled
from odtr.spec.consistency import design_problems, key_problems
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class Checked:
    given: Analysis  # as the user wrote it
    analysis: Analysis  # under `timeline`, of the table that was built
    cohort: Cohort
    binding: Binding
    built: StudyTable | None


def check(
    given: Analysis, read: Callable[[], list[Sheet]], source: str, found: list[Problem]
) -> Checked:
    """Raise one `InputError` with every problem, beginning with those already `found`."""
    blocking = list(design_problems(given))
    keys = [*blocking, *key_problems(given), *method_problems(given)]
    problems = found + [problem.at(source) for problem in keys]
    if blocking:
        raise InputError(*problems)
    try:
        analysis, built = _harmonized(given, read, problems) if given.timeline else (given, None)
        cohort = prepare(analysis, built.sheet() if built else read()[0], problems, source)
    except InputError as error:
        raise InputError(*problems, *error.refusals) from None
    if not problems:
        online = burn_in(len(cohort.outline.folds)) if "online" in analysis.estimators else None
        problems += [f"{source}: {x}" for x in empty_fits(cohort, analysis.repeats, online)]
    if not problems:
        refusals = list[Problem]()
        analysis = settled(given, analysis, cohort, refusals)
        problems += [x.at(source) for x in refusals]
    binding = Binder(analysis, cohort, source, problems).bind()
    if problems:
        raise InputError(*problems)
    binding.notes.extend(pooling_notes(given, analysis, cohort))
    return Checked(given, analysis, cohort, binding, built)


def _harmonized(
    given: Analysis, read: Callable[[], list[Sheet]], problems: list[Problem]
) -> tuple[Analysis, StudyTable]:
    building = Building(given, read(), problems)
    return building.analysis, building.table()
