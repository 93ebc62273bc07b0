"""Opening an analysis, `odtr init`, and the built-in studies."""

from odtr.messages.message import refusal
from odtr.messages.phrases import listing, suggest

_GET_DATA = "Run `make data` or `odtr data`, or set CTN0094_DIR to a folder with all twelve tables."


@refusal
def choice_left_open(path: str, line: int, written: str) -> str:
    return f"{path}, line {line}: replace CHOOSE in `{written}`"


@refusal
def data_or_study() -> str:
    return "name the data file under `data`, or a `study`, but not both."


@refusal
def no_such_patient(patient: str, ids: list[str], total: int) -> str:
    more = f" and {total - len(ids):,} more" if total > len(ids) else ""
    return f"there is no patient '{patient}' in the cohort. Its ids are {listing(ids)}{more}."


@refusal
def starter_exists(path: str) -> str:
    return f"{path} exists already, and was left as it is. Name another with --output."


@refusal
def no_table_to_start_from(path: str, reasons: list[str]) -> str:
    """`reasons` are why its files were skipped."""
    why = f" ({reasons[0].rstrip('.')})" if reasons else ""
    return f"{path}: it holds no table with rows of data{why}. Name the data file itself."


@refusal
def files_share_name(path: str, other: str) -> str:
    return f"{path} and {other} have one name. List the files, with only one."


@refusal
def study_folder_missing(place: str) -> str:
    return f"{place} is not a folder. {_GET_DATA}"


@refusal
def study_tables_wrong(place: str, tables: list[str]) -> str:
    return f"{place} lacks a true copy of {', '.join(tables)}. {_GET_DATA}"


@refusal
def download_differs(url: str) -> str:
    return f"{url} does not have the expected SHA-256. Try again later."


@refusal
def download_cut_short(url: str) -> str:
    return f"{url} was cut short, and was not kept. Run the same command again."


@refusal
def download_failed(url: str, cause: str | None) -> str:
    return (
        f"{url} could not be fetched ({cause}). Check the network, or copy the tables from another "
        "machine and set CTN0094_DIR to their folder."
    )


@refusal
def no_such_design(design: str, known: list[str]) -> str:
    return (
        f"there is no design '{design}'.{suggest(design, known)} Use one of {listing(known, 20)}, "
        "or name your own as file.py:function."
    )


@refusal
def no_such_function(path: str, name: str) -> str:
    return f"{path}: it has no function '{name}'. Check the name."
