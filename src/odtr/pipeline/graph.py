"""Which tasks an analysis needs, and what each one reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal, TypeVar

from odtr.data.design.cohort import Cohort
from odtr.data.design.folds import burn_in
from odtr.data.preparation import preparation_settings
from odtr.estimators.base import Estimator, Target
from odtr.estimators.evidence import Question, RegimeFits
from odtr.estimators.families import Chosen, FamilyFits
from odtr.estimators.registry import load_estimator
from odtr.learners.registry import LEARNERS
from odtr.messages.message import Message
from odtr.nuisance.pooled.state import State
from odtr.pipeline.checking import Checked
from odtr.pipeline.methods import settings_in_use, specs
from odtr.pipeline.pooled_graph import PooledGraph
from odtr.pipeline.pooling import pools_outcomes
from odtr.pipeline.steps import (
    apply,
    assign,
    blip,
    choose,
    curve,
    defer,
    draft,
    estimate,
    impute,
    joint,
    outcome,
    override,
    prepare,
    propensity,
    ration,
    sdr,
    shift,
)
from odtr.pipeline.steps.base import Size
from odtr.pipeline.steps.fitting import Place, Split
from odtr.pipeline.steps.judging import AllFits
from odtr.pipeline.steps.pooled_value import PooledValues
from odtr.pipeline.task import Task, Tasks
from odtr.results.fitted import Further, Visible
from odtr.results.restricted_means import stage_edges
from odtr.results.summary import Results
from odtr.rules.document import Reading
from odtr.rules.fits import (
    Chain,
    CurveFits,
    Decisions,
    Imputations,
    Link,
    Outcomes,
    Propensities,
    Treatment,
)
from odtr.rules.methods.registry import METHODS
from odtr.rules.new_patients import recipe_keys, stored_tables
from odtr.rules.sharing import id_conditions
from odtr.storage.codec import Part, Source

T = TypeVar("T")
Regress = Callable[[str, Split, int, Chain, Source[Decisions] | None], Task[Outcomes]]


@dataclass(frozen=True)
class Supplied:
    """A regime whose decisions are made outside its graph's own learning."""

    decisions: Callable[[Split, int], Source[Decisions]]  # by training set and treated step
    blips: Callable[[Split], Source[Decisions] | None] = lambda split: None


