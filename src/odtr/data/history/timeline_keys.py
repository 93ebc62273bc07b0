"""What an analysis with a `timeline` looks for, and in which table."""

import numpy as np

from odtr.arrays import Array
from odtr.errors import InputError
from odtr.messages import timeline as say
from odtr.spec import limits
from odtr.spec.derived import names_in, sources
from odtr.spec.model import Analysis, FileOptions, Records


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
    names = [line.origin, line.entry, *line.ends, line.started, line.event, line.competing]
    listed = [*filter(None, names), *analysis.listed()]
    return sources(listed, analysis.derive, analysis.cohort, line.event, line.competing)


def own_columns(analysis: Analysis, keys: Records) -> list[str]:
    """Those that a table must have for its keys."""
    return keys.key_columns


def wanted(analysis: Analysis, keys: Records) -> list[str]:
    """The columns to look for in one table."""
    if not analysis.timeline:
        return analysis.columns()
    matched = [x.match for x in analysis.records if x.match]
    if not keys.match:  # a stay's own time tells its record from the person's others
        is_main = keys == keys_of(analysis)[0]
        matched += [x.time for x in analysis.records if x.match and x.time and is_main]
    names = [*keys.key_columns, *names_in(keys.where or ""), *matched, *named(analysis)]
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
