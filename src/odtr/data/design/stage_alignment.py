"""Whether the stages measure the same things, as one model for all of them needs."""

from dataclasses import dataclass

from odtr.data.design.cohort import Outline, Stage
from odtr.data.design.roles import Roles
from odtr.messages import methods as say
from odtr.messages.message import Message


@dataclass(frozen=True)
class Alignment:
    stages: list[Stage]  # without their later steps, so that each one's place is its number
    # By the name that a covariate goes by at all stages: its variable at each stage that has it.
    covariates: dict[str, dict[int, str]]
    levels: list[str]  # the treatments that any stage offers
    obstacle: Message | None  # why the stages cannot be aligned, if they cannot


def align_stages(outline: Outline) -> Alignment:
    """The first stage may lack covariates, and a stage may have none or no treatment."""
    roles = Roles(outline)
    covariates = dict[str, dict[int, str]]()
    stages = list[Stage]()
    measured = dict[frozenset[object], Stage]()
    for t, stage in enumerate(outline.stages):
        if stage.is_dropout:
            continue
        stages.append(stage)
        names = [stage.variable(column) for column in stage.measured]
        if stage.number == 0:
            names += [x for x in outline.baseline if roles.of(x, t).lag == 0]
        elif names:
            measured.setdefault(frozenset(roles.of(x, t) for x in names), stage)
        if stage.carryover.earlier_dose:
            names.append(stage.variable(stage.carryover.earlier_dose))
        for name in names:
            covariates.setdefault(roles.of(name, t).stem, {})[stage.number] = name
    treated = [stage for stage in stages if stage.treatment]
    widest = max(treated, key=lambda stage: len(stage.levels))
    other = next((x for x in treated if not set(x.levels) <= set(widest.levels)), None)
    obstacle = None
    if any(stage.decision.is_dose for stage in treated):
        obstacle = say.treatment_is_dose()
    elif other:
        obstacle = say.stages_differ_in_treatments(other.title, widest.title)
    elif len(measured) > 1:
        first, second, *_ = measured.values()
        obstacle = say.stages_differ_in_covariates(first.title, second.title)
    elif any(
        len({str(outline.levels[x]) for x in own.values()}) > 1 for own in covariates.values()
    ):
        obstacle = say.stages_differ_in_categories()
    return Alignment(stages, covariates, widest.levels, obstacle)
