"""Generated tables of many shapes, each with the layout that `odtr init` should find.

The expected layouts are model-labelled. A key that is not listed must be absent, and a tuple lists
equally right answers, with None for leaving the key out.
"""

import numpy as np
import pandas as pd

N = 300
KEYS = ["id", "time", "visits", "origin", "entry", "end", "event", "started", "rows"]


def verdict(draft, expected):
    """Right, asks or wrong, with the keys that are not right. The event is the outcome, so to ask
    for that is right."""
    found = draft | draft.get("timeline", {})
    asked, wrong = [], []
    for key in KEYS:
        allowed = expected.get(key)
        allowed = allowed if isinstance(allowed, tuple) else (allowed,)
        value = found.get(key, draft["stages"][0].get(key))
        if "CHOOSE" in str(value):
            asked += [] if key == "event" and any(allowed) else [key]
        elif value not in allowed:
            wrong.append(f"{key}: {value}")
    asked += [key for key in ("every", "horizon", "early_end") if found.get(key) == "CHOOSE"]
    return ("wrong", wrong) if wrong else ("asks", asked) if asked else ("right", [])


def _people(rng, id_column, ids=None):
    ids = np.arange(1, N + 1) if ids is None else ids
    return pd.DataFrame({id_column: ids, "age": rng.integers(35, 85, N), "sex": _coin(rng, N)})


def _coin(rng, n, chance=0.5):
    return (rng.random(n) < chance).astype(int)


def _dates(days, start="2016-01-01"):
    return pd.Timestamp(start) + pd.to_timedelta(np.asarray(days, float), unit="D")


def _repeated(people, counts):
    """Each patient's row so many times, and each row's number within its patient."""
    rows = people.loc[people.index.repeat(counts)]
    return rows.reset_index(drop=True), rows.groupby(level=0).cumcount().to_numpy()


def cohort_examinations(rng):
    death = np.ceil(12_000 * rng.weibull(1.7, N))
    people = _people(rng, "ENROLNO", rng.choice(10**7, N, replace=False))
    people = people.assign(DEATH=(death < 8766) * 1, DAYSDTH=np.minimum(death, 8766))
    d, k = _repeated(people, 3)
    d = d.assign(TIME=2190 * k + (k > 0) * rng.integers(-200, 200, len(d)), PERIOD=k + 1)
    return d[d.TIME < d.DAYSDTH], {
        "id": "ENROLNO",
        "time": "TIME",
        "end": "DAYSDTH",
        "event": "DEATH",
    }


def redcap_events(rng):
    events = ["enrollment_arm_1", "visit_1_arm_1", "visit_2_arm_1", "final_arm_1"]
    d, k = _repeated(_people(rng, "record_id"), 4)
    d.insert(1, "redcap_event_name", np.array(events)[k])
    d[["age", "sex"]] = d[["age", "sex"]].where(pd.Series(k == 0), axis=0)
    d["drug"] = np.where((k == 1) | (k == 2), _coin(rng, len(d)), np.nan)
    d["score"] = np.where(k == 3, rng.normal(size=len(d)), np.nan)
    return d, {"id": "record_id", "time": "redcap_event_name", "visits": events}


def trial_without_ids(rng):
    d = _people(rng, "site", rng.integers(1, 13, N)).assign(arm=_coin(rng, N))
    return d.assign(weight=rng.normal(80, 12, N).round(1), pain=rng.integers(0, 11, N)), {}


def german_visits(rng):
    d, k = _repeated(_people(rng, "Fallnummer", 40_000 + 7 * np.arange(N)), rng.integers(2, 6, N))
    d = d.assign(
        Woche=4 * k, Dosis=rng.choice([0, 5, 10], len(d)), RR=rng.integers(100, 190, len(d))
    )
    return d, {"id": "Fallnummer", "time": "Woche"}


