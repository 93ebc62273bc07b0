"""The keys that say what the data mean: each reading gives its own truth, whatever the shares."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, light, listed, refuses, said
from test_kept_records import build, column, ends, remarked

import odtr
from odtr.data.design.cohort import Exit

T = pd.DataFrame
ONE_REGIME = {"id": "id", "goal": "maximize", "rule": "none", "regimes": {"usual": "usual()"}}


def fit(table, **keys):
    return odtr.fit(light(**ONE_REGIME, cross_checks=[], **keys), table)


def guesses(found):
    """Each key that a warning names, with how it was read."""
    fields = [said(found, code) for code in set(found.messages.code)]
    return {x["setting"]: x["reading"] for own in fields for x in own if "setting" in x}


def early_finishers(truth, missing, lost_late):
    """Half finish after one stage and score 0, and the others after two and score 10, so the mean
    is 5. Some outcomes are missing because they were not measured, or because of dropout."""
    rng, n = np.random.default_rng(1), 6000
    short = rng.random(n) < 0.5
    y = np.where(short, 0.0, 10.0) + rng.normal(size=n)
    hit = rng.random(n) < missing
    stops = short | hit if truth == "dropout" else short
    y[hit if truth == "dropout" else hit & short] = np.nan
    y[~stops & (rng.random(n) < lost_late)] = np.nan
    first = T({"id": range(n), "t": 0, "y": y})
    table = pd.concat([first, first[~stops].assign(t=1)])
    return table.assign(a=rng.integers(0, 2, len(table)))


# In each study the shares point to the other reading.
@pytest.mark.parametrize("layout", ["long", "wide", "records"])
@pytest.mark.parametrize(
    ("truth", "lost_late", "guess"), [("finished", 0, "dropout"), ("dropout", 0.4, "finished")]
)
def test_early_end(layout, truth, lost_late, guess):
    table = early_finishers(truth, 0.3, lost_late)
    keys = {"time": "t", "stages": {"treatment": "a"}, "outcome": "y"}
    if layout == "records":
        table["end"] = table.groupby("id").t.transform("max") + 1
        keys["timeline"] = {"every": 1, "horizon": 2, "end": "end", "rows": "visits"}
    if layout == "wide":
        table = table.pivot(index=["id", "y"], columns="t", values="a").add_prefix("a")
        table = table.reset_index().assign(seen=lambda x: np.where(x.a1.isna(), np.nan, 1))
        second = {"covariates": ["seen"], "treatment": "a1", "eligible": "not missing(seen)"}
        keys = {"stages": [{"treatment": "a0"}, second], "outcome": "y"}
        guess = "dropout"
    result = fit(table, **keys, early_end=truth)
    assert not guesses(result)
    assert_near(result, "usual", 5, 0.15)
    undeclared = fit(table, **keys)
    assert guesses(undeclared) == {"early_end": guess}
    if guess != truth:
        assert abs(undeclared.estimates.estimate[0] - 5) > 0.4


def test_nobody_can_stand_for_those_who_finish_early_if_none_has_an_outcome():
    table = early_finishers("finished", 1, 0)
    keys = light(**ONE_REGIME, time="t", stages={"treatment": "a"}, outcome="y")
    assert not guesses(odtr.check(keys, table))
    with refuses("nobody-finished-early"):
        odtr.check(keys | {"early_end": "finished"}, table)


@pytest.mark.parametrize(("late", "guess"), [(0.4, "exclude"), (0.85, "weight")])
def test_late_entry(late, guess):
    """The hazard is 0.1. Late entrants are in the data only if they lived until their entry."""
    rng, n = np.random.default_rng(2), 12_000
    entry, death = np.where(rng.random(n) < late, rng.uniform(0, 3, n), 0), rng.exponential(10, n)
    table = T(
        {"id": range(n), "entry": entry, "end": np.minimum(death, 5), "died": 1 * (death < 5)}
    )
    table = table.assign(a=rng.integers(0, 2, n))[death > entry]
    line = {"every": 1, "horizon": 4, "entry": "entry", "end": "end", "event": "died"}
    keys = {"timeline": line, "stages": {"treatment": "a"}}
    results = {x: fit(table, **keys, late_entry=x) for x in ("exclude", "weight")}
    for result in results.values():
        assert_near(result, "usual", 1 - np.exp(-0.4), 0.012)
        assert not guesses(result)
    assert results["exclude"].stages.id.nunique() == (table.entry == 0).sum()
    assert results["weight"].stages.id.nunique() == len(table)
    undeclared = fit(table, **keys)
    assert guesses(undeclared) == {"late_entry": guess}
    assert undeclared.estimates.estimate[0] == results[guess].estimates.estimate[0]

    labs = {"data": T({"id": table.id, "t": table.entry, "x": 1.0}), "time": "t"}
    changing = light(**ONE_REGIME, **keys, records=[labs])
    changing["stages"] = {"treatment": "a", "covariates": ["x"]}
    assert not guesses(odtr.check(changing, table))
    with refuses("cannot-weight-late-entry", column="x"):
        odtr.check(changing | {"late_entry": "weight"}, table)


@pytest.mark.parametrize(
    ("reading", "recorded", "truth", "guess"),
    [("zero", 0.7, 3 * 0.7 * 4, "unknown"), ("unknown", 0.45, 3 * 4, "zero")],
)
def test_no_reward(reading, recorded, truth, guess):
    """A cost that most stages have, and a score that most miss. Either is 4 on average."""
    rng, n = np.random.default_rng(3), 4000
    who, stage = np.nonzero(rng.random((n, 3)) < recorded)
    amounts = T({"id": who, "t": 10 * stage + 5, "r": rng.normal(4, 1, len(who))})
    table = T({"id": range(n), "end": 30, "a": rng.integers(0, 2, n)})
    keys = {"timeline": {"every": 10, "horizon": 30, "end": "end"}}
    keys |= {
        "records": [{"data": amounts, "time": "t"}],
        "stages": {"treatment": "a", "reward": "r"},
    }
    result = fit(table, **keys, no_reward=reading)
    assert_near(result, "usual", truth, 0.15)
    assert not guesses(result)
    assert guesses(odtr.check(light(**ONE_REGIME, **keys), table)) == {"no_reward": guess}


def visits(times, **columns):
    """Of one patient, who is followed to 60."""
    return T({"id": 1, "t": times, "a": 1, "end": 60} | columns)


def rewards(table, line, **more):
    line = {"horizon": 60, "event": None} | line
    return column("r", table, line, {"reward": "r"}, time="t", **more)[1]


def test_the_keys_that_place_a_reward():
    table = visits([0, 30, 60], r=[1, 2, 4])
    assert rewards(table, {"results_cover": "after"}) == [1, 2]
    assert rewards(table, {"results_cover": "before", "first_reward": "baseline"}) == [2, 4]
    assert rewards(table, {"results_cover": "before", "first_reward": "reward"}) == [3, 4]
    table = visits([0, 10, 30], r=[1, np.nan, 4])
    assert rewards(table, {"empty_reward": "skip"}) == [1, 4]
    np.testing.assert_equal(rewards(table, {"empty_reward": "unknown"}), [np.nan, 4])


@pytest.mark.parametrize(("rows", "end"), [("visits", 20), (10, 30)])
def test_rows_are_visits_or_periods(rows, end):
    table = visits([0, 10, 20], died=[0, 0, 1])
    assert ends(table, {"end": "t", "rows": rows}, time="t") == [(end, True)]


def test_rows_that_all_have_one_end_are_start_stop_rows_only_if_it_is_said():
    table = T({"id": [1, 2], "t": [0, 20], "a": 1, "end": 60, "died": 1})
    assert len(ends(table, {"rows": "start_stop"}, time="t", late_entry="exclude")) == 1
    line = {"rows": "visits", "untreated": 0}
    assert len(ends(table, line, time="t", late_entry="exclude")) == 2


@pytest.mark.parametrize(("last_day", "end"), [("included", (60, True)), ("excluded", (29, False))])
def test_a_row_includes_its_last_day_or_leaves_a_gap(last_day, end):
    table = visits([0, 30], end=[29, 59], died=[0, 1])
    assert ends(table, {"last_day": last_day}, time="t", late_entry="exclude") == [end]


@pytest.mark.parametrize(("recorded", "end"), [("per_patient", 60), ("per_row", 20)])
def test_a_status_counts_at_the_end_or_at_its_row(recorded, end):
    table = visits([0, 20], died=[0, 1])
    assert ends(table, time="t", recorded={"died": recorded}) == [(end, True)]


def test_an_outcome_is_the_patients_own_or_the_last_stages():
    """It stands on one of each patient's rows, and not always on the last."""
    rows = [(k, t, k % 2, k * 1.0 if t == k % 3 else np.nan) for k in range(60) for t in range(3)]
    table = T(rows, columns=["id", "t", "a", "y"])
    keys = light(**ONE_REGIME, time="t", stages={"treatment": "a"}, outcome="y")
    assert guesses(odtr.check(keys, table)) == {"recorded": "per_row"}
    for recorded, censored in (("per_patient", 0), ("per_row", 40)):
        found = odtr.check(keys | {"recorded": {"y": recorded}}, table)
        assert found.follow_up.censored.sum() == censored and not guesses(found)
    with refuses("changes-within-patient", column="y"):
        odtr.check(keys | {"recorded": {"y": "per_patient"}}, table.assign(y=table.t))
    with refuses("recorded-column-unused", column="z"):
        odtr.check(keys | {"recorded": {"z": "per_row"}}, table)


