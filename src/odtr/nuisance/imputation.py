"""One draw of the missing covariates, by chained equations fitted on the training rows.

The draws feed the propensity and outcome models alone, and so may use the treatments and the
outcome, as multiple imputation must. No rule ever sees an imputed value.
"""

import warnings
from itertools import product

import numpy as np

from odtr.arrays import Array, derive_seed
from odtr.data.design.cohort import Cohort
from odtr.data.design.encoding import Encoding

_SWEEPS = 5
_MOST_COVARIATES = 100  # of later stages, in one equation
_ROWS_PER_COLUMN = 10  # needed in every arm to impute within arms, which keeps interactions


def impute(cohort: Cohort, training: Array, resample: Array, seed: int) -> dict[str, Array]:
    """Completed columns. `resample` holds bootstrap weights, which carry the models' own doubt."""
    weights = cohort.weights * resample
    filled = dict[str, Array]()
    variables = cohort.variables.overlaid(filled)
    outline = cohort.outline
    incomplete = [
        (t, name)
        for t, stage in enumerate(cohort.stages)
        for name in [*(outline.baseline if t == 0 else []), *map(stage.variable, stage.covariates)]
        if name in outline.incomplete
    ]
    for sweep, (t, name) in product(range(_SWEEPS if len(incomplete) > 1 else 1), incomplete):
        stage = cohort.stages[t]
        at_risk = cohort.at_risk(t)
        others = [other for other in stage.history if other != name]
        others += _later_variables(cohort, t, int((at_risk & training).sum()) - len(others))
        x = Encoding.learn(variables, others, at_risk & training).apply(variables, at_risk)
        arms = np.eye(stage.arms, dtype=bool)[cohort.treatment(t)[at_risk]].T
        values = cohort.variables[name].copy()
        values[at_risk] = _complete(
            np.column_stack([x, _ending(cohort, t)[at_risk]]), values[at_risk], training[at_risk],
            arms, weights[at_risk], variables.levels[name] is not None,
            derive_seed(seed, name, sweep),
        )  # fmt: skip
        filled[f"x/{name}"] = values
    return filled


def _later_variables(cohort: Cohort, t: int, rows: int) -> list[str]:
    """Every treatment from this one on, and the covariates of as many stages as the rows allow.

    A confounder that the draws leave unrelated to a later treatment no longer adjusts for it.
    """
    later = cohort.stages[t:]
    names = [stage.variable(stage.treatment) for stage in later if stage.treatment]
    room = min(rows // _ROWS_PER_COLUMN, _MOST_COVARIATES)
    for stage in later[1:]:
        if room > 0 or stage.number <= later[0].number + 1:
            names += map(stage.variable, stage.covariates)
            room -= len(stage.covariates)
    return names


def _ending(cohort: Cohort, t: int) -> Array:
    """The outcome, whether it is known, and how long the patient was followed."""
    outcome = np.full(cohort.n, np.nan)
    duration = np.zeros(cohort.n)
    for s in range(t, len(cohort.stages)):
        outcome = np.where(np.isnan(outcome), cohort.final(s), outcome)
        duration += cohort.at_risk(s)
    return np.column_stack([np.nan_to_num(outcome), np.isnan(outcome), duration])


def _complete(
    x: Array,
    values: Array,
    training: Array,
    arms: Array,
    weights: Array,
    categorical: bool,
    seed: int,
) -> Array:
    # scikit-learn takes over a second to import, and most analyses impute nothing.
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import BayesianRidge, LogisticRegression

    known = training & ~np.isnan(values)
    missing = np.isnan(values)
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
        fit = known & arm
        draw = missing & arm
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
