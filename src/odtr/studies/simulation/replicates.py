"""Analyse simulated trials through the same steps as real ones, and compare with the truth."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from odtr.analysis.loading import merged, validate
from odtr.analysis.model import Analysis
from odtr.arrays import Array, derive_seed
from odtr.data.cohort import Cohort, Variables
from odtr.data.scope import assigned
from odtr.data.sheet import from_frame
from odtr.estimation.evidence import Evidence
from odtr.estimation.fits import Chain
from odtr.pipeline.checking import Checked, check
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.steps.base import Resources, Size, Step
from odtr.storage.codec import Source, sources_in
from odtr.studies.simulation.study import Batch, load_design
from odtr.studies.simulation.trial import Design, Policy, optimal, simulate, true_value
from odtr.summary.effects import estimates
from odtr.summary.rules import near_zero

_POPULATION = 10_000  # new patients on whom each fold's rule meets the optimal one


@dataclass(frozen=True)
class Inputs:
    design: Source[Path] | None  # the file of a user's own


@dataclass(frozen=True)
class Replicates:
    columns: Mapping[str, Array]  # of replicates.csv


@dataclass(frozen=True)
class _Row:
    regime: str
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    estimator: str
    out_of_range: bool
    truth: float
    value: float
    regret: float = np.nan
    flagged: float = np.nan
    static: float = np.nan


def checked_replicate(design: Design, batch: Batch, number: int) -> Checked:
    """Experiments with the same design and size see the same data, so they compare in pairs."""
    seed = derive_seed(batch.seed, batch.design, batch.n, number)
    trial, source = simulate(design, batch.n, seed), f"design '{batch.design}'"
    problems: list[str] = []
    raw = merged(trial.analysis | {"seed": seed, "risk_curves": False}, batch.analysis)
    analysis = validate(Analysis, raw, source, problems)
    return check(analysis, lambda: from_frame(trial.frame, source, None), source, problems)


def run(batch: Batch, inputs: Inputs) -> Replicates:
    design, rows = load_design(batch.design, inputs.design.get() if inputs.design else None), []
    example = checked_replicate(design, batch, batch.first)

    @cache
    def truth(regime: str | None) -> float:
        if regime is None:
            return true_value(design)
        trees, cohort = example.binding.regimes[regime], example.cohort
        return true_value(
            design, _policy(cohort, lambda t, v: assigned(trees[t], v, cohort.stages[t].levels))
        )

    for number in range(batch.first, batch.first + batch.count):
        place = {"design": batch.design, "n": batch.n, "replicate": number}
        found = _replicate(design, checked_replicate(design, batch, number), truth)
        rows += [place | vars(row) for row in found]
    return Replicates({str(name): column.to_numpy() for name, column in pd.DataFrame(rows).items()})


def _replicate(
    design: Design, checked: Checked, truth: Callable[[str | None], float]
) -> Iterator[_Row]:
    graph, cohort = Graph(checked), checked.cohort
    regimes = graph.regimes()
    compute(sources_in(regimes))
    evidence = Evidence(graph.question, cohort, regimes)
    low, high = cohort.outline.outcome_range

    @cache
    def shortfall(name: str, online: bool) -> float:
        """How far the true value of the training sets' rules is from the optimum."""
        splits = regimes[name].online if online else regimes[name].sdr
        chains = [chain for folds in splits for chain in folds]
        seeds = [derive_seed(checked.analysis.seed, "population", k) for k in range(len(chains))]
        gaps = [_shortfall(design, cohort, *pair) for pair in zip(chains, seeds)]
        return float(np.average(gaps, weights=evidence.online_shares(name) if online else None))

    for estimator in graph.question.estimators:
        for x in estimates(evidence, estimator):
            name, outside = x.regime, not low <= x.estimate <= high
            found = name, x.estimate, x.std_error, x.ci_low, x.ci_high, estimator, outside
            if name not in graph.question.rules:
                yield _Row(*found, truth=truth(name), value=truth(name))
                continue
            gap = shortfall(name, estimator == "online")
            winners = [
                d.rules[t].winner for t in cohort.treated for d in evidence.decisions(name, t)
            ]
            yield _Row(
                *found,
                truth=truth(None),
                value=truth(None) + gap,
                regret=-evidence.sign * gap,
                flagged=float(any(near_zero(evidence, name, t) for t in cohort.treated)),
                static=float(np.mean([w == "static" if w else np.nan for w in winners])),
            )


def _shortfall(design: Design, cohort: Cohort, chain: Chain, seed: int) -> float:
    def decide(t: int, variables: Variables) -> Array:
        rule = chain[t].decisions.rules[t]
        return rule.advise(variables, np.ones(variables.n, bool)).treatment

    ours, best = (
        simulate(design, _POPULATION, seed, p).expected for p in (_policy(cohort, decide), optimal)
    )
    return float(np.mean(ours - best))


def _policy(cohort: Cohort, decide: Callable[[int, Variables], Array]) -> Policy:
    def policy(stage: int, columns: dict[str, Array], best: Array) -> Array:
        # A simulated treatment is its own index, so every column can be read as a number.
        values = {f"x/{name}": column.astype(float) for name, column in columns.items()}
        return decide(cohort.treated[stage], Variables(len(best), values, dict.fromkeys(columns)))

    return policy


def resources(batch: Batch, size: Size) -> Resources:
    """Allowing for the default learners."""
    return Resources(700 + batch.n // 20, 3 + batch.count * (0.5 + batch.n / 5000))


def loads(batch: Batch) -> list[str]:
    return ["learners/*.py", "estimation/rules/*.py"]


STEP = Step("simulate", "simulate_batch", Batch, Inputs, Replicates, run, resources, loads)
