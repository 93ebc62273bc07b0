"""Whether the data support an estimate.

Each warning about regimes is given once, with the findings of every regime that it holds for. A
finding is a detail, which reads as a phrase about its regime. The `warning` column of estimates.csv
and the verdict quote the same findings.
"""

import math

from odtr.messages.message import Message, detail, note, warning
from odtr.messages.phrases import as_precise_as, listing, significant

Findings = dict[str, list[Message]]  # by regime


def together(findings: list[Message]) -> str:
    return "; ".join(map(str, findings))


def _warning(heading: str, findings: Findings, rules: list[str], *remedies: str) -> str:
    """`rules` are those of the regimes that were learned."""
    sentences = [
        f"{'Rule' if name in rules else 'Regime'} '{name}': {together(found)}."
        for name, found in findings.items()
    ]
    return " ".join(filter(None, [heading, *sentences, *dict.fromkeys(remedies)]))


def _change_of_care(
    remedy: str, findings: Findings, usual: str | None, is_staged: bool
) -> list[str]:
    """A remedy that changes a regime is no help for the one that is `usual` care."""
    remedies = [] if set(findings) == {usual} else [remedy]
    if usual in findings:
        shorter = ", or an earlier `horizon`," if is_staged else ""
        remedies.append(f"For usual care only more patients{shorter} can help.")
    return remedies


def _untried(remedies: dict[str, str], in_use: list[str]) -> list[str]:
    """By the setting that each names. `in_use` are those that the analysis has, or cannot have."""
    return [remedy for setting, remedy in remedies.items() if setting not in in_use]


def _smaller_change(example: str | None, is_staged: bool) -> str:
    """A trial has no usual care to stay close to, and so no `example`. It is empty if the analysis
    has such a regime already."""
    if example is None:
        shorter = ", or a regime over fewer stages," if is_staged else ""
        return f"Only more patients{shorter} can help."
    if not example:
        return "Go by those of your regimes that stay closest to usual care."
    shorter = ", or about fewer stages" if is_staged else ""
    return f"Ask about a smaller change to usual care, such as `{example}`{shorter}."


def _each(findings: Findings) -> list[Message]:
    return [x for found in findings.values() for x in found]


@warning(
    headline=(
        "Different parts of the data gave different versions of {findings}, so the estimate may "
        "not apply to it, and it should not guide care."
    ),
    meaning=(
        "Cross-fitting estimates the value of the rules that were learned in each fold. The "
        "rule that is saved is learned once more, from everyone. Here it often advises "
        "differently from those rules, or scores clearly worse than they do."
    ),
    effect=(
        "The estimate does not describe the saved rule, which may be better or worse. The "
        "verdict claims no benefit for it."
    ),
    remedy=(
        "Make the rule easier to learn: name a few `tailoring` variables, or set `shared: "
        "true` under `method: auto`. Until it is steady, do not use it to advise patients."
    ),
    rank=1,
)
def saved_rule_differs(findings: Findings, rules: list[str], in_use: list[str]) -> str:
    return _warning(
        "The estimate is for rules learned from parts of the data, and the final rule differs.",
        findings,
        rules,
        *_untried(
            {
                "tailoring": "Limit the rule to a few variables, under `tailoring`.",
                "shared": "To learn one rule from all stages, set `shared: true` (method `auto`).",
            },
            in_use,
        ),
        "Do not use the rule to advise patients until it is steady.",
    )


@detail
def rule_unsteady(stages: list[str], agreement: float) -> str:
    return (
        f"it changes with the patients that it is learned from, and at {listing(stages, 4)} "
        f"the folds' rules agree with it for as few as {math.floor(100 * agreement)}% of patients"
    )


@detail
def rule_scores_worse(loss: float) -> str:
    return f"it scores clearly worse than the folds' rules, by {significant(loss, 2)}"


