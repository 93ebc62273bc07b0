"""Write report.html, and its figures and tables as files of their own."""

import base64
import re
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from odtr.data.columns import csv_text
from odtr.export.names import figure_files, table_files
from odtr.files import write_text
from odtr.report import rule_text
from odtr.report.contents import figures, tables
from odtr.report.figures.parts import MOST_PANELS
from odtr.report.findings import Findings
from odtr.report.fonts import fonts_for
from odtr.report.methods import methods_paragraph
from odtr.report.style import blank, save
from odtr.report.tables.results import estimates
from odtr.report.text import result_summary
from odtr.report.verdict import verdicts

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["ticks"] = lambda text: Markup(
    re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text)))
)
_TEMPLATES.globals.update(verdicts=verdicts, rule_text=rule_text, most_panels=MOST_PANELS)


def summary_html(f: Findings) -> str:
    """The answer and the estimates, for a notebook."""
    return _TEMPLATES.get_template("summary.html").render(f=f, estimates=estimates(f))


def write_report(f: Findings, folder: Path) -> None:
    """Every declared file is written, even one with nothing to show. The page omits those."""
    rules, shown, images = list(f.summary.rules), tables(f), dict[str, str]()
    declared = figure_files(rules, bool(f.summary.risk_curves), bool(f.analysis.subgroups))
    for old in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if old.is_file() and old.relative_to(folder).as_posix() not in declared + table_files(
            rules
        ):
            old.unlink()
    with fonts_for(f) as about_fonts:
        for name, figure in figures(f):
            png = save(figure or blank(), folder / "figures" / name)
            images |= {name: base64.b64encode(png).decode()} if figure else {}
    for name, table in shown.items():
        write_text(folder / "tables" / f"{name}.tex", table.latex())
        frame = pd.DataFrame(table.rows, columns=table.header)
        write_text(folder / "tables" / f"{name}.csv", csv_text(frame))
    page = _TEMPLATES.get_template("report.html").render(
        f=f, images=images, tables=shown, methods=methods_paragraph(f), about_fonts=about_fonts
    )
    write_text(folder / "summary.txt", result_summary(f, about_fonts))
    write_text(folder / "report.html", page)
