"""Read one stage's entry of a regime."""

from odtr.data.design.scope import Scope, part_of
from odtr.errors import InputError
from odtr.messages import regimes as say
from odtr.spec.expressions import Tree, columns_in, rewritten
from odtr.spec.labels import USUAL, joint_parts, position, yes_level


def assignment(scope: Scope, entry: str | dict[str, str]) -> Tree:
    """A regime's entry, as an expression whose value is a treatment label or a dose."""
    stage = scope.stages[scope.t]
    if isinstance(entry, dict):
        return _joint(scope, entry)
    if stage.decision.is_dose:
        parsed = scope.parse(entry, (["column", USUAL], None))
        if parsed.is_condition or parsed.is_text or USUAL not in columns_in(parsed.tree):
            raise InputError(say.exact_dose())
        return parsed.tree
    return _choice(scope, entry, ["column", USUAL], stage.levels)


def _choice(scope: Scope, text: str, usual: Tree, levels: list[str]) -> Tree:
    if (index := position(text, levels)) is not None:
        return ["label", levels[index]]
    try:
        parsed = scope.parse(text, (usual, levels))
    except InputError as error:
        if text.replace(" ", "").isalnum():
            raise InputError(error.refusals[0].followed_by(say.the_treatments(levels))) from None
        raise
    if not parsed.is_condition:
        if parsed.tree[0] == "label" and position(parsed.tree[1], levels) is None:
            raise InputError(say.no_such_treatment(parsed.tree[1], levels))
        return parsed.tree
    yes = yes_level(levels)
    if yes is None:
        raise InputError(say.condition_without_treatments(levels))
    return ["if", parsed.tree, ["label", levels[yes]], ["label", levels[1 - yes]]]


def _joint(scope: Scope, entries: dict[str, str]) -> Tree:
    """A part that is left out stays as usual."""
    stage, tests = scope.stages[scope.t], []
    if strange := [name for name in entries if name not in stage.decision.parts]:
        raise InputError(say.no_such_part(strange[0], stage.decision.parts))
    for part in stage.decision.parts:
        chosen = _choice(
            scope, entries.get(part, USUAL), *part_of(USUAL, stage.levels, stage, part)
        )
        tests.append(_own_coins(chosen, part))
    tree: Tree = ["unknown"]
    for level in stage.levels:
        labels = joint_parts(stage.decision.parts, level)
        matches = (["==", test, ["label", x]] for test, x in zip(tests, labels))
        tree = ["if", ["and", *matches], ["label", level], tree] if labels else tree
    return tree


def _own_coins(tree: Tree, name: str) -> Tree:
    return rewritten(
        tree, lambda x: [*x[:2], ["label", f"{name} {x[2][1]}"]] if x[0] == "chance" else None
    )
