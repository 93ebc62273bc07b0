"""Build the long table, and the analysis of it that the user's analysis amounts to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.deriving import derive_and_select
from odtr.data.outcomes import DIED_AFTER_HORIZON, dead_before_outcome
from odtr.data.records import accounting
from odtr.data.records.bad_records import refuse_used
from odtr.data.records.bare_numbers import refuse_bare_names
from odtr.data.records.built import Account, StudyTable
from odtr.data.records.conditions import refuse_quoted_dates
from odtr.data.records.endings import Endings
from odtr.data.records.expressions import at_origin, strata
from odtr.data.records.faults import refuse_faults
from odtr.data.records.grid import reach
from odtr.data.records.rewards import stage_rewards
from odtr.data.records.screening import late_first_visits, origin_faults, screened
from odtr.data.records.sources import Sources
from odtr.data.records.stage_flags import stage_flags
from odtr.data.records.study_days import question_study_days
from odtr.data.records.tables import Tables
from odtr.data.records.time_at_risk import TimeAtRisk
from odtr.data.records.values import Column, Values
from odtr.data.shaping import bands
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.data.statuses import CENSORED_WORDS, EVENT_WORDS, OBSERVED_WORDS
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.uncoded import Problem
from odtr.spec.derived import expanded, measured, raw
from odtr.spec.expressions import mentions
from odtr.spec.model import Analysis, FileOptions


class Building:
    def __init__(
        self,
        analysis: Analysis,
        sheets: Sequence[Sheet],
        problems: list[Problem],
        new: bool = False,
        at: str | None = None,
        names: list[list[str]] | None = None,
    ) -> None:
        """`new` patients need no outcome, and have reached the time `at` or their last record.
        `names` are those of the training data's `Account`."""
        self.given, self.new, self.stage = analysis, new, analysis.stages[0]
        refuse_quoted_dates(analysis)
        self.tables = tables = Tables(analysis, sheets, problems, new=new, names=names)
        try:
            self._build(at)
        except InputError as error:  # a bad cell that was held back may be the cause
            refuse_used(
                tables, ~np.isnan(tables.origin.values), np.full(tables.n, np.inf), np.inf, []
            )
            raise InputError(*problems, *error.refusals) from None

    def _build(self, at: str | None) -> None:
        analysis, tables, new = self.given, self.tables, self.new
        if not new:
            refuse_bare_names(analysis, tables)
        self.sources = Sources(analysis, tables, new)
        self.endings = Endings(analysis, tables, new)
        question_study_days(tables, self.sources.treatments)
        self.notes: list[Message] = []
        in_cohort = self._in_cohort()
        self.at_risk = TimeAtRisk(self.sources, self.endings, in_cohort)
        self.grid, self._reached, now = reach(
            analysis, self.endings, at, in_cohort, self.at_risk.late
        )
        self._taken = set(analysis.columns()) - {analysis.id, analysis.time}
        self.unit = "day" if tables.origin.are_dates else analysis.time or "time"
        self.id, self.time = self._free(analysis.id or "id"), self._free(self.unit)
        source = tables.main.cells.sheet
        rows = tables.main.first_rows(tables.n)
        self.sheet = Sheet(
            source.source, [], {}, source.rows[rows].astype(np.int32)[self.grid.patient]
        )
        self.sheet.put(self.id, self.grid.patient, list(tables.ids))
        self.sheet.put(self.time, self.grid.starts.time, None)
        self.values = Values(self.sources, self.grid, self.at_risk, now)
        self.analysis = self._add_columns()
        tables.stop()
        self.included, self._flow = self._select()
        if not new:
            self._add_losses()
            self.notes += self.values.remarks()
            self.notes += self.values.dropout_remarks(
                self._arms(), self.included, self._have_outcome()
            )
        last_start = self.grid.edges[self.grid.counts - 1]
        self.fates = [
            accounting.fates(x, self.included, self.endings.last_seen, last_start)
            for x in tables.all
        ]
        self._accounts = [
            accounting.account(x, fate, self.endings.records_stop(x), new=new)
            for x, fate in zip(tables.all, self.fates)
        ]
        tables.stop()

    def table(self) -> StudyTable:
        rows = self.included[self.grid.patient]
        sheet = self.sheet if rows.all() else self.sheet.selected(rows)
        columns = {}
        levels = {}
        for name, series in sheet.columns.items():
            if isinstance(series.dtype, pd.CategoricalDtype):
                levels[name], series = list(series.cat.categories), series.cat.codes
            columns[name] = series.to_numpy()
        notes = [
            *(x for table in self.tables.all for x in table.cells.sheet.notes),
            *sheet.notes,
            *self.notes,
        ]
        stages = self.values.freshness(rows)
        edges = self.grid.edges.tolist()
        notes = list({x.text: x for x in notes}.values())
        names = self.tables.names_given()
        unseen = self.at_risk.unseen_by_stage(self.grid, self.included)
        unit = "time" if self.unit != "day" and self.endings.start_stop else self.unit
        account = Account(self._flow, self._accounts, stages, edges, unit, notes, names, unseen)
        return StudyTable(columns, account, levels, sheet.source, sheet.rows, sheet.timing)

    def _in_cohort(self) -> Array:
        """As far as can be told before there are stages."""
        if self.new or not self.given.cohort:
            return np.ones(self.tables.n, bool)
        return at_origin(self.given.cohort, self.sources) != 0

    def _free(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add_columns(self) -> Analysis:
        given, stage, values, derive = self.given, self.stage, self.values, self.given.derive
        varying = raw([*stage.covariates, *stage.chances], derive)
        ages = [x for name in given.columns() if (x := measured(name))]
        for column in self._present([*self.sources.treatments]):
            self._put(column, values.treatment(column))
        for column in self._present([*varying, *ages]):
            found = values.covariate(column, since=column in ages)
            self._put(column, found.read)
            if found.age is not None:
                self._put(f"since({column})", (found.age, None))
            if found.latest is not None:
                self.sheet.timing.latest.append(self._free(f"latest {column}"))
                self._put(self.sheet.timing.latest[-1], found.latest)
        for column in self._present(raw(given.baseline, derive, given.cohort)):
            self._put(column, values.baseline(column))
        outcome = given.outcome
        keys = self._add_follow_up()
        if not self.new:
            sampling = [given.weights, given.cluster, given.folds]
            for column in self._present(raw([x for x in sampling if isinstance(x, str)], derive)):
                self._put(column, values.constant(column))
            outcome, derive = self._add_outcome(varying)
        if stage.reward and self._add_reward(stage.reward):
            derive = {name: text for name, text in derive.items() if name != stage.reward}
        keys |= {"carry": 0.0} | ({"decisions": "first"} if values.is_chosen_once else {})
        if stage.decisions == "until_started" and not stage.levels:
            keys |= {"levels": self._untreated_first()}
        made = {
            "id": self.id,
            "time": self.time,
            "outcome": outcome,
            "derive": derive,
            "stages": [stage.model_copy(update=keys)],
        }
        spent: dict[str, object] = {
            "timeline": None,
            "records": [],
            "where": None,
            "horizon": None,
            "file": FileOptions(),
        }
        return given.model_copy(update=made | spent)

    def _add_reward(self, reward: str) -> bool:
        """Whether its column is made. One that is defined by stage is derived later, from sums.

        It replaces any column that was read only for the sake of `since(reward)`.
        """
        names = self._present(raw([reward], self.given.derive))
        whole = stage_rewards(reward, self.sources, self.grid, self.endings)
        found = {reward: whole}
        if not whole:
            found = {x: stage_rewards(x, self.sources, self.grid, self.endings) for x in names}
        for column, (total, interim) in ((x, y) for x, y in found.items() if y):
            self._put(column, (total, None))
            for share, sums in interim.items():
                name = self._free(f"{column} by {share:.0%} of the stage")
                self.sheet.timing.interim[name] = share
                self._put(name, (sums, None))
        return whole is not None

    def _untreated_first(self) -> list[str] | None:
        """The treatment's levels, if `untreated` says which of them is none."""
        none = self.tables.line.untreated
        column = self.sheet.columns.get(self.stage.column or "")
        if not none or column is None or not isinstance(column.dtype, pd.CategoricalDtype):
            return None
        return [none, *column.cat.categories]

    def _add_outcome(self, varying: list[str]) -> tuple[str | None, dict[str, str]]:
        """Its name, and `derive` to match. A covariate's final value needs a column of its own."""
        outcome = self.given.outcome
        derive = dict(self.given.derive)
        if outcome is None:
            return None, derive
        later = {name: text for name, text in derive.items() if name not in self.given.baseline}
        text = expanded(f"`{outcome}`", later)
        for name, start, end in reversed(list(mentions(text))):
            if name in varying:
                self._put(f"final {name}", self.values.outcome(name))
                text = f"{text[:start]} `final {name}`{text[end:]}"
        if outcome in derive:
            if outcome in self.stage.covariates:
                outcome = f"final {outcome}"
            derive[outcome] = text
        elif outcome in varying:
            outcome = f"final {outcome}"
        for column in self._present(raw([outcome], derive)):
            self._put(column, self.values.outcome(column))
        return outcome, derive

    def _present(self, columns: list[str]) -> list[str]:
        """Those not yet made. New patients' tables may lack some."""
        columns = [x for x in dict.fromkeys(columns) if x not in self.sheet.columns]
        if not self.new:
            for column in columns:
                self.sources.require(column)
        return list(filter(self.sources.has, columns))

    def _put(self, name: str, column: Column) -> None:
        self.sheet.put(name, *column)

    def _add_follow_up(self) -> dict[str, object]:
        """The stage's keys for the columns that it adds."""
        stage = self.stage
        for column, words, usual in (
            (stage.event, EVENT_WORDS, 0.0),
            (stage.competing, EVENT_WORDS, 0.0),
            (stage.observed, OBSERVED_WORDS, 1.0),
            (stage.censored, CENSORED_WORDS, 0.0),
        ):
            if column and not (self.new and not self.tables.main.cells.has(column)):
                own = stage_flags(column, words, usual, stage, self.grid, self.endings)
                self._put(column, (own, None))
        flags, line, endings = {}, self.tables.line, self.endings
        if line.event:
            flags["event"] = self.at_risk.happens(self.grid, endings.event)
        if line.competing:
            flags["competing"] = self.at_risk.happens(self.grid, endings.competing)
        unmarked = not (self.new or self.given.outcome or stage.observed or stage.censored)
        if unmarked and (endings.is_known or (self.at_risk.share(self.grid) % 1 > 0).any()):
            flags["observed"] = np.ones(len(self.grid.patient))  # until `_add_losses`
        self.sheet.timing.is_inferred = "event" in flags or "observed" in flags
        keys: dict[str, object] = {}
        for key, values in flags.items():
            keys[key] = name = self._free(key)
            self._put(name, (values.astype(np.int8), None))
        return keys

    def _add_losses(self) -> None:
        """Who is lost within a stage, and the weights of events, rest on who is in the cohort."""
        grid = self.grid
        stage = self.analysis.stages[0]
        weights = self._weights()
        share = self.at_risk.share(grid)
        kinds = self._arms()
        if self.given.subgroups:  # each one's risks must come out right too
            kinds = pd.factorize(strata(self.sources)[grid.patient] * 2**16 + kinds)[0]
        lost, kept, remarks = self.at_risk.losses(grid, weights, kinds, of_event=bool(stage.event))
        if self.given.outcome and not self.tables.problems:
            self._refuse_later_deaths()
        # With a final outcome, an early end is no loss for those who have it: `exits.py` decides.
        if not self.given.outcome:
            self.notes += remarks
            if marker := stage.observed or stage.censored:
                flags = self.sheet.columns[marker].to_numpy().copy()
                lost &= (share > 0) | self.endings.is_known  # or else the row itself says so
                flags[lost] = kept[lost] if stage.observed else ~kept[lost]
                self._put(marker, (flags, None))
        if not stage.event and (share < 1).any():
            self.sheet.timing.share = self._free("share followed")
            self._put(self.sheet.timing.share, (share, None))
        if self.given.outcome and self.endings.interrupted.any():
            self.sheet.timing.interrupted = self._free("interrupted")
            self._put(
                self.sheet.timing.interrupted, (self.endings.interrupted[grid.patient] * 1.0, None)
            )

    def _arms(self) -> Array:
        """A number for each row's treatment. Doses that are not in bands all have the same."""
        codes = np.zeros(len(self.grid.patient), np.int16)
        if self.stage.is_dose or self.tables.problems:
            return codes
        for name in self.stage.parts:
            values = self.sheet.columns[name]
            if self.stage.bins:
                values = bands(values.to_numpy(), self.stage.bins)
            own, found = pd.factorize(values, use_na_sentinel=False)
            codes = (codes * len(found) + own).astype(np.int16)
        return codes

    def _have_outcome(self) -> Array:
        if not self.analysis.outcome or self.tables.problems:
            return np.zeros(self.tables.n, bool)
        known = self.sheet.columns[self.analysis.outcome].notna().to_numpy()
        return known[self.grid.first + self.grid.counts - 1]

    def _refuse_later_deaths(self) -> None:
        """Their outcome is missing because they died before it, though after the horizon."""
        later = self.endings.competing & (self.endings.time > self.grid.edges[-1]) & self.included
        missing = ~self._have_outcome()
        alive = self.included & ~self.endings.competing & (self.endings.time >= self.grid.edges[-1])
        if dead_before_outcome(missing[later], missing[alive]):
            raise InputError(DIED_AFTER_HORIZON)

    def _weights(self) -> Array:
        """Each patient's, and 0 outside the cohort. Those for unseen events get a column."""
        grid, given, columns = self.grid, self.given.weights, self.sheet.columns
        weights = self.included.astype(float)
        if given and columns[given].dtype == float:  # a bad one is refused later
            weights *= np.fmax(columns[given].to_numpy()[grid.first], 0)
        if self.at_risk.is_weighted and not self.tables.problems:
            if self.given.subgroups or self.given.modifiers:
                raise InputError(
                    "most patients enter late or have gaps, and the weights that allow for that "
                    "hold for the whole cohort alone. Remove `subgroups` and `modifiers`, and "
                    "analyse each group by itself with `cohort`."
                )
            weights = self.at_risk.weights(grid, self._arms()[grid.first], weights)
            self.analysis.weights = self._free("weight")
            self._put(self.analysis.weights, (weights[grid.patient], None))
        return weights

    def _select(self) -> tuple[Array, list[tuple[str, int]]]:
        """Derive the columns, choose the cohort, and refuse what is wrong with its patients."""
        tables, grid, analysis = self.tables, self.grid, self.analysis
        cells = Cells(self.sheet, FileOptions(), tables.problems)
        previous = np.where(grid.stage > 0, np.arange(cells.n) - 1, -1)
        flow, on_time = screened(tables, self.endings)
        self.notes += self.at_risk.remarks()
        if (on_time & self.at_risk.late).any():
            on_time &= ~self.at_risk.late
            flow.append(
                (
                    "At risk" if self.at_risk.is_weighted else f"Entered by {grid.edges[0]:g}",
                    int(on_time.sum()),
                )
            )
        included = on_time.copy()
        included[on_time] = derive_and_select(
            analysis, cells, previous, grid.first[on_time], new=self.new
        )
        if analysis.cohort:
            flow.append((f"With {analysis.cohort}", int(included.sum())))
        until = np.fmin(self.endings.time, grid.edges[-1])
        until[~included] = grid.edges[0]
        screening = set(raw([], self.given.derive, self.given.cohort)) - {self.given.id or ""}
        last = grid.edges[-1 if self.given.outcome or self.stage.reward else -2]
        refuse_used(tables, included, until, last, sorted(screening))
        tables.stop()
        faults = origin_faults(self.sources, self.sheet, grid, self._reached)
        refuse_faults(tables, [*faults, *self.endings.faults], included)
        self.notes += late_first_visits(self.endings, grid)
        if not self._reached[included].all():
            included &= self._reached
            flow.append((f"Still followed at {grid.edges[0]:g}", int(included.sum())))
        listed = analysis.listed()
        derive = {name: text for name, text in analysis.derive.items() if name not in listed}
        self.analysis = analysis.model_copy(update={"derive": derive, "cohort": None})
        return included, flow
