"""Studies with years of monthly records, as long tables, whose true values come from making new
patients follow a regime."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from odtr.arrays import Array, Json, expit

BASELINE = ["age", "frail", "sex", "smoker", "bmi", "income"]
# (month, the variables so far by their names in a cohort, the usual treatment) -> the treatment
Policy = Callable[[int, dict[str, Array], Array], Array]


@dataclass(frozen=True)
class Lives:
    table: pd.DataFrame
    values: Array  # by month: the risk so far or, with rewards, their mean total


@dataclass(frozen=True)
class LongDesign:
    """Two autoregressive labs move the treatment, the dropout and the hazard. The drug's benefit
    grows with the first, and is lower for the frail."""

    months: int = 36
    patients: int = 5_000
    hazard: float = -4.69  # its logit, for an average patient
    starts: float = -1.7  # the logits of starting and of going on
    continues: float = 1.5
    lowers_lab: float = 0.0  # the drug's effect on next month's first lab
    harm: float = 0.0  # on the logit of the hazard, for each earlier month on the drug
    noise: float = 0.0  # the deviation with which the labs are measured
    urgency: float = 0.0  # added to the logit of treatment while the first lab is above 0.5
    memory: float = 0.8  # the labs' autocorrelation
    coin_flips: bool = False  # treatment is by lot, each month has a reward, and there is no event
    regimes: Json = field(
        default_factory=lambda: {"usual": "usual()", "never": 0, "threshold": "lab1 > 0.5"}
    )

    @property
    def never_stops(self) -> bool:
        return self.continues == np.inf

    @property
    def analysis(self) -> Json:
        stage: Json = {"covariates": ["lab1", "lab2"], "treatment": "drug"}
        stage |= {"reward": "score"} if self.coin_flips else {"event": "event"}
        stage |= {"decisions": "until_started"} if self.never_stops else {}
        goal = "maximize" if self.coin_flips else "minimize"
        keys = {"id": "id", "time": "month", "baseline": BASELINE, "stages": stage}
        return keys | {"goal": goal, "regimes": self.regimes}

    def effect(self, lab: Array, frail: Array) -> Array:
        """On the logit of this month's hazard."""
        return -0.3 - 0.45 * lab + 0.7 * frail

    def lives(self, seed: int, n: int | None = None, policy: Policy | None = None) -> Lives:
        """Under a policy nobody drops out, and there is no table."""
        rng = np.random.default_rng(seed)
        n = n or self.patients
        age, bmi, income, lab1, lab2 = rng.normal(size=(5, n))
        frail, sex, smoker = (rng.random((3, n)) < [[0.25], [0.5], [0.2]]) * 1.0
        baseline = dict(zip(BASELINE, (age, frail, sex, smoker, bmi, income)))
        known = dict(baseline)
        rows = []
        values = []
        drug, months_on, total = np.zeros((3, n))
        followed = np.ones(n, bool)
        event_free = np.ones(n)
        spread = np.sqrt(1 - self.memory**2)
        for month in range(self.months):
            seen1, seen2 = np.array([lab1, lab2]) + self.noise * rng.normal(size=(2, n))
            known |= {f"lab1[{month}]": seen1, f"lab2[{month}]": seen2}
            usual = np.where(drug == 1, self.continues, self.starts) + 0.5 * seen1 + 0.3 * seen2
            usual += self.urgency * (seen1 > 0.5)
            given = rng.random(n) < (0.5 if self.coin_flips else expit(usual))
            given = policy(month, known, given * 1) if policy else given
            drug = known[f"drug[{month}]"] = np.maximum(given, drug * self.never_stops)
            risk = 0.35 * age + 0.4 * frail + 0.2 * smoker + 0.3 * lab1 + 0.2 * lab2
            risk = risk + drug * self.effect(lab1, frail) + self.harm * months_on
            row = {"id": np.arange(n), "month": month, **baseline}
            row |= {"lab1": seen1, "lab2": seen2, "drug": drug}
            if self.coin_flips:
                ended = np.zeros(n, bool)
                total = total - risk
                row["score"] = rng.normal(-risk, 2)
            else:
                hazard = expit(self.hazard + risk)
                ended = rng.random(n) < hazard
                event_free = event_free * (1 - hazard)
                row["event"], total = ended * 1, 1 - event_free
            values.append(total.mean())
            if not policy:
                rows.append(pd.DataFrame(row)[followed])
            leaves = rng.random(n) < expit(-4.7 + 0.3 * seen1 - 0.2 * drug)
            followed &= ~ended & ~(leaves & (not self.coin_flips))
            months_on = months_on + drug
            lab1 = self.memory * lab1 + spread * rng.normal(size=n) - self.lowers_lab * drug
            lab2 = self.memory * lab2 + spread * rng.normal(size=n)
        return Lives(
            pd.concat(rows, ignore_index=True) if rows else pd.DataFrame(), np.array(values)
        )

    def best(self, month: int, known: dict[str, Array], usual: Array) -> Array:
        """The best rule, where the drug acts on this month's hazard alone and may be stopped."""
        return self.effect(known[f"lab1[{month}]"], known["frail"]) < 0


_MONTHLY = LongDesign()
# The methods were developed on the first three.
DESIGNS = {
    "monthly": _MONTHLY,
    "harm_adds_up": replace(_MONTHLY, harm=0.03, hazard=-5.0),
    "coin_flips": replace(_MONTHLY, months=100, patients=500, coin_flips=True, lowers_lab=0.1),
    "rare_events": replace(_MONTHLY, months=48, patients=3_000, hazard=-6.6),
    "moves_labs": replace(_MONTHLY, months=24, patients=3_000, hazard=-4.2, lowers_lab=0.2),
    "hidden_state": replace(
        _MONTHLY, months=30, patients=3_000, hazard=-4.4, lowers_lab=0.05, noise=1.0, memory=0.95
    ),
    "never_stops": replace(
        _MONTHLY, months=24, patients=3_000, hazard=-4.2, starts=-3.2, continues=np.inf
    ),
}
# The sick do not stay untreated: no month looks extreme, but after a year none of them is left.
DESIGNS["sick_are_treated"] = replace(DESIGNS["never_stops"], starts=-3.8, urgency=2.5, memory=0.98)