@warning(
    headline=(
        "Some kinds of patient were hardly ever treated and followed up as {findings} requires, so "
        "the data cannot show how they would fare."
    ),
    meaning=(
        "A regime gives some kind of patient a treatment that such patients never or hardly "
        "ever got in the data, or takes them to a stage at which nearly all of them are lost. "
        "The warning describes those patients."
    ),
    effect=(
        "Their outcomes are extrapolated by the outcome models, so the estimate can be biased "
        "either way, by more than its interval shows. The verdict claims nothing for that "
        "regime. If the finding is only about what a saved rule advises, the estimate stands, "
        "but that advice has no support."
    ),
    remedy=(
        "Leave those patients out with `cohort`, or write the regime so that they keep "
        "`usual()`. For a learned rule, rule the treatment out with `forbid`."
    ),
    rank=1,
)
def positivity_violated(
    findings: Findings, rules: list[str], usual: str | None, is_trial: bool, is_staged: bool
) -> str:
    is_advised = any(x.is_a(advises_unsupported) for x in _each(findings))
    other = "give them another treatment" if is_trial else "let them keep `usual()`"
    remedy = f"Leave them out with `cohort`, or {other}."
    return _warning(
        "Some kinds of patient were hardly ever treated, or followed up, in the way that is asked "
        "about. This is known as a violation of positivity.",
        findings,
        rules,
        "The data cannot support that advice; `forbid` rules it out." if is_advised else "",
        *_change_of_care(remedy, findings, usual, is_staged),
    )


@detail
def unsupported_group(
    condition: str | None, patients: int, got: int, treatment: str | None, stage: str | None
) -> str:
    """Without a `condition` it is everyone. There is no `treatment` to name if it is the "yes" of
    two, and no `stage` if only one has a treatment."""
    who = f"{condition}: " if condition else ""
    what = "treated" if treatment is None else f"got {treatment}"
    return f"{who}{got:,} of {patients:,} {what}{f' at {stage}' if stage else ''}"


@detail
def gives_unsupported(groups: list[Message]) -> str:
    return (
        "it gives a treatment that such patients hardly ever got, so their outcomes are "
        f"extrapolated ({listing(groups, 3)})"
    )


@detail
def advises_unsupported(groups: list[Message]) -> str:
    """`groups` leaves out those that the warning has already named."""
    which = f" ({listing(groups, 3)})" if groups else ""
    return f"it advises a treatment that such patients hardly ever got{which}"


@detail
def treatment_never_given(treatment: str, stage: str) -> str:
    return f"nobody got its treatment {treatment} at {stage}, so the data cannot tell its value"


@detail
def nearly_all_censored(share: float, censored: float) -> str:
    return (
        f"under it {share:.0%} of patients reach a stage where over {censored:.0%} of such "
        "patients are censored, so their outcomes are extrapolated"
    )


@warning(
    headline=(
        "Under {findings}, some patients get doses beyond any that were given, so the estimate is "
        "an extrapolation and may be biased."
    ),
    meaning=(
        "A regime changes some patients' dose to one that is higher or lower than any in the data."
    ),
    effect=(
        "Their outcomes are extrapolated, so the estimate can be biased either way. The "
        "verdict claims nothing for that regime."
    ),
    remedy="Keep the dose within the range that was given, as in `min(usual() + 4, 32)`.",
    rank=1,
)
def doses_extrapolated(findings: Findings, rules: list[str]) -> str:
    remedies = [
        f"Keep it inside with min(..., {significant(x.fields['highest'], 4)}) or "
        f"max(..., {significant(x.fields['lowest'], 4)})."
        for x in _each(findings)
    ]
    return _warning("A shift goes beyond the doses that were given.", findings, rules, *remedies)


@detail
def outside_doses_seen(share: float, stage: str, lowest: float, highest: float) -> str:
    return (
        f"it takes {share:.0%} of patients at {stage} outside the doses seen, "
        f"{significant(lowest, 4)} to {significant(highest, 4)}, so their outcomes are extrapolated"
    )


@warning(
    headline=(
        "Some kinds of patient hardly ever stayed on {findings} to the end, so the estimate "
        "guesses their outcomes and may be biased."
    ),
    meaning=(
        "A regime's followers are weighted to stand for the whole cohort, so their weights should "
        "average 1. Here they clearly fall short. Some kinds of patient hardly ever "
        "stay on the regime and in the study to the end, though no one stage need look extreme, "
        "or `weight_cap` cuts down the few who do. `represented` in weights.csv is that mean. With "
        "the `markov` estimator, look in state.csv: once the time on treatment is in the state, "
        "even in one fold, that fold rests on those who followed the regime from the start."
    ),
    effect=(
        "The missing share of the estimate comes from the outcome models alone, which never saw "
        "such patients on this regime. It can be biased by much more than its interval shows. The "
        "other estimators lack the same patients, so their agreement is no comfort. The verdict "
        "claims nothing for that regime."
    ),
    remedy=(
        "Ask about a regime that those patients could follow, such as one that lets them keep "
        "`usual()` once they are ill, or set an earlier `horizon`. If you set a low `weight_cap`, "
        "raise it."
    ),
    rank=1,
)
def not_represented(
    findings: Findings, rules: list[str], usual: str | None, example: str | None, is_staged: bool
) -> str:
    remedy = _smaller_change(example, is_staged)
    return _warning(
        "Some kinds of patient hardly ever stay on the regime to the end, so the data do not show "
        "how they would fare. This is known as a violation of positivity.",
        findings,
        rules,
        "Other estimators lack the same patients, so their agreement would be no comfort.",
        *_change_of_care(remedy, findings, usual, is_staged),
    )


