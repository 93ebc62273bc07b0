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
from odtr.messages import damaged_rule as say
from odtr.messages.message import Message
from odtr.rules.document import FORMAT_VERSION, RuleDocument, StoredStage
from odtr.rules.new_patients import recipe_of
from odtr.rules.stage_rule import StageRule
from odtr.spec.expressions import columns_in
from odtr.spec.labels import position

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
_LACKING = {1: _ADDED_IN_2 | _ADDED_IN_3, 2: _ADDED_IN_3, 3: set[str](), 4: set[str]()}
_KEYS = {
    "number": {"fill", "binary"},
    "level": {"level", "fill"},
    "missing": set[str](),
    "condition": {"when"},
}


class Damaged(ValueError):
    """Its one argument is the detail that says how."""


def _require(holds: object, problem: Message) -> None:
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
        key = " > ".join(map(str, error["loc"]))
        raise Damaged(say.rule_value_invalid(key, error["msg"])) from None
    _require(1 <= document.format_version <= FORMAT_VERSION, say.rule_part_wrong("format_version"))
    _has_every_key(
        document,
        plain,
        _LACKING[document.format_version] | {"odtr_version", "training", "rule_levels", "tables"},
    )
    if document.making is not None:
        try:
            tables = len(recipe_of(document.making).records)
            names = document.making.get("names", [[]] * tables)
            whole = len(TypeAdapter(list[list[str]]).validate_python(names)) == tables
            whole = whole and len(document.tables) in (0, 1 + tables)
            _require(whole, say.rule_part_missing("recipe"))
        except ValidationError:
            raise Damaged(say.rule_part_missing("recipe")) from None
    _require(document.rules, say.rule_part_missing("rule"))
    known = list(document.baseline)
    for number, stage in enumerate(document.stages):
        _require(stage.number == number, say.rule_stage_missing(number + 1))
        _require(bool(stage.rule) == bool(stage.treatment), say.stage_lacks_rule(stage.label))
        known += map(stage.stage.variable, [*stage.covariates, *stage.chances])
        if stage.rule:
            _check_rule(stage, stage.rule, {name: document.levels.get(name) for name in known})
            known.append(stage.stage.variable(stage.treatment or ""))
    _require(set(known) <= set(document.levels), say.rule_part_missing("levels"))
    return document


def _has_every_key(value: Any, plain: Any, excused: set[str]) -> None:
    if isinstance(value, list):
        for pair in zip(value, plain):
            _has_every_key(*pair, excused)
    elif is_dataclass(value):
        for name in (field.name for field in fields(value)):
            _require(name in plain or name in excused, say.rule_key_missing(name))
            _has_every_key(getattr(value, name), plain.get(name, []), excused)


def _check_rule(stage: StoredStage, rule: StageRule, known: dict[str, list[str] | None]) -> None:
    arms = len(stage.levels)
    limits = rule.constraints
    kind = rule.rule["kind"]
    read = [*rule.variables, *rule.effect_variables, *columns_in(stage.eligible or ["unknown"])]
    _require(set(read) <= set(known), say.rule_reads_unknown_variable(stage.label))
    _require(stage.rule_levels in (None, stage.levels), say.rule_treatments_differ(stage.label))
    for feature in (x for x in rule.features if "level" in x):
        is_known = position(feature["level"], known[feature["variable"]] or []) is not None
        _require(is_known, say.rule_level_unknown(feature["variable"], feature["level"]))
    treatments = [limits.default, *(limit["treatment"] for limit in limits.limits)]
    _require(
        len(limits.supported) == arms and set(treatments) <= set(range(arms)),
        say.rule_part_missing("treatment"),
    )
    _require(rule.sign in (-1, 1) and np.isfinite(rule.threshold), say.rule_part_wrong("threshold"))
    counts = {"blip": arms - 1, "pairwise": arms * (arms - 1) // 2, "tree": 0, "regime": 0}
    models = rule.rule.get("models", [])
    _require(
        len(models) == counts[kind] and rule.rule.get("arms", arms) == arms,
        say.rule_part_missing("model"),
    )
    _check_models(rule.features, models)
    if kind == "regime":
        _require(
            len(rule.features) == arms and rule.rule["gain"] > 0, say.rule_part_missing("regime")
        )
    if kind == "tree":
        _check_node(rule.rule["root"], len(rule.features), arms)
        order = sorted(rule.rule.get("fallback", range(arms)))
        _require(order == list(range(arms)), say.rule_part_missing("treatment"))
    if rule.effects:
        fitted = rule.effects["rule"]["models"]
        _require(len(fitted) == arms - 1, say.rule_part_missing("model"))
        _check_models(rule.effects["features"], fitted)
    if limits.propensity:
        _check_models(limits.propensity["features"], limits.propensity["models"])
    blank = Variables(1, {f"x/{name}": np.full(1, np.nan) for name in known}, known)
    rule.advise(blank, np.ones(1, bool))


def _check_models(features: list[Feature], models: list[Json]) -> None:
    _require(all(_KEYS[x["kind"]] <= set(x) for x in features), say.rule_part_missing("feature"))
    for model in models:
        lacking = {field.name for field in fields(KINDS[model["kind"]])} - set(model)
        _require(not lacking, say.rule_model_key_missing(min(lacking, default="")))
        _check_models(features, model.get("models", []))
        for switch in (x for x in ("logistic", "single_precision") if x in model):
            _require(isinstance(model[switch], bool), say.rule_switch_wrong(switch))
        slopes = model.get("slopes", [])
        numbers = [model.get("intercept", 0)]
        _require(len(slopes) in (0, len(features)), say.rule_part_missing("slopes"))
        for items, values in (("terms", "coefficients"), ("models", "weights")):
            _require(
                len(model.get(items, [])) == len(model.get(values, [])),
                say.rule_part_missing(items),
            )
            numbers += model.get(values, [])
        _require(
            np.isfinite(np.array([*numbers, *slopes], float)).all(),
            say.rule_part_missing("coefficient"),
        )


def _check_node(node: Json, width: int, arms: int) -> None:
    if "treatment" in node:
        _require(
            node["treatment"] in range(arms) and len(node["blips"]) == arms,
            say.rule_part_wrong("leaf"),
        )
        return
    _require(
        node["feature"] in range(width) and np.isfinite(node["threshold"]),
        say.rule_part_wrong("split"),
    )
    for side in ("left", "right"):
        _check_node(node[side], width, arms)
