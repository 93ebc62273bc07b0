"""The report's protocol and methods, and the follow-up table, describe the analysis that ran."""

import numpy as np
import pandas as pd
import pytest
from helpers import light, row

import odtr
from odtr.report.methods import methods_paragraph
from odtr.report.protocol import protocol

USUAL = {"regimes": {"usual": "usual()"}, "rule": "none"}


def protocol_of(result):
    return {part: emulated for part, emulated, _ in protocol(result._findings).rows}


@pytest.mark.parametrize(
    "keys, reward, mean, said",
    [
        ({"outcome": "y", "if_competing": -8}, None, 0.75 * 4 - 0.25 * 8, "count as -8."),
        ({}, "qaly", 0.75 * 2 + 0.25 * 1, "keep their rewards until then."),
        ({"outcome": "y", "if_competing": -8}, "qaly", 2.75, "rewards until then, plus -8."),
    ],
)
def test_the_protocol_says_what_a_competing_event_counts_as(keys, reward, mean, said):
    died = np.arange(200) < 50
    frame = pd.DataFrame({"a": np.arange(200) % 2, "died": died * 1, "qaly": 2.0 - died})
    frame["y"] = np.where(died, np.nan, 4)
    stage = {"treatment": "a", "competing": "died"} | ({"reward": reward} if reward else {})
    analysis = light(stages=[stage], goal="maximize", regimes={"usual": "usual()"}, rule="none")
    result = odtr.fit(analysis | keys, frame)
    assert row(result, "usual").estimate == pytest.approx(mean)
    protocol = protocol_of(result)
    assert "The 50 who" in protocol["Outcome"] and protocol["Outcome"].endswith(said)
    for term in ("No unmeasured confounding:", "Positivity:", "Consistency:"):
        assert term in protocol["Assumptions"]


def test_a_condition_and_a_covariate_are_given_only_for_their_own_decisions():
    first = {"label": "visit 1", "covariates": "bp1", "treatment": "drug1"}
    second = {"label": "visit 2", "covariates": "bp2"}
    said = protocol_of(odtr.fit(odtr.example(200) | USUAL | {"stages": [first, second]}))
    assert said["Assignment"].endswith("given age, sex, bp1.")
    second |= {"treatment": "drug2", "eligible": "age > 60"}
    said = protocol_of(odtr.fit(odtr.example(200) | USUAL | {"stages": [first, second]}))
    assert said["Eligibility"].endswith("A decision at visit 2 is faced only where age > 60.")


def test_under_left_truncation_only_those_who_have_entered_are_at_risk():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"end": rng.exponential(400, 600).round() + 1, "died": 1})
    frame = frame.assign(entry=rng.integers(1, 200, 600), a=rng.integers(0, 2, 600))
    frame = frame.query("end > entry")
    line = {"every": 90, "horizon": 360, "entry": "entry", "end": "end", "event": "died"}
    analysis = light(timeline=line, stages={"treatment": "a"}, goal="minimize", **USUAL)
    at_risk = [((frame.entry < s + 90) & (frame.end > s)).sum() for s in (0, 90, 180, 270)]
    found = odtr.check(analysis, frame)
    assert found.follow_up.at_risk.tolist() == at_risk and f" {at_risk[0]} " in found
    result = odtr.fit(analysis, frame)
    assert "left truncation" in methods_paragraph(result._findings)
    assert "late entry" in protocol_of(result)["Assumptions"]


def test_the_protocol_of_a_timeline_with_a_row_per_patient_and_several_decisions():
    frame = pd.DataFrame({"age": np.arange(200) % 50, "end": 60, "died": [0, 0, 0, 0, 1] * 40})
    frame["started"] = [0, 20, np.nan, np.nan] * 50
    line = {"every": 30, "end": "end", "event": "died", "started": "started"}
    stage = {"treatment": "drug", "decisions": "until_started", "eligible": "age > 5"}
    analysis = light(timeline=line, stages=stage, baseline="age", goal="minimize", **USUAL)
    said = protocol_of(odtr.fit(analysis, frame))
    assert said["Eligibility"].endswith("A decision is faced only where age > 5.")
    assert "2 decisions" in said["Follow-up"]


@pytest.mark.parametrize("history, is_short", [(None, False), (1, False), (0, True)])
def test_a_window_on_the_history_is_among_the_assumptions(history, is_short):
    said = protocol_of(odtr.fit(odtr.example(200) | USUAL | {"history": history}))
    assert ("unless a test found an older one" in said["Assumptions"]) == is_short


def test_start_stop_rows_are_not_timed_in_starts():
    frame = pd.DataFrame({"id": range(200), "start": 0, "stop": 60, "a": [0, 1] * 100})
    frame["died"] = 1 * (frame.id % 5 == 0)
    line = {"every": 30, "end": "stop", "event": "died"}
    keys = {"id": "id", "time": "start", "timeline": line, "stages": {"treatment": "a"}}
    said = protocol_of(odtr.fit(light(goal="minimize", **keys, **USUAL), frame))
    assert said["Time zero"] == "Time 0." and "up to time 60" in said["Follow-up"]


def test_censoring_without_an_event_column_is_not_questioned():
    frame = pd.DataFrame({"id": np.repeat(range(200), 2), "t": [1, 2] * 200})
    frame["a"], frame["qaly"] = frame.id % 2, frame.id % 3
    frame["lost"] = 1 * ((frame.t == 2) & (frame.id % 5 == 0))
    frame["qaly"] = frame.qaly.mask(frame.lost == 1)
    stage = {"treatment": "a", "reward": "qaly", "censored": "lost"}
    found = odtr.check(light(id="id", time="t", stages=stage, goal="maximize", **USUAL), frame)
    assert found.follow_up.censored.tolist() == [0, 40]
    assert not any("marked as lost" in text for text in found.warnings)
