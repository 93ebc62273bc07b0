"""How often the verdict or a warning finds what is not there.
`python -m odtr.studies.simulation.false_alarms benefit`, or another alarm:

- `benefit`: treatment is confounded and does nothing. It counts claims of a benefit.
- `positivity`: every patient has at least a 5% chance of each treatment, and the effect is clear.
  It counts runs in which a group is named, in a warning or among the saved rule's exceptions.
- `represented`: the same designs, with up to four stages. It counts runs in which some patients are
  said to have nobody to stand for them.
- `warnings`: sound studies of five kinds, with a clear effect. It counts each warning's runs.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

import odtr
from odtr.arrays import Json, derive_seed, expit
from odtr.messages.estimates import not_represented
from odtr.studies.simulation.claims import has_claim_of_benefit, names_unsupported_group
from odtr.studies.simulation.trial import Trial, simulate

_GLM = [{"name": "glm", "params": {"interactions": "none"}}]
_LEAST = 0.05
_SOUND = {  # patients and stages
    "small trial": (80, 1),
    "small SMART": (160, 2),
    "cluster trial": (1000, 1),
    "observational": (300, 1),
    "observational, binary": (1500, 2),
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


def sound_study(kind: str, seed: int) -> tuple[Json, pd.DataFrame]:
    """The treatment helps those whose x is high and harms the rest, by a standard deviation or
    so."""
    n, stages = _SOUND[kind]
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"hospital": np.arange(n) % 20})
    total, keys = rng.normal(size=n), list[Json]()
    for t in range(stages):
        x = frame[f"x{t}"] = rng.normal(size=n)
        chance = expit(0.6 * x) if kind.startswith("observational") else 0.5
        a = frame[f"a{t}"] = 1 * (rng.random(n) < chance)
        if kind == "cluster trial":
            a = frame[f"a{t}"] = rng.permutation(20)[frame["hospital"]] % 2
        total = total + 0.5 * x + a * (0.3 + 1.5 * x)
        known = {} if kind.startswith("observational") else {"probabilities": {1: 0.5}}
        keys.append({"covariates": f"x{t}", "treatment": f"a{t}"} | known)
    analysis: Json = {"stages": keys, "outcome": "y", "goal": "maximize", "folds": 5, "seed": seed}
    if kind == "cluster trial":
        total = total + rng.normal(0, 0.3, 20)[frame["hospital"]]
        analysis["cluster"] = "hospital"
    is_binary = kind == "observational, binary"
    frame["y"] = 1 * (total > 1) if is_binary else total
    learners = {"propensity": ["lasso"], "outcome": ["lasso"], "inner_folds": 3}
    return analysis | {"regimes": {"never": 0, "always": 1}, "learners": learners}, frame


def warnings_by_kind(seeds: list[int]) -> pd.DataFrame:
    """The share of runs in which each warning is given."""
    counts = {kind: Counter[str]() for kind in _SOUND}
    for kind, seed in product(_SOUND, seeds):
        messages = odtr.fit(*sound_study(kind, seed)).messages
        counts[kind].update(set(messages["code"][messages["level"] == "warning"]))
    return pd.DataFrame(counts).fillna(0) / len(seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("alarm", choices=["benefit", "positivity", "represented", "warnings"])
    parser.add_argument("--runs", type=int, default=320)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    seeds = [derive_seed(options.seed, options.alarm, run) for run in range(options.runs)]
    warnings.simplefilter("ignore", odtr.OdtrWarning)
    if options.alarm == "benefit":
        print(f"A benefit was claimed in {sum(map(claims_benefit, seeds))} of {len(seeds)} runs.")
        return
    if options.alarm == "warnings":
        print(warnings_by_kind(seeds).round(3).to_string())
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
