"""Everything that is checked before any fit."""

from collections.abc import Callable
from dataclasses import dataclass

from odtr.analysis.consistency import design_problems, key_problems
from odtr.analysis.model import Analysis
from odtr.data.cohort import Cohort
from odtr.data.folds import burn_in
from odtr.data.preparation import prepare
from odtr.data.sheet import Sheet
from odtr.data.sufficiency import empty_fits
from odtr.errors import InputError
from odtr.pipeline.binding import Binder, Binding
from odtr.pipeline.methods import method_problems


@dataclass(frozen=True)
class Checked:
    analysis: Analysis
    cohort: Cohort
    binding: Binding


def check(analysis: Analysis, read: Callable[[], Sheet], source: str, found: list[str]) -> Checked:
    """Raise one `InputError` with every problem, beginning with those already `found`."""
    blocking = list(design_problems(analysis))
    keys = [*blocking, *key_problems(analysis), *method_problems(analysis)]
    problems = found + [f"{source}: {problem}" for problem in keys]
    if blocking:
        raise InputError(*problems)
    try:
        cohort = prepare(analysis, read(), problems, source)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    if not problems:
        online = burn_in(len(cohort.outline.folds)) if "online" in analysis.estimators else None
        problems += [f"{source}: {x}" for x in empty_fits(cohort, analysis.repeats, online)]
    binding = Binder(analysis, cohort, source, problems).bind()
    if problems:
        raise InputError(*problems)
    return Checked(analysis, cohort, binding)
