"""A simulated trial in the shapes of the CTN-0094 tables, for runs without the real ones.

Its best regime is known. Each week a patient may use opioids, whatever their dose, and may leave
care, which is the event. An increase makes leaving less likely after a week with use and more
likely after one without. So the best rule is to increase exactly when there is use.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from odtr.arrays import Array, expit
from odtr.studies.ctn0094.baseline import DIAGNOSES, DRUGS

_WEEKS = 13


def chance_of_use(injects: Array, used: Array) -> Array:
    return expit(-1.2 + 0.6 * injects + 0.5 * used)


def chance_of_leaving(use: Array, increase: Array) -> Array:
    return np.where(use, np.where(increase, 0.03, 0.5), np.where(increase, 0.35, 0.02))


def synthetic_tables(n: int = 1400, seed: int = 94) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    who = np.arange(1, n + 1)
    start = rng.integers(0, 15, n).astype(float)
    injects = rng.uniform(size=n) < 0.5
    records: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def record(table: str, rows: Array, when: Array, **values: object) -> None:
        records[table].append(pd.DataFrame({"who": who, **values, "when": when})[rows])

    def answers(share: float, missing: float = 0.01) -> Array:
        return rng.choice(np.array(["Yes", "No", None]), n, p=[share, 1 - share - missing, missing])

    dose = rng.choice([4.0, 6.0, 8.0], n)
    use = np.zeros(n, bool)
    in_care = rng.uniform(size=n) > 0.02
    leaving = np.zeros(n, bool)
    for week in range(1, _WEEKS + 1):
        use = rng.uniform(size=n) < chance_of_use(injects, use)
        increase = (rng.uniform(size=n) < expit(-0.7 + 1.3 * use - 0.02 * dose)) & (week > 1)
        dose = dose + 2 * increase
        for day in range(7):  # those who leave take their last dose on the week's first day
            record(
                "treatment",
                in_care & (~leaving | (day == 0)),
                start + 7 * (week - 1) + day,
                amount=dose,
            )
        in_care = in_care & ~leaving
        visit = start + 7 * (week - 1) + 3
        record("uds_temp", in_care, visit, was_temp_ok="1")
        record("uds", in_care & use, visit, what="Opioid")
        leaving = (rng.uniform(size=n) < chance_of_leaving(use, increase)) & (week > 1)
    for drug in DRUGS.values():
        record("tlfb", rng.uniform(size=n) < 0.25, -rng.integers(1, 30, n).astype(float), what=drug)
    everyone = np.ones(n, bool)
    record(
        "randomization",
        everyone,
        start,
        which="2",
        treatment=rng.choice(["Outpatient BUP", "Methadone"], n, p=[0.97, 0.03]),
    )
    record(
        "withdrawal_pre_post", everyone, start, what="pre", withdrawal=rng.choice(list("0123"), n)
    )
    per_patient: dict[str, dict[str, object]] = {
        "everybody": {"project": rng.choice(["27", "30", "51"], n)},
        "demographics": {
            "age": rng.integers(18, 66, n).astype(float),
            "is_male": answers(0.65),
            "is_hispanic": answers(0.12),
            "race": rng.choice(["White", "Black", "Other"], n, p=[0.75, 0.12, 0.13]),
        },
        "psychiatric": {
            column: answers(0.2, 0.3 * column.endswith("_dx")) for column in DIAGNOSES.values()
        },
        "rbs_iv": {"days": 20.0 * injects},
    }
    trials = np.asarray(per_patient["everybody"]["project"])
    per_patient["site_masked"] = {"site_masked": [f"{x}000{k % 4}" for k, x in enumerate(trials)]}
    tables = {name: pd.DataFrame({"who": who, **columns}) for name, columns in per_patient.items()}
    return tables | {name: pd.concat(parts, ignore_index=True) for name, parts in records.items()}
