"""Tell at a glance, and without a Parquet library, whether a stored output was cut short."""

import os
from pathlib import Path

_MARK = b"PAR1"  # which begins and ends every Parquet file


def is_whole(path: Path) -> bool:
    """False too if it is missing."""
    try:
        file = path.open("rb", buffering=0)
    except FileNotFoundError:
        return False
    with file:
        if os.fstat(file.fileno()).st_size <= 3 * len(_MARK) or file.read(len(_MARK)) != _MARK:
            return False
        file.seek(-len(_MARK), os.SEEK_END)
        return file.read() == _MARK
