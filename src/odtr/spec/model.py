"""Every key of an analysis file, defined once. config/README.md describes them."""

from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from odtr.spec import limits
from odtr.spec.derived import sources
from odtr.spec.labels import as_label, is_number, is_usual

LONG = 12  # stages; a study with more is pooled by default
POOLED_WINDOW = 1  # the default `history` of a pooled analysis


def _text(value: Any) -> Any:
    return as_label(value) if isinstance(value, str | int | float) else value


def _count(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | dict) else value


Text = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Texts = Annotated[list[Text], BeforeValidator(_listed)]
FileName = Annotated[Text, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=80)]
Regime = Annotated[list[Text | dict[Text, Text]], BeforeValidator(_listed)]
Span = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, le=1)]


Entry = str | dict[str, str]  # of a regime; a mapping gives the parts of a joint treatment


def entry_text(entry: Entry) -> str:
    return entry if isinstance(entry, str) else ", ".join(f"{k}: {v}" for k, v in entry.items())


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _skip_empty(cls, value: Any) -> Any:
        """A key with nothing after it takes its default."""
        if not isinstance(value, dict):
            return value
        return {k: v for k, v in value.items() if v is not None or k not in cls.model_fields}

    @field_validator(
        "carry", "history", "min_benefit", "weight_cap", mode="before", check_fields=False
    )
    @classmethod
    def _not_a_switch(cls, value: Any) -> Any:
        if value is True:  # it would count as 1
            raise ValueError("give a number, as it is no switch")
        return value


class StageSpec(Section):
    label: Text | None = None
    covariates: Texts = []
    treatment: Text | Annotated[list[Text], Field(min_length=2)] | None = None
    continuous: bool = False
    bins: Annotated[list[float], Field(min_length=2, max_length=limits.TREATMENT_LEVELS)] | None = (
        None
    )
    levels: Texts | None = None
    tailoring: Texts | None = None
    eligible: Text | None = None
    probabilities: dict[Text, Text] | None = None
    decisions: Literal["every", "first", "until_started"] | list[float] = "every"
    carry: Annotated[float, Field(ge=0)] | Literal["all"] | None = None
    observed: Text | None = None
    censored: Text | None = None
    competing: Text | None = None
    event: Text | None = None
    reward: Text | None = None

    @field_validator("treatment", mode="before")
    @classmethod
    def _one_of_one(cls, value: Any) -> Any:
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    def decides(self, number: int, time: float) -> bool:
        if isinstance(self.decisions, list):
            return time in self.decisions
        return self.decisions != "first" or number == 0

    @property
    def parts(self) -> list[str]:
        """The treatment's columns."""
        return [self.treatment] if isinstance(self.treatment, str) else self.treatment or []

    @property
    def column(self) -> str | None:
        """The name of the treatment, joint or not."""
        return " + ".join(self.parts) or None

    @property
    def is_dose(self) -> bool:
        return self.continuous and not self.bins

    @property
    def chances(self) -> list[str]:
        """The columns of known probabilities."""
        return [x for x in dict.fromkeys((self.probabilities or {}).values()) if not is_number(x)]

    @property
    def results(self) -> list[str]:
        """The columns that say what followed the treatment."""
        names = self.observed, self.censored, self.competing, self.event, self.reward
        return [name for name in names if name]


class Learner(Section):
    name: str
    params: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class LearnerObject(Learner):
    """An estimator that was given in Python, and that no file could hold."""

    pickled: str = Field(repr=False)
    obstacle: str  # why not


Library = Annotated[list[Learner], BeforeValidator(_listed), Field(min_length=1)]


def _flexible(**splines: bool) -> list[Learner]:
    names = ("lasso", "splines", "mars", "lightgbm", "stack")
    return [Learner(name=x, params=splines if x == "splines" else {}) for x in names]


class Learners(Section):
    propensity: Library = _flexible()
    censoring: Library | None = None
    outcome: Library = _flexible(undersmooth=True)
    blip: Library = [Learner(name="lasso")]
    curves: Library = [Learner(name="lasso")]
    inner_folds: int = Field(default=5, ge=2, le=50)


class Rule(Section):
    method: str = "auto"
    shared: bool = False
    learners: Library | None = None
    depth: int = Field(default=2, ge=1, le=4)
    min_leaf: int = Field(default=1, ge=1)
    candidates: Texts | None = None
    default: Texts | None = None
    min_probability: float = Field(default=0, ge=0, lt=0.5)
    forbid: dict[Text, Texts] = {}
    budget: Share | None = None
    min_benefit: float = Field(default=0, ge=0)
    extrapolate: bool = False

    @property
    def defers(self) -> bool:
        return any(is_usual(entry) for entry in self.default or [])


class FileOptions(Section):
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    missing: Texts = []
    table: Text | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    partial_dates: Literal["first", "middle", "last"] | None = None
    zone: str | None = None
    day_zero: Text | None = None

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value and value not in available_timezones():
            raise ValueError("Name a time zone such as UTC, Europe/Berlin or America/New_York")
        return value

    @field_validator("day_zero")
    @classmethod
    def _iso_date(cls, value: str | None) -> str | None:
        return value and date.fromisoformat(value).isoformat()


