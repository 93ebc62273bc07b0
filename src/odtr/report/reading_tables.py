"""What `odtr check` says of a cohort, as data frames. `checkup.Checkup` describes the columns."""

import numpy as np
import pandas as pd

from odtr.data.cohort import Cohort
from odtr.data.records.built import Account
from odtr.data.records.patient import Record
from odtr.results.follow_up import flow, selection_steps
from odtr.spec.model import Analysis


def cohort_flow(analysis: Analysis, cohort: Cohort, steps: list[tuple[str, int]]) -> pd.DataFrame:
    """`steps` are those of building the table, if it was built."""
    steps = steps or selection_steps(analysis, cohort.outline)
    return pd.DataFrame(steps, columns=["step", "patients"])


def follow_up(cohort: Cohort, account: Account | None) -> pd.DataFrame:
    rows = [(x.stage, x.at_risk, x.events, x.competing, x.censored) for x in flow(cohort)]
    frame = pd.DataFrame(rows, columns=["stage", "at_risk", "events", "competing", "censored"])
    if account and account.stages:
        counts = pd.DataFrame([(x.fresh, x.carried, x.missing) for x in account.stages])
        shares = counts.div(counts.sum(axis=1), axis=0)
        frame = frame.assign(carried_forward=shares[1], missing=shares[2])
    return frame.astype({"events": "Int64", "competing": "Int64"})


def treatments(cohort: Cohort) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    deciding = {
        x.label: int(cohort.decides(t).sum()) for t, x in enumerate(cohort.stages) if x.is_dose
    }
    for x in flow(cohort):
        if x.doses:
            doses = dict(zip(("lowest", "median", "highest"), x.doses))
            rows.append(
                {"stage": x.stage, "treatment": None, "patients": deciding[x.stage], **doses}
            )
        rows += [{"stage": x.stage, "treatment": k, "patients": n} for k, n in x.received.items()]
    return pd.DataFrame(rows)


def variables(cohort: Cohort) -> pd.DataFrame:
    found = [(None, x, "baseline", x, np.ones(cohort.n, bool)) for x in cohort.outline.baseline]
    later = []
    for t, stage in enumerate(cohort.stages):
        if stage.is_dropout:
            continue
        for x in stage.measured:
            later.append((stage.label, x, "covariate", stage.variable(x), cohort.at_risk(t)))
        if x := stage.treatment or "":
            later.append((stage.label, x, "treatment", stage.variable(x), cohort.decides(t)))
    levels, values = cohort.outline.levels, cohort.variables
    rows = [
        (label, column, role, levels[name], int(np.isnan(values[name][among]).sum()))
        for label, column, role, name, among in [*found, *later]
    ]
    return pd.DataFrame(rows, columns=["stage", "column", "role", "levels", "missing"])


def records(account: Account | None) -> pd.DataFrame:
    rows = []
    if account:
        for table in account.tables:
            rows.append((table.source, "used", table.used))
            rows += [(table.source, f"left out: {why}", n) for why, n in table.left_out.items()]
    return pd.DataFrame(rows, columns=["table", "fate", "records"])


def patient(rows: list[Record]) -> pd.DataFrame:
    cells = [(x.time if np.isfinite(x.time) else np.nan, x.place, x.fate, x.content) for x in rows]
    return pd.DataFrame(cells, columns=["time", "source", "fate", "values"])
