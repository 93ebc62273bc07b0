"""From the raw tables to a row per patient and week. docs/bupnx.md gives the definitions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.preparation import build_stages
from odtr.data.sources.sheet import from_frame
from odtr.spec.model import Analysis
from odtr.studies.ctn0094.baseline import baseline_covariates
from odtr.studies.ctn0094.settings import Settings

Tables = dict[str, pd.DataFrame]


def harmonize(tables: Tables, settings: Settings) -> tuple[pd.DataFrame, list[tuple[str, int]]]:
    """The long table, and how many patients were left after each step."""
    arms = tables["randomization"]
    chosen = arms["which"].astype(int).eq(settings.randomization)
    arms = arms[chosen & arms["treatment"].astype(str).str.contains("BUP")].sort_values("who")
    start = pd.Series(arms["when"].to_numpy(float), arms["who"].to_numpy(int))
    diary = _Diary(start, 7 * settings.screening_weeks)
    doses = diary.daily(tables["treatment"], "amount")
    keep = np.ones(len(start), bool)
    flow = [("Randomised to a buprenorphine arm", len(start))]

    def narrow(step: str, rows: Array) -> None:
        keep[:] &= rows
        flow.append((step, int(keep.sum())))

    last_dose = diary.last_day(tables["treatment"])
    narrow("With a dose from that day on", doses.max(axis=1) > 0)
    narrow(
        f"With no dose over {settings.largest_dose:g} mg",
        doses.max(axis=1) <= settings.largest_dose,
    )
    if settings.in_care_only:
        narrow("Still in care in week 2", last_dose >= 7)

    dose = _weekly_dose(doses, settings)
    use_days = np.logical_or.reduce(
        [
            diary.daily(t[t["what"].isin(settings.opioids)]) > 0
            for t in (tables["uds"], tables["tlfb"])
        ]
    )
    seen = (doses > 0) | (diary.daily(tables["uds_temp"]) > 0)
    gone = np.arange(diary.days) > last_dose[:, None]
    use = _by_week(use_days | gone).max(axis=2) | ~_by_week(seen).max(axis=2)
    event_week = _event_week(use_days, use, last_dose, settings)

    weeks = np.arange(2, settings.horizon)  # column k of the weekly arrays is week k + 1
    weekly = {
        "last_dose": dose[:, weeks - 2],
        "use": use[:, weeks - 1 - settings.use_lag],
        "increase": dose[:, weeks - 1] > dose[:, weeks - 2],
    }
    # Whoever has the event by the first decision still counts, as having it in the first stage.
    end = np.clip(event_week, 3, settings.horizon + 1)
    table = _stages(start.index[keep], weeks, {k: x[keep] for k, x in weekly.items()}, end[keep])
    baseline = baseline_covariates(tables, start.index[keep], settings.recall_days)
    return table.join(baseline, on="who"), flow


def _stages(who: pd.Index, weeks: Array, weekly: dict[str, Array], end: Array) -> pd.DataFrame:
    visits = {"who": who.repeat(len(weeks)), "week": np.tile(weeks, len(who))}
    visits |= {name: values.ravel().astype(float) for name, values in weekly.items()}
    visits |= {"end": end.repeat(len(weeks)), "relapse": 1}
    line = {"every": weeks.tolist(), "horizon": weeks[-1] + 1, "end": "end", "event": "relapse"}
    stage = {"covariates": ["last_dose", "use"], "treatment": "increase"}
    keys = {"id": "who", "time": "week", "timeline": line, "stages": stage, "goal": "minimize"}
    sheet = from_frame(pd.DataFrame(visits), "the trial's weeks", None)
    frame = build_stages(Analysis.model_validate(keys), [sheet], Log()).frame
    frame = frame.rename(columns={"event": "relapse"})[["who", "week", *weekly, "relapse"]]
    return frame.astype(dict.fromkeys(frame.columns.drop("last_dose"), int))


@dataclass(frozen=True)
class _Diary:
    """Lays records out by patient and by day since randomisation."""

    start: pd.Series
    days: int

    def _place(self, table: pd.DataFrame) -> tuple[Array, Array, Array]:
        patient = self.start.index.get_indexer(table["who"].astype(int))
        day = table["when"].fillna(-np.inf).to_numpy(float) - self.start.to_numpy()[patient]
        return patient, day, (patient >= 0) & (day >= 0)

    def daily(self, table: pd.DataFrame, value: str | None = None) -> Array:
        """Each day's largest value (1 if none is named), or 0 where there is no record."""
        patient, day, rows = self._place(table)
        rows &= day < self.days
        grid = np.zeros((len(self.start), self.days))
        np.maximum.at(
            grid,
            (patient[rows], day[rows].astype(int)),
            table[value].to_numpy(float)[rows] if value else 1.0,
        )
        return grid

    def last_day(self, table: pd.DataFrame) -> Array:
        patient, day, rows = self._place(table)
        last = np.full(len(self.start), -1.0)
        np.maximum.at(last, patient[rows], day[rows])
        return last


def _by_week(daily: Array) -> Array:
    return daily.reshape(len(daily), -1, 7)


def _weekly_dose(doses: Array, settings: Settings) -> Array:
    rounded = np.maximum(doses, settings.smallest_dose) // settings.dose_step * settings.dose_step
    carried = pd.DataFrame(np.where(doses > 0, rounded, np.nan)).ffill(axis=1).bfill(axis=1)
    return _by_week(carried.to_numpy()).max(axis=2)


def _run_end(flags: Array, first: int, length: int) -> Array:
    """The column at which a run of `length`, starting at `first` or later, is first complete."""
    flags = np.pad(flags[:, first:], ((0, 0), (0, length)))
    runs = sliding_window_view(flags, length, axis=1).min(axis=2)
    return np.where(runs.any(axis=1), first + runs.argmax(axis=1) + length - 1, 1e9)


def _event_week(use_days: Array, use_weeks: Array, last_dose: Array, settings: Settings) -> Array:
    by_days = _run_end(use_days, settings.first_use_day, settings.use_days) // 7 + 1
    by_weeks = _run_end(use_weeks, settings.first_use_week - 1, settings.use_weeks) + 1
    by_leaving = np.where(last_dose < settings.completion_day, (last_dose + 1) // 7 + 1, np.inf)
    week = np.minimum.reduce([by_days, by_weeks, by_leaving])
    week = np.where(last_dose < settings.early_dropout_day, settings.early_dropout_week, week)
    if settings.in_care_only:
        # The event comes no later than the first week without a dose, so before its decision.
        gone = np.where(last_dose < settings.completion_day, last_dose // 7 + 2, np.inf)
        week = np.minimum(week, gone)
    return week
