"""Let dropout depend on a result that is not the outcome, as pain is to a final score.

Such a result follows a stage's treatment, and comes before the dropout after that stage. So those
who leave once it is known are censored in a step of their own, whose models see it.
"""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Exit, Leaving, Stage

_BY_STEP = (
    "at_risk", "observed", "censorable", "final", "decides", "treatment", "accrued", "probability",
)  # fmt: skip
_Step = tuple[Stage, dict[str, Array]]  # its columns have {} in place of its index


def with_interim_results(cohort: Cohort, results: dict[int, dict[str, Array]]) -> Cohort:
    """`results` has each stage's, by its number and then by name. They are NaN where unknown."""
    columns = {x: cohort.columns[x] for x in cohort.columns if x.split("/")[0] not in _BY_STEP}
    levels, steps = dict(cohort.outline.levels), list[_Step]()
    came_through = np.isin(cohort.exits, (Exit.DROPOUT, Exit.NO_OUTCOME))
    for t, stage in enumerate(cohort.stages):
        seen = {stage.variable(name): values for name, values in results[stage.number].items()}
        leaves = cohort.at_risk(t) & ~cohort.observed(t) & came_through
        leaves &= bool(seen) & ~np.isnan(list(seen.values())).any(axis=0)
        step = stage, _columns_of_step(cohort, t)
        steps += _apart(step, leaves, list(seen)) if leaves.any() else [step]
        columns |= {f"x/{name}": values for name, values in seen.items()}
        levels |= dict.fromkeys(seen)
    for t, (_, own) in enumerate(steps):
        columns |= {key.format(t): values for key, values in own.items()}
    deaths = np.zeros(cohort.stages[-1].number + 1, int)
    np.add.at(deaths, [x.number for x in cohort.stages], cohort.outline.competing_events)
    outline = replace(
        cohort.outline,
        stages=[stage for stage, _ in steps],
        levels=levels,
        competing_events=[0 if x.is_dropout else int(deaths[x.number]) for x, _ in steps],
        endings=[t for t, (_, own) in enumerate(steps) if not np.isnan(own["final/{}"]).all()],
    )
    return Cohort(outline, columns)


def _columns_of_step(cohort: Cohort, t: int) -> dict[str, Array]:
    keys = (key.split("/") for key in cohort.columns)
    return {
        "/".join([kind, "{}", *rest[1:]]): cohort.columns["/".join([kind, *rest])]
        for kind, *rest in keys
        if kind in _BY_STEP and rest[0] == str(t)
    }


def _apart(step: _Step, leaves: Array, seen: list[str]) -> list[_Step]:
    """The step without those who leave, if anything is left of it, and then theirs. Outcomes are
    settled after censoring, and so in the second."""
    stage, own = step
    stays = own["observed/{}"] | leaves
    history = [*stage.history, *stage.leaving.before_loss, *seen]
    leaving = Leaving(censoring=True, since_decision=[*stage.leaving.since_decision, *seen])
    has_others = bool((own["at_risk/{}"] & ~stays).any())
    if stage.is_dropout and not has_others:
        return [(replace(stage, history=history, leaving=leaving), own)]
    first = replace(stage, leaving=replace(stage.leaving, censoring=has_others))
    label = f"{stage.label}, then dropout"
    second = Stage(label, stage.number, stage.time, stage.unit, stage.time_column)
    second.is_dropout, second.history, second.leaving = True, history, leaving
    nobody = np.zeros(len(stays), bool)
    later = {key: values for key, values in own.items() if not key.startswith("probability")}
    later |= {"at_risk/{}": stays, "decides/{}": nobody, "treatment/{}": nobody.astype(np.int8)}
    unsettled = {"observed/{}": stays, "final/{}": np.full(len(stays), np.nan)}
    return [(first, own | unsettled), (second, later)]
