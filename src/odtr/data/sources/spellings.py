"""What a cell's text may look like, and what to say of one that is not a number."""

import re

from odtr.spec import labels

MISSING = ["", "na", "n/a", "nan", ".", "null", "#n/a", "<na>", "#null!"]
COMMA_NUMBER = labels.NUMBER.replace(r"\.", ",")
THOUSANDS = r"[+-]?[1-9][0-9]{0,2},[0-9]{3}"
# Dates, times, money, percentages and grouped digits: not categories, and not plain numbers.
NEARLY_A_NUMBER = "[-+(<>$€£'= \"]*[0-9][-0-9.,:/'’ \u00a0\u202fT]*(?:[%)$€£Z\"]|[kmµ]?g|[cm]m)?"
DATE = (
    r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}(?:[ T].*)?"
    r"|[0-9]{1,2}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.](?:[0-9]{2}){1,2}"
)
BAND = (
    r"[0-9.]+ ?(?:-|–|to) ?[0-9.]+|[<>≤≥]=? ?[0-9.]+|[0-9.]+ ?\+"
    r"|[\[(][-0-9.Inf]+, ?[-0-9.Inf]+[\])]"
)
ERRORS = ["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#spill!", "#calc!"]  # a spreadsheet's


def not_a_number(cell: str, otherwise: str) -> tuple[str, str]:
    """The problem and its remedy."""
    correct = "Correct it, or list it under `file: {missing: [...]}`."
    if cell.casefold() in ERRORS:
        return "{cell} is a spreadsheet's error", correct
    if re.fullmatch(DATE, cell):
        return (
            "{cell} is a date, not a plain number",
            "Give a number, such as the days since entry; or build stages from dates with "
            "`timeline`.",
        )
    if otherwise and re.fullmatch(BAND, cell):
        return "{cell} is a band or a bound, not a plain number", f"Write a number.{otherwise}"
    if re.fullmatch(NEARLY_A_NUMBER, cell):
        correct = (
            "Write plain numbers with one kind of decimal mark and no thousands separator or unit. "
            'If commas are the decimal mark, set `file: {decimal: ","}`.'
        )
    return "{cell} is not a plain number", correct + otherwise
