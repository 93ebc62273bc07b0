"""One stage's outcome regression: of Z_{t+1} for SDR, and otherwise of Q_{t+1}(d_{t+1})."""

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.outcome import fit_outcome
from odtr.estimation.scores import score_after
from odtr.learners.super_learner import unfitted_summary
from odtr.pipeline.steps.context import by_arm, learner_of, plug_in_target, sample_of, stage_fits


def run(settings: Json, inputs: Json) -> Table:
    cohort, t = Cohort(inputs["cohort"]), settings["stage"]
    sample = sample_of(cohort, settings, inputs["imputed"])
    plug_in = settings["cap"] is None
    role = "outcome" if plug_in else "SDR outcome"
    if plug_in:
        target = plug_in_target(cohort, t, inputs["later"], settings["clip"])
    else:
        target = score_after(cohort.final(t), stage_fits(cohort, inputs["later"]), settings["cap"])
    result = fit_outcome(sample, target, learner_of(settings, settings["library"]))
    columns = by_arm("honest", result.honest)
    if plug_in:
        columns |= by_arm("fitted", result.fitted)
    empty = "had no patient to learn from, so it is the middle of the outcome's range"
    meta = {
        "stage": t,
        "bounds": result.bounds,
        "fits": [result.fit.summary(role) if result.fit else unfitted_summary(role, empty)],
        "learner": result.fit.learner if result.fit else {"name": "mean"},
    }
    return Table(columns, meta)