def test_a_saved_rule_keeps_what_no_reward_means():
    rng, n = np.random.default_rng(4), 300
    who, stage = np.nonzero(rng.random((n, 3)) < 0.9)
    amounts = T({"id": who, "t": 10 * stage + 5, "r": rng.normal(4, 1, len(who))})
    table = T({"id": range(n), "end": 30, "a": rng.integers(0, 2, n)})
    keys = {"timeline": {"every": 10, "horizon": 30, "end": "end"}, "no_reward": "unknown"}
    keys |= {
        "records": [{"data": amounts, "time": "t"}],
        "stages": {"treatment": "a", "reward": "r"},
    }
    rule = odtr.fit(light(id="id", goal="maximize", **keys), table).rule
    assert rule.document["making"]["no_reward"] == "unknown"


def test_an_event_in_a_period_that_spans_two_stages_is_placed_by_its_end():
    """The period from 30 to 60 has the event, on day 50. The second stage starts on day 45."""
    table = T({"id": [1, 1, 2, 2, 2], "t": [0, 30, 0, 30, 60], "end": [50, 50, 90, 90, 90]})
    table = table.assign(a=table.id - 1, died=[0, 1, 0, 0, 0])
    line = {"every": 45, "event": None, "rows": 30}
    built = build(table, line, {"event": "died"}, time="t")
    assert built.frame.died.tolist() == [0, 1, 0, 0]
    assert (built.exits.last[0], built.exits.exit[0]) == (1, Exit.EVENT)


