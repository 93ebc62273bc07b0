"""The warnings about regimes and rules. Each cause is said once, whichever of them it holds for."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from odtr.data.design.cohort import Outline
from odtr.messages import estimates as say
from odtr.messages.message import Kind, Message
from odtr.spec.labels import is_number

# The verdict claims nothing for a regime whose estimate has one of these.
_THIN_SUPPORT = (
    say.positivity_violated,
    say.doses_extrapolated,
    say.few_followers,
    say.not_represented,
)


@dataclass(frozen=True)
class Doubt:
    kind: Kind[...]  # the warning that reports it
    finding: Message
    is_about_advice: bool = False  # and not about the estimate

    @property
    def is_thin_support(self) -> bool:
        return self.kind in _THIN_SUPPORT and not self.is_about_advice


def regime_warnings(
    doubts: dict[str, list[Doubt]],
    cohort: Outline,
    usual: str | None,
    rules: Collection[str] = (),
    in_use: Collection[str] = (),
) -> Iterator[Message]:
    """`doubts` are by regime. `usual` names the one that is usual care, and `rules` those that were
    learned. `in_use` are the settings that no remedy should name."""

    def findings(kind: Kind[...]) -> say.Findings:
        own = {name: [x.finding for x in found if x.kind is kind] for name, found in doubts.items()}
        return {name: found for name, found in own.items() if found}

    learned, is_staged = list(rules), len(cohort.stages) > 1
    if found := findings(say.saved_rule_differs):
        yield say.saved_rule_differs(found, learned, list(in_use))
    if found := findings(say.positivity_violated):
        yield say.positivity_violated(found, learned, usual, all(cohort.randomised), is_staged)
    if found := findings(say.doses_extrapolated):
        yield say.doses_extrapolated(found, learned)
    example = _smaller_change(cohort)
    if example and "chance" in in_use:
        example = ""
    if found := findings(say.not_represented):
        yield say.not_represented(found, learned, usual, example, is_staged)
    if found := findings(say.few_followers):
        yield say.few_followers(found, learned, usual, example, is_staged)
    if found := findings(say.rare_treatment):
        yield say.rare_treatment(found, learned, usual, example, is_staged)
    if found := findings(say.poor_dose_weights):
        yield say.poor_dose_weights(found, learned)
    if found := findings(say.fragile_estimate):
        yield say.fragile_estimate(found, learned)
    if found := findings(say.unclear_blip):
        yield say.unclear_blip(found, learned, list(in_use))


def _smaller_change(cohort: Outline) -> str | None:
    """A regime, as an expression, that is close to usual care. A trial has none."""
    if all(cohort.randomised):
        return None
    stages = [cohort.stages[t] for t in cohort.treated]
    common = [x for x in stages[0].levels if all(x in stage.levels for stage in stages)]
    if not common:
        return (
            "usual() + 1 if chance(0.25) else usual()" if stages[0].decision.is_dose else "usual()"
        )
    return (
        f"{common[-1] if is_number(common[-1]) else repr(common[-1])} if chance(0.25) else usual()"
    )
