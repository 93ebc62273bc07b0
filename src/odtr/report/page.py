"""Write report.html, and its figures and tables as files of their own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from odtr.data.sources.columns import csv_text
from odtr.files import write_text
from odtr.report import rule_text
from odtr.report.brief import brief
from odtr.report.card import card
from odtr.report.contents import contents_of, part_files, report_parts
from odtr.report.drawings import Drawing, draw, figure_parts
from odtr.report.fonts import font_warnings
from odtr.report.methods import methods_paragraph
from odtr.report.text import result_summary
from odtr.report.verdict import verdicts
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.table import FigurePart, Part, Place, TablePart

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
_TEMPLATES.globals.update(verdicts=verdicts, brief=brief, rule_text=rule_text)


def summary_html(f: Findings) -> str:
    """The answer and the estimates, for a notebook."""
    return _TEMPLATES.get_template("summary.html").render(f=f)


@dataclass(frozen=True)
class _Shown:
    """A part that has something to show: a table, or else a PNG in base 64."""

    part: Part
    table: Display | None = None
    image: str = ""


def write_report(f: Findings, folder: Path, drawings: Mapping[str, Drawing] | None = None) -> None:
    """Every declared file is written, even one with nothing to show. The page omits those.

    The figures are drawn here, unless their `drawings` are given.
    """
    contents = contents_of(f)
    declared = part_files(contents)
    for old in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if old.is_file() and old.relative_to(folder).as_posix() not in declared:
            old.unlink()
    if drawings is None:
        drawings = {name: draw(f, part) for name, part in figure_parts(contents).items()}
    written = [
        _write_figure(part, drawings[part.name], folder)
        if isinstance(part, FigurePart)
        else _write_table(f, part, folder)
        for part in report_parts(contents)
    ]
    about_fonts = font_warnings(f)

    def parts_at(place: Place, rule: str | None = None) -> list[_Shown]:
        return [x for x in written if x and (x.part.place, x.part.rule) == (place, rule)]

    page = _TEMPLATES.get_template("report.html").render(
        f=f,
        parts_at=parts_at,
        methods=f.plain(methods_paragraph(f)),
        about_fonts=[x.printed for x in about_fonts],
    )
    write_text(folder / "summary.txt", result_summary(f, about_fonts))
    write_text(folder / "card.html", _TEMPLATES.get_template("card.html").render(f=f, card=card(f)))
    write_text(folder / "report.html", page)


def _write_figure(part: FigurePart, drawing: Drawing, folder: Path) -> _Shown | None:
    drawing.picture.save(folder / "figures" / part.name)
    return None if drawing.is_blank else _Shown(part, image=drawing.picture.png)


def _write_table(f: Findings, part: TablePart, folder: Path) -> _Shown | None:
    table = part.display(f)
    table = replace(table, rows=[list(map(f.summary.disclosure.text, row)) for row in table.rows])
    write_text(folder / "tables" / f"{part.name}.tex", table.latex())
    frame = pd.DataFrame(table.rows, columns=table.header)
    write_text(folder / "tables" / f"{part.name}.csv", csv_text(frame))
    return _Shown(part, table=table) if table.rows else None