def test_rewards_in_records_look_the_way_that_is_declared():
    table = T({"id": range(20), "end": 60, "a": [0, 1] * 10})
    costs = table[["id"]].merge(T({"t": [0, 30, 60], "r": [1, 2, 4]}), how="cross")
    more = {"records": [{"data": costs, "time": "t"}]}
    line = {"horizon": 60, "event": None, "first_reward": "baseline"}
    for covers, expected in (("after", [1, 2]), ("before", [2, 4])):
        found = column("r", table, line | {"results_cover": covers}, {"reward": "r"}, **more)
        assert found[1] == expected
    assert guesses(remarked(table, line, {"reward": "r"}, **more)) == {"results_cover": "before"}


def test_a_reward_between_two_stages_is_questioned_though_follow_up_goes_on():
    table = visits([0, 30, 60, 90], r=[0, 2, 4, 8], end=90)
    found = remarked(table, {"horizon": 60, "event": None}, {"reward": "r"}, time="t")
    assert guesses(found) == {"results_cover": "after"}


@pytest.mark.parametrize(("covers", "outcome"), [("after", 2), ("before", 3), (None, 3)])
def test_an_outcome_at_the_horizon_is_for_the_time_before_or_after_it(covers, outcome):
    table, line = visits([0, 30, 60], y=[1, 2, 3], end=90), {"horizon": 60, "event": None}
    built = build(table, line | {"results_cover": covers}, time="t", outcome="y")
    assert built.exits.outcome.tolist() == [outcome]
    assert bool(guesses(listed(built.account.notes))) == (covers is None)


def test_an_event_on_a_periods_row_happened_in_that_period():
    table = visits([0, 30], died=[0, 1])
    assert ends(table, {"rows": 30}, time="t", recorded={"died": "per_row"}) == [(60, True)]


@pytest.mark.parametrize("first_day", [0, 1])
def test_spells_that_include_their_last_day_are_those_that_do_not(first_day):
    table = visits([0, 30], end=[30, 60], a=[0, 1], x=[5, 6], r=[1, 2])
    line = {"horizon": 60, "event": None, "rows": "start_stop", "entry": "t"}
    stage = {"covariates": ["x"], "reward": "r"}
    written = table.assign(t=table.t + first_day, end=table.end - 1 + first_day)
    found = build(written, line | {"last_day": "included"}, stage, time="t")
    pd.testing.assert_frame_equal(found.frame, build(table, line, stage, time="t").frame)
    assert found.exits.outcome.tolist() == [3]


