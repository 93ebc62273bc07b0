"""The figure of covariate balance, which `diagnostics.balance` computes."""

from collections.abc import Iterator

from odtr.diagnostics.balance import StageBalance, covariate_balance
from odtr.results.disclosure import Fields
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import Ax, Figure, label_axes, legend, look, panels, short, some, styled
from odtr.results.table import Contents, FigurePart, Part, Table


def compute(fitted: Fitted) -> Iterator[StageBalance]:
    return covariate_balance(fitted.evidence)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    entries = [entry for entry in some(f.rows(BALANCE)) if entry.covariates]
    figure, axes = panels(len(entries), 1.7, across=2, ax=ax)
    handles = []
    for axis, entry in zip(axes, entries):
        worst = sorted(entry.covariates, key=lambda row: -max(row.before, row.after))[:6]
        names, *gaps = zip(*((row.feature, row.before, row.after) for row in worst))
        handles = [
            axis.plot(gap, range(len(names)), linestyle="", **look(1 - k))[0]
            for k, gap in enumerate(gaps)
        ]
        axis.axvline(0.1, color="#999999", linewidth=0.8)
        axis.set_yticks(
            range(len(names)), [short(name.strip("()"), 22) for name in names], fontsize=8
        )
        axis.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
        axis.set_title(short(f"{entry.title}: {f.treatment(entry.treatment)}", 24))
        axis.locator_params(axis="x", nbins=3)
    legend(figure, handles, ["Unweighted", "Weighted"], ax)
    label_axes(figure, "Absolute standardised difference", ax=ax)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    yield FigurePart(
        "balance",
        "overlap",
        lambda f: draw(f) if any(entry.covariates for entry in f.rows(BALANCE)) else None,
        "Balance of the least balanced covariates. After weighting by that stage's propensity they "
        "should be left of the line at 0.1.",
    )


FIELDS = Fields(plain="covariates.before covariates.after")
BALANCE = Table("balance", StageBalance, compute, parts, is_file=False, fields=FIELDS)