@detail
def shortfall(represented: float, group: Message | None) -> str:
    text = (
        f"its followers stand for {represented:.0%} of patients, so {1 - represented:.0%} of its "
        "estimate rests on the outcome models alone"
    )
    return f"{text} ({group})" if group else text


@detail
def group_left_out(condition: str, patients: int, represented: float) -> str:
    return f"they stand for only {represented:.0%} of the {patients:,} with {condition}"


@warning(
    headline=(
        "Treatment or dropout differs by {column} in a way that the models cannot allow for, so "
        "the estimates may be biased."
    ),
    meaning=(
        "A column assigns the `folds`, and each fold is scored by models fitted on the others. In "
        "some fold, patients were treated or lost to follow-up otherwise than those models "
        "predict. That is usual when the folds are trials, sites or periods."
    ),
    effect=(
        "The weights are wrong in that fold, so the estimates can be biased by much more than "
        "their intervals show. The verdict claims nothing."
    ),
    remedy=(
        "Give `folds` a number, and list the column under `baseline`, so that the models can "
        "adjust for it."
    ),
    is_bias=True,
)
def models_fail_in_held_out_fold(column: str, folds: dict[str, list[str]]) -> str:
    """`folds` has, for each model, those in which it fails."""
    where = "; ".join(
        f"the {model} model fails where {column} is {listing(names, 4)}"
        for model, names in folds.items()
    )
    return (
        f"`folds: {column}` scores each {column} with models fitted on the others, and they do not "
        f"describe it: {where}. The estimates may be biased. Give `folds` a number, and list "
        f"{column} under `baseline`."
    )


@warning(
    headline=(
        "Too few patients were treated and followed up as {findings} requires, so the estimate "
        "may be biased and its confidence interval too narrow."
    ),
    meaning=(
        "A regime's estimate rests on its followers: the patients who happened to get the "
        "treatments that it gives, and who stayed in the study. There are few of them, or a few "
        "of them carry most of the weight. Together they tell less than 50 equally weighted "
        "patients would, or at some stage too little for the main estimator. That number of "
        "patients is their effective sample size."
    ),
    effect=(
        "The estimate leans on the outcome models, so it is biased if they are wrong, and its "
        "interval may be too narrow. The verdict claims nothing for that regime."
    ),
    remedy=(
        "Ask about a regime that is closer to usual care, such as one that changes the "
        "treatment for a random quarter of patients, or set an earlier `horizon`. For usual "
        "care itself, only an earlier `horizon` or more patients can help."
    ),
    rank=2,
)
def few_followers(
    findings: Findings, rules: list[str], usual: str | None, example: str | None, is_staged: bool
) -> str:
    remedy = _smaller_change(example, is_staged)
    return _warning(
        "Too few patients carry the estimate: the effective sample size is small, so it leans on "
        "the outcome models and its interval may be too narrow.",
        findings,
        rules,
        *_change_of_care(remedy, findings, usual, is_staged),
    )


@detail
def small_effective_size(
    size: float, followers: int | None, patients: int, size_as_sampled: float | None
) -> str:
    """Marginal weights have no `followers`. `size_as_sampled` is given if it is itself small."""
    who = (
        "its marginal weights"
        if followers is None
        else f"the {followers:,} patients who followed it"
    )
    text = f"{who} have an effective sample size of {size:.0f}"
    if size_as_sampled is None:
        return text
    return f"{text}; the sampling weights alone leave {size_as_sampled:,.0f} of {patients:,}"


@detail
def few_followers_here(size: float) -> str:
    return f"its effective sample size here is {size:.0f}, so its interval may be too narrow"


@detail
def estimator_keeps_model(estimator: str, reason: Message) -> str:
    return f"{reason}, so {estimator} keeps the outcome model as it is there"


