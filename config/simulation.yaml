# The simulation study behind docs/simulation.md and docs/choosing.md: `make simulate`.
# README.md in this folder describes the keys.
name: simulation
seed: 1

analysis:  # the light library, which an experiment's own `analysis` may change
  folds: 5
  learners: {propensity: [glm], outcome: [glm], blip: [lasso]}
  cross_checks: [tmle]

experiments:
  paper: &paper
    designs: [paper]
    sizes: [500, 1000]
    replicates: 1000
    analysis:
      folds: 10
      learners: {outcome: [{name: glm, params: {interactions: all}}]}
  paper-large:
    <<: *paper
    sizes: [10000]
    replicates: 500

  paper-default:
    designs: [paper]
    sizes: [1000]
    replicates: 100
    batch: 20
    analysis:
      learners: {propensity: [lasso, mars, lightgbm], outcome: [lasso, mars, lightgbm]}

  zero-blip:
    designs: [zero_blip, near_zero_blip, half_zero_blip]
    sizes: [500]
    replicates: 500
    batch: 100
    analysis: {cross_checks: [online]}

  others:
    designs: [tailoring, censored_events]
    sizes: [2000]
    replicates: 200
    batch: 100
    analysis:
      regimes: {never: 0}

  cap-auto: &overlap
    designs: [weak_overlap]
    sizes: [1000]
    replicates: 200
    batch: 200
    analysis: &overlap-analysis
      regimes: {never: 0, always: 1}
      cross_checks: [tmle, ipw, gcomp]
  cap-10:
    <<: *overlap
    analysis: {<<: *overlap-analysis, weight_cap: 10, cross_checks: [tmle, ipw]}
  cap-200:
    <<: *overlap
    analysis: {<<: *overlap-analysis, weight_cap: 200, cross_checks: [tmle, ipw]}
  cap-none:
    <<: *overlap
    analysis: {<<: *overlap-analysis, weight_cap: none, cross_checks: [tmle, ipw]}

  clusters:
    designs: [eight_clusters, eight_uneven_clusters, eight_randomised_clusters, twelve_uneven_clusters]
    sizes: [800]
    replicates: 500
    batch: 125
    analysis: &fixed  # these experiments are about fixed regimes, so their rule is a quick one
      regimes: {never: 0, always: 1}
      rule: {method: static}
      cross_checks: []
  sites:
    designs: [confounding_sites]
    sizes: [2000]
    replicates: 300
    analysis:
      <<: *fixed
      learners: &main-terms
        propensity: [{name: glm, params: {interactions: none}}]
        outcome: [{name: glm, params: {interactions: none}}]
  imputation:
    designs: [missing_confounder, missing_labs]
    sizes: [1000]
    replicates: 200
    batch: 100
    analysis: {<<: *fixed, imputations: 5, folds: 3, learners: {<<: *main-terms, inner_folds: 2}}
  coin-flips:
    designs: [five_coin_flips, ten_coin_flips]
    sizes: [2000]
    replicates: 200
    batch: 200
    analysis: {<<: *fixed, history: 0, folds: 2, cross_checks: [tmle, ipw]}
  rare:
    designs: [rare_early_events, rare_outcome, rare_outcome_two_stages]
    sizes: [600]
    replicates: 400
    batch: 100
    analysis: {<<: *fixed, folds: 2, risk_curves: true, learners: *main-terms}
  repeats:
    designs: [no_effect, linear]
    sizes: [400]
    replicates: 400
    batch: 100
    analysis:
      regimes: {never: 0}
      folds: 2
      repeats: 4
      cross_checks: []
      learners: {blip: [glm]}
  positivity:
    designs: [contraindicated, contraindicated_by_threshold, stays_on, tailoring, censored_events, weak_overlap]
    sizes: [500, 2000]
    replicates: 50
    analysis: {<<: *fixed, folds: 2}
  nonlinear:
    designs: [nonlinear, nonlinear_again]
    sizes: [2000]
    replicates: 100
    batch: 25
    analysis:
      <<: *fixed
      rule: none
      folds: 10
      learners:
        propensity: [lasso, splines, mars, lightgbm, stack]
        outcome: [lasso, {name: splines, params: {undersmooth: true}}, mars, lightgbm, stack]

  methods:
    designs: [linear, threshold, no_effect, static_best, three_treatments]
    sizes: [500, 2000]
    replicates: 50
    analysis:
      folds: 2
      cross_checks: []
      learners: {outcome: [lasso]}
      rules:
        dr: {method: dr}
        q: {method: q}
        a: {method: a}
        owl: {method: owl}
        rwl: {method: rwl}
        aowl: {method: aowl}
        tree: {method: tree}
        ensemble: {method: ensemble}

  regret-developed: &regret
    designs: [shared_effect, changing_modifier, peaked_effect, harm_to_all, moved_covariate, many_small_effects]
    sizes: [500, 1500]
    replicates: 30
    batch: 30
    regret_only: true
    analysis: &contenders
      regimes: {never: 0, always: 1}
      rules: {auto: {method: auto}, dr: {method: dr}}
      learners: {propensity: [lasso], outcome: [lasso]}
  regret-held-back:
    <<: *regret
    designs: &held-back
      [changing_sign, sharp_threshold, delayed_effect, strong_confounding, censored_course, twelve_stages, help_to_all]
  regret-short:
    <<: *regret
    designs: [paper, tailoring, censored_events, linear, threshold, static_best, three_treatments]

  q-or-score:
    designs: [tailoring, changing_modifier, moved_covariate, delayed_effect, strong_confounding, censored_course, weak_overlap]
    sizes: [1000]
    replicates: 120
    batch: 120
    analysis:
      regimes: {never: 0}
      rule: {method: static}
      folds: 3
      history: 1
      cross_checks: [aipw]
      learners: {inner_folds: 2}

  wrong-outcome-model: &wrong
    <<: *regret
    designs: [strong_confounding, delayed_effect]
    sizes: [500, 2000, 8000]
    replicates: 15
    analysis: {rules: {auto: {method: auto}}, learners: {propensity: [glm], outcome: [mean]}}
  wrong-propensity:
    <<: *wrong
    designs: [strong_confounding, sharp_threshold]
    replicates: 10
    analysis: {rules: {auto: {method: auto}}, learners: {propensity: [mean], outcome: [lasso, mars]}}

  wrong-propensity-right-outcome:
    <<: *wrong
    designs: [strong_confounding]
    replicates: 10
    analysis:
      rules: {auto: {method: auto}}
      learners: {propensity: [mean], outcome: [{name: glm, params: {interactions: all}}]}

  auto-intervals: &intervals
    designs: [no_effect, no_effect_in_four, changing_sign, censored_course]
    sizes: [1000]
    replicates: 200
    batch: 100
    analysis: &intervals-analysis
      regimes: {never: 0}
      rule: {method: auto}
      folds: 3
      history: 1
      cross_checks: []
      learners: {<<: *main-terms, inner_folds: 3}
  auto-intervals-lasso:
    <<: *intervals
    designs: [changing_modifier, moved_covariate, delayed_effect, shared_effect]
    analysis: {<<: *intervals-analysis, learners: {outcome: [lasso], inner_folds: 3}}

  nudge:
    designs: [weak_overlap]
    sizes: [1000]
    replicates: 400
    batch: 200
    analysis:
      <<: &evaluate {rule: none, folds: 3, cross_checks: [tmle]}
      regimes:
        usual: usual()
        nudge: 1 if chance(0.25) else usual()

  feasible: &feasible
    designs: [two_choices]
    sizes: [1000]
    replicates: 2000
    batch: 500
    analysis: &feasible-analysis
      <<: *evaluate
      learners: {inner_folds: 2}
      regimes:
        usual: usual()
        half: usual() or chance(0.5)
        grace: ["usual()", "a1 or usual()", 1]
  step-down:
    <<: *feasible
    designs: [three_doses]
    replicates: 400
    analysis: {<<: *feasible-analysis, regimes: {down: "max(usual() - 1, 0)"}}
  dose-shift:
    <<: *feasible
    designs: [continuous_dose]
    replicates: 400
    analysis:
      <<: *feasible-analysis
      regimes: {up: usual() + 0.5, down_if_high: "usual() - 0.5 if usual() > 0 else usual()"}

  for-whom:
    designs: [linear, static_best]
    sizes: [1000]
    replicates: 400
    batch: 100
    analysis:
      folds: 3
      regimes: {never: 0, always: 1}
      rules: {auto: {method: auto}, dr: {method: dr}}
      subgroups: ["x1 > 0", "(x2 > -0.5) + (x2 > 0.5)"]
      modifiers: [x1, x3]
      cross_checks: []
      learners: {inner_folds: 3}
  ranking:  # a GLM's blip always ranks the patients, though here by nothing but noise
    designs: [static_best]
    sizes: [1000]
    replicates: 1000
    batch: 250
    analysis:
      folds: 3
      regimes: {never: 0, always: 1}
      modifiers: [x1]
      cross_checks: []
      learners: {blip: [glm], inner_folds: 2}
