"""Where an analysis with `study: {name: ctn0094}` gets its data."""

from pathlib import Path

import pandas as pd

from odtr.analysis.loading import validate
from odtr.analysis.model import Analysis
from odtr.arrays import Json
from odtr.studies.ctn0094.settings import Settings
from odtr.studies.ctn0094.tables import find_tables

SYNTHETIC = (
    "These data are synthetic, and say nothing about real patients. For the real trial data run "
    "`make data` (or `odtr data`), or set CTN0094_DIR to a folder that has the tables."
)
CREDIT = (
    "Data: public.ctn0094data 1.0.6 (Balise, Odom and Calderon; NIDA Clinical Trials Network, "
    "CTN-0094; MIT licence). None of this is clinical advice."
)


def resolve(analysis: Analysis, source: str, problems: list[str]) -> tuple[Analysis, Json]:
    """The analysis as it applies to the data at hand, and what `build` needs to make them."""
    settings = validate(Settings, analysis.study or {}, f"{source}, under `study`", problems)
    folder = find_tables()
    report: Json = {"notice": analysis.report.notice or CREDIT} if folder else {"notice": SYNTHETIC}
    if not folder or settings.horizon != 6:  # the published figures are the real risks by week 6
        report["published"] = {}
    if analysis.report.outcome:
        report["outcome"] = analysis.report.outcome.replace("{horizon}", str(settings.horizon))
    changes = {
        "name": analysis.name + ("" if folder else "-synthetic"),
        "report": analysis.report.model_copy(update=report),
    }
    return analysis.model_copy(update=changes), {
        "settings": settings.model_dump(),
        "synthetic": not folder,
    }


def build(recipe: Json) -> tuple[pd.DataFrame, list[tuple[str, int]]]:
    from odtr.data.readers.r import read_frames
    from odtr.studies.ctn0094.harmonize import harmonize
    from odtr.studies.ctn0094.synthetic import synthetic_tables

    if recipe["synthetic"]:
        tables = synthetic_tables()
    else:
        folder = find_tables() or Path()
        names = (
            "demographics everybody psychiatric randomization rbs_iv tlfb treatment uds "
            "uds_temp withdrawal_pre_post"
        )
        tables = {name: read_frames(folder / f"{name}.rda")[name] for name in names.split()}
    return harmonize(tables, Settings(**recipe["settings"]))
