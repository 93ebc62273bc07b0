"""Clinics with their own habits, a drug with a side effect, and a negative control. The true values
come from making new patients follow a regime."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from odtr.arrays import Array, Json, expit

# (stage, the variables so far by their names in a cohort, the usual treatment) -> the treatment
Policy = Callable[[int, dict[str, Array], Array], Array]
SITES = ["north", "south", "west"]
OUTCOMES: Json = {
    "hypo": {"event": "hypo"},
    "fracture": {"event": "fracture", "negative_control": True},
}


@dataclass(frozen=True)
class Patients:
    table: pd.DataFrame  # empty under a policy
    site: Array
    outcomes: dict[str, Array]  # each patient's, without censoring: "main", "hypo" and "fracture"


@dataclass(frozen=True)
class Clinics:
    """The drug helps those whose lab is high, and raises everyone's risk of hypoglycaemia."""

    patients: int = 1_500
    stages: int = 2
    outcome: Literal["score", "death", "relapse"] = "score"  # only a death ends the rows
    effect: float = 1.0  # it scales the drug's effect on the main outcome
    strength: float = 0.0  # of unmeasured confounding, which a "score" alone can have
    habits: float = 0.0  # how much the sites differ, in treatment and in outcome
    # Untidy data:
    dropout: bool = False
    wards: bool = False  # clusters, within the sites
    oversampled: bool = False  # the old, with weights to undo it
    gaps: bool = False  # age is missing at random

    @property
    def analysis(self) -> Json:
        stage: Json = {"covariates": ["lab"], "treatment": "drug"}
        keys: Json = {"id": "id", "time": "t", "baseline": ["age", "site"], "goal": "minimize"}
        keys |= {"outcome": "y"} if self.outcome == "score" else {}
        stage |= {} if self.outcome == "score" else {"event": "y"}
        keys |= {"cluster": "ward"} if self.wards else {}
        keys |= {"weights": "weight"} if self.oversampled else {}
        keys |= {"imputations": 2} if self.gaps else {}
        return keys | {"stages": stage, "regimes": {"usual": "usual()", "never": 0, "always": 1}}

    def draw(self, seed: int, n: int | None = None, policy: Policy | None = None) -> Patients:
        rng = np.random.default_rng(seed)
        n = n or self.patients
        is_sample = self.oversampled and not policy
        age = rng.normal(0.4 * is_sample, 1, n)
        site, ward, lab = rng.integers(0, 3, n), rng.integers(0, 25, n), rng.normal(size=n)
        ward_effect = rng.normal(0, 0.3 * self.wards, n if policy else 75)
        risk = 0.4 * age + 0.4 * self.habits * (site - 1)
        risk = risk + (ward_effect if policy else ward_effect[25 * site + ward])
        fixed: dict[str, object] = {
            "id": np.arange(n),
            "site": np.array(SITES)[site],
            "ward": 25 * site + ward,
        }
        fixed["weight"] = np.exp(-0.4 * age) if is_sample else np.ones(n)
        known: dict[str, Array] = {"age": age}
        rows, score = [], risk + rng.normal(size=n)
        had = {name: np.zeros(n, bool) for name in ("main", "hypo", "fracture")}
        followed = np.ones(n, bool)
        for t in range(self.stages):
            known[f"lab[{t}]"] = lab
            chance = expit(0.5 * lab + 0.3 * age + 0.8 * self.habits * (site - 1))
            usual = 1 * (rng.random(n) < chance)
            drug = known[f"drug[{t}]"] = policy(t, known, usual) * 1 if policy else usual
            if self.outcome == "relapse":  # no regime has a say after it
                drug = known[f"drug[{t}]"] = np.where(had["main"], usual, drug)
            effect = self.effect * drug * (0.1 - 0.6 * lab)
            score = score + 0.4 * lab + effect + self.strength * (usual - chance)
            logits = {
                "main": risk + 0.4 * lab + effect,
                "hypo": 0.8 * drug - 0.3 * lab,
                "fracture": risk,
            }
            now = {
                x: rng.random(n) < expit(y - 1.2 - np.log(self.stages)) for x, y in logits.items()
            }
            now["main"] &= self.outcome != "score"
            alive = ~had["main"] | (self.outcome != "death")
            had = {name: had[name] | (now[name] & alive) for name in had}
            row = fixed | {"t": t, "age": age, "lab": lab, "drug": drug, "y": 1 * had["main"]}
            row |= {"hypo": np.where(now["hypo"], "Y", "N"), "fracture": 1 * now["fracture"]}
            rows += [] if policy else [pd.DataFrame(row)[followed & alive]]
            followed &= ~(rng.random(n) < self.dropout * expit(-2.6 + 0.5 * lab - 0.4 * drug))
            lab = 0.6 * lab + 0.8 * rng.normal(size=n)
        table = pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()
        if rows and self.outcome == "score":
            table["y"] = np.where(table["t"] == self.stages - 1, score[table["id"]], np.nan)
        if rows and self.gaps:
            table.loc[(rng.random(n) < 0.1)[table["id"]], "age"] = np.nan
        return Patients(table, site, had | ({"main": score} if self.outcome == "score" else {}))


# The methods were developed on the first two.
DESIGNS = {
    "score": Clinics(strength=0.3, habits=1),
    "useless": Clinics(effect=0, habits=1),
    "deaths": Clinics(2_000, 3, "death", habits=0.6, dropout=True, wards=True),
    "survey": Clinics(2_000, 3, strength=-0.4, habits=0.6, dropout=True, oversampled=True),
}
DESIGNS["useless_deaths"] = replace(DESIGNS["deaths"], effect=0, wards=False, habits=1)
