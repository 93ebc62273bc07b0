"""One stage's rule. With imputations it is learned once, from their averaged scores."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.learning import learn_stage
from odtr.estimation.outcome import fit_outcome
from odtr.estimation.scores import follower_outcomes, treatment_scores
from odtr.learners.super_learner import unfitted_summary
from odtr.pipeline.steps.context import learner_of, matrix_of, plug_in_target, sample_of, stage_fits


def run(settings: Json, inputs: Json) -> Table:
    cohort, t, chains = Cohort(inputs["cohort"]), settings["stage"], inputs["chains"]
    sample = sample_of(cohort, settings, None)
    each = [_evidence(cohort, t, chain, settings["cap"]) for chain in chains]
    evidence = {name: np.mean([one[name] for one in each], axis=0) for name in each[0]}

    def refit_plug_in(training: Array) -> Array:
        link, *later = chains[0]
        target = plug_in_target(cohort, t, later)
        part = replace(sample_of(cohort, settings, inputs["imputations"][0]), training=training)
        return fit_outcome(part, target, learner_of(settings, [link["q"].meta["learner"]])).fitted

    propensity = chains[0][0]["g"].meta["stored"] if settings["min_probability"] else None
    learner = learner_of(settings, settings["library"])
    learned = learn_stage(sample, evidence, refit_plug_in, propensity, learner, settings)
    columns = {}
    for name, values in vars(learned.rule.advise(cohort.variables, sample.decides)).items():
        column = np.zeros(cohort.n, np.int8 if values.dtype.kind == "i" else float)
        column[sample.decides] = values
        columns[f"decision/{t}" if name == "treatment" else name] = column
    meta = {"stage": t, "fits": [fit.summary("blip") for fit in learned.fits]}
    if learned.too_few:
        reason = "had too few patients or clusters to tailor, so it is a static rule"
        meta["fits"].append(unfitted_summary("blip", reason))
    return Table(columns, meta | {"rule": learned.rule.export(), "binding": learned.binding})


def _evidence(cohort: Cohort, t: int, chain: list[Json], cap: float) -> dict[str, Array]:
    stages, arms = stage_fits(cohort, chain), cohort.stages[t].arms
    outcome, follower_weight = follower_outcomes(stages, cap)
    return {
        "scores": treatment_scores(stages, cap),
        "q": stages[0].q,
        "plug_in": matrix_of(chain[0]["q"].columns, "fitted", arms),
        "propensity": matrix_of(chain[0]["g"].columns, "probability", arms),
        "outcome": outcome,
        "follower_weight": follower_weight,
    }
