"""What each learned rule does, how steady it is, and whether tailoring pays."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding
from odtr.diagnostics.saved_rule import answers, fold_agreement
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Interval
from odtr.inference.scores import regime_scores, treatment_scores
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.rule_sketches import Advised, DecisionMap, Mimic, decision_map, mimic
from odtr.results.table import Contents, Part, Table, TablePart
from odtr.rules.fits import Decisions
from odtr.rules.methods.blip_rule import BlipRule
from odtr.rules.methods.registry import load_rule
from odtr.rules.stage_rule import StageRule
from odtr.rules.wording.description import Wording
from odtr.rules.wording.formula import columns_used, rounded

_IMPORTANCE_ROWS, _FEWEST = 5_000, 20


@dataclass(frozen=True)
class Histogram:
    counts: list[int]
    edges: list[float]


@dataclass(frozen=True)
class RuleChecks:
    shares: list[float]  # by treatment
    mean_agreement: float  # between the folds' rules and the rule fitted on everyone
    lowest_agreement: float
    blips: Histogram | None
    importance: list[tuple[str, float]]
    best_static: str
    tailoring_gain: Interval
    mimic: Mimic | None  # of all the stages that share the rule; None if it has one answer for all
    picture: DecisionMap | None  # None if everyone at this stage gets the same answer
    switched: list[float]  # by treatment, the share who got another and would get this one


@dataclass(frozen=True)
class RuleStage:
    rule: str
    stage: str
    title: str
    winner: str | None  # of the contest on all patients, if there was one
    fold_winners: dict[str, int]
    checks: RuleChecks | None  # None if nobody faced the decision


def compute(fitted: Fitted) -> Iterator[RuleStage]:
    cohort = fitted.evidence.cohort
    for name, stages in fitted.saved.items():
        rows = {t: rule_stage(fitted.evidence, name, t, made) for t, made in stages.items()}
        for group in Wording(fitted.documents[name], {}, {}).grouped():
            own = {
                t: x
                for t in rows
                if cohort.stages[t].number in group.stages and (x := rows[t].checks)
            }
            steps = [_advised(cohort, t, stages[t], checks) for t, checks in own.items()]
            short = mimic(cohort, steps) if steps else None
            rows |= {t: replace(rows[t], checks=replace(x, mimic=short)) for t, x in own.items()}
        yield from rows.values()


def _advised(cohort: Cohort, t: int, full: Decisions, checks: RuleChecks) -> Advised:
    """A variable that is the same for everyone at this stage counts a little, if the rule reads
    it."""
    rule = full.rules[t]
    rows = _unlimited(cohort, rule, cohort.decides(t))
    read = Encoding([rule.features[j] for j in sorted(columns_used(rule.rule))]).variables
    importance = dict.fromkeys(read, 1e-4) | dict(checks.importance)
    given = answers(full.advice[t], cohort.stages[t].arms)
    return Advised(t, rows, given, list(importance.items()))


def checked_stages(f: Findings, rule: str) -> list[tuple[RuleStage, RuleChecks]]:
    """The stages at which anyone faced the decision."""
    return [(x, x.checks) for x in f.rows(RULE_CHECKS) if x.rule == rule and x.checks]


def rule_stage(evidence: Evidence, name: str, t: int, full: Decisions) -> RuleStage:
    stage = evidence.cohort.stages[t]
    winners = [x.rules[t].winner for x in evidence.decisions(name, t)]
    checks = _checks(evidence, name, t, full) if evidence.cohort.decides(t).any() else None
    counts = dict(Counter(filter(None, winners)))
    return RuleStage(name, stage.label, stage.title, full.rules[t].winner, counts, checks)


def _checks(evidence: Evidence, name: str, t: int, full: Decisions) -> RuleChecks:
    cohort, stage, rule = evidence.cohort, evidence.cohort.stages[t], full.rules[t]
    rows = cohort.decides(t)
    given = answers(full.advice[t], stage.arms)
    weights = evidence.weights[rows]
    answer = given[rows]
    importance = _importance(cohort, rule, rows)
    unlimited = _unlimited(cohort, rule, rows)
    names = [name for name, _ in importance] if np.ptp(given[unlimited]) else []
    agreement = fold_agreement(evidence, name, t, full)
    blips = evidence.advice(name, t).blip[rows]
    blips = blips[np.isfinite(blips)]
    counts, edges = np.histogram(
        blips, 30, (min(blips.min(initial=0), -1e-3), max(blips.max(initial=0), 1e-3))
    )
    stages = evidence.held_out(name)[t:]
    gamma = treatment_scores(stages, evidence.cap)
    seen = np.unique(cohort.treatment(t)[rows])
    static = int(seen[(evidence.sign * (evidence.weights * rows) @ gamma[:, seen]).argmax()])
    gain = evidence.mean(
        evidence.sign * (regime_scores(stages, evidence.cap) - gamma[:, static]), rows
    )
    shares, switched = (
        (np.bincount(answer, weights * counted, stage.arms)[: stage.arms] / weights.sum()).tolist()
        for counted in (1, answer != cohort.treatment(t)[rows])
    )
    return RuleChecks(
        shares=shares,
        mean_agreement=float(np.mean(agreement)),
        lowest_agreement=min(agreement),
        blips=Histogram(counts.tolist(), edges.tolist()) if len(blips) else None,
        importance=importance,
        best_static=stage.levels[static],
        tailoring_gain=evidence.interval([[gain]]),
        mimic=None,
        picture=decision_map(cohort, t, rule, names) if names else None,
        switched=switched,
    )


def _unlimited(cohort: Cohort, rule: StageRule, rows: Array) -> Array:
    """The patients whom no limit concerns, or all if those are few. The limits are stated apart."""
    found = rows.copy()
    allowed = rule.constraints.allowed(cohort.variables, rows)
    found[rows] = (allowed == rule.constraints.supported).all(axis=1)
    for exemption in rule.exempt or []:
        found &= cohort.variables.evaluate(exemption["when"]) == 0
    return found if found.sum() >= _FEWEST else rows


def _importance(cohort: Cohort, rule: StageRule, rows: Array) -> list[tuple[str, float]]:
    """The share of recommendations that change when a tailoring variable is shuffled."""
    rows = thinned(rows, _IMPORTANCE_ROWS)
    rule = replace(rule, effects=None)
    model = load_rule(rule.rule)
    encoding = Encoding(rule.features)
    allowed = rule.constraints.allowed(cohort.variables, rows)
    few = cohort.variables.subset(rule.variables, rows)
    everyone = np.ones(few.n, bool)
    order = np.random.default_rng(0).permutation(few.n)

    def decisions(variables: Variables) -> Array:
        if rule.clear is not None:
            return answers(rule.advise(variables, everyone), allowed.shape[1])
        preferences = model.preferences(encoding.apply(variables, everyone))
        return rule.decide(preferences, allowed, few, everyone)[0]

    usual = decisions(few)
    changed = {
        name: float(np.mean(decisions(few.overlaid({f"x/{name}": few[name][order]})) != usual))
        for name in (encoding.variables if rule.clear is None else rule.variables)
    }
    return sorted(((k, v) for k, v in changed.items() if v), key=lambda item: -item[1])


def display(f: Findings, name: str) -> Display:
    stages = checked_stages(f, name)
    levels = {s.label: s.levels for s in f.cohort.stages}
    wording = f.words(name)
    numbers = {s.label: s.number for s in f.cohort.stages}
    columns = {
        "Stage": [s.stage for s, _ in stages],
        "Recommends": [
            ", ".join(
                f"{f.treatment(x)}: {f.share(p):.0%}"
                for x, p in zip(levels[s.stage], c.shares)
                if p
            )
            or "nothing"
            for s, c in stages
        ],
        "Variables that matter": [
            ", ".join(
                f"{wording.variable(k, numbers[s.stage])} ({f.share(v):.0%})"
                for k, v in c.importance[:4]
            )
            or "none"
            for s, c in stages
        ],
        "Best single treatment": [
            f.treatment(c.best_static) if c.picture else "" for _, c in stages
        ],
        "Gain from tailoring": [
            f.interval(c.tailoring_gain) if c.picture else "" for _, c in stages
        ],
        "Folds agree (lowest)": [
            f"{f.share(c.mean_agreement):.0%} ({f.share(c.lowest_agreement):.0%})"
            for _, c in stages
        ],
    }
    caption = (
        "A variable's figure is the share of recommendations that change when it is shuffled. The "
        "gain is on held-out patients, against one treatment for all at that stage; positive is "
        "better. Agreement is between each fold's rule and the rule fitted on everyone."
    )
    return filled(caption, columns, 4 if any(columns["Best single treatment"]) else 3)


def coefficients(f: Findings, name: str) -> Display:
    """Stages that share a formula share its rows."""
    by_stage = dict[str, list[list[str]]]()
    for stage in f.summary.rules[name].stages:
        if stage.rule and isinstance(rule := load_rule(rounded(stage.rule.rule, 4)), BlipRule):
            for level, found in zip(
                stage.levels[1:],
                rule.coefficients(f.words(name).features(stage.rule.features, stage.number)),
            ):
                terms = [[f.treatment(level), x, f"{value:.4g}"] for x, value in found]
                by_stage.setdefault(stage.label, []).extend(terms)
    rows = []
    for terms, alike in groupby(by_stage, by_stage.__getitem__):
        first, *later = alike
        rows += [[f"{first} to {later[-1]}" if later else first, *term] for term in terms]
    sense = "fall" if f.question.goal == "minimize" else "rise"
    caption = f"The gain against the stage's first option: the {sense} in the {f.measure}."
    if any(rule.effects for rule in f.summary.rules[name].rules.values()):
        caption = "The gain against the stage's first option, on a scale that only ranks them."
    return Display(caption, ["Stage", "Treatment", "Term", "Coefficient"], rows, 3)


def parts(contents: Contents) -> Iterator[Part]:
    for rule in contents.rules:
        yield TablePart(f"rule_{rule}", "rule's formula", partial(display, name=rule), rule=rule)
        formula = partial(coefficients, name=rule)
        yield TablePart(f"coefficients_{rule}", "rule's formula", formula, rule=rule)


FIELDS = Fields(
    counts="checks.blips.counts",
    shares=(
        "checks.shares checks.mean_agreement checks.lowest_agreement checks.importance "
        "checks.switched checks.mimic.agreement checks.mimic.lowest_agreement"
    ),
    plain=(
        "fold_winners checks.blips.edges checks.tailoring_gain checks.mimic.stage "
        "checks.picture.axes.values checks.picture.choices"
    ),
)
RULE_CHECKS = Table("rule_checks", RuleStage, compute, parts, is_file=False, fields=FIELDS)
