"""Keep only the features that a stored rule reads, so that new patients need no others."""

from odtr.arrays import Json
from odtr.data.design.encoding import Feature
from odtr.rules.wording.formula import columns_used


def pruned(features: list[Feature], rule: Json) -> tuple[list[Feature], Json]:
    """For a blip whose models are constants or hinges. A variable keeps all its features, which
    say what training saw of it."""
    if rule["kind"] != "blip":
        return features, rule
    used = {features[j]["variable"] for j in columns_used(rule)}
    kept = [j for j, feature in enumerate(features) if feature["variable"] in used]
    models = [
        model | {"terms": [[[kept.index(j), *rest] for j, *rest in x] for x in model["terms"]]}
        if "terms" in model
        else model
        for model in rule["models"]
    ]
    return [features[j] for j in kept], rule | {"models": models}
