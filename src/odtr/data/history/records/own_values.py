"""Whether a column of the visits holds one value for each patient, such as their sex.

The key `recorded` says so. Without it, that is told from where the values stand.
"""

import numpy as np

from odtr.data.history.records.tables import Tables
from odtr.data.history.series import Series
from odtr.data.history.table import places
from odtr.messages.advice import own_value_changes
from odtr.messages.covariates import changes_within_patient
from odtr.messages.readings import reading_guessed, to_settle
from odtr.spec.derived import raw
from odtr.spec.model import Analysis

_NEARLY_ALL = 0.9  # of the patients


def is_baseline_only(analysis: Analysis, column: str) -> bool:
    """Advice takes such a column for the patient's own, and no other, unless the rule says so."""
    stage, derive = analysis.stages[0], analysis.derive
    varying = raw([*stage.parts, *stage.covariates, *stage.chances], derive)
    return column in raw(analysis.baseline, derive, analysis.cohort) and column not in varying


def is_on_every_visit(analysis: Analysis, tables: Tables, column: str, series: Series) -> bool:
    """Such a value holds before a patient's first visit too."""
    main, declared = tables.main, analysis.recorded_as(column)
    if declared == "per_patient" and tables.is_extract:  # the study may only have inferred it
        if count := len(np.unique(series.changes().patient)):
            tables.log.add(own_value_changes(column, count))
    elif declared == "per_patient":
        for table, rows in places(tables.all, series.changes().record):
            table.cells.complain(column, rows, changes_within_patient())
    if declared or series.lasting or not main.holds(series.record).all():
        return declared == "per_patient" and not series.lasting
    if not tables.guesses_own_values:
        return is_baseline_only(analysis, column)
    series = series.settled()
    counts = np.bincount(series.patient)
    if counts.max(initial=0) < 2 or len(series.changes().time):
        return False
    visits = np.bincount(main.patient[~np.isnan(main.time)])[: len(counts)]
    share = ((counts == 0) | (counts >= visits)).mean()
    found = bool(share > _NEARLY_ALL)
    is_late = (main.smallest(main.time, np.isin(np.arange(main.cells.n), series.record)) > 0).any()
    if share < 1 and (is_late or column == analysis.outcome):
        reading, other = ("per_patient", "per_row") if found else ("per_row", "per_patient")
        doubt = reading_guessed("recorded", reading, column)
        tables.log.add(doubt.followed_by(to_settle("recorded", reading, other, column)))
    return found


def is_own_outcome(analysis: Analysis, tables: Tables, column: str, series: Series) -> bool:
    """It may also stand on each patient's first visit alone, or on their last."""
    main, single = tables.main, series.settled()
    is_single = len(single.patient) == len(np.unique(single.patient))
    if analysis.recorded_as(column) or series.lasting or not (is_single and main.cells.has(column)):
        return is_on_every_visit(analysis, tables, column, series)
    ends = (main.largest(main.time), main.smallest(main.time)) if main.is_timed else ()
    return any((single.time == end[single.patient]).all() for end in ends)
