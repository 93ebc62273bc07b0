"""R's binary serialisation ("R Internals", section 1.8), as far as data frames need it.

Everything else in a file, such as a model with its environments and byte code, is stepped over.
The package rdata stops at some of those, and so cannot reach a table saved beside them.
"""

import bz2
import gzip
import lzma
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from odtr.data.sources.readers.packed import blocks, check_swelling

_SYMBOL, _ENVIRONMENT, _CHARACTERS, _BYTE_CODE, _POINTER = 1, 4, 9, 21, 22
_ALTREP, _REPEAT, _DEFINITION, _REFERENCE = 238, 243, 244, 255
_PAIRS, _LISTS, _BUILT_INS, _WITH_ATTRIBUTES = (2, 3, 5, 6, 17), (19, 20), (7, 8), (239, 240)
_NAMESPACES, _CONSTANTS, _WEAK, _S4 = (247, 248, 249), (241, 242, 250, 251, 252, 253, 254), 23, 25
_NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", 24: "u1"}
LOGICAL, INTEGER, REAL, STRINGS = 10, 13, 14, 16
NA_INTEGER = -(2**31)
_UNPACK: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZ": bz2, b"\xfd7": lzma}


@dataclass
class RObject:
    kind: int
    value: Any = None  # an array, a list of objects or texts, a text, or a list of (tag, object)
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        return list(self.attributes[name].value) if name in self.attributes else []


def read_objects(path: Path, encoding: str | None) -> dict[str, RObject] | None:
    """The objects by name, or None if the file is not in the binary format."""
    with path.open("rb") as file:
        packing = _UNPACK.get(file.read(2))
    with packing.open(path) if packing else path.open("rb") as file:
        data = b"".join(blocks(file, path))
    workspace = data.startswith((b"RDX2\n", b"RDX3\n"))
    if not data.startswith(b"X\n", 5 * workspace):
        return None
    top = _Reader(path, data, 5 * workspace + 2, encoding).item()
    return dict(top.value or []) if workspace else {path.stem: top}


class _Reader:
    def __init__(self, path: Path, data: bytes, start: int, encoding: str | None) -> None:
        self.path = path
        self.data = data
        self.at = start
        self.seen = list[RObject]()
        version, _, _ = (self.integer() for _ in range(3))
        native = self.take(self.integer()).decode() if version == 3 else "utf-8"
        self.encoding = encoding or native

    def take(self, count: int) -> bytes:
        self.at += count
        if count < 0 or self.at > len(self.data):
            raise ValueError("it ends too soon")
        return self.data[self.at - count : self.at]

    def integer(self) -> int:
        return struct.unpack(">i", self.take(4))[0]

    def length(self) -> int:
        count = self.integer()
        return struct.unpack(">q", self.take(8))[0] if count == -1 else count

    def text(self, flags: int) -> str | None:
        if (count := self.integer()) < 0:
            return None
        marked = "utf-8" if flags & 1 << 15 else "cp1252" if flags & 1 << 14 else self.encoding
        raw = self.take(count)
        try:
            return raw.decode(marked)
        except (UnicodeError, LookupError):  # R in the C locale saves UTF-8 without saying so
            return raw.decode("utf-8")

    def texts(self, count: int) -> list[str | None]:
        """A column repeats few texts many times, so each is decoded once."""
        data = self.data
        at = self.at
        known = dict[bytes, str | None]()
        found = list[str | None]()
        size_at = struct.Struct(">4xi").unpack_from
        last = b""
        text = None
        for _ in range(count):
            if not (last and data.startswith(last, at)):
                last = data[at : at + 8 + max(size_at(data, at)[0], 0)]
                if last not in known:
                    self.at = at
                    known[last] = self.text(self.integer())
                text = known[last]
            found.append(text)
            at += len(last)
        self.at = at
        return found

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        found = RObject(kind := flags & 255)
        if kind == _REFERENCE:
            return self.seen[(flags >> 8 or self.integer()) - 1]
        if kind in _CONSTANTS:
            return found
        if kind in _PAIRS:
            return self.pairs(flags)
        if kind == _ALTREP:
            return self.compact()
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_NAMESPACES):
            self.seen.append(found)
        found.value = self.content(kind, flags)
        if flags & 1 << 9 and kind != _ENVIRONMENT:
            found.attributes = dict(self.item().value or [])
        return found

    def content(self, kind: int, flags: int) -> Any:
        if kind in _NUMBERS:
            size = np.dtype(_NUMBERS[kind]).itemsize
            return np.frombuffer(self.take(size * self.length()), _NUMBERS[kind])
        if kind == _CHARACTERS:
            return self.text(flags)
        if kind == STRINGS:
            return self.texts(self.length())
        if kind in _LISTS:
            return [self.item() for _ in range(self.length())]
        if kind == _SYMBOL:
            return self.item().value
        if kind in _BUILT_INS:
            return self.take(self.integer())
        if kind in (_ENVIRONMENT, _BYTE_CODE, *_NAMESPACES):
            self.integer()
        if kind == _BYTE_CODE:
            return self.byte_code()
        parts = {_ENVIRONMENT: 4, _POINTER: 2, _WEAK: 0, _S4: 0}
        return [self.item() for _ in range(self.integer() if kind in _NAMESPACES else parts[kind])]

    def pairs(self, flags: int) -> RObject:
        found = RObject(flags & 255, [])
        while flags & 255 in _PAIRS:
            if flags & 1 << 9:
                self.item()
            tag = self.item().value if flags & 1 << 10 else None
            found.value.append((tag, self.item()))
            flags = self.integer()
        self.item(flags)
        return found

    def compact(self) -> RObject:
        """A vector that R stored as a recipe, such as a sequence."""
        name = self.item().value[0][1].value
        state = self.item()
        attributes = self.item()
        found = RObject(_ALTREP)
        if name in ("compact_intseq", "compact_realseq"):
            count, start, step = state.value
            check_swelling(self.path, 8 * int(count))
            found = RObject(REAL, start + step * np.arange(int(count)))
        elif name == "deferred_string" or name.startswith("wrap_"):
            inner = state.value[0][1] if state.kind in _PAIRS else state.value[0]
            found = RObject(inner.kind, inner.value)
        elif name.startswith("arrow::"):  # its columns are saved as the plain vectors
            found = RObject(state.kind, state.value, state.attributes)
        if name == "deferred_string":
            texts = [None if x != x or x == NA_INTEGER else f"{x:.15g}" for x in found.value]
            found = RObject(STRINGS, texts)
        found.attributes = found.attributes | dict(attributes.value or [])
        return found

    def byte_code(self) -> None:
        self.item()
        for _ in range(self.integer()):
            if (kind := self.integer()) == _BYTE_CODE:
                self.byte_code()
            else:
                self.language(kind)

    def language(self, kind: int) -> None:
        while kind in (2, 6, _DEFINITION, *_WITH_ATTRIBUTES):
            if kind == _DEFINITION:
                _, kind = self.integer(), self.integer()
            for _ in range(1 + (kind in _WITH_ATTRIBUTES)):
                self.item()
            self.language(self.integer())
            kind = self.integer()
        if kind == _REPEAT:
            self.integer()
        else:
            self.item()
