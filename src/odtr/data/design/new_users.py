"""Who was on the treatment before time zero.

Such patients had to survive on it, and what was measured at time zero may be its effect. So they
cannot show what happens to those who start it then. `washout` leaves them out.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import methodcaller

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import identities
from odtr.data.history.log import Log
from odtr.data.history.model import PatientHistories
from odtr.data.history.series import ALWAYS, Formula, Moments, Series
from odtr.errors import InputError
from odtr.messages import treatments as say
from odtr.spec.derived import raw
from odtr.spec.labels import identity
from odtr.spec.model import Analysis

UNTREATED = ("none", "no treatment", "untreated")  # the labels that say so, beside 0 and no


def treatment_series(analysis: Analysis, variables: Mapping[str, Series]) -> list[Series]:
    """Each part of the first stage's treatment over time. A derived one is worked out whenever an
    input changes. If that needs stages, as lag() does, its inputs stand for it."""
    found = []
    for part in analysis.stages[0].parts:
        names = [part] if part in variables else raw([part], analysis.derive)
        inputs = [variables[name] for name in names if name in variables]
        formula = Formula.of(f"`{part}`", analysis.derive, variables.get)
        if part not in variables and formula:
            points = Series.pooled([replace(x, levels=None) for x in inputs])
            moments = Moments(points.patient, points.time)
            values = formula.values(methodcaller("at", moments), len(points.time))
            inputs = [replace(points, value=values).taken(~np.isnan(values))]
        found += inputs
    return found


def treated_before(analysis: Analysis, histories: PatientHistories, length: float) -> Array:
    """The patients who had any treatment at some time within so long before time zero."""
    stage, found = analysis.stages[0], np.zeros(histories.n, bool)
    named = histories.timeline.untreated
    if stage.decisions == "until_started" and stage.levels:
        named = named or stage.levels[0]
    untreated = [identity(x) for x in (named or "0", *UNTREATED)]
    for series in treatment_series(analysis, histories.variables):
        given = identities(series.value, series.levels)
        # The time before a first episode, and between two, has a value but no record.
        at_first = given[series.time == ALWAYS][:1]
        is_off = np.isin(given, untreated) | (series.record < 0) & np.isin(given, at_first)
        is_treated = _in_force_within(series, length) & ~is_off & ~np.isnan(given)
        found[series.patient[is_treated]] = True
    return found


def _in_force_within(series: Series, length: float) -> Array:
    """Which of its values held at some time within so long before time zero."""
    is_last = np.diff(series.patient, append=-1) != 0
    until = np.where(is_last, np.inf, np.roll(series.time, -1))
    return (series.time > ALWAYS) & (series.time < 0) & (until > -length)


def _had_episode_of_zero(analysis: Analysis, histories: PatientHistories, length: float) -> Array:
    """A visit with 0 is one without treatment. An episode of 0 may be a comparator drug's."""
    found = np.zeros(histories.n, bool)
    for name in raw(analysis.stages[0].parts, analysis.derive):
        if (series := histories.variables.get(name)) is None:
            continue
        is_zero = (identities(series.value, series.levels) == 0) & _in_force_within(series, length)
        for table in (x for x in histories.tables if x.keys.is_episodes):
            found[series.patient[is_zero & table.holds(series.record)]] = True
    return found


def _is_derived_indicator(analysis: Analysis, histories: PatientHistories) -> bool:
    """As `doac == 1` is. Its 0 may be no treatment or another drug, and the data cannot say.
    Under `until_started` it is no treatment."""
    stage = analysis.stages[0]
    if stage.column not in analysis.derive or stage.decisions == "until_started":
        return False
    found = treatment_series(analysis, histories.variables)
    return all(np.isin(series.value, (0, 1)).all() for series in found)


def within_washout(analysis: Analysis, histories: PatientHistories, log: Log) -> Array:
    """The patients whom `washout` leaves out. Those to advise are kept, with a warning."""
    if not (washout := histories.timeline.washout):
        return np.zeros(histories.n, bool)
    found = treated_before(analysis, histories, washout) & histories.has_begun
    if histories.follow_up.is_open:
        if found.any():
            log.add(say.advice_for_earlier_users(found.sum(), washout))
        return np.zeros(histories.n, bool)
    if all(series.is_fixed for series in treatment_series(analysis, histories.variables)):
        raise InputError(say.washout_without_times(str(analysis.stages[0].column)))
    if found[histories.has_begun].all():
        raise InputError(say.everyone_washed_out(washout))
    log.add(say.washed_out(found.sum(), washout))
    stage = analysis.stages[0]
    if not (histories.timeline.untreated or stage.continuous or stage.bins):
        kept = _had_episode_of_zero(analysis, histories, washout) & histories.has_begun & ~found
        if kept.any():
            log.add(say.washout_keeps_zero(kept.sum(), washout))
        elif _is_derived_indicator(analysis, histories):
            log.add(say.washout_of_one_drug(str(stage.column), washout))
    return found
