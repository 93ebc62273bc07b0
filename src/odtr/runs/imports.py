"""Keep a short job from importing libraries that it does not use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Absent:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name in ("pandas", "sklearn", "matplotlib"):
            raise ModuleNotFoundError(name, name=name)


@contextmanager
def arrays_only() -> Iterator[None]:
    """LightGBM and pyarrow import these whenever they can, which takes longer than a fit."""
    finder = _Absent()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
