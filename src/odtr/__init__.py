"""Learn an optimal dynamic treatment regime, and estimate how good it is.

Describe the study in an `Analysis`, see how it is read with `check`, and run it with `fit`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"
__all__ = [
    "Analysis",
    "Checkup",
    "InputError",
    "LearnedRule",
    "OdtrWarning",
    "Result",
    "check",
    "example",
    "fit",
    "load_rule",
]

if TYPE_CHECKING:
    from odtr.api import (
        Analysis,
        Checkup,
        InputError,
        LearnedRule,
        OdtrWarning,
        Result,
        check,
        example,
        fit,
        load_rule,
    )
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use: hundreds of short jobs import this package and need no pandas.
        if name in __all__:
            return getattr(import_module("odtr.api"), name)
        raise AttributeError(f"module 'odtr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
