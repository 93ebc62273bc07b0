"""Which of a cohort's variables come from some named columns."""

from dataclasses import dataclass

from odtr.data.design.cohort import Outline
from odtr.spec.derived import ancestors
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class Lineage:
    columns: list[str]  # the covariates and treatments that are those columns, or made from them
    variables: set[str]  # their values at every stage


def made_from(analysis: Analysis, cohort: Outline, named: list[str]) -> Lineage:
    def is_made(*inputs: str | None) -> bool:
        return not set(named).isdisjoint(ancestors(filter(None, inputs), analysis.derive))

    columns = [x for x in cohort.baseline if is_made(x)]
    variables = set(columns)
    for stage in cohort.stages if named else []:
        keys, carried = analysis.stage(stage.number), stage.carryover
        earlier = [analysis.stage(number) for number in range(max(stage.number, 1))]
        behind: dict[str | None, list[str | None]] = {x: [x] for x in stage.covariates}
        behind[stage.treatment] = [*keys.parts]
        behind[carried.earlier_dose] = [*earlier[-1].parts]
        behind[carried.earlier_rewards] = [x.reward for x in earlier]
        own = [name for name, inputs in behind.items() if name and is_made(*inputs)]
        columns += own
        variables.update(map(stage.variable, own))
    return Lineage(list(dict.fromkeys(columns)), variables)
