"""Refuse learners, methods and combinations that are unknown, broken or unsupported."""

from collections.abc import Iterator

from odtr.data.design.cohort import Outline
from odtr.estimators.registry import ESTIMATORS, main_estimators
from odtr.learners.base import LearnerSpec
from odtr.learners.registry import learner_problem
from odtr.messages import methods as say
from odtr.messages.learners import stack_alone
from odtr.messages.message import Message
from odtr.rules.methods.registry import METHODS
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, Learner, LearnerObject, Rule, entry_text


def specs(library: list[Learner]) -> list[LearnerSpec]:
    found: list[LearnerSpec] = [{"name": x.name, "params": x.params} for x in library]
    for spec, learner in zip(found, library):
        if isinstance(learner, LearnerObject):
            spec["pickled"] = learner.pickled
    return found


def libraries(analysis: Analysis) -> Iterator[tuple[list[LearnerSpec], bool, bool]]:
    """Each library, whether rule.json must hold its models, and whether they may be classifiers."""
    learners = analysis.learners
    rules = analysis.learned.values()
    yield specs(learners.propensity), any(rule.min_probability for rule in rules), True
    for library in (learners.censoring or [], learners.outcome, learners.curves):
        yield specs(library), False, True
    for library in (learners.blip, *(rule.learners or [] for rule in rules)):
        yield specs(library), True, False


def _estimator_problems(analysis: Analysis) -> Iterator[Message]:
    for key, names, known in (
        ("estimator", [analysis.estimator], main_estimators()),
        ("cross_checks", analysis.cross_checks, ESTIMATORS),
    ):
        for name in names:
            if name not in known:
                yield say.unknown_estimator(key, name, list(known))


def method_problems(analysis: Analysis) -> Iterator[Message]:
    yield from _estimator_problems(analysis)
    for library, stored, bounded in libraries(analysis):
        if {learner["name"] for learner in library} == {"stack"}:
            yield stack_alone()
        weighted = analysis.weights is not None
        yield from filter(None, (learner_problem(x, stored, bounded, weighted) for x in library))
    for name, rule in analysis.learned.items():
        yield from (problem.at(say.in_rule(name)) for problem in _rule_problems(rule, analysis))


def _rule_problems(rule: Rule, analysis: Analysis) -> Iterator[Message]:
    for method in [rule.method, *(rule.candidates or [])]:
        if method not in METHODS:
            yield say.unknown_method(method, list(METHODS))
        elif needs_ranking(rule) and not METHODS[method].ranks_patients:
            yield say.method_does_not_rank(method)
    if rule.candidates is not None and (
        rule.method != "ensemble"
        or any(x == "ensemble" or x in METHODS and not METHODS[x].module for x in rule.candidates)
        or not rule.candidates
    ):
        yield say.bad_candidates()
    for key in ("depth", "min_leaf"):
        if getattr(rule, key) != getattr(Rule(), key) and rule.method not in ("tree", "ensemble"):
            yield say.key_needs_tree(rule.method, key)
    chosen = METHODS.get(rule.method)
    if rule.shared and chosen and not chosen.joint_module:
        yield say.method_not_shared(rule.method)
    if rule.learners and chosen and not chosen.takes_learners:
        yield say.method_without_learners(rule.method)
    if rule.defers and (rule.budget is not None or len(rule.default or []) > 1):
        yield say.usual_default_not_alone()
    if rule.budget is not None and "online" in analysis.estimators:
        yield say.online_with_budget()
    known = [p for stage in analysis.stages for p in (stage.probabilities or {}).values()]
    if rule.min_probability and not all(map(is_number, known)):
        yield say.min_probability_with_known_column()


def needs_ranking(rule: Rule) -> bool:
    return rule.budget is not None or rule.min_benefit > 0 or rule.defers


def settings_in_use(analysis: Analysis, cohort: Outline) -> list[str]:
    """Those that a warning might advise, but that the analysis has already or could not have."""
    rules, is_markov = analysis.learned.values(), analysis.estimator == "markov"
    has_budget = any(rule.budget is not None for rule in rules)
    entries = (entry_text(x) for regime in analysis.regimes.values() for x in regime)
    found = {
        "chance": any("chance(" in text for text in entries),
        "tailoring": any(stage.tailoring is not None for stage in analysis.stages),
        "shared": len(cohort.treated) == 1 or any(rule.shared for rule in rules),
        "defers": is_markov or has_budget or all(cohort.randomised) or any(x.defers for x in rules),
    }
    return [setting for setting, is_in_use in found.items() if is_in_use]
