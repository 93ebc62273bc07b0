"""Bind `subgroups` and `modifiers` to the cohort."""

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.data.design.scope import Scope
from odtr.errors import InputError
from odtr.messages import regimes as say
from odtr.messages.message import Message
from odtr.pipeline.missingness import Missingness
from odtr.results.fitted import Asked, Grouping
from odtr.results.subgroups import members
from odtr.spec.derived import names_in
from odtr.spec.expressions import columns_in
from odtr.spec.model import Analysis

_MOST_LEVELS = 20
_SMALLEST = 10  # patients in a subgroup


def bind_questions(
    analysis: Analysis, cohort: Cohort, missingness: Missingness, problems: list[Message]
) -> Asked:
    scopes = [
        Scope.of(analysis, cohort.stages, t, cohort.outline.levels)
        for t in range(len(cohort.stages))
    ]
    subgroups = {}
    modifiers = {t: list[str]() for t in cohort.treated}
    for text in analysis.subgroups:
        try:
            subgroups[text] = _grouping(text, scopes[0], cohort)
            _refuse_imputed(missingness, columns_in(subgroups[text].tree))
        except InputError as error:
            problems += error.at(say.in_subgroup(text)).refusals
    for text in analysis.modifiers:
        errors = []
        for t, names in modifiers.items():
            try:
                found = scopes[t].tailoring([text])
                _refuse_imputed(missingness, found)
                names += found
            except InputError as error:  # an earlier stage may not know it yet
                errors.append(error)
        if len(errors) == len(modifiers):
            problems += errors[-1].at(say.in_modifier(text)).refusals
    return Asked(subgroups, modifiers if analysis.modifiers else {})


def _refuse_imputed(missingness: Missingness, names: list[str]) -> None:
    if found := missingness.imputed(names):
        raise InputError(say.grouping_by_imputed(found[0]))


def _grouping(text: str, scope: Scope, cohort: Cohort) -> Grouping:
    is_name = text in (*scope.baseline, *scope.stages[0].covariates) and names_in(text) != [text]
    parsed = scope.parse(f"`{text}`" if is_name else text)
    grouping = Grouping(parsed.tree, parsed.is_condition, parsed.levels or [])
    if len(np.unique(cohort.variables.evaluate(parsed.tree))) > _MOST_LEVELS:
        raise InputError(say.subgroup_has_many_values(text, _MOST_LEVELS))
    sizes = [int(rows.sum()) for rows in members(grouping, cohort.variables).values()]
    if sum(size >= _SMALLEST for size in sizes) < 2:
        raise InputError(say.subgroup_too_small(_SMALLEST))
    return grouping
