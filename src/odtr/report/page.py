"""Write report.html, and its figures and tables as files of their own."""

import base64
import re
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from odtr.data.sources.columns import csv_text
from odtr.files import write_text
from odtr.report import rule_text
from odtr.report.contents import contents_of, part_files, report_parts
from odtr.report.fonts import fonts_for
from odtr.report.methods import methods_paragraph
from odtr.report.text import result_summary
from odtr.report.verdict import verdicts
from odtr.results.display import Display
from odtr.results.estimates import display as estimates_display
from odtr.results.findings import Findings
from odtr.results.style import blank, save
from odtr.results.table import FigurePart, Part, Place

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
_TEMPLATES.globals.update(verdicts=verdicts, rule_text=rule_text)


def summary_html(f: Findings) -> str:
    """The answer and the estimates, for a notebook."""
    return _TEMPLATES.get_template("summary.html").render(f=f, estimates=estimates_display(f))


@dataclass(frozen=True)
class _Shown:
    """A part that has something to show: a table, or else a PNG in base 64."""

    part: Part
    table: Display | None = None
    image: str = ""


def write_report(f: Findings, folder: Path) -> None:
    """Every declared file is written, even one with nothing to show. The page omits those."""
    contents = contents_of(f)
    declared = part_files(contents)
    for old in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if old.is_file() and old.relative_to(folder).as_posix() not in declared:
            old.unlink()
    with fonts_for(f) as about_fonts:
        written = [_write_part(f, part, folder) for part in report_parts(contents)]

    def parts_at(place: Place, rule: str | None = None) -> list[_Shown]:
        return [x for x in written if x and (x.part.place, x.part.rule) == (place, rule)]

    page = _TEMPLATES.get_template("report.html").render(
        f=f, parts_at=parts_at, methods=methods_paragraph(f), about_fonts=about_fonts
    )
    write_text(folder / "summary.txt", result_summary(f, about_fonts))
    write_text(folder / "report.html", page)


def _write_part(f: Findings, part: Part, folder: Path) -> _Shown | None:
    if isinstance(part, FigurePart):
        figure = part.draw(f)
        png = save(figure or blank(), folder / "figures" / part.name)
        return _Shown(part, image=base64.b64encode(png).decode()) if figure else None
    table = part.display(f)
    write_text(folder / "tables" / f"{part.name}.tex", table.latex())
    frame = pd.DataFrame(table.rows, columns=table.header)
    write_text(folder / "tables" / f"{part.name}.csv", csv_text(frame))
    return _Shown(part, table=table) if table.rows else None
