"""Keep the stages and the cohort that checking makes, so that the data are read only once.

They are the outputs of the first jobs. Nothing goes to the results folder before a run, so they
wait elsewhere until `hand_over` copies them. A later check takes them from either place.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from odtr.access import readers_of
from odtr.data.design.cohort import Cohort
from odtr.data.design.scope import with_window
from odtr.data.design.study_table import Account, StudyTable
from odtr.data.preparation import preparation_settings
from odtr.errors import InputError
from odtr.files import digest
from odtr.intake import Intake
from odtr.messages import runs
from odtr.pipeline.checking import Checked, Prepared
from odtr.pipeline.steps import prepare
from odtr.pipeline.task import Task, Tasks
from odtr.runs.job import refuse_if_changed
from odtr.runs.plan import output_of, prepared_folder
from odtr.runs.repair import say
from odtr.spec.model import POOLED_WINDOW
from odtr.storage.codec import PART
from odtr.storage.table import DamagedFile, OutputFile, StoredOutput, write_output
from odtr.storage.wholeness import is_whole


@dataclass(frozen=True)
class CheckedData:
    intake: Intake
    tasks: Tasks
    inputs: prepare.Inputs  # of the job that makes the cohort
    study: Task[StudyTable] | None  # the job before it, if there is one
    folder: str  # of the results

    def check(self) -> Checked:
        """As `Intake.check`, but from the kept tables if the data and their keys are unchanged."""
        try:
            return self.intake.check(self._kept())
        except DamagedFile as damaged:
            damaged.path.unlink(missing_ok=True)
            say(runs.cache_made_again(str(damaged.path), is_missing=False))
            return self.check()

    def keep(self, checked: Checked) -> list[Path]:
        """Store those that are new. It returns the places in which they wait."""
        intake, settings = self.intake, self._settings(checked.analysis.history)
        cohort = self.tasks.add(prepare.STEP, "data", "cohort", settings, self.inputs)
        new: dict[Task[Any], object] = {}
        if self.study and not self._file(self.study):
            new[self.study] = StudyTable.of(*intake.study) if intake.recipe else checked.built
        if not self._file(cohort):
            new[cohort] = checked.cohort
        if new:
            refuse_if_changed(file for group in intake.files for file in group)
        place = prepared_folder(self.folder)
        readers = readers_of(intake.data_files, place)
        for task, output in new.items():
            write_output(self._waiting(task), output, readers, self._stamp)
        return [self._waiting(task) for task in (self.study, cohort) if task]

    def discard_all_but(self, waiting: list[Path]) -> None:
        """Those that other settings left waiting are of no more use."""
        for path in set(prepared_folder(self.folder).glob("*")) - set(waiting):
            path.unlink(missing_ok=True)

    def _kept(self) -> Prepared | None:
        analysis = self.intake.analysis
        study = self._file(self.study) if self.study else None
        if self.study and not study:
            return None
        if not (cohort := self._kept_cohort() or (study and self._cohort_from(study))):
            return None
        if not (study and analysis.timeline):
            return Prepared(None, cohort)
        # The checks that remain read only the account of the stages.
        account = StoredOutput(f"stages{PART}account", study, Account).get()
        return Prepared(StudyTable({}, account), cohort)

    def _kept_cohort(self) -> Cohort | None:
        """Pooling may have given it a shorter window of history, which is easily undone."""
        asked = self.intake.analysis.history
        for window in dict.fromkeys([asked, POOLED_WINDOW, None]):
            task = self.tasks.add(
                prepare.STEP, "data", "cohort", self._settings(window), self.inputs
            )
            if file := self._file(task):
                cohort = StoredOutput(task.name, OutputFile(file, stays_open=True), Cohort).get()
                return cohort if window == asked else with_window(cohort, asked)
        return None

    def _cohort_from(self, study: Path) -> Cohort | None:
        """The stages still serve when only the folds or the seed have changed."""
        inputs = replace(self.inputs, study=StoredOutput("", study, StudyTable))
        with suppress(InputError):  # checking from the start gives every problem its place
            return prepare.run(self._settings(self.intake.analysis.history), inputs)
        return None

    def _settings(self, window: int | None) -> prepare.Settings:
        analysis = self.intake.analysis.model_copy(update={"history": window})
        return prepare.Settings(preparation_settings(analysis))

    def _file(self, task: Task[Any]) -> Path | None:
        for path in filter(
            is_whole, (Path(output_of(self.folder, task.name)), self._waiting(task))
        ):
            with suppress(DamagedFile):  # the job that reads it will say so
                if OutputFile(path).stamp == self._stamp:
                    return path
        return None

    @property
    def _stamp(self) -> str:
        """A renamed file keeps its fits, but the notes of the checks must give its new name."""
        return digest([path.name for path in self.intake.paths])

    def _waiting(self, task: Task[Any]) -> Path:
        return prepared_folder(self.folder) / Path(output_of(self.folder, task.name)).name
