"""Bind an analysis's regimes and rules to the cohort's stages, and refuse what cannot work."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.data.design.roles import common_tailoring
from odtr.data.design.scope import Scope
from odtr.diagnostics.violations import beyond_doses
from odtr.diagnostics.warnings import Doubt, regime_warnings
from odtr.errors import InputError
from odtr.inference.scores import NO_CAP, default_cap
from odtr.messages import regimes as say
from odtr.messages.estimates import doses_extrapolated
from odtr.messages.message import Message
from odtr.messages.methods import in_rule, too_few_for_online
from odtr.pipeline.entries import assignment
from odtr.pipeline.frozen import BoundRule, FrozenRule, bind_frozen
from odtr.pipeline.lineage import made_from
from odtr.pipeline.methods import needs_ranking, specs
from odtr.pipeline.missingness import Missingness
from odtr.pipeline.questions import bind_questions
from odtr.regimes.policy import coins, is_certain, policy_at
from odtr.results.fitted import Asked
from odtr.rules.design_limits import ruled_out
from odtr.rules.methods.base import Limit, Rival, RuleSettings
from odtr.rules.methods.registry import METHODS, Method
from odtr.spec.expressions import Tree, columns_in
from odtr.spec.families import Member, members
from odtr.spec.labels import position
from odtr.spec.limits import COINS
from odtr.spec.model import Analysis, Entry, Rule, entry_text

_FEWEST_ONLINE = 20
T = TypeVar("T")


@dataclass(frozen=True)
class Binding:
    """Keyed by name, then by the index of each treated stage."""

    regimes: dict[str, dict[int, Tree]]  # assignments
    rules: dict[str, dict[int, RuleSettings]]
    rivals: dict[str, dict[str, list[Rival]]]  # the user's regimes that compete with each rule
    asked: Asked
    cap: float
    known_gaps: list[str]  # the incomplete variables whose gaps were known at the decision
    notes: list[Message]
    foreseen: list[Message]  # for `odtr check`: warnings that the results will give too
    families: dict[str, list[Member]]
    members: dict[str, dict[int, Tree]]  # every family's, as `regimes`
    frozen: dict[str, BoundRule]


class Binder:
    def __init__(
        self, analysis: Analysis, cohort: Cohort, source: str, problems: list[Message]
    ) -> None:
        self.analysis, self.cohort, self.source, self.problems = analysis, cohort, source, problems
        self._absent: list[Message] = []  # on the labels that lists name, and the data lack
        self._blamed = set[tuple[Message, str, str]]()
        self.missingness = Missingness(analysis, cohort.outline)
        cap = analysis.weight_cap
        self.cap = default_cap(cohort.n) if cap == "auto" else NO_CAP if cap == "none" else cap

    def bind(self, files: Mapping[str, FrozenRule]) -> Binding:
        regimes = {name: self._regime(name, x) for name, x in self.analysis.regimes.items()}
        families = {name: members(name, keys) for name, keys in self.analysis.families.items()}
        grid = {}
        for family in families.values():
            before = len(self.problems)
            for member in family:  # the first member's problems are most likely all the others'
                if len(self.problems) == before:
                    grid[member.name] = self._regime(member.name, member.entries)
        frozen = dict(self._frozen(files))
        rules = {name: self._rule(name, rule) for name, rule in self.analysis.learned.items()}
        if "online" in self.analysis.estimators and self.cohort.units.max() < _FEWEST_ONLINE - 1:
            self.problems.append(too_few_for_online(_FEWEST_ONLINE).at(self.source))
        rivals = {
            name: self._rivals(regimes, rules[name]) if _method(rule).has_contest else {}
            for name, rule in self.analysis.learned.items()
        }
        problems = list[Message]()
        asked = bind_questions(self.analysis, self.cohort, self.missingness, problems)
        self.problems += [problem.at(self.source) for problem in problems]
        notes = [*self.missingness.remarks(), *dict.fromkeys(self._absent)]
        notes += [remark for rule in frozen.values() for remark in rule.remarks]
        foreseen = [] if self.problems else self._foreseen(regimes)
        return Binding(
            regimes,
            rules,
            rivals,
            asked,
            self.cap,
            self.missingness.known,
            notes,
            foreseen,
            families,
            grid,
            frozen,
        )

    def _regime(self, name: str, entries: list[Entry]) -> dict[int, Tree]:
        trees = {}
        for t, text in self._by_stage(entries, say.in_regime(name)).items():
            with self._blame(say.in_regime(name, entry_text(text)[:80]), t, text):
                trees[t] = self._assignment(text, t)
                self.missingness.read_by(say.in_regime(name), columns_in(trees[t]))
        return trees

    def _frozen(self, files: Mapping[str, FrozenRule]) -> Iterator[tuple[str, BoundRule]]:
        for name, file in files.items() if not self.problems else ():
            try:
                bound = bind_frozen(name, file, self.cohort)
            except InputError as error:
                self.problems += error.at(in_rule(name)).at(self.source).refusals
                continue
            trees = [x for stage in bound.settings.stages.values() for x in stage.expressions]
            self.missingness.read_by(in_rule(name), [x for tree in trees for x in columns_in(tree)])
            yield name, bound

    def _foreseen(self, regimes: dict[str, dict[int, Tree]]) -> list[Message]:
        cohort, doubts = self.cohort, {}
        for name, trees in regimes.items():
            shifts = {
                t: policy_at(cohort, t, x)
                for t, x in trees.items()
                if cohort.stages[t].decision.is_dose
            }
            if finding := beyond_doses(cohort, shifts):
                doubts[name] = [Doubt(doses_extrapolated, finding)]
        return list(regime_warnings(doubts, cohort.outline, usual=None))

    def _rivals(
        self, regimes: dict[str, dict[int, Tree]], rule: dict[int, RuleSettings]
    ) -> dict[str, list[Rival]]:
        """The regimes that the rule could be. One treatment for all competes anyway."""
        found: dict[str, list[Rival]] = {}
        for name, trees in regimes.items():
            texts = list(map(entry_text, self.analysis.regimes[name]))
            shared = any(x.shared for x in rule.values())
            read = {t: columns_in(tree) for t, tree in trees.items()}
            varies = len(set(texts)) > 1
            if read.keys() != rule.keys() or not all(map(is_certain, trees.values())):
                continue
            is_static = not (varies or any(read.values()))
            if is_static or (shared and varies):
                continue
            if all(set(names) <= set(rule[t].tailoring) for t, names in read.items()):
                pairs = zip(texts * len(trees), trees.values())
                found[name] = [{"text": text, "gives": tree} for text, tree in pairs]
        return found

    def _scope(self, t: int) -> Scope:
        scope = Scope.of(self.analysis, self.cohort.stages, t, self.cohort.outline.levels)
        return replace(scope, absent=self._absent)

    @contextmanager
    def _blame(self, within: Message, t: int, entry: object) -> Iterator[None]:
        """Record each problem of an entry once, though a shared one repeats it at every stage."""
        try:
            yield
        except InputError as error:
            place = say.at_stage(within, self.cohort.stages[t].title)
            for refusal in error.refusals:
                if (key := (within, repr(entry), refusal.code)) not in self._blamed:
                    self._blamed.add(key)
                    self.problems.append(refusal.at(place).at(self.source))

    def _by_stage(self, entries: list[T], within: Message) -> dict[int, T]:
        treated = self.cohort.treated
        if len(entries) in (1, len(treated)) or self.analysis.horizon and entries[len(treated) :]:
            return dict(zip(treated, entries * len(treated)))
        refusal = say.wrong_number_of_entries(within, len(entries), len(treated))
        self.problems.append(refusal.at(self.source))
        return {}

    def _refuse_rows(self, rows: Array, t: int, problem: Callable[[Message], Message]) -> None:
        """`problem` makes the refusal from the detail that says which patients."""
        rows = rows & self.cohort.decides(t)
        if rows.any():
            first = int(rows.argmax())
            first_id = self.cohort.ids[first] if self.cohort.outline.id_column else None
            raise InputError(
                problem(say.some_patients(rows.sum(), first_id, self.cohort.rows[first]))
            )

    def _assignment(self, entry: Entry, t: int) -> Tree:
        tree = assignment(self._scope(t), entry)
        stage = self.cohort.stages[t]
        if len(found := coins(tree)) > COINS or any(map(coins, found.values())):
            raise InputError(say.too_many_chances(COINS))
        levels = None if stage.decision.is_dose else stage.levels
        self._refuse_rows(
            policy_at(self.cohort, t, tree).treatment < 0,
            t,
            lambda patients: say.regime_gives_nothing(patients, levels, not is_certain(tree)),
        )
        return tree

    def _rule(self, name: str, rule: Rule) -> dict[int, RuleSettings]:
        analysis = self.analysis
        defaults = (
            self._by_stage(rule.default, say.in_key("default", name))
            if rule.default and not rule.defers
            else {}
        )
        forbid = {
            label: self._by_stage(entries, say.in_key("forbid", name))
            for label, entries in rule.forbid.items()
        }
        ignored = made_from(analysis, self.cohort.outline, rule.ignore).variables
        stages = {}
        for t in self.cohort.treated:
            stage = self.cohort.stages[t]
            scope = self._scope(t)
            tailoring, default, limits = stage.history, 0, []
            given = analysis.stage(stage.number).tailoring
            with self._blame(say.in_key("tailoring"), t, given):
                tailoring = stage.history if given is None else scope.tailoring(given)
                if rule.shared:
                    tailoring = common_tailoring(
                        self.cohort.outline, t, tailoring, given is not None
                    )
            with self._blame(say.in_key("default", name), t, defaults.get(t)):
                default = scope.level(defaults[t]) if defaults else 0
            conditions = {label: texts[t] for label, texts in forbid.items() if texts}
            with self._blame(say.in_key("forbid", name), t, conditions):
                limits = self._limits(conditions, t)
                if rule.budget is not None and any(x["treatment"] == default for x in limits):
                    raise InputError(say.budget_with_forbidden_default())
            tailoring = [
                x for x in tailoring if x not in (*ignored, stage.decision.given_otherwise)
            ]
            tailoring = self.missingness.usable(tailoring, named=given is not None)
            read = [x for limit in limits for x in columns_in(limit["when"])]
            self.missingness.read_by(
                in_rule(name), read + stage.history if rule.min_probability else read
            )
            self.missingness.read_by(
                say.in_key("eligible"), columns_in(stage.decision.eligible or ["unknown"])
            )
            if stage.decision.randomised and not self.problems:
                limits = limits + ruled_out(self.cohort, t, analysis, tailoring)
            stages[t] = RuleSettings(
                method=rule.method,
                candidates=_candidates(rule),
                depth=rule.depth,
                min_leaf=rule.min_leaf,
                shared=rule.shared,
                library=specs(rule.learners or analysis.learners.blip)
                if _method(rule).module
                else [],
                tailoring=tailoring,
                sign=analysis.sign,
                cap=self.cap,
                default=default,
                forbid=limits,
                min_probability=rule.min_probability,
                budget=rule.budget,
                min_benefit=0 if rule.defers else rule.min_benefit,
                extrapolate=rule.extrapolate,
            )
        return stages

    def _limits(self, conditions: dict[str, str], t: int) -> list[Limit]:
        scope = self._scope(t)
        limits = []
        barred = np.zeros((self.cohort.n, self.cohort.stages[t].arms), bool)
        for label, text in conditions.items():
            anywhere = [x for stage in self.cohort.stages for x in stage.levels]
            if text.casefold() in ("false", "0") or (
                position(label, anywhere) is not None
                and position(label, scope.stages[t].levels) is None
            ):
                continue
            limit: Limit = {
                "treatment": scope.level(label),
                "when": scope.condition(text),
                "text": text,
            }
            holds = self.cohort.variables.evaluate(limit["when"])
            self._refuse_rows(np.isnan(holds), t, partial(say.limit_rests_on_missing, text))
            barred[:, limit["treatment"]] |= holds != 0
            limits.append(limit)
        if limits:
            self._refuse_rows(barred.min(axis=1), t, say.every_treatment_forbidden)
        return limits


def _method(rule: Rule) -> Method:
    """An unknown one is refused by `methods`; binding goes on, to find any other problems."""
    return METHODS.get(rule.method, METHODS["static"])


def _candidates(rule: Rule) -> list[str]:
    """The methods that compete in an ensemble. The static rule always does."""
    if rule.method != "ensemble":
        return []
    named = ["static", *(rule.candidates or METHODS)]
    return [
        name
        for name, method in METHODS.items()
        if name in named and name != "ensemble" and method.module
        if method.ranks_patients or not needs_ranking(rule)
    ]
