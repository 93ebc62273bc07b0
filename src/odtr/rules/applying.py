"""What a rule that was learned on one cohort would give the patients of another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding
from odtr.errors import InputError
from odtr.messages.frozen import rule_advises_absent_treatment
from odtr.regimes.policy import Policy
from odtr.rules.fits import Decisions
from odtr.rules.methods.registry import load_rule
from odtr.rules.stage_rule import StageRule
from odtr.spec.expressions import Tree, rewritten
from odtr.spec.labels import position


@dataclass(frozen=True)
class ForeignStage:
    """One decision of a rule, in the terms of its own study."""

    rule: StageRule | None  # None if it has no advice at this stage
    levels: list[str]
    eligible: Tree | None = None

    @property
    def expressions(self) -> list[Tree]:
        own = self.rule.expressions if self.rule else []
        return [*own, *([self.eligible] if self.eligible else [])]


def renamed(variables: Variables, aliases: Mapping[str, str]) -> Variables:
    """As a rule knows them. `aliases` give the cohort's name for each of the rule's that
    differs."""
    columns = {f"x/{own}": variables[name] for own, name in aliases.items()}
    levels = {own: variables.levels[name] for own, name in aliases.items()}
    return replace(variables.overlaid(columns), levels={**variables.levels, **levels})


def advised(cohort: Cohort, variables: Variables, t: int, stage: ForeignStage) -> Array:
    """A mask of those who face the decision, and for whom the rule has some advice."""
    rows = cohort.decides(t) & (stage.rule is not None)
    if stage.rule and stage.eligible:
        rows = rows & (np.abs(variables.evaluate(stage.eligible)) > 0)
    if stage.rule:
        rows[rows] = stage.rule.constraints.permitted(variables, rows).any(axis=1)
    return rows


def applied(
    cohort: Cohort, stages: Mapping[int, ForeignStage], aliases: Mapping[str, str]
) -> Decisions:
    """By the cohort's treated steps. A decision that the rule has no advice for is as usual."""
    variables = renamed(cohort.variables, aliases)

    def own_name(node: Tree) -> Tree | None:
        return ["column", aliases.get(node[1], node[1])] if node[0] == "column" else None

    return Decisions(
        policies={t: _policy(cohort, variables, t, stage) for t, stage in stages.items()},
        reads={t: [rewritten(x, own_name) for x in y.expressions] for t, y in stages.items()},
    )


def _policy(cohort: Cohort, variables: Variables, t: int, stage: ForeignStage) -> Policy:
    levels, rows = cohort.stages[t].levels, advised(cohort, variables, t, stage)
    treatment = cohort.treatment(t).copy()
    kept = np.tile((cohort.decides(t) & ~rows)[:, None], len(levels))
    if stage.rule is None:
        return Policy.deferring(treatment, kept)
    rule = replace(stage.rule, effects=None)  # those only size the blip, and read more
    advice = rule.advise(variables, rows)
    permitted = rule.constraints.permitted(variables, rows)
    for arm, level in enumerate(levels):  # a treatment that the rule never knew is not forbidden
        own = position(level, stage.levels)
        kept[rows, arm] = advice.defers & (True if own is None else permitted[:, own])
    places = np.array([-1 if (k := position(x, levels)) is None else k for x in stage.levels])
    given = places[advice.treatment]
    if (absent := (given < 0) & ~kept[rows].all(axis=1)).any():
        level = stage.levels[advice.treatment[absent][0]]
        raise InputError(rule_advises_absent_treatment(level, cohort.stages[t].title, levels))
    treatment[rows] = np.maximum(given, 0)
    is_certain = rule.clear is None and not kept.any()
    return Policy(treatment) if is_certain else Policy.deferring(treatment, kept)


def foreign_blips(
    cohort: Cohort, stages: Mapping[int, ForeignStage], aliases: Mapping[str, str]
) -> dict[int, Array]:
    """As `blip_covariates.tailored_blips`, so that the outcome models know what the rule tailors
    on."""
    variables, found = renamed(cohort.variables, aliases), {}
    for t, stage in stages.items():
        rule, decides = stage.rule, cohort.decides(t)
        places = [position(level, stage.levels) for level in cohort.stages[t].levels]
        if rule is None or rule.rule["kind"] != "blip" or None in places or not rule.features:
            continue
        blips = load_rule(rule.rule).blips(Encoding(rule.features).apply(variables, decides))
        blips = blips[:, np.array(places)]
        if len(np.unique(blips.argmax(axis=1))) > 1:
            found[t] = np.zeros((cohort.n, len(places) - 1), np.float32)
            found[t][decides] = blips[:, 1:] - blips[:, :1]
    return found
