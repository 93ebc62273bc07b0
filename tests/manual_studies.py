"""Small made-up studies that have the columns which the manual's examples name.

Each function gives an analysis for an example to be laid over, and its tables by file name.
"""

import numpy as np
import pandas as pd

N = 200
IDS = np.arange(N)
RNG = np.random.default_rng


def on(days):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")


def patients(rng):
    return pd.DataFrame(
        {
            "id": IDS,
            "age": rng.integers(40, 90, N),
            "sex": rng.choice(["female", "male"], N),
            "race": rng.choice(["a", "b"], N),
            "site": rng.choice(["north", "south", "west"], N),
            "bmi": rng.normal(27, 4, N),
            "hba1c": np.where(IDS % 10, rng.normal(7, 1, N), np.nan),
        }
    )


def with_rows(rng, people, column, times):
    """A row for each patient and time, with new measurements and treatments on each."""
    rows = people.merge(pd.DataFrame({column: times}), how="cross")
    means = {"bp": 145, "cd4": 500, "egfr": 45, "kg": 80, "score": 20}
    rows = rows.assign(**{x: rng.normal(mean, mean / 5, len(rows)) for x, mean in means.items()})
    chances = {"drug": 0.5, "art": 0.5, "hypo": 0.1, "fracture": 0.1, "infections": 0.3}
    return rows.assign(**{x: rng.binomial(1, p, len(rows)) for x, p in chances.items()})


def study(tables, **keys):
    return {"data": "main", "id": "id", "goal": "minimize"} | keys, tables


def wide():
    rng = RNG(1)
    table = patients(rng)
    for k in (1, 2):
        table[f"bp{k}"], table[f"drug{k}"] = rng.normal(145, 15, N), rng.integers(0, 2, N)
        table[f"seen{k}"] = (rng.uniform(size=N) < 0.95) & table.get("seen1", True)
        died = (rng.uniform(size=N) < 0.2) | (table.get("died1", 0) == 1)
        table[f"died{k}"] = died.astype(float)
    return study({"main": table})


def smart():
    rng = RNG(2)
    table = patients(rng).assign(a1=rng.choice(["drug", "therapy"], N), y=rng.normal(size=N))
    table["responded"] = rng.integers(0, 2, N)
    table["a2"] = np.where(table.responded, None, rng.choice(["add", "switch"], N))
    return study({"main": table}, outcome="y")


def monthly():
    """A long table, whose rows go on after the event."""
    rng = RNG(3)
    rows = with_rows(rng, patients(rng), "month", range(4))
    rows["died"] = pd.Series(rng.binomial(1, 0.1, len(rows))).groupby(rows.id).cummax()
    return study(
        {"main": rows},
        time="month",
        baseline=["age", "sex", "race", "bmi"],
        stages={"covariates": ["bp", "cd4", "egfr"], "treatment": "drug", "event": "died"},
        regimes={"usual": "usual()", "never": 0, "always": 1},
    )


def scored():
    """A long table without deaths, whose outcome is the last score."""
    rng = RNG(4)
    rows = with_rows(rng, patients(rng), "month", range(3))
    return study({"main": rows}, time="month", stages={"covariates": "bp", "treatment": "drug"})


def redcap():
    rng = RNG(5)
    names = ["enrollment_arm_1", "visit_1_arm_1", "visit_2_arm_1", "final_arm_1"]
    rows = with_rows(rng, patients(rng), "redcap_event_name", names)
    return study({"main": rows.rename(columns={"id": "record_id"})})


def followed(rng):
    """A row for each patient, with how and when follow-up ended, in days and as dates."""
    people = patients(rng).assign(futime=rng.integers(30, 1500, N), status=rng.integers(0, 3, N))
    start, wait = rng.integers(0, 300, N), rng.integers(0, 400, N)
    return people.assign(
        arm=rng.integers(0, 2, N),
        died=(people.status == 2).astype(int),
        t1=people.futime - 10,
        t2=np.where(IDS % 2, 10, np.nan),
        accepted=on(start),
        last_seen=on(start + people.futime),
        transplant_date=on(np.where(wait < people.futime, start + wait, np.nan)),
    )


def one_row_each():
    return study({"main": followed(RNG(6))}, stages={"treatment": "arm"})


def visits():
    """They are start-stop rows too."""
    rng = RNG(7)
    rows = with_rows(rng, followed(rng), "day", range(0, 1500, 90)).query("day < futime")
    rows = rows.assign(start=rows.day, stop=np.minimum(rows.day + 90, rows.futime))
    return study({"main": rows.assign(event=rows.died * (rows.stop == rows.futime))})


