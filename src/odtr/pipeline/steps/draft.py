"""A first rule for one stage under `method: auto`, which the earlier stages' targets need."""

from dataclasses import replace

from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.blip import Inputs, Settings
from odtr.pipeline.steps.fitting import fit_resources
from odtr.rules.choice import Choice
from odtr.rules.fits import Decisions
from odtr.rules.methods.auto.backward_pass import BackwardPass
from odtr.rules.methods.auto.joint import JointLearner


def run(settings: Settings, inputs: Inputs) -> Decisions:
    place = settings.place
    rule = settings.rule
    cohort = inputs.cohort.get()
    propensity = inputs.chain[0].propensities.stored if rule.min_probability else None
    choice = Choice.of(inputs.sample(place, None), rule, propensity).supported()
    joint = JointLearner([choice], [inputs.sample(place, 0)], 1, 0)
    later = {t: x for link in inputs.chain if link.d for t, x in link.decisions.regrets.items()}
    backward = BackwardPass(
        cohort, inputs.chain, choice.sample.training, inputs.draws, rule.cap, rule.sign
    )
    fitted = joint.fit(backward.targets({place.stage: choice.free}, {}, later))
    made = Decisions.of(cohort, {place.stage: joint.rules(fitted.blips)[0]}, [], 0)
    return Decisions(made.policies, made.rules, regrets=joint.regrets(fitted, made.treatments))


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(replace(size, imputations=1))


STEP = Step("draft", "draft_rule", Settings, Inputs, Decisions, run, resources, arrays_only=True)
