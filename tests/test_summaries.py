"""`total`, `average` and `streak`, against a plain loop."""

from itertools import takewhile

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, light, refused, refuses, said

import odtr
from odtr.data.sources.sheet import from_frame
from odtr.pipeline.checking import check
from odtr.spec.model import Analysis

MONTHS = 5
BY_HAND = {
    "total(drug)": lambda past: past.drug.sum(),
    "total(drug, 2)": lambda past: past.drug[-2:].sum(),
    "total(bp > age)": lambda past: (past.bp > past.age).sum(),
    "total(missing(bp))": lambda past: past.bp.isna().sum(),
    "total(stage == 'b')": lambda past: (past.stage == "b").sum(),
    "average(bp)": lambda past: past.bp.mean(),
    "average(bp * drug, 3)": lambda past: (past.bp * past.drug)[-3:].mean(),
    "streak(drug)": lambda past: len(
        list(takewhile(lambda x: x == past.drug.iloc[-1], past.drug[::-1]))
    ),
    "streak(stage)": lambda past: len(
        list(takewhile(lambda x: x == past.stage.iloc[-1], past.stage[::-1]))
    ),
}


def visits(n=40):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": range(n), "age": rng.normal(size=n)})
    frame = frame.merge(pd.DataFrame({"month": range(MONTHS)}), how="cross")
    size = len(frame)
    frame = frame.assign(drug=rng.integers(2, size=size), stage=rng.choice(["a", "b"], size))
    frame["bp"] = np.where(rng.random(size) < 0.2, np.nan, rng.normal(size=size))
    return frame.assign(score=rng.normal(frame.drug * (1.5 - frame.groupby("id").drug.cumsum())))


def keys(covariates=(), **more):
    stages = {"covariates": ["bp", "stage", *covariates], "treatment": "drug", "reward": "score"}
    plain = {"id": "id", "time": "month", "baseline": ["age"], "goal": "maximize", "rule": "none"}
    return light(**plain, stages=stages, folds=2, regimes={"never": 0}) | more


@pytest.mark.parametrize("text", BY_HAND)
def test_a_summary_is_of_the_earlier_stages_in_a_column_and_in_a_regime(text):
    frame = visits()
    regimes = {"r": f"not missing({text}) and {text} > 0.5"}
    analysis = Analysis.model_validate(keys(["x"], derive={"x": text}, regimes=regimes))
    checked = check(analysis, lambda: [from_frame(frame.sample(frac=1), "visits", None)], "", [])
    variables = checked.cohort.variables
    for month, tree in checked.binding.regimes["r"].items():
        expected = np.array([BY_HAND[text](own[:month]) for _, own in frame.groupby("id")], float)
        np.testing.assert_allclose(variables[f"x[{month}]"], expected)
        np.testing.assert_array_equal(variables.evaluate(tree), expected > 0.5)


def test_a_saved_rule_counts_a_new_patients_own_months():
    frame = visits(600)
    analysis = keys(["months_on"], derive={"months_on": "total(drug)"}, rule={"method": "q"})
    result = odtr.fit(analysis, frame)
    new = frame[frame.month < 4].drop(columns="score").assign(score=0.0)
    advice = result.rule.recommend(new)
    last = advice[advice.stage.astype(str) == "3"].set_index("id").treatment.astype(int)
    before = frame[frame.month < 3].groupby("id").drug.sum()
    assert last[before >= 2].mean() < 0.05
    with refuses("earlier-row-needed"):
        result.rule.recommend(new[new.month >= 2])


def test_a_regime_may_write_the_summary_or_name_its_column():
    frame = visits(200)
    named = odtr.fit(keys(derive={"on": "total(drug)"}, regimes={"r": "on < 2"}), frame)
    assert_same(named, odtr.fit(keys(regimes={"r": "total(drug) < 2"}), frame), ["estimates"])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("total(stage) > 1", "text-as-number"),
        ("total(usual()) > 1", "choice-in-summary"),
        ("total(average(bp)) > 1", "nested-summary"),
        ("total(score) > 1", "summary-of-reward"),
    ],
)
def test_what_cannot_be_summarised_is_refused(text, code):
    assert said(refused(keys(regimes={"r": text}), visits()), code)
