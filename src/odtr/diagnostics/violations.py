"""Practical violations of positivity under a regime: a treatment that nobody got, or that such
patients hardly ever got; a stage at which nearly all such patients are censored; a dose beyond
those that were given. In each case the estimate rests on the outcome models alone."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from odtr.arrays import Array, pick, thinned
from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence
from odtr.inference.scores import NO_CAP
from odtr.messages import estimates as say
from odtr.messages.message import Message
from odtr.positivity.followers import Following
from odtr.positivity.groups import Group, lacking
from odtr.positivity.recurrence import is_chance
from odtr.regimes.policy import Policy
from odtr.rules.fits import Decisions

RARE = 0.025  # a propensity below this is a practical violation of positivity
OFTEN_RARE = 0.1  # the share of patients who meet one, above which it is warned of
SELDOM_FOLLOWED = 0.2  # likewise for staying observed; shrunken models give 0.15 for a true 0
_MATTERS = 0.01  # the share of a stage's patients
_MOST_ROWS = 100_000
_BEYOND = 0.01  # likewise


def never_given(evidence: Evidence, name: str) -> Iterator[tuple[str, str]]:
    """Each treatment that the regime gives where nobody got it, with the stage's title."""
    cohort = evidence.cohort
    for t in cohort.treated:
        stage = cohort.stages[t]
        rows = cohort.decides(t)
        fit = evidence.held_out(name)[t]
        for arm, level in enumerate(stage.levels):
            told = fit.decision == arm if fit.chances is None else fit.chances[:, arm]
            if round(float(told[rows].sum())) and not (cohort.treatment(t)[rows] == arm).any():
                yield level, stage.title


def lacking_support(evidence: Evidence, name: str) -> list[Message]:
    """Among those who have followed it so far: what it would give the others is never asked.

    Marginal weights reach nearly everyone, and so hide a treatment that the followers themselves
    never get, such as a fifth month of a drug that is given for four. Both are looked at.
    """
    cohort = evidence.cohort
    following = evidence.following(name)
    given = {t: (following.stages[t].decision, following.stages[t].chances) for t in cohort.treated}
    found = _unsupported(cohort, given, following.followed)
    if following.stages[0].marginal is not None:
        found += _unsupported(cohort, given, lambda t: following.reach(t) > 0)
    return list(dict.fromkeys(found))


def lacking_in_advice(cohort: Cohort, stages: dict[int, Decisions]) -> list[Message]:
    """Of a saved rule. It is among all patients, since any of them may come to be advised."""
    policies = {t: made.policies[t] for t, made in stages.items()}
    given = {t: (x.treatment, x.chances(cohort.treatment(t))) for t, x in policies.items()}
    return _unsupported(cohort, given, lambda t: np.ones(cohort.n, bool))


def _unsupported(
    cohort: Cohort, given: dict[int, tuple[Array, Array | None]], among: Callable[[int], Array]
) -> list[Message]:
    """`given` is each stage's treatment and, if that is left to chance, the chance of each."""

    def assigned_at(t: int, level: str) -> Array:
        (told, chances), levels = given[t], cohort.stages[t].levels
        arm = levels.index(level)
        return (
            told == arm if chances is None else (chances[:, arm] > 0) & (cohort.treatment(t) != arm)
        )

    found = []
    for t, (_, chances) in given.items():
        stage = cohort.stages[t]
        received = cohort.treatment(t)
        rows = thinned(cohort.decides(t) & among(t), _MOST_ROWS)
        for arm, level in enumerate(stage.levels):
            assigned = rows & assigned_at(t, level)
            least = _MATTERS * rows.sum()
            if not (assigned.any() and (received[cohort.decides(t)] == arm).any()):
                continue  # `never_given` reports that
            affected = [
                group
                for group in lacking(cohort, stage.history, rows, received == arm)
                if (group.members & assigned[rows]).sum() >= least
                and not is_chance(cohort, t, arm, group, among)
            ]
            if not affected and chances is None and least <= assigned.sum() < rows.sum():
                # The regime may itself pick them out.
                def picked(other: int, level: str = level) -> Array:
                    return among(other) & assigned_at(other, level)

                groups = lacking(cohort, [], assigned, received == arm)
                affected = [x for x in groups if not is_chance(cohort, t, arm, x, picked)]
            found += [_described(group, level, stage.title, cohort) for group in affected]
    return found


def _described(group: Group, level: str, title: str, cohort: Cohort) -> Message:
    two = all(stage.arms <= 2 for stage in cohort.stages)
    return say.unsupported_group(
        condition=group.text if group.conditions else None,
        patients=group.members.sum(),
        got=group.got,
        treatment=None if two and level.casefold() in ("1", "yes", "true") else level,
        stage=title if len(cohort.treated) > 1 else None,
    )


def rarely_treated(evidence: Evidence, following: Following) -> float:
    """The share who, under the regime, come to a treatment that such patients rarely get."""
    share = 0.0
    already = np.zeros(evidence.cohort.n)
    for t in evidence.cohort.treated:
        stage = following.stages[t]
        seldom = evidence.propensity(t) < RARE
        if stage.chances is not None:  # keeping a rare treatment asks nothing of the data
            seldom[np.arange(len(seldom)), stage.treatment] = False
        rare = stage.under_regime(seldom) * evidence.cohort.decides(t) * (1 - already)
        share += evidence.mean(np.minimum(following.reach(t), evidence.cap) * rare).value
        already = already + rare
    return min(share, 1.0)


def seldom_followed(evidence: Evidence, name: str) -> float:
    """The share who, under the regime, reach a stage where nearly all such patients are lost."""
    cohort = evidence.cohort
    share = 0.0
    reach = np.ones(evidence.cohort.n)
    for t, stage in enumerate(evidence.held_out(name)):
        if cohort.stages[t].leaving.censoring:
            treated = (
                reach * stage.follows / pick(evidence.propensity(t), stage.treatment).clip(1e-6)
            )
            rows = cohort.at_risk(t) & (evidence.stay(t) < SELDOM_FOLLOWED)
            share += evidence.mean(np.minimum(treated, evidence.cap) * rows).value
        reach = np.minimum(reach * stage.weight * stage.follows, NO_CAP)
    return min(share, 1.0)


def beyond_doses(cohort: Cohort, policies: Mapping[int, Policy]) -> Message | None:
    """At the stage where a shift takes most patients outside the doses that were given."""
    found = []
    for t, policy in policies.items():
        if cohort.stages[t].decision.is_dose and (rows := cohort.decides(t)).any():
            assert policy.doses is not None and policy.moves is not None
            doses, seen = policy.doses[rows], policy.doses[rows, 0]
            outside = policy.moves[rows] * ((doses < seen.min()) | (doses > seen.max()))
            found.append((float(outside.sum(axis=1).mean()), t, seen.min(), seen.max()))
    share, t, low, high = max(found, default=(0, 0, 0, 0))
    if share <= _BEYOND:
        return None
    # Rounded inward: the limits are single patients' doses, and the remedy must stay within them.
    unit = 10.0 ** (np.floor(np.log10(high - low or 1)) - 1)
    low, high = (
        round(float(x * unit), 9)
        for x in (np.ceil(low / unit - 1e-9), np.floor(high / unit + 1e-9))
    )
    return say.outside_doses_seen(share, cohort.stages[t].title, low, high)
