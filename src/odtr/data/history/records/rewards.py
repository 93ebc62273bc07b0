"""The dated amounts that a stage's reward is the sum of."""

from dataclasses import replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.model import Amounts
from odtr.data.history.records.variables import VariableReader
from odtr.data.history.series import ALWAYS, Formula, Moments, Series
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import outcomes as say
from odtr.spec.derived import raw
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, columns_in

StartStop = tuple[Table, Array]  # such a table, and its rows' stops


def reward_amounts(
    reader: VariableReader, start_stop: StartStop | None
) -> dict[str, list[Amounts]]:
    """A derived reward is worked out on each record. If it is defined by stage, as with lag(), the
    columns behind it are summed instead, and it is derived from those sums."""
    reward, derive = reader.analysis.reward, reader.analysis.derive
    if not reward:
        return {}
    if formula := Formula.of(f"`{reward}`", derive, reader.amounts):
        return {reward: _terms(reward, formula, reader, start_stop)}
    behind = {x: reader.amounts(x) for x in raw([reward], derive)}
    return {x: [_dated(x, y, reader, start_stop)] for x, y in behind.items() if y}


def _terms(
    reward: str, formula: Formula, reader: VariableReader, start_stop: StartStop | None
) -> list[Amounts]:
    inputs = formula.inputs
    if not _is_sum_of_multiples(formula.tree):
        return [_dated(reward, _on_each_record(reward, formula, reader), reader, start_stop)]
    terms = []
    for name, series in inputs.items():
        unit = {other: np.full(1, float(other == name)) for other in inputs}
        factor = float(evaluate(formula.tree, unit.__getitem__, 1)[0])
        terms.append(replace(_dated(name, series, reader, start_stop), factor=factor))
    return terms


def _is_sum_of_multiples(tree: Tree) -> bool:
    """Such an expression of the sums is the sum of the expression."""
    operator, *operands = tree
    if operator in ("+", "-"):
        return all(x == ["label", "0"] or _is_sum_of_multiples(x) for x in operands)
    if operator == "*" and not columns_in(operands[0]):
        return _is_sum_of_multiples(operands[1])
    if operator in ("*", "/") and not columns_in(operands[1]):
        return _is_sum_of_multiples(operands[0])
    return bool(operator == "column")


def _on_each_record(reward: str, formula: Formula, reader: VariableReader) -> Series:
    """The measurements must be on the same rows. A state or a patient's own value joins them."""
    inputs = dict(formula.inputs)
    only_states = all(x.lasting for x in inputs.values())
    for name in filter(reader.is_episodic, formula.inputs):
        if only_states:  # each episode is a record
            inputs[name] = replace(inputs[name], lasting=False)
        else:  # the episode in force joins each measurement
            inputs[name] = reader.series(name, keep_empty=True)
    measured = [x for x in inputs.values() if not x.lasting]
    rows = max(measured, key=lambda x: len(x.record), default=None)
    if rows is None or not all(np.isin(x.record, rows.record).all() for x in measured):
        raise InputError(say.reward_spans_records(reward, list(inputs)))

    def on_rows(series: Series) -> Array:
        if series.lasting:
            return series.at(Moments(rows.patient, rows.time))
        return pd.Series(series.value, series.record).reindex(rows.record).to_numpy()

    values = Formula(formula.tree, inputs).values(on_rows, len(rows.time))
    return replace(rows, value=values, levels=None)


def _dated(
    name: str, series: Series, reader: VariableReader, start_stop: StartStop | None
) -> Amounts:
    """An episode counts once, at its start, and a start–stop row at its stop."""
    tables = reader.tables
    if (series.time[series.record >= 0] == ALWAYS).any():
        raise InputError(say.reward_without_time(name))
    time, is_at_visit = series.time.copy(), series.record < tables.main.cells.n
    at_stop = np.zeros(len(time), bool)
    if start_stop:
        table, stops = start_stop
        at_stop = table.holds(series.record)
        time[at_stop] = stops[series.record[at_stop] - table.offset]
    index = [np.flatnonzero(tables.index_records(x)) + x.offset for x in tables.timed]
    is_index = np.isin(series.record, np.concatenate([[], *index]))
    return Amounts(name, series, time, is_at_visit & ~at_stop, at_stop, is_index)
