"""A rule with `default: usual()` is never worse than usual care."""

import numpy as np
import pandas as pd
import pytest
from helpers import difference, verdict

import odtr

ANALYSIS = {
    "folds": 2,
    "cross_checks": [],
    "learners": {"propensity": ["glm"], "outcome": ["glm"], "inner_folds": 3},
    "outcome": "y",
    "goal": "maximize",
    "regimes": {"usual": "usual()"},
}


def informed_clinicians(n, knows):
    """Treatment gains 1 for the sick, who are 70%, and loses 1 for the rest. Where clinicians know
    that, they are right nine times in ten; elsewhere they toss a coin."""
    rng = np.random.default_rng(0)
    x, sick = rng.normal(size=n), (rng.random(n) < 0.7) * 1
    a = (rng.random(n) < np.where(knows(x), 0.1 + 0.8 * sick, 0.5)) * 1
    y = a * (2 * sick - 1) + rng.normal(size=n)
    return pd.DataFrame({"x": x, "known": knows(x) * (2 * sick - 1), "sick": sick, "a": a, "y": y})


def fitted(frame, stage, **rule):
    keys = {"baseline": ["x", "sick", "known"], "stages": [{"treatment": "a", **stage}]}
    return odtr.fit(ANALYSIS | keys | {"rule": {"default": "usual()", **rule}}, frame)


@pytest.mark.parametrize("method", ["auto", "dr", "static"])
def test_it_defers_to_clinicians_who_know_more_than_it_may(method):
    result = fitted(
        informed_clinicians(6000, lambda x: x < 99), {"tailoring": ["x"]}, method=method
    )
    assert result.rule.describe()["1"] == ["Leave it to the clinician for everyone."]
    assert verdict(result).against["usual"] == "same"


def test_it_overrides_only_where_clinicians_do_worse():
    frame = informed_clinicians(20_000, lambda x: x > 0)
    result = fitted(frame, {"tailoring": ["x"]})
    overridden = result.rule.recommend(frame[["x"]]).treatment.astype(str) == "1"
    assert (overridden == (frame.x < 0)).mean() > 0.9
    assert difference(result).estimate == pytest.approx(0.5 * 0.2, abs=0.04)


def test_its_benefit_curve_is_against_usual_care():
    curve = fitted(informed_clinicians(6000, lambda x: x < 99), {}).benefit_curve
    assert curve.gain.iloc[-1] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("method", ["auto", "dr"])
def test_it_does_not_start_a_course_that_it_will_not_finish(method):
    """Starting costs 1.5, and then each of four more doses gains 0.6, too little to override
    for. Clinicians give each of those one time in five."""
    rng, n = np.random.default_rng(0), 6000
    frame = pd.DataFrame({"x": rng.normal(size=n), "a0": rng.integers(0, 2, n)})
    for t in (1, 2, 3, 4):
        frame[f"a{t}"] = (rng.random(n) < 0.2) * 1
    frame["y"] = frame.a0 * (0.6 * (frame.a1 + frame.a2 + frame.a3 + frame.a4) - 1.5) + rng.normal(
        0, 0.5, n
    )
    outcome = [{"name": "glm", "params": {"interactions": "all"}}]
    analysis = ANALYSIS | {"baseline": ["x"], "stages": [{"treatment": f"a{t}"} for t in range(5)]}
    analysis["learners"] = analysis["learners"] | {"outcome": outcome}
    analysis["rule"] = {"default": "usual()", "min_benefit": 0.75, "method": method}
    result = odtr.fit(analysis, frame)
    assert result.rule.describe()["1"] == ["Choose a0 = 0 for everyone."]
    assert difference(result).estimate == pytest.approx(0.5 * (1.5 - 4 * 0.2 * 0.6), abs=0.05)


def test_under_forbid_the_clinician_chooses_among_what_is_left():
    rng, n = np.random.default_rng(0), 4000
    frame = pd.DataFrame({"renal": rng.integers(0, 2, n), "a": rng.choice(["A", "B", "C"], n)})
    frame["y"] = rng.normal(size=n)
    rule = {
        "default": "usual()",
        "forbid": {"C": "renal == 1"},
        "min_benefit": 1,
        "method": "static",
    }
    keys = {"baseline": ["renal"], "stages": [{"treatment": "a"}], "rule": rule}
    result = odtr.fit(ANALYSIS | keys, frame)
    advice, words = result.rule.recommend(frame[["renal"]]), result.rule.describe()["1"]
    assert set(advice.treatment) == {"usual()"} and set(advice.warning[frame.renal == 0]) == {""}
    (note,) = set(advice.warning[frame.renal == 1])
    order = [x for x in words[-1].removesuffix(".").split(": ")[1].split("; ") if x != "C"]
    assert note == f"give {order[0]} in place of C"
    replaced = ((frame.renal == 1) & (frame.a == "C")).mean()
    assert result.changes.query("regime == 'learned'").changed.item() == pytest.approx(replaced)


def test_two_good_treatments_that_tie_still_beat_a_poor_one():
    rng, n = np.random.default_rng(0), 2000
    frame = pd.DataFrame({"x": rng.normal(size=n), "a": rng.choice(list("AAABC"), n)})
    frame["y"] = 2 * (frame.a != "A") + rng.normal(size=n)
    keys = {"baseline": ["x"], "stages": [{"treatment": "a"}], "rule": {"default": "usual()"}}
    result = odtr.fit(ANALYSIS | keys, frame)
    assert set(result.rule.recommend(frame).treatment) <= {"B", "C"}
    assert difference(result).estimate == pytest.approx(0.6 * 2, abs=0.15)
