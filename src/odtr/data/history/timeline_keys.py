"""What an analysis with a `timeline` looks for, and in which table."""

from collections.abc import Callable

import numpy as np

from odtr.arrays import Array
from odtr.errors import InputError
from odtr.messages import timeline as say
from odtr.spec import limits
from odtr.spec.derived import expanded, looked_back, names_in, raw, sources
from odtr.spec.model import Analysis, FileOptions, Records

SOURCE_UNIT = "unit_source_value"  # in OMOP, the unit as the source wrote it
UNIT_COLUMNS = ["unit_concept_id", "AVALU", "valueuom", "unit", "units", SOURCE_UNIT]


def keys_of(analysis: Analysis) -> list[Records]:
    """The main table's keys in the form of the others', and then theirs."""
    own = analysis.file.model_copy(update={"table": None})
    main = Records(
        data=analysis.data or "",
        file=analysis.file,
        id=analysis.id,
        time=analysis.time,
        where=analysis.where,
    )
    others = [
        x.model_copy(update={"id": x.id or x.match or analysis.id, "file": _file(x, own)})
        for x in analysis.records
    ]
    for keys in (x for x in others if x.where):  # it may name the derived columns of its table
        own_derived = sources(derived_keys(analysis, keys), analysis.derive)
        derive = {x: text for x, text in analysis.derive.items() if x in own_derived}
        keys.where = expanded(keys.where or "", derive)
    return [main, *others]


def _file(entry: Records, main: FileOptions) -> FileOptions:
    """To name a workbook's sheet is not to say that it is written otherwise."""
    if not (entry.file and entry.file.table):
        return entry.file or main
    return main.model_copy(update=entry.file.model_dump(exclude_defaults=True))


def named(analysis: Analysis) -> list[str]:
    """Every column, and every name of records, that the analysis looks for in any table."""
    line = analysis.timeline
    assert line
    roles = [line.origin, line.entry, *line.ends, line.started, line.event, line.competing]
    listed = [*filter(None, roles), *analysis.listed()]
    names = sources(listed, analysis.derive, analysis.cohort, line.event, line.competing)
    return list(dict.fromkeys([*names, *(x[0] for name in names if (x := looked_back(name)))]))


def timeline_columns(analysis: Analysis) -> list[str]:
    """Those that `timeline` names for a patient's times."""
    line = analysis.timeline
    return [x for x in [line.origin, line.entry, *line.ends, line.started] if x] if line else []


def derived_keys(analysis: Analysis, keys: Records) -> list[str]:
    """The columns of `derive` that a table of records names for its times or values."""
    names = keys.time, keys.value, keys.until, keys.through, keys.duration
    return [x for x in names if x and x in analysis.derive and x != analysis.time]


def own_columns(analysis: Analysis, keys: Records, has: Callable[[str], bool]) -> list[str]:
    """Those that a table must have for its keys."""
    derived = [x for x in derived_keys(analysis, keys) if not has(x)]
    return [x for x in keys.key_columns if x not in derived] + raw(derived, analysis.derive)


def wanted(analysis: Analysis, keys: Records) -> list[str]:
    """The columns to look for in one table."""
    if not analysis.timeline:
        return analysis.columns()
    matched = [x.match for x in analysis.records if x.match]
    if not keys.match:  # a stay's own time tells its record from the person's others
        is_main = keys == keys_of(analysis)[0]
        matched += [x.time for x in analysis.records if x.match and x.time and is_main]
    names = [*keys.key_columns, *names_in(keys.where or ""), *matched, *named(analysis)]
    names += raw(derived_keys(analysis, keys), analysis.derive)
    # These show whether a standard's table is used as it was meant to be.
    names += [*UNIT_COLUMNS, "ABLFL"] if keys.value else []
    names += ["days_supply"] if keys.is_episodes else []
    return list(dict.fromkeys([*names, *map(keys.own, names)]))


def stage_edges(analysis: Analysis, latest: float) -> Array:
    """Each stage's start, then the last one's end. The last stage holds `latest`, if there is no
    horizon."""
    line = analysis.timeline
    assert line
    if isinstance(line.every, list):
        edges = np.array([*line.every, line.horizon], float)
    else:
        count = max(np.ceil(round((line.horizon or latest) / line.every, 9)), 1)
        if analysis.horizon:
            count = min(count, max(np.floor(round(float(analysis.horizon) / line.every, 9)), 0) + 1)
        if count > limits.STAGES:
            raise InputError(say.too_many_stages(int(count), limits.STAGES))
        edges = np.minimum(np.arange(count + 1) * line.every, line.horizon or np.inf).round(9)
    if analysis.horizon:
        edges = edges[: max(int((edges[:-1] <= float(analysis.horizon)).sum()), 1) + 1]
    return edges


def last_time(analysis: Analysis) -> float:
    """When the last stage ends, as far as the keys say."""
    assert analysis.timeline
    if analysis.horizon:  # the start of the last stage
        return float(stage_edges(analysis, float(analysis.horizon) + 1e-6)[-1])
    return analysis.timeline.horizon or np.inf
