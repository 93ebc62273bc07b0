"""Compressed files, which may be far larger once they are opened."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

from odtr.errors import InputError
from odtr.messages import files as say
from odtr.spec import limits

_BLOCK = 1 << 22  # bytes
_HARMLESS = 200_000_000  # bytes, whatever the file's own size


def check_swelling(path: Path, unpacked: int) -> None:
    """Real tables are some 3 to 30 times the size of their compressed files."""
    if unpacked > _HARMLESS and unpacked > limits.SWELLING * path.stat().st_size:
        raise InputError(say.file_swells(str(path), limits.SWELLING))


def blocks(file: IO[bytes], path: Path) -> Iterator[bytes]:
    """The unpacked contents of an open file."""
    size = 0
    while block := file.read(_BLOCK):
        check_swelling(path, size := size + len(block))
        yield block