class Timeline(Section):
    every: Span | Annotated[list[float], Field(min_length=1, max_length=limits.STAGES)]
    horizon: Span | None = None
    origin: Text | None = None
    entry: Text | None = None
    end: Text | Annotated[list[Text], Field(min_length=1)] | None = None
    event: Text | None = None
    competing: Text | None = None
    started: Text | None = None
    untreated: Text | None = None

    @property
    def ends(self) -> list[str]:
        """The columns and fixed times of `end`."""
        return [self.end] if isinstance(self.end, str) else self.end or []


class Records(Section):
    data: str
    file: FileOptions | None = None
    alias: Annotated[Text, Field(pattern=r"^[^\W\d]\w*$")] | None = Field(default=None, alias="as")
    where: Text | None = None
    id: Text | None = None
    match: Text | None = None
    time: Text | None = None
    name: Text | None = None
    value: Text | None = None
    column: Text | None = None
    until: Text | None = None
    through: Text | None = None
    duration: Text | None = None
    gap: float = Field(default=0, ge=0)

    @property
    def is_episodes(self) -> bool:
        return bool(self.until or self.through or self.duration)

    @property
    def key_columns(self) -> list[str]:
        names = self.id, self.time, self.name, self.value, self.until, self.through, self.duration
        return [name for name in names if name]

    def own(self, name: str) -> str:
        """A column's name without this table's `as` in front."""
        return name.removeprefix(f"{self.alias}.") if self.alias else name


class Published(Section):
    estimate: tuple[float, float, float] | None = None
    ratio: tuple[float, float, float] | None = None
    followers: dict[Text, list[int | None]] = {}


class Report(Section):
    title: Text | None = None
    outcome: Text | None = None
    treatments: dict[Text, Text] = {}
    variables: dict[Text, Text] = {}
    notice: Text | None = None
    published: dict[Text, Published] = {}


class Analysis(Section):
    name: FileName = "analysis"
    data: str | None = None
    file: FileOptions = FileOptions()
    where: Text | None = None
    study: dict[str, Any] | None = None
    id: Text | None = None
    time: Text | None = None
    timeline: Timeline | None = None
    records: Annotated[list[Records], BeforeValidator(_listed)] = []
    derive: dict[Text, Text] = {}
    cohort: Text | None = None
    baseline: Texts = []
    categorical: Texts = []
    stages: Annotated[
        list[StageSpec], BeforeValidator(_listed), Field(min_length=1, max_length=limits.STAGES)
    ]
    horizon: Text | None = None
    history: int | None = Field(default=None, ge=0)
    pooled: bool | None = None
    outcome: Text | None = None
    if_competing: float | None = None
    goal: Literal["minimize", "maximize"]
    regimes: dict[Text, Regime] = {}
    reference: Text | None = None
    rule: Rule | Literal["none"] | None = None
    rules: dict[FileName, Rule] = {}
    subgroups: Texts = []
    modifiers: Texts = []
    learners: Learners = Learners()
    folds: Annotated[int | str, BeforeValidator(_count)] = 10
    repeats: int = Field(default=1, ge=1, le=100)
    seed: int = 1
    weights: Text | None = None
    cluster: Text | None = None
    imputations: int | None = Field(default=None, ge=2, le=100)
    known_gaps: Texts = []
    estimator: str = "sdr"
    cross_checks: Annotated[list[str], BeforeValidator(_listed)] = ["sdr", "tmle", "ipw"]
    weight_cap: Annotated[float, Field(ge=1)] | Literal["auto", "none"] = "auto"
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    risk_curves: bool = True
    report: Report = Report()

    @model_validator(mode="after")
    def _default_methods(self) -> "Analysis":
        """Naming the blip's learners asks for the method that has them."""
        if self.rule is None and not self.rules:
            self.rule = "none" if any(stage.is_dose for stage in self.stages) else Rule()
        for rule in self.learned.values():
            named = rule.learners or "blip" in self.learners.model_fields_set and not rule.shared
            if named and "method" not in rule.model_fields_set:
                rule.method = "dr"
        return self

    @property
    def learned(self) -> dict[str, Rule]:
        """The rules to learn, by the name each has in the results."""
        return ({"learned": self.rule} if isinstance(self.rule, Rule) else {}) | self.rules

    @property
    def usual(self) -> str | None:
        """The regime that is usual care."""
        regimes = self.regimes.items()
        return next((name for name, x in regimes if all(map(is_usual, map(entry_text, x)))), None)

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys([self.estimator, *self.cross_checks]))

    @property
    def sign(self) -> int:
        """What the outcome is multiplied by, so that larger is better."""
        return 1 if self.goal == "maximize" else -1

    def stage(self, number: int) -> StageSpec:
        """A stage's keys. A long table has one entry for all its stages."""
        return self.stages[0 if self.time or self.timeline else number]

    def listed(self) -> list[str]:
        """Every column that has a role, derived or not."""
        names = [self.id, self.time, *self.baseline]
        for stage in self.stages:
            names += [*stage.covariates, *stage.parts, *stage.results, *stage.chances]
        names += [self.outcome, self.weights, self.cluster]
        names.append(self.folds if isinstance(self.folds, str) else None)
        return [name for name in dict.fromkeys(names) if name]

    def columns(self) -> list[str]:
        """Every column to look for in the data: those, and what they are made from."""
        return sources(self.listed(), self.derive, self.cohort, self.where)
