"""What a stage, and a column's value at that stage, are called."""

from dataclasses import dataclass

_UNITS = ("hour", "day", "week", "month", "year")


@dataclass
class StageName:
    label: str
    number: int  # which of the user's stages this is, from 0
    time: str | None = None  # when it starts, if one stage is repeated at every time
    unit: str = "stage"  # what a label that is a number counts, such as "day"
    time_column: str | None = None

    def variable(self, column: str) -> str:
        return column if self.time is None else f"{column}[{self.time}]"

    @property
    def title(self) -> str:
        """The label as it reads in a sentence."""
        return self.label if self.label[0].isalpha() else f"{self.unit} {self.label}"


def stage_name(
    label: str | None, number: int, time: str | None, time_column: str | None
) -> StageName:
    """`label` is the user's, if they gave one."""
    if label and time:
        label = label.replace("{time}", time) if "{time}" in label else f"{label} {time}"
    unit = (time_column or "").casefold().removesuffix("s")
    label = label or time or str(number + 1)
    return StageName(label, number, time, unit if unit in _UNITS else "stage", time_column)
