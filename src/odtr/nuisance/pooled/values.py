"""A regime's outcome regressions from the pooled models, from the last step back:

    Q_t(S, A) = rewards so far + ρ(S, A) + h(S, A) + (1 − h(S, A)) M_t(S, A)
    M_t(S, A) = E[V_{t+1}(S_{t+1}) | S_t = S, A_t = A, no event]

Here ρ is the reward's model, h the hazard's, and V is Q under the regime; a competing event enters
like h, with its own value. M_t has a smooth target, so a ridge regression on a fixed basis serves,
and one Gram matrix serves every horizon of a risk curve.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.nuisance.outcome_regression import training_range
from odtr.nuisance.pooled.basis import Basis, StageBasis, Standardised
from odtr.nuisance.pooled.history import History
from odtr.nuisance.pooled.models import Expected
from odtr.nuisance.pooled.step_results import StepResults
from odtr.nuisance.pooled.within_stage import WithinStage
from odtr.nuisance.risk_set import Sample

_PENALTIES = np.geomspace(1e-5, 1e2, 15)  # as shares of a column's sum of squares
# For a treated step, its patients' indices and their Q by treatment: the chance of each treatment.
Regime = Callable[[int, Array, Array], Array]


@dataclass(frozen=True)
class StepValues:
    """For the patients at risk in the step's stage. The last axis is the horizon: the end of
    follow-up, and then each earlier one that the step has not passed, the latest first."""

    t: int
    rows: Array  # their indices
    q: Array  # by treatment of the stage, patient and horizon
    own: Array  # Q under the treatment that each one got
    value: Array  # Q under the regime
    after: Array  # what followed: the outcome, or the next step's value


def backward(
    basis: Basis, expected: Sequence[Expected], regime: Regime, horizons: Sequence[int] = ()
) -> Iterator[StepValues]:
    """`horizons` are the steps by whose end the risk is wanted too."""
    history, cohort = basis.history, basis.history.cohort
    low, high = training_range(Sample(cohort, cohort.variables, history.training, 0))
    results = [StepResults.of(cohort, t) for t in range(len(cohort.stages))]
    competing = next((x.closing[x.competing][0] for x in results if x.competing.any()), 0.0)
    later = np.zeros((cohort.n, 1))  # V_{t+1}, less the rewards before it
    for s in reversed(range(history.count)):
        functions = basis.of(s)
        rows, first = functions.rows, history.steps[s][0]
        received = cohort.treatment(first)[rows]
        everyone = np.arange(len(rows))
        to_come = np.zeros((0, 0, 0))
        for t in reversed(history.steps[s]):
            now = results[t]
            target = np.where(now.goes_on[rows, None], later[rows], 0)
            target[:, 0] += now.closing[rows]
            if _adds_nothing(basis, t, now):
                rest = to_come
            else:
                rest = _continuation(
                    history, functions, t, target, (now.goes_on | now.finished)[rows]
                )
            if t in horizons:
                rest, target = (
                    np.concatenate([x, np.zeros_like(x[..., :1])], axis=-1) for x in (rest, target)
                )
            if cohort.outline.outcome_kind == "event":
                np.clip(rest, 0, 1, out=rest)
                target[now.event[rows]] = 1
            to_come = _with_step(expected[t], rows, rest, competing)
            accrued = cohort.accrued(t)[rows, None]
            if not history.has_rewards:
                np.clip(to_come, low, high, out=to_come)
            own = value = to_come[received, everyone]
            if cohort.stages[t].treatment:
                value = np.einsum("ia,aih->ih", regime(t, rows, to_come[:, :, 0].T), to_come)
            later = np.zeros((cohort.n, value.shape[1]))
            later[rows] = value
            found = to_come, own, value, target + now.paid[rows, None]
            yield StepValues(t, rows, *(x + accrued if history.has_rewards else x for x in found))


def _adds_nothing(basis: Basis, t: int, now: StepResults) -> bool:
    """Whether the next step knows no more than this one, so that its Q is M_t already."""
    stages = basis.history.cohort.stages
    if t + 1 == len(stages) or not stages[t + 1].is_dropout or now.finished.any():
        return False
    known = stages[t].leaving.since_decision if stages[t].is_dropout else []
    return set(stages[t + 1].leaving.since_decision) <= set(known)


def _with_step(expected: Expected, rows: Array, rest: Array, competing: float) -> Array:
    if expected.competing is not None:
        rest = rest + expected.competing[rows].T[:, :, None] * (competing - rest)
    if expected.event is not None:
        rest = rest + expected.event[rows].T[:, :, None] * (1 - rest)
    return rest if expected.paid is None else rest + expected.paid[rows].T[:, :, None]


def _continuation(
    history: History, basis: StageBasis, t: int, target: Array, known: Array
) -> Array:
    """M_t by treatment, patient and horizon. `known` is a mask of those who have the target."""
    cohort, rows, s = history.cohort, basis.rows, history.cohort.stages[t].number
    arms = history.alignment.stages[s].arms
    training = np.flatnonzero(known & history.training[rows])
    weights, seen = cohort.weights[rows[training]], target[training]
    if not seen.any():
        return np.zeros((arms, *target.shape))
    common = basis.functions
    if cohort.stages[t].is_dropout and cohort.stages[t].leaving.since_decision:
        common = np.concatenate([common, WithinStage(history, [t]).columns(t, rows).T])

    def of_treatment(given: Array, predicted: Array) -> Array:
        return np.concatenate([given, predicted, *(basis.modifiers * x for x in given)])

    received = cohort.treatment(history.steps[s][0])[rows]
    own = of_treatment(
        history.treatment(s, rows).T, basis.predicted[:, received, np.arange(len(rows))]
    )
    z = Standardised(np.concatenate([common, own]).take(training, axis=1), weights)
    mean = weights @ seen / weights.sum()
    slopes = _ridge(z.training, seen - mean, weights / weights.mean())
    shared = mean + z.combined(slopes, common, slice(len(common)))
    found = np.empty((arms, *target.shape))
    for arm in range(arms):
        functions = of_treatment(history.treatment(s, rows, arm).T, basis.predicted[:, arm])
        found[arm] = shared + z.combined(slopes, functions, slice(len(common), None))
    return found


def _ridge(z: Array, y: Array, weights: Array) -> Array:
    """For centred z and y. Generalised cross-validation on y's first column sets the penalty."""
    root = z * np.sqrt(weights)
    values, axes = np.linalg.eigh(root @ root.T)
    sums = axes.T @ (z @ (y * weights[:, None]))
    n = len(y)
    inverse = 1 / (np.maximum(values, 0) + _PENALTIES[:, None] * n)
    kept = inverse * np.maximum(values, 0)
    errors = weights @ y[:, 0] ** 2 - (inverse * (2 - kept)) @ sums[:, 0] ** 2
    spare = np.maximum(1 - (1.4 * kept.sum(axis=1) + 1) / n, 1e-6)  # 1.4 as in Kim and Gu (2004)
    best = int((np.maximum(errors, 1e-12 * errors.max()) / spare**2).argmin())
    return axes @ (inverse[best][:, None] * sums)
