"""What `odtr init` proposes. None stands for a choice that is the user's."""

from dataclasses import dataclass, field

Value = str | float | list[str] | dict[str, int] | dict[str, str] | None


@dataclass(frozen=True)
class Entry:
    """One of `records`."""

    table: str  # its name among those given
    keys: dict[str, Value]
    remark: str = ""


@dataclass
class Proposal:
    id: str | None
    is_long: bool = False
    time: str | None = None
    timeline: dict[str, Value] = field(default_factory=dict)  # empty if none is needed
    remarks: dict[str, str] = field(default_factory=dict)  # by key, in place of the usual one
    stage: dict[str, Value] = field(default_factory=dict)  # what followed each row
    readings: dict[str, Value] = field(default_factory=dict)  # top-level keys: what the data mean
    derive: dict[str, str] = field(default_factory=dict)
    main: str = ""  # the table's name, if there are several
    where: str | None = None
    records: list[Entry] = field(default_factory=list)
    unplaced: list[str] = field(default_factory=list)  # the tables that have no entry
