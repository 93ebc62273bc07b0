"""Bind `subgroups` and `modifiers` to the cohort."""

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.data.design.scope import Scope
from odtr.errors import InputError
from odtr.messages.uncoded import Problem
from odtr.pipeline.missingness import Missingness
from odtr.results.fitted import Asked, Grouping
from odtr.results.subgroups import members
from odtr.spec.derived import names_in
from odtr.spec.expressions import columns_in
from odtr.spec.model import Analysis

_MOST_LEVELS = 20
_SMALLEST = 10  # patients in a subgroup


def bind_questions(
    analysis: Analysis, cohort: Cohort, missingness: Missingness, problems: list[Problem]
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
            problems.append(f"subgroup '{text}': {error}")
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
            problems.append(f"modifier '{text}': {errors[-1]}")
    return Asked(subgroups, modifiers if analysis.modifiers else {})


def _refuse_imputed(missingness: Missingness, names: list[str]) -> None:
    if found := missingness.imputed(names):
        raise InputError(
            f"'{found[0]}' is imputed, so its true value is not known for everyone. Leave it out, "
            "or if its gaps were known at the decision, list it under `known_gaps`."
        )


def _grouping(text: str, scope: Scope, cohort: Cohort) -> Grouping:
    is_name = text in (*scope.baseline, *scope.stages[0].covariates) and names_in(text) != [text]
    parsed = scope.parse(f"`{text}`" if is_name else text)
    grouping = Grouping(parsed.tree, parsed.is_condition, parsed.levels or [])
    if len(np.unique(cohort.variables.evaluate(parsed.tree))) > _MOST_LEVELS:
        raise InputError(
            f'it has over {_MOST_LEVELS} values. Write a condition, as in "{text} >= 65".'
        )
    sizes = [int(rows.sum()) for rows in members(grouping, cohort.variables).values()]
    if sum(size >= _SMALLEST for size in sizes) < 2:
        raise InputError(
            f"it does not make two groups of {_SMALLEST} patients. Correct or remove it."
        )
    return grouping
