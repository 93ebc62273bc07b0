"""The BUP-NX analysis's baseline covariates."""

import pandas as pd

DIAGNOSES = {
    "alcohol_disorder": "has_alcol_dx",
    "cocaine_disorder": "has_cocaine_dx",
    "brain_damage": "has_brain_damage",
    "epilepsy": "has_epilepsy",
    "schizophrenia": "has_schizophrenia",
    "bipolar": "has_bipolar",
    "anxiety": "has_anx_pan",
    "depression": "has_major_dep",
}
DRUGS = {
    "amphetamine_use": "Amphetamine",
    "cannabis_use": "THC",
    "benzodiazepine_use": "Benzodiazepine",
}


def baseline_covariates(
    tables: dict[str, pd.DataFrame], who: pd.Index, recall_days: int
) -> pd.DataFrame:
    def by_patient(name: str) -> pd.DataFrame:
        return tables[name].astype({"who": int}).set_index("who").reindex(who)

    def yes(answers: pd.Series) -> pd.Series:
        return answers.astype(object).map({"Yes": 1.0, "No": 0.0})

    people, diagnoses = by_patient("demographics"), by_patient("psychiatric")
    race = people["race"].astype("str").replace("Refused/missing", None)
    before = tables["withdrawal_pre_post"].query("what == 'pre'")
    withdrawal = before["withdrawal"].astype(float).groupby(before["who"].astype(int)).max()
    recalled = tables["tlfb"][tables["tlfb"]["when"].between(-recall_days, -1)]
    injected = by_patient("rbs_iv")["days"]
    return pd.DataFrame(
        {
            "trial": by_patient("everybody")["project"].astype(int),
            "site": by_patient("site_masked")["site_masked"].astype("str"),
            "age": people["age"],
            "male": yes(people["is_male"]),
            "race": race.mask(people["is_hispanic"] == "Yes", "Hispanic"),
            "withdrawal": withdrawal.reindex(who),
            **{name: yes(diagnoses[column]) for name, column in DIAGNOSES.items()},
            **{
                name: who.isin(recalled["who"][recalled["what"] == drug]).astype(int)
                for name, drug in DRUGS.items()
            },
            "injection": (injected > 0).astype(float).where(injected.notna()),
        },
        index=who,
    )
