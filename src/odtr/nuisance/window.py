"""What a window of history drops, and which of that the models must see all the same.

`history: 1` says that older values do not matter. Each measurement's older values are tested: its
first one, the latest that was dropped, and their mean. If one of those predicts the treatment or
a loss, and also the outcome, then it is a confounder, and the models keep it. The rule does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Cohort, Outline
from odtr.data.design.encoding import Encoding
from odtr.data.design.roles import Roles

_LEVEL = 0.01  # of all the tests on one target together
_MOST_ROWS = 50_000  # of a stage
_MOST_SQUARED = 20  # columns


def dropped_by_window(outline: Outline, t: int) -> list[str]:
    """The earlier covariates and treatments that are not in a step's history, oldest first."""
    seen = set(outline.stages[t].history)
    earlier = (
        stage.variable(name)
        for stage in outline.stages[:t]
        for name in [*stage.covariates, stage.treatment]
        if name
    )
    return [name for name in dict.fromkeys(earlier) if name not in seen]


@dataclass(frozen=True)
class _Summary:
    """One column that stands for some of a measurement's dropped values."""

    stem: str
    kind: str  # "first", "latest" or "mean"
    feature: tuple[str, str]  # as `Encoding` has it: the kind, and any level


def confounders_outside_window(cohort: Cohort) -> list[str]:
    """The variables to keep: all the dropped values of each measurement that is one."""
    outcome = np.full(cohort.n, np.nan)
    for t in cohort.outline.endings:
        outcome = np.fmin(outcome, cohort.final(t))
    # By target and summary, each cluster's contribution to the score, over all the stages.
    scores: dict[str, dict[_Summary, Array]] = {"treatment": {}, "loss": {}, "outcome": {}}
    roles = Roles(cohort.outline)
    for t in range(len(cohort.stages)):
        if dropped := dropped_by_window(cohort.outline, t):
            for target, summary, score in _scores(cohort, t, roles, dropped, outcome):
                scores[target][summary] = scores[target].get(summary, 0) + score
    treatment, loss, predicts = map(_significant, scores.values())
    guides = {x.stem for x in treatment | loss}
    kept = []
    last = len(cohort.stages) - 1
    for stem, names in _by_stem(roles, dropped_by_window(cohort.outline, last), last).items():
        if stem in guides and any(x.stem == stem for x in predicts):
            kept += names
    return kept


def _by_stem(roles: Roles, names: list[str], t: int) -> dict[str, list[str]]:
    found = dict[str, list[str]]()
    for name in names:
        found.setdefault(roles.of(name, t).stem, []).append(name)
    return found


def _significant(scores: dict[_Summary, Array]) -> set[_Summary]:
    limit = -ndtri(_LEVEL / 2 / max(len(scores), 1))
    return {key for key, x in scores.items() if abs(x.sum()) > limit * np.sqrt(x @ x) + 1e-6}


def _scores(
    cohort: Cohort, t: int, roles: Roles, dropped: list[str], outcome: Array
) -> Iterator[tuple[str, _Summary, Array]]:
    """Of adding each summary to the linear regression of each target on the window."""
    stage = cohort.stages[t]
    rows = thinned(cohort.at_risk(t), _MOST_ROWS)
    summaries = dict(_summaries(cohort, _by_stem(roles, dropped, t), rows))
    if not summaries:
        return
    z = np.column_stack(list(summaries.values()))
    x = Encoding.learn(cohort.variables, stage.history, rows).apply(cohort.variables, rows)
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9)
    # The latest values bend, or the older ones would stand in for that.
    x = np.column_stack([np.ones(len(x)), x, np.clip(x[:, -_MOST_SQUARED:], -3, 3) ** 2])
    arms = np.eye(stage.arms)[cohort.treatment(t)[rows], 1:]
    if stage.decision.is_dose:
        arms = np.nan_to_num(cohort.variables[stage.variable(stage.treatment or "")][rows, None])
    treated = np.column_stack([x, arms, cohort.decides(t)[rows]])
    chooses = cohort.decides(t)[rows] & (not stage.decision.randomised)
    targets = [("treatment", x, arm, chooses) for arm in arms.T]
    targets.append(("loss", treated, 1.0 * cohort.observed(t)[rows], cohort.censorable(t)[rows]))
    if not stage.is_dropout:
        targets.append(("outcome", treated, outcome[rows], ~np.isnan(outcome[rows])))
    for number, (target, known, y, among) in enumerate(targets):
        if among.sum() < 2 * known.shape[1] or np.ptp(y[among]) == 0:
            continue
        both = np.column_stack([y[among], z[among]])
        left = both - known[among] @ np.linalg.lstsq(known[among], both, rcond=None)[0]
        clusters = cohort.clusters[rows][among]
        for summary, column in zip(summaries, left.T[1:]):
            score = np.bincount(clusters, left[:, 0] * column, cohort.clusters.max() + 1)
            arm = f"{summary.kind} {number}" if target == "treatment" else summary.kind
            yield target, _Summary(summary.stem, arm, summary.feature), score


def _summaries(
    cohort: Cohort, measurements: dict[str, list[str]], rows: Array
) -> Iterator[tuple[_Summary, Array]]:
    for stem, names in measurements.items():
        encoding = Encoding.learn(cohort.variables, names, rows)
        columns = dict[tuple[str, str], list[Array]]()
        for feature, values in zip(encoding.features, encoding.apply(cohort.variables, rows).T):
            columns.setdefault((feature["kind"], feature.get("level", "")), []).append(values)
        for key, series in columns.items():
            scale = max(float(np.std(series)), 1e-9)
            yield _Summary(stem, "first", key), series[0] / scale
            yield _Summary(stem, "latest", key), series[-1] / scale
            yield _Summary(stem, "mean", key), np.mean(series, axis=0) / scale
