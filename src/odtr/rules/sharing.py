"""Make a rule fit to pass on: without the ids of patients, or the values of single ones."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from odtr.arrays import Array, Json, rounded_outward
from odtr.data.checks.identifiers import SHARED_BY, expressions_of
from odtr.data.design.cohort import Cohort
from odtr.rules.document import RuleDocument
from odtr.rules.new_patients import recipe_of
from odtr.rules.stage_rule import StageRule
from odtr.spec.derived import raw, sources
from odtr.spec.label_tests import all_conjuncts, for_other_labels, label_tests
from odtr.spec.model import Analysis
from odtr.storage.codec import decode, encode

_DIGITS = range(3, 13)


def id_conditions(analysis: Analysis, naming: list[str]) -> list[str]:
    """The parts of its expressions that choose patients by the columns that name them, the longest
    first."""
    texts = [analysis.where, analysis.cohort, *(x.where for x in analysis.records)]
    parts = (part for text in texts if text for part in all_conjuncts(text))
    found = [x for x in parts if _chooses_by_id(x, analysis.derive, naming)]
    tests = (x for text in expressions_of(analysis) for x in label_tests(text))
    found += [x.text for x in tests if x.column in naming]
    return sorted(dict.fromkeys(found), key=len, reverse=True)


def _chooses_by_id(condition: str, derive: dict[str, str], naming: list[str]) -> bool:
    """Whether it is about ids alone, or still reads them once its lists of ids are taken out."""
    others = {name: for_other_labels(text, naming) for name, text in derive.items()}
    read, left = raw([], derive, condition), raw([], others, for_other_labels(condition, naming))
    return bool(read) and (set(read) <= set(naming) or not set(left).isdisjoint(naming))


def for_sharing(document: RuleDocument, cohort: Cohort, min_cell: int | None) -> RuleDocument:
    """It gives every training patient the same advice."""
    steps = {cohort.stages[t].number: t for t in cohort.treated}
    rules = _with_round_values({steps[k]: rule for k, rule in document.rules.items()}, cohort)
    stages = [
        replace(stage, rule=_without_counts(rules[steps[k]], min_cell)) if stage.rule else stage
        for k, stage in enumerate(document.stages)
    ]
    making = document.making and _without_ids(document.making, cohort.outline.naming)
    return replace(document, stages=stages, ranges=round_ranges(cohort), making=making)


def _without_ids(making: Json, naming: list[str]) -> Json:
    """A new patient has none of the ids that the study named. One whom it left out can still be
    advised."""
    given = recipe_of(making).derive

    def cleaned(section: Json) -> Json:
        found = dict(section)
        for key in (x for x in ("where", "cohort") if x in section):
            parts = all_conjuncts(found.pop(key))
            if kept := [x for x in parts if not _chooses_by_id(x, given, naming)]:
                text = " and ".join(kept) if len(kept) < len(parts) else section[key]
                found[key] = for_other_labels(text, naming)
        return found

    making = cleaned(making)
    if "records" in making:
        making["records"] = list(map(cleaned, making["records"]))
    if line := making.get("timeline"):
        events = {x: for_other_labels(line[x], naming) for x in ("event", "competing") if x in line}
        making["timeline"] = line | events
    keys = recipe_of(making)
    others = [x.where for x in keys.records] + [x.eligible for x in keys.stages]
    others += [keys.timeline.event, keys.timeline.competing] if keys.timeline else []
    used = sources(keys.columns(), given, *others)
    if "derive" in making:
        making["derive"] = {
            name: for_other_labels(text, naming)
            for name, text in given.items()
            if name in used or set(raw([name], given)).isdisjoint(naming)
        }
    return making


def round_ranges(cohort: Cohort) -> dict[str, tuple[float, float]]:
    """Of each numeric covariate. A limit that many patients share, as 0 and 1 are, stays exact."""
    places = [(name, name) for name in cohort.outline.baseline]
    places += [(x, stage.variable(x)) for stage in cohort.stages for x in stage.covariates]
    names = dict[str, list[str]]()
    for column, name in places:
        if cohort.outline.levels[name] is None and not np.isnan(cohort.variables[name]).all():
            names.setdefault(column, []).append(name)
    ranges = {}
    for column, own in names.items():
        low = float(min(np.nanmin(cohort.variables[x]) for x in own))
        high = float(max(np.nanmax(cohort.variables[x]) for x in own))
        limits = []
        for exact, beyond in zip((low, high), rounded_outward(low, high)):
            has_it = np.any([cohort.variables[x] == exact for x in own], axis=0)
            is_shared = has_it.sum() >= SHARED_BY or (low, high) == (0, 1)
            limits.append(exact if is_shared else beyond)
        ranges[column] = limits[0], limits[1]
    return ranges


def _with_round_values(rules: dict[int, StageRule], cohort: Cohort) -> dict[int, StageRule]:
    """A median that fills gaps, and a spline's knot, are each some patient's value. They get the
    fewest digits that leave all the advice as it is. Stages that share a rule are rounded alike."""

    def advice(t: int, rule: StageRule) -> Array:
        found = replace(rule, effects=None).advise(cohort.variables, cohort.decides(t))
        return np.where(found.defers, -2, found.treatment)

    exact = {t: advice(t, rule) for t, rule in rules.items()}
    bounded = {t: replace(x, bound=x.bound and _rounded_up(x.bound)) for t, x in rules.items()}
    for digits in _DIGITS:
        tried = {t: decode(StageRule, _rounded(encode(x), digits)) for t, x in bounded.items()}
        if all(np.array_equal(advice(t, rule), exact[t]) for t, rule in tried.items()):
            return tried
    return bounded


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / unit - 1e-9) * unit:.2g}")


def _rounded(part: Any, digits: int) -> Any:
    if isinstance(part, list):
        return [_rounded(item, digits) for item in part]
    if not isinstance(part, dict):
        return part
    found = {key: _rounded(item, digits) for key, item in part.items()}
    if "fill" in found:
        found["fill"] = float(f"{found['fill']:.{digits}g}")
    if found.get("kind") == "hinges":
        found["terms"] = [
            [[j, float(f"{knot:.{digits}g}"), way] for j, knot, way in term]
            for term in found["terms"]
        ]
    return found


def _without_counts(rule: StageRule, min_cell: int | None) -> StageRule:
    if not min_cell:
        return rule
    limits = [
        x | {"text": re.sub(r"[\d,]+ of [\d,]+ got it$", "hardly anyone got it", x["text"])}
        for x in rule.constraints.unsupported
    ]
    return replace(rule, constraints=replace(rule.constraints, unsupported=limits))
