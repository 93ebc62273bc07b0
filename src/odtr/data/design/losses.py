"""Where a loss falls among the events of its stage. This is the one place that decides it.

The models know only whether a patient was lost before a stage's events or after them. Putting
everyone who leaves part of the way through before them would keep the deaths among such patients,
and drop their survivors. So one who is lost after a share f of the stage comes through it with
probability

    (exp(H(f)) - 1) / (exp(H(1)) - 1)

where H is their cumulative hazard of either event since the stage began. That is about f if the
hazard is level and low. Survivors are then kept in proportion to the deaths that were seen, also
among patients whose covariates fix when they leave. Without covariates it gives, on average, the
Kaplan–Meier risk. The lot is drawn from the patient's id.

Where rewards are recorded within a stage, it is first cut into parts at the times by which they
are summed, and the same is done within each part.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Exit, Variables
from odtr.data.design.encoding import Encoding
from odtr.data.design.lots import lots
from odtr.data.design.stage_table import Exits, StageTable

_MOST_ROWS = 200_000  # of the patients with an event, and of the others, that the hazard rests on
_FEW_AT_RISK = 20  # an event among fewer raises the hazard no more than one among this many
_RIDGE = 4.0  # as a prior, a standard deviation of 0.5 for each standardised log hazard ratio


@dataclass(frozen=True)
class Comparable:
    """What makes patients' hazards alike."""

    kinds: Array  # for each row of the stage table, a number for its treatment and subgroup
    covariates: Sequence[str]
    weights: Array  # the patients'


def part_of_stage(exits: Exits, starts: Array) -> Array:
    """The part of their last stage in which each patient leaves. An event on the edge between two
    parts ends the earlier one, and a loss there begins the later."""
    if len(starts) == 1:
        return np.zeros(len(exits.share), np.int8)
    ending, beginning = (np.searchsorted(starts, exits.share, x) - 1 for x in ("left", "right"))
    return np.where(exits.has_event, np.maximum(ending, 0), beginning)


def come_through(table: StageTable, exits: Exits, comparable: Comparable) -> Array:
    """The patients who are lost within a stage, and count as lost only after its events."""
    lost = (exits.exit == Exit.LOST) & (exits.share > 0) & (exits.share < 1)
    if not lost.any():
        return lost
    edges = np.append(table.part_starts, 1)
    part, share = part_of_stage(exits, edges[:-1])[lost], exits.share[lost]
    start, stop = edges[part], edges[part + 1]
    chance = (share - start) / (stop - start)
    if exits.has_event.any():
        hazard = _Hazard(table, exits, comparable)
        start = np.where(part == 0, -0.5, start)  # an event at time zero counts too
        rows = (table.first + exits.last)[lost]
        by_loss, whole = np.expm1(hazard.between(rows, start, np.stack([share, stop])))
        np.divide(by_loss, whole, out=chance, where=whole > 0)
    lost[lost] = lots(table.ids[lost], exits.last[lost], purpose="loss") < chance
    return lost


class _Hazard:
    """Of either event: a Cox model, with a baseline hazard for each stage and kind of patient.

    All those baselines are laid along one axis, on which group g runs from 2 g to 2 g + 1.
    """

    def __init__(self, table: StageTable, exits: Exits, comparable: Comparable) -> None:
        self._table, self._covariates = table, comparable.covariates
        self._patient = np.repeat(np.arange(table.n, dtype=np.int32), table.counts)
        self._kinds = comparable.kinds
        weights = _sample(exits.has_event, comparable.weights, _MOST_ROWS // len(table.stages))
        rows = np.flatnonzero(weights[self._patient])
        rows = rows[rows <= (table.first + exits.last)[self._patient[rows]]]
        patient = self._patient[rows]
        is_last = rows == (table.first + exits.last)[patient]
        self._weights, self._ended = weights[patient], is_last & exits.has_event[patient]
        time = self._origins(rows) + np.where(is_last, exits.share[patient], 1)
        self._times, self._place = np.unique(time, return_inverse=True)
        group = self._times // 2
        self._first, self._stop = (np.searchsorted(group, group, x) for x in ("left", "right"))
        self._events = np.bincount(self._place, self._weights * self._ended)

        variables, everyone = self._variables(rows), np.ones(len(rows), bool)
        self._encoding = Encoding.learn(variables, list(variables.levels), everyone)
        x = self._encoding.apply(variables, everyone)
        self._mean, self._spread = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-12)
        self._slopes = self._fitted((x - self._mean) / self._spread)

        risk = self._relative_risk(rows)
        at_risk = self._at_risk(risk)
        fewest = np.minimum(at_risk[self._first], _FEW_AT_RISK * np.median(self._weights * risk))
        self._cumulative = np.append(0, np.cumsum(self._events / np.maximum(at_risk, fewest)))

    def between(self, rows: Array, start: Array, stop: Array) -> Array:
        """The cumulative hazard of these rows of the table, between two shares of their stages."""
        origins = self._origins(rows)
        by_start, by_stop = (
            self._cumulative[np.searchsorted(self._times, origins + x, "right")]
            for x in (start, stop)
        )
        return np.minimum(self._relative_risk(rows) * (by_stop - by_start), 30)

    def _origins(self, rows: Array) -> Array:
        stage = rows - self._table.first[self._patient[rows]]
        return 2.0 * (self._kinds[rows].astype(np.int64) * len(self._table.stages) + stage)

    def _variables(self, rows: Array) -> Variables:
        table = self._table
        found = {x: table.columns[x] for x in self._covariates if x in table.columns}
        columns = {
            f"x/{name}": x.values[self._patient[rows] if len(x.values) == table.n else rows]
            for name, x in found.items()
        }
        return Variables(len(rows), columns, {name: x.levels for name, x in found.items()})

    def _relative_risk(self, rows: Array) -> Array:
        x = self._encoding.apply(self._variables(rows), np.ones(len(rows), bool))
        return np.exp(np.clip((x - self._mean) / self._spread @ self._slopes, -10, 10))

    def _at_risk(self, risk: Array) -> Array:
        """At each time, the summed risk of those in its group who are still followed."""
        from_then = np.cumsum(np.bincount(self._place, self._weights * risk)[::-1])[::-1]
        return np.maximum(from_then - np.append(from_then, 0)[self._stop], 1e-12)

    def _fitted(self, x: Array) -> Array:
        """The slopes that maximise Breslow's partial likelihood, less a ridge penalty."""
        from scipy.optimize import minimize  # it is slow to load, and most studies do without it

        def loss_and_gradient(slopes: Array) -> tuple[float, Array]:
            log_risk = np.clip(x @ slopes, -10, 10)
            at_risk = self._at_risk(np.exp(log_risk))
            jumps = self._events / at_risk
            baseline = np.cumsum(jumps) - (np.cumsum(jumps) - jumps)[self._first]
            residuals = self._weights * (np.exp(log_risk) * baseline[self._place] - self._ended)
            loss = self._events @ np.log(at_risk) - (self._weights * self._ended) @ log_risk
            return loss + _RIDGE * slopes @ slopes / 2, x.T @ residuals + _RIDGE * slopes

        start = np.zeros(x.shape[1])
        return (
            minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x if x.size else start
        )


def _sample(has_event: Array, weights: Array, about: int) -> Array:
    """The weights of a case–cohort sample of the patients, with 0 for those who are not in it."""
    found = np.zeros(len(weights))
    for patients in (x for x in (has_event, ~has_event) if x.any()):
        chosen = thinned(patients, about)
        found[chosen] = weights[chosen] * patients.sum() / chosen.sum()
    return found / found[found > 0].mean()
