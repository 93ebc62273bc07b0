"""Every key of an analysis file, declared once. config/README.md describes them.

`python -m odtr.generate` makes the editors' schema and the Python types in `odtr.keys` from these.
"""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    field_validator,
    model_validator,
)

from odtr.errors import InputError
from odtr.messages import keys as say
from odtr.messages.exports import decision_at_own_time
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.derived import raw, sources
from odtr.spec.labels import as_label, is_number, is_usual

LONG = 12  # stages; a study with more is pooled by default
POOLED_WINDOW = 1  # the default `history` of a pooled analysis


@dataclass(frozen=True)
class InPython:
    """Marks a type that Python may write in more ways, and names its alias in `odtr.keys`."""

    alias: str


def _text(value: Any) -> Any:
    return as_label(value) if isinstance(value, str | int | float) else value


def _count(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | dict) else value


Text = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Texts = Annotated[list[Text], BeforeValidator(as_list)]
Label = Annotated[Text, InPython("Label")]  # text that may be written as a number
Labels = Annotated[list[Label], BeforeValidator(as_list)]
Data = Annotated[str, InPython("Data")]  # a table's file
FileName = Annotated[Text, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=80)]
Regime = Annotated[list[Text | dict[Text, Text]], BeforeValidator(as_list), InPython("Regime")]
Span = Annotated[float, Field(gt=0)]
Cover = Literal["before", "after"]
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
            raise InputError(say.switch_for_number())
        return value

    @field_validator("every", "decisions", mode="before", check_fields=False)
    @classmethod
    def _alike_for_everyone(cls, value: Any) -> Any:
        for entry in value if isinstance(value, list) else []:
            if isinstance(entry, str) and entry[:1].isalpha():
                raise InputError(decision_at_own_time(entry))
        return value


class StageSpec(Section):
    label: Label | None = None
    covariates: Texts = []
    treatment: Text | Annotated[list[Text], Field(min_length=2)] | None = None
    continuous: bool = False
    bins: Annotated[list[float], Field(min_length=2, max_length=limits.TREATMENT_LEVELS)] | None = (
        None
    )
    levels: Labels | None = None
    tailoring: Texts | None = None
    eligible: Text | None = None
    probabilities: dict[Label, Label] | None = None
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
    obstacle: InstanceOf[Message]  # why not


Library = Annotated[
    list[Learner], BeforeValidator(as_list), Field(min_length=1), InPython("Library")
]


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
    default: Labels | None = None
    min_probability: float = Field(default=0, ge=0, lt=0.5)
    forbid: dict[Label, Labels] = {}
    budget: Share | None = None
    min_benefit: float = Field(default=0, ge=0)
    extrapolate: bool = False
    ignore: Texts = []
    from_file: Annotated[str, InPython("File")] | None = None

    @property
    def defers(self) -> bool:
        return any(is_usual(entry) for entry in self.default or [])


class Outcome(Section):
    event: Texts = []  # in a wide table these three have a column for each stage
    competing: Texts = []
    reward: Texts = []
    outcome: Text | None = None
    if_competing: float | None = None
    goal: Literal["minimize", "maximize"] | None = None
    main_event: Literal["competes", "continues"] = "competes"
    negative_control: bool = False
    no_reward: Literal["zero", "unknown"] | None = None  # these three are of its own reward
    first_reward: Literal["baseline", "reward"] | None = None
    empty_reward: Literal["unknown", "skip"] | None = None


class Confounding(Section):
    strengths: Annotated[list[float], BeforeValidator(as_list)] = []
    benchmarks: Texts = []


class FileOptions(Section):
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    missing: Labels = []
    numbers: dict[Label, float] = {}
    table: Label | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    partial_dates: Literal["first", "middle", "last"] | None = None
    zone: str | None = None
    day_zero: Text | None = None

    @field_validator("numbers")
    @classmethod
    def _only_text(cls, value: dict[str, float]) -> dict[str, float]:
        for cell in (x for x in value if is_number(x.replace(",", "."))):
            raise InputError(say.number_given_a_number(cell))
        return value

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value and value not in available_timezones():
            raise InputError(say.unknown_time_zone())
        return value

    @field_validator("day_zero")
    @classmethod
    def _iso_date(cls, value: str | None) -> str | None:
        return value and date.fromisoformat(value).isoformat()


class Timeline(Section):
    every: Span | Annotated[list[float], Field(min_length=1, max_length=limits.STAGES)]
    horizon: Span | None = None
    origin: Label | None = None
    entry: Label | None = None
    end: Label | Annotated[list[Label], Field(min_length=1)] | None = None
    event: Text | None = None
    competing: Text | None = None
    started: Text | None = None
    untreated: Label | None = None
    washout: Span | None = None
    rows: Literal["visits", "start_stop"] | Span | None = None
    last_day: Literal["included", "excluded"] | None = None
    results_cover: Cover | dict[Text, Cover] | None = None
    first_reward: Literal["baseline", "reward"] | None = None
    empty_reward: Literal["unknown", "skip"] | None = None

    def cover(self, column: str) -> str | None:
        """What `results_cover` says of a column."""
        given = self.results_cover
        return given.get(column) if isinstance(given, dict) else given

    @property
    def start(self) -> float:
        """Of the first stage."""
        return self.every[0] if isinstance(self.every, list) else 0.0

    @property
    def ends(self) -> list[str]:
        """The columns and fixed times of `end`."""
        return [self.end] if isinstance(self.end, str) else self.end or []


