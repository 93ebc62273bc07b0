"""Under imputation, which variables a decision may rest on.

Imputation is for values that were lost, perhaps because of what happened later. A decision that
sees which are missing then sees the future, unless the gaps were there when it was made.
"""

from odtr.data.design.cohort import Outline
from odtr.messages import regimes as say
from odtr.messages.message import Message
from odtr.spec.model import Analysis


class Missingness:
    def __init__(self, analysis: Analysis, cohort: Outline) -> None:
        declared = {stage.variable(x) for stage in cohort.stages for x in analysis.known_gaps}
        declared.update(analysis.known_gaps)
        incomplete = cohort.incomplete if analysis.imputations else []
        self.known = [name for name in incomplete if name in declared]
        self._unknown = set(incomplete) - declared
        self._dropped: dict[str, bool] = {}  # whether the user had named it
        self._readers: dict[Message, set[str]] = {}

    def usable(self, tailoring: list[str], named: bool) -> list[str]:
        for name in self._unknown.intersection(tailoring):
            self._dropped[name] = named or self._dropped.get(name, False)
        return [name for name in tailoring if name not in self._unknown]

    def imputed(self, names: list[str]) -> list[str]:
        return [name for name in names if name in self._unknown]

    def read_by(self, reader: Message, names: list[str]) -> None:
        if found := self._unknown.intersection(names):
            self._readers.setdefault(reader, set()).update(found)

    def remarks(self) -> list[Message]:
        found = [
            say.decision_on_imputed_gap(x, sorted(names)) for x, names in self._readers.items()
        ]
        if any(self._dropped.values()):
            found.append(say.tailoring_variable_imputed(sorted(self._dropped)))
        elif self._dropped:
            found.append(say.imputed_not_tailored_on(sorted(self._dropped)))
        return found
