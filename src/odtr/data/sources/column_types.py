"""Give a column one of the few types that the rest of odtr knows, with the values as they were
written: numbers, text, categories, date-times or durations."""

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.arrays import Array

_MOST_FIGURES = 15  # that an eight-byte float keeps


def with_plain_type(series: pd.Series) -> pd.Series:
    if series.dtype == object and pd.api.types.infer_dtype(series) == "decimal":
        series = _from_decimals(pa.array(series, from_pandas=True))
    elif isinstance(series.dtype, pd.ArrowDtype):
        series = _from_arrow(series)
    elif isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = with_plain_type(pd.Series(series.cat.categories))
        if categories.dtype.kind in "mM":  # times are no categories
            return pd.Series(categories.array.take(series.cat.codes, allow_fill=True))
        return series.cat.rename_categories(pd.Index(categories))
    if series.dtype.kind == "f" and series.dtype.itemsize < 8:
        short = series.to_numpy(f"f{series.dtype.itemsize}", na_value=np.nan)
        return pd.Series(widened(short))
    return series


def as_series(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Still in Arrow's own type, so that nothing is converted until its row is known to be kept."""
    kind = array.type
    if pa.types.is_dictionary(kind):  # pandas takes neither unsigned codes nor views
        chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
        values = _without_views(kind.value_type)
        parts = [
            pa.DictionaryArray.from_arrays(x.indices.cast("int32"), x.dictionary.cast(values))
            for x in chunks
        ]
        array = pa.chunked_array(parts, pa.dictionary(pa.int32(), values))
    else:
        array = array.cast(_without_views(kind))
    return pd.Series(pd.arrays.ArrowExtensionArray(array))


def widened(short: Array) -> Array:
    """Each four-byte float as the shortest decimal that it stands for. Widened bit for bit, 0.7
    would be 0.699999988, and fail `>= 0.7`. Whole numbers, such as ids, stay as they are."""
    places, distinct = pd.factorize(short, use_na_sentinel=False)
    distinct = distinct.astype(short.dtype)
    text = pa.array(distinct.astype(str) if short.itemsize == 2 else distinct).cast(pa.string())
    written = text.cast(pa.float64()).to_numpy()
    return np.where(distinct == np.floor(distinct), distinct, written)[places]


def untruncated(values: Array, width: int) -> Array:
    """Likewise for the numbers that SAS stores in fewer than eight bytes, by cutting off the
    last ones."""
    places, cut = pd.factorize(values, use_na_sentinel=False)
    found = cut.copy()
    pending = np.flatnonzero(np.isfinite(cut) & (cut != np.floor(cut)))
    for figures in range(1, _MOST_FIGURES + 1):
        size = np.abs(cut[pending])
        scale = 10.0 ** np.clip(figures - 1 - np.floor(np.log10(size)), 0, 22)
        written = np.ceil(size * scale) / scale
        fits = written - size < size * 2.0 ** (12 - 8 * width)  # 12 bits hold sign and exponent
        found[pending[fits]] = np.copysign(written, cut[pending])[fits]
        pending = pending[~fits]
    return found[places]


def moments(seconds: pd.Series, day_zero: str) -> pd.Series:
    """Date-times, from the seconds since a day. An infinite one is missing."""
    values = seconds.to_numpy(float, na_value=np.nan)
    known = np.abs(values) < 1e12  # some 30,000 years
    elapsed = np.round(np.where(known, values, 0) * 1e3).astype("timedelta64[ms]")
    return pd.Series(np.datetime64(day_zero, "ms") + elapsed).where(known)


def _without_views(kind: pa.DataType) -> pa.DataType:
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return next((plain for view, plain in views.items() if kind == view), kind)


def _from_arrow(series: pd.Series) -> pd.Series:
    array = pa.array(as_series(pa.array(series)))
    kind = array.type
    if pa.types.is_decimal(kind):
        return _from_decimals(array)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):  # as Impala and Hive keep text
        try:
            array = array.cast(pa.large_string())
        except pa.ArrowInvalid:
            return array.to_pandas().map(bytes.hex, na_action="ignore").astype("str")
    if pa.types.is_integer(kind) and array.null_count:  # as floats, long ids would lose digits
        whole = pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return array.to_pandas(types_mapper=lambda _: whole)
    return array.to_pandas(date_as_object=False)


def _from_decimals(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Databases export both their ids and their measurements as decimals."""
    try:
        return _from_arrow(as_series(array.cast(pa.int64())))
    except pa.ArrowInvalid:  # some have a fraction, or too many digits
        text = array.cast(pa.large_string())
        return (text.cast(pa.float64()) if array.type.scale else text).to_pandas()
