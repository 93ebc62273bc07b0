"""Under imputation, which variables a decision may rest on.

Imputation is for values that were lost, perhaps because of what happened later. A decision that
sees which are missing then sees the future, unless the gaps were there when it was made.
"""

from odtr.data.design.cohort import Outline
from odtr.messages.message import Message
from odtr.messages.phrases import listing
from odtr.messages.uncoded import note, warning
from odtr.spec.model import Analysis

_REMEDY = "If a gap was known at the decision, list its column under `known_gaps`."


class Missingness:
    def __init__(self, analysis: Analysis, cohort: Outline) -> None:
        declared = {stage.variable(x) for stage in cohort.stages for x in analysis.known_gaps}
        declared.update(analysis.known_gaps)
        incomplete = cohort.incomplete if analysis.imputations else []
        self.known = [name for name in incomplete if name in declared]
        self._unknown = set(incomplete) - declared
        self._dropped: dict[str, bool] = {}  # whether the user had named it
        self._readers: dict[str, set[str]] = {}

    def usable(self, tailoring: list[str], named: bool) -> list[str]:
        for name in self._unknown.intersection(tailoring):
            self._dropped[name] = named or self._dropped.get(name, False)
        return [name for name in tailoring if name not in self._unknown]

    def imputed(self, names: list[str]) -> list[str]:
        return [name for name in names if name in self._unknown]

    def read_by(self, reader: str, names: list[str]) -> None:
        if found := self._unknown.intersection(names):
            self._readers.setdefault(reader, set()).update(found)

    def remarks(self) -> list[Message]:
        found = [
            warning(
                f"Under imputation, {reader} rests on whether {listing(sorted(names), 4)} is "
                f"missing, which may depend on the outcome and so bias its value. {_REMEDY}"
            )
            for reader, names in self._readers.items()
        ]
        if self._dropped:
            remark = warning if any(self._dropped.values()) else note
            names = listing(sorted(self._dropped), 4)
            found.append(remark(f"No rule tailors on {names}, whose gaps are imputed. {_REMEDY}"))
        return found
