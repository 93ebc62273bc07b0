"""Recognise CDISC ADaM and the OMOP common data model, by their tables' and columns' names."""

from odtr.messages.phrases import listing
from odtr.starter.guessing import Guessing
from odtr.starter.layout import first, named
from odtr.starter.proposal import Entry, Proposal, Value

# Each table's `time`, `name`, and further keys.
_OMOP: dict[str, tuple[str, str, dict[str, Value]]] = {
    "condition_occurrence": ("condition_start_date", "condition_concept_id", {}),
    "drug_exposure": (
        "drug_exposure_start_date",
        "drug_concept_id",
        {"through": "drug_exposure_end_date"},
    ),
    "measurement": ("measurement_date", "measurement_concept_id", {"value": "value_as_number"}),
    "procedure_occurrence": ("procedure_date", "procedure_concept_id", {}),
    "device_exposure": ("device_exposure_start_date", "device_concept_id", {}),
    "observation": ("observation_date", "observation_concept_id", {}),
    "visit_occurrence": ("visit_start_date", "visit_concept_id", {}),
}
_LAST_DAY = (
    "drug_exposure_end_date if not missing(drug_exposure_end_date) else "
    "drug_exposure_start_date + (0 if missing(days_supply) else max(days_supply - 1, 0))"
)
_PERIOD = "observation_period_start_date", "observation_period_end_date"


def adam(tables: dict[str, Guessing]) -> Proposal | None:
    main = first([x for x in named("adsl.*", list(tables)) if _has(tables[x], "USUBJID")])
    if not main:
        return None
    subjects = tables[main]
    subjects.id = first(named("USUBJID", list(subjects.found)))
    origin = first(named("TRTSDT", subjects.dates) or named("RANDDT", subjects.dates))
    end = first(named("EOSDT", subjects.dates) or named("RFENDT", subjects.dates))
    made = Proposal("USUBJID", main=main, timeline=subjects.grid(origin, origin and end))
    made.timeline |= {"origin": origin, "end": end, "event": None}
    made.remarks["event"] = "a condition on a table's columns; or remove it, and give `outcome`"
    flag = "SAFFL" if origin and origin.upper() == "TRTSDT" else "RANDFL"
    if origin:
        made.where = f"{flag} == 'Y'" if _has(subjects, flag) else f"not missing({origin})"
    for name, table in sorted(tables.items()):
        entry = _adam_entry(name, table) if name != main and _has(table, "USUBJID") else None
        if entry:
            made.records.append(entry)
        elif name != main:
            made.unplaced.append(name)
    to_event = [x for x in made.records if "time" not in x.keys]
    for entry in to_event[1:]:
        made.records.remove(entry)
        made.unplaced.append(entry.table)
    if to_event:
        made.timeline |= {"end": "tte.ADT", "event": "tte.CNSR == 0"}
        made.remarks["end"] = f"or {end or 'the last day'}, for an event from another table"
        made.remarks["event"] = "or a condition on another table, such as that of adverse events"
    return made


def _adam_entry(name: str, table: Guessing) -> Entry | None:
    codes = sorted(
        x for column in named("PARAMCD", list(table.found)) for x in table.found[column][1]
    )
    choice = f"such as \"PARAMCD == '{first(codes)}'\"; it has {listing(codes)}"
    keys: dict[str, Value]
    if _has(table, "CNSR", "ADT"):
        keys = {"as": "tte"} | ({"where": None} if codes[1:] else {})
        return Entry(name, keys, choice if codes[1:] else "")
    if _has(table, "EXDOSE", "ASTDT", "AENDT"):
        keys = {"time": "ASTDT", "through": "AENDT", "value": "EXDOSE", "column": "dose"}
        if codes[1:]:
            keys["where"] = "PARAMCD == 'DOSE'" if "DOSE" in codes else None
        is_open = keys.get("where", "") is None
        return Entry(name, keys, choice if is_open else "`dose` can be the treatment")
    if _has(table, "PARAMCD", "AVAL", "ADT"):
        keys = {"time": "ADT", "name": "PARAMCD", "value": "AVAL"}
        keys |= {"where": where} if (where := _measurements_where(table)) else {}
        return Entry(name, keys, f"covariates: {listing(codes, 12)}")
    if _has(table, "ASTDT") and (term := first(named("(AE|CM|MH)DECOD", list(table.found)))):
        keys = {"time": "ASTDT", "name": term}
        keys |= {"through": "AENDT"} if _has(table, "CMDECOD", "AENDT") else {}
        return Entry(name, keys, f"each {term} is a name to use")
    return None


def _measurements_where(table: Guessing) -> str:
    """The baseline is the record that ABLFL marks. Other records count from the second day, unless
    DTYPE says that they are copies or means."""
    parts = ["missing(DTYPE)"] if _has(table, "DTYPE") else []
    later = "ADY > 1" if _has(table, "ADY") else "ADT > TRTSDT" if _has(table, "TRTSDT") else None
    if later and _has(table, "ABLFL") and table.found[named("ABLFL", list(table.found))[0]][1]:
        return f"ABLFL == 'Y' or {' and '.join([*parts, later])}"
    return " and ".join(parts)


def omop(tables: dict[str, Guessing]) -> Proposal | None:
    def find(standard: str, *columns: str) -> str | None:
        alike = named(rf"(.*[._])?{standard}", list(tables))
        return first([x for x in alike if _has(tables[x], "person_id", *columns)])

    if not (main := find("person", "year_of_birth")):
        return None
    made = Proposal("person_id", main=main)
    ends = list[str]()
    made.timeline = {"every": 90, "horizon": 360, "origin": None}
    made.remarks["origin"] = "a concept id: time zero is each patient's first record of it"
    made.remarks["event"] = "a concept id, or death_date"
    if name := find("observation_period", *_PERIOD):
        made.records.append(Entry(name, {"time": _PERIOD[0], "through": _PERIOD[1]}))
        made.timeline["entry"] = _PERIOD[0]
        ends.append(_PERIOD[1])
    death = find("death", "death_date")
    if death:
        made.records.append(Entry(death, {}))
        made.remarks["competing"] = "remove this if death is the event"
    made.timeline["end"] = ([*ends, "death_date"] if death else ends[0]) if ends else None
    made.timeline |= {"event": None} | ({"competing": "death_date"} if death else {})
    for standard, (time, concept, more) in _OMOP.items():
        if name := find(standard, time, concept, *map(str, more.values())):
            remark = "each concept id is a name to use"
            if "through" in more and _has(tables[name], "days_supply"):
                more, made.derive["last_day"] = {"through": "last_day"}, _LAST_DAY
            if "value" in more:
                remark += "; `odtr check` says if one comes in several units"
            made.records.append(Entry(name, {"time": time, "name": concept} | more, remark))
    made.unplaced = sorted(set(tables) - {main, *(x.table for x in made.records)})
    return made


def _has(table: Guessing, *columns: str) -> bool:
    return all(named(x, list(table.found)) for x in columns)
