"""Named visits, derived times, and the pitfalls of ADaM and OMOP. Each remedy is followed."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, assert_near, light, refused, said

import odtr

N = 400
ZERO = pd.Timestamp("2020-01-01")


def day(days):
    return ZERO + pd.to_timedelta(np.asarray(days, float), unit="D")


def remedy(found, code):
    """The keys that a message quotes."""
    text = found.messages.set_index("code").text[code]
    keys = [yaml.safe_load(x) for x in re.findall(r"`(\w+: [^`]+)`", text)]
    return {key: value for x in keys for key, value in x.items()}


def recipe(heading):
    page = (ROOT / "docs/records.md").read_text().split(f"### {heading}\n")[1]
    return yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])


@pytest.fixture(scope="module")
def redcap():
    """Never treating gives 0, and always -1.5."""
    rng, n = np.random.default_rng(1), 2_000

    def coin(x):
        return rng.binomial(1, 1 / (1 + np.exp(-x)))

    def rows(event, **cells):
        return pd.DataFrame({"id": range(n), "event": event} | cells)

    a1 = coin(b1 := rng.normal(size=n))
    a2 = coin(b2 := (b1 - a1) / 2 + rng.normal(size=n))
    forms = [
        rows("enrolment", age=rng.normal(50, 10, n)),
        rows("visit_1", bp=b1, drug=a1),
        rows("visit_2", bp=b2, drug=a2),
        rows("final", score=b2 - a2 + rng.normal(size=n)),
    ]
    given = light(id="id", time="event", baseline=["age"], outcome="score", goal="minimize")
    given |= {"stages": {"covariates": ["bp"], "treatment": "drug"}, "rule": {"method": "q"}}
    return given | {"regimes": {"never": 0, "always": 1}}, pd.concat(forms).sample(frac=1)


def test_named_visits_give_the_truth_once_the_remedies_are_followed(redcap, tmp_path):
    given, d = redcap
    given = given | remedy(refused(given, d), "times-are-names")
    assert given["visits"] == ["enrolment", "visit_1", "visit_2", "final"]
    d = pd.concat([d, d.head(3).assign(event="unscheduled")])
    given |= remedy(refused(given, d), "visit-not-listed")
    given["stages"] = given["stages"] | remedy(refused(given, d), "visits-without-treatment")
    result = odtr.fit(given, d)
    assert_near(result, "never", 0, 0.1)
    assert_near(result, "always", -1.5, 0.1)
    result.rule.save(tmp_path / "rule.json")
    so_far = d[d.event.isin(["enrolment", "visit_1"]) & (d.id < 5)]
    advice = odtr.load_rule(tmp_path / "rule.json").recommend(so_far)
    assert list(advice.stage.astype(int)) == [1] * 5


def test_visits_may_be_given_their_days(redcap):
    given, d = redcap
    days = {"enrolment": -7, "visit_1": 0, "visit_2": 28, "final": 56}
    given = given | {"timeline": {"every": 28, "horizon": 56}}
    named = odtr.check(given | {"visits": days}, d).stages
    pd.testing.assert_frame_equal(
        named, odtr.check(given, d.assign(event=d.event.map(days))).stages
    )


@pytest.fixture(scope="module")
def durations():
    rng = np.random.default_rng(2)
    d = pd.DataFrame({"id": range(N), "a": rng.integers(0, 2, N), "died": rng.integers(0, 2, N)})
    second = np.where(rng.random(N) < 0.7, rng.integers(1, 300, N), np.nan)
    d = d.assign(t1=rng.integers(1, 300, N), t2=second, seen=day(rng.integers(0, 99, N)))
    given = light(id="id", stages={"treatment": "a"}, goal="minimize")
    return given, d, {"every": 100, "horizon": 300, "end": "total", "event": "died"}


@pytest.mark.parametrize("origin", [None, "seen", "later"])
def test_the_timeline_may_name_derived_columns(durations, origin):
    given, d, line = durations
    start = f"{origin} + " if origin else ""
    derive = {"total": f"{start}t1 + (0 if missing(t2) else t2)", "later": "seen + 30"}
    found = odtr.check(given | {"timeline": line | {"origin": origin}, "derive": derive}, d)
    expected = odtr.check(given | {"timeline": line}, d.assign(total=d.t1 + d.t2.fillna(0)))
    np.testing.assert_array_equal(found.stages.to_numpy(), expected.stages.to_numpy())


def test_what_a_derived_end_may_not_be(durations):
    given, d, line = durations
    given = given | {"timeline": line, "derive": {"total": "t1 + 1"}}
    assert said(refused(given | {"derive": {"total": "seen + seen"}}, d), "derived-mixes-dates")
    assert said(refused(given | {"cohort": "t1 > 50"}, d), "timeline-column-from-future")
    assert said(refused(given | {"baseline": ["total"]}, d), "timeline-column-from-future")
    own_time = given | {"timeline": line | {"every": [0, "t1"]}}
    assert said(refused(own_time, d), "decision-at-own-time", entry="t1")


def test_visits_that_are_taken_for_patients():
    rng = np.random.default_rng(3)
    people = pd.DataFrame({"number": rng.permutation(10 * N)[:N], "age": rng.integers(30, 80, N)})
    people = people.assign(a=rng.integers(0, 2, N), y=rng.normal(size=N))
    d = pd.concat([people.assign(exam=k) for k in range(3)]).sort_values(["number", "exam"])
    given = light(baseline=["age"], stages=[{"treatment": "a"}], outcome="y", goal="minimize")
    keys = remedy(odtr.check(given, d), "rows-look-like-visits")
    assert keys == {"id": "number", "time": "exam", "cluster": "number"}
    for mended in ({"id": "number", "time": "exam"}, {"cluster": "number"}, {"where": "exam == 0"}):
        assert not said(odtr.check(given | mended, d), "rows-look-like-visits")
    by_site = people.assign(site=np.arange(N) // 20, entered=day(np.arange(N) % 20 * 9 + people.a))
    abroad = by_site.assign(country=by_site.site * 7 % 5, screened=np.arange(N) % 20)
    unnamed = abroad.rename(columns={"site": "k"}).assign(sex=rng.integers(0, 2, N))
    for other in (
        by_site,
        abroad,
        unnamed,
        people.assign(band=people.age // 10).sort_values("age"),
    ):
        assert not said(odtr.check(given, other), "rows-look-like-visits")


def test_adams_recipe_counts_events_after_the_last_dose_and_takes_the_flagged_baseline():
    rng, given = np.random.default_rng(4), recipe("CDISC ADaM") | light(rule="none")
    last, onset = rng.choice([27, 170], N), np.ceil(rng.exponential(250, N))
    ids = {"USUBJID": np.arange(N)}
    adsl = pd.DataFrame(ids | {"SAFFL": "Y", "AGE": rng.integers(40, 80, N), "SEX": last % 2})
    adsl = adsl.assign(TRTSDT=ZERO, EOSDT=day([170] * N))
    adae = pd.DataFrame(
        ids | {"ASTDT": day(onset), "TRTEMFL": np.where(onset <= last + 30, "Y", "")}
    )
    adae = pd.concat([adae, adae.assign(ASTDT=day([-9] * N), TRTEMFL="")])
    adae["AEBODSYS"] = "SKIN AND SUBCUTANEOUS TISSUE DISORDERS"
    adex = pd.DataFrame(ids | {"PARAMCD": "DOSE", "ASTDT": ZERO, "AENDT": day(last), "EXDOSE": 54})
    advs = pd.concat(
        pd.DataFrame(ids | {"PARAMCD": x, "ADT": ZERO, "ADY": 1, "ABLFL": flag, "AVAL": value})
        for x in ("SYSBP", "PULSE")
        for flag, value in (("Y", 150), ("", 120))
    ).assign(DTYPE="")
    for entry, table in zip([given, *given["records"]], (adsl, adae, adex, advs)):
        entry["data"] = table
    given["regimes"] = {"keep": 54}
    found = odtr.check(given)
    assert found.stages.event.astype(float).sum() == (onset <= 168).sum()
    assert set(found.stages.SYSBP) == {150}
    pitfalls = "outcome-by-emergent-flag", "baseline-flag-unused"
    assert not any(said(found, code) for code in pitfalls)
    right = given["records"][2]["where"]
    given["records"][0]["where"], given["records"][2]["where"] = "TRTEMFL == 'Y'", "missing(DTYPE)"
    found = odtr.check(given)
    assert all(said(found, code) for code in pitfalls)
    assert remedy(found, pitfalls[1]) == {"where": right}


def test_a_cdisc_study_day_as_the_start_of_treatment(durations):
    given, d, line = durations
    d = d.assign(total=d.t1, CMSTDY=np.resize([1, 120, np.nan], N))
    given = given | {"stages": {"treatment": "cm", "decisions": "until_started"}}
    assert said(
        refused(given | {"timeline": line | {"started": "CMSTDY"}}, d), "cdisc-day-as-start"
    )
    derive = {"start": "CMSTDY - 1 if CMSTDY > 0 else CMSTDY"}
    stages = odtr.check(
        given | {"timeline": line | {"started": "start"}, "derive": derive}, d
    ).stages
    assert stages.query("time == 0").cm.astype(float).sum() == (d.CMSTDY == 1).sum()


def test_omops_units_supplies_and_concepts(tmp_path):
    rng, given = np.random.default_rng(5), recipe("OMOP") | light(rule={"method": "q"})
    kg, in_pounds = rng.normal(80, 12, N), rng.random(N) < 0.4

    def table(**cells):
        return pd.DataFrame({"person_id": np.arange(N)} | cells)

    ends = {"drug_exposure_end_date": day(rng.choice([9, np.nan], N)), "days_supply": 10}
    weights = table(measurement_concept_id=3025315, unit_concept_id=np.where(in_pounds, 8739, 9529))
    weights["value_as_number"] = np.where(in_pounds, kg / 0.45359237, kg)
    pressures = table(measurement_concept_id=3004249, unit_concept_id=8876, value_as_number=kg + 50)
    tables = [
        table(year_of_birth=rng.integers(1930, 1990, N), race_concept_id=rng.choice([0, 8527], N)),
        table(
            observation_period_start_date=day([-99] * N),
            observation_period_end_date=day([2000] * N),
        ),
        table(death_date=day(rng.integers(10, 1900, N)))[::3],
        table(condition_start_date=ZERO, condition_concept_id=257012),
        table(drug_exposure_start_date=ZERO, drug_concept_id=1713671, **ends)[::2],
        pd.concat([weights, pressures]).assign(measurement_date=ZERO),
    ]
    for entry, data in zip([given, *given["records"]], tables):
        entry["data"] = data

    def assert_right(found):
        stages = found.stages
        np.testing.assert_allclose(stages.query("day == 0")["3025315"], kg)
        assert (
            stages.antibiotic.astype(float).groupby(stages.day).sum().tolist() == [N / 2] + [0] * 4
        )
        assert found.variables.set_index("column").levels["race_concept_id"] == ["0", "8527"]
        assert not said(found, "several-units") and not said(found, "exposure-without-end")

    assert_right(odtr.check(given))
    odtr.fit(given | {"folds": 2}).rule.save(tmp_path / "rule.json")
    advice = odtr.load_rule(tmp_path / "rule.json").recommend(tables[0], tables[1:], at=0)
    assert len(advice) == N
    drugs, measurements = given["records"][3:]
    drugs["through"], measurements["value"] = "drug_exposure_end_date", "value_as_number"
    found = odtr.check(given | {"derive": {}})
    units, supply = remedy(found, "several-units"), remedy(found, "exposure-without-end")
    drugs["through"], measurements["value"] = supply["through"], units["value"]
    converted = units["derive"]["converted"].replace("FACTOR", "0.45359237")
    assert_right(odtr.check(given | {"derive": supply["derive"] | {"converted": converted}}))


def test_an_outcome_of_two_labels(durations):
    given, d, _ = durations
    d = d.assign(state=np.where(d.died == 1, "severe", "mild"))
    given = given | {"outcome": "state", "timeline": {"every": 1, "horizon": 1}}
    keys = remedy(refused(given, d), "labels-for-number")
    coded = odtr.check(given | keys | {"outcome": "coded"}, d).stages.coded
    assert list(keys) == ["derive"] and coded.tolist() == (d.state == d.state[0]).tolist()


def test_an_origin_that_is_named_like_its_values(durations):
    given, d, line = durations
    scripts = pd.DataFrame({"id": d.id, "on": d.seen, "drug": np.where(d.a == 1, "new", "old")})
    given = given | {"timeline": line | {"origin": "drug", "end": "t1"}, "rule": "auto"}
    given["records"] = [{"data": scripts, "time": "on", "column": "drug", "value": "drug"}]
    stages = odtr.check(given | {"stages": {"treatment": "drug", "decisions": "first"}}, d).stages
    assert stages.query("day == 0").drug.tolist() == scripts.drug.tolist()


def test_unused_columns_may_hold_anything(durations):
    given, d, line = durations
    odd = {
        "lists": [[1, 2]] * N,
        "mixed": [1, "a", None, 2.5] * (N // 4),
        "month": d.seen.dt.to_period("M"),
        "band": pd.cut(d.t1, 20),
        "sparse": pd.arrays.SparseArray(d.t2),
        "zoned": d.seen.dt.tz_localize("Europe/Oslo"),
        "wait": d.seen - ZERO,
        "empty": None,
        "unclear": np.resize(["01/02/2020", "03/04/2020", "?"], N),
        "batch": np.arange(N) // 4,
    }
    given = given | {"timeline": line | {"end": "t1"}}
    assert odtr.check(given, d.assign(**odd)).notes == odtr.check(given, d).notes
