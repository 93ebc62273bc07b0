"""A results folder between runs: its lock, its readers, outdated results and unused fits."""

import errno
import fcntl
import os
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import IO

from odtr.access import Readers
from odtr.errors import InputError
from odtr.messages import runs
from odtr.runs import last_run
from odtr.runs.last_run import LastRun
from odtr.runs.plan import CACHE, Plan, prepared_folder
from odtr.runs.repair import say

OUTDATED = "outdated"
_PATIENT_TABLES = ("recommendations.csv", "stages.csv")
_SHOWN = ("figures/*", "tables/*")  # these may be an earlier analysis's, under other names
_OTHER_RESULTS = {
    "estimate": ("rule.json", "rules/*.json"),
    "report": (*_SHOWN, "stages.csv"),
    "summarize": _SHOWN,
}


def lock(folder: Path) -> IO[str]:
    """Held while the file is open. The system frees it however the run ends."""
    (folder / "work").mkdir(parents=True, exist_ok=True)
    file = (folder / "work" / "lock").open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InputError(runs.results_in_use(str(folder))) from None
        remedy = f"Start no other run on {folder}."
        print(f"odtr: this file system has no locks. {remedy}", file=sys.stderr)
    return file


def claim(plan: Plan, plan_file: Path) -> None:
    """Record the plan as the folder's, and move results of other settings out of its way."""
    folder = Path(plan.folder)
    if LastRun.load(folder) is None and any(folder.glob("work/*/*/*.parquet")):
        _say_record_is_remade(folder)
    for step, names in plan.results.items():
        if plan.is_published(step):
            continue
        for output in folder.glob(f"work/{step}/*/*.parquet"):
            output.unlink()  # it would say that its result files are in place
        others = [path for pattern in _OTHER_RESULTS[step] for path in folder.glob(pattern)]
        for path in filter(Path.is_file, [*(folder / name for name in names), *others]):
            aside = folder / OUTDATED / path.relative_to(folder)
            aside.parent.mkdir(parents=True, exist_ok=True)
            path.replace(aside)
    LastRun(list(plan.jobs), str(plan_file)).save(folder)


def _say_record_is_remade(folder: Path) -> None:
    record = folder / last_run.FILE
    say(runs.cache_made_again(str(record), is_missing=not record.exists()))


def restrict_patient_files(plan: Plan) -> None:
    """Shut out whoever cannot read the data now, which may have been more open at the last run."""
    if plan.readers.everyone:
        return
    folder = Path(plan.folder)
    paths = [part / name for part in (folder, folder / OUTDATED) for name in _PATIENT_TABLES]
    paths += folder.glob(".*.partial")
    for part in (folder / "work", folder / "logs"):
        paths += [part, *part.rglob("*")]
    restrict(paths, plan.readers)


def restrict(paths: list[Path], readers: Readers) -> None:
    """Warn if that cannot be done, as for a colleague's files or on a disk without modes."""
    still_open = []
    for path in paths:
        try:
            readers.restrict(path)
        except FileNotFoundError:
            pass
        except OSError:
            still_open.append(path)
    if still_open:
        _warn_once(f"odtr: {still_open[0]} is more open than the data. Ask its owner to close it.")


@cache
def _warn_once(text: str) -> None:
    print(text, file=sys.stderr)


def tidy(plan: Plan) -> None:
    """Delete what a killed write left, second copies of the data, and old results once new ones
    have taken their place."""
    for output in map(Path, map(plan.output, plan.jobs)):
        if output.parent.name == "data" and output.is_file():
            (prepared_folder(plan.folder) / output.name).unlink(missing_ok=True)
    for path in Path(plan.folder).rglob(".*.partial"):
        path.unlink(missing_ok=True)
    if all(map(plan.is_published, plan.results)):
        shutil.rmtree(Path(plan.folder, OUTDATED), ignore_errors=True)


def clean(folder: Path, plan: Plan | None, *, everything: bool) -> tuple[int, int]:
    """Delete the fits that neither the last run nor `plan` uses. Returns their number and bytes."""
    with lock(folder):
        kept = set() if everything else _jobs_in_use(folder, plan)
        unused = [
            path
            for part in ("work", "logs")
            for path in folder.glob(f"{part}/*/*/*.*")
            if path.relative_to(folder / part).with_suffix("").as_posix() not in kept
        ]
        freed = sum(path.stat().st_size for path in unused)
        for path in unused:
            path.unlink()
        shutil.rmtree(folder / "work" / "plans", ignore_errors=True)  # the first release's
        shutil.rmtree(prepared_folder(folder), ignore_errors=True)
        return sum(path.suffix == ".parquet" for path in unused), freed


def _jobs_in_use(folder: Path, plan: Plan | None) -> set[str]:
    last = LastRun.load(folder) or _recovered_record(folder)
    if not (last or plan):
        raise InputError(runs.fits_in_use_unknown(str(folder), str(folder / last_run.FILE)))
    return {*(last.jobs if last else []), *(plan.jobs if plan else [])}


def _recovered_record(folder: Path) -> LastRun | None:
    """The last run is the one whose results are in the folder, if its plan is still kept."""
    for path in sorted(CACHE.glob("*.json"), key=os.path.getmtime, reverse=True):
        plan = Plan.load_if_whole(path)
        is_this_folders = plan and Path(plan.folder).resolve() == folder.resolve()
        if plan and is_this_folders and plan.is_published(next(iter(plan.results))):
            _say_record_is_remade(folder)
            record = LastRun(list(plan.jobs), str(path))
            record.save(folder)
            return record
    return None
