"""A result's summary, with the names and number formats that all its displays share."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

from odtr.arrays import Json
from odtr.data.design.cohort import Outline
from odtr.data.design.study_table import Account
from odtr.estimators.evidence import Question
from odtr.messages.message import Message
from odtr.results.disclosure import Disclosure
from odtr.results.provenance import Provenance
from odtr.results.table import Row, Table
from odtr.rules.document import RuleDocument
from odtr.rules.wording.description import Wording
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, Published, Report
from odtr.storage.codec import decode


@dataclass(frozen=True)
class Summary:
    """Everything that an analysis finds, but for what it advises each patient."""

    question: Question
    cohort: Outline
    tables: dict[str, list[Json]]  # each table's rows as plain data; `rows` gives them their type
    rules: dict[str, RuleDocument]
    thin: dict[str, Message]  # by regime: why the data can hardly estimate it
    notes: list[Message]  # in full, and so as private as the data
    frozen: dict[str, RuleDocument]  # the rules from files
    disclosure: Disclosure
    scenario_findings: dict[str, dict[str, dict[str, str]]]  # by scenario; see `Assessment`

    def rows(self, table: Table[Row]) -> list[Row]:
        """Exact. All that is decided or claimed rests on these."""
        return [decode(table.row, row) for row in self.tables[table.name]]

    def shown(self, table: Table[Row]) -> list[Row]:
        """As they may be shared. These are only to be printed or drawn."""
        return [self.disclosure.row(x, table.fields, self.cohort.n) for x in self.rows(table)]


class WithInterval(Protocol):
    @property
    def estimate(self) -> float: ...
    @property
    def ci_low(self) -> float: ...
    @property
    def ci_high(self) -> float: ...


@dataclass(frozen=True)
class Findings:
    summary: Summary
    about: Provenance
    account: Account | None  # of how the table was built, if it was

    def rows(self, table: Table[Row]) -> list[Row]:
        """Exact. To print a count or a share of them, pass it through `count` or `share`."""
        if table.name not in self._rows:
            self._rows[table.name] = self.summary.rows(table)
        return self._rows[table.name]

    def shown(self, table: Table[Row]) -> list[Row]:
        """Masked, for a table or a figure. No sentence may rest on these."""
        return self.summary.shown(table)

    @cached_property
    def _rows(self) -> dict[str, list[Any]]:
        return {}

    @property
    def regimes(self) -> list[str]:
        return [row["regime"] for row in self.summary.tables["estimates"]]

    @property
    def better(self) -> str:
        return "lower is better" if self.question.goal == "minimize" else "higher is better"

    @property
    def analysis(self) -> Analysis:
        return self.about.analysis

    @property
    def cohort(self) -> Outline:
        return self.summary.cohort

    @property
    def question(self) -> Question:
        return self.summary.question

    @property
    def wording(self) -> Report:
        return self.analysis.report

    @property
    def title(self) -> str:
        return self.wording.title or self.analysis.name

    @property
    def measure(self) -> str:
        """What the estimates are, such as "risk of relapse"."""
        kind, column = self.cohort.outcome_kind, self.cohort.outcome
        default = {"event": "the event by the end of follow-up", "binary": f"{column} = 1"}
        subject = self.wording.outcome or default.get(kind, column)
        if kind == "continuous":
            return f"mean {subject}"
        return f"{'risk' if self.question.goal == 'minimize' else 'probability'} of {subject}"

    @property
    def level(self) -> str:
        return f"{100 * self.question.confidence:g}%"

    def published(self, regime: str) -> Published:
        return self.wording.published.get(regime, Published())

    def treatment(self, label: str) -> str:
        return self.wording.treatments.get(
            label, f"treatment {label}" if is_number(label) else label
        )

    def remarks(self, level: Literal["warning", "note"]) -> list[Message]:
        """As they may be shared."""
        return [self.summary.disclosure.message(x) for x in self.summary.notes if x.level == level]

    def count(self, count: int) -> int:
        return self.summary.disclosure.count(count, self.cohort.n)

    def share(self, share: float) -> float:
        return self.summary.disclosure.share(share)

    @property
    def is_masked(self) -> bool:
        return bool(self.summary.disclosure.min_cell)

    def why_thin(self, regime: str) -> str:
        """Empty if the data do support its estimate."""
        found = self.summary.thin.get(regime)
        if found and self.is_masked:
            return "messages_in_full.csv says why"
        return self.plain(str(found)) if found else ""

    def plain(self, text: str) -> str:
        """With the user's words for a variable such as dose[3], and without any patient's id."""

        def in_words(found: re.Match[str]) -> str:
            stage = next((x for x in self.cohort.stages if x.time == found[2]), None)
            is_known = stage and found[0] in self.cohort.levels
            return f"{self.variable(found[1])} at {stage.title}" if stage and is_known else found[0]

        return re.sub(r"([\w.]+)\[([\d.-]+)\]", in_words, self.summary.disclosure.text(text))

    def words(self, rule: str) -> Wording:
        document = self.summary.frozen.get(rule) or self.summary.rules[rule]
        return Wording(document, self.wording.treatments, self.wording.variables)

    def variable(self, column: str) -> str:
        return self.wording.variables.get(column, column)

    def stage_title(self, label: str) -> str:
        return next(stage.title for stage in self.cohort.stages if stage.label == label)

    @property
    def usual(self) -> str | None:
        return self.question.usual

    def regime(self, name: str) -> str:
        return "usual care" if name == self.usual else f"'{name}'"

    @cached_property
    def digits(self) -> int:
        """Decimals that show each standard error to two figures. A risk has three, or as many as
        show it to one."""
        errors = [row["std_error"] for row in self.summary.tables["estimates"]]
        errors = [error for error in errors if error > 1e-12]
        needed = 1 - math.floor(math.log10(min(errors, default=0.01)))
        return max(needed, 0) if self.cohort.outcome_kind == "continuous" else max(needed - 1, 3)

    def number(self, value: float, digits: int | None = None) -> str:
        if not math.isfinite(value):
            return "–"
        return (
            f"{value:z,.{self.digits if digits is None else digits}f}"
            if abs(value) < 1e12
            else f"{value:.1e}"
        )

    def p_value(self, p: float) -> str:
        return "<0.001" if p < 0.001 else self.number(p, 3)

    def difference(self, numbers: tuple[float, float, float], digits: int | None = None) -> str:
        """Empty for the reference itself."""
        return self.limits(numbers, digits) if math.isfinite(numbers[0]) else ""

    def interval(self, row: WithInterval, digits: int | None = None) -> str:
        return self.limits((row.estimate, row.ci_low, row.ci_high), digits)

    def ratio(self, row: WithInterval) -> str:
        """With two decimals, or as many as tell the interval's ends apart."""
        width = row.ci_high - row.ci_low
        return self.interval(row, math.ceil(math.log10(4 / width)) if 1e-6 < width < 0.04 else 2)

    def limits(self, numbers: tuple[float, float, float], digits: int | None = None) -> str:
        value, low, high = self.figures(numbers, digits)
        return f"{value} ({low} to {high})" if math.isfinite(numbers[1]) else value

    def figures(self, numbers: tuple[float, float, float], digits: int | None = None) -> list[str]:
        """By default with the estimates' decimals, or more if the interval needs them."""
        width = numbers[2] - numbers[1]
        if digits is None and 1e-4 < width * 10**self.digits < 2:
            digits = math.ceil(math.log10(4 / width))
        return [self.number(x, digits) for x in numbers]
