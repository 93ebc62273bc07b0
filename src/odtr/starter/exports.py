"""Propose how several tables of no known standard fit together."""

import re

import numpy as np

from odtr.messages.phrases import joined
from odtr.spec.labels import is_number
from odtr.starter.guessing import Guessing
from odtr.starter.layout import first, matches, named
from odtr.starter.proposal import Entry, Proposal, Value

_TIME = r"(.*[ _.])?(time|day|week|month|t?start|t?stop|end)([ _.].*)?"
_NAME = r"(.*[ _.])?(test|name|param|parameter|code|item|itemid|analyte?|what|drug|diagnosis|label)"
_VALUE = r"(.*[ _.])?(value|valuenum|wert|result|dose|amount)"
_DURATION = r"duration|days?[ _.]?(of[ _.])?suppl(y|ied)|supply([ _.]?days)?"
_MAYBE_DURATION = r".*(days|suppl|dur|length).*|los"
_MAYBE_VALUE = r".*(value|result|reading).*"
_STOP = r".*(stop|end|until|out|through|thru|lapse|left|last|expir|disch|finish).*|(.*[ _.])?to"
_ENROLMENT = r".*(enrol|joined|coverage|eligib|member|insur).*"


def propose(tables: dict[str, Guessing]) -> Proposal:
    """The main table has a row for each patient and says how their follow-up went, or else has
    the most patients."""
    shared = _shared_ids(list(tables.values()))
    for table in tables.values() if shared else []:
        table.id, table.other_ids = shared[0], shared[1:]
        table.ids += [x for x in shared if x not in table.ids]
    guesses = {name: table.guess(has_records=True) for name, table in tables.items()}

    def merit(name: str) -> tuple[bool, bool, int, int]:
        table, line = tables[name], guesses[name].timeline
        count = int(table.patient.max(initial=0))
        return "event" in line, not table.is_long, count + len(table.found), -len(name)

    made = guesses[main := max(sorted(tables), key=merit)]
    made.main = main
    made.timeline = made.timeline or {"every": None, "horizon": None}
    for name, table in sorted(tables.items()):
        if name != main:
            if (keys := _join(table, tables[main])) is None:
                made.unplaced.append(name)
            else:
                made.records.append(_entry(name, table, keys, made))
    made.id = tables[main].id
    _ask_visit_times(made, tables[main])
    deaths = [x for entry in made.records for x in _death_times(entry, tables[entry.table])]
    if deaths and (end := made.timeline.get("end")) and "event" in made.timeline:
        ends = ", ".join(dict.fromkeys([*(end if isinstance(end, list) else [str(end)]), *deaths]))
        made.timeline["end"] = None
        made.remarks["end"] = f"perhaps [{ends}]; a status needs the column of its own time here"
    return made


def _shared_ids(tables: list[Guessing]) -> list[str]:
    """Unless the tables agree on an id, the columns that all of them have and that differ in every
    row of one. Those that repeat in another go first, as each table may number its own rows."""
    shared = [x for x in tables[0].found if all(x in y.found and x not in y.dates for y in tables)]
    if any(all(x in table.ids for table in tables) for x in shared):
        return []
    is_unique = {x: [len(y.found[x][1]) == y.cells.n for y in tables if y.cells.n] for x in shared}
    found = [x for x in shared if any(is_unique[x])]
    return [x for x in found if not all(is_unique[x])] or found


def _ask_visit_times(made: Proposal, main: Guessing) -> None:
    """Named visits must be put on the same scale as the other tables' times."""
    others = [time for x in made.records if (time := x.keys.get("time")) and time != made.time]
    if "visits" in made.readings and made.time and others:
        order = made.readings["visits"]
        names = order if isinstance(order, list | dict) else main.found[made.time][1]
        made.readings["visits"] = dict.fromkeys(names, "CHOOSE")
        made.remarks["visits"] = f"each visit's time, in the unit of {others[0]}; days, for dates"
        made.timeline |= {"every": None, "horizon": None, "rows": "visits"}
        made.remarks.pop("every", None)


def _death_times(entry: Entry, table: Guessing) -> list[str]:
    is_of_deaths = matches(r".*(death|mortality).*", entry.table)
    return table.death_times() or (table.dates if is_of_deaths else [])


def _join(table: Guessing, main: Guessing) -> dict[str, Value] | None:
    """The keys that say whose the table's rows are, if its ids are the main table's."""
    shared = [x for x in main.ids if x in table.found]
    if not main.id:  # whatever its name, a column that tells the main table's rows apart
        unique = [
            x for x in table.found if x in main.found and len(main.found[x][1]) == main.cells.n
        ]
        shared = unique[:1]
        main.id = first(shared)
    if main.id in shared:
        table.id = main.id
        return {}
    if shared:
        table.id = shared[0]
        return {"match": shared[0]}
    if table.id and main.id:
        ours = set(main.found[main.id][1])
        if np.mean([x in ours for x in table.found[table.id][1]] or [False]) > 0.5:
            return {"id": table.id}
    return None


