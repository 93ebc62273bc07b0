"""The tasks of models that are pooled over the stages. A training set has one for its models, and
one for each rule and regime; the links of its chains are parts of those."""

from collections.abc import Callable
from functools import cache, cached_property

from odtr.data.design.cohort import Cohort
from odtr.nuisance.pooled.state import State
from odtr.pipeline.checking import Checked
from odtr.pipeline.methods import needs_ranking, specs
from odtr.pipeline.pooling import computed_covariates
from odtr.pipeline.steps import pool, pooled_rule, pooled_value
from odtr.pipeline.steps.fitting import Place, Split
from odtr.pipeline.task import Task, Tasks
from odtr.rules.fits import Chain, Decisions, Link, Propensities
from odtr.spec.expressions import Tree
from odtr.spec.model import POOLED_WINDOW
from odtr.storage.codec import Part, Source


class PooledGraph:
    def __init__(
        self,
        checked: Checked,
        cohort: Source[Cohort],
        tasks: Tasks,
        horizons: list[int],
        fitted_treatment: Callable[[Split, int], Source[Propensities] | None],
    ) -> None:
        """`horizons` are those of the curves that these fits give, but for the last.
        `fitted_treatment` gives any treatment model that another analysis has fitted already."""
        self._fitted_treatment = fitted_treatment
        self.checked, self.cohort, self.tasks, self.horizons = checked, cohort, tasks, horizons
        self._models = cache(self._fit_models)

    def _place(self, split: Split, t: int) -> Place:
        analysis = self.checked.analysis
        return Place(split, t, analysis.seed, analysis.learners.inner_folds)

    @cached_property
    def _computed(self) -> dict[str, dict[int, Tree]]:
        return computed_covariates(self.checked.analysis, self.checked.cohort)

    def _fit_models(self, split: Split) -> Task[pool.PooledModels]:
        analysis, learners = self.checked.analysis, self.checked.analysis.learners
        window = analysis.history
        if window is None:
            window = POOLED_WINDOW if analysis.pooled else self.checked.cohort.stages[-1].number
        settings = pool.Settings(
            self._place(split, 0),
            [] if analysis.outcome else specs(learners.outcome),
            specs(learners.propensity),
            specs(learners.censoring or learners.propensity),
            window,
            self._computed,
        )
        treated = self.checked.cohort.treated
        fitted = {t: x for t in treated if (x := self._fitted_treatment(split, t))}
        inputs = pool.Inputs(self.cohort, fitted if len(fitted) == len(treated) else {})
        return self.tasks.add(pool.STEP, split.name, "models", settings, inputs)

    def state(self, split: Split) -> Source[State]:
        return Part(self._models(split), "state")

    def propensity(self, split: Split, t: int) -> Source[Propensities] | None:
        stage = self.checked.cohort.stages[t]
        return (
            Part(self._models(split), "propensities", t)
            if stage.treatment or stage.leaving.censoring
            else None
        )

    def learning(self, name: str, split: Split) -> Chain:
        """From the first treated stage on."""
        binding, cohort = self.checked.binding, self.checked.cohort
        place = self._place(split, cohort.treated[0])
        settings = pooled_rule.Settings(
            place,
            binding.rules[name],
            binding.rivals[name],
            needs_ranking(self.checked.analysis.learned[name]),
        )
        inputs = pooled_rule.Inputs(self.cohort, self._models(split))
        task = self.tasks.add(pooled_rule.STEP, split.name, name, settings, inputs)
        return [
            Link(
                self.propensity(split, t),
                Part(task, "decisions") if cohort.stages[t].treatment else None,
                Part(task, "outcomes", t),
            )
            for t in range(place.stage, len(cohort.stages))
        ]

    def values(
        self, name: str, split: Split, decisions: dict[int, Source[Decisions]]
    ) -> Task[pooled_value.PooledValues]:
        analysis, binding = self.checked.analysis, self.checked.binding
        settings = pooled_value.Settings(
            split,
            binding.cap,
            marginal="markov" in analysis.estimators,
            horizons=self.horizons,
            marginal_curve=analysis.estimator == "markov",
        )
        inputs = pooled_value.Inputs(self.cohort, self._models(split), decisions)
        return self.tasks.add(pooled_value.STEP, split.name, name, settings, inputs)

    def evaluation(self, values: Task[pooled_value.PooledValues], *, marginal: bool) -> Chain:
        split, decisions = values.settings.split, values.inputs.decisions
        return [
            Link(
                self.propensity(split, t),
                decisions.get(t),
                Part(values, "outcomes", t),
                Part(values, "weights", t) if marginal else None,
            )
            for t in range(len(self.checked.cohort.stages))
        ]
