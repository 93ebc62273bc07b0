"""`method: auto`: the blips of all stages, fitted together, and then cross-validated selection
between their rule and simpler ones.

Each stage already has a draft, whose regrets give the first targets. The blips are fitted to those,
the targets are made again from the new blips, and the blips are fitted once more.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from odtr.arrays import Array
from odtr.rules.fits import Decisions
from odtr.rules.methods.auto.backward_pass import BackwardPass
from odtr.rules.methods.auto.blips import Blips
from odtr.rules.methods.auto.comparison import RuleComparison
from odtr.rules.methods.auto.joint import Fitted, JointLearner
from odtr.rules.methods.auto.selection import regime_candidate, select
from odtr.rules.methods.auto.static import static_candidate
from odtr.rules.methods.auto.targets import NAMES, StageTargets
from odtr.rules.methods.base import Rival
from odtr.rules.methods.pruning import pruned
from odtr.rules.stage_rule import StageRule


@dataclass(frozen=True)
class JointProblem:
    """One training set's decisions, at every treated stage."""

    learner: JointLearner
    backward: BackwardPass
    drafted_regrets: Mapping[int, Array]
    rivals: dict[str, list[Rival]]  # the user's regimes that the rule could be

    def first_pass(self) -> tuple[Fitted, list[StageTargets]]:
        """The first fit of the blips, and the targets under the rules that it gives.

        Where treatment persists, a blip that is too large makes the earlier stages' too small, by
        as many times as there are later decisions that it carries. Taking the new regrets whole
        would overshoot, and could turn the sign of an effect. So they move from the drafts' only
        as far as makes a shared blip agree with itself.
        """
        rows = {choice.sample.t: choice.free for choice in self.learner.choices}
        fitted = self.learner.fit(self.backward.targets(rows, {}, self.drafted_regrets))
        rules = dict(zip(rows, self.learner.rules(fitted.blips)))
        given = Decisions.of(self.backward.cohort, rules, [], 0).treatments
        step = 1 / (1 + self.learner.persistence(fitted))
        regrets = {
            t: step * new + (1 - step) * self.drafted_regrets[t]
            for t, new in self.learner.regrets(fitted, given).items()
        }
        return fitted, self.backward.targets(rows, given, regrets)

    def carried_error(self, fitted: Fitted) -> float:
        """How many later blips' errors each target carries."""
        return self.learner.persistence(fitted)

    def target_name(self, blips: Blips) -> str:
        return NAMES[blips.target]

    def effects(self, fitted: Fitted) -> Blips:
        """The estimates of effect, given the last fit."""
        return fitted.blips


def learn(problem: JointProblem) -> list[StageRule]:
    learner = problem.learner
    first, targets = problem.first_pass()
    fitted = learner.fit(targets, first)
    comparison = RuleComparison(
        learner.choices,
        targets,
        fitted.losses,
        fitted.blips.criterion,
        problem.backward,
        learner.narrow,
    )
    simple = [static_candidate(comparison)]
    simple += [
        regime_candidate(comparison, name, stages) for name, stages in problem.rivals.items()
    ]
    best = simple[0]
    behind = dict[str, float]()
    if fitted.blips.held_out:
        learned = learner.candidate(fitted.blips, problem.target_name(fitted.blips))
        best, behind = select(comparison, simple, learned, problem.carried_error(fitted))
    record = {"contest": {"winner": best.name, "behind_best": behind}}
    rules = [
        choice.stored(*pruned(features, rule.export() | record))
        for choice, features, rule in zip(learner.choices, best.features, best.rules)
    ]
    blips = problem.effects(fitted)
    if blips is fitted.blips and not any(best is candidate for candidate in simple):
        return rules
    effects = learner.rules(blips)
    if best is simple[0] and blips is fitted.blips and blips.is_one_constant:
        return rules  # the static rule has the better estimate of that constant
    return [
        replace(rule, effects={"features": x.features, "rule": x.rule})
        for rule, x in zip(rules, effects)
    ]
