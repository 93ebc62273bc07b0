"""The lasso against cv.glmnet and MARS against earth: CPU time and agreement."""

from functools import partial

import numpy as np
from measure import cpu_seconds, in_r
from tables import friedman, mostly_binary

from odtr.learners import lasso, mars
from odtr.learners.base import Problem


def compare_lasso(n: int, family: str) -> None:
    x, y = mostly_binary(n, 1, family == "binomial")
    folds = np.arange(n) % 10
    repeats = 9 if n < 10_000 else 1
    problem = Problem(x, y, np.ones(n), folds, family == "binomial")
    ours = cpu_seconds(lambda: lasso.select(problem), repeats)
    chosen = lasso.select(problem)
    exact = f'glmnet(x, y, "{family}", lambda = {chosen.penalty!r}, thresh = 1e-12)'
    theirs, answer = in_r(
        f'cv.glmnet(x, y, family = "{family}", foldid = folds + 1)',
        f'm$lambda.min, predict({exact}, x, type = "response")',
        repeats, x=x, y=y, folds=folds,
    )  # fmt: skip
    gap = np.abs(chosen.candidate.refit().predict(x) - answer[1:]).max()
    print(
        f"lasso {family:8} n={n:<7} time {ours / theirs:.2f}x of {theirs:.3f} s; "
        f"penalty {chosen.penalty / answer[0]:.3f}x; predictions within {gap:.0e}"
    )


def compare_mars(table: str, degree: int) -> None:
    make = friedman if table == "friedman" else mostly_binary
    times, errors = [], []
    for seed in range(5):
        (x, y), (new, truth) = make(1500, seed), make(10_000, 100 + seed)
        problem = Problem(x, y, np.ones(len(y)), np.zeros(len(y), int), bounded=False)
        theirs, predicted = in_r(
            f"earth(x, y, degree = {degree})", "predict(m, new)", 9, x=x, y=y, new=new
        )
        times.append([cpu_seconds(partial(mars.fit, problem, degree), 9), theirs])
        both = (mars.fit(problem, degree).predict(new), predicted)
        errors.append([np.mean((truth - p) ** 2) for p in both])
    time, error = np.mean(times, axis=0), np.mean(errors, axis=0)
    print(
        f"mars  {table:13} degree {degree} time {time[0] / time[1]:.2f}x of {time[1]:.3f} s; "
        f"test error {error[0] / error[1]:.3f}x"
    )


def main() -> None:
    for n in (1500, 100_000):
        for family in ("gaussian", "binomial"):
            compare_lasso(n, family)
    for table in ("friedman", "mostly binary"):
        for degree in (1, 2):
            compare_mars(table, degree)
