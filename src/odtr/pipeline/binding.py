"""Bind an analysis's regimes and rules to the cohort's stages, and refuse what cannot work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from odtr.analysis.labels import is_number, position
from odtr.analysis.model import Analysis, Learner, Rule
from odtr.arrays import Array, Json
from odtr.data.cohort import Cohort
from odtr.data.scope import Scope, assigned
from odtr.errors import InputError, listing, suggest
from odtr.estimation.rules.registry import METHODS
from odtr.learners.registry import learner_problem

_FEWEST_ONLINE = 20


@dataclass(frozen=True)
class Binding:
    """Keyed by name, then by the index of each treated stage."""

    regimes: dict[str, dict[int, list]]  # assignments
    rules: dict[str, dict[int, Json]]  # the settings of `learning.learn_stage`


def method_problems(analysis: Analysis) -> Iterator[str]:
    """Learners, methods and combinations that are unknown or unsupported."""
    realistic = any(rule.min_probability for rule in analysis.learned.values())
    libraries: list[tuple[list[Learner] | None, bool]] = [
        (getattr(analysis.learners, role), role == "blip" or role == "propensity" and realistic)
        for role in ("propensity", "censoring", "outcome", "blip", "curves")
    ]
    for library, stored in libraries + [
        (rule.learners, True) for rule in analysis.learned.values()
    ]:
        for learner in library or []:
            if problem := learner_problem(learner.model_dump(), stored):
                yield problem
    for name, rule in analysis.learned.items():
        yield from (f"rule '{name}': {problem}" for problem in _rule_problems(rule, analysis))


def _rule_problems(rule: Rule, analysis: Analysis) -> Iterator[str]:
    for method in [rule.method, *(rule.candidates or [])]:
        if method not in METHODS:
            yield (
                f"there is no method '{method}'.{suggest(method, METHODS)} Use "
                f"{listing(METHODS, 20)}."
            )
        elif _needs_ranking(rule) and not METHODS[method].ranks_patients:
            yield (
                f"`budget` and `min_benefit` rank patients by their own gain, which '{method}' "
                "does not estimate. Use dr, q, a or ensemble."
            )
    if rule.candidates is not None and (
        rule.method != "ensemble" or "ensemble" in rule.candidates or not rule.candidates
    ):
        yield "`candidates` lists the other methods for `method: ensemble`. Correct or remove it."
    if rule.depth != Rule().depth and rule.method not in ("tree", "ensemble"):
        yield f"'{rule.method}' has no `depth`. Remove it, or use `method: tree`."
    if rule.learners and rule.method not in ("dr", "q", "ensemble"):
        yield f"'{rule.method}' has its own model and takes no `learners`. Remove them, or use dr."
    if rule.budget is not None and "online" in analysis.estimators:
        yield "the online estimator does not allow for a budget's threshold. Use sdr or tmle."
    known = [p for stage in analysis.stages for p in (stage.probabilities or {}).values()]
    if rule.min_probability and not all(map(is_number, known)):
        yield (
            "`min_probability` needs a propensity for new patients, which a column of known "
            "`probabilities` cannot give. Use `forbid`, or let the propensity be estimated."
        )


def _needs_ranking(rule: Rule) -> bool:
    return rule.budget is not None or rule.min_benefit > 0


class Binder:
    def __init__(
        self, analysis: Analysis, cohort: Cohort, source: str, problems: list[str]
    ) -> None:
        self.analysis, self.cohort, self.source, self.problems = analysis, cohort, source, problems

    def bind(self) -> Binding:
        regimes: dict[str, dict[int, list]] = {name: {} for name in self.analysis.regimes}
        for name, entries in self.analysis.regimes.items():
            for t, text in self._by_stage(entries, f"regime '{name}'").items():
                with self._blame(f"regime '{name}' ({text[:80]})", t):
                    regimes[name][t] = self._assignment(text, t)
        rules = {name: self._rule(name, rule) for name, rule in self.analysis.learned.items()}
        if "online" in self.analysis.estimators and self.cohort.clusters.max() < _FEWEST_ONLINE - 1:
            self.problems.append(
                f"{self.source}: the online estimator needs at least {_FEWEST_ONLINE} clusters or "
                "patients, as it scores none of the first folds. Use sdr."
            )
        return Binding(regimes, rules)

    def _scope(self, t: int) -> Scope:
        meta = self.cohort.meta
        return Scope(meta["baseline"], self.cohort.stages, t, meta["levels"], meta["outcome"])

    @contextmanager
    def _blame(self, what: str, t: int) -> Iterator[None]:
        """Record a problem once, though a shared entry repeats it at every stage."""
        try:
            yield
        except InputError as error:
            start = f"{self.source}: {what} at "
            if not any(p.startswith(start) and p.endswith(str(error)[-40:]) for p in self.problems):
                self.problems.append(f"{start}{self.cohort.stages[t].title}: {error}")

    def _by_stage(self, entries: list[str], what: str) -> dict[int, str]:
        treated = self.cohort.treated
        if len(entries) in (1, len(treated)):
            return dict(zip(treated, entries * len(treated)))
        self.problems.append(
            f"{self.source}: {what} has {len(entries)} entries for {len(treated)} treated stages. "
            "Give one for all, or one for each."
        )
        return {}

    def _refuse_rows(self, rows: Array, t: int, problem: str, remedy: str) -> None:
        rows = rows & self.cohort.decides(t)
        if rows.any():
            first = int(rows.argmax())
            who = f"id {self.cohort.columns['id'][first]}, " if self.analysis.id else ""
            where = f"{who}row {self.cohort.columns['row'][first]} of the data"
            raise InputError(f"{problem} for {rows.sum():,} patients (first: {where}). {remedy}")

    def _assignment(self, text: str, t: int) -> list:
        tree, levels = self._scope(t).assignment(text), self.cohort.stages[t].levels
        self._refuse_rows(
            assigned(tree, self.cohort.variables, levels) < 0,
            t,
            f"it gives none of the treatments {listing(levels)}",
            "Correct it, or if a value is missing there, say what to do with missing(column).",
        )
        return tree

    def _rule(self, name: str, rule: Rule) -> dict[int, Json]:
        analysis = self.analysis
        eligible = [m for m in METHODS if METHODS[m].ranks_patients or not _needs_ranking(rule)]
        shared = rule.model_dump(
            include={"method", "depth", "min_probability", "budget", "min_benefit"}
        )
        shared["candidates"] = [
            m for m in eligible
            if rule.method == "ensemble" != m and m in ("static", *(rule.candidates or METHODS))
        ]  # fmt: skip
        shared["sign"] = 1 if analysis.goal == "maximize" else -1
        shared["library"] = [
            learner.model_dump() for learner in rule.learners or analysis.learners.blip
        ]
        defaults = (
            self._by_stage(rule.default, f"`default` of rule '{name}'") if rule.default else {}
        )
        forbid = {
            label: self._by_stage(entries, f"`forbid` of rule '{name}'")
            for label, entries in rule.forbid.items()
        }
        stages: dict[int, Json] = {}
        for t in self.cohort.treated:
            stage, scope = self.cohort.stages[t], self._scope(t)
            stages[t] = shared | {"tailoring": stage.history, "default": 0, "forbid": []}
            given = analysis.stages[0 if analysis.time else stage.number].tailoring
            with self._blame("`tailoring`", t):
                stages[t]["tailoring"] = stage.history if given is None else scope.tailoring(given)
            with self._blame(f"`default` of rule '{name}'", t):
                stages[t]["default"] = scope.level(defaults[t]) if defaults else 0
            with self._blame(f"`forbid` of rule '{name}'", t):
                stages[t]["forbid"] = self._limits({k: v[t] for k, v in forbid.items() if v}, t)
                if rule.budget is not None and any(
                    limit["treatment"] == stages[t]["default"] for limit in stages[t]["forbid"]
                ):
                    raise InputError(
                        "a budget cannot be kept if the default is forbidden. Drop one."
                    )
        return stages

    def _limits(self, conditions: dict[str, str], t: int) -> list[Json]:
        scope, limits = self._scope(t), []
        barred = np.zeros((self.cohort.n, self.cohort.stages[t].arms), bool)
        for label, text in conditions.items():
            anywhere = [x for stage in self.cohort.stages for x in stage.levels]
            if text.casefold() in ("false", "0") or (
                position(label, anywhere) is not None
                and position(label, scope.stages[t].levels) is None
            ):
                continue
            limit: Json = {
                "treatment": scope.level(label),
                "when": scope.condition(text),
                "text": text,
            }
            holds = self.cohort.variables.evaluate(limit["when"])
            remedy = "Say what to do with missing(column)."
            self._refuse_rows(np.isnan(holds), t, f"'{text}' rests on a missing value", remedy)
            barred[:, limit["treatment"]] |= holds != 0
            limits.append(limit)
        if limits:
            self._refuse_rows(
                barred.min(axis=1), t, "it forbids every treatment", "Leave them one."
            )
        return limits
