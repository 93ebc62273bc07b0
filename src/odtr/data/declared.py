"""The stages that an analysis declares for a table, up to any horizon."""

from odtr.data.design.cohort import Stage
from odtr.data.layout import Layout
from odtr.data.shaping import earlier_dose, earlier_rewards
from odtr.errors import InputError
from odtr.messages.phrases import listing
from odtr.messages.uncoded import Problem
from odtr.spec.model import Analysis

_FOR_EVER = 1e300
_UNITS = ("hour", "day", "week", "month", "year")


def declared_stages(analysis: Analysis, layout: Layout) -> list[Stage]:
    stages = []
    unit = (analysis.time or "").casefold().removesuffix("s")
    for number in range(len(layout.times or analysis.stages)):
        time = layout.times[number] if layout.times else None
        given = analysis.stage(number)
        label = given.label or time or str(number + 1)
        if given.label and time:
            label = label.replace("{time}", time) if "{time}" in label else f"{label} {time}"
        decides = given.decides(number, float(time or 0))
        rewards = earlier_rewards(analysis, number)
        dose = earlier_dose(analysis, layout, number)
        stages.append(
            Stage(
                label,
                number,
                time,
                covariates=[*given.covariates, *filter(None, [rewards, dose])],
                treatment=given.column if decides else None,
                observed=given.observed,
                censored=given.censored,
                competing=given.competing,
                event=given.event,
                carry=_FOR_EVER if given.carry == "all" else given.carry,
                unit=unit if unit in _UNITS else "stage",
                parts=given.parts if given.parts[1:] else [],
                bins=given.bins or [],
                is_dose=given.is_dose and decides,
                reward=given.reward,
                earlier_rewards=rewards,
                earlier_dose=dose,
            )
        )
    return stages


def up_to_horizon(
    analysis: Analysis, stages: list[Stage], problems: list[Problem], source: str
) -> list[Stage]:
    """A long table's layout has ended there already; a wide one's stages go by label or number."""
    if analysis.horizon and not analysis.time:
        names = [[stage.label for stage in stages], [str(k + 1) for k in range(len(stages))]]
        last = next((x.index(analysis.horizon) for x in names[::-1] if analysis.horizon in x), None)
        if analysis.horizon in names[0] and names[0].index(analysis.horizon) != last:
            problem = f"`horizon: {analysis.horizon}` is one stage's label and another's number."
            remedy = f"Put a word in the labels, as in 'month {analysis.horizon}', and use that."
            raise InputError(*problems, f"{source}: {problem} {remedy}")
        if last is None or last < len(stages) - 1 and not stages[last].event:
            ends = listing(stage.label for stage in stages if stage.event) or "none"
            problem = f"`horizon` must be a stage that ends with an `event`. Those are: {ends}."
            raise InputError(*problems, f"{source}: {problem}")
        stages = stages[: last + 1]
    listed = analysis.stages[0].decisions
    times = [float(stage.time or 0) for stage in stages]
    strange = (
        [x for x in listed if x not in times and x < times[-1]] if isinstance(listed, list) else []
    )
    if strange or not any(stage.treatment for stage in stages):
        problem = "`decisions` and `horizon` must leave a treatment, at times that the data have"
        raise InputError(
            *problems, f"{source}: {problem}: {listing(x.time or x.label for x in stages)}."
        )
    return stages
