"""From records to stages."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import (
    assert_same,
    command,
    difference,
    light,
    refused,
    refuses,
    row,
    said,
    save,
    to_long,
    trial,
)

import odtr
from odtr.intake import Intake
from odtr.studies.simulation import continuous_time

READ = ["bili", "alb", "since(bili)"]
START = pd.Timestamp("2021-03-01")


def built(analysis, frame):
    return Intake.open(analysis, frame=frame).check().built.frame.astype({"id": int})


def clinic(seed, n=120):
    """Patients, tall labs and prescriptions, on dates."""
    rng = np.random.default_rng(seed)
    entry, days = rng.integers(0, 400, n), rng.integers(1, 200, n)
    patients = pd.DataFrame({"id": np.arange(n), "entry": entry, "exit": entry + days})
    patients = patients.assign(
        status=rng.choice(3, n, p=[0.4, 0.1, 0.5]), age=rng.integers(40, 90, n)
    )
    who = rng.integers(0, n, 10 * n)
    labs = pd.DataFrame({"id": who, "taken": entry[who] + rng.integers(-40, 200, len(who))})
    labs = labs.assign(
        test=rng.choice(["bili", "alb", "other"], len(who)), result=rng.normal(size=len(who))
    )
    who = rng.integers(0, n, 2 * n)
    scripts = pd.DataFrame({"id": who, "filled": entry[who] + rng.integers(-30, 150, len(who))})
    scripts["runs_out"] = scripts.filled + rng.integers(5, 50, len(who))
    return patients, labs, scripts


def dated(tables, shift=0):
    times = {"entry", "exit", "taken", "filled", "runs_out"}
    return [
        x.assign(**{c: START + pd.to_timedelta(x[c] + shift, "D") for c in times & set(x)})
        for x in tables
    ]


def study(patients, labs, scripts, **keys):
    line = {"every": 30, "horizon": 90, "origin": "entry", "end": "exit"}
    analysis = light(
        id="id",
        timeline=line | {"event": "status == 2", "competing": "status == 1"},
        records=[
            {"data": labs, "time": "taken", "name": "test", "value": "result"},
            {"data": scripts, "time": "filled", "until": "runs_out", "gap": 7, "column": "drug"},
        ],
        baseline=["age"],
        stages={"covariates": ["bili", "alb", "since(bili)"], "treatment": "drug"},
        goal="minimize",
        regimes={"usual": "usual()"},
    )
    return analysis | keys, patients


def lab_values(labs, read, start):
    found = {}
    for test in ("bili", "alb"):
        seen = [x for x in labs.to_numpy() if x[2] == test and x[1] <= read]
        last = max((x[1] for x in seen), default=np.nan)
        found[test] = np.mean([x[3] for x in seen if x[1] == last] or [np.nan])
        found[f"since({test})"] = start - last
    return [found[x] for x in READ]


def plainly(patients, labs, scripts):
    """The same table, a patient and a day at a time."""
    for p in patients.itertuples():
        own, end = scripts[scripts.id == p.id], p.exit - p.entry
        on = {
            d: ((own.filled <= p.entry + d) & (p.entry + d < own.runs_out + 7)).any()
            for d in range(-31, 61)
        }
        for start in (s for s in (0, 30, 60) if s < end):
            changes = [d for d in range(start - 29, start + 1) if on[d] != on[d - 1]]
            found = {"id": p.id, "day": start, "drug": on[start], "age": p.age}
            # Whoever did not change is read on a day on which someone like them did.
            found |= {"changed": max(changes, default=np.nan), "before": on[start - 30]}
            found["read"] = {
                day: lab_values(labs[labs.id == p.id], p.entry + day, p.entry + start)
                for day in range(start - 29, start + 1)
            }
            within = end <= start + 30
            found |= {"event": within and p.status == 2, "competing": within and p.status == 1}
            yield found | {"is_cut_short": p.status == 0 and end < start + 30}


@pytest.mark.parametrize("seed", [1, 2])
def test_the_table_equals_a_plain_loop(seed):
    ours, plain = built(*study(*dated(clinic(seed)))), pd.DataFrame(plainly(*clinic(seed)))
    rest = [x for x in ours if x not in (*READ, "observed")]
    assert ours.observed[~plain.is_cut_short].all()
    assert 0.2 < ours.observed[plain.is_cut_short].mean() < 0.8  # by lot
    pd.testing.assert_frame_equal(ours[rest].astype(float), plain[rest].astype(float))
    for own, values in zip(plain.itertuples(), ours[READ].to_numpy()):
        alike = plain.changed[(plain.day == own.day) & (plain.before == own.before)].dropna()
        days = (set(alike) or {own.day}) if np.isnan(own.changed) else {own.changed}
        assert any(np.allclose(own.read[day], values, equal_nan=True) for day in days)
    assert len(list(ours)) == 10


@pytest.mark.parametrize("seed", range(3))
def test_row_order_and_the_calendar_change_nothing(seed):
    tables = clinic(seed)
    moved = [x.sample(frac=1, random_state=seed) for x in dated(tables, 1000 + 77 * seed)]
    expected = built(*study(*dated(tables)))
    pd.testing.assert_frame_equal(built(*study(*moved)), expected)
    pd.testing.assert_frame_equal(built(*study(*tables)).rename(columns={"time": "day"}), expected)


@pytest.mark.parametrize("start", [0, 30, 60])
def test_no_record_after_a_decision_reaches_it(start):
    patients, labs, scripts = clinic(start)
    rng, entry = np.random.default_rng(start), patients.entry.to_numpy()
    before = built(*study(patients, labs, scripts))
    late = labs.taken > entry[labs.id] + start
    labs = labs.assign(
        result=labs.result + late, taken=labs.taken + late * rng.integers(0, 9, len(labs))
    )
    scripts = scripts[
        (scripts.filled <= entry[scripts.id] + start) | (rng.uniform(size=len(scripts)) < 0.5)
    ]
    after = built(*study(patients, labs[~late | (rng.uniform(size=len(labs)) < 0.5)], scripts))
    pd.testing.assert_frame_equal(before[before.time <= start], after[after.time <= start])
    assert start == 60 or not before.equals(after)


@pytest.mark.parametrize("way", ["flags", "end", "outcome"])
def test_a_table_on_the_grid_gives_the_numbers_it_gives_without(way):
    d = to_long(trial("censored_events", 500)[1], ["l", "a", "c", "y"], 3).assign(
        t=lambda d: d.t - 1
    )
    stage = {"covariates": ["l"], "treatment": "a", "observed": "c", "event": "y"}
    analysis = light(
        id="id", time="t", stages=stage, goal="minimize", regimes={"never": 0}, risk_curves=True
    )
    keys = {"timeline": {"every": 1}}
    if way == "end":
        d["stop"], d["dead"] = d.t + np.where(d.c == 1, 1, 0.1), d.y.fillna(0)
        keys = {
            "timeline": {"every": 1, "end": "stop", "event": "dead"},
            "stages": {"covariates": ["l"], "treatment": "a"},
        }
    if way == "outcome":
        analysis |= {"stages": {"covariates": ["l"], "treatment": "a"}, "outcome": "score"}
        d["score"] = d.l + d.a + np.sin(d.id)
    tables = [
        "estimates",
        "contrasts",
        "followers",
        "recommendations",
        "risk_curves",
        "restricted_means",
    ]
    assert_same(odtr.fit(analysis, d), odtr.fit(analysis | keys, d), tables)


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y",
     "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d %H:%M",
     "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM", ".xlsx", ".dta", ".sav", ".xpt", ".parquet"],
)  # fmt: skip
def test_dates_in_any_spelling(spelling, tmp_path):
    patients, labs, scripts = dated(clinic(1))
    path = tmp_path / f"p{spelling if spelling[0] == '.' else '.csv'}"
    if spelling in (".dta", ".sav", ".xpt"):
        days = patients.assign(entry=patients.entry.dt.date)
        getattr(pyreadstat, f"write_{spelling[1:].replace('xpt', 'xport')}")(days, str(path))
    elif spelling[0] == ".":
        getattr(patients, "to_excel" if spelling == ".xlsx" else "to_parquet")(path, index=False)
    else:
        patients.to_csv(path, index=False, date_format=spelling)
    analysis, _ = study(patients, labs, scripts)
    pd.testing.assert_frame_equal(built(analysis | {"data": path}, None), built(analysis, patients))


def visits(**columns):
    """Thirty patients with the same three visits."""
    d = pd.DataFrame({"day": [0, 20, 50], "x": [1.0, 2, 3], "a": [0, 1, 1], "end": 80} | columns)
    d = pd.concat([d.assign(id=k, dead=k % 2) for k in range(30)], ignore_index=True)
    line = {"every": 30, "end": "end", "event": "dead"}
    return light(
        id="id",
        time="day",
        timeline=line,
        stages={"covariates": ["x"], "treatment": "a"},
        goal="minimize",
    ), d


def test_day_and_month_are_asked_for_and_the_answer_works():
    analysis, d = visits(day=["01/02/2020", "01/03/2020", "01/04/2020"], end="01/05/2020")
    assert said(refused(analysis, d), "day-or-month-first")
    assert list(built(analysis | {"file": {"dates": "dmy"}}, d).day.unique()) == [0, 30, 60]
    assert list(built(analysis | {"file": {"dates": "mdy"}}, d).day.unique()) == [0]


@pytest.mark.parametrize(
    ("change", "keys", "code", "fields"),
    [
        ({"end": -5}, {}, "end-before-origin", {"row": 1, "count": 30}),
        ({"day": [0, 0, 50]}, {}, "two-treatments", {"column": "a"}),
        ({"day": [5, 20, 50]}, {}, "no-first-treatment", {}),
        (
            {"day": ["2020-01-01", "2020-02-30", "2020-03-01"]},
            {},
            "not-a-date",
            {"row": 2, "count": 30, "cell": "2020-02-30"},
        ),
        ({}, {"baseline": ["end"]}, "timeline-column-from-future", {}),
        ({}, {"derive": {"z": "end > 9"}, "baseline": ["z"]}, "timeline-column-from-future", {}),
        ({}, {"derive": {"z": "x + a"}, "baseline": ["z"]}, "derived-from-future", {"column": "a"}),
        ({}, {"cohort": "dead == 0"}, "timeline-column-from-future", {}),
        ({}, {"derive": {"x": "x + 1"}}, "derived-from-itself", {}),
        ({"day": [0, 20, 50]}, {"baseline": ["xx"]}, "no-such-column", {"column": "xx"}),
    ],
)
def test_refusals(change, keys, code, fields):
    analysis, d = visits(**change)
    assert said(refused(analysis | keys, d), code, **fields)


def test_a_lab_that_the_drug_has_moved_is_no_confounder_and_old_values_expire():
    analysis, d = visits(day=[0, 20, 25])
    assert list(built(analysis, d).x[:3]) == [1, 2, 3]
    analysis["stages"]["carry"] = 30
    assert list(built(analysis, d).x[:3].fillna(0)) == [1, 2, 0]


def test_every_record_is_accounted_for_and_one_patient_is_shown():
    patients, labs, scripts = dated(clinic(1))
    analysis, main = study(patients[5:], labs, scripts, cohort="age >= 50")
    account = Intake.open(analysis, frame=main).check().built.account
    for table, frame in zip(account.tables, (main, labs, scripts)):
        assert table.used + sum(table.left_out.values()) == len(frame)
    assert account.tables[1].left_out["patient not in the main table"] == (labs.id < 5).sum()
    assert account.flow[-1][1] == (main.age >= 50).sum()
    text = " ".join(odtr.check(analysis, main).split())
    for words in ("Carried forward", "after the patient's follow-up ended", "overlap an earlier"):
        assert words in text
    who = main.id[main.age >= 50].iloc[0]
    shown = odtr.check(analysis, main, patient=who)
    assert shown.count("records table 1, row") == (labs.id == who).sum() and "drug" in shown


def test_new_patients_raw_records_get_the_advice_of_their_stages(tmp_path):
    patients, labs, scripts = dated(clinic(3, 400))
    analysis, _ = study(patients, labs, scripts, derive={"high": "bili > 0"})
    analysis["stages"]["covariates"] = ["high", "alb"]
    result = odtr.fit(analysis, patients)
    result.rule.save(tmp_path / "rule.json")
    rule = odtr.load_rule(tmp_path / "rule.json")
    # With no change of treatment to read them by, the stages hold the latest values.
    latest = built(analysis | {"records": analysis["records"][:1]}, patients.assign(drug=0))
    latest["drug"] = result.stages.drug
    plain = odtr.LearnedRule(rule.document | {"making": None}).recommend(latest)
    advice = rule.recommend(
        patients, [labs[labs.taken < patients.exit[labs.id].to_numpy()], scripts], at=None
    )
    # The stage in which a patient's `end` falls is the current one, and has their newest values.
    followed = (patients.exit - patients.entry).dt.days[plain.id].to_numpy()
    plain = plain[plain.stage + 30 <= followed].reset_index(drop=True)
    assert len(plain) > 400
    same = advice.merge(plain[["id", "stage"]])  # only the records show what was carried forward
    pd.testing.assert_frame_equal(same.drop(columns="warning"), plain.drop(columns="warning"))
    early = rule.recommend(patients[["id", "entry", "age"]], [labs, scripts], at=30)
    assert list(early.stage[:3]) == [0, 30, 0] and early.blip.nunique() > 100
    with refuses("wrong-number-of-tables"):
        rule.recommend(patients)


@pytest.mark.usefixtures("blank_figures")
def test_the_workflow_builds_once_and_gives_the_same_numbers(tmp_path):
    patients, labs, scripts = dated(clinic(1, 200))
    labs.to_csv(tmp_path / "labs.csv", index=False)
    scripts.to_parquet(tmp_path / "scripts.parquet")
    analysis, _ = study(
        None, "labs.csv", "scripts.parquet", folds=2, rule={"method": "auto", "default": "usual()"}
    )
    analysis["timeline"]["horizon"] = 60
    path = save(tmp_path, analysis, patients)
    command("odtr", "run", path, cwd=tmp_path)
    odtr.fit(path).write(tmp_path / "fit")
    for name in ("stages.csv", "estimates.csv", "rule.json", "summary.txt"):
        assert (tmp_path / "fit" / name).read_text() == (
            tmp_path / "results/small" / name
        ).read_text()
    planned = command("odtr", "run", path, "-n", "--config", "seed=2", cwd=tmp_path)
    assert "harmonize_records" not in planned.stdout + planned.stderr
    words = "recommend results/small/rule.json data.csv labs.csv scripts.parquet --at 0"
    assert len(command("odtr", *words.split(), cwd=tmp_path).stdout.splitlines()) == 201


def test_a_useless_drug_that_only_survivors_start_shows_no_effect():
    records = continuous_time.clinic(20_000, 0, 101)
    assert (
        records.patients.groupby(records.patients.started > 60).died.mean().diff().iloc[1] < -0.05
    )
    _, low, high = continuous_time.estimated_difference(records, 30)
    assert -0.04 < low < 0 < high < 0.04


@pytest.mark.slow
def test_a_drug_that_lowers_its_own_indication_shows_its_effect():
    records, truth = continuous_time.clinic(60_000, 1.5, 102), continuous_time.true_difference(1.5)
    coarse, fine = (continuous_time.estimated_difference(records, x)[0] - truth for x in (120, 20))
    assert abs(fine) < 0.015 < abs(coarse) and truth < -0.15


@pytest.mark.parametrize("covariates", [[], ["bili", "albumin"]])
def test_pbcseq_agrees_with_aalen_johansen(public, covariates):
    line = {
        "every": 365,
        "horizon": 1825,
        "end": "futime",
        "event": "status == 2",
        "competing": "status == 1",
    }
    stage = {"covariates": covariates, "treatment": "trt", "decisions": "first"}
    keys = {"id": "id", "time": "day", "timeline": line, "stages": stage, "goal": "minimize"}
    result = odtr.fit(
        keys
        | {
            "data": public / "studies/pbcseq.csv",
            "regimes": {"a": 0, "b": 1},
            "rule": "none",
            "folds": 5,
            "risk_curves": False,
            "learners": {"propensity": "lasso", "outcome": "lasso"},
        }
    )
    for regime, risk in (("a", 0.293), ("b", 0.273)):
        assert abs(row(result, regime).estimate - risk) < (0.05 if covariates else 0.03)
    assert difference(result, "b").p_value > 0.05


def test_the_two_stanford_files_give_the_same_stages(public):
    keys = light(
        id="id", baseline=["surgery"], goal="minimize", regimes={"usual": "usual()"}, rule="none"
    )
    line, stage = (
        {"every": 90, "horizon": 360},
        {"treatment": "transplant", "decisions": "until_started"},
    )
    heart = {"time": "start", "timeline": line | {"end": "stop", "event": "event"}, "stages": stage}
    dates = line | {"origin": "accept.dt", "end": "fu.date", "event": "fustat"}
    files = [
        ("heart", heart),
        ("jasa", {"timeline": dates | {"started": "tx.date"}, "stages": stage}),
        ("jasa", {"timeline": dates, "stages": stage | {"treatment": "tx.date"}}),
    ]
    found = []
    for name, own in files:
        result = odtr.fit(keys | own | {"data": public / f"studies/{name}.csv"})
        assert abs(row(result, "usual").estimate - 0.679) < 0.03
        found.append({tuple(x) for x in result.stages.astype(float).to_numpy()})
    assert found[1] == found[2] and len({x[0] for x in found[0] ^ found[1]}) <= 4


@pytest.mark.parametrize(("outcome", "expected"), [("x", 3), ("change", 2), ("high", 1)])
def test_an_outcome_that_is_also_a_covariate_takes_its_final_value(outcome, expected):
    analysis, d = visits()
    derive = {"first": "x", "change": "x - first", "high": "x > 2"}
    analysis["stages"]["covariates"] = ["x", "high"]
    keys = {"timeline": {"every": 30, "horizon": 60}, "derive": derive, "baseline": ["first"]}
    result = odtr.fit(
        analysis | keys | {"outcome": outcome, "regimes": {"usual": "usual()"}, "rule": "none"}, d
    )
    assert row(result, "usual").estimate == expected and "changes within" not in str(
        result.warnings
    )


def test_a_new_patient_with_no_records_yet_and_a_row_per_patient():
    patients, labs, scripts = dated(clinic(1))
    rule = odtr.fit(*study(patients, labs, scripts)).rule
    assert list(
        rule.recommend(patients[["id", "entry", "age"]][:2], [labs[:0], scripts[:0]]).stage
    ) == [0, 0]
    analysis, _ = study(patients, labs, scripts, records=[], stages={"treatment": "arm"})
    result = odtr.fit(analysis, patients.assign(arm=patients.id % 2))
    assert set(result.recommendations.stage) == {0} and result.stages.day.nunique() == 3
