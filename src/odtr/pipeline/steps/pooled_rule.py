"""Every stage's rule under `method: auto` on one training set, from the pooled models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.estimators.pooled_regime import PooledRegime
from odtr.learners.super_learner import unfitted_summary
from odtr.messages.fitting import too_few_to_tailor
from odtr.nuisance.pooled.history import History
from odtr.nuisance.pooled.models import Expected
from odtr.nuisance.risk_set import Sample
from odtr.pipeline.steps import joint
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import pooled_resources
from odtr.pipeline.steps.pool import PooledModels
from odtr.regimes.policy import Policy
from odtr.rules.choice import Choice
from odtr.rules.fits import Decisions, Link, Outcomes
from odtr.rules.methods.auto.joint import JointLearner
from odtr.rules.methods.auto.learn import learn
from odtr.rules.methods.auto.policy_iteration import OneStepPass, PooledProblem
from odtr.storage.codec import Held, Source


@dataclass(frozen=True)
class Settings(joint.Settings):
    ranks_patients: bool  # a threshold is set on their gains, which needs the outcome's own scale


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    models: Source[PooledModels]


@dataclass(frozen=True)
class PooledRule:
    decisions: Decisions
    outcomes: Sequence[Outcomes]  # by step: those that it was learned from


def run(settings: Settings, inputs: Inputs) -> PooledRule:
    cohort = inputs.cohort.get()
    models = inputs.models.get()
    place = settings.place
    first = settings.rules[place.stage]
    training = place.split.rows(cohort)
    history = History(cohort, training)
    expected = list(models.expected)
    propensities = list(models.propensities)
    samples = [Sample(cohort, cohort.variables, training, t) for t in settings.rules]
    choices = [Choice.of(x, settings.rules[x.t], None).supported() for x in samples]
    allowed = {choice.sample.t: _allowed(choice) for choice in choices}

    def under(made: Decisions | None) -> OneStepPass:
        decisions = dict.fromkeys(settings.rules, made) if made else {}
        regime = PooledRegime(
            history, models.state, expected, propensities, decisions, first.sign, allowed
        )
        outcomes = regime.regressions()[0]
        everyone = np.arange(cohort.n)
        best = {
            t: Policy(regime.best(t, everyone, outcomes[t].out_of_fold[0])) for t in settings.rules
        }
        d = Held(made or Decisions(best))
        chain = [
            Link(Held(g), d if t in settings.rules else None, Held(q))
            for t, (g, q) in enumerate(zip(propensities, outcomes))
        ]
        return OneStepPass(cohort, chain, training, range(1), first.cap, first.sign)

    learner = JointLearner(choices, samples, place.inner_folds, place.learner([]).seed)
    problem = PooledProblem.of(
        learner,
        under,
        settings.rivals,
        {} if settings.ranks_patients else _hazards(history, expected),
    )
    fits = []
    if not learner.enough and any(choice.free.any() for choice in choices):
        fits.append((place.stage, unfitted_summary("blip", too_few_to_tailor())))
    made = Decisions.of(cohort, dict(zip(settings.rules, learn(problem))), fits, first.min_benefit)
    return PooledRule(made, [link.q.get() for link in problem.backward.chain])


def _allowed(choice: Choice) -> Array:
    """By patient and treatment, held-out patients too."""
    sample = choice.sample
    allowed = np.ones((sample.cohort.n, sample.stage.arms), bool)
    allowed[sample.decides] = choice.constraints.allowed(sample.cohort.variables, sample.decides)
    return allowed


def _hazards(history: History, expected: list[Expected]) -> dict[int, Array]:
    """By each stage's first step: its hazard, averaged over the treatments."""
    if history.cohort.outline.outcome_kind != "event":
        return {}
    hazards = {steps[0]: np.zeros(history.cohort.n) for steps in history.steps}
    for steps in history.steps:
        for event in (expected[t].event for t in steps):
            hazards[steps[0]] += 0 if event is None else event.mean(axis=1)
    return hazards


def resources(settings: Settings, size: Size) -> Resources:
    return pooled_resources(size, size.stages, cells=8 * size.width + size.stages * 20 * size.arms)


STEP = Step(
    "pooled_rule",
    "learn_pooled_rule",
    Settings,
    Inputs,
    PooledRule,
    run,
    resources,
    arrays_only=True,
)
