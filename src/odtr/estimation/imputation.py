"""One draw of the missing covariates, by chained equations fitted on the training rows.

The draws feed the propensity and outcome models alone, and so may use the treatments and the
outcome, as multiple imputation must. No rule ever sees an imputed value.
"""

import warnings
from itertools import product

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import BayesianRidge, LogisticRegression

from odtr.arrays import Array, derive_seed
from odtr.data.cohort import Cohort
from odtr.data.encoding import Encoding

_SWEEPS = 5
_ROWS_PER_COLUMN = 10  # needed in every arm to impute within arms, which keeps interactions


def impute(cohort: Cohort, training: Array, resample: Array, seed: int) -> dict[str, Array]:
    """Completed columns. `resample` holds bootstrap weights, which carry the models' own doubt."""
    weights = cohort.weights * resample
    filled: dict[str, Array] = {}
    variables = cohort.variables.overlaid(filled)
    for t, stage in enumerate(cohort.stages):
        own = [*(cohort.outline.baseline if t == 0 else []), *map(stage.variable, stage.covariates)]
        names = [name for name in own if name in cohort.outline.incomplete]
        if not names:
            continue
        at_risk = cohort.at_risk(t)
        later = _what_followed(cohort, t, training)[at_risk]
        arms = np.eye(stage.arms, dtype=bool)[cohort.treatment(t)[at_risk]].T
        for sweep, name in product(range(_SWEEPS - 1 if len(names) > 1 else 0, -1, -1), names):
            others = [other for other in stage.history if other != name]
            x = Encoding.learn(variables, others, at_risk & training).apply(variables, at_risk)
            values = cohort.variables[name].copy()
            values[at_risk] = _complete(
                np.column_stack([x, later]), values[at_risk], training[at_risk], arms,
                weights[at_risk], variables.levels[name] is not None,
                derive_seed(seed, name, sweep),
            )  # fmt: skip
            filled[f"x/{name}"] = values
    return filled


def _what_followed(cohort: Cohort, t: int, training: Array) -> Array:
    """This treatment, the next stage's covariates and treatment, the outcome and its time."""
    outcome, duration = np.full(cohort.n, np.nan), np.zeros(cohort.n)
    for s in range(t, len(cohort.stages)):
        outcome = np.where(np.isnan(outcome), cohort.final(s), outcome)
        duration += cohort.at_risk(s)
    columns = [np.nan_to_num(outcome), np.isnan(outcome), duration]
    columns += [cohort.treatment(t) == arm for arm in range(1, cohort.stages[t].arms)]
    following = [stage for stage in cohort.stages if stage.number == cohort.stages[t].number + 1]
    names = [s.variable(c) for s in following for c in (*s.covariates, s.treatment) if c]
    encoding = Encoding.learn(cohort.variables, names, training & cohort.at_risk(t))
    return np.column_stack([*columns, encoding.apply(cohort.variables, np.ones(cohort.n, bool))])


def _complete(
    x: Array,
    values: Array,
    training: Array,
    arms: Array,
    weights: Array,
    categorical: bool,
    seed: int,
) -> Array:
    known, missing = training & ~np.isnan(values), np.isnan(values)
    if not known.any():
        return values
    x = (
        (x - x[known].mean(axis=0))
        / np.maximum(x[known].std(axis=0), 1e-12)
        * (np.ptp(x[known], axis=0) > 0)
    )
    categorical = categorical or len(np.unique(values[known])) <= 2
    if arms[:, known].sum(axis=1).min() < _ROWS_PER_COLUMN * x.shape[1]:
        arms = np.ones((1, len(values)), bool)
    # Two streams, so that no training row's draw depends on who is at risk among the held-out.
    streams = np.random.default_rng(seed).spawn(2)
    noise = np.empty(len(values))
    for stream, part in zip(streams, (training, ~training)):
        noise[part] = (stream.uniform if categorical else stream.normal)(size=int(part.sum()))
    values = values.copy()
    for arm in arms[arms[:, missing].any(axis=1)]:
        fit, draw = known & arm, missing & arm
        w = weights[fit] / weights[fit].mean()
        classes, y = np.unique(values[fit], return_inverse=True)
        if len(classes) == 1:
            values[draw] = classes[0]
        elif categorical:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                model = LogisticRegression(max_iter=200).fit(x[fit], y, sample_weight=w)
            bounds = model.predict_proba(x[draw]).cumsum(axis=1)[:, :-1]
            values[draw] = classes[(noise[draw, None] > bounds).sum(axis=1)]
        else:
            model = BayesianRidge().fit(x[fit], values[fit], sample_weight=w)
            values[draw] = model.predict(x[draw]) + noise[draw] / np.sqrt(model.alpha_)
    return values
