# The BUP-NX analysis, finished: does it hold in each trial, would a threshold of dose do, and does
# it depend on our definitions or on confounding that was not measured?
# docs/bupnx.md gives the results, and README.md in this folder every key.
name: bupnx-full
study:
  name: ctn0094
  horizon: 6

id: who
time: week
baseline: [age, male, race, withdrawal, alcohol_disorder, cocaine_disorder, brain_damage,
           epilepsy, schizophrenia, bipolar, anxiety, depression, amphetamine_use, cannabis_use,
           benzodiazepine_use, injection]
stages:
  label: week {time}
  covariates: [last_dose, use]
  treatment: increase
  event: relapse
goal: minimize

regimes:
  constant: 0
  dynamic: "use == 1 and last_dose < 32"
  usual: "usual()"
  nudge: "1 if use == 1 and last_dose < 32 and chance(0.5) else usual()"
reference: constant
rule:
  method: dr
  extrapolate: true  # as the paper does, though hardly anyone on 32 mg got an increase
rules:
  auto:
    method: auto

validate_by: trial
families:
  below:  # increase after use, while the dose is under a threshold
    regime: "use == 1 and last_dose < {mg}"
    mg: [12, 16, 20, 24, 32]
scenarios:
  use in the week before: {study: {use_lag: 1}}
  only while in care: {study: {in_care_only: true}}
  in care, and the week before: {study: {in_care_only: true, use_lag: 1}}
  doses in steps of 4 mg: {study: {dose_step: 4}}
  relapse after 3 weeks of use: {study: {use_weeks: 3}}
  weights capped at 20: {weight_cap: 20}
confounding:
  strengths: [-0.1, -0.05, 0, 0.05, 0.1]
  benchmarks: [use, injection]

folds: 10
seed: 1
learners:
  propensity: [lasso, mars, lightgbm]
  outcome: [lasso, mars, lightgbm]
  blip: [{name: lasso, params: {penalty: 1se}}]

report:
  title: When to increase the buprenorphine-naloxone dose, in full
  outcome: return to regular opioid use by week {horizon}
  treatments: {0: no increase, 1: an increase}
  variables:
    use: there was use this week
    last_dose: last week's dose