# These two are also the reasons in the `not_estimable` column of estimators.csv.


@detail
def few_followers_at_stage(fewest: int, stage: str) -> str:
    return f"its effective sample size is under {fewest} at {stage}"


@detail
def followers_weight_truncated() -> str:
    return "truncation takes away much of its followers' weight"


@warning(
    headline=(
        "Many patients would get a treatment under {findings} that is rare for patients like them, "
        "so the estimate is imprecise and more open to confounding."
    ),
    meaning=(
        "For more than a tenth of patients, a regime calls for a treatment that under 2.5% of "
        "such patients get."
    ),
    effect=(
        "The few who did get it have large weights. The estimate is less precise, and more "
        "open to confounding, since those patients may have had an unusual reason for it."
    ),
    remedy=(
        "Ask about a regime that is closer to usual care. For a learned rule, "
        "`min_probability` keeps it from advising rare treatments."
    ),
    rank=4,
)
def rare_treatment(
    findings: Findings, rules: list[str], usual: str | None, example: str | None, is_staged: bool
) -> str:
    return _warning(
        "Clinicians seldom do what is asked about, so a few patients get large weights.",
        findings,
        rules,
        *_change_of_care(_smaller_change(example, is_staged), findings, usual, is_staged),
    )


@detail
def calls_for_rare_treatment(share: float, propensity: float) -> str:
    return (
        f"for {share:.0%} of patients it calls for a treatment that under {propensity:.1%} of "
        "such patients get"
    )


@warning(
    headline=(
        "The model of who gets which dose fits poorly, so the estimate for {findings} may be "
        "biased."
    ),
    meaning=(
        "The weights for a change of dose should average 1 at each stage. At some stage they "
        "are more than 0.2 away from that, so the model of the dose fits poorly."
    ),
    effect=(
        "The weights cannot correct the outcome models as they should, so the estimate is "
        "biased if those are wrong too."
    ),
    remedy=(
        "Ask about a smaller change of dose, or add more flexible `learners` for the `propensity`."
    ),
    rank=4,
)
def poor_dose_weights(findings: Findings, rules: list[str]) -> str:
    remedy = "Try a smaller shift, or more `learners`."
    return _warning("The change of dose is poorly estimated.", findings, rules, remedy)


@detail
def mean_weight_off(stage: str, mean: float) -> str:
    return f"its weights at {stage} average {mean:.2f}, where they should average 1"


@warning(
    headline=(
        "The estimate for {findings} is unstable: a small change in the data or the method could "
        "move it more than its confidence interval suggests."
    ),
    meaning=(
        "The estimate is outside the outcome's range, another doubly robust estimator "
        "disagrees with it, its interval depends on truncating the weights, or one patient or "
        "cluster makes up over a fifth of its variance. The warning says which."
    ),
    effect=(
        "A small change in the data or the method could move the estimate by more than its "
        "interval suggests."
    ),
    remedy=(
        "Check the records of patients with extreme weights or outcomes. Compare the "
        "estimators in estimators.csv and the report's table of truncation, and report how "
        "far they differ."
    ),
    rank=5,
)
def fragile_estimate(findings: Findings, rules: list[str]) -> str:
    return _warning(
        "An estimate is unstable: a small change in the data or the method could move it by more "
        "than its interval suggests.",
        findings,
        rules,
        "Check the records of patients with extreme weights or outcomes, and report this.",
    )


@detail
def outside_outcome_range(low: float, high: float, estimator: str) -> str:
    remedy = " (`estimator: tmle` stays inside)" if estimator != "tmle" else ""
    return f"its estimate is outside the outcome's range, about {low:g} to {high:g}{remedy}"


@detail
def cross_check_disagrees(estimator: str, estimate: float, std_error: float) -> str:
    return (
        f"{estimator} gives {as_precise_as(estimate, std_error)} for it, over two standard errors "
        "away"
    )


@detail
def interval_rests_on_truncation(low: float, high: float, std_error: float) -> str:
    return (
        "its interval owes much to truncating the weights; without that it is "
        f"{as_precise_as(low, std_error)} to {as_precise_as(high, std_error)}"
    )


@detail
def one_dominates_variance(share: float, is_cluster: bool) -> str:
    return f"one {'cluster' if is_cluster else 'patient'} makes up {share:.0%} of its variance"


