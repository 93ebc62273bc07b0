"""Records as trials and health systems keep them: on generated lives, and on public files."""

import re

import crossing
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, light, row
from lives.exports import EXPORTS
from lives.generator import Design, study
from lives.layouts import dated

import odtr
from odtr.data.history.log import Log
from odtr.data.preparation import build_stages
from odtr.intake import Intake

DESIGNS = crossing.covering_designs()[::4]
EPISODES = Design("competing", ("dropout",), "episodes")


def built(analysis, frame=None):
    intake = Intake.open(analysis, frame=frame)
    return build_stages(intake.analysis, intake.read(), Log())


def assert_same_stages(first, second):
    frames = (built(*x).frame.astype({"id": int}) for x in (first, second))
    pd.testing.assert_frame_equal(*frames, check_like=True)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_every_export_gives_the_stages_of_the_dated_layout(design):
    lives = study(design, 300, DESIGNS.index(design))
    for export in EXPORTS.values():
        assert_same_stages(export(lives), dated(lives))


@pytest.mark.parametrize("seed", range(9))
def test_order_and_what_is_not_named_change_nothing(seed):
    rng = np.random.default_rng(seed)
    design = DESIGNS[rng.integers(len(DESIGNS))]
    analysis, main = list(EXPORTS.values())[seed % 3](study(design, 200, seed))

    def untidy(table):
        junk = {"note": rng.choice(["?", "1", "2024-13-45"], len(table)), "ADY": rng.random()}
        return table.assign(**junk).sample(frac=1, random_state=seed)

    records = [x | {"data": untidy(x["data"])} for x in analysis["records"]]
    bad = records[0]["data"].head(30).assign(test="other", result="high")
    bad[records[0]["time"]] = rng.choice(["1900-01-01 10:30", "2090-01-01", "unknown", None], 30)
    records[0]["data"] = pd.concat([records[0]["data"], bad])
    stock = {
        "id": [*main.id[:50], None],
        "what": "saline",
        "from": "2021-03-01",
        "to": "2020-01-01",
    }
    records.append({"data": pd.DataFrame(stock), "time": "from", "until": "to", "name": "what"})
    shuffled = [records[k] for k in rng.permutation(len(records))]
    assert_same_stages((analysis | {"records": shuffled}, untidy(main)), (analysis, main))


@pytest.mark.parametrize("name", EXPORTS)
def test_a_saved_rule_reads_new_patients_from_the_same_export(name, tmp_path):
    lives, found = study(EPISODES, 400, 1), []
    for layout in (EXPORTS[name], dated):
        analysis, main = layout(lives)
        result = odtr.fit(analysis | light(folds=2, cross_checks=[], rule={"method": "q"}), main)
        result.rule.save(tmp_path / "rule.json")
        rule = odtr.load_rule(tmp_path / "rule.json")
        advice = rule.recommend(main, [x["data"] for x in analysis["records"]], at=20)
        found.append(advice.astype({"id": int}))
    assert found[0].treatment.nunique() == 2
    pd.testing.assert_frame_equal(*found)


def recipe(heading, folder):
    """The manual's own text."""
    page = (ROOT / "docs/records.md").read_text().split(f"### {heading}\n")[1]
    analysis = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    for entry in (analysis, *analysis["records"]):
        entry["data"] = folder / entry["data"]
    return analysis


LASSO = light(cross_checks=[], learners={"propensity": ["lasso"], "outcome": ["lasso"]})


def test_adam_gives_each_arms_kaplan_meier_risk(public):
    risks = {"Placebo": 0.257, "Xanomeline Low Dose": 0.564, "Xanomeline High Dose": 0.555}
    keys = {"stages": {"treatment": "TRT01P"}, "regimes": {x: x for x in risks}, "rule": "none"}
    result = odtr.fit(recipe("CDISC ADaM", public / "adam") | LASSO | keys)
    for arm, risk in risks.items():
        assert row(result, arm).estimate == pytest.approx(risk, abs=0.03)


def test_adams_rule_starts_everyone_on_placebo(public):
    analysis = recipe("CDISC ADaM", public / "adam") | LASSO
    del analysis["learners"]["blip"]
    result = odtr.fit(analysis)
    advice = result.rule.recommend(analysis["data"], [x["data"] for x in analysis["records"]], at=0)
    assert len(advice) == 254 and set(advice.treatment.astype(int)) == {0}


def test_omop_gives_the_stages_of_a_plain_loop(public):
    analysis = recipe("OMOP", public / "omop")

    def table(name):
        frame = pd.read_csv(public / "omop" / f"{name}.csv")
        return frame.assign(**{x: pd.to_datetime(frame[x]) for x in frame if x.endswith("_date")})

    conditions = table("CONDITION_OCCURRENCE").query("condition_concept_id in [40481087, 257012]")
    drugs = table("DRUG_EXPOSURE").query("drug_concept_id in [1713671, 19073183]")
    periods, deaths = (table(x).set_index("person_id") for x in ("OBSERVATION_PERIOD", "DEATH"))
    measurements, expected = table("MEASUREMENT"), {}
    for who, zero in conditions.groupby("person_id").condition_start_date.min().items():
        death = deaths.death_date.get(who, pd.Timestamp.max)
        end = min(periods.observation_period_end_date[who], death)
        own = drugs[drugs.person_id == who]
        for day in range(0, 1825, 365):
            now = zero + pd.Timedelta(days=day)
            if day and now >= end or zero < periods.observation_period_start_date[who]:
                break
            on = (own.drug_exposure_start_date <= now) & (now <= own.drug_exposure_end_date)
            values = [on.any(), end == death <= now + pd.Timedelta(days=365)]
            for concept in (3004249, 3025315):
                seen = measurements[measurements.measurement_concept_id == concept]
                seen = seen[(seen.person_id == who) & (seen.measurement_date <= now)]
                latest = seen[seen.measurement_date == seen.measurement_date.max()]
                values.append(latest.value_as_number.mean())
            expected[who, day] = values
    table_ = built(analysis)
    found = table_.frame.astype({"person_id": int}).set_index(["person_id", "day"])
    # Where treatment changed between stages, covariates are read earlier for the decision.
    columns, stages = ["antibiotic", "event"], table_.stages
    for name in ("3004249", "3025315"):
        found[f"last {name}"] = stages.at_start.get(f"latest {name}", stages.columns[name]).values
        columns.append(f"last {name}")
    assert list(found.index) == list(expected) and len(expected) > 100
    np.testing.assert_allclose(found[columns].astype(float), np.array([*expected.values()], float))
    assert found.antibiotic.astype(float).sum() > 3
    assert ("With a record of sinusitis", conditions.person_id.nunique()) in table_.account.flow