def sorted_by_time(rng):
    d, k = _repeated(_people(rng, "nr"), 6)
    d = d.assign(wave=k + 1, works=_coin(rng, len(d)), income=rng.normal(30, 5, len(d)).round(2))
    return d.sort_values(["wave", "nr"]), {"id": "nr", "time": "wave"}


def dialysis_spells(rng):
    d, k = _repeated(_people(rng, "RRTNO", [f"R{k:05d}" for k in range(N)]), rng.integers(1, 6, N))
    length = pd.Series(rng.integers(20, 400, len(d)))
    stop = length.groupby(d.RRTNO).cumsum()
    is_last = ~d.RRTNO.duplicated(keep="last")
    d = d.assign(t_in=stop - length, t_out=stop, modality=rng.choice(["HD", "PD"], len(d)))
    d["dth"] = _coin(rng, len(d), 0.4) * is_last
    return d, {"id": "RRTNO", "time": "t_in", "end": "t_out", "event": "dth", "rows": "start_stop"}


def cancer_registry(rng):
    start, days = rng.integers(0, 1500, N), rng.integers(5, 2500, N)
    d = _people(rng, "tumour_no", 900_000 + rng.permutation(N))
    d = d.assign(dob=_dates(start - 365 * d.age), dx_date=_dates(start), chemo=_coin(rng, N))
    d = d.assign(last_contact=_dates(start + days), vital_status=rng.choice(["Alive", "Dead"], N))
    event = ("vital_status == 'Dead'",)
    return d, {"id": "tumour_no", "origin": "dx_date", "end": "last_contact", "event": event}


def clinic_dates(rng):
    people = _people(rng, "NHS", rng.choice(10**9, N, replace=False) + 4 * 10**9)
    d, k = _repeated(people.assign(first=rng.integers(0, 900, N)), rng.integers(2, 9, N))
    gaps = pd.Series(rng.integers(40, 200, len(d)) * (k > 0)).groupby(d.NHS).cumsum()
    d = d.assign(seen=_dates(d.pop("first") + gaps).strftime("%d/%m/%Y"))
    d = d.assign(hba1c=rng.normal(60, 10, len(d)).round(), insulin=_coin(rng, len(d)))
    return d, {"id": "NHS", "time": "seen", "origin": (None, "seen"), "rows": (None, "visits")}


def named_trial_visits(rng):
    visits = ["Screening", "Baseline", "Week 2", "Week 4", "Week 12", "End of study"]
    d, k = _repeated(_people(rng, "SUBJ", [f"0{1 + k % 9}-{k:03d}" for k in range(N)]), 6)
    d = d.assign(VISIT=np.array(visits)[k], DOSE=rng.choice([10, 20], len(d)))
    d["HAMD"] = rng.integers(2, 30, len(d))
    return d.sort_values(["SUBJ", "VISIT"]), {"id": "SUBJ", "time": "VISIT", "visits": visits}


def person_months(rng):
    d, k = _repeated(_people(rng, "lopnr", rng.permutation(5 * N)[:N]), rng.integers(1, 25, N))
    is_last = ~d.lopnr.duplicated(keep="last")
    d = d.assign(m=k, statin=_coin(rng, len(d)), ldl=rng.normal(3, 1, len(d)).round(1))
    d["mi"] = _coin(rng, len(d), 0.3) * is_last
    return d, {"id": "lopnr", "time": "m", "event": (None, "mi"), "rows": (None, 1)}


def icu_blocks(rng):
    stays = _people(rng, "icustayid", 200_000 + rng.permutation(N))
    d, k = _repeated(stays.assign(died_90d=_coin(rng, N, 0.2)), rng.integers(3, 13, N))
    d.insert(0, "bloc", k + 1)
    d = d.assign(lactate=rng.gamma(2, 1, len(d)).round(1), fluids=rng.integers(0, 5, len(d)))
    return d, {"id": "icustayid", "time": "bloc"}


