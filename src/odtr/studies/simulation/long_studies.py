"""Coverage over years of follow-up. `python -m odtr.studies.simulation.long_studies monthly`

Each run fits the lasso with three folds, and sets `markov` and pooled SDR beside the true values.
A learned rule's true value is that of the rule that is saved.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from odtr.arrays import Array, Json, derive_seed
from odtr.data.design.cohort import Cohort
from odtr.data.sources.sheet import from_frame
from odtr.diagnostics.markov import markov_doubts
from odtr.diagnostics.representation import Representation
from odtr.estimators.evidence import Evidence
from odtr.estimators.registry import load_estimator
from odtr.inference.intervals import Estimate, paired
from odtr.nuisance.pooled.history import TREATMENT, Term
from odtr.pipeline.checking import Checked, check
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.results.fitted import Fitted
from odtr.rules.stage_rule import StageRule
from odtr.spec.expressions import Tree
from odtr.spec.labels import USUAL
from odtr.spec.model import Analysis
from odtr.storage.codec import sources_in
from odtr.studies.simulation.long_designs import DESIGNS, LongDesign, Policy
from odtr.studies.simulation.truths import drawn_treatment, variables_of

LIGHT: Json = {"folds": 3, "learners": {"propensity": ["lasso"], "outcome": ["lasso"]}}
_POPULATION, _COMPARED = 200_000, 20_000  # for a true value; and for a rule's gap from a known one
_CLAIM = 2.24  # standard errors, for p under 0.025


@dataclass(frozen=True)
class Row:
    run: int
    regime: str
    estimator: str
    error: float
    std_error: float
    covers: bool
    warned: bool  # of the Markov assumption
    unrepresented: bool  # the followers clearly do not stand for everyone
    has_total: bool  # the time on treatment is in the state of some fold
    beats_usual: bool  # as the verdict would claim it
    regret: float  # of a learned rule, against `LongDesign.best`


def regime_policy(cohort: Cohort, trees: dict[int, Tree]) -> Policy:
    def policy(month: int, known: dict[str, Array], usual: Array) -> Array:
        variables = variables_of(known | {USUAL: usual})
        return drawn_treatment(trees[cohort.treated[month]], variables, month)

    return policy


def rule_policy(rules: list[StageRule]) -> Policy:
    def policy(month: int, known: dict[str, Array], usual: Array) -> Array:
        read = {
            name: known[name]
            for name in ["age", *rules[month].variables, *rules[month].effect_variables]
        }
        return rules[month].advise(variables_of(read), np.ones(len(usual), bool)).treatment

    return policy


def checked_run(design: LongDesign, seed: int, keys: Json) -> Checked:
    analysis = Analysis.model_validate(
        design.analysis | {"seed": seed, "risk_curves": False} | keys
    )
    sheet = from_frame(design.lives(seed).table, "a long study", None)
    return check(analysis, lambda: [sheet], "a long study", [])


def runs(design: LongDesign, seeds: list[int], keys: Json) -> Iterator[Row]:
    def value(policy: Policy, n: int) -> float:
        return float(design.lives(0, n, policy).values[-1])

    best, best_of_few = value(design.best, _POPULATION), value(design.best, _COMPARED)
    truths: dict[str, float] = {}
    for run, seed in enumerate(seeds):
        checked = checked_run(design, seed, keys)
        graph = Graph(checked)
        cohort = checked.cohort
        regimes = graph.regimes()
        everyone = graph.everyone()
        states = graph.states()
        compute(sources_in([regimes, everyone, states]))
        if not run:
            for name, trees in checked.binding.regimes.items():
                truths[name] = value(regime_policy(cohort, trees), _POPULATION)
        for name, chain in everyone.items():
            rules = [chain[t].decisions.rules[t] for t in cohort.treated]
            truths[name] = best + value(rule_policy(rules), _COMPARED) - best_of_few
        evidence = Evidence(graph.question, cohort, regimes)
        warned = bool(markov_doubts(evidence, [state.get() for state in states]))
        has_total = any(Term(TREATMENT, "total") in state.get().terms for state in states)
        saved = Fitted(evidence, everyone, checked.binding.asked, [], []).diagnoses
        for name in regimes:
            is_judged = not ((rule := saved[name].saved_rule) and rule.unlike_judged)
            for estimator in graph.question.estimators:
                ours, usual = (evidence.runs(x, estimator) for x in (name, "usual"))
                x = evidence.interval(ours)
                gap = evidence.interval(paired(ours, usual, Estimate.minus))
                is_short = Representation.of(evidence, name, estimator).is_short
                yield Row(
                    run,
                    name,
                    estimator,
                    error=x.estimate - truths[name],
                    std_error=x.std_error,
                    covers=x.ci_low <= truths[name] <= x.ci_high,
                    warned=warned,
                    unrepresented=is_short,
                    has_total=has_total,
                    beats_usual=is_judged
                    and evidence.sign * gap.estimate > _CLAIM * gap.std_error
                    and not load_estimator(estimator).obstacle(evidence, name)
                    and not (warned or is_short),
                    regret=evidence.sign * (best - truths[name]) if name in everyone else np.nan,
                )


def summary(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows).eval("covers_or_warns = covers or warned or unrepresented")
    groups = table.drop(columns="run").groupby(["estimator", "regime"])
    return groups.mean().assign(spread=groups["error"].std(), runs=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="+", choices=list(DESIGNS))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-rule", action="store_true", help="the fixed regimes alone")
    parser.add_argument("--by-stage", action="store_true", help="SDR with a fit for each stage")
    options = parser.parse_args()
    keys = LIGHT | {"estimator": "markov", "cross_checks": ["sdr"]}
    if options.by_stage:
        keys = LIGHT | {"pooled": False, "history": 1, "cross_checks": []}
    keys |= {"rule": "none"} if options.no_rule else {}
    for name in options.designs:
        seeds = [derive_seed(options.seed, name, run) for run in range(options.runs)]
        with threadpool_limits(1):
            table = summary(list(runs(DESIGNS[name], seeds, keys)))
        print(name, table.round(4).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
