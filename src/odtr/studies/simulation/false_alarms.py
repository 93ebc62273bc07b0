"""How often the verdict or a warning finds what is not there.
`python -m odtr.studies.simulation.false_alarms benefit`, or another alarm:

- `benefit`: treatment is confounded and does nothing. It counts claims of a benefit.
- `positivity`: every patient has at least a 5% chance of each treatment, and the effect is clear.
  It counts runs in which a group is named, in a warning or among the saved rule's exceptions.
- `represented`: the same designs, with up to four stages. It counts runs in which some patients are
  said to have nobody to stand for them.
- `warnings`: sound studies of several kinds. It counts each warning's runs.
- `noise`: a useless treatment, so that any advice is noise. Here the user should be told.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

import odtr
from odtr.arrays import Json, derive_seed, expit
from odtr.messages.estimates import advice_is_close_call, not_represented
from odtr.studies.simulation.claims import has_claim_of_benefit, names_unsupported_group
from odtr.studies.simulation.trial import Trial, simulate

_GLM = [{"name": "glm", "params": {"interactions": "none"}}]
_LEAST = 0.05


@dataclass(frozen=True)
class Study:
    patients: int
    stages: int = 1
    is_randomised: bool = True
    clusters: int = 0  # which are then what is randomised
    arms: int = 2
    outcome: Literal["continuous", "binary", "survival"] = "continuous"
    effect: float = 1.0  # it multiplies every treatment's effect
    bystanders: int = 0  # baseline covariates that have no bearing on anything


_SOUND = {
    "small trial": Study(80),
    "small SMART": Study(160, stages=2),
    "cluster trial": Study(1000, clusters=20),
    "three arms": Study(300, arms=3),
    "weak effect": Study(300, effect=0.2),
    "observational": Study(300, is_randomised=False),
    "observational, binary": Study(1500, stages=2, is_randomised=False, outcome="binary"),
    "survival, dropout": Study(1500, stages=2, is_randomised=False, outcome="survival"),
}


@dataclass(frozen=True)
class Care:
    """Sicker patients are treated more, and treatment tends to go on."""

    stages: int
    effect: float  # on the hazard's logit, or on the outcome over all the stages
    events: bool
    persistence: float  # on the logit of treatment

    def __call__(self, trial: Trial) -> None:
        rng, n = trial.rng, trial.n
        age = trial.covariate("age", rng.normal(size=n))
        frail = rng.random(n) < 0.25
        trial.covariate("frail", frail)
        trial.covariate("sex", rng.random(n) < 0.5)
        lab = rng.normal(size=n)
        given = np.zeros(n)
        total = 0.5 * age
        for t in range(1, self.stages + 1):
            lab = trial.covariate(f"lab{t}", 0.7 * lab + 0.71 * rng.normal(size=n))
            usual = expit(self.persistence * (given - 0.5) + 0.8 * lab + 0.3 * age - frail)
            given = trial.treat(f"a{t}", np.clip(usual, _LEAST, 1 - _LEAST), 0)
            if self.events:
                start = -1 - np.log(self.stages)
                trial.event(f"y{t}", expit(start + 0.5 * lab + 0.4 * age - self.effect * given))
            total = total + (lab + self.effect * given) / self.stages**0.5
        if not self.events:
            trial.outcome(total)


def _drawn(rng: np.random.Generator, stages: int, effect: float) -> Care:
    return Care(stages, effect, bool(rng.random() < 0.5), float(rng.choice([0, 1.5, 3])))


def claims_benefit(seed: int) -> bool:
    rng = np.random.default_rng(seed)
    trial = simulate(_drawn(rng, int(rng.integers(1, 5)), 0.0), int(rng.integers(500, 2001)), seed)
    keys = {"regimes": {"usual": "usual()"}, "folds": 3, "risk_curves": False, "cross_checks": []}
    learners = {"propensity": ["lasso"], "outcome": ["lasso"], "inner_folds": 3}
    analysis = trial.analysis | keys | {"learners": learners, "seed": seed}
    return has_claim_of_benefit(odtr.fit(analysis, trial.frame))


def names_a_group(seed: int, stages: int) -> bool:
    rng = np.random.default_rng(seed)
    trial = simulate(_drawn(rng, stages, 0.8), int(rng.integers(500, 2001)), seed)
    keys = {"regimes": {"never": 0, "always": 1}, "folds": 2, "history": 1, "cross_checks": []}
    learners = {"propensity": _GLM, "outcome": _GLM, "inner_folds": 2}
    # The search for groups is the same under every method, and this one is the quickest.
    keys |= {"risk_curves": False, "learners": learners, "rule": {"method": "static"}}
    result = odtr.fit(trial.analysis | keys | {"seed": seed}, trial.frame)
    rules = [stage["rule"] for stage in result.rule.document["stages"]]
    has_exception = any(rule["constraints"]["unsupported"] for rule in rules)
    return has_exception or names_unsupported_group(result)


def finds_shortfall(seed: int) -> bool:
    rng = np.random.default_rng(seed)
    trial = simulate(_drawn(rng, int(rng.integers(1, 5)), 0.8), int(rng.integers(500, 2001)), seed)
    keys = {"regimes": {"never": 0, "always": 1}, "rule": "none", "folds": 3, "cross_checks": []}
    learners = {"propensity": ["lasso"], "outcome": _GLM, "inner_folds": 3}
    analysis = trial.analysis | keys | {"risk_curves": False, "learners": learners, "seed": seed}
    return not_represented.code in set(odtr.fit(analysis, trial.frame).messages["code"])


def sound_study(study: Study, seed: int) -> tuple[Json, pd.DataFrame]:
    """The treatment helps those whose x is high and harms the rest, by a standard deviation or
    so. A third arm does the reverse."""
    n = study.patients
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"hospital": np.arange(n) % (study.clusters or 1)})
    total, keys = rng.normal(size=n), list[Json]()
    followed = np.ones(n, bool)
    for t in range(study.stages):
        x = rng.normal(size=n)
        a = 1 * (rng.random(n) < (0.5 if study.is_randomised else expit(0.6 * x)))
        if study.arms > 2:
            a = rng.integers(0, study.arms, n)
        if study.clusters:
            a = rng.permutation(study.clusters)[frame["hospital"]] % 2
        gain = 0.5 * x + study.effect * (a > 0) * (0.3 + 1.5 * np.where(a == 2, -x, x))
        total = total + gain
        frame[f"x{t}"], frame[f"a{t}"] = (pd.Series(values)[followed] for values in (x, a))
        stage: Json = {"covariates": f"x{t}", "treatment": f"a{t}"}
        if study.is_randomised:
            stage["probabilities"] = dict.fromkeys(range(1, study.arms), 1 / study.arms)
        if study.outcome == "survival":
            lost, event = (rng.random(n) < expit(logit) for logit in (-2.2 - 0.4 * x, -1.7 - gain))
            frame[f"lost{t}"] = pd.Series(1 * lost)[followed]
            frame[f"event{t}"] = pd.Series(1 * event)[followed & ~lost]
            stage |= {"censored": f"lost{t}", "event": f"event{t}"}
            followed = followed & ~lost & ~event
        keys.append(stage)
    analysis: Json = {"stages": keys, "goal": "minimize", "folds": 5, "seed": seed}
    if names := [f"z{k}" for k in range(study.bystanders)]:
        frame[names], analysis["baseline"] = rng.normal(size=(n, len(names))), names
    if study.clusters:
        total = total + rng.normal(0, 0.3, study.clusters)[frame["hospital"]]
        analysis["cluster"] = "hospital"
    if study.outcome != "survival":
        frame["y"] = 1 * (total > 1) if study.outcome == "binary" else total
        analysis |= {"outcome": "y", "goal": "maximize"}
    learners = {"propensity": ["lasso"], "outcome": ["lasso"], "inner_folds": 3}
    return analysis | {"regimes": {"never": 0, "always": 1}, "learners": learners}, frame


def warnings_by_study(studies: dict[str, Study], seeds: list[int], keys: Json) -> pd.DataFrame:
    """The share of runs in which each warning is given, and the note of a close call."""
    counts = {name: Counter[str]() for name in studies}
    for name, seed in product(studies, seeds):
        analysis, frame = sound_study(studies[name], seed)
        messages = odtr.fit(analysis | keys, frame).messages
        counted = (messages["level"] == "warning") | (messages["code"] == advice_is_close_call.code)
        counts[name].update(set(messages["code"][counted]))
    return pd.DataFrame(counts).fillna(0) / len(seeds)


def warnings_of_noise(seeds: list[int]) -> pd.DataFrame:
    """A trial of a useless treatment, under a method that seldom tailors and one that must."""
    study = Study(300, effect=0, bystanders=10)
    rules: Json = {"auto": {"method": "auto"}, "tree": {"method": "tree", "depth": 2}}
    tables = [warnings_by_study({x: study}, seeds, {"rule": rule}) for x, rule in rules.items()]
    return pd.concat(tables, axis=1).fillna(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "alarm", choices=["benefit", "positivity", "represented", "warnings", "noise"]
    )
    parser.add_argument("--runs", type=int, default=320)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    seeds = [derive_seed(options.seed, options.alarm, run) for run in range(options.runs)]
    warnings.simplefilter("ignore", odtr.OdtrWarning)
    if options.alarm == "benefit":
        print(f"A benefit was claimed in {sum(map(claims_benefit, seeds))} of {len(seeds)} runs.")
        return
    if options.alarm == "warnings":
        print(warnings_by_study(_SOUND, seeds, {}).round(3).to_string())
        return
    if options.alarm == "noise":
        print(warnings_of_noise(seeds).round(3).to_string())
        return
    if options.alarm == "represented":
        print(f"A shortfall was found in {sum(map(finds_shortfall, seeds))} of {len(seeds)} runs.")
        return
    lengths = (1, 3, 8, 18, 36)
    for k, stages in enumerate(lengths):
        named = [names_a_group(seed, stages) for seed in seeds[k :: len(lengths)]]
        print(
            f"{stages} stages: a group was named in {sum(named)} of {len(named)} runs.", flush=True
        )


if __name__ == "__main__":
    main()
