"""What a rule's script uses to read its declared inputs and write its declared output.

The script's arguments are its output, its log and any result files. Standard input holds the
rule's `request` and then its input files, each ended by a NUL: a command line is too short.
"""

import json
import os
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, Generic

from odtr.access import Readers, readers_of
from odtr.errors import InputError
from odtr.files import DataFile, checksum
from odtr.messages import runs
from odtr.pipeline.steps.base import Inputs, Output, Settings, Step
from odtr.runs.imports import arrays_only
from odtr.runs.job_log import DONE, FAILED, STARTED
from odtr.runs.sources import current_digest
from odtr.storage.codec import PART, Decoder, Source, decode, encode
from odtr.storage.table import DamagedFile, OutputFile, StoredOutput, write_output

_MOST_OPEN = 150  # files; macOS allows a process 256


class Job(Generic[Settings, Inputs, Output]):
    def __init__(
        self, step: Step[Settings, Inputs, Output], output: Path, request: str, files: list[Path]
    ) -> None:
        self._step = step
        self._output = output
        self._request = json.loads(request)
        self._files = files
        few = len(files) <= _MOST_OPEN
        self._declared = {file.name: OutputFile(file, stays_open=few) for file in self._files}
        self._data: list[DataFile] = []
        self.settings: Settings = decode(step.settings, self._request["settings"])

    def read(self) -> Inputs:
        return Decoder(source=cache(self._source)).decode(
            self._step.inputs, self._request["inputs"]
        )

    def earlier_outputs(self) -> Iterator[Output]:
        """What the same code made in this job's place, under other settings."""
        label = self._output.name.partition(".")[0]
        for path in self._output.parent.glob(f"{label}.*.parquet"):
            with suppress(DamagedFile, OSError):
                if (file := OutputFile(path)).stamp == self._request["code"]:
                    yield StoredOutput(label, file, self._step.output).get()

    def readers(self, folder: Path) -> Readers:
        """Who may read what this job writes there about patients: those who may read its inputs."""
        return readers_of(self._files, folder)

    def results_folder(self) -> Path:
        """Where the result files go. The output vouches for them, so no older one may stay."""
        for old in self._output.parent.glob("*.parquet"):
            old.unlink()
        return Path(sys.argv[3]).parent

    def write(self, output: Output) -> None:
        code = self._request["code"]
        if current_digest(self._step, self.settings) != code:
            raise InputError(runs.code_changed_during_run(self._step.rule))
        refuse_if_changed(self._data)
        for fit in getattr(output, "fits", []):
            print(json.dumps(encode(fit)))
        write_output(self._output, output, self.readers(self._output.parent), code)

    def _source(self, name: str, kind: type[Any]) -> Source[Any]:
        if kind is Path:  # a user's file goes by its checksum, so that renaming it reruns nothing
            paths = [x for x in self._files if x not in (f.path for f in self._data)]
            found = (path for path in paths if checksum(path) == name)
            self._data.append(DataFile(next(found, paths[0]), name))
            return self._data[-1]
        file = f"{Path(name.partition(PART)[0]).name}.parquet"
        if file not in self._declared:
            raise LookupError(f"{name} is not among the inputs of rule {self._step.rule}")
        return StoredOutput(name, self._declared[file], kind)


def refuse_if_changed(files: Iterable[DataFile]) -> None:
    """What was made from them is about to be stored under their checksums."""
    for file in files:
        if checksum(file.path) != file.name:
            raise InputError(runs.data_changed_during_run(str(file.path)))


@contextmanager
def job(step: Step[Settings, Inputs, Output]) -> Iterator[Job[Settings, Inputs, Output]]:
    """Log all output. A failure's cause also goes to the terminal, as the disk may be full."""
    output, log = map(Path, sys.argv[1:3])
    terminal = os.dup(2)
    start = time.process_time()
    try:
        request, *names = map(os.fsdecode, sys.stdin.buffer.read().split(b"\0"))
        files = [Path(name) for name in names if name]
        log.unlink(missing_ok=True)
        readers_of(files, log.parent).create(log)  # an error may quote the data
        with log.open("w") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        print(f"{STARTED} {output}", flush=True)
        this = Job(step, output, request, files)
        with arrays_only() if step.needs_only_arrays(this.settings) else nullcontext():
            yield this
        print(f"{DONE} {time.process_time() - start:.3f} CPU seconds.", flush=True)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, InputError):
            cause = " ".join(str(error).split())
        elif isinstance(error, DamagedFile):
            with suppress(OSError):
                error.path.unlink()
            cause = runs.cache_damaged_during_run(str(error.path)).text
        elif isinstance(error, OSError):
            cause = f"{error.filename or log}: {error.strerror}"
        with suppress(OSError):
            print(f"{traceback.format_exc()}{FAILED} {cause}", flush=True)
        os.write(terminal, f"\nodtr: {cause}\n".encode())
        sys.exit(1)
    finally:
        os.close(terminal)
