"""One stage's outcome regression: of Z_{t+1} for SDR, and otherwise of Q_{t+1}(d_{t+1})."""

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.errors import warning
from odtr.estimation.outcome import fit_outcome
from odtr.estimation.scores import plug_in_after, score_after
from odtr.pipeline.steps.context import by_arm, learner_of, sample_of, stage_fits


def run(settings: Json, inputs: Json) -> Table:
    cohort, t = Cohort(inputs["cohort"]), settings["stage"]
    sample = sample_of(cohort, settings, inputs["imputed"])
    if settings["cap"] is None:
        target = plug_in_after(
            cohort.final(t), stage_fits(cohort, inputs["later"], "fitted", t + 1)
        )
    else:
        target = score_after(cohort.final(t), stage_fits(cohort, inputs["later"]), settings["cap"])
    result = fit_outcome(sample, target, learner_of(settings, settings["library"]))
    columns = by_arm("honest", result.honest)
    if settings["cap"] is None:
        columns |= by_arm("fitted", result.fitted)
    role = "outcome" if settings["cap"] is None else "SDR outcome"
    if result.fit is None:
        empty = warning("had no patient to learn from, so it is the middle of the outcome's range")
        summary = {"role": role, "winner": "mean", "losses": {}, "notes": [empty]}
        return Table(columns, {"stage": t, "fits": [summary], "learner": {"name": "mean"}})
    return Table(
        columns, {"stage": t, "fits": [result.fit.summary(role)], "learner": result.fit.learner}
    )
