"""One stage's treatment and censoring models."""

from odtr.arrays import Json, pick
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.propensity import fit_censoring, fit_propensity
from odtr.learners.models import Linear
from odtr.pipeline.steps.context import by_arm, learner_of, sample_of


def run(settings: Json, inputs: Json) -> Table:
    sample = sample_of(Cohort(inputs["cohort"]), settings, inputs["imputed"])
    probability, fits = fit_propensity(sample, learner_of(settings, settings["library"]))
    stay, censoring = fit_censoring(sample, learner_of(settings, settings["censoring"]))
    weight = sample.cohort.observed(sample.t) / (pick(probability, sample.treatment) * stay)
    stored = None
    if settings["store"] and fits:
        stored = {
            "features": sample.encoding.features,
            "models": [fit.model.export() for fit in fits],
        }
    elif sample.stage.randomised:
        known = probability[sample.decides.argmax()]
        stored = {"features": [], "models": [Linear(float(p)).export() for p in known]}
    summaries = [fit.summary("propensity") for fit in fits]
    summaries += [fit.summary("censoring") for fit in censoring]
    columns = {"weight": weight, **by_arm("probability", probability)}
    columns |= {"stay": stay} if sample.stage.censoring else {}
    return Table(columns, {"stage": sample.t, "fits": summaries, "stored": stored})
