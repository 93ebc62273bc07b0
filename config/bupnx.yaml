# In weeks 2 to 5 of buprenorphine-naloxone treatment, whose dose should go up?
# docs/bupnx.md explains the analysis, and README.md in this folder every key.
name: bupnx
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

folds: 10
seed: 1
learners:
  propensity: [lasso, mars, lightgbm]
  outcome: [lasso, mars, lightgbm]
  blip: [{name: lasso, params: {penalty: 1se}}]

report:
  title: When to increase the buprenorphine-naloxone dose
  outcome: return to regular opioid use by week {horizon}
  treatments: {0: no increase, 1: an increase}
  variables:
    use: there was use this week
    last_dose: last week's dose
  published:  # Williams, Hoffman, Díaz and Rudolph
    learned:
      estimate: [0.324, 0.261, 0.387]
      ratio: [0.83, 0.68, 1.02]
      followers: {0: [319, 888, 292, 285], 1: [236, 30, 84, 44]}
    learned_full:
      followers: {0: [0, 1109, 0, 0], 1: [320, 0, 118, 69]}
    constant:
      estimate: [0.388, 0.358, 0.419]
      followers: {0: [1028, 1109, 947, 928]}
    dynamic:
      estimate: [0.348, 0.327, 0.369]
      ratio: [0.90, 0.84, 0.96]
      followers: {0: [605, 702, 685, 698], 1: [147, 59, 40, 24]}
