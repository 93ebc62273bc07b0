"""The cohort's flow and baseline table."""

from dataclasses import replace

import numpy as np

from odtr.data.cohort import Cohort
from odtr.summary.model import BaselineVariable, StageFlow


def flow(cohort: Cohort) -> list[StageFlow]:
    rows: dict[int, StageFlow] = {}
    for t, stage in enumerate(cohort.stages):
        at_risk, final = cohort.at_risk(t), cohort.final(t)
        lost = int((at_risk & ~cohort.observed(t)).sum())
        if row := rows.get(stage.number):  # the dropout step of a long table
            rows[stage.number] = replace(row, censored=row.censored + lost)
            continue
        received = np.bincount(cohort.treatment(t)[cohort.decides(t)], minlength=stage.arms)
        rows[stage.number] = StageFlow(
            stage=stage.label,
            at_risk=int(at_risk.sum()),
            received=dict(zip(stage.levels, received.tolist())),
            events=int((final == 1).sum()) if stage.event else None,
            competing=cohort.outline.competing_events[t] if stage.competing else None,
            censored=lost,
            doses=_doses(cohort, t),
        )
    return list(rows.values())


def _doses(cohort: Cohort, t: int) -> tuple[float, float, float] | None:
    stage, rows = cohort.stages[t], cohort.decides(t)
    if not (stage.is_dose and rows.any()):
        return None
    doses = cohort.variables[stage.variable(stage.treatment or "")][rows]
    return float(doses.min()), float(np.median(doses)), float(doses.max())


def baseline_table(cohort: Cohort) -> list[BaselineVariable]:
    """Unweighted: a mean and standard deviation, or the count at each level."""
    rows = []
    for name in cohort.outline.baseline:
        values, levels = cohort.variables[name], cohort.variables.levels[name]
        seen, moments, counts = values[~np.isnan(values)], None, {}
        if levels is None and not np.isin(seen, (0, 1)).all():
            moments = float(seen.mean()), float(seen.std(ddof=len(seen) > 1))
        else:
            found = np.bincount(seen.astype(int), minlength=len(levels or "01")).tolist()
            counts = dict(zip(levels, found)) if levels else {"1": found[1]}
        rows.append(BaselineVariable(name, len(values) - len(seen), len(seen), moments, counts))
    return rows
