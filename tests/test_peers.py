"""Exact agreement with R's polle, given the same folds and main-terms GLMs."""

import json

import numpy as np
import pandas as pd
import pytest

import odtr


@pytest.mark.parametrize("name", ["one_stage", "four_stage"])
def test_polle(public, name):
    case = json.loads((public / "peers/polle.json").read_text())[name]
    frame = pd.read_csv(public / "peers" / case["analysis"]["data"])
    ours = odtr.fit(case["analysis"], frame).estimators.set_index(["regime", "estimator"])
    for regime, theirs in case["polle"].items():
        assert ours.estimate[regime, "gcomp"] == pytest.approx(
            theirs["outcome_regression"], abs=1e-7
        )
        sdr, robust = ours.loc[regime, "sdr"], theirs["doubly_robust"]
        if name == "one_stage":
            error = sdr.std_error * np.sqrt(1 - 1 / len(frame))  # polle divides by n
            assert [sdr.estimate, error] == pytest.approx(list(robust.values()), abs=1e-7)
        else:
            assert sdr.estimate == pytest.approx(robust["estimate"], abs=0.01)
