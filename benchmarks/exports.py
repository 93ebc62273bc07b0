"""Time and memory to check an analysis that wants one row in fifty of a hospital's export.

Each table is written once, to the temporary folder. SCALE=0.1 runs at a tenth of the size.
"""

import gzip
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from measure import child

_SCALE = float(os.environ.get("SCALE", 1))
_PATIENTS = 20_000
_BLOCK = 500_000  # rows
_CONCEPTS = [3004249, 3025315]
_ANALYSIS = """
data: person.parquet
id: person_id
timeline: {{every: 90, horizon: 360, origin: entry, end: exit, event: died}}
records: [{{data: {table}, time: date, name: concept, value: value, where: {where}}}]
stages: {{covariates: [3004249, 3025315], treatment: drug}}
goal: minimize
"""
_SCAN = """
import sys, time, pyarrow.dataset as ds, pyarrow.parquet as pq
start = time.process_time()
wanted = ds.field("concept").isin({concepts}) & (ds.field("person_id") < {patients})
ds.dataset(sys.argv[1]).to_table(filter=wanted, use_threads=False)
open("scan", "w").write(str(time.process_time() - start))
"""
_ENTRY = np.datetime64("2015-01-01")
# How the unwanted rows differ from the wanted, and the `where` that is used.
_WAYS = {
    "`where`": ("concept", f'"concept in {_CONCEPTS}"'),
    "the names in use": ("concept", "null"),
    "the patients": ("person_id", "null"),
}


def _blocks(wanted: int, total: int, differing: str) -> Iterator[pa.Table]:
    """The same wanted rows whatever the total, in order, and scattered among the others."""
    rng, own = np.random.default_rng(1), np.random.default_rng(2)
    person, concept = own.integers(0, _PATIENTS, wanted), own.choice(_CONCEPTS, wanted)
    day, value = own.integers(-300, 360, wanted), own.normal(120, 15, wanted).round(1)
    step = total // wanted
    for start in range(0, total, _BLOCK):
        n = min(_BLOCK, total - start)
        columns = {
            "person_id": rng.integers(0, _PATIENTS, n),
            "concept": rng.choice(_CONCEPTS, n),
            "date": _ENTRY + rng.integers(-300, 360, n),
            "value": rng.normal(120, 15, n).round(1),
        }
        others = {"concept": (3_000_000, 3_002_000), "person_id": (_PATIENTS, 50 * _PATIENTS)}
        columns[differing] = rng.integers(*others[differing], n)
        part = slice(start // step, (start + n) // step)
        for name, cells in zip(columns, (person, concept, _ENTRY + day, value)):
            columns[name][::step] = cells[part]
        yield pa.table(columns)


def _write(name: str, wanted: int, total: int, differing: str) -> str:
    blocks = _blocks(wanted, total, differing)
    first = next(blocks)
    with (
        gzip.open(name, "wb", compresslevel=1) if name.endswith(".gz") else open(name, "wb") as file
    ):
        open_writer: Callable[..., pq.ParquetWriter] = (
            pq.ParquetWriter if name.endswith(".parquet") else pyarrow.csv.CSVWriter
        )
        with open_writer(file, first.schema) as writer:
            writer.write_table(first)
            for block in blocks:
                writer.write_table(block)
    return name


def _check(table: str, where: str) -> tuple[float, float]:
    """CPU seconds and MB."""
    Path("a.yaml").write_text(_ANALYSIS.format(table=table, where=where))
    seconds, _, mb = child([sys.executable, "-m", "odtr.cli", "check", "a.yaml"])
    return seconds, mb


def _compare(suffix: str, total: int) -> None:
    total = int(total * _SCALE)
    wanted = total // 50
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        rng = np.random.default_rng(3)
        people = {"person_id": np.arange(_PATIENTS), "entry": np.full(_PATIENTS, _ENTRY)}
        people["exit"] = _ENTRY + rng.integers(30, 720, _PATIENTS)
        people["died"], people["drug"] = rng.integers(0, 2, (2, _PATIENTS))
        pq.write_table(pa.table(people), "person.parquet")
        seconds, mb = _check(_write(f"alone.{suffix}", wanted, wanted, "concept"), "null")
        print(f"{suffix}: the {wanted:,} wanted rows alone take {seconds:.0f} s and {mb:.0f} MB")
        for way, (differing, where) in _WAYS.items():
            table = f"{differing}.{suffix}"
            if not Path(table).exists():
                _write(table, wanted, total, differing)
            whole = _check(table, where)
            text = f"  {total:,} rows, by {way}: {whole[0]:.0f} s; {whole[1] / mb:.2f}x the memory"
            if suffix == "parquet":
                scan = _SCAN.format(concepts=_CONCEPTS, patients=_PATIENTS)
                child([sys.executable, "-c", scan, table])
                unit = float(Path("scan").read_text()) + seconds
                tenth = _check(_write("tenth.parquet", wanted, total // 10, differing), where)
                text += f"; {whole[0] / unit:.2f}x pyarrow's scan and that analysis"
                text += f"; {whole[1] / tenth[1]:.2f}x the memory for a tenth of the file"
            print(text, flush=True)


def parquet() -> None:
    _compare("parquet", 100_000_000)


def text() -> None:
    _compare("csv.gz", 20_000_000)
