"""What a cell's text may look like, and what to say of one that is not a number."""

import re

from odtr.messages import cells as say
from odtr.messages.message import Message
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


def why_not_a_number(cell: str, is_covariate: bool) -> Message:
    """A covariate could be a category instead."""
    if cell.casefold() in ERRORS:
        return say.spreadsheet_error(cell)
    if re.fullmatch(DATE, cell):
        return say.date_for_number(cell)
    if is_covariate and re.fullmatch(BAND, cell):
        return say.band_for_number(cell)
    is_nearly_one = bool(re.fullmatch(NEARLY_A_NUMBER, cell)) and not cell.startswith(("<", ">"))
    return say.not_a_number(cell, is_nearly_one, is_covariate)
