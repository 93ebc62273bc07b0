"""The patients at each stage, how they came to be in the cohort, and what became of the records."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import rounded_outward
from odtr.data.design.cohort import Cohort, Outline
from odtr.data.design.study_table import Account
from odtr.messages.phrases import significant
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class StageFlow:
    stage: str
    at_risk: int
    received: dict[str, int]
    events: int | None
    competing: int | None
    censored: int
    doses: tuple[float, float, float] | None  # the least, the median and the most


def flow(cohort: Cohort) -> list[StageFlow]:
    rows: dict[int, StageFlow] = {}
    for t, stage in enumerate(cohort.stages):
        at_risk = cohort.at_risk(t)
        final = cohort.final(t)
        lost = int((at_risk & ~cohort.observed(t)).sum())
        if row := rows.get(stage.number):  # the dropout step of a long table
            rows[stage.number] = replace(row, censored=row.censored + lost)
            continue
        received = np.bincount(cohort.treatment(t)[cohort.decides(t)], minlength=stage.arms)
        rows[stage.number] = StageFlow(
            stage=stage.label,
            at_risk=int(at_risk.sum()),
            received=dict(zip(stage.levels, received.tolist())),
            events=int((final == 1).sum()) if stage.results.event else None,
            competing=cohort.outline.competing_events[t] if stage.results.competing else None,
            censored=lost,
            doses=_doses(cohort, t),
        )
    return list(rows.values())


def _doses(cohort: Cohort, t: int) -> tuple[float, float, float] | None:
    stage = cohort.stages[t]
    rows = cohort.decides(t)
    if not (stage.decision.is_dose and rows.any()):
        return None
    doses = cohort.variables[stage.variable(stage.treatment or "")][rows]
    return float(doses.min()), float(np.median(doses)), float(doses.max())


def compute(fitted: Fitted) -> list[StageFlow]:
    return flow(fitted.evidence.cohort)


def selection_steps(
    analysis: Analysis, cohort: Outline, built: list[tuple[str, int]]
) -> list[tuple[str, int]]:
    """The patients left after each step. `built` are the steps of building the table, if it was:
    those of a `timeline` include `where` and `cohort`, and those of a `study` come before them."""
    conditions = [x for x in (analysis.where, analysis.cohort) if x]
    if analysis.timeline or not conditions:
        return built or [("Analysed", cohort.n)]
    both = conditions[0] if len(conditions) == 1 else " and ".join(f"({x})" for x in conditions)
    return [*(built or [("In the data", cohort.screened)]), (f"With {both}", cohort.n)]


def under_observation(flow: list[StageFlow], account: Account | None) -> list[StageFlow]:
    """With `at_risk` less those who have yet to enter, or are in a gap."""
    if not (account and account.unseen):
        return flow
    return [replace(x, at_risk=x.at_risk - unseen) for x, unseen in zip(flow, account.unseen)]


def cohort_flow(f: Findings) -> Display:
    steps = selection_steps(f.analysis, f.cohort, f.account.flow if f.account else [])
    return Display(
        "Cohort flow.", ["Step", "Patients"], [[step, str(f.count(count))] for step, count in steps]
    )


def follow_up(
    flow: list[StageFlow],
    account: Account | None,
    name: Callable[[str], str] = str,
    shown: Callable[[float], float] = float,
) -> Display:
    """`flow` counts those who are `under_observation`."""
    columns = {"Stage": [row.stage for row in flow]}
    columns["Treatments received"] = [
        "within {0} to {2}, median {1}".format(*(significant(x, 4) for x in row.doses))
        if row.doses
        else "; ".join(f"{name(k)}: {v:,}" for k, v in row.received.items())
        for row in flow
    ]
    counts = zip(*((row.at_risk, row.events, row.competing, row.censored) for row in flow))
    for title, cells in zip(("At risk", "Events", "Competing", "Censored"), counts):
        columns[title] = ["" if count is None else f"{count:,}" for count in cells]
    caption = "Follow-up."
    if account and account.unseen:
        caption += " Patients count as at risk only while they are under observation."
    if account and any(totals := [x.fresh + x.carried + x.missing for x in account.stages]):
        shares = [
            (x.carried / max(total, 1), x.missing / max(total, 1))
            for x, total in zip(account.stages, totals)
        ]
        for title, column in zip(("Carried forward", "Missing"), zip(*shares)):
            columns[title] = [f"{shown(share):.0%}" for share in column]
        caption += " The last two columns are shares of the covariates' values."
    return filled(caption, columns, 2)


def records(account: Account | None, shown: Callable[[int], int] = int) -> Display:
    rows = []
    if account:
        for table in account.tables:
            early = (
                f" ({shown(table.before_origin):,} from before the origin)"
                if table.before_origin
                else ""
            )
            rows.append([table.source, f"used{early}", f"{shown(table.used):,}"])
            rows += [
                ["", f"left out: {reason}", f"{shown(count):,}"]
                for reason, count in table.left_out.items()
            ]
    caption = "What became of each record in the main analysis. Other outcomes may use more."
    return Display(caption, ["Table", "Fate", "Records"], rows, 2)


def _shared_follow_up(f: Findings) -> Display:
    """The lowest and highest dose may each be one patient's, so they are rounded."""
    rows = []
    for row in under_observation(f.rows(FOLLOW_UP), f.account):
        if row.doses:
            low, high = rounded_outward(row.doses[0], row.doses[2])
            row = replace(row, doses=(low, float(f"{row.doses[1]:.3g}"), high))
        rows.append(f.summary.disclosure.row(row, FIELDS, f.cohort.n))
    return follow_up(rows, f.account, f.treatment, f.share)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("cohort_flow", "patients", cohort_flow, "The flow of patients, as a table")
    yield TablePart("follow_up", "stages", _shared_follow_up)
    yield TablePart("records", "stages", lambda f: records(f.account, f.count))


FIELDS = Fields(counts="at_risk received events competing censored", plain="doses")
FOLLOW_UP = Table("follow_up", StageFlow, compute, parts, is_file=False, fields=FIELDS)
