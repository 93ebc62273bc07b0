"""Each format is read as its own specification says."""

import datetime as dt
import gzip
import struct
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from helpers import light, refuses

import odtr
from odtr.data.sources.cells import Cells
from odtr.data.sources.column_types import untruncated
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.reading import data_files, read_sheet
from odtr.data.sources.source import open_frame
from odtr.spec.model import FileOptions


def values(table, column="d", **options):
    """Numbers, or dates as text. None is missing."""
    options, problems = FileOptions(**options), []
    is_file = not isinstance(table, pd.DataFrame | pa.Table)
    sheet = read_sheet(table, [column], options) if is_file else open_frame(table, "", None).whole()
    times = TimeReader(Cells(sheet, options, problems)).read(column)
    assert not problems

    def shown(x):
        return str(np.datetime64(int(x), "s")).removesuffix("T00:00:00") if times.are_dates else x

    return [None if np.isnan(x) else shown(x) for x in times.values]


def test_four_byte_floats_are_the_decimals_that_were_written(tmp_path):
    d = pd.DataFrame({"d": np.array([0.7, 1.3, np.nan, 2.0**23 + 1], "f4")})
    d.to_stata(tmp_path / "t.dta", write_index=False)
    d.to_parquet(tmp_path / "t.parquet")
    for table in (tmp_path / "t.dta", tmp_path / "t.parquet", d, d.astype("Float32")):
        assert values(table) == [0.7, 1.3, None, 2.0**23 + 1]


@pytest.mark.parametrize("width", [4, 5, 6])
def test_so_are_the_numbers_that_sas_cuts_short(width):
    written = np.array([0.7, -1.3, 250.1, 0.035, 12, np.nan])
    cut = (written.view(np.uint64) >> 64 - 8 * width << 64 - 8 * width).view(float)
    np.testing.assert_array_equal(untruncated(cut, width), written)


DAY = dt.date(2020, 3, 5)


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (pa.array([DAY, None]), ["2020-03-05", None]),
        (pa.array([DAY, None], pa.date64()), ["2020-03-05", None]),
        (pa.array([DAY, None]).dictionary_encode(), ["2020-03-05", None]),
        (pa.array(["2020-03-05", None]).dictionary_encode(), ["2020-03-05", None]),
        (pa.array(["2020-03-05", None], pa.string_view()), ["2020-03-05", None]),
        (pa.array([b"2020-03-05", None]), ["2020-03-05", None]),
        (pa.array([dt.timedelta(days=3), None]), [3, None]),
        (pa.array([Decimal(0), Decimal("0.7"), None], pa.decimal128(38, 9)), [0, 0.7, None]),
        (pa.array([np.float16(0.7), None]), [0.7, None]),
        (pa.array([3, None], pa.uint8()), [3, None]),
        (pa.nulls(2), [None, None]),
    ],
    ids=lambda x: str(getattr(x, "type", "")),
)
def test_arrows_types(array, expected):
    table = pa.table({"d": array})
    assert values(table) == expected
    assert values(table.to_pandas(types_mapper=pd.ArrowDtype)) == expected


def test_sparks_parquet(tmp_path):
    end = pa.array([dt.datetime(9999, 12, 31)], pa.timestamp("us"))
    flag = pa.array([Decimal(0)], pa.decimal128(38, 9))
    path = tmp_path / "t.parquet"
    table = pa.table({"d": end, "flag": flag})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert values(path) == ["9999-12-31"]
    cells = Cells(read_sheet(path, None, FileOptions()), FileOptions(), [])
    assert cells.indicator("flag", cells.everywhere, {}) == [0] and not cells.problems


@pytest.mark.parametrize(
    ("first", "expected"),
    [({"d": [None]}, None), ({"d": [1]}, 1), ({"D": [1.0]}, 1), ({"d": ["1"]}, 1), ({}, None)],
)
def test_the_parts_of_a_folder_may_differ(first, expected, tmp_path):
    for year, part in ((2019, first), (2020, {"d": [1.5]})):
        (tmp_path / f"year={year}").mkdir()
        pd.DataFrame(part | {"id": [1]}).to_parquet(tmp_path / f"year={year}/part-0.parquet")
    assert data_files(tmp_path) == [tmp_path]
    assert values(tmp_path) == [expected, 1.5] and values(tmp_path, "year") == [2019, 2020]
    notes = read_sheet(tmp_path, ["d"], FileOptions()).notes
    assert [x.code for x in notes] == ([] if first else ["column-in-some-parts"])


def test_a_folder_of_tables_is_not_stacked(tmp_path):
    for name in ("death", "person"):
        (tmp_path / name).mkdir()
        pd.DataFrame({"id": [1], name: [1]}).to_parquet(tmp_path / name / "part-0.parquet")
    assert data_files(tmp_path) == [tmp_path / "death", tmp_path / "person"]
    with refuses("folder-of-tables"):
        read_sheet(tmp_path, ["id"], FileOptions())


