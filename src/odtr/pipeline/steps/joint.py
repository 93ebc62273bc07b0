"""Every stage's rule on one training set, learned together from the drafts."""

from dataclasses import dataclass, replace
from importlib import import_module

from odtr.learners.super_learner import unfitted_summary
from odtr.messages.fitting import too_few_to_tailor
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Place, fit_resources
from odtr.rules.blip_covariates import tailored_blips
from odtr.rules.choice import Choice
from odtr.rules.fits import Chain, Decisions
from odtr.rules.methods.auto.backward_pass import BackwardPass
from odtr.rules.methods.auto.joint import JointLearner
from odtr.rules.methods.auto.learn import JointProblem
from odtr.rules.methods.base import Rival, RuleSettings
from odtr.rules.methods.registry import joint_module_of


@dataclass(frozen=True)
class Settings:
    place: Place  # of the first treated stage
    rules: dict[int, RuleSettings]  # by treated stage
    rivals: dict[str, list[Rival]]


@dataclass(frozen=True)
class Inputs(Patients):
    chain: Chain  # from the first treated stage on, with the drafts


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    start = settings.place.stage
    first = settings.rules[start]
    learner = settings.place.learner([])
    drafts = {t: inputs.chain[t - start].decisions for t in settings.rules}
    places = {t: replace(settings.place, stage=t) for t in settings.rules}
    choices = [
        Choice(inputs.sample(places[t], None), rule, drafts[t].rules[t].constraints)
        for t, rule in settings.rules.items()
    ]
    imputed = [inputs.sample(place, 0) for place in places.values()]
    joint = JointLearner(choices, imputed, learner.inner_folds, learner.seed)
    training = settings.place.split.rows(cohort)
    backward = BackwardPass(cohort, inputs.chain, training, inputs.draws, first.cap, first.sign)
    regrets = {t: draft.regrets[t] for t, draft in drafts.items()}
    problem = JointProblem(joint, backward, regrets, settings.rivals)
    rules = import_module(joint_module_of(first.method)).learn(problem)
    fits = []
    if not joint.enough and any(choice.free.any() for choice in choices):
        fits.append((start, unfitted_summary("blip", too_few_to_tailor())))
    made = Decisions.of(cohort, dict(zip(settings.rules, rules)), fits, first.min_benefit)
    return replace(made, blips=tailored_blips(cohort, made.rules, training))


def resources(settings: Settings, size: Size) -> Resources:
    one = fit_resources(replace(size, imputations=1), size.stages / 2)
    held = size.resources(size.stages * (12 + 16 * size.arms))
    return Resources(one.mem_mb + held.mem_mb - 300, one.minutes)


def loads(settings: Settings) -> list[str]:
    return [joint_module_of(settings.rules[settings.place.stage].method)]


STEP = Step(
    "joint", "share_rule", Settings, Inputs, Decisions, run, resources, loads, arrays_only=True
)
