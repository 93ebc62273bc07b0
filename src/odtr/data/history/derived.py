"""Work out the columns of `derive`, and who meets `cohort`, on rows that are stages."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from math import inf

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import Column, identities, looked_up
from odtr.data.history.log import Log
from odtr.data.sources.cells import Cells
from odtr.errors import InputError
from odtr.messages import cohort as say
from odtr.messages.expressions import not_a_condition
from odtr.spec.derived import expanded, measured, raw, sources
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import EARLIER, Parsed, Tree, columns_in, parse, refuse_choices
from odtr.spec.labels import identity, in_order
from odtr.spec.model import Analysis
from odtr.spec.summaries import has_summary

# When a column becomes known is counted in three steps to a stage: its covariates, its treatment,
# and what followed. The final outcome is known last of all.
_FIRST_TREATMENT = 2
Known = tuple[float, str]  # that step, and the column that it is due to


class Deriver:
    def __init__(
        self,
        analysis: Analysis,
        cells: Cells,
        previous: Array | None,
        *,
        any_label: bool,
        given: Collection[str] = (),
        measured_again: Collection[str] = (),
        carried: Callable[[Array], Array] | None = None,
    ) -> None:
        """`previous` is each row's row a stage earlier, or -1; None if a row has all the stages.
        With `any_label`, an expression may name a label that no row has.

        The `given` columns are read as they stand, though `derive` defines them. Those that are
        `measured_again` for the outcome are no outcome here. `carried` fills a covariate's gaps
        with its earlier values, if the cells still have gaps that the stages will not.
        """
        self.analysis, self.cells, self.previous = analysis, cells, previous
        self.derive = {x: text for x, text in analysis.derive.items() if x not in given}
        self._any_label, self._carried = any_label, carried
        self._steps = _steps_when_known(analysis, self.derive, measured_again)
        self._known: dict[str, Known] = {}  # of the derived columns
        self._columns: dict[str, Column] = {}
        self._last_lag: tuple[int, Array] = 0, np.arange(cells.n)

    def can_make(self, names: list[str], text: str | None = None) -> bool:
        return all(map(self.cells.has, raw(names, self.derive, text)))

    def derived(self, name: str) -> Column:
        """One that has a role, and so must be known by the time of that role."""
        try:
            column = self.column(name)
            _refuse_future(self._known[name], self._steps.get(name, inf))
        except InputError as error:
            raise error.at(say.in_derive(name)) from None
        return column

    def column(self, name: str) -> Column:
        if name in self._columns:
            return self._columns[name]
        if name in self.derive:
            parsed, values, self._known[name] = self._evaluate(self.derive[name])
            values = values[self._first] if name in self.analysis.baseline else values
            self._columns[name] = _as_column(parsed, values)
        elif not self.cells.has(name):
            self.cells.require(name)
            raise InputError(self.cells.problems.pop())
        else:
            categorical = name in self.analysis.categorical
            found = self.cells.variable(name, self.cells.everywhere, categorical)
            self._columns[name] = Column(*found)
        return self._columns[name]

    def study_cohort(self, first: Array, log: Log) -> Array:
        """Which patients meet `cohort`, from each one's `first` row."""
        text = self.analysis.cohort
        if not text:
            return np.ones(len(first), bool)
        tree, values, step = self._cohort(text, first)
        meets = np.abs(values) > 0
        if step == _FIRST_TREATMENT:
            self._refuse_choosing_by_treatment(tree, first[meets])
        for name in sources([], self.derive, text):
            unknown = first[np.isnan(values) & np.isnan(self.column(name).values[first])]
            self.cells.complain(name, unknown, say.cohort_rests_on_empty())
        if not meets.any():
            raise InputError(say.nobody_meets_cohort(len(meets), text))
        log.add(say.patients_meet_cohort(meets.sum(), len(meets), text))
        return meets

    def outside_cohort(self, first: Array, log: Log) -> Array:
        """The patients to advise who do not meet it. They are kept, with a warning."""
        text = self.analysis.cohort
        if not (text and self.can_make([], text)):
            return np.zeros(len(first), bool)
        meets = np.abs(self._cohort(text, first)[1]) > 0
        if not meets.all():
            log.add(say.advice_outside_cohort(meets.sum(), len(meets), text))
        return ~meets

    def _cohort(self, text: str, first: Array) -> tuple[Tree, Array, float]:
        try:
            parsed, values, known = self._evaluate(text)
            _refuse_future(known, _FIRST_TREATMENT)
            if parsed.is_text:
                raise InputError(not_a_condition())
        except InputError as error:
            raise error.at("`cohort`") from None
        return parsed.tree, values[first], known[0]

    def _refuse_choosing_by_treatment(self, tree: Tree, chosen: Array) -> None:
        """Whole arms may be left out, as long as two remain. Any other use of the treatment leaves
        patients who could not have been in the cohort under the other one."""
        if tree[0] == "and":
            for part in tree[1:]:
                self._refuse_choosing_by_treatment(part, chosen)
            return
        names = columns_in(tree)
        behind = set(raw(names, self.derive))
        parts = self.analysis.stages[0].parts
        treatments = [x for x in parts if behind & {*raw([x], self.derive)}]
        for name in (x for x in names if self._when_known(x)[0] >= _FIRST_TREATMENT):
            is_mixed = not behind <= set(raw(treatments, self.derive))
            arms = [len(np.unique(self.column(x).values[chosen])) for x in treatments]
            if is_mixed or 1 in arms:
                raise InputError(say.cohort_rests_on_treatment(name).at("`cohort`"))

    def _when_known(self, name: str) -> Known:
        return self._known.get(name, (self._steps.get(name, 0), name))

    def _evaluate(self, text: str) -> tuple[Parsed, Array, Known]:
        inputs: dict[str, tuple[Array, int]] = {}  # each one's values, and their lag
        known: list[Known] = [(0.0, "")]
        listed = self.analysis.listed()
        unlisted = {x: y for x, y in self.derive.items() if x not in listed}
        # A summary counts what the stages knew, as it does in a regime.
        carried = self._carried if has_summary(expanded(text, unlisted)) else None
        text = expanded(text, unlisted) if carried else text

        def resolve(name: str, lag: int) -> tuple[str | None, list[str] | None]:
            refuse_choices(name)
            if (lag or measured(name)) and self.previous is None:
                raise InputError(say.lag_needs_long_table())
            if name == EARLIER:
                inputs[key := f"{name} {lag}"] = np.ones(self.cells.n), lag
                return (key if (self._earlier(lag) >= 0).any() else None), None
            column = self.column(name)
            when = self._when_known(measured(name) or name)
            known.append(when if not lag or when[0] == inf else (0, ""))
            if name not in inputs:
                is_covariate = name in self.analysis.stages[0].covariates
                values = carried(column.values) if carried and is_covariate else column.values
                inputs[name] = identities(values, column.levels), 0
            inputs[key := f"lag({name}, {lag})" if lag else name] = inputs[name][0], lag
            return key, column.levels

        def read(key: str) -> Array:
            values, lag = inputs[key]
            return looked_up(values, self._earlier(lag)) if lag else values

        parsed = parse(text, resolve, any_label=self._any_label)
        self.cells.sheet.notes.extend(parsed.absent)
        return parsed, evaluate(parsed.tree, read, self.cells.n), max(known)

    @cached_property
    def _first(self) -> Array:
        """For each row, its patient's first."""
        first = np.arange(self.cells.n)
        while self.previous is not None and ((earlier := self.previous[first]) >= 0).any():
            first = np.where(earlier >= 0, earlier, first)
        return first

    def _earlier(self, lag: int) -> Array:
        """Each row's row that many stages before, or -1. A summary asks for each lag in turn."""
        assert self.previous is not None
        done, rows = self._last_lag if self._last_lag[0] <= lag else (0, np.arange(self.cells.n))
        for _ in range(done, lag):
            rows = np.append(self.previous, -1)[rows]
        self._last_lag = lag, rows
        return rows