@note
def advice_is_close_call(rule: str, stages: list[str]) -> str:
    return (
        f"At {listing(stages, 4)}, the data do not show which treatment is better for half the "
        f"patients or more. For them, the advice of '{rule}' is a best guess."
    )


@warning(
    headline=(
        "The gains that {findings} predicts did not appear in patients that it was not learned "
        "from, so some of its advice is probably noise."
    ),
    meaning=(
        "At some stages the data do not show which treatment is better for half the patients or "
        "more. That alone is usual in a small study, and gives only the note "
        "`advice-is-close-call`. Here there is also evidence against the rule. In patients that it "
        "was not learned from, its advice at those stages gains nothing clear, and clearly less "
        "than the rule predicts."
    ),
    effect=(
        "The rule has probably fitted noise, so do not read its choices or its `blip` as "
        "differences between patients. Its estimated value comes from held-out patients, and so "
        "is not flattered by this."
    ),
    remedy=(
        "Set the rule's `default: usual()`, so that it advises only where the gain is clear, "
        "or name fewer `tailoring` variables. Otherwise report that its advice at those stages "
        "was not borne out."
    ),
    rank=6,
)
def unclear_blip(findings: Findings, rules: list[str], in_use: list[str]) -> str:
    remedies = {
        "defers": "To advise only where the gain is clear, set the rule's `default: usual()`.",
        "tailoring": "Naming a few `tailoring` variables may help.",
    }
    return _warning(
        "The gains that a rule predicts did not appear in patients that it was not learned from, "
        "so some of its advice is probably noise.",
        findings,
        rules,
        *_untried(remedies, in_use),
    )


@detail
def better_treatment_unclear(stages: list[str]) -> str:
    return (
        f"at {listing(stages, 4)} it is unclear which treatment is better for half the patients or "
        "more"
    )


def _markov_in_doubt(findings: list[Message]) -> str:
    return (
        "The `markov` estimator assumes that a short summary of each patient's past holds all that "
        f"matters, but {listing(findings, 4)}. Under `derive`, make a "
        "summary of what the past leaves behind, such as total(x) or average(x, 12), and list it "
        "as a covariate."
    )


@warning(
    headline=(
        "The method assumes that only a short summary of each patient's past matters, but the data "
        "contradict that, so the estimates are probably biased."
    ),
    meaning=(
        "The main estimator is `markov`, which assumes that the future depends on the past "
        "only through a short state. Either something outside that state still predicts what "
        "happens, or the estimate disagrees with that of SDR, which does not assume this."
    ),
    effect="The estimates are probably biased, and their intervals do not allow for that.",
    remedy=(
        "Under `derive`, summarise the part of the past that matters, such as `total(x)` or "
        "`average(x, 12)`, and list it as a covariate. Or set `estimator: sdr`."
    ),
    is_bias=True,
)
def markov_estimate_biased(findings: list[Message]) -> str:
    return f"{_markov_in_doubt(findings)} Or set `estimator: sdr`."


@warning(
    headline=(
        "A cross-check that uses only a short summary of each patient's past does not suit these "
        "data; the main estimates are not affected."
    ),
    meaning=(
        "The findings are those of `markov-estimate-biased`, but `markov` is only a "
        "cross-check here."
    ),
    effect=(
        "The main estimates do not rest on the Markov assumption. The `markov` rows of "
        "estimators.csv may be biased, and the verdict does not quote them."
    ),
    remedy=(
        "Rely on the main estimates. To use `markov`, summarise the part of the past that "
        "matters under `derive`, and list it as a covariate."
    ),
    rank=5,
)
def markov_cross_check_in_doubt(findings: list[Message]) -> str:
    return (
        "Do not rely on the `markov` cross-check; the main estimates do not rest on it. "
        f"{_markov_in_doubt(findings)}"
    )


@detail
def past_still_predicts(term: str, predicts: str) -> str:
    return f"{term} still predicts {predicts}"


@detail
def markov_differs_from_sdr(regime: str, markov: float, sdr: float, std_error: float) -> str:
    one, other = (as_precise_as(x, std_error) for x in (markov, sdr))
    return f"for '{regime}' it gives {one}, and SDR gives {other}"


@note
def weights_truncated(cap: float, patients: dict[str, int]) -> str:
    """`patients` are counted by regime."""
    counts = (f"{count:,} under '{regime}'" for regime, count in patients.items())
    return f"Patients whose weight was truncated at {significant(cap, 3)}: {listing(counts)}."
