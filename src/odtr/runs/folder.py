"""A results folder between runs: its lock, its readers, outdated results and unused fits."""

import errno
import fcntl
import json
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import IO

from odtr.access import Readers
from odtr.errors import InputError
from odtr.files import write_text
from odtr.runs.plan import Plan

OUTDATED = "outdated"
_LAST_RUN = Path("work", "last_run.json")  # the names of its jobs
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
            remedy = "Wait for it to end, or stop it."
            raise InputError(f"another run is writing to {folder}. {remedy}") from None
        remedy = f"Start no other run on {folder}."
        print(f"odtr: this file system has no locks. {remedy}", file=sys.stderr)
    return file


def claim(plan: Plan) -> None:
    """Record the plan as the folder's, and move results of other settings out of its way."""
    folder = Path(plan.folder)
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
    write_text(folder / _LAST_RUN, json.dumps(list(plan.jobs)))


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
    """Delete what a killed write left, and old results once new ones have taken their place."""
    for path in Path(plan.folder).rglob(".*.partial"):
        path.unlink(missing_ok=True)
    if all(map(plan.is_published, plan.results)):
        shutil.rmtree(Path(plan.folder, OUTDATED), ignore_errors=True)


def clean(folder: Path, plan: Plan | None, *, everything: bool) -> tuple[int, int]:
    """Delete the fits that neither the last run nor `plan` uses. Returns their number and bytes."""
    with lock(folder):
        kept = set(plan.jobs if plan else [])
        if (folder / _LAST_RUN).is_file():
            kept.update(json.loads((folder / _LAST_RUN).read_bytes()))
        elif not (plan or everything):
            raise InputError(
                f"{folder}: it does not say which fits are in use. Name its analysis file, or add "
                "--all."
            )
        kept = set() if everything else kept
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
        return sum(path.suffix == ".parquet" for path in unused), freed
