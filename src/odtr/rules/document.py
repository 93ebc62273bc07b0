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
    *("results_cover", "first_reward", "empty_reward", "washout", "numbers"),
}


@dataclass(frozen=True)
class StoredTable:
    """What the study found in one of its tables. A release that ignores this only asks for more."""

    gives: list[str]  # the analysis's columns and names that it holds
    date_order: Literal["dmy", "mdy"] | None  # if its dates had to show that


@dataclass(frozen=True)
class Reading:
    """The analysis's keys that say how to read patients."""

    id: str | None
    time: str | None
    missing: list[str]
    recipe: Json | None  # what `RuleDocument` stores as `making`
    tables: list[StoredTable] = field(default_factory=list)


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
    # The treatments in the order in which the rule counts them, so that an edit of `levels` shows.
    rule_levels: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, rule: StageRule | None) -> "StoredStage":
        parts = stage, stage.decision, stage.results, stage.carryover
        values = {name: value for part in parts for name, value in vars(part).items()}
        values |= {"rule": rule, "rule_levels": stage.levels}
        return cls(**{x: values[x] for x in cls.__annotations__})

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
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # in training, rounded
    making: Json | None = None  # the keys that make its columns from raw records, if any do
    # For its words: each cut with the short number to print, and its formulas' significant digits.
    cuts: list[tuple[float, float]] = field(default_factory=list)
    digits: int = 6
    odtr_version: str | None = None  # that learned it; releases before 0.3.0 did not say
    training: str | None = None  # `training_checksum` of the patients that it was learned from
    tables: list[StoredTable] = field(default_factory=list)  # under `timeline`; the main one first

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
        making=reading.recipe,
        odtr_version=__version__,
        training=training_checksum(cohort),
        tables=reading.tables,
    )


def training_checksum(cohort: Cohort, count: int | None = None) -> str:
    """Of the first patients' ids and first treatments, all together. It tells nothing of any one of
    them, but shows when a rule is evaluated on data that begin with those that it came from."""
    ids, received = cohort.ids[:count], cohort.treatment(cohort.treated[0])[:count]
    content = "\n".join(map(str, ids)).encode() + received.astype(np.int8).tobytes()
    return f"{len(ids)}:{sha256(content).hexdigest()[:16]}"


def _earliest_format(recipe: Json, rules: dict[int, StageRule]) -> int:
    if any("fallback" in stage.rule for stage in rules.values()):
        return 4
    if re.search(
        r"\b(before|earliest|starts_with)\s*\(", str(recipe)
    ):  # functions that came with it
        return 4
    files = [x.get("file", {}) for x in (recipe, *recipe.get("records", []))]
    return 4 if _KEYS_OF_FORMAT_4 & set(recipe).union(recipe.get("timeline", {}), *files) else 3
