"""`odtr.example`: a made-up study to try things on."""

import numpy as np
import pandas as pd

from odtr.analysis import Analysis
from odtr.keys import StageKeys


def example(patients: int = 500, *, events: bool = False, seed: int = 1) -> Analysis:
    """A made-up clinic, with its data and an analysis that fits in about a second.

    A drug may be given at two visits, and more often is when blood pressure is high. It helps those
    whose pressure at the visit is above 135, and harms the rest.

    Parameters
    ----------
    patients : int
        How many to simulate.
    events : bool
        Whether the outcome is a stroke after either visit, in place of the final pressure.
    seed : int
        Of the simulation.

    Returns
    -------
    Analysis
        Its "data" is a data frame. To be quick it has two folds, and only generalised linear models
        for treatment and outcome.

    Examples
    --------
    >>> import odtr
    >>> list(odtr.example()["data"])
    ['patient', 'age', 'sex', 'bp1', 'drug1', 'bp2', 'drug2', 'final_bp']
    """
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"patient": range(1, patients + 1), "age": rng.integers(40, 80, patients)})
    data["sex"] = rng.choice(["female", "male"], patients)
    final = rng.normal(110 + 0.4 * data["age"], 5)
    at_risk = np.ones(patients, bool)
    stages = []
    for visit in (1, 2):
        bp = rng.normal(140, 12, patients).round()
        treated = rng.uniform(size=patients) < 1 / (1 + np.exp((140 - bp) / 15))
        change = 0.3 * (bp - 140) - 0.4 * treated * (bp - 135)
        final += change
        columns = {f"bp{visit}": bp, f"drug{visit}": np.where(treated, "yes", "no")}
        stage: StageKeys = {
            "label": f"visit {visit}",
            "covariates": f"bp{visit}",
            "treatment": f"drug{visit}",
        }
        if events:
            stroke = rng.uniform(size=patients) < 1 / (1 + np.exp(1.2 - change / 4))
            columns[f"stroke{visit}"], stage["event"] = stroke.astype(int), f"stroke{visit}"
        data = data.join(pd.DataFrame(columns)[at_risk])
        at_risk = at_risk & ~stroke if events else at_risk
        stages.append(stage)
    return Analysis(
        name="clinic",
        data=data if events else data.assign(final_bp=final.round(1)),
        id="patient",
        baseline=["age", "sex"],
        stages=stages,
        outcome=None if events else "final_bp",
        goal="minimize",
        regimes={"usual": "usual()", "never": "no"},
        learners={"propensity": "glm", "outcome": "glm"},
        folds=2,
    )
