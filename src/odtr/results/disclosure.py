"""What the files that may be shared leave out: patients' ids, single values and small counts.

Masking a small count is not enough, as a total less the other counts would give it back. With many
linked tables there is no end of such sums, so under `min_cell` every other count is rounded too.
"""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from math import ceil
from typing import Any, TypeVar, get_args, get_type_hints

from odtr.messages.catalogue import kinds
from odtr.messages.message import Kind, Message

T = TypeVar("T")
ROUNDED_TO = 5
_hints = cache(get_type_hints)
# Every other whole number in a table's row is taken for a count of patients.
_NOT_COUNTS = {"chosen", "fits", "folds", "fold_winners", "choices", "stage"}
# These are one count over another, and their exact digits would show both.
_SHARES = {"changed", "overrides", "shares", "switched", "missing", "unfamiliar", "agreement"}
# A message with one of these fields quotes a patient's id or value.
_QUOTING = {"ids", "first_id", "cell", "longest"}
_OF_ONE_PATIENT = {"level-of-one-patient", "level-may-be-slip"}
_WITHHELD = "The details are withheld here, and are in messages_in_full.csv."


class Masked(int):
    """A small count. It is shown as "<11", and any sum or drawing takes it as the middle of
    that."""

    limit: int

    def __new__(cls, limit: int) -> "Masked":
        masked = super().__new__(cls, limit // 2)
        masked.limit = limit
        return masked

    def __format__(self, _: str) -> str:
        return str(self)

    def __str__(self) -> str:
        return f"<{self.limit}"


@dataclass(frozen=True)
class Disclosure:
    min_cell: int | None = None
    id_conditions: list[str] = field(default_factory=list)

    def count(self, count: int) -> int:
        if not (self.min_cell and count):
            return count
        if count < self.min_cell:
            return Masked(self.min_cell)
        return ROUNDED_TO * max(round(count / ROUNDED_TO), ceil(self.min_cell / ROUNDED_TO))

    def text(self, text: str) -> str:
        for condition in self.id_conditions:
            text = text.replace(condition, "an id that the analysis allows")
        return text

    def without_id_conditions(self, message: Message) -> Message:
        """It is worded again, from fields that do not list the ids."""
        if self._chooses_by_id(message.fields.get("doubt", {})):
            return replace(message, text=message.headline, fields={})
        if not self._chooses_by_id({"code": message.code} | message.fields):
            return message
        kind = _kinds()[message.code]
        return kind(**message.fields | {x: self.text(message.fields[x]) for x in kind.selections})

    def _chooses_by_id(self, fields: dict[str, Any]) -> bool:
        kind = _kinds().get(fields.get("code", ""))
        selections = [fields[name] for name in kind.selections] if kind else []
        return any(part in x for x in selections for part in self.id_conditions)

    def row(self, row: T) -> T:
        """A row of a result table. One for a small group also loses that group's estimates."""
        if not (self.min_cell and is_dataclass(row) and not isinstance(row, type)):
            return row
        is_small = 0 < getattr(row, "patients", 0) < self.min_cell
        changes: dict[str, Any] = {}
        for name in (x.name for x in fields(row)):
            value, kind = getattr(row, name), _hints(type(row))[name]
            if is_small and kind is float:
                changes[name] = float("nan")
            elif name == "warning":
                changes[name] = value and _WITHHELD
            elif name not in _NOT_COUNTS and int in (kind, *get_args(kind)):
                changes[name] = _each(value, self.count)
            elif name in _SHARES:
                changes[name] = _each(value, lambda x: x if x != x else round(20 * x) / 20)
            else:
                changes[name] = _each(value, self.row)
        return replace(row, **changes)

    def message(self, message: Message) -> Message:
        """A warning that may not be shared whole keeps its headline. A note has none."""
        message = self.without_id_conditions(message)
        codes = {message.code, message.fields.get("doubt", {}).get("code")}
        is_private = bool(_field_names(message.fields) & _QUOTING or codes & _OF_ONE_PATIENT)
        if self.min_cell and (message.level == "warning" or _has_number(message.fields)):
            is_private = True
        if not is_private:
            return message
        return replace(message, text=f"{message.headline} {_WITHHELD}".strip(), fields={})


def _each(value: Any, change: Any) -> Any:
    if isinstance(value, dict):
        return {key: change(item) for key, item in value.items()}
    if isinstance(value, list):
        return [change(item) for item in value]
    return value if value is None else change(value)


def _field_names(value: Any) -> set[str]:
    if isinstance(value, dict):
        return {x for x in value if value[x] is not None}.union(*map(_field_names, value.values()))
    return set[str]().union(*map(_field_names, value)) if isinstance(value, list) else set()


def _has_number(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_number, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


@cache
def _kinds() -> dict[str, Kind[...]]:
    return {kind.code: kind for kind in kinds()}
