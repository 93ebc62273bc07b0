"""Settle whether an analysis pools its models over the stages, and whether `markov` serves it."""

import re

from odtr.data.design.cohort import Cohort
from odtr.data.design.scope import Scope
from odtr.data.design.stage_alignment import align_stages
from odtr.errors import InputError
from odtr.messages import methods as say
from odtr.messages.message import Message
from odtr.rules.methods.registry import METHODS
from odtr.spec.derived import expanded, sources
from odtr.spec.expressions import Tree
from odtr.spec.model import LONG, POOLED_WINDOW, Analysis

_HAS_WINDOW = re.compile(r"lag\s*\(|,\s*\d+\s*\)")  # as lag(x) and total(x, 6) have


def settled(analysis: Analysis, cohort: Cohort, problems: list[Message]) -> Analysis:
    """The analysis with `pooled`, `history` and `cross_checks` as they will be used."""
    is_long = cohort.stages[-1].number + 1 > LONG
    is_main = analysis.estimator == "markov"
    is_named = "markov" in analysis.estimators
    if not (is_long or is_named or analysis.pooled):
        return analysis
    obstacle = _against_pooling(analysis, cohort)
    if analysis.pooled and obstacle:
        problems.append(say.cannot_pool(obstacle))
    against_markov = obstacle or _against_markov(analysis)
    if is_main and analysis.pooled is False:
        problems.append(say.markov_needs_pooling())
    if is_named and against_markov:
        key = "estimator" if is_main else "cross_checks"
        problems.append(say.cannot_use_markov(key, against_markov))
    pooled = not obstacle and (
        analysis.pooled if analysis.pooled is not None else is_long or is_main
    )
    checks = list(analysis.cross_checks)
    if is_main:
        checks = ["sdr", *checks]
    elif (
        is_long
        and pooled
        and not against_markov
        and "cross_checks" not in analysis.model_fields_set
    ):
        checks.append("markov")
    window = analysis.history
    # Regressions by stage do not see the state, so they need the history that it summarises.
    by_stage = any(not METHODS[rule.method].has_contest for rule in analysis.learned.values())
    if window is None and pooled and not (analysis.outcome or by_stage):
        window = POOLED_WINDOW
    return analysis.model_copy(update={"pooled": pooled, "history": window, "cross_checks": checks})


def pools_outcomes(analysis: Analysis) -> bool:
    """An event or a reward follows each stage, so its model can be pooled too. A final `outcome`
    keeps a regression for each stage, on the whole history."""
    return bool(analysis.pooled) and not analysis.outcome


def computed_covariates(analysis: Analysis, cohort: Cohort) -> dict[str, dict[int, Tree]]:
    """The derived covariates that follow from the listed columns, with their formulas by step."""
    listed = analysis.listed()
    derive = analysis.derive
    found = dict[str, dict[int, Tree]]()
    # A `timeline`'s derived covariates are taken as measured.
    for name in [] if analysis.timeline else listed:
        if name not in derive or not {*sources([name], derive)} <= {*listed, *derive}:
            continue
        try:
            found[name] = {
                t: Scope.of(analysis, cohort.stages, t, cohort.outline.levels)
                .parse(derive[name])
                .tree
                for t, stage in enumerate(cohort.stages)
                if name in stage.covariates and not stage.is_dropout
            }
        except InputError:  # no regime could say it, as with a summary of the reward
            if not _HAS_WINDOW.search(expanded(derive[name], derive)):
                found[name] = {}
    return found


def pooling_notes(given: Analysis, analysis: Analysis, cohort: Cohort) -> list[Message]:
    if given.pooled is None and not analysis.pooled and cohort.stages[-1].number + 1 > LONG:
        reason = _against_pooling(analysis, cohort)
        return [say.not_pooled(reason)] if reason else []
    return []


def _against_pooling(analysis: Analysis, cohort: Cohort) -> Message | None:
    if analysis.imputations and cohort.outline.incomplete:
        return say.imputed_by_stage()
    if any(rule.min_probability for rule in analysis.learned.values()):
        return say.propensity_stored_by_stage()
    if "online" in analysis.estimators:
        return say.online_by_stage()
    return align_stages(cohort.outline).obstacle


def _against_markov(analysis: Analysis) -> Message | None:
    if analysis.outcome:
        return say.outcome_has_no_state()
    for name, rule in analysis.learned.items():
        if rule.budget is not None or rule.defers:
            return say.rule_not_markov(name, rule.defers)
    return None
