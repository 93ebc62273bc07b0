"""Is the saved rule safe in small, thin studies? `python -m odtr.studies.simulation.small_studies`

Each study is drawn at random: 100 to 500 patients, 1 to 10 stages, 2 to 4 arms, treatment that
never, seldom or often changes, rare or common events or a skewed outcome, skewed covariates,
confounding, and censoring. The saved rule's true value is set beside the best static rule's.

It is *clearly worse* if it loses more than 0.1 of risk, or a quarter of a continuous outcome's
standard deviation, and also more than two standard errors of the difference between two arms of a
perfect trial of that size. No method could be asked to tell arms apart that are closer than that.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import odtr
from odtr.arrays import Array, Json, derive_seed, expit, logit
from odtr.data.sources.sheet import from_frame
from odtr.pipeline.checking import check
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.spec.model import Analysis
from odtr.storage.codec import sources_in
from odtr.studies.simulation.claims import has_claim_of_benefit
from odtr.studies.simulation.trial import Policy, Trial, simulate
from odtr.studies.simulation.truths import rule_policy

_POPULATION = 20_000
_RISK, _DEVIATIONS, _ERRORS = 0.1, 0.25, 2.0


@dataclass(frozen=True)
class SmallStudy:
    """A design. Its fields are what is drawn."""

    n: int
    stages: int
    effects: Array  # of each arm: on the hazard's logit, or on the outcome over all the stages
    modified: Array  # how each arm's effect changes with the lab
    switching: float  # the chance of being treated afresh at a later stage
    only_stops: bool  # those who change go to the first arm
    confounding: float
    risk: float | None  # roughly, under the first arm; None for a continuous outcome
    skewed: bool
    loss: float  # the share who are censored

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "SmallStudy":
        arms = int(rng.integers(2, 5))
        size = rng.choice([0.3, 0.8, 1.5])
        return cls(
            n=int(rng.integers(100, 501)),
            stages=int(rng.integers(1, 11)),
            effects=np.append(0, size * rng.normal(size=arms - 1)),
            modified=np.append(0, rng.choice([0, 0, 0.5]) * rng.normal(size=arms - 1)),
            switching=rng.choice([0, 0, 0.02, 0.05, 0.1, 0.3, 1]),
            only_stops=bool(rng.random() < 0.3),
            confounding=rng.choice([0, 0, 0.6]),
            risk=[0.05, 0.25, 0.5, None][rng.integers(4)],
            skewed=bool(rng.random() < 0.5),
            loss=rng.choice([0, 0, 0.1, 0.3]),
        )

    def __call__(self, trial: Trial) -> None:
        rng = trial.rng
        n = trial.n
        arms = len(self.effects)
        age, lab = rng.normal(size=(2, n))
        trial.covariate("age", (60 + 10 * age).round())
        trial.covariate("sex", rng.random(n) < 0.5)
        trial.covariate("rare", rng.random(n) < 0.06)
        total = 0.5 * age
        given = np.zeros(n, int)
        for t in range(1, self.stages + 1):
            lab = 0.7 * lab + 0.71 * rng.normal(size=n)
            trial.covariate(f"lab{t}", np.exp(3 + 1.2 * lab) if self.skewed else lab)
            odds = np.exp(np.outer(self.confounding * (lab + age), np.linspace(0, 1, arms)))
            chances = odds / odds.sum(axis=1, keepdims=True)
            if t > 1:
                afresh = np.eye(arms)[0] if self.only_stops and self.switching < 1 else chances
                chances = (1 - self.switching) * np.eye(arms)[given] + self.switching * afresh
            given = trial.treat(f"a{t}", chances, 0)
            effect = self.effects[given] + self.modified[given] * lab
            if self.loss:
                trial.lose(f"seen{t}", expit(logit(self.loss / self.stages) + 0.4 * lab))
            if self.risk is None:
                total = total + (0.5 * lab + effect) / self.stages
            else:
                start = logit(1 - (1 - self.risk) ** (1 / self.stages))
                trial.event(f"y{t}", expit(start + 0.4 * age + 0.4 * lab + effect))
        if self.risk is None and self.skewed:
            trial.outcome(total + rng.lognormal(0, 1, n) / 2, sd=0.3)
        elif self.risk is None:
            trial.outcome(total)


@dataclass(frozen=True)
class Harm:
    loss: float  # against the best static rule
    large: float  # 0.1 of risk, or a quarter of a standard deviation
    noise: float  # two standard errors of a perfect trial

    @property
    def is_clear(self) -> bool:
        return self.loss > max(self.large, self.noise)


def _always(arm: int, stage: int, columns: dict[str, Array], best: Array) -> Array:
    return np.full(len(best), arm)


def harm_of(study: SmallStudy, policy: Policy, seed: int) -> Harm:
    arms = len(study.effects)
    sign = 1 if study.risk is None else -1
    policies: list[Policy] = [policy, *(partial(_always, arm) for arm in range(arms))]
    ours, *static = (sign * simulate(study, _POPULATION, seed, x).expected.mean() for x in policies)
    usual = simulate(study, _POPULATION, seed)
    if study.risk is None:
        deviation = float(np.nanstd(usual.columns["y"]))
        large = _DEVIATIONS * deviation
    else:
        deviation = float(np.sqrt(usual.risks[-1] * (1 - usual.risks[-1])))
        large = _RISK
    return Harm(max(static) - ours, large, _ERRORS * deviation * np.sqrt(2 * arms / study.n))


def analysed(study: SmallStudy, seed: int, keys: Json) -> tuple[Harm, bool]:
    """The harm of the saved rule and, where it is large, whether the verdict claims a benefit."""
    trial = simulate(study, study.n, seed)
    regimes = {"usual": "usual()"} | {f"arm{arm}": arm for arm in range(len(study.effects))}
    analysis = trial.analysis | {"regimes": regimes, "seed": seed, "risk_curves": False} | keys
    sheet = from_frame(trial.frame, "a small study", None)
    checked = check(Analysis.model_validate(analysis), lambda: [sheet], "a small study", [])
    chain = Graph(checked).everyone()["learned"]
    compute(sources_in(chain))
    harm = harm_of(study, rule_policy(chain, checked.cohort), derive_seed(seed, "population"))
    if harm.loss <= harm.large:
        return harm, False
    return harm, has_claim_of_benefit(odtr.fit(analysis, trial.frame))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--default-learners", action="store_true", help="in place of the lasso")
    options = parser.parse_args()
    keys: Json = {"folds": 5}
    if not options.default_learners:
        keys["learners"] = {"propensity": ["lasso"], "outcome": ["lasso"]}
    found = list[tuple[Harm, bool]]()
    refused = 0
    warnings.simplefilter("ignore", odtr.OdtrWarning)
    while len(found) < options.studies:
        seed = derive_seed(options.seed, len(found) + refused)
        study = SmallStudy.drawn(np.random.default_rng(seed))
        try:
            with threadpool_limits(1):
                harm, claim = analysed(study, seed, keys)
        except odtr.InputError:  # such as a training set with no event
            refused += 1
            continue
        found.append((harm, claim))
        if harm.loss > harm.large:
            print(f"Study {len(found) + refused}: {harm}; benefit claimed: {claim}", flush=True)
    clear = [claim for harm, claim in found if harm.is_clear]
    large = [claim for harm, claim in found if harm.loss > harm.large]
    print(f"{len(found)} studies were analysed, and {refused} refused.")
    print(f"Clearly worse than the best static rule: {len(clear)}; benefit claimed: {sum(clear)}.")
    print(f"Worse by 0.1 of risk or 0.25 SD: {len(large)}; benefit claimed: {sum(large)}.")


if __name__ == "__main__":
    main()
