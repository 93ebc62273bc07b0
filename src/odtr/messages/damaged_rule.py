"""What is wrong with a rule.json. The refusal of the file quotes one of these."""

from odtr.messages.message import detail

_MISSING = {
    "rule": "no stage has a rule",
    "levels": "`levels` lacks a variable",
    "recipe": "`making` is incomplete",
    "treatment": "a treatment is missing",
    "model": "a model is missing",
    "regime": "its regime is incomplete",
    "feature": "a feature is incomplete",
    "slopes": "a model lacks some of its slopes",
    "terms": "it lacks some terms",
    "models": "it lacks some models",
    "coefficient": "a coefficient is missing",
}
_WRONG = {
    "format_version": "its format_version is unknown",
    "threshold": "its sign or threshold is wrong",
    "leaf": "a leaf is wrong",
    "split": "a split is wrong",
}


@detail
def rule_part_missing(part: str) -> str:
    return _MISSING[part]


@detail
def rule_part_wrong(part: str) -> str:
    return _WRONG[part]


@detail
def rule_value_invalid(key: str, cause: str) -> str:
    """`cause` is in pydantic's words."""
    return f"{key}: {cause.lower()}"


@detail
def rule_key_missing(key: str) -> str:
    return f"`{key}` is missing"


@detail
def rule_model_key_missing(key: str) -> str:
    return f"a model lacks `{key}`"


@detail
def rule_stage_missing(stage: int) -> str:
    return f"stage {stage} is missing"


@detail
def stage_lacks_rule(stage: str) -> str:
    return f"stage {stage} lacks its rule"


@detail
def rule_reads_unknown_variable(stage: str) -> str:
    return f"the rule at stage {stage} reads an unknown variable"


@detail
def rule_treatments_differ(stage: str) -> str:
    return f"at stage '{stage}', `levels` and `rule_levels` list the treatments differently"


@detail
def rule_level_unknown(variable: str, level: str) -> str:
    return f"it tests whether {variable} is '{level}', which is not among its `levels`"


@detail
def rule_switch_wrong(key: str) -> str:
    return f"a model's `{key}` must be true or false, without quotes"
