"""The content of rule.json. docs/results.md describes it."""

from odtr.arrays import Json
from odtr.data.cohort import Cohort

FORMAT_VERSION = 1
_STAGE_KEYS = "label number time covariates treatment observed competing event levels eligible"


def rule_document(name: str, cohort: Cohort, settings: Json, rules: dict[int, Json]) -> Json:
    stages: dict[int, Json] = {}
    for t, stage in enumerate(cohort.stages):  # a long table's dropout steps are left out
        entry = {key: getattr(stage, key) for key in _STAGE_KEYS.split()}
        stages.setdefault(stage.number, entry | {"rule": rules.get(t)})
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "method": settings["rules"][name]["method"],
        "goal": settings["goal"],
        "id": settings["id"],
        "time": settings["time"],
        "missing": settings["file"]["missing"],
        "baseline": cohort.meta["baseline"],
        "levels": cohort.meta["levels"],
        "stages": list(stages.values()),
    }