class Records(Section):
    data: Data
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
    duration: Label | None = None
    gap: float = Field(default=0, ge=0)

    @property
    def is_episodes(self) -> bool:
        return bool(self.until or self.through or self.duration)

    @property
    def is_plain_episodes(self) -> bool:
        """They have no name, and so are of the treatment or of enrolment."""
        return self.is_episodes and not (self.name or self.column)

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
    followers: dict[Label, list[int | None]] = {}


class Report(Section):
    title: Text | None = None
    outcome: Text | None = None
    treatments: dict[Label, Text] = {}
    variables: dict[Text, Text] = {}
    notice: Text | None = None
    published: dict[Text, Published] = {}
    min_cell: int | None = Field(default=None, ge=2)


def _visit_times(visits: list[str] | dict[str, float]) -> dict[str, float]:
    """Those of a list are at the times 0, 1, 2 and so on."""
    return visits if isinstance(visits, dict) else {str(x): k for k, x in enumerate(visits)}


class Analysis(Section):
    # The docstring under each key is what `help(odtr.Analysis)` and editors say of it.
    model_config = ConfigDict(use_attribute_docstrings=True)

    name: FileName = "analysis"
    """The results go to results/<name>/. By default it is the file's name."""
    data: Data | None = None
    """The patients' table. In Python, `fit` and `check` can be given it instead."""
    file: FileOptions = FileOptions()
    """How to read the data file, where that cannot be detected."""
    where: Text | None = None
    """A condition that chooses the table's rows."""
    study: dict[str, Any] | None = None
    """A built-in study, in place of `data`."""
    id: Text | None = None
    """The patient's column."""
    time: Text | None = None
    """In long data, the column of each visit's time."""
    visits: Annotated[list[Label], Field(min_length=1)] | dict[Label, float] | None = None
    """If `time` names the visits: those names in order, or the time of each."""
    timeline: Timeline | None = None
    """How to build the stages from dated records."""
    records: Annotated[list[Records], BeforeValidator(as_list)] = []
    """More tables of records, joined by `id`."""
    derive: dict[Text, Label] = {}
    """New columns, as expressions."""
    cohort: Text | None = None
    """Who is eligible, as a condition."""
    baseline: Texts = []
    """The covariates that are known at the start."""
    categorical: Texts = []
    """The numeric covariates that are categories."""
    stages: Annotated[
        list[StageSpec], BeforeValidator(as_list), Field(min_length=1, max_length=limits.STAGES)
    ]
    """For each decision in turn: the `covariates` measured before it, its `treatment`, and any
    `event` or `censored` after it. Long data need only one."""
    horizon: Label | None = None
    """The last time or stage to analyse."""
    history: int | None = Field(default=None, ge=0)
    """How many earlier stages a model sees."""
    pooled: bool | None = None
    """Whether the stages share their models."""
    outcome: Text | None = None
    """The final outcome's column, unless the outcome is an `event`."""
    if_competing: float | None = None
    """The outcome's value after a competing event."""
    early_end: Literal["finished", "dropout"] | None = None
    """What it means when a patient's rows stop early and their final outcome is missing."""
    late_entry: Literal["exclude", "weight"] | None = None
    """Whether patients who came under observation after time zero are left out, or weighted."""
    no_reward: Literal["zero", "unknown"] | None = None
    """What the reward is in a stage that has no record of one."""
    recorded: dict[Text, Literal["per_patient", "per_row"]] = {}
    """Whether a column of the visits holds one value for each patient, or one for each row."""
    goal: Literal["minimize", "maximize"]
    """Whether a low or a high outcome is good."""
    regimes: dict[Text, Regime] = {}
    """Fixed regimes to compare with, by name: a treatment, an expression, or one for each stage."""
    reference: Text | None = None
    """The regime that the others are contrasted with."""
    rule: Rule | Literal["none"] | None = None
    """How to learn the rule, or `none` to evaluate only the `regimes`."""
    rules: dict[FileName, Rule] = {}
    """Several rules to learn, by name."""
    subgroups: Texts = []
    """Baseline columns or conditions to report the effects by."""
    modifiers: Texts = []
    """Covariates to test as effect modifiers."""
    validate_by: Text | None = None
    """A column such as the site. Each rule is learned without each of its values, and judged
    there."""
    outcomes: dict[Text, Outcome] = {}
    """Other events and outcomes, by name, on which the same regimes and rules are judged."""
    families: dict[Text, dict[Text, Any]] = {}
    """Grids of regimes, by name: a `regime` with parameters in braces, and each one's values."""
    scenarios: dict[Text, dict[Text, Any]] = {}
    """Sensitivity analyses, by name. Each is some keys to lay over this analysis."""
    confounding: Confounding | None = None
    """The `strengths` of unmeasured confounding to correct for, and `benchmarks` as their scale."""
    learners: Learners = Learners()
    """The candidates for each model. Each is a built-in name such as `lasso`, an import path or, in
    Python, a scikit-learn estimator or `Pipeline`. That is cloned for each fit, and is given a
    numeric matrix without column names. One for the `blip` must be of a kind that rule.json can
    hold."""
    folds: Annotated[int | str, BeforeValidator(_count)] = 10
    """The number of cross-fitting folds, or the column that assigns them."""
    repeats: int = Field(default=1, ge=1, le=100)
    """The number of random splits into folds."""
    seed: int = 1
    """The folds, the learners and the imputations derive their random choices from it."""
    weights: Text | None = None
    """The column of sampling weights."""
    cluster: Text | None = None
    """The column of clusters, which are the units of the folds and standard errors."""
    imputations: int | None = Field(default=None, ge=2, le=100)
    """How many times to impute missing covariates."""
    known_gaps: Texts = []
    """The imputed covariates that a rule may use, as their gaps were known at the decision."""
    estimator: str = "sdr"
    """The main estimator."""
    cross_checks: Annotated[list[str], BeforeValidator(as_list)] = ["sdr", "tmle", "ipw"]
    """The estimators to report beside the main one."""
    weight_cap: Annotated[float, Field(ge=1)] | Literal["auto", "none"] = "auto"
    """Where products of weights are truncated."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the intervals and bands."""
    risk_curves: bool = True
    """Whether to estimate an event's risk at every stage."""
    report: Report = Report()
    """The report's wording."""

    @field_validator("rule", mode="before")
    @classmethod
    def _default_rule(cls, value: Any) -> Any:
        return {"method": "auto"} if value == "auto" else value

    @model_validator(mode="before")
    @classmethod
    def _visits_as_times(cls, value: Any) -> Any:
        """`decisions` and `horizon` may give a visit by its name."""
        if not (isinstance(value, dict) and isinstance(value.get("visits"), list | dict)):
            return value
        times = _visit_times(value["visits"])

        def time(entry: Any) -> Any:
            is_name = isinstance(entry, str) and not is_number(entry)
            return times.get(entry, entry) if is_name else entry

        def stage(keys: Any) -> Any:
            if isinstance(keys, dict) and isinstance(keys.get("decisions"), list):
                return keys | {"decisions": list(map(time, keys["decisions"]))}
            return keys

        changes = {"horizon": time(value.get("horizon"))}
        if isinstance(stages := as_list(value.get("stages")), list):
            changes["stages"] = list(map(stage, stages))
        return value | changes

    @property
    def visit_times(self) -> dict[str, float]:
        return _visit_times(self.visits or [])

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
        return {name: rule for name, rule in self.all_rules.items() if not rule.from_file}

    @property
    def frozen(self) -> dict[str, str]:
        """The files of the rules that are evaluated as they stand, by name."""
        return {name: rule.from_file for name, rule in self.all_rules.items() if rule.from_file}

    @property
    def all_rules(self) -> dict[str, Rule]:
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

    @property
    def repeats_stage(self) -> bool:
        """Whether one stage is declared, and repeated at every time."""
        return bool(self.time or self.timeline)

    @property
    def reward(self) -> str | None:
        """The column of the first stage that has one."""
        return next((x.reward for x in self.stages if x.reward), None)

    @property
    def sampling_columns(self) -> list[str]:
        """Those of the weights, the clusters and the folds."""
        return [x for x in (self.weights, self.cluster, self.folds) if isinstance(x, str)]

    def recorded_as(self, column: str) -> str | None:
        """What `recorded` says of a column, of one that it is derived from, or of one that is
        derived from it."""
        if column in self.recorded:
            return self.recorded[column]
        behind = {self.recorded.get(name) for name in raw([column], self.derive)}
        if "per_row" in behind or behind == {"per_patient"}:
            return "per_row" if "per_row" in behind else "per_patient"
        made = (x for x in self.recorded if column in sources([x], self.derive))
        return next((self.recorded[x] for x in made), None)

    def stage(self, number: int) -> StageSpec:
        """A stage's keys. A long table has one entry for all its stages."""
        return self.stages[0 if self.repeats_stage else number]

    def listed(self) -> list[str]:
        """Every column that has a role, derived or not."""
        names = [self.id, self.time, *self.baseline]
        for stage in self.stages:
            names += [*stage.covariates, *stage.parts, *stage.results, *stage.chances]
        names += [self.outcome, *self.sampling_columns]
        return [name for name in dict.fromkeys(names) if name]

    def columns(self) -> list[str]:
        """Every column to look for in the data: those, and what they are made from."""
        return sources(self.listed(), self.derive, self.cohort, self.where)
