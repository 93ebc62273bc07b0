"""Add the columns of `derive` to a sheet, and find the patients who meet `cohort`."""

from functools import cached_property
from math import inf

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import identities
from odtr.data.design.scope import refuse_choices
from odtr.data.sources.cells import Cells
from odtr.errors import InputError
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import expanded, measured, raw, sources
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import EARLIER, Parsed, Tree, columns_in, parse
from odtr.spec.labels import identity, in_order
from odtr.spec.model import Analysis
from odtr.spec.summaries import has_summary

_FIRST_TREATMENT = 2  # on the scale of `moments`


def derive_and_select(
    analysis: Analysis, cells: Cells, previous: Array | None, first: Array, *, new: bool
) -> Array:
    """Add the derived columns, and say which patients are analysed; `first` has their first rows.

    New patients outside the cohort are kept, with a warning.
    """
    deriving = Deriving(analysis, cells, previous, new=new)
    everyone = np.ones(len(first), bool)
    deriving.add_columns()
    if not (analysis.cohort and all(map(cells.has, raw([], analysis.derive, analysis.cohort)))):
        return everyone
    meets = deriving.included(first)
    count = f"{meets.sum():,} of {len(meets):,} patients meet `cohort` ({analysis.cohort})."
    if new and not meets.all():
        cells.sheet.notes.append(warning(f"Only {count} The rule was not learned for the others."))
        return everyone
    if not meets.any():
        raise InputError(*cells.problems, f"{count} Correct the condition.")
    cells.sheet.notes.append(note(count))
    return meets


def moments(analysis: Analysis) -> dict[str, float]:
    """When each listed column becomes known, on a scale of three steps to a stage."""
    known: dict[str, float] = {analysis.outcome or "": inf}
    for k, stage in enumerate(analysis.stages):
        for step, names in enumerate((stage.covariates, stage.parts, stage.results), 1):
            known |= dict.fromkeys(names, 3 * k + step)
    known |= dict.fromkeys(analysis.baseline, 1)
    for name, moment in sorted(known.items(), key=lambda item: item[1]):
        if moment == inf or moment % 3 != 1:  # what a treatment or an outcome is made from
            known = dict.fromkeys(raw([name], analysis.derive), moment) | known
    return known


def outcome_of(parsed: Parsed, values: Array) -> tuple[Array, list[str] | None]:
    """An expression's values as a variable's."""
    if not parsed.is_text:
        return np.where(np.isfinite(values), values, np.nan), None
    levels = in_order({identity(x): x for x in parsed.levels or []}.values())
    codes = np.full(len(values), np.nan)
    for k, level in enumerate(levels):
        codes[values == identity(level)] = k
    return codes, levels


