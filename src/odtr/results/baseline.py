"""The baseline table of the report."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Variables
from odtr.messages.phrases import significant
from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart

_FEWEST = 5


@dataclass(frozen=True)
class BaselineVariable:
    variable: str
    missing: int
    recorded: int
    mean_and_sd: tuple[float, float] | None
    counts: dict[str, int]


def described(variables: Variables, name: str, rows: Array) -> BaselineVariable:
    """Unweighted: a mean and standard deviation, or the count at each level. The mean of a few
    values would give those away."""
    everyone, levels = variables[name], variables.levels[name]
    values = everyone[rows]
    seen = values[~np.isnan(values)]
    moments, counts = None, {}
    if levels is None and not np.isin(everyone[~np.isnan(everyone)], (0, 1)).all():
        moments = (
            (float(seen.mean()), float(seen.std(ddof=1)))
            if len(seen) >= _FEWEST
            else (np.nan, np.nan)
        )
    else:
        found = np.bincount(seen.astype(int), minlength=len(levels or "01")).tolist()
        counts = dict(zip(levels, found)) if levels else {"1": found[1]}
    return BaselineVariable(name, len(values) - len(seen), len(seen), moments, counts)


def compute(fitted: Fitted) -> list[BaselineVariable]:
    cohort = fitted.evidence.cohort
    return [
        described(cohort.variables, x, np.ones(cohort.n, bool)) for x in cohort.outline.baseline
    ]


def with_share(f: Findings, count: int, of: int) -> str:
    """From exact counts."""
    if any(map(f.summary.disclosure.is_small, (count, of))):
        return f"{f.count(count):,}"
    return f"{f.count(count):,} ({f.share(count / max(of, 1)):.0%})"


def cells(f: Findings, label: str, row: BaselineVariable) -> dict[str, str]:
    """By the label of each line that the variable takes."""
    if row.mean_and_sd:
        mean, sd = row.mean_and_sd
        is_hidden = np.isnan(mean) or f.summary.disclosure.is_small(row.recorded)
        return {label: "too few" if is_hidden else f"{significant(mean, 4)} ({significant(sd, 3)})"}
    is_flag = list(row.counts) == ["1"]
    return {
        label if is_flag else f"{label}: {level}": with_share(f, count, row.recorded)
        for level, count in row.counts.items()
    }


def display(f: Findings) -> Display:
    rows = []
    for row in f.rows(BASELINE):
        missing = with_share(f, row.missing, f.cohort.n) if row.missing else "0"
        for k, (label, text) in enumerate(cells(f, f.variable(row.variable), row).items()):
            rows.append([label, text, "" if k else missing])
    return Display("Baseline, unweighted.", ["Variable", "Mean (SD) or count (%)", "Missing"], rows)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("baseline", "patients", display, "The baseline of all patients together")


FIELDS = Fields(counts="missing recorded counts", plain="mean_and_sd")
BASELINE = Table("baseline", BaselineVariable, compute, parts, is_file=False, fields=FIELDS)
