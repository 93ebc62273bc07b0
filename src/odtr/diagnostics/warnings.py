"""The warnings about regimes and rules. Each cause is said once, whichever of them it holds for."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum

from odtr.data.design.cohort import Outline
from odtr.messages.message import Message
from odtr.messages.uncoded import warning
from odtr.spec.labels import is_number


@dataclass(frozen=True)
class Cause:
    rank: int  # from 1 for the gravest
    heading: str
    remedy: str
    is_thin_support: bool = False  # the verdict then claims nothing for the regime


_SMALLER_CHANGE = "Ask about a smaller change to usual care, such as `{nudge}`"
_FOR_USUAL_CARE = "For usual care only more patients, or an earlier `horizon`, can help."


class Kind(Enum):
    NOT_JUDGED = Cause(
        1,
        "A saved rule is unlike the cross-fitted rules, so their estimate says little about it.",
        "Name a few `tailoring` variables, or set `shared: true` under `method: auto`.",
    )
    UNSEEN = Cause(
        1,
        "Positivity fails: some patients were hardly ever treated, or kept uncensored, in the way "
        "that is asked about.",
        "Leave them out with `cohort`, or let them keep `usual()`.",
        is_thin_support=True,
    )
    BEYOND = Cause(1, "A shift goes beyond the doses that were given.", "", is_thin_support=True)
    FEW = Cause(
        2,
        "Too few patients carry the estimate: the effective sample size is small, so it leans on "
        "the outcome models and its interval may be too narrow.",
        f"{_SMALLER_CHANGE}, or about fewer stages.",
        is_thin_support=True,
    )
    RARE = Cause(
        4, "Positivity is weak: clinicians seldom do what is asked about.", f"{_SMALLER_CHANGE}."
    )
    SHIFT = Cause(
        4, "The change of dose is poorly estimated.", "Try a smaller shift, or more `learners`."
    )
    FRAGILE = Cause(
        5,
        "A handful of patients, or the choice of method, decides the result.",
        "Check those patients' records, and trust only what the cross-checks agree on.",
    )
    UNCLEAR = Cause(
        6,
        "The blip (the treatment's effect) may be zero, so some advice may be noise.",
        "",
    )


@dataclass(frozen=True)
class Doubt:
    kind: Kind
    text: str  # a phrase about the regime
    remedy: str = ""  # of its own, besides its kind's
    is_about_advice: bool = False  # and not about the estimate


def doubt_remarks(
    doubts: dict[str, list[Doubt]], cohort: Outline, usual: str | None, rules: Collection[str] = ()
) -> list[Message]:
    """`doubts` are by regime. `usual` names the one that is usual care."""
    remarks = []
    for kind in Kind:
        own = {name: [x for x in found if x.kind is kind] for name, found in doubts.items()}
        if not (own := {name: found for name, found in own.items() if found}):
            continue
        sentences = [kind.value.heading]
        remedies = list[str]()
        for name, found in own.items():
            subject = "Rule" if name in rules else "Regime"
            sentences.append(f"{subject} '{name}': {'; '.join(x.text for x in found)}.")
            remedies += [x.remedy for x in found]
        sentences += dict.fromkeys(remedies)
        changes_care = kind in (Kind.UNSEEN, Kind.FEW, Kind.RARE)
        if not changes_care or set(own) != {usual}:
            sentences.append(kind.value.remedy.format(nudge=_nudge(cohort)))
        if changes_care and usual in own:
            sentences.append(_FOR_USUAL_CARE)
        remarks.append(warning(" ".join(filter(None, sentences)), kind.value.rank))
    return remarks


def _nudge(cohort: Outline) -> str:
    stages = [cohort.stages[t] for t in cohort.treated]
    common = [x for x in stages[0].levels if all(x in stage.levels for stage in stages)]
    if not common:
        return "usual() + 1 if chance(0.25) else usual()" if stages[0].is_dose else "usual()"
    return (
        f"{common[-1] if is_number(common[-1]) else repr(common[-1])} if chance(0.25) else usual()"
    )
