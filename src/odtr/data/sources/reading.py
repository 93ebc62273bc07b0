"""Open a user's data file, whatever its format."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from odtr.data.sources.sheet import Sheet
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


def require_file(path: Path) -> None:
    if not path.exists():
        raise InputError(say.no_such_file(str(path)))


def data_files(path: Path) -> list[Path]:
    """The tables in a folder. A file, or a folder of one table's Parquet parts, is itself one."""
    require_file(path)
    if not path.is_dir():
        return [path]
    found = sorted(x for x in path.iterdir() if _suffix(x) in _READERS and x.name[0] not in "._~")
    found = [x for x in found if x.is_file() and not x.name.lower().startswith("readme")]
    if all(_suffix(x) in (".parquet", ".pq") for x in found):
        headers = {tuple(read_sheet(x, [], FileOptions()).header) for x in found}
        return found if len(headers) > 1 else [path]
    return found


def _suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    inner = Path(path.stem).suffix.lower()
    return inner if suffix in (".gz", ".bz2", ".xz") and _READERS.get(inner) == "text" else suffix


def read_sheet(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    """Read the `wanted` columns that the file has, or all of them."""
    require_file(path)
    suffix = ".parquet" if path.is_dir() else _suffix(path)
    if path.is_dir() and not any(path.rglob("*.p[aq]*")):
        raise InputError(say.folder_without_parquet(str(path)))
    if suffix not in _READERS:
        raise InputError(say.unknown_file_type(str(path), list(_READERS)))
    reader = import_module(f"odtr.data.sources.readers.{_READERS[suffix]}")
    try:
        return reader.read(path, wanted, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(say.unreadable_file(str(path), suffix, cause_of(error, 200))) from None
