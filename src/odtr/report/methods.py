"""The methods paragraph, written from the settings that were used."""

from collections.abc import Iterator

from odtr.data.history.timeline_keys import stage_edges
from odtr.estimators.registry import load_estimator
from odtr.inference.scores import NO_CAP
from odtr.messages.phrases import counted, joined, significant
from odtr.report.measurements import carried_for, stand_ins
from odtr.report.regime_text import regime_in_words
from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP
from odtr.results.learners import LEARNERS
from odtr.results.risk_curves import RISK_CURVES
from odtr.results.tipping_points import TIPPING_POINTS
from odtr.results.what_ran import WHAT_RAN
from odtr.rules.methods.registry import METHODS
from odtr.spec.model import POOLED_WINDOW, Learner


def methods_paragraph(findings: Findings) -> str:
    return " ".join(
        [*_design(findings), *_fitting(findings), *_further(findings), *_inference(findings)]
    )


def estimator_title(findings: Findings) -> str:
    """Pooled outcome models regress Q on Q, which makes `sdr` the same as `aipw`."""
    name = findings.analysis.estimator
    return load_estimator("aipw" if name == "sdr" and findings.question.pooled else name).title


def last_edge(findings: Findings) -> float:
    """The end of the last stage as it was planned. If that stage was cut short at the longest
    follow-up, its own end is one patient's time."""
    assert findings.account
    edges = findings.account.edges
    if not findings.analysis.timeline:
        return edges[-1]
    return float(stage_edges(findings.analysis, edges[-1])[len(edges) - 1])


def _library(learners: list[Learner]) -> str:
    how = "a stack" if any(x.name == "stack" for x in learners) else "the best"
    names = [
        x.name + (f" ({', '.join(f'{k} {v}' for k, v in x.params.items())})" if x.params else "")
        for x in learners
        if x.name != "stack"
    ]
    return names[0] if len(names) == 1 else f"{how} of {', '.join(names[:-1])} and {names[-1]}"


def _models(findings: Findings, model: str, learners: list[Learner]) -> str:
    """The learners that were asked for, unless they could not be fitted."""
    plain_means = findings.rows(WHAT_RAN)[0].plain_means
    if model not in plain_means:
        return _library(learners)
    if plain_means[model]:
        return f"a plain mean, with no covariates, as {_library(learners)} could not be fitted"
    return f"{_library(learners)}, or a plain mean where that could not be fitted"


def _design(findings: Findings) -> Iterator[str]:
    analysis = findings.analysis
    cohort = findings.cohort
    count = len(findings.rows(FOLLOW_UP))
    yield (
        f"We analysed {cohort.n:,} patients over {counted(count, 'stage')}, to "
        f"{analysis.goal} the {findings.measure}."
    )
    if analysis.timeline and findings.account:
        more = ", …" if count > 2 else ""
        edges = [*findings.account.edges[:-1], last_edge(findings)]
        starts = ", ".join(f"{x:g}" for x in edges[:3])
        yield (
            f"Stages were built from the records, with edges at {starts}{more}. "
            "Each had the treatment in force at its start, and the last covariates recorded by the "
            "time that treatment was chosen."
        )
    for name, rule in analysis.learned.items():
        blip = _library(rule.learners or analysis.learners.blip)
        method = METHODS[rule.method]
        how = f", with {blip} for the blip" if method.takes_learners else ""
        given = {
            "budget": rule.budget,
            "min_benefit": rule.min_benefit,
            "min_probability": rule.min_probability,
        }
        limits = [f"{key} {value:g}" for key, value in given.items() if value]
        if rule.forbid:
            limits.append("hard limits")
        if rule.defers:
            limits.append("the clinician's own choice unless the gain is clear")
        under = f", under {', '.join(limits)}" if limits else ""
        if method.is_joint(shared=rule.shared):
            way = f"over all stages together, by {method.title}"
        else:
            way = f"from the last stage backward by {method.title}"
        same = ", as one rule for all stages" if rule.shared else ""
        yield f"The rule '{name}' was learned {way}{how}{same}{under}."
    for name in analysis.regimes:
        yield f"The regime '{name}' {regime_in_words(findings, name)}."
    window = POOLED_WINDOW if analysis.history is None else analysis.history
    if findings.question.pooled:
        yield (
            "The treatment, censoring and outcome models were each pooled over the stages, with "
            "time as a covariate. They saw a state of the baseline, the first and current "
            "covariates, the last treatment and any summary of the past that predicted what "
            "followed; those of treatment and censoring also saw up to "
            f"{counted(window, 'earlier stage')}."
        )
    elif analysis.outcome and any("pooled" in row.model for row in findings.rows(LEARNERS)):
        yield (
            "Any treatment and censoring models were pooled over the stages, with time as a "
            f"covariate. They saw up to {counted(window, 'earlier stage')}, and any summary of the "
            "past that predicted them. The outcome was regressed stage by stage."
        )
    elif analysis.history is not None:
        yield (
            "Each model saw the baseline, the latest treatment, its own stage and up to "
            f"{counted(analysis.history, 'earlier stage')}, and any older values that a test found "
            "to be confounders."
        )


