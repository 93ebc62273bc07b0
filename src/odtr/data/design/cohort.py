"""The checked data that every fit reads: one row per patient, in the order of their ids."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import identities
from odtr.data.history.stage_name import StageName
from odtr.messages.message import Message
from odtr.spec.evaluation import evaluate


class Exit(IntEnum):
    """How a patient leaves their last stage, in the order in which these can happen within it."""

    LOST = 0  # during the stage, so that nothing which followed its treatment is known
    EVENT = 1
    COMPETING = 2
    NO_REWARD = 3  # came through the stage, but its reward was not recorded
    DROPOUT = 4  # came through it, and left before the next
    NO_OUTCOME = 5  # finished, but the outcome was not recorded
    FINISHED = 6


@dataclass
class Decision:
    """How a stage's treatment is chosen, and what form it has."""

    eligible: list[Any] | None = None  # who faces it, if not everyone at risk
    randomised: bool = False  # its probabilities are known
    chances: list[str] = field(default_factory=list)  # columns of probabilities that may be 0
    parts: list[str] = field(default_factory=list)  # the columns of a joint treatment
    bins: list[float] = field(default_factory=list)  # the lowest dose of each level
    is_dose: bool = False  # the treatment is a number, and has no levels
    # The variable of what those who do not face it were given, if that is news. It is missing for
    # the others, so no rule can use it.
    given_otherwise: str | None = None


@dataclass(frozen=True)
class ResultColumns:
    """The columns that say what followed a stage's treatment."""

    observed: str | None = None
    censored: str | None = None  # the opposite of `observed`
    competing: str | None = None
    event: str | None = None
    reward: str | None = None


@dataclass(frozen=True)
class Carryover:
    """What a stage's covariates take from earlier stages. The last three are covariates that odtr
    makes, and lists after the user's own."""

    carry: float | None = None  # how long a covariate's last value stays current
    earlier_rewards: str | None = None  # their sum
    earlier_dose: str | None = None  # under `bins`, the exact dose of the stage before
    in_force: str | None = (
        None  # the treatment that was given all the same, at a stage without a decision
    )


@dataclass
class Leaving:
    """Who leaves in a step, and what its models see of the time since the stage's treatment."""

    censoring: bool = False  # someone is lost during it
    since_decision: list[str] = field(default_factory=list)  # the variables recorded in that time
    before_loss: list[str] = field(default_factory=list)  # those that only its censoring model sees


@dataclass
class Stage(StageName):
    """One step of follow-up: one of the user's stages, or a later part of one. Its columns go by
    the names they have in the user's file."""

    covariates: list[str] = field(default_factory=list)
    treatment: str | None = None
    levels: list[str] = field(default_factory=list)
    history: list[str] = field(default_factory=list)  # the variables of H_t
    is_dropout: bool = False  # it is a later part of its stage, which only censors and settles
    decision: Decision = field(default_factory=Decision)
    results: ResultColumns = ResultColumns()
    carryover: Carryover = Carryover()
    leaving: Leaving = field(default_factory=Leaving)

    @property
    def measured(self) -> list[str]:
        """The user's own covariates."""
        carryover = self.carryover
        made = carryover.earlier_rewards, carryover.earlier_dose, carryover.in_force
        return [x for x in self.covariates if x not in made]

    @property
    def arms(self) -> int:
        """A stage without a treatment has one arm that everyone is in."""
        return max(len(self.levels), 1)


@dataclass(frozen=True)
class Variables:
    """Patients' variables as floats. A category is an index into its levels; NaN is missing."""

    n: int
    columns: Mapping[str, Array]  # keyed "x/<variable>"
    levels: Mapping[str, list[str] | None]

    def __getitem__(self, name: str) -> Array:
        return self.columns[f"x/{name}"]

    def gaps(self, name: str) -> Array:
        """Where it is missing or, if an imputed copy keeps that, where it was."""
        kept = f"gap/{name}"
        return self.columns[kept] if kept in self.columns else np.isnan(self[name])

    @property
    def lot_numbers(self) -> Array:
        """A number for each patient that their id alone decides, for drawing lots."""
        return self.columns["lot_number"] if "lot_number" in self.columns else np.arange(self.n)

    def overlaid(self, columns: Mapping[str, Array]) -> "Variables":
        """A view in which these columns take the place of their namesakes."""
        layers: list[Any] = [columns, self.columns]
        return Variables(self.n, ChainMap(*layers), self.levels)

    def subset(self, names: list[str], rows: Array) -> "Variables":
        """A copy of some variables, for the rows of a mask."""
        columns = {f"x/{name}": self[name][rows] for name in names}
        return Variables(
            int(rows.sum()), columns | {"lot_number": self.lot_numbers[rows]}, self.levels
        )

    @classmethod
    def stacked(cls, uses: Sequence[tuple["Variables", str, Array]]) -> "Variables":
        """One measurement's values at several stages, end to end, under the name "". Each use
        gives its variable at a stage, and a mask of the patients."""
        values = np.concatenate([variables[name][rows] for variables, name, rows in uses])
        gaps = np.concatenate([variables.gaps(name)[rows] for variables, name, rows in uses])
        variables, name, _ = uses[0]
        return cls(len(values), {"x/": values, "gap/": gaps}, {"": variables.levels[name]})

    def identities(self, name: str) -> Array:
        """The values with each category replaced by `labels.identity`."""
        return identities(self[name], self.levels[name])

    def evaluate(self, tree: list[Any]) -> Array:
        return evaluate(tree, self.identities, self.n)


