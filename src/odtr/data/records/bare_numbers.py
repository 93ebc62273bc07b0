"""Refuse a number in an expression that is also a name, such as an OMOP concept's id."""

import re

from odtr.data.records.tables import Tables, named
from odtr.errors import InputError
from odtr.spec.expressions import numbers_in
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, entry_text

# The digits from which a number is taken for a name that is in use, and for any other of a table.
_IN_USE, _UNUSED = 3, 5
_AS_LABEL = re.compile(r"([=!]=\s*|\bin\s*[\[(][^\])]*)$")  # as in `concept == 3004249`


def refuse_bare_names(analysis: Analysis, tables: Tables) -> None:
    line = tables.line
    used = named(analysis)
    entries = [entry_text(x) for regime in analysis.regimes.values() for x in regime]
    entries += [*analysis.subgroups, line.event or "", line.competing or ""]
    for rule in analysis.learned.values():
        entries += [*(rule.default or []), *(x for texts in rule.forbid.values() for x in texts)]
    texts = [x for x in entries if not is_number(x)]  # alone, it is a label or a name
    texts += [*analysis.derive.values(), analysis.cohort or "", analysis.stages[0].eligible or ""]
    for text in texts:
        for number, start in numbers_in(text):
            is_name = len(number) >= _IN_USE and number in used
            is_name |= len(number) >= _UNUSED and any(x.has_name(number) for x in tables.all)
            if is_name and number.isdecimal() and not _AS_LABEL.search(text[:start]):
                raise InputError(
                    f'in "{text}", {number} is a number, but it also names a column or records. '
                    f"For those write `{number}`, in backticks, and for the number {number}.0."
                )
