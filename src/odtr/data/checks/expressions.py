"""Expressions that can be read, but under `timeline` cannot mean what they say."""

import re
from collections.abc import Iterator

from odtr.data.history.table import Table
from odtr.data.history.timeline_keys import named
from odtr.messages import timeline as say
from odtr.messages.message import Message
from odtr.spec.derived import expanded
from odtr.spec.expressions import numbers_in
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, entry_text

# The digits from which a number is taken for a name that is in use, and for any other of a table.
_IN_USE, _UNUSED = 3, 5
_AS_LABEL = re.compile(r"([=!]=\s*|\bin\s*[\[(][^\])]*)$")  # as in `concept == 3004249`
_DATE = r"""['"]\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[^'"]*['"]"""


def quoted_dates(analysis: Analysis) -> Iterator[Message]:
    if line := analysis.timeline:
        for text in filter(
            None, [analysis.cohort, *analysis.subgroups, line.event, line.competing]
        ):
            if re.search(rf"[<>]=?\s*{_DATE}|{_DATE}\s*[<>]", expanded(text, analysis.derive)):
                yield say.date_outside_where(text)


def long_codes(tables: list[Table]) -> list[str]:
    """The names of records that are long numbers, such as OMOP's concept ids."""
    names = {x for table in tables for x in (*table.names[1], table.keys.column or "")}
    return sorted(x for x in names if len(x) >= _UNUSED and x.isdecimal())


def bare_numbers(analysis: Analysis, codes: list[str]) -> Iterator[Message]:
    """A number in an expression may also be a name."""
    if not (line := analysis.timeline):
        return
    names = {*codes, *(x for x in named(analysis) if len(x) >= _IN_USE and x.isdecimal())}
    entries = [entry_text(x) for regime in analysis.regimes.values() for x in regime]
    entries += [*analysis.subgroups, line.event or "", line.competing or ""]
    for rule in analysis.learned.values():
        entries += [*(rule.default or []), *(x for texts in rule.forbid.values() for x in texts)]
    texts = [x for x in entries if not is_number(x)]  # alone, it is a label or a name
    texts += [*analysis.derive.values(), analysis.cohort or "", analysis.stages[0].eligible or ""]
    for text in texts:
        for number, start in numbers_in(text):
            if number in names and not _AS_LABEL.search(text[:start]):
                yield say.number_is_also_name(text, number)
