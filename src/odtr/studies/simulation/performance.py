"""Bias, coverage and regret over the replicates, with their Monte Carlo errors."""

import numpy as np
import pandas as pd

KEYS = ["experiment", "design", "n", "regime", "estimator"]
_SHARES = ("out_of_range", "flagged", "static", "benefit", "band", "unsupported", "rare", "rejects")
PLOTS = {"coverage": "Coverage of the optimum", "bias": "Bias", "regret": "Regret"}


def performance(replicates: pd.DataFrame) -> pd.DataFrame:
    """`truth` is the optimum for a learned rule; `value` is the true value of what was learned."""
    groups = replicates.groupby(KEYS, sort=False)
    return pd.DataFrame([dict(zip(KEYS, key)) | _measures(group) for key, group in groups])


def _measures(runs: pd.DataFrame) -> dict[str, float]:
    """Of the replicates that gave an estimate."""
    error = runs["estimate"] - runs["truth"]
    root = np.sqrt(max(runs["estimate"].count(), 1))
    measures = {
        "replicates": len(runs),
        "failed": int(runs["estimate"].isna().sum()),
        "truth": runs["truth"].iloc[0],
        "bias": error.mean(),
        "bias_mcse": error.std() / root,
        "root_n_bias": error.mean() * np.sqrt(runs["n"].iloc[0]),
        "rmse": np.sqrt((error**2).mean()),
        "spread": error.std(),
        "std_error": runs["std_error"].mean(),
        "se_ratio": runs["std_error"].mean() / (error.std() or np.nan),
        "width": (runs["ci_high"] - runs["ci_low"]).mean(),
    }
    for name, target in (("coverage", "truth"), ("coverage_learned", "value")):
        covered = (runs["ci_low"] <= runs[target]) & (runs[target] <= runs["ci_high"])
        share = covered[runs["ci_low"].notna()].mean()
        measures |= {name: share, f"{name}_mcse": np.sqrt(share * (1 - share)) / root}
    measures |= {"regret": runs["regret"].mean(), "regret_mcse": runs["regret"].std() / root}
    return measures | {name: runs[name].mean() for name in _SHARES if name in runs}
