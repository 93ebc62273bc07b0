"""The baseline table of the report."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.messages.phrases import significant
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class BaselineVariable:
    variable: str
    missing: int
    recorded: int
    mean_and_sd: tuple[float, float] | None
    counts: dict[str, int]


def compute(fitted: Fitted) -> list[BaselineVariable]:
    """Unweighted: a mean and standard deviation, or the count at each level."""
    cohort, rows = fitted.evidence.cohort, []
    for name in cohort.outline.baseline:
        values, levels = cohort.variables[name], cohort.variables.levels[name]
        seen = values[~np.isnan(values)]
        moments = None
        counts = {}
        if levels is None and not np.isin(seen, (0, 1)).all():
            moments = float(seen.mean()), float(seen.std(ddof=len(seen) > 1))
        else:
            found = np.bincount(seen.astype(int), minlength=len(levels or "01")).tolist()
            counts = dict(zip(levels, found)) if levels else {"1": found[1]}
        rows.append(BaselineVariable(name, len(values) - len(seen), len(seen), moments, counts))
    return rows


def display(f: Findings) -> Display:
    rows = []
    for row in f.rows(BASELINE):
        missing = f"{row.missing:,} ({row.missing / f.cohort.n:.0%})" if row.missing else "0"
        if row.mean_and_sd:
            mean, sd = row.mean_and_sd
            both = f"{significant(mean, 4)} ({significant(sd, 3)})"
            rows.append([f.variable(row.variable), both, missing])
        for k, (level, count) in enumerate(row.counts.items()):
            share = count / max(row.recorded, 1)
            label = f.variable(row.variable)
            if len(row.counts) > 1 or level != "1":
                label += f": {level}"
            rows.append([label, f"{count:,} ({share:.0%})", "" if k else missing])
    return Display("Baseline, unweighted.", ["Variable", "Mean (SD) or count (%)", "Missing"], rows)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("baseline", "patients", display)


BASELINE = Table("baseline", BaselineVariable, compute, parts, is_file=False)
