"""What came before time zero: `washout`, before(), and the origin's own date."""

import numpy as np
import pandas as pd
import pytest
from helpers import difference, light, refused, said
from lives.generator import TRAPS, study
from lives.layouts import dated
from test_kept_records import build, column, keys, not_built, remarked

import odtr

T = pd.DataFrame
PEOPLE = T({"id": range(1, 7), "end": 90, "died": [0, 1] * 3})
# On it at time zero; stopped 50 days before; stopped 100 days before; new; later. One never had it.
FILLS = T({"id": range(1, 6), "from": [-300, -200, -200, 0, 30], "to": [90, -50, -100, 90, 90]})
EPISODES = {"data": FILLS, "time": "from", "until": "to", "column": "a"}


def included(*given, **more):
    return list(column("a", *given, **more))


@pytest.mark.parametrize(("washout", "left"), [(10, [2, 3, 4, 5, 6]), (100, [3, 4, 5, 6])])
def test_washout_leaves_out_those_whose_episodes_reach_into_it(washout, left):
    assert included(PEOPLE, {"washout": washout}, records=[EPISODES]) == left
    flow = build(PEOPLE, {"washout": washout}, records=[EPISODES]).account.flow
    assert [count for _, count in flow] == [6, len(left)]


def test_washout_counts_any_drug_any_dose_and_visits_before_time_zero():
    line, fills = {"washout": 100}, FILLS.assign(drug=[*"ABABA"], mg=5)
    drugs = EPISODES | {"data": fills, "value": "drug"}
    built = build(PEOPLE, line, {"levels": ["A", "B"]}, records=[drugs])
    assert list(built.stages.ids) == [*"3456"]
    doses = [EPISODES | {"data": fills, "value": "mg", "column": "dose"}]
    assert included(PEOPLE, line, records=doses, derive={"a": "dose > 0"}) == [3, 4, 5, 6]
    visits = PEOPLE.merge(T({"t": [-30, 0]}), how="cross").assign(a=lambda x: 1 * (x.id < 3))
    assert included(visits, line, time="t") == [3, 4, 5, 6]
    assert said(not_built(PEOPLE.assign(a=1), line), "washout-without-times")


def test_prevalent_users_are_warned_of_and_the_remedy_works():
    analysis, patients = dated(study(TRAPS["prevalent"], 400, 1))
    assert not said(odtr.check(analysis, patients), "many-prevalent-users")
    del analysis["timeline"]["washout"]
    assert said(odtr.check(analysis, patients), "many-prevalent-users", count=100)


def test_a_look_back_past_entry_is_warned_of_and_the_remedy_works():
    people = PEOPLE.assign(zero="2024-01-01", end="2024-03-31", joined=["2023-01-01"] * 6)
    people.loc[5, "joined"] = "2023-12-01"
    line = {"origin": "zero", "entry": "joined", "washout": 100}
    assert said(remarked(people, line, records=[EPISODES]), "look-back-not-observed", count=1)
    settled = remarked(people, line, records=[EPISODES], cohort="joined <= -100")
    assert not said(settled, "look-back-not-observed")
    assert said(remarked(PEOPLE, {"washout": 365}, records=[EPISODES]), "look-back-not-observed")


BLEEDS = T({"id": [1, 2, 3, 4, 5], "day": [-31, -30, -1, 0, 40]})


@pytest.mark.parametrize("kept", ["name", "flag", "date"])
def test_before_looks_back_from_time_zero_however_the_record_is_kept(kept):
    people, line, records = PEOPLE.assign(a=1), {}, []
    if kept == "name":
        records = [{"data": BLEEDS.assign(what="bleed"), "time": "day", "name": "what"}]
    if kept == "flag":
        visits = pd.concat([BLEEDS.assign(bleed="yes"), T({"id": [6], "day": -5, "bleed": "no"})])
        records = [{"data": visits, "time": "day"}]
    if kept == "date":
        zero, line = pd.Timestamp("2024-01-01"), {"origin": "zero"}
        people = people.assign(zero=zero, bleed=zero + pd.to_timedelta(BLEEDS.day, "D"))
    more = {"records": records, "derive": {"recent": "before(bleed, 30)"}, "baseline": ["recent"]}
    found = column("recent", people, line, **more)
    assert [own[0] for own in found.values()] == [0, 1, 1, 0, 0, 0]


def test_before_finds_an_episode_that_began_earlier():
    records = [EPISODES | {"column": "statin"}]
    found = included(PEOPLE.assign(a=1), records=records, cohort="not before(statin, 60)")
    assert found == [3, 4, 5, 6]


