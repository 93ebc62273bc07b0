"""Refuse learners, methods and combinations that are unknown, broken or unsupported."""

from collections.abc import Iterator

from odtr.estimators.registry import ESTIMATORS, main_estimators
from odtr.learners.base import LearnerSpec
from odtr.learners.registry import learner_problem
from odtr.messages.phrases import listing, suggest
from odtr.rules.methods.registry import METHODS
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, Learner, LearnerObject, Rule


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


def _estimator_problems(analysis: Analysis) -> Iterator[str]:
    for key, names, known in (
        ("estimator", [analysis.estimator], main_estimators()),
        ("cross_checks", analysis.cross_checks, ESTIMATORS),
    ):
        for name in names:
            if name not in known:
                yield f"`{key}` cannot be '{name}'.{suggest(name, known)} Use {listing(known, 20)}."


def method_problems(analysis: Analysis) -> Iterator[str]:
    yield from _estimator_problems(analysis)
    for library, stored, bounded in libraries(analysis):
        if {learner["name"] for learner in library} == {"stack"}:
            yield "learner 'stack' combines the others in its list, which has none. Add some."
        weighted = analysis.weights is not None
        yield from filter(None, (learner_problem(x, stored, bounded, weighted) for x in library))
    for name, rule in analysis.learned.items():
        yield from (f"rule '{name}': {problem}" for problem in _rule_problems(rule, analysis))


def _rule_problems(rule: Rule, analysis: Analysis) -> Iterator[str]:
    for method in [rule.method, *(rule.candidates or [])]:
        if method not in METHODS:
            known = list(METHODS)
            yield (
                f"there is no method '{method}'.{suggest(method, known)} Use {listing(known, 20)}."
            )
        elif needs_ranking(rule) and not METHODS[method].ranks_patients:
            yield (
                f"`budget`, `min_benefit` and `default: usual()` rank patients by their own gain, "
                f"which '{method}' does not estimate. Use auto, dr, q, a or ensemble."
            )
    if rule.candidates is not None and (
        rule.method != "ensemble"
        or any(x == "ensemble" or x in METHODS and not METHODS[x].module for x in rule.candidates)
        or not rule.candidates
    ):
        yield "`candidates` lists the other methods for `method: ensemble`. Correct or remove it."
    for key in ("depth", "min_leaf"):
        if getattr(rule, key) != getattr(Rule(), key) and rule.method not in ("tree", "ensemble"):
            yield f"'{rule.method}' has no `{key}`. Remove it, or use `method: tree`."
    chosen = METHODS.get(rule.method)
    if rule.shared and chosen and not chosen.joint_module:
        yield f"'{rule.method}' learns each stage apart. Remove `shared`, or use auto or tree."
    if rule.learners and chosen and not chosen.takes_learners:
        yield f"'{rule.method}' has its own model and takes no `learners`. Remove them, or use dr."
    if rule.defers and (rule.budget is not None or len(rule.default or []) > 1):
        yield (
            "`default: usual()` holds at every stage, and leaves no `budget` to keep. Give it "
            "alone."
        )
    if rule.budget is not None and "online" in analysis.estimators:
        yield "the online estimator does not allow for a budget's threshold. Use sdr or tmle."
    known = [p for stage in analysis.stages for p in (stage.probabilities or {}).values()]
    if rule.min_probability and not all(map(is_number, known)):
        yield (
            "`min_probability` needs a propensity for new patients, which a column of known "
            "`probabilities` cannot give. Use `forbid`, or let the propensity be estimated."
        )


def needs_ranking(rule: Rule) -> bool:
    return rule.budget is not None or rule.min_benefit > 0 or rule.defers
