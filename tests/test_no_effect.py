"""Features drawn in combination, on confounded data in which treatment does nothing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import light

import odtr
from odtr.arrays import expit

FEATURES = "clusters weights imputation censoring eligibility long arms events"
SEEDS = range(16)


def drawn(seed, n=1500):
    rng = np.random.default_rng(seed)
    has = {name for name in FEATURES.split() if rng.uniform() < 0.5}
    site, followed = rng.integers(0, 40, n), np.ones(n, bool)
    level = rng.normal(0, 0.4, 40)[site] * ("clusters" in has)
    b, total, visits = rng.normal(size=n), level, []
    for t in (1, 2):
        x, due = rng.normal(0.5 * b, 0.9), rng.uniform(size=n) < 0.8
        a = rng.binomial(1 + ("arms" in has), expit(0.6 * x + 0.3 * b)).astype(float)
        seen = rng.uniform(size=n) < (expit(2.2 - 0.6 * x) if "censoring" in has else 1)
        event = rng.uniform(size=n) < expit(x + 0.5 * b + level - 1.5)
        a[~due & ("eligibility" in has)] = np.nan
        visit = {"t": t, "x": x, "due": 1 * due, "a": a, "c": 1 * seen, "e": event * seen}
        visits.append(pd.DataFrame(visit)[followed])
        followed, total = followed & seen & ~(event & ("events" in has)), total + x
    own = pd.DataFrame({"id": range(n), "site": site, "w": rng.uniform(0.5, 2, n)})
    own["b"] = np.where((rng.uniform(size=n) < 0.25) & ("imputation" in has), np.nan, b)
    own["y"] = np.where(followed, rng.normal(total + b), np.nan)
    analysis = light(
        id="id", baseline=["b"], goal="minimize", regimes={"never": 0, "always": 1}, seed=seed,
        outcome=None if "events" in has else "y", cluster="site" if "clusters" in has else None,
        weights="w" if "weights" in has else None, imputations=3 if "imputation" in has else None,
        learners={"inner_folds": 3},
    )  # fmt: skip

    def stage(end):
        keys = {"covariates": [f"x{end}", f"due{end}"], "treatment": f"a{end}"}
        keys |= {"eligible": f"due{end} == 1"} if "eligibility" in has else {}
        return keys | {"observed": f"c{end}", "event": f"e{end}" if "events" in has else None}

    if "long" in has:
        return analysis | {"time": "t", "stages": stage("")}, pd.concat(visits).join(own)
    wide = own.join([visit.add_suffix(str(t)) for t, visit in enumerate(visits, 1)])
    return analysis | {"stages": [stage(1), stage(2)]}, wide


@cache
def z_scores(seed):
    rows = odtr.fit(*drawn(seed)).contrasts.query("measure == 'difference'")
    rows = rows[rows.reference == "never"].set_index("regime")
    return (rows.estimate / (rows.ci_high - rows.ci_low) * 3.92).fillna(0)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_effect_is_found(seed):
    assert z_scores(seed).abs().max() < 3.5


def test_the_confounding_would_show_if_it_were_not_adjusted_for():
    analysis, frame = drawn(0)
    analysis["learners"] = {"propensity": ["mean"], "outcome": ["mean"]}
    assert odtr.fit(analysis, frame).contrasts.p_value.min() < 1e-5
