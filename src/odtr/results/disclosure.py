"""What the files that may be shared leave out: patients' ids, single values and small counts.

Masking a small count is not enough, as a total less the other counts would give it back. With many
linked tables there is no end of such sums, so under `min_cell` every other count is rounded too.

A masked value is only to be printed. Whatever is decided or claimed rests on the exact one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cache, partial
from math import ceil, floor, inf, isfinite, log10, nan
from typing import Any, TypeVar

from odtr.messages.catalogue import kinds
from odtr.messages.message import Kind, Message

T = TypeVar("T")
ROUNDED_TO = 5
SHARE_STEP = 5  # per cent
# A message with one of these fields quotes a patient's id or value.
_QUOTING = {"ids", "first_id", "cell", "longest"}
_OF_ONE_PATIENT = {"level-of-one-patient", "level-may-be-slip"}
_WITHHELD = "The details are withheld here, and are in messages_in_full.csv."


@dataclass(frozen=True)
class Fields:
    """What each number in a table's row is. Each entry has names of fields, parted by spaces, with
    a dot for a field of a field. A test requires every numeric field to be named."""

    counts: str = ""  # of patients or records, and effective sample sizes
    shares: str = ""  # one count over another, whose exact digits would show both
    plain: str = ""  # estimates, and numbers that are not of patients; these are never masked
    reasons: str = ""  # sentences, which may quote counts
    group_size: str = ""  # a row whose group is small also loses its estimates


class Masked(int):
    """A count that is shown as a range, such as "<11". A drawing takes it as the middle of that."""

    text: str

    def __new__(cls, middle: int, text: str) -> "Masked":
        masked = super().__new__(cls, middle)
        masked.text = text
        return masked

    def __format__(self, _: str) -> str:
        return self.text

    def __str__(self) -> str:
        return self.text


class NearlyNoneOrAll(float):
    """A share that was rounded to 0 or 1. As a percentage it does not claim to be either."""

    def __format__(self, spec: str) -> str:
        if not spec.endswith("%"):
            return super().__format__(spec)
        return f">{100 - SHARE_STEP}%" if self else f"<{SHARE_STEP}%"


@dataclass(frozen=True)
class Disclosure:
    min_cell: int | None = None
    id_conditions: list[str] = field(default_factory=list)

    def is_small(self, count: float) -> bool:
        return 0 < count < (self.min_cell or 0)

    def count(self, count: int, study: int) -> int:
        """The size of the `study` is known exactly, so a count that is close to it would give away
        the small difference."""
        if not (self.min_cell and isfinite(count)):
            return count
        count, least = round(count), self.min_cell
        if count in (0, study):
            return count
        if self.is_small(count):
            return Masked(least // 2, f"<{least}")
        if self.is_small(study - count):
            return Masked(study - least // 2, f">{max(study - least, 0):,}")
        if self.is_small(count - study):
            return Masked(study + least // 2, f"{study + 1:,} to {study + least - 1:,}")
        rounded = ROUNDED_TO * max(round(count / ROUNDED_TO), ceil(least / ROUNDED_TO))
        return min(rounded, study) if count < study else max(rounded, study)

    def share(self, share: float) -> float:
        if not (self.min_cell and isfinite(share)):
            return share
        rounded = round(100 * share / SHARE_STEP) * SHARE_STEP / 100
        return (
            NearlyNoneOrAll(rounded) if rounded in (0, 1) and 1e-9 < share < 1 - 1e-9 else rounded
        )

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

    def row(self, row: T, declared: Fields, study: int) -> T:
        """A row of a result table."""
        if not self.min_cell:
            return row
        changes: dict[str, Callable[[Any], Any]] = {}
        if declared.group_size and self.is_small(getattr(row, declared.group_size)):
            changes |= dict.fromkeys(f"{declared.plain} {declared.shares}".split(), lambda _: nan)
        else:
            changes |= dict.fromkeys(declared.shares.split(), self.share)
            if declared.group_size:
                changes |= {x: partial(_coarse, row, x) for x in declared.plain.split()}
        changes |= dict.fromkeys(declared.counts.split(), partial(self.count, study=study))
        reasons: dict[str, Any] = {
            x: getattr(row, x) and _WITHHELD for x in declared.reasons.split()
        }
        return replace(_changed(row, "", changes), **reasons)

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


def _coarse(row: Any, name: str, value: float) -> float:
    """All the digits of a group's interval would give its exact size. So its width keeps two."""
    width = row.ci_high - row.ci_low
    if name.startswith("p_"):
        return float(f"{value:.2g}")
    return round(value, 1 - floor(log10(width))) if 0 < width < inf else value


def _changed(value: Any, path: str, changes: dict[str, Callable[[Any], Any]]) -> Any:
    """With each number changed as its field's path says."""
    if is_dataclass(value) and not isinstance(value, type):
        start = f"{path}." if path else ""
        return replace(
            value, **{k: _changed(x, start + k, changes) for k, x in vars(value).items()}
        )
    if isinstance(value, dict):
        return {key: _changed(item, path, changes) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_changed(item, path, changes) for item in value)
    return changes[path](value) if path in changes and isinstance(value, int | float) else value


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
