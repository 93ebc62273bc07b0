"""Table 1: the patients at the first decision, by the treatment that they got."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.results.baseline import BaselineVariable, cells, described, with_share
from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Characteristic:
    column: str
    sizes: dict[str, int]  # by first treatment
    groups: dict[str, BaselineVariable]
    differences: list[float]  # standardised, for each of its lines; the largest between two groups


def _groups(cohort: Cohort) -> dict[str, Array]:
    t = cohort.treated[0]
    stage, rows = cohort.stages[t], cohort.decides(t)
    if stage.decision.is_dose:
        doses = cohort.variables[stage.variable(stage.treatment or "")]
        is_high = doses > np.median(doses[rows])
        found = {"the lower half of doses": ~is_high, "the upper half": is_high}
    else:
        found = {level: cohort.treatment(t) == arm for arm, level in enumerate(stage.levels)}
    return {name: rows & own for name, own in found.items() if (rows & own).any()}


def compute(fitted: Fitted) -> Iterator[Characteristic]:
    cohort = fitted.evidence.cohort
    groups, first = _groups(cohort), cohort.stages[cohort.treated[0]]
    sizes = {name: int(rows.sum()) for name, rows in groups.items()}
    names = {x: x for x in cohort.outline.baseline} | {x: first.variable(x) for x in first.measured}
    for column, name in names.items() if groups else ():
        own = {group: described(cohort.variables, name, rows) for group, rows in groups.items()}
        moments = [_moments(x) for x in own.values()]
        gaps = [_standardised(a, b) for a, b in combinations(moments, 2)]
        yield Characteristic(
            column, sizes, own, np.fmax.reduce(gaps or [moments[0][0] * np.nan]).tolist()
        )


def _moments(x: BaselineVariable) -> tuple[Array, Array]:
    """The mean and the variance of each of its lines."""
    if x.mean_and_sd:
        return np.array(x.mean_and_sd[:1]), np.array(x.mean_and_sd[1:]) ** 2
    shares = np.array(list(x.counts.values())) / (x.recorded or np.nan)
    return shares, shares * (1 - shares)


def _standardised(one: tuple[Array, Array], other: tuple[Array, Array]) -> Array:
    spread = np.sqrt((one[1] + other[1]) / 2)
    return np.abs(one[0] - other[0]) / np.where(spread > 0, spread, np.nan)


def _rests_on_few(f: Findings, x: BaselineVariable, line: int) -> bool:
    """Whether a standardised difference would give back what this line leaves out."""
    is_small = f.summary.disclosure.is_small
    if x.mean_and_sd:
        return bool(np.isnan(x.mean_and_sd[0])) or is_small(x.recorded)
    count = list(x.counts.values())[line]
    return is_small(count) or is_small(x.recorded - count)


def display(f: Findings) -> Display:
    found, rows = f.rows(TABLE_ONE), []
    sizes = found[0].sizes if found else {}
    for x in found:
        label = f.variable(x.column)
        columns = [cells(f, label, group) for group in x.groups.values()]
        for k, (line, difference) in enumerate(zip(columns[0], x.differences)):
            texts = [column[line] for column in columns]
            is_masked = any(_rests_on_few(f, group, k) for group in x.groups.values())
            rows.append([line, *texts, "" if is_masked else f.number(difference, 2)])
        if any(group.missing for group in x.groups.values()):
            missing = [
                with_share(f, group.missing, sizes[name]) for name, group in x.groups.items()
            ]
            rows.append([f"{label}: missing", *missing, ""])
    header = ["Variable", *(f"{f.treatment(x)} (n = {f.count(n):,})" for x, n in sizes.items())]
    caption = (
        "Table 1. The patients at the first decision, by the treatment that they got. Each cell is "
        "an unweighted mean (SD) or a count (%)."
    )
    if len(sizes) > 2:
        caption += " The standardised difference is the largest between two groups."
    return Display(caption, [*header, "Standardised difference"], rows)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("table_one", "patients", display, "Table 1, by first treatment", 40)


FIELDS = Fields(
    counts="sizes groups.missing groups.recorded groups.counts",
    plain="groups.mean_and_sd differences",
)
TABLE_ONE = Table("table_one", Characteristic, compute, parts, is_file=False, fields=FIELDS)
