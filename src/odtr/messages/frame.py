"""Messages as the table that users get."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from odtr.messages.message import Message

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["code", "level", "text", "fields"]


def messages_frame(messages: Iterable[Message]) -> "pd.DataFrame":
    """A row for each message. `fields` holds a dictionary of what its text was made from."""
    import pandas as pd  # a fitting step may raise an InputError, and must not import pandas

    rows = [(x.code, x.level, x.text, x.fields) for x in messages]
    kinds = {"code": "str", "level": "str", "text": "str"}
    return pd.DataFrame(rows, columns=COLUMNS).astype(kinds)
