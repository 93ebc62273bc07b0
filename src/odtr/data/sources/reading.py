"""Open a user's data file, whatever its format."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from odtr.data.sources.sheet import Sheet, plain
from odtr.data.sources.source import CodeList, Source
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.messages.phrases import cause_of
from odtr.spec.model import FileOptions

_SUFFIXES = {
    "text": ".csv .tsv .txt .tab .dat",
    "arrow": ".parquet .pq .feather .arrow",
    "excel": ".xlsx .xlsm .xls",
    "r": ".rds .rda .rdata",
    "labelled": ".dta .sas7bdat .xpt .sav .zsav",
}
_READERS = {suffix: reader for reader, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_PARQUET = (".parquet", ".pq")


def require_file(path: Path) -> None:
    if not path.exists():
        raise InputError(say.no_such_file(str(path)))


def data_files(path: Path) -> list[Path]:
    """The tables in a folder, each a file or a folder of Parquet parts. A file, or a folder of one
    table's parts, is itself one."""
    require_file(path)
    if not path.is_dir():
        return [path]
    entries = sorted(x for x in path.iterdir() if x.name[0] not in "._~")
    found = [x for x in entries if (_has_parts(x) if x.is_dir() else _suffix(x) in _READERS)]
    parquet = [x for x in found if x.is_dir() or _suffix(x) in _PARQUET]
    if all("=" in x.name or x.name.startswith("part-") for x in parquet):  # as Spark writes them
        are_parts = bool(parquet)
    else:
        headers = (open_file(x, [], FileOptions()).first_rows.header for x in parquet)
        are_parts = parquet == found and len({frozenset(map(plain, x)) for x in headers}) == 1
    return [path] if are_parts or not found else found


def _has_parts(folder: Path) -> bool:
    return any(folder.rglob("*.p[aq]*"))


def _suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    inner = Path(path.stem).suffix.lower()
    return inner if suffix in (".gz", ".bz2", ".xz") and _READERS.get(inner) == "text" else suffix


def open_file(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    """For the `wanted` columns that the file has, or all of them."""
    require_file(path)
    suffix = ".parquet" if path.is_dir() else _suffix(path)
    if path.is_dir() and not _has_parts(path):
        raise InputError(say.folder_without_parquet(str(path)))
    if suffix not in _READERS:
        raise InputError(say.unknown_file_type(str(path), list(_READERS)))
    reader = import_module(f"odtr.data.sources.readers.{_READERS[suffix]}")
    with _refusing_damage(path, suffix):
        source: Source = reader.open_source(path, wanted, options)

    def pieces(codes: CodeList | None) -> Iterator[Sheet]:
        with _refusing_damage(path, suffix):
            yield from source.pieces(codes)

    def typed(sheet: Sheet) -> Sheet:
        with _refusing_damage(path, suffix):
            return source.typed(sheet)

    return replace(source, pieces=pieces, typed=typed, reopen=lambda x: open_file(path, x, options))


def read_sheet(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    """Every row."""
    with within_memory(str(path)):
        return open_file(path, wanted, options).whole()


@contextmanager
def within_memory(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(say.out_of_memory_reading(source)) from None


@contextmanager
def _refusing_damage(path: Path, suffix: str) -> Iterator[None]:
    try:
        with within_memory(str(path)):
            yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(say.unreadable_file(str(path), suffix, cause_of(error, 200))) from None
