"""The messages that reading a study gives rise to."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.spec.model import FileOptions


@dataclass
class Log:
    """Reading goes on after a refusal for as long as it can, so that the user learns of all the
    problems at once."""

    problems: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)  # warnings too

    def add(self, message: Message) -> None:
        (self.problems if message.level == "refusal" else self.notes).append(message)

    def extend(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.add(message)

    def stop_if_refused(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def cells(self, sheet: Sheet, options: FileOptions | None = None) -> Cells:
        """A sheet's cells, whose messages come here."""
        if sheet.notes is not self.notes:
            self.notes += sheet.notes
            sheet = replace(sheet, notes=self.notes)
        return Cells(sheet, options or FileOptions(), self.problems)
