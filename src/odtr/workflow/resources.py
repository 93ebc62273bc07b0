"""How much memory and time to ask for. docs/clusters.md says how to override them."""

from math import ceil

from odtr.arrays import Json
from odtr.data.cohort import Cohort


def job_resources(step: str, cohort: Cohort) -> Json:
    """Megabytes and minutes: a floor for the imports, plus a part that grows with the matrix."""
    levels, stages = cohort.meta["levels"], cohort.stages
    width = max(sum(len(levels[name] or "x") for name in stage.history) + 1 for stage in stages)
    arms = max(stage.arms for stage in stages)
    if step in ("prepare", "harmonize"):
        cells = 8 * len(levels) + 8 * len(stages)
    elif step == "estimate":
        cells = width + len(stages) * (150 + 4 * len(cohort.meta["folds"]))
    elif step in ("assign", "report"):
        cells = 2 * len(stages)
    else:  # the history and its copies, its interactions with treatment, and the later stages
        cells = width * (5 + arms) + 100 + len(stages) * (6 + arms)
    fits = len(stages) ** 2 / 8 if step == "curve" else 1
    return {
        "mem_mb": 800 + ceil(8 * cells * cohort.n / 1e6),
        "runtime": 3 + ceil(max(fits, 1) * cohort.n * width * arms / 3e6),
    }


def batch_resources(settings: Json) -> Json:
    """For simulated replicates, allowing for the default learners."""
    n = settings.get("n", 0)
    return {
        "mem_mb": 700 + n // 20,
        "runtime": 5 + ceil(settings.get("count", 0) * (0.5 + n / 5000)),
    }
