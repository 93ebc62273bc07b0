"""Write report.html, and its figures and tables as files of their own."""

import base64
import shutil
from pathlib import Path

import jinja2
import pandas as pd

from odtr.files import write_text
from odtr.pipeline.frames import csv_text
from odtr.report import answer, figures, tables
from odtr.report.findings import Findings
from odtr.report.methods import methods_paragraph
from odtr.report.style import save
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
    for old in ("figures", "tables"):
        shutil.rmtree(folder / old, ignore_errors=True)
    drawn = {"estimates": figures.forest(f), "cap": figures.cap_sensitivity(f)}
    if f.summary["overlap"]:
        drawn |= {"overlap": figures.overlap(f), "calibration": figures.calibration(f)}
    if any(entry["balance"] for entry in f.summary["overlap"]):
        drawn["balance"] = figures.balance(f)
    if f.summary["risk_curves"]:
        drawn["risk_curves"] = figures.risk_curves(f)
    shown = {
        name: getattr(tables, name)(f)
        for name in [
            "estimates",
            "contrasts",
            "followers",
            "weights",
            "estimators",
            "cohort_flow",
            "baseline",
            "learners",
        ]
    }
    shown["follow_up"] = tables.follow_up(f.summary["flow"], f.treatment)
    for name, stages in f.summary["rules"].items():
        shown |= {
            f"rule_{name}": tables.rule_checks(f, name),
            f"coefficients_{name}": tables.coefficients(f, name),
        }
        if any(stage.get("blips") for stage in stages):
            drawn[f"blips_{name}"] = figures.blips(f, name)
    images = {
        name: base64.b64encode(save(x, folder / "figures" / name)).decode()
        for name, x in drawn.items()
    }
    for name, table in shown.items():
        if table.rows:
            write_text(folder / "tables" / f"{name}.tex", table.latex())
            write_text(
                folder / "tables" / f"{name}.csv",
                csv_text(pd.DataFrame(table.rows, columns=table.header)),
            )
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
