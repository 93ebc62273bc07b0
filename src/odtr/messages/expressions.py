"""Expressions that cannot be read. Each is led by the key that holds the expression."""

from odtr.messages.cells import give_number
from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing

_GRAMMAR = (
    "Use columns, numbers, 'labels', + - * /, == != < <= > >=, in [...], and, or, not, "
    "x if condition else y, missing(x), lag(x), since(x), before(x, time), total(x), average(x), "
    "streak(x), starts_with(x, 'code'), min, max, abs and log. Put `backticks` around a name with "
    "spaces."
)


@refusal
def expression_too_long(limit: int) -> str:
    return f"it is over {limit:,} characters. Shorten it."


@refusal
def expression_too_deep(limit: int) -> str:
    return f"it nests more than {limit} deep. Simplify it."


@refusal
def sum_too_long(limit: int) -> str:
    return f"it has a sum of over {limit:,} terms. Derive it in parts, and add those."


@refusal
def unreadable_expression(near: str | None = None) -> str:
    where = f" at '{near}'" if near else ""
    return f"it cannot be read{where}. {_GRAMMAR}"


@refusal
def unsupported_expression() -> str:
    return f"it uses something that expressions do not have. {_GRAMMAR}"


@refusal
def unquoted_date(date: str) -> str:
    return (
        f"{date} would be read as arithmetic. Only `where` takes dates, in quotes, as "
        "in `where: \"start <= '2024-01-31'\"`. Elsewhere a date counts days from the "
        "origin. If you mean arithmetic, put spaces around the signs."
    )


@refusal
def choice_in_summary() -> str:
    return "a summary is of what happened. Remove usual() and chance()."


@refusal
def nested_summary(function: str) -> str:
    return f"{function}() is inside another summary. Derive it, and list it as a covariate."


@refusal
def summary_without_stages(function: str) -> str:
    return f"{function}() is over the stages of a long table or a `timeline`. Remove it here."


@refusal
def text_as_number(levels: list[str]) -> str:
    return f"it uses text ({listing(levels)}) as a number. Use == or in."


@refusal
def levels_as_condition(levels: list[str]) -> str:
    return f"it uses {listing(levels)} as a condition. Compare with ==."


@refusal
def not_a_condition() -> str:
    return "it is not a condition. Compare it with something."


@refusal
def constant_comparison() -> str:
    return (
        "it compares two fixed values, and so is the same for everyone. If one is a column's "
        "name, put it in backticks, as in `3004249` > 140."
    )


@refusal
def no_such_label(column: str, label: str, levels: list[str] | None) -> str:
    """A column without `levels` holds numbers."""
    if levels is None:
        return (
            f"column '{column}' is read as numbers, so it cannot be compared with '{label}'. "
            f"Correct the label. {give_number(label)}"
        )
    holds = listing(levels) or "nothing"
    is_prefix = any(x.casefold().startswith(label.casefold()) for x in levels)
    hint = f", or match codes that begin so with starts_with({column}, '{label}')" * is_prefix
    return f"column '{column}' is never '{label}'; it holds {holds}. Correct the label{hint}."


@note
def labels_never_occur(column: str, labels: list[str], source: str | None = None) -> str:
    """`source` is the table, if they are in its `where`."""
    if source:
        return f"In {source}, '{column}' is never {listing(labels)}."
    return f"'{column}' is never {listing(labels)}, which a list names."


@warning(
    headline=(
        "A listed code never occurs in {column}, though longer codes begin with it, so records may "
        "have been missed."
    ),
    meaning=(
        "A condition names a code, such as J18, that the data never have. They do have codes that "
        "begin with it, such as J18.1. A code matches only as a whole."
    ),
    effect="Events, diagnoses or treatments that have the longer codes are not counted.",
    remedy=(
        "To match every code that begins so, write `starts_with(code, ['J18'])`. If you do not "
        "want them, take the short code out of the condition."
    ),
)
def code_is_only_a_prefix(column: str, longer: dict[str, list[str]]) -> str:
    """By each code that never occurs, those that begin with it and are not listed."""
    codes = dict.fromkeys(x for own in longer.values() for x in own)
    return (
        f"'{column}' is never {listing(longer)}, but it has {listing(codes, 20)}, which the "
        f"condition does not match. To match every code that begins so, write "
        f"starts_with({column}, [{listing(map(repr, longer))}])."
    )


@refusal
def prefix_in_stored_expression() -> str:
    return (
        "starts_with() cannot be used here. Make a column with it under `derive`, list that as a "
        "covariate, and use it instead."
    )


@refusal
def prefix_of_numbers() -> str:
    return (
        "starts_with() is given codes that are read as numbers here, so that 250.0 is 250. List "
        "them with `in [...]`, or choose their records under `where`, which sees them as written."
    )


@refusal
def choice_outside_regime(name: str) -> str:
    return f"{name} belongs in a regime. Remove it here."