def test_rs_compact_vectors_and_infinite_dates(tmp_path):
    """The bytes are as "R Internals", section 1.8, gives them."""

    def ints(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def chars(text):
        return ints(0x40009, len(text)) + text.encode()

    def attributes(**texts):
        pairs = (ints(0x402, 1) + chars(k) + ints(16, 1) + chars(v) for k, v in texts.items())
        return b"".join(pairs) + ints(254)

    def saved(column):
        frame = ints(0x313, 1) + column + attributes(**{"names": "d", "class": "data.frame"})
        (tmp_path / "t.rds").write_bytes(gzip.compress(b"X\n" + ints(2, 0, 0) + frame))
        return tmp_path / "t.rds"

    days = np.array([18_326, np.inf, 2_932_896], ">f8").tobytes()
    dates = ints(0x30E, 3) + days + attributes(**{"class": "Date"})
    about = ints(238, 2, 1) + chars("arrow::array_dbl_vector") + ints(2, 1) + chars("arrow")
    compact = about + ints(2, 13, 1, 14, 254, 14, 3) + days + attributes(**{"class": "Date"})
    assert values(saved(dates)) == values(saved(compact)) == ["2020-03-05", None, "9999-12-31"]


@pytest.mark.parametrize(
    "written", ["DATE9", "YYMMDD10", "DTDATE9", "DATETIME20", "E8601DT19", "MONYY7"]
)
def test_sas_dates(written, tmp_path):
    count = (DAY - dt.date(1960, 1, 1)).days * (
        86_400 if "DT" in written or "TIME" in written else 1
    )
    d = pd.DataFrame({"d": [count, np.nan]}).assign(id=1)
    pyreadstat.write_xport(d, str(tmp_path / "t.xpt"), variable_format={"d": written})
    assert values(tmp_path / "t.xpt") == ["2020-03-05", None]


@pytest.mark.parametrize("written", ["DATE9", "ADATE10", "DATETIME22", "MOYR8", "QYR8"])
def test_spss_dates(written, tmp_path):
    d = pd.DataFrame({"d": [(DAY - dt.date(1582, 10, 14)).days * 86_400.0]})
    pyreadstat.write_sav(d, str(tmp_path / "t.sav"), variable_format={"d": written})
    assert values(tmp_path / "t.sav") == ["2020-03-05"]


def test_an_xpt_file_in_windows_1252(tmp_path):
    path = tmp_path / "t.xpt"
    pyreadstat.write_xport(pd.DataFrame({"u": ["Xmol/L"]}), str(path), file_format_version=5)
    path.write_bytes(path.read_bytes().replace(b"Xmol", b"\xb5mol"))
    sheet = read_sheet(path, ["u"], FileOptions())
    assert sheet.columns["u"][0] == "µmol/L" and sheet.notes[0].code == "read-as-windows-1252"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2020-03-05T14", "2020-03-05T14:00:00"),
        ("2020-03-05T-:15", "2020-03-05"),
        ("2020-03-05T14:-:17", "2020-03-05T14:00:00"),
        ("2020-03--T14:30", "2020-03-01"),
        ("2020---15", "2020-01-01"),
        ("2020----T14:30", "2020-01-01"),
    ],
)
def test_sdtms_partial_times(written, expected):
    d = pd.DataFrame({"d": ["2020-01-31", written]})
    assert values(d, partial_dates="first") == ["2020-01-31", expected]


def test_a_stray_cell_far_from_a_worksheets_table(tmp_path):
    book = openpyxl.Workbook()
    for row in (["d"], [1.5], [2]):
        book.active.append(row)
    book.active["XFD20000"] = "x"
    book.save(tmp_path / "t.xlsx")
    assert values(tmp_path / "t.xlsx") == [1.5, 2]


@pytest.mark.parametrize(
    "entry", [{"name": "test"}, {"column": "Na", "where": "test == 'Na'"}], ids=["name", "where"]
)
def test_na_is_sodium_where_the_analysis_asks_for_it(entry):
    n = 60
    people = pd.DataFrame({"id": range(n), "a": np.arange(n) % 2, "y": np.arange(n) / 7})
    labs = pd.DataFrame({"id": np.repeat(range(n), 3), "day": 0, "test": ["Na", "K", "NA"] * n})
    labs["v"] = np.arange(3 * n)
    records = [{"data": labs, "time": "day", "value": "v"} | entry]
    given = light(id="id", timeline={"every": 1, "horizon": 1}, outcome="y", goal="minimize")
    given |= {"records": records, "stages": {"covariates": ["Na"], "treatment": "a"}}
    assert odtr.check(given, people).stages.Na.tolist() == list(range(0, 3 * n, 3))


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_name_with_a_dot_and_a_file_without_the_column(suffix, tmp_path):
    getattr(pd.DataFrame({"fu.days": [1, 2]}), f"to_{suffix}")(path := tmp_path / f"t.{suffix}")
    assert values(path, "fu.days") == [1, 2]
    assert read_sheet(path, ["other"], FileOptions()).rows.tolist() == [1, 2]
