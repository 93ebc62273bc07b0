"""Whether the rule that is saved is like the rules that were judged.

Cross-fitting estimates the value of the folds' rules. The saved rule is learned once more, from
everyone, and in a small study it can be another rule altogether. So its advice is compared with
theirs, and it is scored with their held-out nuisance models. That score is too good, as the rule
has seen these patients: it can show that the saved rule is worse, and never that it is better.
"""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Runs
from odtr.inference.scores import StageFit, value_scores
from odtr.messages import estimates as say
from odtr.messages.message import Message
from odtr.positivity.followers import Following
from odtr.rules.fits import Decisions
from odtr.rules.stage_rule import Advice

STEADY = 0.75  # the agreement that every stage needs
_SMALL_STAGE = 0.05  # a stage that under this share of the patients face does not count


@dataclass(frozen=True)
class SavedRule:
    regime: str
    agreement: float  # with the folds' rules, over all decisions
    lowest_agreement: float  # of any stage
    score: float
    difference: float  # of that from the estimate
    difference_low: float
    difference_high: float
    unlike_judged: str  # why the estimate cannot be taken for this rule's, if it cannot


def answers(advice: Advice, arms: int) -> Array:
    """The treatment, or one past the last where the choice is the clinician's."""
    return np.where(advice.defers, arms, advice.treatment)


def fold_agreement(
    evidence: Evidence, name: str, t: int, saved: Decisions, stakes: Array | None = None
) -> list[float]:
    """For each fold's rule, the share of a stage's patients whom it advises like the saved one."""
    rows = evidence.cohort.decides(t)
    arms = evidence.cohort.stages[t].arms
    ours = answers(saved.advice[t], arms)[rows]
    folds = evidence.decisions(name, t)
    return [
        float(np.average(answers(fold.advice[t], arms)[rows] == ours, weights=stakes))
        for fold in folds
    ]


def compare_saved_rule(
    evidence: Evidence, name: str, saved: dict[int, Decisions]
) -> tuple[SavedRule, list[Message]]:
    """With the findings, if any, that make it unlike the folds' rules."""
    cohort = evidence.cohort
    stages = _under_saved_rule(evidence, name, saved)
    following = Following(stages, evidence.weights, evidence.cap)
    sizes = {}
    for t in saved:
        decides = cohort.decides(t)
        if decides.any() and not following.never_faces(t, cohort.at_risk(t), decides):
            sizes[t] = int(cohort.decides(t).sum())
    agreement = {t: float(np.mean(fold_agreement(evidence, name, t, saved[t]))) for t in sizes}
    counted = [t for t in sizes if sizes[t] >= _SMALL_STAGE * max(sizes.values())]
    lowest = min((agreement[t] for t in counted), default=1.0)
    scores = [value_scores(x, evidence.cap) for x in (stages, evidence.held_out(name))]
    change = evidence.interval([[evidence.mean(scores[0] - scores[1])]])
    reasons = []
    unsteady = [
        cohort.stages[t].title
        for t in counted
        if agreement[t] < STEADY and not _agrees_where_it_matters(evidence, name, t, saved[t])
    ]
    if unsteady:
        reasons.append(say.rule_unsteady(unsteady, lowest))
    if max(evidence.sign * change.ci_low, evidence.sign * change.ci_high) < -1e-12:
        reasons.append(say.rule_scores_worse(abs(change.estimate)))
    estimate = evidence.pool(evidence.runs(name, evidence.question.estimators[0])).value
    row = SavedRule(
        regime=name,
        agreement=sum(agreement[t] * sizes[t] for t in sizes) / sum(sizes.values()) if sizes else 1,
        lowest_agreement=lowest,
        score=estimate + change.estimate,
        difference=change.estimate,
        difference_low=change.ci_low,
        difference_high=change.ci_high,
        unlike_judged=say.together(reasons),
    )
    return row, reasons


def as_saved(evidence: Evidence, name: str, saved: Decisions) -> Runs:
    """The estimates, moved by the change from the folds' rules to this one. It is for an outcome
    that the rule was not fitted to, on which rules that tie on the main one may differ widely."""
    stages = _under_saved_rule(evidence, name, dict.fromkeys(evidence.cohort.treated, saved))
    ours, theirs = (value_scores(x, evidence.cap) for x in (stages, evidence.held_out(name)))
    change = evidence.mean(ours - theirs)
    return [
        [
            replace(x, value=x.value + change.value, influence=x.influence + change.influence)
            for x in repeats
        ]
        for repeats in evidence.runs(name, evidence.question.estimators[0])
    ]


def _agrees_where_it_matters(evidence: Evidence, name: str, t: int, saved: Decisions) -> bool:
    """Among dozens of stages, close calls alone take one below the mark. So for a rule from pooled
    fits, each patient also counts by the size of their blip."""
    stakes = np.abs(np.nan_to_num(saved.advice[t].blip))[evidence.cohort.decides(t)]
    if name not in evidence.question.one_step or not stakes.any():
        return False
    return bool(np.mean(fold_agreement(evidence, name, t, saved, stakes)) >= STEADY)


def _under_saved_rule(evidence: Evidence, name: str, saved: dict[int, Decisions]) -> list[StageFit]:
    """The folds' held-out nuisance models, with the saved rule's treatments."""
    judged = evidence.held_out(name)
    stages = list(judged)
    for t, made in saved.items():
        policy = made.policies[t]
        received = evidence.cohort.treatment(t)
        stages[t] = replace(
            judged[t],
            decision=policy.treatment,
            chances=policy.chances(received),
            regime_probability=policy.probability_of(received, evidence.propensity(t)),
        )
    return stages
