"""Check that a rule.json is whole. One with a part missing would otherwise still give advice."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from odtr.arrays import Json
from odtr.data.design.cohort import Variables
from odtr.data.design.encoding import Feature
from odtr.learners.models import KINDS
from odtr.rules.document import FORMAT_VERSION, RuleDocument, StoredStage
from odtr.rules.new_patients import recipe_of
from odtr.rules.stage_rule import StageRule
from odtr.spec.expressions import columns_in

_ADDED_IN_2 = {
    "ranges",
    "censored",
    "carry",
    "chances",
    "lottery",
    "unsupported",
    "unit",
    "bins",
    "making",
    "clear",
}
_ADDED_IN_3 = {"cuts", "digits", "exempt", "usual_shares", "effects", "bound"}
_LACKING = {1: _ADDED_IN_2 | _ADDED_IN_3, 2: _ADDED_IN_3, 3: set[str]()}  # by format
_KEYS = {
    "number": {"fill", "binary"},
    "level": {"level", "fill"},
    "missing": set[str](),
    "condition": {"when"},
}


class Damaged(ValueError):
    pass


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise Damaged(problem)


@cache
def _adapter() -> TypeAdapter[RuleDocument]:
    return TypeAdapter(RuleDocument)


def validated(plain: Json) -> RuleDocument:
    try:
        document = _adapter().validate_python(plain)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise Damaged(f"{' > '.join(map(str, error['loc']))}: {error['msg'].lower()}") from None
    _require(1 <= document.format_version <= FORMAT_VERSION, "its format_version is unknown")
    _has_every_key(document, plain, _LACKING[document.format_version] | {"odtr_version"})
    if document.making is not None:
        try:
            tables = len(recipe_of(document.making).records)
            names = document.making.get("names", [[]] * tables)
            whole = len(TypeAdapter(list[list[str]]).validate_python(names)) == tables
            _require(whole, "`making` is incomplete")
        except ValidationError:
            raise Damaged("`making` is incomplete") from None
    _require(document.rules, "no stage has a rule")
    known = list(document.baseline)
    for number, stage in enumerate(document.stages):
        _require(stage.number == number, f"stage {number + 1} is missing")
        _require(bool(stage.rule) == bool(stage.treatment), f"stage {stage.label} lacks its rule")
        known += map(stage.stage.variable, [*stage.covariates, *stage.chances])
        if stage.rule:
            _check_rule(stage, stage.rule, {name: document.levels.get(name) for name in known})
            known.append(stage.stage.variable(stage.treatment or ""))
    _require(set(known) <= set(document.levels), "`levels` lacks a variable")
    return document


def _has_every_key(value: Any, plain: Any, excused: set[str]) -> None:
    if isinstance(value, list):
        for pair in zip(value, plain):
            _has_every_key(*pair, excused)
    elif is_dataclass(value):
        for name in (field.name for field in fields(value)):
            _require(name in plain or name in excused, f"`{name}` is missing")
            _has_every_key(getattr(value, name), plain.get(name, []), excused)


def _check_rule(stage: StoredStage, rule: StageRule, known: dict[str, list[str] | None]) -> None:
    arms = len(stage.levels)
    limits = rule.constraints
    kind = rule.rule["kind"]
    read = [*rule.variables, *rule.effect_variables, *columns_in(stage.eligible or ["unknown"])]
    _require(set(read) <= set(known), f"the rule at stage {stage.label} reads an unknown variable")
    treatments = [limits.default, *(limit["treatment"] for limit in limits.limits)]
    _require(
        len(limits.supported) == arms and set(treatments) <= set(range(arms)),
        "a treatment is missing",
    )
    _require(rule.sign in (-1, 1) and np.isfinite(rule.threshold), "its sign or threshold is wrong")
    counts = {"blip": arms - 1, "pairwise": arms * (arms - 1) // 2, "tree": 0, "regime": 0}
    models = rule.rule.get("models", [])
    _require(
        len(models) == counts[kind] and rule.rule.get("arms", arms) == arms, "a model is missing"
    )
    _check_models(rule.features, models)
    if kind == "regime":
        _require(len(rule.features) == arms and rule.rule["gain"] > 0, "its regime is incomplete")
    if kind == "tree":
        _check_node(rule.rule["root"], len(rule.features), arms)
    if rule.effects:
        fitted = rule.effects["rule"]["models"]
        _require(len(fitted) == arms - 1, "a model is missing")
        _check_models(rule.effects["features"], fitted)
    if limits.propensity:
        _check_models(limits.propensity["features"], limits.propensity["models"])
    blank = Variables(1, {f"x/{name}": np.full(1, np.nan) for name in known}, known)
    rule.advise(blank, np.ones(1, bool))


def _check_models(features: list[Feature], models: list[Json]) -> None:
    _require(all(_KEYS[x["kind"]] <= set(x) for x in features), "a feature is incomplete")
    for model in models:
        lacking = {field.name for field in fields(KINDS[model["kind"]])} - set(model)
        _require(not lacking, f"a model lacks `{min(lacking, default='')}`")
        _check_models(features, model.get("models", []))
        slopes = model.get("slopes", [])
        numbers = [model.get("intercept", 0)]
        _require(len(slopes) in (0, len(features)), "a model lacks some of its slopes")
        for items, values in (("terms", "coefficients"), ("models", "weights")):
            _require(
                len(model.get(items, [])) == len(model.get(values, [])), f"it lacks some {items}"
            )
            numbers += model.get(values, [])
        _require(
            np.isfinite(np.array([*numbers, *slopes], float)).all(), "a coefficient is missing"
        )


def _check_node(node: Json, width: int, arms: int) -> None:
    if "treatment" in node:
        _require(node["treatment"] in range(arms) and len(node["blips"]) == arms, "a leaf is wrong")
        return
    _require(node["feature"] in range(width) and np.isfinite(node["threshold"]), "a split is wrong")
    for side in ("left", "right"):
        _check_node(node[side], width, arms)
