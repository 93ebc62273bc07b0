"""The stages that an analysis declares, and the covariates that odtr adds to them."""

from collections.abc import Mapping

from odtr.data.design.cohort import Carryover, Decision, ResultColumns, Stage
from odtr.data.history.stage_name import stage_name
from odtr.errors import InputError
from odtr.messages import treatments as say
from odtr.spec.labels import as_label
from odtr.spec.model import Analysis

_FOR_EVER = 1e300


def exact_dose(column: str) -> str:
    """The variable that keeps a dose once `bins` has made bands of it."""
    return f"exact {column}"


def declared_stages(
    analysis: Analysis,
    starts: list[float],
    time_column: str | None,
    made: Mapping[str, str],
    *,
    is_chosen_once: bool,
    changes_between: bool,
) -> list[Stage]:
    """`made` has the columns that odtr made for the keys `event`, `competing` and `observed`. If
    the treatment `changes_between` the decisions, the stages without one have it as a covariate."""
    stages: list[Stage] = []
    for number, start in enumerate(starts):
        keys = analysis.stage(number)
        decides = number == 0 if is_chosen_once else keys.decides(number, start)
        rewards, dose = _earlier_rewards(analysis, number), _earlier_dose(stages)
        given = keys.column if changes_between and not decides else None
        covariates = [*keys.covariates, *filter(None, [rewards, dose, given])]
        chances = [x for x in keys.chances if x not in (*analysis.baseline, *covariates)]
        carry = _FOR_EVER if keys.carry == "all" else keys.carry
        time = as_label(start) if time_column else None
        stages.append(
            Stage(
                **vars(stage_name(keys.label, number, time, time_column)),
                covariates=covariates,
                treatment=keys.column if decides else None,
                decision=Decision(
                    chances=chances if decides and keys.column else [],
                    parts=keys.parts if keys.parts[1:] else [],
                    bins=keys.bins or [],
                    is_dose=keys.is_dose and decides,
                ),
                results=ResultColumns(
                    observed=made.get("observed", keys.observed),
                    censored=keys.censored,
                    competing=made.get("competing", keys.competing),
                    event=made.get("event", keys.event),
                    reward=keys.reward,
                ),
                # A saved rule's timeline has its own `carry`.
                carryover=Carryover(0.0 if analysis.timeline else carry, rewards, dose, given),
            )
        )
    return stages


def refuse_idle_decisions(analysis: Analysis, stages: list[Stage]) -> None:
    listed, times = analysis.stages[0].decisions, [float(x.time or 0) for x in stages]
    is_strange = isinstance(listed, list) and any(x not in times and x < times[-1] for x in listed)
    if is_strange or not any(stage.treatment for stage in stages):
        raise InputError(say.no_decision_left([x.time or x.label for x in stages]))


def _earlier_rewards(analysis: Analysis, number: int) -> str | None:
    """The covariate that holds the rewards before a stage. A clinician may have acted on them."""
    if analysis.repeats_stage:
        return f"{analysis.reward} so far" if analysis.reward else None
    rewarded = any(stage.reward for stage in analysis.stages[:number])
    return f"reward before stage {number + 1}" if rewarded else None


def _earlier_dose(earlier: list[Stage]) -> str | None:
    """The covariate that holds the exact dose of the stage before, which may confound the next."""
    if not (earlier and (before := earlier[-1]).decision.bins):
        return None
    if not (dose := before.treatment or before.carryover.in_force):
        return None
    exact = exact_dose(dose)
    return exact if before.time is None else f"previous {exact}"
