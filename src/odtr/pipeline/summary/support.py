"""How well the data support each regime: followers, weights, overlap and balance."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.encoding import Encoding, feature_name
from odtr.estimation.scores import follower_outcomes, regime_scores, weight_products
from odtr.pipeline.evidence import Evidence
from odtr.pipeline.summary.effects import with_interval

RARE = 0.025  # a propensity below this is a practical violation of positivity
_BALANCE_ROWS = 100_000


def followers(evidence: Evidence) -> list[Json]:
    cohort, decisions = evidence.cohort, {}
    for name in evidence.regimes:
        decisions[name] = [evidence.held_out(name)[t].decision for t in cohort.treated]
        if chain := evidence.inputs["everyone"].get(name):
            tables = [link["d"] for link in chain if link["d"]]
            decisions[f"{name}_full"] = [
                x.columns[f"decision/{t}"] for x, t in zip(tables, cohort.treated)
            ]
    rows = []
    for name, stages in decisions.items():
        for t, decision in zip(cohort.treated, stages):
            stage, decides, received = cohort.stages[t], cohort.decides(t), cohort.treatment(t)
            for arm, level in enumerate(stage.levels):
                told = decides & (decision == arm)
                row = {"regime": name, "stage": stage.label, "treatment": level}
                rows.append(
                    row
                    | {"count": int((told & (received == arm)).sum()), "assigned": int(told.sum())}
                )
    return rows


def weights(evidence: Evidence) -> list[Json]:
    """For each regime, the products of weights from the first stage on."""
    rows = []
    for name in evidence.regimes:
        stages = evidence.held_out(name)
        products = [product * stages[0].follows for product in weight_products(stages)]
        largest, complete = np.max(products, axis=0), products[-1] > 0
        raw = follower_outcomes(stages, np.inf)[1] * stages[0].follows
        capped = np.minimum(raw, evidence.cap)
        squares = evidence.runs(name, "sdr")[0][0].influence ** 2
        rare = np.zeros(evidence.cohort.n, bool)
        for t in evidence.cohort.treated:
            rare |= evidence.cohort.decides(t) & (
                pick(_propensity(evidence, t), stages[t].decision) < RARE
            )
        rows.append(
            {
                "regime": name,
                "followed_throughout": int((raw > 0).sum()),
                "followed_to_last_stage": int(complete.sum()),
                "largest_weight": float(largest.max()),
                "largest_capped_weight": float(min(largest.max(), evidence.cap)),
                "capped_patients": int((largest > evidence.cap).sum()),
                "effective_size_uncapped": _effective_size(raw * evidence.weights),
                "effective_size": _effective_size(capped * evidence.weights),
                "largest_variance_share": float(squares.max() / squares.sum())
                if squares.any()
                else 0.0,
                "rare_treatment_share": float(rare.mean()),
            }
        )
    return rows


def _effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def cap_sensitivity(evidence: Evidence) -> list[Json]:
    """SDR at other caps, with the outcome models left as they were fitted."""
    caps = sorted(
        {5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0, min(evidence.cap, 1e100), 1e100}
    )
    return [
        {"regime": name, "cap": cap}
        | with_interval(evidence, [[evidence.mean(regime_scores(evidence.held_out(name), cap))]])
        for name in evidence.regimes
        for cap in caps
    ]


def _propensity(evidence: Evidence, t: int) -> Array:
    arms = range(evidence.cohort.stages[t].arms)
    return np.column_stack(
        [evidence.column(evidence.regimes[0], t, "g", f"probability/{a}") for a in arms]
    )


def overlap(evidence: Evidence) -> Iterator[Json]:
    """By stage and treatment: the propensity's spread and calibration, and covariate balance."""
    cohort = evidence.cohort
    for t in cohort.treated:
        stage, rows = cohort.stages[t], cohort.decides(t)
        rows = rows & (np.cumsum(rows) % max(int(rows.sum()) // _BALANCE_ROWS, 1) == 0)
        if not rows.any():
            continue
        g, received, weight = (
            _propensity(evidence, t)[rows],
            cohort.treatment(t)[rows],
            evidence.weights[rows],
        )
        encoding = Encoding.learn(cohort.variables, stage.history, rows)
        x = encoding.apply(cohort.variables, rows)
        for arm in range(stage.arms) if stage.arms > 2 else range(1, stage.arms):
            got, p = received == arm, g[:, arm]
            groups = np.array_split(np.argsort(p, kind="stable"), min(max(len(p) // 50, 1), 10))
            inverse = np.minimum(1 / np.maximum(np.where(got, p, 1 - p), 1e-12), evidence.cap)
            before, after = (_standardised_gaps(x, got, w) for w in (weight, weight * inverse))
            yield {
                "stage": stage.label,
                "title": stage.title,
                "treatment": stage.levels[arm],
                "received": np.histogram(p[got], 20, (0, 1))[0].tolist(),
                "others": np.histogram(p[~got], 20, (0, 1))[0].tolist(),
                "calibration": [
                    [float(np.average(v[i], weights=weight[i])) for v in (p, got)] for i in groups
                ],
                "balance": [
                    [feature_name(f), b, a] for f, b, a in zip(encoding.features, before, after)
                ],
            }


def _standardised_gaps(x: Array, group: Array, weights: Array) -> list[float]:
    if group.all() or not group.any():
        return []
    first, second = (np.average(x[rows], axis=0, weights=weights[rows]) for rows in (group, ~group))
    spread = np.sqrt((x[group].var(axis=0) + x[~group].var(axis=0)) / 2)
    return (np.abs(first - second) / np.where(spread > 0, spread, 1)).tolist()