def _fitting(findings: Findings) -> Iterator[str]:
    analysis, cohort, learners = findings.analysis, findings.cohort, findings.analysis.learners
    known = cohort.randomised
    fitted = f"estimated by {_models(findings, 'propensity', learners.propensity)}"
    yield (
        "Treatment probabilities were "
        f"{'known' if all(known) else f'known or {fitted}' if any(known) else fitted}."
    )
    if any(stage.decision.is_dose for stage in cohort.stages):
        yield "For a shift of the dose, those learners told shifted doses from observed ones."
    if any(stage.leaving.censoring for stage in cohort.stages):
        models = _models(findings, "censoring", learners.censoring or learners.propensity)
        yield f"Censoring was modelled by {models}."
    yield (
        f"Outcome regressions used {_models(findings, 'outcome', learners.outcome)}. "
        f"Learners were tuned and chosen by {learners.inner_folds}-fold cross-validation inside "
        "each training set."
    )
    yield from stand_ins(findings)
    if analysis.stages[0].covariates and (age := carried_for(findings)):
        yield f"A repeated measurement that was not made at a stage takes its last value, {age}."
    if analysis.records and analysis.baseline:
        yield "A baseline value is the last one recorded by the first decision, however old it is."
    if cohort.incomplete and analysis.imputations:
        yield (
            f"For these models, missing covariates were imputed {analysis.imputations} times by "
            "chained equations, and the results pooled by Rubin's rules."
        )
    elif cohort.incomplete:
        which = "Values that were still missing" if carried_for(findings) else "Missing covariates"
        yield f"{which} took the training median or commonest level, with an indicator."


def _further(findings: Findings) -> Iterator[str]:
    analysis = findings.analysis
    for name in analysis.frozen:
        yield f"The rule '{name}' came from an earlier study, and was evaluated as it stood."
    for name in analysis.families:
        yield (
            f"The best member of the family '{name}' was chosen in each training set, and "
            "evaluated in the held-out fold."
        )
    if place := analysis.validate_by:
        yield (
            f"For validation, each rule was learned without each {place} in turn and evaluated "
            f"there, with models that were cross-fitted over all patients and adjusted for {place}."
        )
    if analysis.outcomes:
        yield f"The same regimes and rules were evaluated on {joined(list(analysis.outcomes))}."
    if findings.rows(TIPPING_POINTS):
        yield (
            "Sensitivity to unmeasured confounding was assessed with a confounding function "
            "(Robins, 1999; Brumback and others, 2004)."
        )


def _inference(findings: Findings) -> Iterator[str]:
    analysis, cohort, cap = findings.analysis, findings.cohort, findings.question.cap
    repeats = f", repeated over {analysis.repeats} splits" if analysis.repeats > 1 else ""
    yield (
        f"Values were estimated by {estimator_title(findings)} with "
        f"{len(cohort.folds)}-fold cross-fitting{repeats}."
    )
    if analysis.learned:
        yield "No learned rule was evaluated on patients that it was learned from."
    truncated = f"truncated at {significant(cap, 3)}" if cap < NO_CAP else "not truncated"
    yield f"Products of inverse probability weights were {truncated}."
    if findings.rows(RISK_CURVES) and not findings.question.pooled:
        yield (
            f"Risks at earlier stages used {_library(analysis.learners.curves)} for the "
            "outcome regressions."
        )
    if analysis.weights:
        yield f"Fits and estimates were weighted by '{analysis.weights}'."
    if findings.account and findings.account.unseen:
        yield (
            "Events were weighted for left truncation and gaps in observation, as in the "
            "Kaplan–Meier estimator with delayed entry, and those weights were taken as known."
        )
    clusters = (
        f", allowing for {cohort.clusters:,} clusters of '{analysis.cluster}'"
        if cohort.clusters
        else ""
    )
    yield (
        f"The {findings.level} intervals come from the influence function{clusters}; those of "
        "ratios, from its log."
    )
    yield from _other_intervals(findings)
    yield (
        "A causal reading assumes consistency, positivity, and no unmeasured confounding of "
        "treatment or censoring."
    )
    if assumes := load_estimator(analysis.estimator).assumes:
        yield f"The estimator also assumes that {assumes}."
    versions = ", ".join(f"{name} {number}" for name, number in findings.about.versions.items())
    yield (
        f"Software: {versions}. Seed: {analysis.seed}. Data checksum: {findings.about.checksum}."
    )


def _other_intervals(findings: Findings) -> Iterator[str]:
    (ran,) = findings.rows(WHAT_RAN)

    def named(regimes: list[str]) -> str:
        is_all = len(regimes) == len(findings.regimes) > 1
        return "every regime" if is_all else joined([findings.regime(x) for x in regimes])

    if ran.exact_limits:
        yield (
            f"But the risk under {named(ran.exact_limits)} rests on few events, and so has Clopper "
            "and Pearson's limits at its effective sample size, from which the intervals of its "
            "contrasts were built."
        )
    if ran.jackknife:
        yield (
            f"As few clusters carry the estimate for {named(ran.jackknife)}, its variance comes "
            "from the jackknife over clusters."
        )
    if findings.cohort.clusters:
        yield "The intervals use Student's t."
    if ran.variance_floor:
        yield (
            f"The variance for {named(ran.variance_floor)} was taken to be at least what the "
            "weights imply if the followers' residuals vary as everyone's do."
        )
    if findings.analysis.learned and findings.analysis.estimator != "online":
        yield "A learned rule's variance has a further term for its close calls."
