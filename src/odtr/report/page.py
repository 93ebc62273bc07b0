"""Write report.html, and its figures and tables as files of their own."""

import base64
from pathlib import Path

import jinja2
import pandas as pd

from odtr.data.columns import csv_text
from odtr.export.names import figure_files, table_files
from odtr.files import write_text
from odtr.report import answer, figures, tables
from odtr.report.display import Display
from odtr.report.findings import Findings
from odtr.report.methods import methods_paragraph
from odtr.report.style import Figure, blank, save
from odtr.report.text import result_summary

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def summary_html(f: Findings) -> str:
    """The answer and the estimates, for a notebook."""
    return _TEMPLATES.get_template("summary.html").render(
        f=f, answer=answer, estimates=tables.estimates(f)
    )


def write_report(f: Findings, folder: Path) -> None:
    """Every declared file is written, even one with nothing to show. The page omits those."""
    rules, drawn, shown = list(f.summary.rules), _figures(f), _tables(f)
    images: dict[str, str] = {}
    declared = {*figure_files(rules, bool(f.summary.risk_curves)), *table_files(rules)}
    for old in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if old.is_file() and old.relative_to(folder).as_posix() not in declared:
            old.unlink()
    for name, figure in drawn.items():
        png = save(figure or blank(), folder / "figures" / name)
        images |= {name: base64.b64encode(png).decode()} if figure else {}
    for name, table in shown.items():
        write_text(folder / "tables" / f"{name}.tex", table.latex())
        frame = pd.DataFrame(table.rows, columns=table.header)
        write_text(folder / "tables" / f"{name}.csv", csv_text(frame))
    page = _TEMPLATES.get_template("report.html").render(
        f=f,
        answer=answer,
        images=images,
        tables=shown,
        methods=methods_paragraph(f),
        most_panels=figures.MOST_PANELS,
    )
    write_text(folder / "summary.txt", result_summary(f))
    write_text(folder / "report.html", page)


def _figures(f: Findings) -> dict[str, Figure | None]:
    overlap = f.summary.overlap
    drawn = {
        "estimates": figures.forest(f),
        "cap": figures.cap_sensitivity(f),
        "overlap": figures.overlap(f) if overlap else None,
        "calibration": figures.calibration(f) if overlap else None,
        "balance": figures.balance(f) if any(entry.balance for entry in overlap) else None,
    }
    if f.summary.risk_curves:
        drawn["risk_curves"] = figures.risk_curves(f)
    for name, rule in f.summary.rules.items():
        estimated = any(checks.blips for _, checks in rule.checked)
        drawn[f"blips_{name}"] = figures.blips(f, name) if estimated else None
    return drawn


def _tables(f: Findings) -> dict[str, Display]:
    shown = {
        "estimates": tables.estimates(f),
        "contrasts": tables.contrasts(f),
        "followers": tables.followers(f),
        "weights": tables.weights(f),
        "estimators": tables.estimators(f),
        "cohort_flow": tables.cohort_flow(f),
        "baseline": tables.baseline(f),
        "learners": tables.learners(f),
        "follow_up": tables.follow_up(f.summary.flow, f.treatment),
    }
    for name in f.summary.rules:
        shown[f"rule_{name}"] = tables.rule_checks(f, name)
        shown[f"coefficients_{name}"] = tables.coefficients(f, name)
    return shown
