"""Checks on `timeline` and `records` that need no data."""

from collections.abc import Iterator

from odtr.messages import timeline_keys as say
from odtr.messages.message import Message
from odtr.spec.derived import looked_back, raw, sources
from odtr.spec.expressions import earliest_parts
from odtr.spec.model import Analysis, Records, Timeline


def timeline_problems(analysis: Analysis) -> Iterator[Message]:
    timeline, stage = analysis.timeline, analysis.stages[0]
    if timeline is None:
        if analysis.records:
            yield say.records_without_timeline()
        if any(map(looked_back, analysis.columns())):
            yield say.before_without_timeline()
        return
    yield from _grid_problems(timeline)
    if analysis.records and not analysis.id:
        yield say.records_without_id()
    if (timeline.event or timeline.competing) and not (timeline.end or analysis.time):
        yield say.event_without_end()
    flags = [stage.observed, stage.censored, stage.competing, stage.event]
    if any(flags) and (timeline.event or timeline.competing or not analysis.time):
        yield say.stage_flags_with_timeline()
    if timeline.started and len(stage.parts) != 1:
        yield say.started_needs_one_treatment()
    yield from _future_columns(analysis, timeline)
    aliases = [x.alias for x in analysis.records if x.alias]
    for alias in sorted({x for x in aliases if aliases.count(x) > 1}):
        yield say.repeated_table_prefix(alias)
    for number, records in enumerate(analysis.records, 1):
        yield from (x.at(say.in_records_entry(number)) for x in _records_problems(records))


def _grid_problems(timeline: Timeline) -> Iterator[Message]:
    if isinstance(starts := timeline.every, list):
        if starts != sorted(set(starts)) or starts[0] < 0:
            yield say.starts_not_rising()
        if (timeline.horizon or 0) <= starts[-1]:
            yield say.horizon_before_last_start()


def _future_columns(analysis: Analysis, timeline: Timeline) -> Iterator[Message]:
    stage, derive = analysis.stages[0], analysis.derive
    known = [*analysis.baseline, *stage.covariates]
    later = set(raw([], derive, timeline.event, timeline.competing)) - set(known)
    later |= set(raw([*timeline.ends, timeline.started or ""], derive)) - {*known, timeline.origin}
    later |= {*timeline.ends, *filter(None, [timeline.started, timeline.event, timeline.competing])}
    events = [*earliest_parts(timeline.event), *earliest_parts(timeline.competing)]
    users: dict[str | None, list[str]] = {name: sources([name], derive) for name in known}
    chooses_by = sources([], derive, analysis.cohort)
    later |= {  # under `as`, a column has two names
        name
        for name in chooses_by
        for entry in analysis.records
        if name not in known and entry.own(name) in map(entry.own, later)
    }
    for covariate, names in (users | {None: chooses_by}).items():
        for name in sorted(later.intersection(names)):
            yield say.timeline_column_from_future(name, covariate, name in events)


def _records_problems(records: Records) -> Iterator[Message]:
    ends = [key for key in ("until", "through", "duration") if getattr(records, key)]
    if len(ends) > 1:
        yield say.conflicting_records_keys(ends[0], ends[1])
    if not records.time and (records.is_episodes or records.name or records.column):
        yield say.records_without_time()
    if records.value and not (records.name or records.column):
        yield say.value_without_name()
    if records.name and records.column:
        yield say.conflicting_records_keys("name", "column")
    if records.gap and not records.is_episodes:
        yield say.gap_without_episodes()