def _steps_when_known(
    analysis: Analysis, derive: Mapping[str, str], measured_again: Collection[str]
) -> dict[str, float]:
    steps: dict[str, float] = {analysis.outcome or "": inf}
    for k, stage in enumerate(analysis.stages):
        for step, names in enumerate((stage.covariates, stage.parts, stage.results), 1):
            steps |= dict.fromkeys(names, 3 * k + step)
    steps |= dict.fromkeys(analysis.baseline, 1)
    for name, when in sorted(steps.items(), key=lambda item: item[1]):
        if when == inf or when % 3 != 1:  # what a treatment or an outcome is made from
            steps = dict.fromkeys(raw([name], derive), when) | steps
    return {x: when for x, when in steps.items() if when < inf or x not in measured_again}


def _refuse_future(known: Known, step: float) -> None:
    if known[0] > step:
        raise InputError(say.derived_from_future(known[1]))


def _as_column(parsed: Parsed, values: Array) -> Column:
    if not parsed.is_text:
        return Column(np.where(np.isfinite(values), values, np.nan))
    levels = in_order({identity(x): x for x in parsed.levels or []}.values())
    codes = np.full(len(values), np.nan)
    for k, level in enumerate(levels):
        codes[values == identity(level)] = k
    return Column(codes, levels)
