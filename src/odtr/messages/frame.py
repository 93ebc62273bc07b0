"""Messages as the table that users get."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from odtr.messages.message import Message

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["code", "level", "text", "fields"]


def messages_frame(messages: Iterable[Message]) -> "pd.DataFrame":
    """A row for each message. `fields` is JSON text, as it must be in a file."""
    import pandas as pd  # a fitting step may raise an InputError, and must not import pandas

    rows = [(x.code, x.level, x.text, json.dumps(x.fields, ensure_ascii=False)) for x in messages]
    return pd.DataFrame(rows, columns=COLUMNS, dtype="str")
