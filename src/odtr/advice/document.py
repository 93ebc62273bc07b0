"""What rule.json holds. docs/results.md describes it."""

from dataclasses import dataclass
from typing import Literal

from odtr.analysis.expressions import Tree
from odtr.data.cohort import Outline, Stage
from odtr.estimation.stage_rule import StageRule

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Reading:
    """The analysis's keys that say how to read patients."""

    id: str | None
    time: str | None
    missing: list[str]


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

    @classmethod
    def of(cls, stage: Stage, rule: StageRule | None) -> "StoredStage":
        kept = {name: value for name, value in vars(stage).items() if name in cls.__annotations__}
        return cls(**kept, rule=rule)

    @property
    def stage(self) -> Stage:
        return Stage(**{name: value for name, value in vars(self).items() if name != "rule"})


@dataclass(frozen=True)
class RuleDocument:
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

    @property
    def rules(self) -> dict[int, StageRule]:
        return {t: stage.rule for t, stage in enumerate(self.stages) if stage.rule}


def rule_document(
    name: str,
    method: str,
    goal: Literal["minimize", "maximize"],
    reading: Reading,
    cohort: Outline,
    rules: dict[int, StageRule],
) -> RuleDocument:
    stages: dict[int, StoredStage] = {}
    for t, stage in enumerate(cohort.stages):  # a long table's dropout steps are left out
        stages.setdefault(stage.number, StoredStage.of(stage, rules.get(t)))
    return RuleDocument(
        format_version=FORMAT_VERSION,
        name=name,
        method=method,
        goal=goal,
        id=reading.id,
        time=reading.time,
        missing=reading.missing,
        baseline=cohort.baseline,
        levels=cohort.levels,
        stages=list(stages.values()),
    )
