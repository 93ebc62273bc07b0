"""The BUP-NX analysis in the library, and what speed costs in accuracy."""

import sys
from collections import defaultdict

import numpy as np
from measure import child, cpu_seconds, in_r

import odtr
from odtr.data.design.cohort import Cohort
from odtr.files import locate
from odtr.intake import Intake, read_file
from odtr.learners.super_learner import SuperLearner
from odtr.nuisance.risk_set import Sample

# The same learners without the short cuts: twice the inner folds, the whole lasso path, dense
# knots, and LightGBM's own defaults.
UNHURRIED = SuperLearner(
    [
        {"name": "lasso", "params": {"early_stopping": False}},
        {"name": "mars", "params": {"knots": 100}},
        {"name": "lightgbm", "params": {"early_stopping": False, "rounds": 100, "num_leaves": 31}},
    ],
    inner_folds=10,
)
TUNED = SuperLearner([{"name": name} for name in ("lasso", "mars", "lightgbm")])


def _cohort() -> Cohort:
    intake = Intake.open(read_file(locate("bupnx")))
    if intake.analysis.name != "bupnx":
        sys.exit("This needs the real tables: run `make data`, or set CTN0094_DIR.")
    return intake.check().cohort


def unit() -> None:
    """`odtr.fit` in units of one cv.glmnet fit."""
    cohort = _cohort()
    everyone = np.ones(cohort.n, bool)
    sample = Sample(cohort, cohort.variables, everyone, 0)
    # The unit is defined on 20 columns: no missing-value indicators, and a reference level.
    columns = [
        j
        for j, feature in enumerate(sample.encoding.features)
        if feature["kind"] != "missing" and feature.get("level") != "White"
    ]
    x = sample.history(everyone)[:, columns]
    y = sample.treatment
    unit = in_r('cv.glmnet(x, y, family = "binomial")', "0", 21, x=x, y=y)[0]
    print(f"unit: {unit:.3f} s on {x.shape[1]} columns")
    seconds = cpu_seconds(lambda: odtr.fit("bupnx"))
    print(f"odtr.fit: {seconds:.0f} s, {seconds / unit:.0f} units")


def speed() -> None:
    """`odtr.fit` on every core, against one. Each starts in a new process."""
    _cohort()
    fit = "import odtr; odtr.fit('bupnx', jobs=%d)"
    alone, shared = (child([sys.executable, "-W", "ignore", "-c", fit % k])[1] for k in (1, -1))
    print(f"odtr.fit: {alone:.0f} s; on every core, {shared / alone:.2f}x its clock time")


def accuracy() -> None:
    """Held-out squared error for each week's increase and event, over the ten outer folds."""
    cohort = _cohort()
    errors: dict[tuple[str, str], list[float]] = defaultdict(list)
    for t, fold in np.ndindex(len(cohort.stages), 10):
        sample = Sample(cohort, cohort.variables, cohort.folds(0) != fold, t)
        train = sample.at_risk & sample.training
        test = sample.at_risk & ~sample.training
        for model, target in (("propensity", sample.treatment), ("outcome", cohort.final(t) == 1)):
            treated = model == "outcome"
            x, new = sample.history(train, treated), sample.history(test, treated)
            for name, learner in (("unhurried", UNHURRIED), ("tuned", TUNED)):
                fit = sample.fit(learner, x, target, train, int(treated))
                errors[model, name] += list((target[test] - fit.model.predict(new)) ** 2)
    for (model, name), values in errors.items():
        print(f"{model} {name}: {np.mean(values):.5f}")
