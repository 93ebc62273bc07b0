"""Every key of an analysis file, defined once. config/README.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from odtr.analysis import limits
from odtr.analysis.labels import as_label, is_number


def _text(value: Any) -> Any:
    return as_label(value) if isinstance(value, str | int | float) else value


def _count(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | dict) else value


Text = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Texts = Annotated[list[Text], BeforeValidator(_listed)]
FileName = Annotated[Text, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=80)]
Share = Annotated[float, Field(gt=0, le=1)]
Estimator = Literal["sdr", "aipw", "tmle", "online", "ipw", "gcomp"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _skip_empty(cls, value: Any) -> Any:
        """A key with nothing after it takes its default."""
        if not isinstance(value, dict):
            return value
        return {k: v for k, v in value.items() if v is not None or k not in cls.model_fields}


class Stage(Section):
    label: Text | None = None
    covariates: Texts = []
    treatment: Text | None = None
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


class Learner(Section):
    name: str
    params: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


Library = Annotated[list[Learner], BeforeValidator(_listed), Field(min_length=1)]
_FLEXIBLE = [Learner(name=name) for name in ("lasso", "splines", "mars", "lightgbm", "stack")]


class Learners(Section):
    propensity: Library = _FLEXIBLE
    censoring: Library | None = None
    outcome: Library = _FLEXIBLE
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


class FileOptions(Section):
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    missing: Texts = []
    table: Text | None = None


class Published(Section):
    estimate: tuple[float, float, float] | None = None
    ratio: tuple[float, float, float] | None = None
    followers: dict[Text, list[int | None]] = {}


class Report(Section):
    title: Text | None = None
    outcome: Text | None = None
    treatments: dict[Text, Text] = {}
    notice: Text | None = None
    published: dict[Text, Published] = {}


class Analysis(Section):
    name: FileName = "analysis"
    data: str | None = None
    file: FileOptions = FileOptions()
    study: dict[str, Any] | None = None
    id: Text | None = None
    time: Text | None = None
    baseline: Texts = []
    categorical: Texts = []
    stages: Annotated[
        list[Stage], BeforeValidator(_listed), Field(min_length=1, max_length=limits.STAGES)
    ]
    horizon: Text | None = None
    history: int | None = Field(default=None, ge=0)
    outcome: Text | None = None
    goal: Literal["minimize", "maximize"]
    regimes: dict[Text, Texts] = {}
    reference: Text | None = None
    rule: Rule | None = None
    rules: dict[FileName, Rule] = {}
    learners: Learners = Learners()
    folds: Annotated[int | str, BeforeValidator(_count)] = 10
    repeats: int = Field(default=1, ge=1, le=100)
    seed: int = 1
    weights: Text | None = None
    cluster: Text | None = None
    imputations: int | None = Field(default=None, ge=2, le=100)
    known_gaps: Texts = []
    estimator: Literal["sdr", "aipw", "tmle", "online"] = "sdr"
    cross_checks: Annotated[list[Estimator], BeforeValidator(_listed)] = ["sdr", "tmle", "ipw"]
    weight_cap: Annotated[float, Field(ge=1)] | Literal["auto", "none"] = "auto"
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    risk_curves: bool = True
    report: Report = Report()

    @model_validator(mode="after")
    def _default_methods(self) -> "Analysis":
        """Naming the blip's learners asks for the method that has them."""
        if self.rule is None and not self.rules:
            self.rule = Rule()
        for rule in self.learned.values():
            named = rule.learners or "blip" in self.learners.model_fields_set and not rule.shared
            if named and "method" not in rule.model_fields_set:
                rule.method = "dr"
        return self

    @property
    def learned(self) -> dict[str, Rule]:
        """The rules to learn, by the name each has in the results."""
        return ({"learned": self.rule} if self.rule else {}) | self.rules

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys([self.estimator, *self.cross_checks]))

    def columns(self) -> list[str]:
        """Every column of the data that the analysis reads."""
        names = [self.id, self.time, *self.baseline]
        for stage in self.stages:
            names += [*stage.covariates, stage.treatment]
            names += [stage.observed, stage.censored, stage.competing, stage.event]
            names += [p for p in (stage.probabilities or {}).values() if not is_number(p)]
        names += [self.outcome, self.weights, self.cluster]
        names.append(self.folds if isinstance(self.folds, str) else None)
        return [name for name in dict.fromkeys(names) if name]
