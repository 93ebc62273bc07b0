"""Which tasks an analysis needs, and what each one reads.

A *chain* is a list with one link per stage, from some stage to the last. A link names the tasks
that hold that stage's propensity (`g`), outcome regression (`q`) and decisions (`d`).
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from odtr.analysis.model import Learner
from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.preparation import preparation_settings
from odtr.estimation.scores import default_cap
from odtr.learners.registry import LEARNERS
from odtr.pipeline.checking import Checked
from odtr.pipeline.task import Task

# The online estimator only learns from this share of the folds. Rules from fewer patients are
# poor, and would pull the estimate away from the optimum.
_BURN_IN = 0.3

CodeDigest = Callable[[str, Json], str]  # of a step, given its settings


@dataclass(frozen=True)
class Split:
    """A training set: all folds but one ("fold"), those before one ("online"), or "everyone"."""

    kind: str
    repeat: int = 0
    fold: int = 0

    @property
    def name(self) -> str:
        repeat = f"-repeat{self.repeat + 1}" if self.repeat else ""
        return self.kind if self.kind == "everyone" else f"{self.kind}{self.fold + 1}{repeat}"


class Graph:
    def __init__(
        self,
        checked: Checked,
        data: Json,
        upstream: Task | None = None,
        code: CodeDigest = lambda *_: "",
    ) -> None:
        """`data` identifies the data for the prepare step; `upstream` makes it, if a task does."""
        self.analysis, self.binding, self.code = checked.analysis, checked.binding, code
        self.cohort = Cohort(checked.table)
        self.imputations = self.analysis.imputations if self.cohort.meta["incomplete"] else None
        self.draws = range(self.imputations or 1)
        caps: Json = {"auto": default_cap(self.cohort.n), "none": 1e100}
        self.cap = caps.get(str(self.analysis.weight_cap), self.analysis.weight_cap)
        settings = data | {"analysis": preparation_settings(self.analysis)}
        self.prepared = Task(
            "prepare", "data", "cohort", settings, {"data": upstream}, code("prepare", {})
        )
        for method in ("_imputed", "_propensity", "_assignment", "_learning"):
            setattr(self, method, cache(getattr(self, method)))

    def estimate(self) -> Task:
        analysis, everyone = self.analysis, Split("everyone")
        settings = analysis.model_dump(
            mode="json", include={"goal", "confidence", "id", "time", "file"}
        )
        settings |= {
            "estimators": analysis.estimators,
            "reference": analysis.reference or next(iter(analysis.regimes), None),
            "cap": self.cap,
            "rules": {name: rule.model_dump() for name, rule in analysis.learned.items()},
        }
        wanted: dict[str, tuple[str, Callable]] = {"sdr": ("fold", self._sdr)}
        if "online" in analysis.estimators:
            wanted["online"] = ("online", self._sdr)
        if "gcomp" in analysis.estimators:
            wanted["gcomp"] = ("fold", self._plug_in)
        if analysis.risk_curves and len(self._horizons()) > 1:
            wanted["curves"] = ("fold", self._curve)
        inputs: Json = {
            key: {name: self._each_split(kind, build, name) for name in self._names()}
            for key, (kind, build) in wanted.items()
        }
        inputs["everyone"] = {
            name: self._learning(name, everyone)[0] for name in self.binding.rules
        }
        return self._task("estimate", "results", "estimates", settings, inputs)

    def _names(self) -> list[str]:
        return [*self.binding.rules, *self.binding.regimes]

    def _horizons(self) -> list[int]:
        return [t for t, stage in enumerate(self.cohort.stages) if stage.event]

    def _each_split(self, kind: str, build: Callable, name: str) -> list:
        """By imputation, repeat and fold."""
        count = len(self.cohort.meta["folds"])
        folds = range(math.ceil(_BURN_IN * count) if kind == "online" else 0, count)
        return [
            [
                [build(name, Split(kind, r, k), m) for k in folds]
                for r in range(self.analysis.repeats)
            ]
            for m in self.draws
        ]

    def _task(self, step: str, chain: str, label: str, settings: Json, inputs: Json) -> Task:
        label = re.sub(r"[^A-Za-z0-9_-]", "_", label)[:80]
        inputs = {"cohort": self.prepared} | inputs
        return Task(step, chain, label, settings, inputs, self.code(step, settings))

    def _fit(
        self,
        step: str,
        name: str,
        split: Split,
        t: int,
        m: int | None,
        settings: Json,
        inputs: Json,
    ) -> Task:
        """A task that fits on one training set, and in imputation `m` unless that is None."""
        label = [
            name,
            f"stage{t + 1}",
            f"imputation{m + 1}" if self.imputations and m is not None else "",
        ]
        common = {"split": vars(split), "stage": t, "imputation": m, "seed": self.analysis.seed}
        common["inner_folds"] = self.analysis.learners.inner_folds
        inputs = inputs | {"imputed": None if m is None else self._imputed(split, m)}
        return self._task(
            step, split.name, "-".join(filter(None, label)), common | settings, inputs
        )

    def _imputed(self, split: Split, m: int) -> Task | None:
        if not self.imputations:
            return None
        settings = {"split": vars(split), "imputation": m, "seed": self.analysis.seed}
        return self._task("impute", split.name, f"imputation{m + 1}", settings, {})

    def _propensity(self, split: Split, m: int, t: int) -> Task | None:
        stage, learners = self.cohort.stages[t], self.analysis.learners
        if not (stage.treatment or stage.censoring):
            return None
        realistic = any(rule.min_probability for rule in self.analysis.learned.values())
        estimated = stage.treatment and not stage.randomised
        censoring = learners.censoring or learners.propensity
        settings = {
            "library": _dump(learners.propensity) if estimated else [],
            "censoring": _dump(censoring) if stage.censoring else [],
            # Built-in models are always stored, so that adding `min_probability` refits nothing.
            "store": realistic or all(learner.name in LEARNERS for learner in learners.propensity),
        }
        return self._fit("propensity", "", split, t, m, settings, {})

    def _outcome(
        self, step: str, name: str, split: Split, m: int, t: int, later: list[Json]
    ) -> Task:
        """Q_t. Where no decision follows, every regime and rule arrives at the same task."""
        settings: Json = {"library": _dump(self.analysis.learners.outcome), "cap": None}
        decisions_follow = t < self.cohort.treated[-1]
        if step == "sdr" and later:
            settings["cap"] = self.cap
        else:
            step, later = "outcome", [link | {"g": None} for link in later[:1]]
            # Q-learning is plain sequential regression, as other software has it.
            rule = self.analysis.learned.get(name)
            settings["clip"] = not (decisions_follow and rule and rule.method == "q")
        label = name if decisions_follow else ""
        return self._fit(step, label, split, t, m, settings, {"later": later})

    def _assignment(self, name: str) -> Task:
        settings = {"assignments": list(self.binding.regimes[name].values())}
        return self._task("assign", "data", name, settings, {})

    def _learning(self, name: str, split: Split) -> list[list[Json]]:
        """The paper's Algorithm 2: a chain for each imputation, which share one rule."""
        chains: list[list[Json]] = [[] for _ in self.draws]
        for t in range(len(self.cohort.stages) - 1, self.cohort.treated[0] - 1, -1):
            for m, chain in enumerate(chains):
                q = self._outcome("outcome", name, split, m, t, chain)
                chain.insert(0, {"g": self._propensity(split, m, t), "q": q, "d": None})
            if t in self.cohort.treated:
                inputs = {
                    "chains": [[dict(link) for link in chain] for chain in chains],
                    "imputations": [self._imputed(split, m) for m in self.draws],
                }
                settings = self.binding.rules[name][t] | {"cap": self.cap}
                blip = self._fit("blip", name, split, t, None, settings, inputs)
                for chain in chains:
                    chain[0]["d"] = blip
        return chains

    def _decisions(self, name: str, split: Split, t: int) -> Task | None:
        if t not in self.cohort.treated:
            return None
        if name in self.binding.regimes:
            return self._assignment(name)
        return self._learning(name, split)[0][t - self.cohort.treated[0]]["d"]

    def _evaluation(self, step: str, name: str, split: Split, m: int) -> list[Json]:
        chain: list[Json] = []
        for t in reversed(range(len(self.cohort.stages))):
            q = self._outcome(step, name, split, m, t, chain)
            link = {
                "g": self._propensity(split, m, t),
                "q": q,
                "d": self._decisions(name, split, t),
            }
            chain = [link, *chain]
        return chain

    def _sdr(self, name: str, split: Split, m: int) -> list[Json]:
        return self._evaluation("sdr", name, split, m)

    def _plug_in(self, name: str, split: Split, m: int) -> list[Json]:
        return self._evaluation("outcome", name, split, m)

    def _curve(self, name: str, split: Split, m: int) -> Task:
        horizons = self._horizons()[:-1]
        links = [
            {"g": self._propensity(split, m, t), "d": self._decisions(name, split, t)}
            for t in range(horizons[-1] + 1)
        ]
        settings = {
            "library": _dump(self.analysis.learners.curves),
            "cap": self.cap,
            "horizons": horizons,
        }
        return self._fit("curve", name, split, horizons[-1], m, settings, {"links": links})


def _dump(library: list[Learner]) -> list[Json]:
    return [learner.model_dump() for learner in library]
