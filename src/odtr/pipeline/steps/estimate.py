"""Where the folds meet. The header holds every aggregate result; the rows are recommendations."""

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.table import Table
from odtr.errors import warning
from odtr.pipeline.evidence import Evidence
from odtr.pipeline.formats import rule_document
from odtr.pipeline.summary import cautions, description, effects, overlap, rules, support
from odtr.pipeline.task import leaves


def run(settings: Json, inputs: Json) -> Table:
    evidence = Evidence(settings, inputs)
    cohort = evidence.cohort
    full = {
        name: dict(zip(cohort.treated, (link["d"] for link in chain if link["d"])))
        for name, chain in inputs["everyone"].items()
    }
    tables = list({id(table): table for table in leaves(inputs)}.values())
    stages = [vars(stage) | {"title": stage.title} for stage in cohort.stages]
    summary: Json = {
        "settings": settings,
        "cohort": cohort.meta | {"stages": stages},
        "estimates": effects.estimates(evidence, settings["estimators"][0]),
        "estimators": [
            row for name in settings["estimators"] for row in effects.estimates(evidence, name)
        ],
        "contrasts": effects.contrasts(evidence),
        "risk_curves": effects.curves(evidence),
        "followers": support.followers(evidence),
        "weights": support.weights(evidence),
        "cap_sensitivity": support.cap_sensitivity(evidence),
        "overlap": list(overlap.overlap(evidence)),
        "flow": description.flow(cohort),
        "baseline": description.baseline_table(cohort),
        "learners": description.learner_losses(cohort, tables),
        "rules": {
            name: [rules.rule_stage(evidence, name, t, table) for t, table in fits.items()]
            for name, fits in full.items()
        },
        "rule_files": {
            name: rule_document(
                name, cohort, settings, {t: x.meta["rule"] for t, x in fits.items()}
            )
            for name, fits in full.items()
        },
    }
    notes = list(cohort.meta["notes"])
    for estimate, weights in zip(summary["estimates"], summary["weights"]):
        estimate["warning"] = "; ".join(cautions.regime_cautions(summary, estimate, weights))
        if estimate["warning"]:
            notes.append(warning(f"Regime '{estimate['regime']}': {estimate['warning']}."))
    summary["notes"] = [
        *notes,
        *cautions.general_cautions(summary),
        *description.learner_notes(cohort, tables),
    ]
    return Table(_recommendations(evidence), summary)


def _recommendations(evidence: Evidence) -> dict[str, Array]:
    cohort, parts = evidence.cohort, []
    for number, name in enumerate(evidence.settings["rules"]):
        for t in cohort.treated:
            rows = np.flatnonzero(cohort.decides(t))
            decision, blip = (
                evidence.held_out(name)[t].decision,
                evidence.column(name, t, "d", "blip"),
            )
            parts.append(
                (
                    np.full(len(rows), number),
                    rows,
                    np.full(len(rows), t),
                    decision[rows],
                    blip[rows],
                )
            )
    rule, patient, stage, treatment, blip = map(np.concatenate, zip(*parts))
    order = np.lexsort((stage, patient, rule))
    columns = {
        "id": cohort.columns["id"][patient],
        "stage": stage,
        "treatment": treatment,
        "blip": blip,
        "rule": rule,
    }
    return {name: values[order] for name, values in columns.items()}
