"""Stored models, written out for people."""

from collections.abc import Callable
from typing import Any

from odtr.arrays import Json
from odtr.data.design.encoding import Feature, feature_name
from odtr.learners.models import DISTANCE, STEP
from odtr.spec.expressions import Tree, rewritten
from odtr.spec.labels import is_number
from odtr.spec.summaries import SUMMARIES

_COMPOUND = ("and", "or", "if", "+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=")


def terms(model: Json, features: list[Feature]) -> list[tuple[str, float]]:
    """The named, non-zero coefficients of a linear or MARS model."""
    names = [feature_name(feature) for feature in features]
    if model["kind"] == "linear":
        found = list(zip(names, model["slopes"]))
        found += [(f"{names[i]} × {names[j]}", c) for i, j, c in model["products"]]
    else:
        factors = [[_hinge(names[j], *rest) for j, *rest in term] for term in model["terms"]]
        found = list(zip(map(" × ".join, factors), model["coefficients"]))
    return [(name, value) for name, value in found if value]


def columns_used(model: Json) -> set[int]:
    """The columns that a model, or a rule made of models, reads."""
    used = {j for j, slope in enumerate(model.get("slopes", [])) if slope}
    used |= {j for *pair, _ in model.get("products", []) for j in pair}
    used |= {factor[0] for term in model.get("terms", []) for factor in term}
    used |= {j for tree in model.get("trees", []) for j in tree["feature"]}
    return used.union(*map(columns_used, model.get("models", [])))


def is_constant(model: Json) -> bool:
    return not columns_used(model)


def rounded(value: Any, digits: int) -> Any:
    """A stored rule or model, with its numbers to so many significant digits."""
    if isinstance(value, float):
        return float(f"{value:.{digits}g}")
    if isinstance(value, list):
        return [rounded(item, digits) for item in value]
    if isinstance(value, dict) and value.get("kind") not in ("trees", "tree"):
        return {key: rounded(item, digits) for key, item in value.items()}
    return value


def formula(model: Json, features: list[Feature]) -> str:
    """With every digit that the model has, so give it one that is `rounded`."""
    if model["kind"] == "stack":
        members = zip(model["weights"], model["models"])
        parts = [f" + {model['slope'] * w:.12g} × [{formula(x, features)}]" for w, x in members]
        return f"{model['intercept']:.12g}{''.join(parts)}"
    if model["kind"] == "trees":
        names = ", ".join(
            dict.fromkeys(features[j]["variable"] for j in sorted(columns_used(model)))
        )
        return f"a sum of {len(model['trees'])} trees in {names or 'no variable'}"
    parts = [
        f" {'−' if c < 0 else '+'} {abs(c):.12g} × {name}" for name, c in terms(model, features)
    ]
    sign = "−" if model["intercept"] < 0 else ""
    return f"{sign}{abs(model['intercept']):.12g}{''.join(parts)}"


def _hinge(name: str, knot: float, direction: int) -> str:
    if direction == STEP:
        return f"({name} > {knot:.12g})"
    if direction < 0:
        return f"max(0, {knot:.12g} − {name})"
    shifted = f"{name} {'+' if knot < 0 else '−'} {abs(knot):.12g}" if knot else name
    if direction == DISTANCE:
        return f"|{shifted}|"
    return f"max(0, {shifted})" if direction else f"({shifted})" if knot else name


def as_text(tree: Tree, name: Callable[[str], str]) -> str:
    """A parsed expression, written out again with these names for its variables."""
    tree = rewritten(tree, _unwrapped)
    operator = tree[0]
    if operator == "column":
        return name(tree[1])
    if operator == "label":
        return tree[1] if is_number(tree[1]) else repr(tree[1])
    if operator == "-" and tree[1] == ["label", "0"] and tree[2][0] == "label":
        return f"-{tree[2][1]}"
    if operator == "unknown":
        return "unknown"
    parts = [as_text(operand, name) for operand in tree[1:]]
    if operator in ("missing", "min", "max", "abs", "log", "not", *SUMMARIES):
        return f"{operator}({', '.join(parts)})"
    loose = ("and", "or", "if") if operator in ("and", "or") else _COMPOUND
    parts = [
        f"({x})" if operand[0] in loose and not is_number(x) else x
        for x, operand in zip(parts, tree[1:])
    ]
    if operator == "if":
        return f"{parts[1]} if {parts[0]} else {parts[2]}"
    return f" {operator} ".join(parts)


def _unwrapped(node: Tree) -> Tree | None:
    """The parser wraps even a single comparison in `and`."""
    return rewritten(node[1], _unwrapped) if node[0] in ("and", "or") and len(node) == 2 else None
