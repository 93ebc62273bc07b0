"""Where the data can be read in two ways, and no key says which."""

from odtr.messages.message import detail, note, warning

_TIMELINE_KEYS = ("rows", "last_day", "results_cover", "first_reward", "empty_reward")
_READINGS = {
    ("recorded", "per_patient"): "The values of '{}' are read as one for each patient",
    ("recorded", "per_row"): "The values of '{}' are read as measurements at their visits",
    ("rows", "periods"): "The rows of {} are read as periods that each run to the next",
    ("rows", "start_stop"): "The rows of {} are read as each having its own stop",
    ("last_day", "included"): "The rows of {} are read as including the day on which they stop",
    ("last_day", "excluded"): "The rows of {} are read as ending before the day of their stop",
}


def _line(setting: str, reading: str, column: str | None) -> str:
    return f"`{setting}: {{{column}: {reading}}}`" if column else f"`{setting}: {reading}`"


@detail
def to_settle(setting: str, reading: str, other: str, column: str | None = None) -> str:
    place = ", under `timeline`" if setting in _TIMELINE_KEYS else ""
    return (
        f"To settle it, set {_line(setting, reading, column)}, as it is read now, or "
        f"{_line(setting, other, column)}{place}."
    )


@warning(
    headline=(
        "The data can be read in two ways and odtr had to guess, so the results are wrong if the "
        "other way was meant."
    ),
    meaning=(
        "The data can be read in two ways, and the analysis does not say which is meant. odtr "
        "chose one by how most patients' rows look, so other patients' data could change the "
        "choice."
    ),
    effect=(
        "If the choice is wrong, follow-up ends at the wrong times, or values are missing or "
        "misplaced."
    ),
    remedy=(
        "Set the key that the warning names. The warning then goes, and the reading no longer "
        "depends on the data."
    ),
)
def reading_guessed(setting: str, reading: str, subject: str) -> str:
    words = _READINGS[setting, reading]
    return (
        f"{words.format(subject)}, though they could be read otherwise, which would change the "
        "results."
    )


@note
def reading_inferred(key: str, reading: str, subject: str) -> str:
    words = _READINGS[key, reading].format(subject)
    return f"{words}, as the data all fit that. If they are not, say so with the key `{key}`."
