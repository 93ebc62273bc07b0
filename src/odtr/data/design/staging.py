"""From histories to the stage table: who is in it, and what each patient had at each stage."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.at_origin import at_origin
from odtr.data.design.declared import declared_stages
from odtr.data.design.grid import Grid, stage_counts, timeline_edges
from odtr.data.design.new_users import within_washout
from odtr.data.design.rewards import RewardSums
from odtr.data.design.stage_table import Reward, StageTable
from odtr.data.design.time_at_risk import time_at_risk
from odtr.data.design.values import Values
from odtr.data.history.column import Column
from odtr.data.history.derived import Deriver
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, PatientHistories
from odtr.spec.derived import measured, sources
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class Staging:
    """The stages of every patient in the histories, whether they are included or not."""

    values: Values
    table: StageTable
    chosen: Array  # they meet the conditions of the study
    included: Array  # and they are still followed when the first stage starts
    flow: list[tuple[str, int]]
    outside_cohort: Array  # patients to advise whom `cohort` would have left out of the study

    @property
    def grid(self) -> Grid:
        return self.values.grid


def stage_histories(analysis: Analysis, histories: PatientHistories, log: Log) -> Staging:
    """`cohort` is a condition on the stages, yet how they are built can rest on who is in it. So
    it is first foreseen from the values at the origin, and then applied to the stages."""
    is_open = histories.follow_up.is_open
    foreseen = np.ones(histories.n, bool)
    if analysis.cohort and not (histories.is_chosen or is_open):
        foreseen = at_origin(analysis.cohort, analysis, histories) != 0
    washed_out = within_washout(analysis, histories, log)
    foreseen &= ~washed_out
    at_risk = time_at_risk(analysis, histories, foreseen, log)
    edges = histories.edges
    if edges is None:
        edges = timeline_edges(analysis, at_risk.follow_up, foreseen, log)
    counts = stage_counts(edges, at_risk.follow_up)
    reaches_first_stage = (counts > 0) | (edges[0] == 0)

    flow = _Flow(list(histories.flow), histories.has_begun)
    flow.keep("At risk" if at_risk.is_weighted else f"Entered by {edges[0]:g}", ~at_risk.is_late)
    if (washout := histories.timeline.washout) and not is_open:
        flow.keep(f"Untreated for {washout:g} before time zero", ~washed_out, is_always_shown=True)
    analysed = flow.patients & foreseen & reaches_first_stage & histories.has_origin
    grid = Grid(edges, np.maximum(counts, 1), analysed)
    values = Values(analysis, histories, at_risk, grid, washed_out, log)
    reader = _ColumnReader(values)
    table = reader.table()

    outside = histories.outside_cohort.copy()
    if is_open and not histories.is_chosen:
        outside[flow.patients] = reader.deriver().outside_cohort(grid.first[flow.patients], log)
    elif not histories.is_chosen:
        meets = flow.patients.copy()
        meets[flow.patients] = reader.deriver().study_cohort(grid.first[flow.patients], log)
        flow.keep(f"With {analysis.cohort}", meets, is_always_shown=True)
    chosen = flow.patients
    flow.keep(f"Still followed at {edges[0]:g}", reaches_first_stage)
    return Staging(values, table, chosen, flow.patients, flow.steps, outside)


@dataclass
class _Flow:
    """The patients who are left, as one condition after another is applied."""

    steps: list[tuple[str, int]]
    patients: Array

    def keep(self, step: str, patients: Array, *, is_always_shown: bool = False) -> None:
        before, self.patients = self.patients, self.patients & patients
        if is_always_shown or (before > self.patients).any():
            self.steps.append((step, int(self.patients.sum())))


def free_name(name: str, taken: set[str]) -> str:
    """For a column that odtr makes. It is then taken too."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


