"""Where an analysis with `study: {name: ctn0094}` gets its data."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from odtr.messages.message import Message
from odtr.spec.loading import validate
from odtr.spec.model import Analysis, FileOptions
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
_USED = (
    "demographics everybody psychiatric randomization rbs_iv site_masked tlfb treatment uds "
    "uds_temp withdrawal_pre_post"
)


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    tables: dict[str, Path]  # empty for the synthetic trial


def resolve(analysis: Analysis, source: str, problems: list[Message]) -> tuple[Analysis, Recipe]:
    """The analysis as it applies to the data at hand, and what `build` needs to make them."""
    settings = validate(Settings, analysis.study or {}, f"{source}, under `study`", problems)
    folder = find_tables()
    analysis = analysis.model_copy(deep=True)
    report = analysis.report
    report.notice = (report.notice or CREDIT) if folder else SYNTHETIC
    if not folder or settings.horizon != 6:  # the published figures are the real risks by week 6
        report.published = {}
    if report.outcome:
        report.outcome = report.outcome.replace("{horizon}", str(settings.horizon))
    analysis.name += "" if folder else "-synthetic"
    tables = {name: folder / f"{name}.rda" for name in _USED.split()} if folder else {}
    return analysis, Recipe(settings, tables)


def build(recipe: Recipe) -> tuple[pd.DataFrame, list[tuple[str, int]]]:
    from odtr.data.sources.readers import r
    from odtr.studies.ctn0094.harmonize import harmonize
    from odtr.studies.ctn0094.synthetic import synthetic_tables

    tables = {
        name: pd.DataFrame(r.read(path, None, FileOptions()).columns)
        for name, path in recipe.tables.items()
    }
    return harmonize(tables or synthetic_tables(), recipe.settings)
