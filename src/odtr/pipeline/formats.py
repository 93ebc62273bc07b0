"""The result tables and rule.json. docs/results.md describes them."""

from odtr.arrays import Json
from odtr.data.cohort import Cohort

# The columns that a table has even when it has no rows.
TABLES = {
    "estimates": "regime estimate std_error ci_low ci_high",
    "contrasts": "regime reference measure estimate ci_low ci_high p_value e_value e_value_ci",
    "followers": "regime stage treatment count",
    "estimators": "regime estimate std_error ci_low ci_high",
    "risk_curves": "regime stage estimate band_low band_high raw_estimate std_error",
    "weights": "regime",
    "learners": "model stage learner loss chosen fits",
}
FORMAT_VERSION = 1  # of rule.json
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
