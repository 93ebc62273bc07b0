"""Analyse simulated trials through the same steps as real ones, and compare with the truth."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd

from odtr.analysis.loading import merged, validate
from odtr.analysis.model import Analysis
from odtr.arrays import Array, Json, derive_seed
from odtr.data.cohort import Cohort, Variables
from odtr.data.scope import assigned
from odtr.data.sheet import from_frame
from odtr.data.table import Table
from odtr.estimation.stage_rule import StageRule
from odtr.pipeline.checking import Checked, check
from odtr.pipeline.evidence import Evidence
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.pipeline.summary.effects import estimates
from odtr.pipeline.summary.rules import near_zero
from odtr.studies.simulation.study import load_design
from odtr.studies.simulation.trial import Design, Policy, optimal, simulate, true_value

_POPULATION = 10_000  # new patients on whom each fold's rule meets the optimal one


def checked_replicate(design: Design, settings: Json, number: int) -> Checked:
    """Experiments with the same design and size see the same data, so they compare in pairs."""
    seed = derive_seed(settings["seed"], settings["design"], settings["n"], number)
    trial, source = simulate(design, settings["n"], seed), f"design '{settings['design']}'"
    problems: list[str] = []
    raw = merged(trial.analysis | {"seed": seed, "risk_curves": False}, settings["analysis"])
    analysis = validate(Analysis, raw, source, problems)
    return check(analysis, lambda: from_frame(trial.frame, source, None), source, problems)


def run(settings: Json, inputs: Json) -> Table:
    design, rows = load_design(settings), []
    numbers = range(settings["first"], settings["first"] + settings["count"])
    example = checked_replicate(design, settings, numbers[0])

    @cache
    def truth(regime: str | None) -> float:
        if regime is None:
            return true_value(design)
        trees, cohort = example.binding.regimes[regime], Cohort(example.table)
        return true_value(
            design, _policy(cohort, lambda t, v: assigned(trees[t], v, cohort.stages[t].levels))
        )

    for number in numbers:
        place = {"design": settings["design"], "n": settings["n"], "replicate": number}
        rows += [
            place | row
            for row in _replicate(design, checked_replicate(design, settings, number), truth)
        ]
    return Table({str(name): column.to_numpy() for name, column in pd.DataFrame(rows).items()})


def _replicate(
    design: Design, checked: Checked, truth: Callable[[str | None], float]
) -> Iterator[Json]:
    task = Graph(checked, {}).estimate()
    evidence = Evidence(task.settings, compute(task.inputs | {"everyone": None}, checked.table))
    low, high = evidence.cohort.meta["outcome_range"]

    @cache
    def shortfalls(name: str, kind: str) -> Array:
        """For each training set, how far its rule's true value is from the optimum."""
        chains = [chain for repeat in evidence.inputs[kind][name][0] for chain in repeat]
        seeds = [derive_seed(checked.analysis.seed, "population", k) for k in range(len(chains))]
        return np.array([_shortfall(design, evidence.cohort, *pair) for pair in zip(chains, seeds)])

    for estimator in task.settings["estimators"]:
        for row in estimates(evidence, estimator):
            name, row = row["regime"], {k: v for k, v in row.items() if k != "measure"}
            row["out_of_range"] = not low <= row["estimate"] <= high
            if name not in task.settings["rules"]:
                same = {"truth": truth(name), "value": truth(name)}
                yield row | same | {"regret": np.nan, "flagged": np.nan, "static": np.nan}
                continue
            if estimator == "online":
                gap = np.average(shortfalls(name, "online"), weights=evidence.online_shares(name))
            else:
                gap = shortfalls(name, "sdr").mean()
            stages = evidence.cohort.treated
            contests = [
                x.meta["rule"]["rule"].get("contest")
                for t in stages
                for x in evidence.tables(name, t, "d")
            ]
            yield row | {
                "truth": truth(None),
                "value": truth(None) + gap,
                "regret": -evidence.sign * gap,
                "flagged": float(any(near_zero(evidence, name, t) for t in stages)),
                "static": np.mean([c["winner"] == "static" if c else np.nan for c in contests]),
            }


def _shortfall(design: Design, cohort: Cohort, chain: list[Json], seed: int) -> float:
    def decide(t: int, variables: Variables) -> Array:
        rule = StageRule.load(chain[t]["d"].meta["rule"])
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
