"""What the steps share in which the folds meet: every regime's fits, and how they are read."""

from dataclasses import dataclass

from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence, Question, RegimeFits
from odtr.estimators.families import Family, FamilyFits
from odtr.messages.frozen import rule_judged_on_its_training_data
from odtr.nuisance.pooled.state import State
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


def reason_to_claim_nothing(found: Remarks, name: str, reference: str) -> str:
    """About a regime's difference from another, in a child analysis. Empty if there is none."""
    if name in found.thin:
        return str(found.thin[name])
    if reference in found.thin:
        return f"for '{reference}', {found.thin[reference]}"
    seen = (x for x in found.notes if x.is_a(rule_judged_on_its_training_data))
    reasons = [x for x in seen if x.fields["rule"] == name] + [x for x in found.notes if x.is_bias]
    return str(reasons[0]) if reasons else ""
