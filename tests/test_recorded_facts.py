"""What the data record either reaches the models that it matters to, or draws a warning."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, assert_same, difference, light, said
from scipy.special import expit

import odtr

T = pd.DataFrame
ARMS = {"no": 0, "yes": 1}


def keys(**more):
    common = {"id": "id", "time": "t", "goal": "minimize", "rule": "none", "regimes": ARMS}
    return light(**common, folds=2, cross_checks=[]) | more


def switchers(n, seed, first=None):
    """A third switch at each visit. Off the drug, both the risk and the chance of loss are high."""
    rng, rows = np.random.default_rng(seed), []
    a = rng.integers(0, 2, n) if first is None else np.full(n, first)
    followed, had = np.ones(n, bool), np.zeros(n, bool)
    for t in range(3):
        a = np.where(rng.random(n) < (t > 0) / 3, 1 - a, a)
        lost = (rng.random(n) < 0.45 - 0.4 * a) & (first is None)
        y = rng.random(n) < 0.3 - 0.27 * a
        rows.append(T({"id": range(n), "t": t, "a": a, "y": np.where(lost, np.nan, y)})[followed])
        had |= followed & y
        followed &= ~(lost | y)
    return pd.concat(rows, ignore_index=True), had.mean()


@pytest.mark.parametrize("form", ["plain", "pooled", "bins", "timeline", "only when it changes"])
def test_under_one_decision_the_later_treatment_explains_loss(form):
    table, stage = switchers(15_000, 1)[0], {"treatment": "a", "event": "y", "decisions": "first"}
    if form == "bins":
        table["a"], stage["bins"] = table.a + table.id % 5 / 10, [0, 1]
    if form == "only when it changes":
        table["a"] = table.a.mask(table.groupby("id").a.diff() == 0)
    more = {"pooled": {"pooled": True}, "timeline": {"timeline": {"every": 1}}}.get(form, {})
    result = odtr.fit(keys(stages=stage, **more), table)
    for name, arm in ARMS.items():
        assert_near(result, name, switchers(200_000, 0, arm)[1], 0.015)


def test_so_does_the_stopping_of_a_drug_that_is_only_ever_started():
    stage = {"treatment": "a", "event": "y", "decisions": "until_started"}
    table = switchers(15_000, 2)[0]
    assert_near(odtr.fit(keys(stages=stage), table), "yes", switchers(200_000, 0, 1)[1], 0.015)
    rules = {"auto": {}, "shared": {"shared": True}, "tree": {"method": "tree"}}
    table = table[table.id < 1000].assign(x=lambda d: d.id % 7)
    analysis = keys(stages=stage | {"covariates": ["x"]}, rules=rules)
    for rule in odtr.fit(analysis, table).rules.values():
        assert "without a decision" not in str(rule)
        assert len(odtr.LearnedRule(rule.document).recommend(table[table.id < 20])) >= 20


def test_a_treatment_between_decisions_is_history_for_the_next_and_never_for_the_last():
    """What is given at time 1 decides what is best at time 2."""
    a = np.random.default_rng(3).integers(0, 2, (3, 1500))
    table = pd.concat(T({"id": range(1500), "t": t, "a": a[t], "y": a[1] ^ a[2]}) for t in range(3))
    analysis = keys(stages={"treatment": "a", "decisions": [0, 2]}, outcome="y", goal="minimize")
    rule = odtr.fit(analysis | {"rule": {"method": "dr"}}, table.assign(y=table.y * 1.0)).rule
    new = T({"id": [1, 1, 1, 2, 2, 2], "t": [0, 1, 2] * 2, "a": [0, 0, None, 0, 1, None]})
    advice = odtr.LearnedRule(rule.document).recommend(new)
    assert advice.query("stage == 2").treatment.tolist() == [0, 1]
    assert advice.query("stage == 0").blip.nunique() == 1


@pytest.mark.parametrize("line", [None, {"every": 1}])
@pytest.mark.parametrize("decisions", ["first", "every"])
def test_rows_that_only_pad_a_dropout_are_no_follow_up(line, decisions):
    rng, n = np.random.default_rng(4), 1000
    table = T({"id": np.repeat(range(n), 3), "t": [0, 1, 2] * n, "age": np.repeat(range(n), 3)})
    table = table.assign(x=rng.normal(size=3 * n), a=table.id % 2)
    table["y"] = table.groupby("id").x.transform("sum").where(table.t == 2)
    leaves = pd.Series(rng.random(3 * n) < expit(table.x - 1))
    gone = leaves.groupby(table.id).cumsum() - leaves > 0
    stage = {"covariates": ["x"], "treatment": "a", "decisions": decisions}
    analysis = keys(stages=stage, baseline=["age"], outcome="y", timeline=line)
    padded = table.assign(**{x: table[x].mask(gone) for x in "xay"})
    result, plain = odtr.fit(analysis, padded), odtr.fit(analysis, table[~gone])
    assert_same(result, plain, ["estimates"])
    assert result.warnings == plain.warnings


def test_advice_for_a_long_tables_later_rows_is_no_refusal():
    table = switchers(300, 5)[0]
    analysis = keys(stages={"treatment": "a", "event": "y"}, horizon=1, rule={"method": "static"})
    rule = odtr.fit(analysis, table).rule
    with pytest.warns(odtr.OdtrWarning, match="advice-past-horizon"):
        pd.testing.assert_frame_equal(rule.recommend(table), rule.recommend(table[table.t < 2]))


@pytest.mark.parametrize(("value", "label"), [(3, "3"), ("ward", "ward"), (np.nan, None)])
def test_a_constant_covariate_is_warned_of(value, label):
    table = switchers(300, 6)[0].assign(g=value, ticked=lambda d: np.where(d.id % 2, 1, np.nan))
    stage = {"covariates": ["g", "ticked"], "treatment": "a", "event": "y"}
    found = said(odtr.check(keys(stages=stage), table), "covariate-is-constant")
    assert [(x["column"], x["value"]) for x in found] == [("g", label)]


def useless_drug(rng, cause, labs, acts):
    """The `cause` raises the outcome and, if it `acts`, the odds of treatment on day 30."""
    n = len(cause)
    began = np.where(rng.random(n) < expit(acts * cause), 30, np.nan)
    people = T({"id": range(n), "began": began, "y": cause + rng.normal(size=n)})
    analysis = keys(time=None, outcome="y", records=[{"data": labs, "time": "day"}])
    analysis["timeline"] = {"every": 30, "horizon": 60, "started": "began"}
    analysis["stages"] = {"covariates": ["lab"], "treatment": "a", "decisions": [30]}
    return analysis, people


@pytest.mark.parametrize("acts", [0, 1])
def test_the_age_of_a_value_is_warned_of_if_it_confounds_and_the_remedy_works(acts):
    rng = np.random.default_rng(7)
    day = rng.integers(1, 31, 4000)
    labs = T({"id": range(4000), "day": day, "lab": rng.normal(size=4000)})
    analysis, people = useless_drug(rng, (day - 15) / 10, labs, acts)
    assert bool(said(odtr.check(analysis, people), "age-of-value-confounds")) == acts
    analysis["stages"]["covariates"].append("since(lab)")
    result = odtr.fit(analysis, people)
    assert not said(result, "age-of-value-confounds")
    assert abs(difference(result, "yes").estimate) < 0.12  # its standard error is 0.035


@pytest.mark.parametrize("acts", [0, 1])
def test_so_is_a_value_that_a_later_one_replaced(acts):
    rng = np.random.default_rng(8)
    lab = rng.normal(size=(3, 4000))
    labs = pd.concat(T({"id": range(4000), "day": 15 * k, "lab": lab[k]}) for k in range(3))
    analysis, people = useless_drug(rng, lab[1], labs, acts)
    assert bool(said(odtr.check(analysis, people), "replaced-values-confound")) == acts
    analysis["timeline"]["every"] = 15
    result = odtr.fit(analysis, people)
    assert not said(result, "replaced-values-confound")
    assert abs(difference(result, "yes").estimate) < 0.12


def test_an_earlier_value_of_the_outcome_does_not_show_that_a_lost_patient_survived():
    """The score never changes and death scores 0, so the mean is 70 times the chance of living."""
    rng, n = np.random.default_rng(8), 6000
    death, loss = np.ceil(rng.exponential([[500], [700]], (2, n)))
    end = np.minimum(np.minimum(death, loss), 360)
    people = T({"id": range(n), "a": rng.integers(0, 2, n), "end": end, "died": 1 * (death == end)})
    visits = people[["id", "end"]].merge(T({"day": range(0, 361, 90)}), how="cross")
    visits = visits.query("day <= end").drop(columns="end").assign(y=lambda d: 69 + d.id % 3)
    analysis = keys(time=None, outcome="y", if_competing=0, regimes={"usual": "usual()"})
    analysis["timeline"] = {"every": 360, "horizon": 360, "end": "end", "competing": "died"}
    analysis |= {"stages": {"treatment": "a"}, "records": [{"data": visits, "time": "day"}]}
    found = odtr.fit(analysis, people).estimates.iloc[0]
    assert abs(found.estimate - 70 * np.exp(-360 / 500)) < 1.6  # three standard errors


def test_check_says_what_the_models_of_the_last_stage_see():
    table = switchers(600, 9)[0].assign(x=lambda d: (d.id + d.t) % 7, dose=lambda d: d.a + d.x / 10)

    def sees(stage, **more):
        stage = {"covariates": ["x"], "treatment": "a", "event": "y"} | stage
        return odtr.check(keys(stages=stage, **more), table).models.set_index("model").sees

    once = sees({"decisions": "first"})
    assert once["Treatment"] == "x at baseline"
    assert all("x now and at every earlier stage" in once[x] for x in ("Censoring", "Outcome"))
    started = sees({"decisions": "until_started"})
    assert "face no decision" in started["Outcome"] and "decision" not in started["Treatment"]
    assert "exact dose" in sees({"treatment": "dose", "bins": [0, 1]}, pooled=True)["Outcome"]


def test_a_covariate_that_no_visit_has_is_warned_of():
    table = switchers(300, 6)[0].assign(g=np.nan)
    stage = {"covariates": ["g"], "treatment": "a", "event": "y"}
    found = odtr.check(keys(stages=stage, timeline={"every": 1}), table)
    assert said(found, "covariate-is-constant", column="g")