def _entry(name: str, table: Guessing, keys: dict[str, Value], made: Proposal) -> Entry:
    times = table.dates or named(_TIME, table.numbers)
    if table.is_long and not times:
        found = table.row_times([x for x in table.numbers if x != table.id])
        times = [] if found.are_names else found.candidates
    labels = [x for x in named(_NAME, list(table.found)) if x not in (*times, *table.ids)]
    rest = [x for x in table.found if x not in (*times, *table.ids, *labels)]
    stops = named(_STOP, times) if len(times) == 2 else []
    if not table.is_long and not (stops or labels) and (not times or times[1:]):
        return Entry(name, keys, "a row for each patient")
    starts = [x for x in times if x not in stops] if len(stops) == 1 else times
    if len(starts) != 1:
        return Entry(name, keys | {"time": None}, f"perhaps {joined(times, 'or')}" if times else "")
    keys["time"], remark = starts[0], ""
    if len(stops) == 1:
        key, remark = _end_key(table, starts[0], stops[0])
        keys[key] = stops[0]
        if any(matches(_ENROLMENT, x) for x in (name, *times)):
            made.timeline["entry"] = starts[0]
            _add_end(made, stops[0])
            return Entry(name, keys, "periods under observation")
    elif duration := first(named(_DURATION, table.numbers)):
        keys["duration"] = duration
    values = named(_VALUE, rest)
    spare = [x for x in rest if x not in (*values, keys.get("duration"))]
    lengths = named(_MAYBE_DURATION, [x for x in spare if x in table.numbers])
    remarks = [remark] if remark else []
    if lengths and not (stops or "duration" in keys):
        keys["duration"] = None
        remarks.append(f"duration: perhaps {joined(lengths, 'or')}; remove it if rows do not last")
    if labels:
        keys["name"] = labels[0] if len(labels) == 1 else None
        keys |= {"value": values[0] if len(values) == 1 else None} if values else {}
        spare = [x for x in spare if x in table.numbers or matches(_MAYBE_VALUE, x)]
        if not values and (spare := [x for x in spare if x not in lengths]):
            keys["value"] = None
            remarks.append(f"value: perhaps {joined(spare[:6], 'or')}; remove it for yes or no")
    elif not stops and (tests := _tall_columns(table, rest)):
        keys |= {"name": None, "value": tests[1]}
        remarks.append(
            f"name: perhaps {joined(tests[0][:6], 'or')}; remove `name` and `value` if each row "
            "holds the same measurement"
        )
    elif not set(rest) - {keys.get("duration")}:
        keys["column"] = re.sub(r"\W+", "_", name)
    elif len(stops) == 1 and len(values) == 1:
        keys |= {"value": values[0], "column": re.sub(r"\W+", "_", name)}
    return Entry(name, keys, "; ".join(remarks))


def _tall_columns(table: Guessing, columns: list[str]) -> tuple[list[str], str] | None:
    """If the rows may be results of several tests: the columns that could name each one, and the
    only one that mostly holds numbers."""
    labels = {x: table.found[x][1] for x in columns if table.found[x][1][1:]}
    numbers = [x for x, own in labels.items() if np.mean(list(map(is_number, own[:200]))) > 0.5]
    names = [x for x in labels if x not in numbers and table.varies(x)]
    return (names, numbers[0]) if names and len(numbers) == 1 else None


def _add_end(made: Proposal, stop: str) -> None:
    """A status counts at `end`, so the periods' stop does not settle one that was left open."""
    end = made.timeline.get("end")
    if not end and "event" in made.timeline and "end" in made.remarks:
        made.remarks["end"] = f"[{stop}, the column of the event's time]: {made.remarks['end']}"
    else:
        made.timeline["end"] = [stop, end] if isinstance(end, str) and end != stop else stop
        made.remarks.pop("end", None)


def _end_key(table: Guessing, start: str, stop: str) -> tuple[str, str]:
    """Episodes include their last day if some have only one, or the next begins the day after."""
    starts, stops, (before, after) = table.days(start), table.days(stop), table.successive(start)
    breaks = starts[after] - stops[before]
    remark = "add `gap` to bridge refills"
    if (starts == stops).mean() > 0.01 or (breaks == 1).sum() > 2 * (breaks == 0).sum() + 5:
        return "through", f"its last day counts; {remark}"
    return "until", f"write `through` if its last day counts; {remark}"