def dated(rng, column, count, first=-20):
    """So many records for each patient, on any day up to day 400."""
    days = rng.integers(first, 400, N * count)
    return pd.DataFrame({"id": np.repeat(IDS, count), column: on(days)})


def clinic():
    """Patients, and four tables of dated records."""
    rng = RNG(8)
    people = patients(rng).assign(enrolled=on(rng.integers(0, 60, N)), last_seen=on(500))
    scripts, labs = dated(rng, "filled", 3), dated(rng, "taken", 12, first=-200)
    diagnoses = dated(rng, "made", 1, first=-200)
    tables = {
        "main": people,
        "vitals.csv": dated(rng, "seen", 6).assign(bp=rng.normal(145, 15, 6 * N)),
        "labs.csv": labs.assign(test="ldl", result=rng.normal(3, 0.5, len(labs))),
        "scripts.csv": scripts.assign(runs_out=scripts.filled + pd.Timedelta(days=60)),
        "diagnoses.csv": diagnoses.assign(
            what=rng.choice(["stroke", "bleed"], N), code=rng.choice(["431", "434", "578"], N)
        ),
    }
    return study(
        tables,
        timeline={
            "every": 90, "horizon": 360, "origin": "enrolled", "end": "last_seen", "event": "stroke"
        },
        records=[
            {"data": "labs.csv", "time": "taken", "name": "test", "value": "result"},
            {"data": "scripts.csv", "time": "filled", "until": "runs_out", "column": "drug"},
            {"data": "diagnoses.csv", "time": "made", "name": "what"},
        ],
        stages={"covariates": "ldl", "treatment": "drug"},
    )  # fmt: skip


def register():
    """The clinic's patients were enrolled long before their diagnosis, or a few soon after it."""
    keys, tables = clinic()
    diagnosed = tables["main"].enrolled
    enrolled = diagnosed + pd.to_timedelta(np.where(IDS % 10, -500, 30), "D")
    return keys, tables | {"main": tables["main"].assign(diagnosed=diagnosed, enrolled=enrolled)}


def adam():
    rng = RNG(9)
    each = pd.DataFrame({"USUBJID": IDS})
    signs = each.merge(pd.DataFrame({"PARAMCD": ["SYSBP", "PULSE"]}), how="cross")
    doses = rng.choice([0, 54, 81], N)
    return {}, {
        "adsl.rda": each.assign(
            SAFFL="Y", TRTSDT=on(0), EOSDT=on(200), AGE=rng.integers(50, 90, N), SEX=IDS % 2
        ),
        "adae.rda": each.assign(
            ASTDT=on(rng.integers(1, 400, N)), AEBODSYS="SKIN AND SUBCUTANEOUS TISSUE DISORDERS"
        ),
        "adex.rda": each.assign(PARAMCD="DOSE", ASTDT=on(0), AENDT=on(200), EXDOSE=doses),
        "advs.rda": signs.assign(
            ADT=on(0), ADY=1, ABLFL="Y", DTYPE=None, AVAL=rng.normal(100, 10, 2 * N)
        ),
    }


def omop():
    rng = RNG(10)
    each = pd.DataFrame({"person_id": IDS})
    measured = each.merge(pd.DataFrame({"measurement_concept_id": [3004249, 3025315]}), how="cross")
    drugs = each.merge(pd.DataFrame({"day": range(0, 1825, 365)}), how="cross")
    drugs = drugs[rng.uniform(size=len(drugs)) < 0.5]
    return {}, {
        "PERSON.csv": each.assign(
            year_of_birth=rng.integers(1940, 1990, N), race_concept_id=rng.choice([8516, 8527], N)
        ),
        "OBSERVATION_PERIOD.csv": each.assign(
            observation_period_start_date=on(-400), observation_period_end_date=on(2000)
        ),
        "DEATH.csv": each.assign(death_date=on(rng.integers(1, 1900, N)))[::2],
        "CONDITION_OCCURRENCE.csv": each.assign(
            condition_start_date=on(0), condition_concept_id=rng.choice([40481087, 257012], N)
        ),
        "DRUG_EXPOSURE.csv": drugs.assign(
            drug_exposure_start_date=on(drugs.day),
            drug_exposure_end_date=on((drugs.day + 9).where(drugs.person_id % 2 == 0)),
            days_supply=10,
            drug_concept_id=rng.choice([1713671, 19073183], len(drugs)),
        ),
        "MEASUREMENT.csv": measured.assign(
            measurement_date=on(-1),
            value_as_number=rng.normal(120, 10, 2 * N),
            unit_concept_id=np.tile([8876, 8739], N),
        ),
    }
