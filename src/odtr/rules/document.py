"""What rule.json holds."""

import re
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Literal

import numpy as np

from odtr import __version__
from odtr.arrays import Json
from odtr.data.design.cohort import Carryover, Cohort, Decision, ResultColumns, Stage
from odtr.rules.stage_rule import StageRule
from odtr.spec.expressions import Tree

FORMAT_VERSION = 4  # `validation` lists what the earlier formats lack
# Format 4 adds a tree's `fallback`, and these keys of the recipe. A rule that has none of them is
# written in format 3.
_KEYS_OF_FORMAT_4 = {
    *("visits", "no_reward", "recorded", "rows", "last_day"),
    *("results_cover", "first_reward", "empty_reward", "washout"),
}


@dataclass(frozen=True)
class Reading:
    """The analysis's keys that say how to read patients."""

    id: str | None
    time: str | None
    missing: list[str]
    recipe: Json | None  # what `RuleDocument` stores as `making`


@dataclass(frozen=True)
class StoredStage:
    label: str
    number: int
    time: str | None
    covariates: list[str]
    treatment: str | None
    observed: str | None
    competing: str | None
    event: str | None
    levels: list[str]
    eligible: Tree | None
    rule: StageRule | None
    censored: str | None = None
    carry: float | None = None
    chances: list[str] = field(default_factory=list)
    unit: str = "stage"
    bins: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, stage: Stage, rule: StageRule | None) -> "StoredStage":
        parts = stage, stage.decision, stage.results, stage.carryover
        values = {name: value for part in parts for name, value in vars(part).items()}
        return cls(**{x: values[x] for x in cls.__annotations__ if x != "rule"}, rule=rule)

    @property
    def stage(self) -> Stage:
        return Stage(
            self.label,
            self.number,
            self.time,
            self.unit,
            covariates=self.covariates,
            treatment=self.treatment,
            levels=self.levels,
            decision=Decision(self.eligible, chances=self.chances, bins=self.bins),
            results=ResultColumns(self.observed, self.censored, self.competing, self.event),
            carryover=Carryover(self.carry),
        )


@dataclass(frozen=True)
class RuleDocument:
    """`name`, `method` and `goal` are the analysis's. `id`, `time`, `missing`, `baseline` and
    `levels` say how to read patients. Each stage has its columns, its treatments and any rule."""

    format_version: int
    name: str
    method: str
    goal: Literal["minimize", "maximize"]
    id: str | None
    time: str | None
    missing: list[str]
    baseline: list[str]
    levels: dict[str, list[str] | None]
    stages: list[StoredStage]
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # in training
    making: Json | None = None  # the keys that make its columns from raw records, if any do
    # For its words: each cut with the short number to print, and its formulas' significant digits.
    cuts: list[tuple[float, float]] = field(default_factory=list)
    digits: int = 6
    odtr_version: str | None = None  # that learned it; releases before 0.3.0 did not say
    training: str | None = None  # `training_checksum` of the patients that it was learned from

    @property
    def rules(self) -> dict[int, StageRule]:
        return {t: stage.rule for t, stage in enumerate(self.stages) if stage.rule}


def rule_document(
    name: str,
    method: str,
    goal: Literal["minimize", "maximize"],
    reading: Reading,
    cohort: Cohort,
    rules: dict[int, StageRule],
) -> RuleDocument:
    stages: dict[int, StoredStage] = {}
    for t, stage in enumerate(cohort.stages):  # a long table's dropout steps are left out
        stages.setdefault(stage.number, StoredStage.of(stage, rules.get(t)))
    return RuleDocument(
        format_version=_earliest_format(reading.recipe or {}, rules),
        name=name,
        method=method,
        goal=goal,
        id=reading.id,
        time=reading.time,
        missing=reading.missing,
        baseline=cohort.outline.baseline,
        levels=cohort.outline.levels,
        stages=list(stages.values()),
        ranges=_ranges(cohort),
        making=reading.recipe,
        odtr_version=__version__,
        training=training_checksum(cohort),
    )


def training_checksum(cohort: Cohort) -> str:
    """Of all the patients' ids and first treatments together. It tells nothing of any one of them,
    but shows when a rule is evaluated on the very patients that it came from."""
    received = cohort.treatment(cohort.treated[0])
    content = "\n".join(map(str, cohort.ids)).encode() + received.astype(np.int8).tobytes()
    return sha256(content).hexdigest()[:16]


def _earliest_format(recipe: Json, rules: dict[int, StageRule]) -> int:
    if any("fallback" in stage.rule for stage in rules.values()):
        return 4
    if re.search(r"\b(before|earliest)\s*\(", str(recipe)):  # functions that came with it
        return 4
    return 4 if _KEYS_OF_FORMAT_4 & {*recipe, *recipe.get("timeline", {})} else 3


def _ranges(cohort: Cohort) -> dict[str, tuple[float, float]]:
    places = [(name, name) for name in cohort.outline.baseline]
    places += [(x, stage.variable(x)) for stage in cohort.stages for x in stage.covariates]
    ranges: dict[str, tuple[float, float]] = {}
    for column, name in places:
        values = cohort.variables[name]
        if cohort.outline.levels[name] is None and not np.isnan(values).all():
            limits = [np.nanmin(values), np.nanmax(values), *ranges.get(column, ())]
            ranges[column] = float(min(limits)), float(max(limits))
    return ranges
