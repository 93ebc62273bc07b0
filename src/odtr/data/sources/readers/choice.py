"""Which of a file's several tables to read."""

from collections.abc import Sequence
from pathlib import Path

from odtr.data.sources.sheet import plain
from odtr.errors import InputError
from odtr.messages.phrases import listing


class SeveralTables(InputError):
    def __init__(self, path: Path, names: list[str], likely: str) -> None:
        self.names = names
        remedy = f"Choose one, as in `file: {{table: {likely}}}` or, for a command, `--table`."
        super().__init__(f"{path}: it holds the tables {listing(names)}. {remedy}")


def choose_table(
    headers: dict[str, list[str]], wanted: Sequence[str] | None, named: str | None, path: Path
) -> str:
    """The named table, or else the only one that has the most of the wanted columns."""
    if not headers:
        raise InputError(f"{path}: it holds no table. Save a data frame or a filled sheet in it.")
    keys = {plain(name) for name in wanted or ()}
    matches = {name: len(keys & set(map(plain, header))) for name, header in headers.items()}
    best = [name for name, count in matches.items() if count == max(matches.values())]
    if named in headers or named is None and len(best) == 1:
        return named or best[0]
    raise SeveralTables(path, list(headers), best[0])