@pytest.mark.parametrize("line", [None, {"every": 1, "rows": 1, "results_cover": "after"}])
@pytest.mark.parametrize("named", ["y", "z"])
def test_recorded_may_name_a_derived_outcome_or_its_source_and_fills_a_covariate(named, line):
    """The outcome is on each patient's last row, and their gene on any one of them."""
    rows = [(k, t, k % 2, k % 5, k) for k in range(60) for t in range(1 + k % 3)]
    table = T(rows, columns=["id", "t", "a", "y", "gene"])
    is_last = table.t == table.id % 3
    table = table.assign(y=table.y.where(is_last), gene=table.gene.where(is_last))
    keys = light(**ONE_REGIME, time="t", stages={"treatment": "a"}, timeline=line)
    keys |= {"derive": {"z": "y > 2"}, "outcome": "z", "baseline": ["gene"]}
    for how, censored in (("per_patient", 0), ("per_row", 40)):
        found = odtr.check(keys | {"recorded": {named: how, "gene": "per_patient"}}, table)
        assert found.follow_up.censored.sum() == censored
        assert found.variables.missing[0] == 0


def test_no_reward_says_what_an_empty_cell_of_a_long_table_is():
    table = T([(k, t, k % 2, 2 if (k + t) % 3 else np.nan) for k in range(60) for t in range(3)])
    table.columns = ["id", "t", "a", "r"]
    result = fit(table, time="t", stages={"treatment": "a", "reward": "r"}, no_reward="zero")
    assert result.estimates.estimate[0] == pytest.approx(4)


def test_a_saved_rule_reads_new_patients_rewards_as_the_study_guessed():
    """Each visit has the reward since the one before, and treatment helps after a good one."""
    rng, n = np.random.default_rng(5), 600
    a, r = rng.integers(0, 2, (3, n)), np.zeros((3, n))
    for k in (1, 2):
        r[k] = rng.normal(size=n) + 2 * a[k - 1] * np.sign(r[k - 1])
    table = T({"id": np.tile(range(n), 3), "t": np.repeat([0, 30, 60], n), "end": 60})
    keys = {"timeline": {"every": 30, "horizon": 60, "end": "end"}, "rule": {"method": "q"}}
    keys |= {"id": "id", "time": "t", "stages": {"treatment": "a", "reward": "r"}}
    rule = odtr.fit(light(**keys, goal="maximize"), table.assign(a=a.ravel(), r=r.ravel())).rule
    new = T({"id": [1, 1, 2, 2], "t": [0, 30] * 2, "a": [0, np.nan] * 2, "r": [0, 2, 0, -2]})
    assert rule.recommend(new).query("stage == 30").treatment.tolist() == [1, 0]


def monthly_with_a_hole():
    """Sixty patients with six monthly rows. Every third dies in the last, and the first patient's
    third row does not say."""
    rows = pd.DataFrame({"id": np.repeat(range(60), 6), "month": np.tile(range(6), 60)})
    rows = rows.assign(
        drug=rows.id % 2, last=6, died=1.0 * ((rows.month == 5) & (rows.id % 3 == 0))
    )
    rows.loc[2, "died"] = np.nan
    stages = {"treatment": "drug", "event": "died"}
    return {"id": "id", "time": "month", "stages": stages, "goal": "minimize", "folds": 2}, rows


@pytest.mark.parametrize(
    ("timeline", "events"), [({"every": 3}, 20), ({"every": 1, "end": "last"}, 19)]
)
def test_an_empty_event_among_filled_ones_is_no_refusal_under_timeline(timeline, events):
    keys, rows = monthly_with_a_hole()
    follow_up = odtr.check(keys | {"timeline": timeline}, rows).follow_up
    assert (follow_up.events.sum(), follow_up.censored.sum()) == (events, 20 - events)


def test_a_rule_has_format_4_only_if_it_holds_a_reading():
    keys, rows = monthly_with_a_hole()
    keys |= {"rule": {"method": "static"}, "learners": {"propensity": "mean", "outcome": "mean"}}
    for timeline, version in (({"every": 3, "end": "last"}, 3), ({"every": 3, "rows": 1}, 4)):
        rule = odtr.fit(keys | {"timeline": timeline}, rows).rule
        assert odtr.LearnedRule(rule.document).document["format_version"] == version


