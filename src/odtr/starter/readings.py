"""The keys that say what the data mean, wherever a table could be read in two ways."""

import numpy as np

from odtr.arrays import Array
from odtr.starter.guessing import Guessing
from odtr.starter.proposal import Proposal


def add_readings(made: Proposal, main: Guessing) -> None:
    """How the rows are arranged is proposed. What only the user can know is left as a choice."""
    line = made.timeline
    is_unseen = "entry" in line
    if made.time and line.get("rows") not in (None, "visits"):
        is_unseen |= _has_unseen_time(made, main, made.time)
    if is_unseen:
        made.readings["late_entry"] = "exclude"
    has_event = "event" in line or "event" in made.stage
    if not has_event and _may_finish_early(made, main):
        made.readings["early_end"] = None


def _has_unseen_time(made: Proposal, main: Guessing, time: str) -> bool:
    """Whether anyone's rows start late, or leave a gap. It also proposes `last_day`."""
    line, starts = made.timeline, main.days(time)
    length = line["rows"]
    stops = starts + length if isinstance(length, float) else main.days(str(line["end"]))
    before, after = main.successive(time)
    breaks, slack = starts[after] - stops[before], 0
    if length == "start_stop" and (breaks == 1).any():
        slack = int((breaks == 1).sum() > (breaks == 0).sum())
        line["last_day"] = "included" if slack else "excluded"
    has_own_clock = "origin" in line or time in main.dates
    enters_late = not has_own_clock and (np.delete(starts, after) > slack).any()
    return bool(enters_late or (breaks > slack).any())


def _may_finish_early(made: Proposal, main: Guessing) -> bool:
    """Whether a column that could be the outcome is filled for some of those whose data stop
    early, and empty for others."""
    end = made.timeline.get("end") or made.time
    if not (isinstance(end, str) and end in (*main.numbers, *main.dates)):
        return False
    last = _largest(main, main.days(end))
    early = last < np.nanmax(last, initial=-np.inf)
    for name in (x for x in main.found if x not in main.dates and not main.varies(x)):
        is_filled = _largest(main, 1.0 * (main.found[name][0] >= 0))[early] == 1
        if is_filled.any() and not is_filled.all():
            return True
    return False


def _largest(main: Guessing, values: Array) -> Array:
    """For each patient."""
    found = np.full(main.patient.max() + 2, np.nan)
    np.fmax.at(found, main.patient, values)
    return found[:-1]
