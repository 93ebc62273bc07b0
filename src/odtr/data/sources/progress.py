"""Show how far a long read has come: as a bar on a terminal, and as an occasional line in a log."""

import sys
import time
from pathlib import Path

from tqdm import tqdm

_QUIET = 3  # seconds; a read that is over by then shows nothing
_BETWEEN_LINES = 15


class Progress:
    def __init__(self, source: str, total: int | None, unit: str = "rows") -> None:
        self._title, self._total, self._unit = f"Reading {Path(source).name}", total, unit
        self._done = 0
        self._next_line = time.monotonic() + _BETWEEN_LINES
        self._bar = None
        if sys.stderr and sys.stderr.isatty():
            self._bar = tqdm(
                desc=self._title,
                total=total,
                unit=f" {unit}",
                unit_scale=True,
                delay=_QUIET,
                leave=False,
            )

    def add(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _BETWEEN_LINES
            of = f" of {self._total:,}" if self._total else ""
            print(f"{self._title}: {self._done:,}{of} {self._unit}", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
