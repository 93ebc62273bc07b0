"""What the steps share in which the folds meet: every regime's fits, and how they are read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite

from odtr.data.design.cohort import Cohort
from odtr.estimators.competing import competing_difference
from odtr.estimators.evidence import Evidence, Question, RegimeFits
from odtr.estimators.families import Family, FamilyFits
from odtr.nuisance.pooled.state import State
from odtr.results.children import Judged
from odtr.results.claims import Difference, Grounds
from odtr.results.fitted import Asked, Fitted
from odtr.results.summary import Remarks
from odtr.rules.fits import Chain
from odtr.storage.codec import Source


@dataclass(frozen=True)
class AllFits:
    cohort: Source[Cohort]
    regimes: dict[str, RegimeFits]
    everyone: dict[str, Chain]  # each rule, learned on all patients
    states: list[Source[State]]  # by fold, if any models are pooled
    families: dict[str, FamilyFits]

    def fitted(self, question: Question) -> Fitted:
        """The choice of a member from each family is one more regime."""
        cohort = self.cohort.get()
        families = {name: Family(question, cohort, fits) for name, fits in self.families.items()}
        honest = {name: family.honest_fits() for name, family in families.items()}
        evidence = Evidence(question, cohort, self.regimes | honest)
        states = [state.get() for state in self.states]
        return Fitted(evidence, self.everyone, Asked({}, {}), [], states, families=families)


def grounds_of(evidence: Evidence, found: Remarks) -> Grounds:
    is_event = evidence.cohort.outline.outcome_kind == "event"
    return Grounds(evidence.question, is_event, found.thin, found.notes)


def with_reason(evidence: Evidence, row: Judged, reason: Callable[[Difference], str]) -> Judged:
    """The row, with any reason why nothing may be claimed for its difference."""
    names = row.regime, row.reference
    is_compared = isfinite(row.difference)
    competing = competing_difference(evidence, *names, row.difference) if is_compared else 0.0
    return replace(row, warning=reason(Difference(*names, row.difference, row.p_value, competing)))
