"""Runs of the workflow, and their cache."""

from odtr.messages.message import note, refusal


@refusal
def several_config_files() -> str:
    return "give one --configfile. Use --config to change single keys."


@refusal
def results_in_use(folder: str) -> str:
    return f"another run is writing to {folder}. Wait for it to end, or stop it."


@refusal
def code_changed_during_run(rule: str) -> str:
    return f"the code of {rule} changed during the run. Run the same command again."


@refusal
def data_changed_during_run(file: str) -> str:
    return f"{file} changed during the run. Run the same command again."


@refusal
def checking_ran_out_of_memory() -> str:
    return (
        "checking the data was stopped, most likely for lack of memory. It is done where you "
        "start the run, so start it on a machine with more, such as in an interactive job."
    )


@refusal
def nothing_to_clean(path: str) -> str:
    return f"{path}: there is no such analysis file or results folder."


@refusal
def fits_in_use_unknown(folder: str, record: str) -> str:
    return (
        f"{folder}: it does not say which fits are in use, as {record} is missing or damaged. Name "
        "its analysis file, or add --all."
    )


@refusal
def cache_damaged_during_run(file: str) -> str:
    return f"{file} was damaged, and has been deleted. The same command makes it again."


@note
def cache_made_again(file: str, is_missing: bool) -> str:
    return f"{file} is {'missing' if is_missing else 'damaged'}, and will be made again."


@note
def more_cache_made_again(count: int) -> str:
    return f"{count:,} more cached files are damaged or missing, and will be made again."
