"""R's .rds and .rda files. Only the columns that are wanted need to make sense."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from odtr.data.sources.column_types import moments
from odtr.data.sources.readers import r_objects as r
from odtr.data.sources.readers.choice import choose_table
from odtr.data.sources.readers.value_labels import apply_labels
from odtr.data.sources.sheet import Sheet, from_frame, locate
from odtr.data.sources.source import Source
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.messages.message import Message
from odtr.spec.model import FileOptions

# Classes that change nothing about what a column's values mean.
_PLAIN = (
    "AsIs numeric integer double character logical matrix array vctrs_vctr labelled haven_labelled "
    "haven_labelled_spss factor ordered Date IDate POSIXct POSIXt integer64 difftime glue ts"
)


def read_frames(path: Path, remarks: list[str] | None = None) -> dict[str, pd.DataFrame]:
    """Through the package rdata, which also reads R's text format."""
    import rdata

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        single = path.suffix.lower() == ".rds"
        objects = {path.stem: rdata.read_rds(path)} if single else rdata.read_rda(path)
    if remarks is not None:
        remarks += [str(x.message) for x in caught if "class" in str(x.message)]
    return {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}


def open_source(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    """R keeps a table column by column in one stream, so the file is unpacked whole."""
    return Source.of(read(path, wanted, options))


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    objects = r.read_objects(path, options.encoding)
    if objects is None:
        return _read_text_format(path, wanted, options)
    tables = {name: x for name, x in objects.items() if "data.frame" in x.attribute("class")}
    headers = {name: list(map(str, table.attribute("names"))) for name, table in tables.items()}
    chosen = choose_table(headers, wanted, options.table, path)
    header, columns = headers[chosen], {}
    objects = {
        name: tables[chosen].value[k] for name, k in locate(header, wanted, str(path)).items()
    }
    for name, column in objects.items():
        if not (problem := _obstacle(column)):
            columns[name] = _series(column, options.zone)
        elif wanted is not None:
            raise InputError(say.unreadable_r_column(str(path), name, problem))
    sheet = replace(from_frame(pd.DataFrame(columns), str(path), None), header=header)
    for name, series in columns.items():
        classes = objects[name].attribute("class")
        if "difftime" in classes:
            sheet.units[name] = next(iter(objects[name].attribute("units")), "days")
        lacks_zone = not (options.zone or any(objects[name].attribute("tzone")))
        # UTC's own midnights were made from dates.
        if "POSIXct" in classes and lacks_zone and (series > series.dt.normalize()).any():
            sheet.unzoned.add(name)
        if (labels := objects[name].attributes.get("labels")) and labels.attribute("names"):
            apply_labels(
                sheet, name, dict(zip(_values(labels), labels.attribute("names"))), options
            )
    return sheet


def _read_text_format(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    remarks: list[str] = []
    frames = read_frames(path, remarks)
    headers = {name: list(map(str, frame.columns)) for name, frame in frames.items()}
    sheet = from_frame(
        frames[choose_table(headers, wanted, options.table, path)], str(path), wanted
    )
    if doubts := [text for text in remarks if "tbl" not in text]:
        sheet.notes.append(say.r_text_format(path.name, doubts[0]))
    return sheet


def _obstacle(column: r.RObject) -> Message | None:
    if unknown := [name for name in column.attribute("class") if name not in _PLAIN.split()]:
        return say.r_class_unknown(unknown)
    if np.prod(column.attribute("dim")[1:]) > 1:
        return say.r_matrix()
    plain = column.kind in (r.LOGICAL, r.INTEGER, r.REAL, r.STRINGS)
    return None if plain else say.r_list()


def _values(column: r.RObject) -> pd.Series:
    if column.kind == r.STRINGS:
        return pd.Series(column.value, dtype="str")
    if "integer64" in column.attribute("class"):
        whole = column.value.view(">i8").astype(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    missing = np.isnan(column.value) if column.kind == r.REAL else column.value == r.NA_INTEGER
    if column.kind == r.LOGICAL:
        return pd.Series(pd.arrays.BooleanArray(column.value != 0, missing))
    return pd.Series(np.where(missing, np.nan, column.value).astype(float))


def _series(column: r.RObject, zone: str | None) -> pd.Series:
    values = _values(column)
    classes = column.attribute("class")
    if "factor" in classes:
        levels = column.attribute("levels")
        labels = values.map(dict(enumerate(levels, 1)))
        return labels.astype(
            pd.CategoricalDtype([x for x in dict.fromkeys(levels) if x is not None])
        )
    if "Date" in classes or "POSIXct" in classes:
        times = moments(values * (86_400 if "Date" in classes else 1), "1970-01-01")
        if "Date" in classes:
            return times
        own = next(filter(None, column.attribute("tzone")), None)
        zoned = times.dt.tz_localize("UTC").dt.tz_convert(own or zone or "UTC")
        clock = zoned.dt.tz_localize(None)
        return zoned if own and (clock > clock.dt.normalize()).any() else clock
    if limits := column.attribute("na_range"):
        values = values.mask(values.between(*limits))
    return values.mask(values.isin(column.attribute("na_values")))
