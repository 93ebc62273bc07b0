"""Reading an analysis file and its keys."""

from odtr.messages.message import detail, refusal
from odtr.messages.phrases import suggest

# What to give for the keys where another library would take an object.
WANTED = {
    "weights": "a column's name",
    "cluster": "a column's name",
    "folds": "a number, or a column's name",
    "rule": 'its keys, as in `{"method": "tree"}`, or `none`',
    "timeline > every": (
        "a number, which for dates counts days. It is the same for everyone: a decision at each "
        "patient's own time is not supported"
    ),
    "timeline > horizon": "a number, which for dates counts days",
}


@refusal
def unreadable_analysis(path: str, cause: str) -> str:
    return f"{path}: {cause}. Give the path of an analysis file."


def _line_of(path: str, line: int | None) -> str:
    return f"{path}, line {line}" if line else path


@refusal
def yaml_indentation(path: str, line: int | None) -> str:
    return (
        f"{_line_of(path, line)}: this line is not in line with the keys around it, or has a stray "
        "colon. Indent it like them, and put quotes around text that holds punctuation."
    )


_YAML_REMEDY = (
    "Indent with spaces, and put quotes around expressions and around text that holds punctuation."
)


@refusal
def yaml_syntax(path: str, line: int | None, cause: str) -> str:
    return f"{_line_of(path, line)}: {cause}. {_YAML_REMEDY}"


@refusal
def repeated_key(path: str, line: int | None, key: str) -> str:
    return f"{_line_of(path, line)}: the key '{key}' is given twice. {_YAML_REMEDY}"


@refusal
def not_yaml(path: str) -> str:
    return f"{path}: this is not YAML text. Save it as UTF-8."


@refusal
def no_keys(path: str) -> str:
    return f"{path}: expected lines of `key: value`. `odtr init` writes a start."


@refusal
def analysis_too_long(path: str, limit: int) -> str:
    return f"{path}: more than {limit:,} entries. Shorten the file."


@refusal
def bad_config_option(entry: str) -> str:
    return f"--config {entry}: write it as seed=2, or 'timeline={{every: 30}}'."


@refusal
def misplaced_key(key: str, section: str | None, found_under: str | None = None) -> str:
    """`section` is where it belongs, and None is the top level."""
    now = f"under '{found_under}'" if found_under is not None else "in the wrong place"
    home = f"under `{section}`" if section else "to the top level, at the start of its line"
    return f"the key '{key}' is {now}. Indent it {home}."


@refusal
def unknown_key(key: str, name: str, known: list[str]) -> str:
    """`key` is its whole path, and `name` the last step of that."""
    hint = suggest(name, known) or " Remove it; config/README.md lists the keys."
    return f"unknown key '{key}'.{hint}"


@refusal
def missing_key(key: str) -> str:
    return f"the key '{key}' is required. Add it; config/README.md describes it."


@refusal
def learner_object_in_workflow(key: str) -> str:
    return (
        f"'{key}' is an estimator object, which cannot be sent to the workflow's jobs. Give "
        "its import path as `name`, with its `params`; or run the analysis with `odtr.fit`."
    )


# Each of the refusals after this one is led by it.
@detail
def key_with_value(key: str, given: str) -> str:
    return f"'{key}' is '{given}'"


@refusal
def wrong_kind_of_value(key: str) -> str:
    return f"Give {WANTED[key]}."


@refusal
def regime_not_text() -> str:
    return "Give a treatment, `usual()` or an expression, as text."


@refusal
def bad_table_prefix() -> str:
    return "Use one word, which starts with a letter."


@refusal
def bad_file_name() -> str:
    return "Use letters, digits, '.', '_' and '-': it names a file."


@refusal
def switch_for_number() -> str:
    return "give a number, as it is no switch."


@refusal
def unknown_time_zone() -> str:
    return "Name a time zone such as UTC, Europe/Berlin or America/New_York."


@refusal
def invalid_value(cause: str) -> str:
    """`cause` is in pydantic's words."""
    return f"{cause}."


@refusal
def number_given_a_number(cell: str) -> str:
    return f"{cell} is a number already, and this key is for text. Recode it under `derive`."
