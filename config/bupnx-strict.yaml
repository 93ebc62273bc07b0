# The BUP-NX analysis among patients who are still in care.
# docs/bupnx.md explains the analysis, and README.md in this folder every key.
name: bupnx-strict
study:
  name: ctn0094
  horizon: 6
  in_care_only: true  # a patient who has had their last dose faces no more decisions
  use_lag: 1          # use in the week before, which surely precedes the decision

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
  extrapolate: true
  forbid: {1: "last_dose >= 32"}
rules:
  auto:
    method: auto
    forbid: {1: "last_dose >= 32"}

folds: 10
seed: 1
learners:
  propensity: [lasso, mars, lightgbm]
  outcome: [lasso, mars, lightgbm]
  blip: [{name: lasso, params: {penalty: 1se}}]

report:
  title: When to increase the buprenorphine-naloxone dose (strict analysis)
  outcome: return to regular opioid use by week {horizon}
  treatments: {0: no increase, 1: an increase}
  variables:
    use: there was use last week
    last_dose: last week's dose