def test_an_empty_competing_event_is_no_refusal_in_a_stage_that_is_cut_short():
    """Ten patients are lost in their third period, and ten in their fourth."""
    table = T([(k, 30 * t, k % 2, 0.0, 1.0) for k in range(60) for t in range(4 - (k < 10))])
    table.columns = ["id", "t", "a", "died", "r"]
    table.loc[(table.id < 20) & ~table.id.duplicated(keep="last"), ["died", "r"]] = np.nan
    table.loc[table.index[-1], "died"] = 1
    keys = light(**ONE_REGIME, time="t")
    keys["stages"] = {"treatment": "a", "reward": "r", "competing": "died"}
    found = odtr.check(keys | {"timeline": {"every": 60}}, table).follow_up
    assert (found.censored.tolist(), found.competing.tolist()) == ([0, 20], [0, 1])
    with refuses("empty-status"):
        odtr.check(keys | {"timeline": {"every": 30}}, table)


def gene_study(n=300):
    """Visits on days 0, 30 and 60. Treatment helps if `g` is 1, and harms otherwise."""
    rng = np.random.default_rng(6)
    table = T({"id": np.repeat(range(n), 3), "t": np.tile([0, 30, 60], n), "end": 90})
    table = table.assign(g=table.id % 2, a=rng.integers(0, 2, 3 * n))
    keys = light(id="id", time="t", goal="maximize", rule={"method": "dr"})
    return keys | {"stages": {"treatment": "a", "covariates": ["g"], "reward": "r"}}, table


def learned(keys, table):
    """The rule as it is stored, from rewards that follow `g`."""
    noise = np.random.default_rng(7).normal(0, 0.1, len(table))
    gene = table.g.fillna(table.id % 2)
    table = table.assign(r=table.a * (2 * gene - 1) + noise)
    keys = keys | {"stages": keys["stages"] | {"reward": None}, "outcome": "y"}
    table["y"] = table.groupby("id").r.transform("sum")
    return odtr.LearnedRule(odtr.fit(keys, table).rule.document)


def test_a_saved_rule_keeps_recorded_for_a_plain_long_table():
    keys, table = gene_study()
    table["g"] = table.g.where(table.t == 0)
    advice = learned(keys | {"recorded": {"g": "per_patient"}}, table).recommend(table[:6])
    assert advice.treatment.tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_patients_own_value_outlasts_carry(is_declared):
    table, more = visits([2, 30], g=7), {}
    if is_declared:
        table, more = visits([0, 30], g=[7, np.nan]), {"recorded": {"g": "per_patient"}}
    line, stage = {"event": None, "untreated": 0}, {"covariates": ["g"], "carry": 10}
    assert column("g", table.assign(end=90), line, stage, time="t", **more)[1] == [7, 7, 7]


@pytest.mark.parametrize("is_own", [False, True])
def test_advice_reads_a_covariate_as_the_study_did_whoever_else_is_advised(is_own):
    keys, table = gene_study()
    if not is_own:
        table["g"] = np.random.default_rng(8).integers(0, 2, len(table))
    rule = learned(keys | {"timeline": {"every": 30, "end": "end", "untreated": 0}}, table)
    assert rule.document["format_version"] == (4 if is_own else 3)
    late = T({"id": 1, "t": [3, 30], "a": [0, np.nan], "g": 1})
    other = T({"id": 2, "t": [0, 30], "a": 0, "g": [1 if is_own else 0, 1]})
    alone = rule.recommend(late)
    pd.testing.assert_frame_equal(alone, rule.recommend(pd.concat([late, other]))[:2])
    assert ("is missing" in alone.warning[0]) != is_own


@pytest.mark.parametrize("rows", [None, "start_stop"])
def test_new_patients_rows_count_from_day_one_though_they_have_no_stops(rows):
    keys, table = gene_study()
    table = table.assign(t=table.t + 1, end=table.t + 30)
    table["g"] = np.random.default_rng(8).integers(0, 2, len(table))
    line = {"every": 30, "end": "end", "last_day": "included", "rows": rows}
    new = T({"id": 1, "t": [1, 31], "a": [0, np.nan], "g": [1, 0]})
    advice = learned(keys | {"timeline": line}, table).recommend(new)
    assert (advice.treatment.tolist(), advice.warning.tolist()) == ([1, 0], ["", ""])


