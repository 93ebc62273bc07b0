"""Which of a file's several tables to read."""

from collections.abc import Sequence
from pathlib import Path

from odtr.data.sources.sheet import plain
from odtr.errors import InputError
from odtr.messages import files as say


class SeveralTables(InputError):
    @property
    def names(self) -> list[str]:
        return list(self.refusals[0].fields["tables"])


def choose_table(
    headers: dict[str, list[str]], wanted: Sequence[str] | None, named: str | None, path: Path
) -> str:
    """The named table, or else the only one that has the most of the wanted columns."""
    if not headers:
        raise InputError(say.no_table_in_file(str(path)))
    keys = {plain(name) for name in wanted or ()}
    matches = {name: len(keys & set(map(plain, header))) for name, header in headers.items()}
    best = [name for name, count in matches.items() if count == max(matches.values())]
    if named in headers or named is None and len(best) == 1:
        return named or best[0]
    raise SeveralTables(say.several_tables(str(path), list(headers), best[0]))