class Graph:
    def __init__(
        self,
        checked: Checked,
        data: prepare.Inputs | Task[Cohort] | None = None,
        tasks: Tasks | None = None,
        label: str = "cohort",
    ) -> None:
        """`data` is what the cohort is made from, or the task that makes it. Without that, the
        cohort is the one that the checks made, and `label` tells it from those of other tables."""
        self.checked, self.analysis, self.binding = checked, checked.analysis, checked.binding
        self.outline = checked.cohort.outline
        self.tasks = tasks or Tasks()
        self.imputations = self.analysis.imputations if self.outline.incomplete else None
        self.size = Size.of(self.outline, self.imputations or 1)
        if isinstance(data, Task):
            self.cohort = data
        else:
            settings = prepare.Settings(preparation_settings(self.analysis))
            inputs = data or prepare.Inputs([], None)
            self.cohort = self.tasks.add(prepare.STEP, "data", label, settings, inputs)
            self.cohort.result = None if data else checked.cohort
        self._trees = self.binding.regimes | self.binding.members
        # A child analysis fills these two in with what it takes from the main one.
        self.supplied = {name: self._from_file(name) for name in self.binding.frozen}
        self.fitted_treatment: dict[int, Callable[[Split], Source[Propensities] | None]] = {}
        self.pools_outcomes = pools_outcomes(self.analysis)
        horizons = self.outline.horizons[:-1] if self.has_curves and self.pools_outcomes else []
        self.pooled = PooledGraph(
            checked, self.cohort, self.tasks, horizons, self._fitted_treatment
        )
        for method in (
            "_imputed",
            "propensity",
            "_assignment",
            "_unrestricted",
            "learning",
            "_values",
        ):
            setattr(self, method, cache(getattr(self, method)))

    @property
    def question(self) -> Question:
        analysis = self.analysis
        return Question(
            goal=analysis.goal,
            confidence=analysis.confidence,
            estimators=analysis.estimators,
            reference=analysis.reference or next(iter(analysis.regimes), None),
            usual=analysis.usual,
            cap=self.binding.cap,
            imputations=self.size.imputations,
            budgets={
                name: rule.budget
                for name, rule in analysis.learned.items()
                if name not in self.supplied
            },
            joint=[name for name in analysis.learned if self._is_joint(name)],
            pooled=self.pools_outcomes,
            one_step=[
                name
                for name, x in analysis.learned.items()
                if self._is_pooled(name) and not x.defers
            ],
            fold_column=analysis.folds if isinstance(analysis.folds, str) else None,
            frozen=list(self.binding.frozen),
            families=list(self.binding.families),
            in_use=settings_in_use(analysis, self.outline),
        )

    @property
    def visible(self) -> Visible:
        last = self.outline.treated[-1]
        tailoring = {name: stages[last].tailoring for name, stages in self.binding.rules.items()}
        pooled = bool(self.analysis.pooled)
        return Visible(pooled, self.pools_outcomes, self.checked.recalled, tailoring)

    def _is_pooled(self, name: str) -> bool:
        """Whether it is a rule that is learned from the pooled outcome models. The other methods
        take only the treatment and censoring models from those."""
        return self.pools_outcomes and METHODS[self.analysis.learned[name].method].has_contest

    def _is_joint(self, name: str) -> bool:
        """Whether it is a rule whose stages are learned together."""
        rule = self.analysis.learned.get(name)
        return rule is not None and METHODS[rule.method].is_joint(shared=rule.shared)

    @property
    def has_curves(self) -> bool:
        return self.analysis.risk_curves and len(self.outline.horizons) > 1

    @property
    def notes(self) -> list[Message]:
        """They name the data's file, which may have been renamed since the cohort was stored."""
        return [*self.outline.notes, *self.binding.notes]

    def estimate(self, children: estimate.ChildResults | None = None) -> Task[Results]:
        analysis = self.analysis
        methods = {name: rule.method for name, rule in analysis.learned.items()}
        given, built = self.checked.given, self.checked.built
        edges = built.account.edges if built else stage_edges(self.outline)
        recipe = recipe_keys(given, edges, built.account if built else None)
        names = self.outline.id_column, self.outline.stages[0].time_column
        reading = Reading(*names, given.file.missing, recipe, stored_tables(built))
        further = Further(
            parameters={x: [y.parameters for y in own] for x, own in self.binding.families.items()},
            strengths=analysis.confounding.strengths if analysis.confounding else [],
            negative_controls=[name for name, x in analysis.outcomes.items() if x.negative_control],
            validate_by=analysis.validate_by,
            rule_inputs=[row for rule in self.binding.frozen.values() for row in rule.inputs],
            frozen={name: rule.document for name, rule in self.binding.frozen.items()},
        )
        asked = self.binding.asked
        settings = estimate.Settings(
            self.question,
            asked,
            edges,
            methods,
            reading,
            self.notes,
            self.visible,
            further,
            analysis.report.min_cell,
            id_conditions(given, self.outline.naming),
        )
        fits = self.all_fits(with_curves=self.has_curves)
        inputs = estimate.Inputs(**vars(fits), children=children or estimate.ChildResults())
        return self.tasks.add(estimate.STEP, "results", "estimates", settings, inputs)

    def all_fits(self, *, with_curves: bool = False) -> AllFits:
        names = [name for name in self.binding.families if name not in self.supplied]
        families = {name: self._family(name) for name in names}
        regimes = self.regimes(with_curves=with_curves)
        return AllFits(self.cohort, regimes, self.everyone(), self.states(), families)

    def states(self) -> list[Source[State]]:
        """Each fold's Markov state, if any outcome models are pooled."""
        if not (self.pools_outcomes or "markov" in self.analysis.estimators):
            return []
        return [self.pooled.state(Split("fold", 0, k)) for k in range(len(self.outline.folds))]

    def everyone(self) -> dict[str, Chain]:
        names = [name for name in self.binding.rules if name not in self.supplied]
        return {name: self.learning(name, Split("everyone")) for name in names}

    def regimes(self, *, with_curves: bool = True) -> dict[str, RegimeFits]:
        binding = self.binding
        names = dict.fromkeys([*binding.rules, *binding.frozen, *binding.regimes, *self.supplied])
        return {name: self._fits(name, with_curves=with_curves) for name in names}

    def _family(self, name: str) -> FamilyFits:
        members = [self._fits(x.name, with_curves=False) for x in self.binding.families[name]]
        return FamilyFits(members, self._each("fold", self.chosen, name))

    def chosen(self, family: str, split: Split) -> Source[Chosen]:
        """The member that does best in one training set."""
        chains = self._chains(load_estimator(self.question.scored))
        members = [chains(x.name, split) for x in self.binding.families[family]]
        settings = choose.Settings(
            split, self.analysis.sign, self.binding.cap, self.size.imputations
        )
        inputs = choose.Inputs(self.cohort, members)
        return self.tasks.add(choose.STEP, split.name, family, settings, inputs)

    def _from_file(self, name: str) -> Supplied:
        settings, inputs = self.binding.frozen[name].settings, apply.Inputs(self.cohort, {})
        task = self.tasks.add(apply.STEP, "data", name, settings, inputs)
        return Supplied(lambda split, t: task, lambda split: task)

    def _fitted_treatment(self, split: Split, t: int) -> Source[Propensities] | None:
        return self.fitted_treatment[t](split) if t in self.fitted_treatment else None

    def _fits(self, name: str, *, with_curves: bool) -> RegimeFits:
        scored = load_estimator(self.question.scored)
        main = self._chains(scored)
        own = {}
        for key in self.analysis.estimators:
            estimator = load_estimator(key)
            if (chains := self._chains(estimator)) != main or estimator.training != "fold":
                own[key] = self._each(estimator.training, chains, name)
        curves = self._each("fold", self._curve, name) if with_curves and self.has_curves else []
        return RegimeFits(self._each("fold", main, name), own, curves)

    def _chains(self, estimator: Estimator) -> Callable[[str, Split], Chain]:
        if estimator.marginal:
            return self._marginal
        if self.pools_outcomes:
            return self._pooled
        return self._sdr if (estimator.target or self._main_target) == "score" else self._plug_in

    def _values(self, name: str, split: Split) -> Task[PooledValues]:
        decisions = {t: self.decisions(name, split, t) for t in self.outline.treated}
        return self.pooled.values(name, split, {t: x for t, x in decisions.items() if x})

    def _pooled(self, name: str, split: Split) -> Chain:
        return self.pooled.evaluation(self._values(name, split), marginal=False)

    def _marginal(self, name: str, split: Split) -> Chain:
        return self.pooled.evaluation(self._values(name, split), marginal=True)

    @property
    def _main_target(self) -> Target:
        return load_estimator(self.analysis.estimator).target or "score"

    def _each(
        self, kind: Literal["fold", "online"], build: Callable[[str, Split], T], name: str
    ) -> list[list[T]]:
        """By repeat and fold."""
        count = len(self.outline.folds)
        folds = range(burn_in(count) if kind == "online" else 0, count)
        repeats = range(self.analysis.repeats)
        return [[build(name, Split(kind, r, k)) for k in folds] for r in repeats]

    def _place(self, split: Split, t: int) -> Place:
        analysis = self.analysis
        return Place(split, t, analysis.seed, analysis.learners.inner_folds, self.checked.recalled)

    def _imputed(self, split: Split) -> Task[Imputations] | None:
        if not self.imputations:
            return None
        settings = impute.Settings(
            split, self.imputations, self.analysis.seed, self.binding.known_gaps
        )
        inputs = impute.Inputs(self.cohort)
        return self.tasks.add(impute.STEP, split.name, "imputations", settings, inputs)

    def propensity(self, split: Split, t: int) -> Source[Propensities] | None:
        if self.analysis.pooled:
            return self.pooled.propensity(split, t)
        stage, learners = self.outline.stages[t], self.analysis.learners
        if not (stage.treatment or stage.leaving.censoring):
            return None
        fitted = self._fitted_treatment(split, t)
        realistic = any(rule.min_probability for rule in self.analysis.learned.values())
        settings = propensity.Settings(
            self._place(split, t),
            library=specs(learners.propensity)
            if stage.levels and not stage.decision.randomised and not fitted
            else [],
            censoring=specs(learners.censoring or learners.propensity)
            if stage.leaving.censoring
            else [],
            # Built-in models are always stored, so that adding `min_probability` refits nothing.
            store=realistic or all(learner.name in LEARNERS for learner in learners.propensity),
            sums_only=realistic and any(x.results.reward for x in self.outline.stages),
        )
        inputs = propensity.Inputs(self.cohort, self._imputed(split), fitted)
        return self.tasks.add(propensity.STEP, split.name, _label("", t), settings, inputs)

    def _weights(self, name: str, split: Split, t: int) -> Source[Propensities] | None:
        """Every regime has the same ones, unless the treatment is a dose."""
        plain = self.propensity(split, t)
        regime = self._shift(name, t)
        if not (plain and regime):
            return plain
        library = specs(self.analysis.learners.propensity)
        settings = shift.Settings(self._place(split, t), library, self._trees[name][t])
        inputs = shift.Inputs(self.cohort, self._imputed(split), plain, regime)
        return self.tasks.add(shift.STEP, split.name, _label(name, t), settings, inputs)

    def _shift(self, name: str, t: int) -> Task[Decisions] | None:
        return self._assignment(name) if self.outline.stages[t].decision.is_dose else None

    def blips(self, name: str, split: Split) -> Source[Decisions] | None:
        """The rules of several stages, if they were learned together."""
        if len(self.outline.treated) == 1:
            return None
        if name in self.supplied:
            return self.supplied[name].blips(split)
        return self._unrestricted(name, split)[0].d if self._is_joint(name) else None

    def _outcome(
        self, name: str, split: Split, t: int, later: Chain, blips: Source[Decisions] | None = None
    ) -> Task[Outcomes]:
        """Q_t. With no later decision and no `blips`, every regime arrives at the same task."""
        decisions_follow = t < self.outline.treated[-1]
        rule = self.analysis.learned.get(name)
        settings = outcome.Settings(
            self._place(split, t),
            specs(self.analysis.learners.outcome),
            # Q-learning is plain sequential regression, as other software has it.
            clip=not (decisions_follow and rule and rule.method == "q"),
        )
        following = [replace(link, g=None) for link in later[:1]]
        inputs = outcome.Inputs(
            self.cohort, self._imputed(split), following, self._shift(name, t), blips
        )
        label = self._regression_label(name, t, inputs)
        return self.tasks.add(outcome.STEP, split.name, label, settings, inputs)

    def _sdr_outcome(
        self, name: str, split: Split, t: int, later: Chain, blips: Source[Decisions] | None
    ) -> Task[Outcomes]:
        if not later:
            return self._outcome(name, split, t, later, blips)
        library = specs(self.analysis.learners.outcome)
        settings = sdr.Settings(self._place(split, t), library, self.binding.cap)
        inputs = outcome.Inputs(
            self.cohort, self._imputed(split), later, self._shift(name, t), blips
        )
        label = self._regression_label(name, t, inputs)
        return self.tasks.add(sdr.STEP, split.name, label, settings, inputs)

    def _regression_label(self, name: str, t: int, inputs: outcome.Inputs) -> str:
        """It has the regime's name only if the fit depends on the regime."""
        is_own = t < self.outline.treated[-1] or inputs.shift or inputs.blips
        return _label(name if is_own else "", t)

    def _assignment(self, name: str) -> Task[Decisions]:
        settings = assign.Settings(self._trees[name])
        return self.tasks.add(assign.STEP, "data", name, settings, assign.Inputs(self.cohort))

    def learning(self, name: str, split: Split) -> Chain:
        """One training set's rule, with the fits that it was learned from."""
        if self.analysis.learned[name].defers:
            return self._deferring(name, split)
        return self._rationed(name, split, self._unrestricted(name, split))

    def _backward(
        self, name: str, split: Split, decide: Callable[[int, Chain], Task[Decisions]]
    ) -> Chain:
        """The paper's Algorithm 2, from the last stage back to the first treated one."""
        chain: Chain = []
        for t in range(len(self.outline.stages) - 1, self.outline.treated[0] - 1, -1):
            link = Link(self.propensity(split, t), None, self._outcome(name, split, t, chain))
            if t in self.outline.treated:
                link = replace(link, d=decide(t, [link, *chain]))
            chain = [link, *chain]
        return chain

    def _stage_rule(self, name: str, split: Split, t: int, chain: Chain) -> Task[Decisions]:
        settings = blip.Settings(self._place(split, t), self.binding.rules[name][t])
        inputs = blip.Inputs(self.cohort, self._imputed(split), chain)
        step = draft.STEP if self._is_joint(name) else blip.STEP
        return self.tasks.add(step, split.name, _label(name, t), settings, inputs)

    def _unrestricted(self, name: str, split: Split) -> Chain:
        if self._is_pooled(name):
            return self.pooled.learning(name, split)
        chain = self._backward(name, split, partial(self._stage_rule, name, split))
        return self._joint(name, split, chain) if self._is_joint(name) else chain

    def _deferring(self, name: str, split: Split) -> Chain:
        rule = self.analysis.learned[name]
        imputed = self._imputed(split)
        together = None
        if self._is_joint(name):
            together = self.tasks.add(
                defer.STEP,
                split.name,
                name,
                defer.Settings(split, rule.min_benefit, self.binding.cap),
                defer.Inputs(self.cohort, imputed, self._unrestricted(name, split)),
            )

        def decide(t: int, chain: Chain) -> Task[Decisions]:
            if not rule.shared:
                chain = [replace(chain[0], d=self._stage_rule(name, split, t, chain)), *chain[1:]]
            settings = override.Settings(
                self._place(split, t),
                self.binding.rules[name][t],
                rule.min_benefit,
                regret_corrected=together is not None or rule.method == "q",
            )
            inputs = override.Inputs(self.cohort, imputed, chain, together)
            return self.tasks.add(override.STEP, split.name, _label(name, t), settings, inputs)

        return self._backward(name, split, decide)

    def _joint(self, name: str, split: Split, drafts: Chain) -> Chain:
        place = self._place(split, self.outline.treated[0])
        settings = joint.Settings(place, self.binding.rules[name], self.binding.rivals[name])
        inputs = joint.Inputs(self.cohort, self._imputed(split), drafts)
        return _decided_by(self.tasks.add(joint.STEP, split.name, name, settings, inputs), drafts)

    def _rationed(self, name: str, split: Split, chain: Chain) -> Chain:
        """With a budget after the first stage, the thresholds are set again, going forward."""
        rule = self.analysis.learned[name]
        first = self.outline.treated[0]
        last = self.outline.treated[-1]
        if rule.budget is None or last == 0:
            return chain
        treatments = [
            Treatment(self.propensity(split, t), chain[t - first].d if t >= first else None)
            for t in range(last + 1)
        ]
        settings = ration.Settings(split, rule.budget, rule.min_benefit, self.binding.cap)
        inputs = ration.Inputs(self.cohort, treatments)
        return _decided_by(self.tasks.add(ration.STEP, split.name, name, settings, inputs), chain)

    def decisions(self, name: str, split: Split, t: int) -> Source[Decisions] | None:
        if t not in self.outline.treated:
            return None
        if name in self.supplied:
            return self.supplied[name].decisions(split, t)
        if name in self._trees:
            return self._assignment(name)
        return self.learning(name, split)[t - self.outline.treated[0]].d

    def _evaluation(self, regress: Regress, name: str, split: Split) -> Chain:
        chain: Chain = []
        for t in reversed(range(len(self.outline.stages))):
            q = regress(name, split, t, chain, self.blips(name, split))
            chain = [
                Link(self._weights(name, split, t), self.decisions(name, split, t), q),
                *chain,
            ]
        return chain

    def _sdr(self, name: str, split: Split) -> Chain:
        return self._evaluation(self._sdr_outcome, name, split)

    def _plug_in(self, name: str, split: Split) -> Chain:
        return self._evaluation(self._outcome, name, split)

    def _curve(self, name: str, split: Split) -> Source[CurveFits]:
        if self.pools_outcomes:
            return Part(self._values(name, split), "curve")
        horizons = self.outline.horizons[:-1]
        treatments = [
            Treatment(self._weights(name, split, t), self.decisions(name, split, t))
            for t in range(horizons[-1] + 1)
        ]
        place = self._place(split, horizons[-1])
        library = specs(self.analysis.learners.curves)
        plug_in = self._main_target == "plug-in"
        settings = curve.Settings(place, library, self.binding.cap, horizons, plug_in)
        inputs = curve.Inputs(
            self.cohort, self._imputed(split), treatments, self.blips(name, split)
        )
        return self.tasks.add(curve.STEP, split.name, _label(name, place.stage), settings, inputs)


def _decided_by(task: Task[Decisions], chain: Chain) -> Chain:
    return [replace(link, d=task if link.d else None) for link in chain]


def _label(name: str, t: int) -> str:
    return f"{name[:60]}-stage{t + 1}" if name else f"stage{t + 1}"