def test_a_prior_outcome_can_be_excluded_in_the_study_and_is_noticed_in_advice():
    people = T({"id": range(1, 101), "end": 90, "a": [0, 1] * 50})
    bleeds = pd.concat([BLEEDS, T({"id": range(10, 40), "day": 50})])
    records = [{"data": bleeds, "time": "day", "column": "bleed"}]
    analysis = light(**keys({"event": "bleed"}, records=records), rule={"method": "static"})
    problem = refused(analysis | {"cohort": "bleed == 0"}, people)
    assert said(problem, "timeline-column-from-future", is_event=True)
    result = odtr.fit(analysis | {"cohort": "not before(bleed, 30)"}, people)
    assert result.stages.id.nunique() == 98 and result.stages.event.sum() == 32
    rule = odtr.LearnedRule(result.rule.document)
    assert rule.document["format_version"] == 4
    with pytest.warns(odtr.OdtrWarning, match="Only 1 of 2.*advice-outside-cohort"):
        advice = rule.recommend(people[:2][["id", "a"]], [BLEEDS[:2]], at=0)
    assert advice.warning.str.contains("cohort").sum() == 1
    with pytest.warns(odtr.OdtrWarning, match="advice-past-horizon"):
        rule.recommend(people[:1][["id", "a"]], [BLEEDS[:1]], at=90)


def test_advice_keeps_an_earlier_user_with_a_warning():
    people = T({"id": range(1, 61), "end": 90, "died": [0, 1, 0] * 20})
    fills = pd.concat([FILLS, T({"id": range(10, 40), "from": 0, "to": 90})])
    analysis = keys({"washout": 10}, records=[EPISODES | {"data": fills}])
    rule = odtr.fit(light(**analysis, rule={"method": "static"}), people).rule
    with pytest.warns(odtr.OdtrWarning, match="advice-for-earlier-users"):
        assert list(rule.recommend(T({"id": [1, 2]}), [FILLS[:2]], at=0).id) == [1, 2]


def test_before_needs_a_timeline():
    analysis = {"stages": [{"treatment": "a"}], "outcome": "end", "goal": "minimize"}
    problem = refused(analysis | {"cohort": "before(died, 3)"}, PEOPLE.assign(a=1))
    assert said(problem, "before-without-timeline")


def test_the_record_that_gives_the_origin_is_its_calendar_year():
    """Care improves over the years, and a useless drug comes into fashion."""
    rng, n = np.random.default_rng(1), 4000
    years = rng.uniform(0, 6, n)
    people = T({"id": range(n), "a": 1 * (rng.random(n) < 0.2 + years / 10)})
    people["y"] = years + rng.normal(size=n)
    on = pd.Timestamp("2010-01-01") + pd.to_timedelta((365.25 * years).round(), "D")
    codes = pd.concat([T({"id": range(n), "on": x, "code": "onset"}) for x in (on, on.max())])
    analysis = light(id="id", goal="maximize", outcome="y", rule="none", baseline=["onset"])
    analysis |= {"timeline": {"every": 30, "horizon": 30, "origin": "onset"}}
    analysis |= {"records": [{"data": codes, "time": "on", "name": "code"}]}
    result = odtr.fit(
        analysis | {"stages": {"treatment": "a"}, "regimes": {"no": 0, "yes": 1}}, people
    )
    np.testing.assert_allclose(result.stages.onset, 2010 + years, atol=0.01)
    assert abs(difference(result, "yes").estimate) < 0.1  # 0.6 without the year; its error is 0.035


def test_a_diagnosis_among_labs_counts_without_a_value():
    labs = T({"id": range(1, 7), "day": -5, "what": "hb", "value": 12})
    both = pd.concat([BLEEDS.assign(what="bleed"), labs])
    records = [{"data": both, "time": "day", "name": "what", "value": "value"}]
    people = PEOPLE.assign(a=1)
    assert included(people, records=records, cohort="not before(bleed, 30)") == [1, 4, 5, 6]
    found = column("event", people, {"event": "bleed"}, records=records)
    assert [x for x, own in found.items() if 1 in own] == [4, 5]
    assert said(not_built(people, {"event": "hb"}, records=records), "name-is-no-column")


def test_a_comparator_coded_zero_is_asked_about_and_both_answers_work():
    records = [EPISODES | {"data": FILLS.assign(drug=[1, 0, 0, 0, 1]), "value": "drug"}]
    line = {"washout": 100}
    assert said(remarked(PEOPLE, line, records=records), "washout-keeps-zero", count=1)
    for untreated, left in ((-1, [3, 4, 5, 6]), (0, [2, 3, 4, 5, 6])):
        line["untreated"] = untreated
        assert included(PEOPLE, line, records=records) == left
        assert not said(remarked(PEOPLE, line, records=records), "washout-keeps-zero")