def test_rows_from_day_one_cannot_say_how_a_late_entrants_count():
    table = T({"id": [1, 1, 2], "t": [1, 31, 31], "end": [30, 60, 60], "a": 1, "died": [0, 0, 1]})
    line = {"rows": "start_stop", "last_day": "included"}
    with refuses("first-day-unknown", count=1):
        build(table, line, time="t", late_entry="weight")
    with refuses("first-day-unknown", count=1):  # one who starts on day 0 settles nothing
        build(pd.concat([table, visits([0], id=3, died=0)]), line, time="t", late_entry="weight")
    assert ends(table, line, time="t", late_entry="exclude") == [(60, False)]
    mended = table.assign(t=table.t - 1), line | {"last_day": "excluded"}
    assert ends(*mended, time="t", late_entry="weight") == [(60, False), (60, True)]


def test_no_reward_says_what_a_stage_with_only_empty_cells_is():
    table = visits([0, 10, 30], r=[1, np.nan, np.nan])
    assert rewards(table, {}, no_reward="zero") == [1, 0]
    assert rewards(table, {"empty_reward": "skip"}, no_reward="zero") == [1, 0]
    table = visits([0, 30], r=[1, np.nan])
    found = rewards(table, {"empty_reward": "unknown"}, no_reward="zero")
    np.testing.assert_equal(found, [1, np.nan])


@pytest.mark.parametrize("layout", ["long", "wide", "records"])
def test_an_empty_reward_that_censors_names_its_key(layout):
    table = T([(k, t, k % 2, 2 if (k + t) % 5 else np.nan) for k in range(60) for t in range(2)])
    table.columns = ["id", "t", "a", "r"]
    keys = light(**ONE_REGIME, time="t", stages={"treatment": "a", "reward": "r"})
    if layout == "records":
        keys["timeline"] = {"every": 1, "rows": 1}
    if layout == "wide":
        table = table.pivot(index="id", columns="t")
        table = table.set_axis([f"{x}{t}" for x, t in table.columns], axis=1).reset_index()
        keys |= {"time": None, "stages": [{"treatment": f"a{t}", "reward": f"r{t}"} for t in "01"]}
    assert guesses(odtr.check(keys, table)) == {"no_reward": "unknown"}
    assert not guesses(odtr.check(keys | {"no_reward": "unknown"}, table))


def test_each_column_may_have_its_own_results_cover():
    table, line = visits([0, 30, 60], r=[1, 2, 4], y=[1, 2, 3], end=90), {"horizon": 60}
    more = {"stage": {"reward": "r"}, "time": "t", "outcome": "y"}
    guessed = build(table, line | {"event": None}, **more)
    asked = [x.fields for x in guessed.account.notes if x.fields.get("setting")]
    covers = {x["column"]: x["reading"] for x in asked}
    assert covers == {"r": "after", "y": "before"}
    settled = build(table, line | {"event": None, "results_cover": covers}, **more)
    assert not guesses(listed(settled.account.notes))
    assert settled.exits.outcome.tolist() == guessed.exits.outcome.tolist() == [1 + 2 + 3]


@pytest.mark.parametrize("line", [None, {"every": 1}, {"every": 3}])
def test_doubts_about_the_lost_and_the_dead_do_not_rest_on_the_layout(line):
    """A third are lost in their last period, and a third die in it, of whom half have a reward."""
    table = T([(k, t, k % 2, 1.0) for k in range(90) for t in range(3)], columns=[*"ktar"])
    is_last, k = table.t == 2, table.pop("k")
    table = table.assign(id=k, lost=1 * (is_last & (k % 3 == 0)), died=1 * (is_last & (k % 3 == 1)))
    table.loc[is_last & (k % 6 == 1), "r"] = np.nan
    stage = {"treatment": "a", "reward": "r", "censored": "lost", "competing": "died"}
    found = odtr.check(light(**ONE_REGIME, time="t", timeline=line, stages=stage), table)
    assert said(found, "reward-empty-at-death", count=15)
    assert said(found, "lost-yet-alive", count=30) and said(found, "reward-of-lost-ignored")


def test_advice_warns_of_a_change_in_a_value_that_had_none_in_the_study():
    keys, table = gene_study()
    rule = learned(keys | {"timeline": {"every": 30, "end": "end", "untreated": 0}}, table)
    with pytest.warns(Warning, match="own-value-changes"):
        advice = rule.recommend(T({"id": 1, "t": [3, 30], "a": [0, np.nan], "g": [0, 1]}))
    assert advice.treatment[0] == 0 and advice.warning.tolist() == ["", ""]