class Deriving:
    def __init__(
        self,
        analysis: Analysis,
        cells: Cells,
        previous: Array | None,
        *,
        new: bool,
    ) -> None:
        """`previous` is each row's row a stage earlier, in a long table. The table of `new`
        patients may lack columns that no decision so far needs."""
        self.analysis, self.cells, self.previous = analysis, cells, previous
        self._new = new
        self._moments = moments(analysis)
        # By derived column: when it becomes known, and because of which column.
        self._latest: dict[str, tuple[float, str]] = {}
        self._values: dict[str, tuple[Array, list[str] | None]] = {}
        self._last_lag: tuple[int, Array] = 0, np.arange(cells.n)

    def add_columns(self) -> None:
        derive, sheet = self.analysis.derive, self.cells.sheet
        for name in self.analysis.listed():
            if name not in derive:
                continue
            lacking = [x for x in raw([name], derive) if not self.cells.has(x)]
            if lacking:
                sheet.wanting[name] = lacking[0]
                continue
            try:
                if self.cells.has(name) and not self._new:
                    raise InputError(
                        f"{sheet.source} has such a column. Give the new one a new name."
                    )
                sheet.put(name, *self._column(name))
                self._refuse_future(self._latest[name], self._moments.get(name, inf))
            except InputError as error:
                raise InputError(f"under `derive`, '{name}': {error}") from None

    @cached_property
    def _first(self) -> Array:
        """For each row, its patient's first."""
        first = np.arange(self.cells.n)
        while self.previous is not None and ((earlier := self.previous[first]) >= 0).any():
            first = np.where(earlier >= 0, earlier, first)
        return first

    def included(self, first: Array) -> Array:
        """Which of these first rows meet `cohort`."""
        text = self.analysis.cohort or ""
        try:
            parsed, values, latest = self._evaluate(text)
            self._refuse_future(latest, _FIRST_TREATMENT)
            if parsed.is_text:
                raise InputError("it is not a condition. Compare it with something.")
            if latest[0] == _FIRST_TREATMENT and not self._new:
                self._refuse_choosing_by_treatment(parsed.tree, first[np.abs(values[first]) > 0])
        except InputError as error:
            raise InputError(f"`cohort`: {error}") from None
        if not self._new:
            for name in sources([], self.analysis.derive, text):
                unknown = first[np.isnan(values[first]) & np.isnan(self._column(name)[0][first])]
                remedy = "Fill it in, or say what to do with missing(column)."
                self.cells.complain(name, unknown, "it is empty, and `cohort` rests on it", remedy)
        return np.abs(values[first]) > 0

    def _refuse_choosing_by_treatment(self, tree: Tree, chosen: Array) -> None:
        """Whole arms may be left out, as long as two remain. Any other use of the treatment leaves
        patients who could not have been in the cohort under the other one."""
        if tree[0] == "and":
            for part in tree[1:]:
                self._refuse_choosing_by_treatment(part, chosen)
            return
        names = columns_in(tree)
        for name in names:
            if self._latest.get(name, (self._moments.get(name, 0), name))[0] < _FIRST_TREATMENT:
                continue
            behind = set(raw(names, self.analysis.derive))
            treatments = [
                x
                for x in self.analysis.stages[0].parts
                if behind & {*raw([x], self.analysis.derive)}
            ]
            mixed = not behind <= set(raw(treatments, self.analysis.derive))
            if mixed or any(len(np.unique(self._column(x)[0][chosen])) == 1 for x in treatments):
                raise InputError(
                    f"'{name}' is the first treatment, or rests on it, so nobody like these "
                    "patients could show what another would have done. Choose the cohort by what "
                    "was known before it, or only leave out whole arms and keep two."
                )

    def _refuse_future(self, latest: tuple[float, str], moment: float) -> None:
        if latest[0] > moment:
            raise InputError(
                f"'{latest[1]}' is from the future, or is an outcome. Use only what is known by "
                f"then; if '{latest[1]}' is, list it under `baseline` or `covariates`."
            )

    def _column(self, name: str) -> tuple[Array, list[str] | None]:
        if name in self._values:
            return self._values[name]
        if name in self.analysis.derive:
            parsed, values, self._latest[name] = self._evaluate(self.analysis.derive[name])
            values = values[self._first] if name in self.analysis.baseline else values
            self._values[name] = outcome_of(parsed, values)
        elif not self.cells.has(name):
            self.cells.require(name)
            raise InputError(self.cells.problems.pop())
        else:
            categorical = name in self.analysis.categorical
            self._values[name] = self.cells.variable(name, self.cells.everywhere, categorical)
        return self._values[name]

    def _evaluate(self, text: str) -> tuple[Parsed, Array, tuple[float, str]]:
        columns = dict[str, tuple[Array, int]]()
        latest = [(0.0, "")]
        listed = self.analysis.listed()
        unlisted = {x: y for x, y in self.analysis.derive.items() if x not in listed}
        # A summary counts what the stages knew, as it does in a regime.
        carries = self._carry > 0 and has_summary(expanded(text, unlisted))
        text = expanded(text, unlisted) if carries else text

        def resolve(name: str, lag: int) -> tuple[str | None, list[str] | None]:
            refuse_choices(name)
            if (lag or measured(name)) and self.previous is None:
                raise InputError("lag() and since() need a long table, with `time`. Remove them.")
            if name == EARLIER:
                columns[key := f"{name} {lag}"] = np.ones(self.cells.n), lag
                return (key if (self._earlier(lag) >= 0).any() else None), None
            values, levels = self._column(name)
            if carries and name not in columns and name in self.analysis.stages[0].covariates:
                values = self._carried(values)
            column = measured(name) or name
            moment = self._latest.get(column, (self._moments.get(column, 0), column))
            latest.append(moment if not lag or moment[0] == inf else (0, ""))
            columns[name] = columns.get(name) or (identities(values, levels), 0)
            columns[key := f"lag({name}, {lag})" if lag else name] = columns[name][0], lag
            return key, levels

        def column(key: str) -> Array:
            values, lag = columns[key]
            return np.append(values, np.nan)[self._earlier(lag)] if lag else values

        parsed = parse(text, resolve, any_label=self._new)
        self.cells.sheet.notes += map(note, parsed.absent)
        return parsed, evaluate(parsed.tree, column, self.cells.n), max(latest)

    @cached_property
    def _carry(self) -> float:
        """For how long a covariate's value fills its gaps. A timeline has filled them already."""
        if self.previous is None or self.analysis.timeline:
            return 0.0
        carry = self.analysis.stages[0].carry
        return inf if carry == "all" else carry or 0.0

    def _carried(self, values: Array) -> Array:
        assert self.previous is not None
        times = self.cells.numbers(self.analysis.time or "", self.cells.everywhere)
        source = np.arange(self.cells.n)
        while (gaps := np.isnan(values[source]) & (self.previous[source] >= 0)).any():
            source[gaps] = self.previous[source[gaps]]
        return np.where(times - times[source] <= self._carry * (1 + 1e-9), values[source], np.nan)

    def _earlier(self, lag: int) -> Array:
        """Each row's row that many stages before, or -1. A summary asks for each lag in turn."""
        assert self.previous is not None
        done, rows = self._last_lag if self._last_lag[0] <= lag else (0, np.arange(self.cells.n))
        for _ in range(done, lag):
            rows = np.append(self.previous, -1)[rows]
        self._last_lag = lag, rows
        return rows
