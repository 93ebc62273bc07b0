"""The text of `odtr/keys.py`. Editors and type checkers read source, and cannot follow the model
as it is built, so its keys are written out for them."""

import json
from textwrap import fill
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BeforeValidator

from odtr.spec import model
from odtr.spec.loading import section_of

_START = '''\
# Made from spec/model.py by `python -m odtr.generate`. Change that, and not this.
# fmt: off
"""The types of `odtr.Analysis`'s arguments, for editors and type checkers.

They say what may be written, where `spec/model.py` says what is held once it has been read.
config/README.md describes each key.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict

import pandas as pd


class Estimator(Protocol):
    """A scikit-learn regressor, classifier or `Pipeline`."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...

    def get_params(self, deep: bool = True) -> Any: ...


Label: TypeAlias = str | float  # a treatment's level, a time or an expression
Columns: TypeAlias = str | Sequence[str]
Labels: TypeAlias = Label | Sequence[Label]
File: TypeAlias = str | Path
Data: TypeAlias = str | Path | pd.DataFrame
RegimeEntry: TypeAlias = Label | Mapping[str, Label]  # a mapping gives a joint treatment's parts
Regime: TypeAlias = RegimeEntry | Sequence[RegimeEntry]'''
_LIBRARY = "Library: TypeAlias = str | Learner | Estimator | Sequence[str | Learner | Estimator]"
_FORMER_NAMES = "Stage = StageKeys  # its name in release 0.3"


def typed_keys(analysis: type[model.Analysis] = model.Analysis) -> str:
    others = [x for x in _sections_in(analysis) if x is not model.Learner]
    parts = [_START, _typed_dict(model.Learner), _LIBRARY, *map(_typed_dict, others)]
    return "\n\n\n".join([*parts, _FORMER_NAMES, _keywords(analysis)]) + "\n"


def _sections_in(section: Any) -> list[Any]:
    """Each after those that it holds."""
    found = []
    for field in section.model_fields.values():
        if inner := section_of(field.annotation):
            found += [*_sections_in(inner), inner]
    return list(dict.fromkeys(found))


def _name(section: type) -> str:
    return "StageKeys" if section is model.StageSpec else section.__name__


def _types(section: Any) -> dict[str, str]:
    hints = get_type_hints(section, include_extras=True)
    return {name: _written(hints[name]) for name in section.model_fields}


def _written(kind: Any) -> str:
    """What may be written for a type that the model holds. None is left out."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        held, *marks = arguments
        if aliases := [x.alias for x in marks if isinstance(x, model.InPython)]:
            return aliases[0]
        if any(isinstance(x, BeforeValidator) and x.func is model.as_list for x in marks):
            return f"{_written(get_args(held)[0])} | {_written(held)}"
        return _written(held)
    if origin in (Union, UnionType):
        return " | ".join(_written(x) for x in arguments if x is not NoneType)
    if origin is Literal:
        return f"Literal[{', '.join(map(json.dumps, arguments))}]"
    if origin in (list, tuple):
        or_none = " | None" if NoneType in get_args(arguments[0]) else ""
        return f"Sequence[{_written(arguments[0])}{or_none}]"
    if origin is dict:
        # A Mapping's keys are invariant, so `Mapping[Label, ...]` would refuse a dict of text.
        key = "str" if _written(arguments[0]) == "str" else "Any"
        return f"Mapping[{key}, {_written(arguments[1])}]"
    return _name(kind)


def _typed_dict(section: Any) -> str:
    types = {}
    for name, kind in _types(section).items():
        field = section.model_fields[name]
        types[field.alias or name] = f"Required[{kind}]" if field.is_required() else kind
    name = _name(section)
    if any(field.alias for field in section.model_fields.values()):  # such as `as`, a keyword
        entries = "".join(f'    "{key}": {kind},\n' for key, kind in types.items())
        return f'{name} = TypedDict("{name}", {{\n{entries}}}, total=False)'
    entries = "\n".join(f"    {key}: {kind}" for key, kind in types.items())
    return f"class {name}(TypedDict, total=False):\n{entries}"


def _keywords(analysis: type[model.Analysis]) -> str:
    """The required keys come first."""
    types = _types(analysis)
    parameters, described = [], []
    for name, field in sorted(analysis.model_fields.items(), key=lambda x: not x[1].is_required()):
        assert field.description, f"give the key `{name}` a docstring in spec/model.py"
        default = "" if field.is_required() else " | None = None"
        parameters.append(f"        {name}: {types[name]}{default},")
        text = " ".join(field.description.split())
        described.append(f"        {name} : {types[name]}")
        described.append(fill(text, 100, initial_indent=12 * " ", subsequent_indent=12 * " "))
    return "\n".join(
        [
            "class AnalysisKeywords:",
            '    """The signature that `odtr.Analysis` inherits."""\n',
            "    def __init__(\n        self,\n        *,",
            *parameters,
            "    ) -> None:",
            '        """\n        Parameters\n        ----------',
            *described,
            '        """',
        ]
    )
