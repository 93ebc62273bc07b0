"""What `odtr check` says of a cohort, as data frames. `checkup.Checkup` describes the columns."""

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.checks.patient import Record
from odtr.data.design.cohort import Cohort
from odtr.data.design.study_table import Account
from odtr.data.sources.columns import typed
from odtr.results.follow_up import flow, selection_steps, under_observation
from odtr.spec.model import Analysis


def cohort_flow(analysis: Analysis, cohort: Cohort, steps: list[tuple[str, int]]) -> pd.DataFrame:
    """`steps` are those of building the table, if it was built."""
    steps = selection_steps(analysis, cohort.outline, steps)
    return pd.DataFrame(steps, columns=["step", "patients"])


def follow_up(cohort: Cohort, account: Account | None) -> pd.DataFrame:
    stages = under_observation(flow(cohort), account)
    rows = [(x.stage, x.at_risk, x.events, x.competing, x.censored) for x in stages]
    frame = pd.DataFrame(rows, columns=["stage", "at_risk", "events", "competing", "censored"])
    if account and account.stages:
        counts = pd.DataFrame([(x.fresh, x.carried, x.missing) for x in account.stages])
        shares = counts.div(counts.sum(axis=1), axis=0)
        frame = frame.assign(carried_forward=shares[1], missing=shares[2])
    return _typed(frame).astype({"events": "Int64", "competing": "Int64"})


def treatments(cohort: Cohort) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    deciding = {
        x.label: int(cohort.decides(t).sum())
        for t, x in enumerate(cohort.stages)
        if x.decision.is_dose
    }
    for x in flow(cohort):
        if x.doses:
            doses = dict(zip(("lowest", "median", "highest"), x.doses))
            rows.append(
                {"stage": x.stage, "treatment": None, "patients": deciding[x.stage], **doses}
            )
        rows += [{"stage": x.stage, "treatment": k, "patients": n} for k, n in x.received.items()]
    return _typed(pd.DataFrame(rows))


def variables(cohort: Cohort) -> pd.DataFrame:
    levels = cohort.outline.levels
    everyone = np.ones(cohort.n, bool)

    def missing(name: str, among: Array) -> int:
        return int(np.isnan(cohort.variables[name][among]).sum())

    rows: list[tuple[object, ...]] = [
        (None, x, "baseline", levels[x], missing(x, everyone)) for x in cohort.outline.baseline
    ]
    for t, stage in enumerate(cohort.stages):
        if stage.is_dropout:
            continue
        for x in stage.measured:
            count = missing(stage.variable(x), cohort.at_risk(t))
            rows.append((stage.label, x, "covariate", levels[stage.variable(x)], count))
        if stage.treatment:
            count = missing(stage.variable(stage.treatment), cohort.decides(t))
            rows.append((stage.label, stage.treatment, "treatment", stage.levels or None, count))
    return _typed(pd.DataFrame(rows, columns=["stage", "column", "role", "levels", "missing"]))


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Stages and treatments as a result's tables have them. The baseline's stage stays empty."""
    for column in {"stage", "treatment"} & set(frame):
        known = frame[column].dropna()
        labels = typed(known).set_axis(known.index)
        if labels.dtype == "int64" and len(known) < len(frame):
            labels = labels.astype("Int64")
        frame[column] = labels
    return frame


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