class _ColumnReader:
    """Fills in the table's columns, in the order in which stages.csv shows them."""

    def __init__(self, values: Values) -> None:
        self.values, self.grid, self.log = values, values.grid, values.log
        self.analysis, self.histories = analysis, histories = values.analysis, values.histories
        self.columns: dict[str, Column] = {}
        self._at_start: dict[str, Column] = {}
        self._taken = set(analysis.columns()) - {analysis.id, analysis.time}
        self._id_column, self._time_column = analysis.id, histories.time_column
        if self._time_column:
            self._id_column = free_name(analysis.id or "id", self._taken)
            self._time_column = free_name(self._time_column, self._taken)
        listed = [x for stage in analysis.stages for x in (*stage.covariates, *stage.chances)]
        self._varying = values.inputs(listed)
        rows = histories.rows
        self._table = StageTable(
            histories.ids,
            self.grid.counts,
            [],
            self.columns,
            histories.tables[0].source,
            rows.value if rows.is_fixed else rows.at(self.grid.starts),
            self._id_column,
            at_start=self._at_start,
        )

    def table(self) -> StageTable:
        analysis, values = self.analysis, self.values
        for name in values.treatments:
            self.columns[name] = values.treatment(name)
        self._add_covariates()
        cohort = None if self.histories.is_chosen else analysis.cohort
        for name in self._new(values.inputs(analysis.baseline, cohort)):
            self.columns[name] = values.baseline(name)
        made = self._add_statuses()
        for name in self._new(values.inputs(analysis.sampling_columns)):
            self.columns[name] = values.constant(name)
        finals = self._add_outcome_inputs()
        interim = self._add_rewards()
        outcome = self._add_derived(finals)

        rewards = []
        if (reward := analysis.reward) and reward in self.columns:
            rewards = [*interim, Reward(reward, 1.0, self._table.numbers(reward, self.log))]
        treatments = values.treatments.values()
        is_once = bool(self._time_column and treatments) and all(x.is_fixed for x in treatments)
        starts = self.grid.edges[:-1].tolist()
        return replace(
            self._table,
            stages=declared_stages(
                analysis,
                starts,
                self._time_column,
                made,
                is_chosen_once=is_once,
                changes_between=not is_once and self._changes_between_decisions(),
            ),
            outcome_column=outcome,
            weight_column=analysis.weights,
            untreated=self.histories.timeline.untreated,
            rewards=rewards,
        )

    def _changes_between_decisions(self) -> bool:
        """Whether the treatment at a stage without a decision ever tells something new."""
        grid, between = self.grid, ~self.values.decides
        if not between.any() or self.values.follow_up.is_open:  # a saved rule may ask for it
            return bool(between.any())
        between &= grid.analysed[grid.patient]
        for part in (x for x in self.analysis.stages[0].parts if x in self.columns):
            given = grid.by_row(self.columns[part].values)
            earlier = np.where(grid.stage > 0, np.roll(given, 1), np.nanmin(given, initial=np.inf))
            if (between & (given != earlier) & ~np.isnan(given)).any():
                return True
        return False

    def _new(self, names: list[str]) -> list[str]:
        return [x for x in dict.fromkeys(names) if x not in self.columns]

    def _add_covariates(self) -> None:
        analysis, held = self.analysis, self.histories.variables
        to_make = [x for x in analysis.listed() if x not in held]
        names = sources(to_make, analysis.derive, analysis.cohort)
        aged = [x for name in names if (x := measured(name)) in held]
        for name in self._new([*self._varying, *aged]):
            found = self.values.covariate(name, since=name in aged)
            self.columns[name] = found.read
            if found.age is not None:
                self.columns[f"since({name})"] = Column(found.age)
            if found.at_start:
                self._at_start[free_name(f"latest {name}", self._taken)] = found.at_start

    def _add_statuses(self) -> dict[str, str]:
        """These columns only show how follow-up ended. It returns their names, by key."""
        grid, follow_up, shown = self.grid, self.values.follow_up, dict(self.histories.statuses)
        is_dated = follow_up.names_end or (grid.share_followed(follow_up) % 1 > 0).any()
        if is_dated and not (self.analysis.outcome or {"observed", "censored"} & set(shown)):
            shown["observed"] = None
        names = {key: name or free_name(key, self._taken) for key, name in shown.items()}
        for key, name in names.items():
            # `finishing.py` fills in the losses, once it is known where in their stages they fall.
            flags = grid.ends_by(follow_up, Ending.EVENT if key == "event" else Ending.COMPETING)
            if shown[key]:  # in the user's own column, an empty cell may be what marks a loss
                flags = np.where(grid.ends_by(follow_up, Ending.LOST), np.nan, flags)
            self.columns[name] = Column(flags if shown[key] else flags.astype(np.int8))
        return names

    def _add_outcome_inputs(self) -> dict[str, Column]:
        """It returns the final values of any covariates, which need columns of their own."""
        finals = {}
        for name in reversed([x for x in self.histories.outcomes if x in self._varying]):
            finals[name] = self.columns[f"final {name}"] = self.values.outcome(name)
        for name in self._new(list(self.histories.outcomes)):
            self.columns[name] = self.values.outcome(name)
        return finals

    def _add_rewards(self) -> list[Reward]:
        """It returns their parts by each time of loss."""
        values, line = self.values, self.histories.timeline
        sums = RewardSums(self.analysis, line, self.grid, values.follow_up, values.used, self.log)
        parts = []
        for name, terms in self.histories.rewards.items():
            if name == self.analysis.reward or name not in self.columns:
                total, interim = sums.of(terms)
                self.columns[name] = Column(total)
                for share, so_far in interim.items():
                    label = free_name(f"{name} by {share:.0%} of the stage", self._taken)
                    parts.append(Reward(label, share, so_far))
        return parts

    def _add_derived(self, finals: dict[str, Column]) -> str | None:
        """It returns the name of the outcome's column."""
        analysis, outcome = self.analysis, self.analysis.outcome
        is_covariate = outcome in finals or outcome in analysis.stages[0].covariates
        final_name = f"final {outcome}" if is_covariate else outcome
        names = self._new([x for x in analysis.listed() if x in analysis.derive])
        deriver = self.deriver(names)
        for name in (x for x in names if deriver.can_make([x])):
            if name != outcome or is_covariate:
                self.columns[name] = deriver.derived(name)
            if name == outcome and self.histories.outcomes:
                baseline = {x: deriver.column(x) for x in analysis.baseline if x in analysis.derive}
                at_end = self.deriver([name], finals | baseline)
                self.columns[str(final_name)] = at_end.column(name)
        return final_name

    def deriver(
        self, names: list[str] | None = None, instead: dict[str, Column] | None = None
    ) -> Deriver:
        """For these columns or else for `cohort`, with some columns `instead` of the table's."""
        analysis, grid, histories = self.analysis, self.grid, self.histories
        columns = self.columns | (instead or {})
        given = {*histories.variables, *histories.rewards, *histories.outcomes, *(instead or {})}
        derive = {x: text for x, text in analysis.derive.items() if x not in given}
        read = sources(names or [], derive, analysis.cohort if names is None else None)
        inputs = {
            x: Column(grid.by_row(columns[x].values), columns[x].levels)
            for x in read
            if x in columns and x not in derive
        }
        previous = np.where(grid.stage > 0, np.arange(len(grid.stage)) - 1, -1) if inputs else None
        return Deriver(
            analysis,
            self._table.cells(inputs, self.log, by_row=bool(read)),
            previous,
            any_label=histories.follow_up.is_open,
            given=given,
            measured_again=self._varying,
        )
