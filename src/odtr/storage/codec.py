"""Turn frozen dataclasses into JSON and back, by their type annotations.

A `list` or `dict` is read at once. An entry of a `Sequence` or `Mapping` is read each time it is
asked for, so that a job holds only the arrays that it is using.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, Generic, Protocol, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from odtr.arrays import Array

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
_hints = cache(get_type_hints)
PART = "#"  # divides the name of a `Part`


class Source(Protocol[T_co]):
    """Another job's output: in memory under `odtr.fit`, and a file in the workflow."""

    @property
    def name(self) -> str: ...

    def get(self) -> T_co: ...


@dataclass(frozen=True)
class Part(Generic[T]):
    """A source that is one field of another's output, or one entry of such a field."""

    whole: Source[Any]
    field: str
    index: int | None = None

    @property
    def name(self) -> str:
        return PART.join(str(x) for x in (self.whole.name, self.field, self.index) if x is not None)

    def get(self) -> T:
        found = getattr(self.whole.get(), self.field)
        return found if self.index is None else found[self.index]


@dataclass(frozen=True)
class Held(Generic[T]):
    """A source for a value that a job has made for its own use."""

    value: T
    name: str = ""

    def get(self) -> T:
        return self.value


def _no_arrays(_: Any) -> Any:
    raise TypeError("an array belongs in a step's output, and nowhere else")


def encode(value: Any, array: Callable[[Array], Any] = _no_arrays) -> Any:
    """Plain data. A source becomes its name, and an array whatever `array` makes of it."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return array(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): encode(item, array) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [encode(item, array) for item in value]
    if hasattr(value, "model_dump"):  # pydantic's, which most jobs never import
        return value.model_dump(mode="json")
    if hasattr(value, "get"):
        return value.name
    return {field.name: encode(getattr(value, field.name), array) for field in fields(value)}


def sources_in(value: Any) -> Iterator[Any]:
    """Every source among a step's inputs, in order."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from sources_in(item)
    elif isinstance(value, Part):
        yield value.whole
    elif hasattr(value, "get"):
        yield value
    elif is_dataclass(value):
        yield from sources_in([getattr(value, field.name) for field in fields(value)])


@dataclass(frozen=True)
class Decoder:
    array: Callable[[Any], Array] = _no_arrays
    source: Callable[[str, Any], Source[Any]] | None = None  # from a name and the output's type

    def decode(self, kind: type[T], plain: Any) -> T:
        return self._read(kind, plain)

    def _read(self, kind: Any, plain: Any) -> Any:
        origin = get_origin(kind)
        arguments = get_args(kind)
        if plain is None:
            return None
        if origin in (Union, UnionType):
            options = [option for option in arguments if option is not NoneType]
            return self._read(options[0], plain) if len(options) == 1 else plain
        if origin is np.ndarray:
            return self.array(plain)
        if origin is Source and self.source:
            return self.source(plain, arguments[0])
        if origin in (list, Sequence):
            entries = _Entries(plain, partial(self._read, arguments[0]))
            return list(entries) if origin is list else entries
        if origin in (dict, Mapping):
            keyed = {arguments[0](key): item for key, item in plain.items()}
            mapping = _Keyed(keyed, partial(self._read, arguments[1]))
            return dict(mapping) if origin is dict else mapping
        if origin is tuple:
            return tuple(map(self._read, arguments, plain))
        if isinstance(kind, type) and is_dataclass(kind):
            hints = _hints(kind)
            return kind(
                **{
                    name: self._read(hints[name], item)
                    for name, item in plain.items()
                    if name in hints
                }
            )
        return kind.model_validate(plain) if hasattr(kind, "model_validate") else plain


def decode(kind: type[T], plain: Any) -> T:
    return Decoder().decode(kind, plain)


class _Entries(Sequence[Any]):
    def __init__(self, plain: list[Any], read: Callable[[Any], Any]) -> None:
        self._plain, self._read = plain, read

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Entries(self._plain[index], self._read)
        return self._read(self._plain[index])

    def __iter__(self) -> Iterator[Any]:
        return map(self._read, self._plain)

    def __len__(self) -> int:
        return len(self._plain)


class _Keyed(Mapping[Any, Any]):
    def __init__(self, plain: dict[Any, Any], read: Callable[[Any], Any]) -> None:
        self._plain, self._read = plain, read

    def __getitem__(self, key: Any) -> Any:
        return self._read(self._plain[key])

    def __contains__(self, key: object) -> bool:
        return key in self._plain

    def __iter__(self) -> Iterator[Any]:
        return iter(self._plain)

    def __len__(self) -> int:
        return len(self._plain)
