"""What a rule that was learned elsewhere gives each patient. It comes from a file, or else from one
training set of the main analysis, and is then judged on another outcome."""

from dataclasses import dataclass, replace

from odtr.data.design.cohort import Cohort
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.regimes.policy import policy_at
from odtr.rules.applying import ForeignStage, applied, foreign_blips
from odtr.rules.fits import Decisions
from odtr.rules.methods.registry import kind_modules
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    stages: dict[int, ForeignStage]  # by treated step. Without a file, their rules are the inputs'
    aliases: dict[str, str]  # the cohort's names for the rule's variables, where they differ


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    # By the main analysis's treated steps, which are the same decisions in the same order.
    learned: dict[int, Source[Decisions]]


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort, stages = inputs.cohort.get(), dict(settings.stages)
    if not inputs.learned:
        blips = foreign_blips(cohort, stages, settings.aliases)
        return replace(applied(cohort, stages, settings.aliases), blips=blips)
    made = {t: (s, source.get()) for t, (s, source) in zip(stages, inputs.learned.items())}
    if not any(decisions.rules for _, decisions in made.values()):  # a member of a family
        reads = {t: decisions.reads[s] for t, (s, decisions) in made.items()}
        return Decisions({t: policy_at(cohort, t, x[0]) for t, x in reads.items()}, reads=reads)
    stages = {t: replace(stages[t], rule=decisions.rules[s]) for t, (s, decisions) in made.items()}
    return applied(cohort, stages, settings.aliases)


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources(size.width + (2 + size.arms**2) * size.stages)


def loads(settings: Settings) -> list[str]:
    return kind_modules()


STEP = Step(
    "apply", "apply_rule", Settings, Inputs, Decisions, run, resources, loads, arrays_only=True
)