def survival_in_months(rng):
    d = _people(rng, "case", [f"TC-{k:04d}" for k in range(N)]).assign(
        arm=rng.choice(["A", "B"], N)
    )
    d = d.assign(OS_MONTHS=rng.exponential(20, N).round(1), OS_STATUS=_coin(rng, N, 0.6))
    return d, {"id": "case", "end": "OS_MONTHS", "event": "OS_STATUS"}


def pupils_in_schools(rng):
    d = _people(rng, "school", np.repeat(np.arange(1, 21), N // 20))
    d.insert(1, "pupil", 1000 + np.arange(N))
    d = d.assign(programme=d.school % 2, bmi0=rng.normal(19, 3, N), bmi1=rng.normal(19, 3, N))
    return d, {"id": ("pupil", None)}


def visits_with_row_numbers(rng):
    d, k = _repeated(
        _people(rng, "MRN", rng.choice(10**6, N, replace=False)), rng.integers(1, 7, N)
    )
    d.insert(0, "id", np.arange(1, len(d) + 1))
    d = d.assign(months=6 * k, egfr=rng.normal(60, 15, len(d)).round(), acei=_coin(rng, len(d)))
    return d, {"id": "MRN", "time": "months"}


def wide_smart(rng):
    d = _people(rng, "Unnamed", np.arange(N)).rename(columns={"Unnamed": "participant"})
    for stage in (1, 2, 3):
        d[f"qids{stage}"], d[f"trt{stage}"] = rng.integers(0, 27, N), _coin(rng, N)
    return d.assign(days_in_stage1=rng.integers(40, 90, N), remit=_coin(rng, N)), {
        "id": "participant"
    }


def shuffled_yearly_panel(rng):
    d, k = _repeated(_people(rng, "hhidpn", rng.choice(10**8, N, replace=False)), 5)
    d = d.assign(year=2004 + 2 * k, age=d.age + 2 * k, smokes=_coin(rng, len(d)))
    d["cesd"] = rng.integers(0, 9, len(d))
    return d.sample(frac=1, random_state=1), {"id": "hhidpn", "time": "year"}


SHAPES = [
    cohort_examinations, redcap_events, trial_without_ids, german_visits, sorted_by_time,
    dialysis_spells, cancer_registry, clinic_dates, named_trial_visits, person_months, icu_blocks,
    survival_in_months, pupils_in_schools, visits_with_row_numbers, wide_smart,
    shuffled_yearly_panel,
]  # fmt: skip

_ADAM = {"end": ("tte.ADT", "EOSDT"), "event": "tte.CNSR == 0", "origin": "TRTSDT"}
_PERIOD = "observation_period_start_date", "observation_period_end_date"
PUBLIC = {
    "studies/nhefs.csv": {"id": "seqn"},
    "studies/bmi.csv": {},
    "studies/pbcseq.csv": {"id": "id", "time": "day", "end": "futime", "event": "status == 2"},
    "studies/heart.csv": {
        "id": "id", "time": "start", "end": "stop", "event": "event", "rows": "start_stop",
    },
    "studies/jasa.csv": {
        "id": "id", "origin": "accept.dt", "end": "fu.date", "event": "fustat",
        "started": "tx.date",
    },
    "studies/long_survival.csv": {"id": "id", "time": "t0", "event": (None, "Y")},
    "adam": {"id": "USUBJID"} | _ADAM,
    "omop": {
        "id": "person_id", "origin": "a concept", "entry": _PERIOD[0],
        "end": [_PERIOD[1], "death_date"], "event": "death_date",
    },
    "studies/adhd.csv": {"id": "id"},
    "studies/point_survival.csv": {},
    "studies/three_arms.csv": {},
    "studies/sim_t4.rda": {"id": ("ID", "id", None)},
    "peers/four_stage.csv": {"id": ("id", None)},
    "ctn0094/treatment.rda": {"id": "who", "time": "when", "rows": (None, "visits", 1)},
}  # fmt: skip
