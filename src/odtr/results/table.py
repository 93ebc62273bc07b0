"""What a result table declares. From that come its CSV file, its attribute of `Result`, its parts
of the report, and the workflow's outputs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.style import Figure

if TYPE_CHECKING:
    import pandas as pd

    from odtr.estimators.evidence import Question
    from odtr.results.findings import Findings
    from odtr.results.fitted import Fitted

Row = TypeVar("Row")
# The places of report/templates/report.html. Within one, parts come in the registry's order.
Place = Literal[
    "estimates", "validation", "outcomes", "families", "sensitivity", "for whom",
    "rule", "rule's formula", "study", "stages", "patients", "followers",
    "cross-checks", "overlap", "learners", "checklist",
]  # fmt: skip


FURTHER_KEYS = ("validate_by", "outcomes", "families", "scenarios", "confounding", "frozen")


@dataclass(frozen=True)
class Contents:
    """All that decides which files a report has. The workflow must know it before any fit."""

    rules: list[str]
    has_curves: bool
    has_subgroups: bool
    has_state: bool = False  # some models are pooled
    further: list[str] = field(default_factory=list)  # the keys of `FURTHER_KEYS` that are given


@dataclass(frozen=True)
class TablePart:
    """A table of the report, which is also written to tables/ as CSV and LaTeX."""

    name: str
    place: Place
    display: Callable[["Findings"], Display]
    folded: str = ""  # a title to fold it away under
    folded_above: int = 0  # it stays open up to this many rows
    rule: str | None = None  # the learned rule that it is about


@dataclass(frozen=True)
class FigurePart:
    """A figure of the report, which is also written to figures/ as PNG and PDF."""

    name: str
    place: Place
    draw: Callable[["Findings"], Figure | None]  # None if there is nothing to show
    caption: str
    rule: str | None = None


Part = TablePart | FigurePart


@dataclass(frozen=True)
class Table(Generic[Row]):
    name: str
    row: type[Row]  # a frozen dataclass, whose fields are the columns
    compute: Callable[["Fitted"], Iterable[Row]]
    parts: Callable[[Contents], Iterable[Part]]
    is_file: bool = True  # otherwise only the report shows it
    # From its rows, for a table whose columns depend on the analysis.
    frame: Callable[[list[Row], "Question"], "pd.DataFrame"] | None = None
    fields: Fields = field(default_factory=Fields)  # what `min_cell` does to each