@dataclass(frozen=True)
class Outline:
    """What is known of a cohort without its rows."""

    n: int
    stages: list[Stage]
    baseline: list[str]
    levels: dict[str, list[str] | None]  # by variable; None for numbers
    outcome: str | None
    outcome_kind: Literal["event", "binary", "continuous"]
    outcome_range: tuple[float, float]
    competing_events: list[int]  # by stage
    folds: list[str]
    clusters: int | None
    endings: list[int]  # the stages that settle someone's outcome
    incomplete: list[str]  # the covariates that are missing for someone at risk
    notes: list[Message]
    screened: int  # the patients before `cohort` chose among them
    end: float | None = None  # when a long table's last stage ends, if it has a later time
    id_column: str | None = None
    naming: list[str] = field(default_factory=list)  # the columns whose values name patients

    @property
    def treated(self) -> list[int]:
        return [t for t, stage in enumerate(self.stages) if stage.treatment]

    @property
    def randomised(self) -> list[bool]:
        """For each treated stage, whether its treatment probabilities are known."""
        return [self.stages[t].decision.randomised for t in self.treated]

    @property
    def horizons(self) -> list[int]:
        """The steps that end with an event."""
        return [t for t, stage in enumerate(self.stages) if stage.results.event]


@dataclass(frozen=True)
class Cohort:
    """What `assembly.assemble` makes."""

    outline: Outline
    columns: Mapping[str, Array]

    @property
    def n(self) -> int:
        return self.outline.n

    @property
    def stages(self) -> list[Stage]:
        return self.outline.stages

    @property
    def treated(self) -> list[int]:
        return self.outline.treated

    @property
    def variables(self) -> Variables:
        return Variables(self.n, self.columns, self.outline.levels)

    @property
    def ids(self) -> Array:
        return self.columns["id"]

    @property
    def rows(self) -> Array:
        """Each patient's first row, as the user's file numbers it."""
        return self.columns["row"]

    def known_probability(self, t: int) -> Array:
        """At a randomised stage, a column per treatment."""
        arms = range(self.stages[t].arms)
        return np.column_stack([self.columns[f"probability/{t}/{arm}"] for arm in arms])

    @property
    def weights(self) -> Array:
        return self.columns["weight"]

    @property
    def clusters(self) -> Array:
        """Each patient's cluster, from 0; without clusters, each patient is one."""
        return self.columns["cluster"]

    @property
    def units(self) -> Array:
        """What stays whole in a fold: the cluster, unless it is a covariate too."""
        return self.columns["unit"]

    def folds(self, repeat: int) -> Array:
        return self.columns[f"fold/{repeat}"]

    def at_risk(self, t: int) -> Array:
        return self.columns[f"at_risk/{t}"]

    def decides(self, t: int) -> Array:
        """At risk, and facing a choice of treatment."""
        return self.columns[f"decides/{t}"]

    def treatment(self, t: int) -> Array:
        """A_t, as an index into the stage's levels; 0 where there is no decision."""
        return self.columns[f"treatment/{t}"]

    def observed(self, t: int) -> Array:
        """C_t: at risk, and still followed when the stage ends."""
        return self.columns[f"observed/{t}"]

    def censorable(self, t: int) -> Array:
        """Those at risk who could have been censored. The rest stay with probability 1."""
        key = f"censorable/{t}"
        return self.columns[key] if key in self.columns else self.at_risk(t)

    def exit(self, patient: int) -> tuple[int, int]:
        """The number of a patient's last stage, and their `Exit` from it."""
        return int(self.columns["last"][patient]), int(self.columns["exit"][patient])

    @property
    def exits(self) -> Array:
        """Each patient's `Exit`."""
        return self.columns["exit"]

    def accrued(self, t: int) -> Array:
        """The sum of the rewards that are known when a step begins."""
        return self.columns[f"accrued/{t}"] if "rewards" in self.columns else np.zeros(self.n)

    @property
    def rewards(self) -> Array:
        """The sum of all that were recorded."""
        return self.columns["rewards"] if "rewards" in self.columns else np.zeros(self.n)

    def final(self, t: int) -> Array:
        """Y for those whose outcome this stage settles, and NaN for the rest."""
        return self.columns[f"final/{t}"]
