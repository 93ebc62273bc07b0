"""A simulation study's tables and plots."""

from pathlib import Path

import pandas as pd

from odtr.data.sources.columns import csv_text
from odtr.files import write_text
from odtr.results.style import Figure, legend, look, panels, save, short, styled
from odtr.studies.simulation.performance import KEYS, PLOTS, performance


def write_simulation(replicates: pd.DataFrame, folder: Path) -> None:
    table = performance(replicates)
    for old in folder.glob("figures/*.p[nd][gf]"):
        old.unlink()
    for name, rows in table.groupby("experiment", sort=False):
        for measure in PLOTS:
            save(
                _plot(rows.dropna(subset=measure), measure),
                folder / "figures" / f"{name}_{measure}",
            )
    brief = table[[*KEYS, "bias", "se_ratio", "coverage", "coverage_learned", "regret"]]
    write_text(
        folder / "summary.txt", brief.to_string(index=False, float_format="%.3f", na_rep="") + "\n"
    )
    write_text(folder / "replicates.csv", csv_text(replicates))
    write_text(folder / "performance.csv", csv_text(table))


@styled()
def _plot(rows: pd.DataFrame, measure: str) -> Figure:
    """A panel per design and a line per regime and estimator, with two Monte Carlo errors."""
    designs = rows.groupby("design", sort=False)
    varying = [key for key in ("regime", "estimator") if rows[key].nunique() > 1] or ["estimator"]
    rows = (
        rows.assign(line=rows[varying].agg(", ".join, axis=1))
        if len(rows)
        else rows.assign(line="")
    )
    names = list(rows["line"].unique())
    handles = {}
    figure, axes = panels(designs.ngroups, 2.4)
    for axis, design in zip(axes, rows["design"].unique()):
        part = rows[rows["design"] == design]
        sizes = sorted(part["n"].unique())
        for name, line in part.groupby("line", sort=False):
            k = names.index(name)
            x = line["n"].map(sizes.index) + 0.4 * (k / len(names) - 0.5)
            handles[str(name)] = axis.errorbar(
                x, line[measure], 2 * line[f"{measure}_mcse"], linewidth=1, **look(k)
            )
        axis.axhline(0.95 if measure == "coverage" else 0, color="#999999", linewidth=0.8)
        axis.set_xticks(range(len(sizes)), [f"{n:,}" for n in sizes])
        axis.set_title(short(design))
    if handles:
        legend(figure, list(handles.values()), list(handles))
    figure.supxlabel("Patients", fontsize=10)
    figure.supylabel(PLOTS[measure], fontsize=10)
    return figure
