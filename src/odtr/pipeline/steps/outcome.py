"""One stage's outcome regression: of Z_{t+1} for SDR, and otherwise of Q_{t+1}(d_{t+1})."""

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.errors import warning
from odtr.estimation.outcome import fit_outcome
from odtr.estimation.scores import score_after
from odtr.pipeline.steps.context import by_arm, learner_of, plug_in_target, sample_of, stage_fits


def run(settings: Json, inputs: Json) -> Table:
    cohort, t = Cohort(inputs["cohort"]), settings["stage"]
    sample = sample_of(cohort, settings, inputs["imputed"])
    if settings["cap"] is None:
        target = plug_in_target(cohort, t, inputs["later"], settings["clip"])
    else:
        target = score_after(cohort.final(t), stage_fits(cohort, inputs["later"]), settings["cap"])
    result = fit_outcome(sample, target, learner_of(settings, settings["library"]))
    columns = by_arm("honest", result.honest)
    if settings["cap"] is None:
        columns |= by_arm("fitted", result.fitted)
    role = "outcome" if settings["cap"] is None else "SDR outcome"
    empty = warning("had no patient to learn from, so it is the middle of the outcome's range")
    summary = {"role": role, "winner": "mean", "losses": {}, "notes": [empty]}
    meta = {
        "stage": t,
        "bounds": result.bounds,
        "fits": [result.fit.summary(role) if result.fit else summary],
        "learner": result.fit.learner if result.fit else {"name": "mean"},
    }
    return Table(columns, meta)
