"""The trial that the analysis emulates, filled in from its settings."""

from collections.abc import Iterator

from odtr.estimators.registry import load_estimator
from odtr.messages.phrases import counted, joined, listing
from odtr.report.methods import estimator_title, last_edge
from odtr.report.regime_text import regime_in_words
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP


def protocol(f: Findings) -> Display:
    parts = {
        "Eligibility": _eligibility,
        "Strategies": _strategies,
        "Assignment": _assignment,
        "Time zero": _time_zero,
        "Follow-up": _follow_up,
        "Outcome": _outcome,
        "Estimand": _estimand,
        "Assumptions": _assumptions,
        "Analysis": _analysis,
    }
    trial = _target_trial(f)
    rows = [[name, " ".join(sentences(f)), trial[name]] for name, sentences in parts.items()]
    header = ["Part", "In this analysis", "In the target trial"]
    return Display(
        "The protocol: this analysis, beside the trial that it emulates.", header, rows, 3
    )


def _target_trial(f: Findings) -> dict[str, str]:
    """What a randomised trial of the same strategies would do."""
    once = len(f.cohort.treated) == 1
    return {
        "Eligibility": "The same conditions, checked at enrolment.",
        "Strategies": "The same, with any rule fixed before the trial starts.",
        "Assignment": "Each patient is randomly assigned to one strategy, and knows which.",
        "Time zero": "Randomisation.",
        "Follow-up": "From randomisation until the outcome, loss to follow-up or the same end.",
        "Outcome": "The same.",
        "Estimand": "The effect of assignment."
        if once
        else "The per-protocol effect: that of following each strategy throughout.",
        "Assumptions": "Randomisation removes confounding at the start. Loss to follow-up"
        + ("" if once else " and non-adherence")
        + " must still be explained by what is measured.",
        "Analysis": "A comparison of the arms, adjusted for loss to follow-up"
        + ("." if once else " and non-adherence."),
    }


def _analysis(f: Findings) -> Iterator[str]:
    folds = len(f.cohort.folds)
    yield f"Values are estimated by {estimator_title(f)}, with {folds}-fold cross-fitting."


def conditions_of_entry(f: Findings) -> list[str]:
    """But for being in the data at all."""
    steps = [step for step, _ in f.account.flow] if f.account else []
    steps = [step[0].lower() + step[1:] for step in steps[bool(f.analysis.timeline) :]]
    if not f.analysis.timeline:  # whose steps have these already
        steps += [f"with {x}" for x in (f.analysis.where, f.analysis.cohort) if x]
    return steps


def _eligibility(f: Findings) -> Iterator[str]:
    yield f"The {f.cohort.n:,} patients {'; '.join(conditions_of_entry(f)) or 'in the data'}."
    places = dict[str, list[str]]()
    for t in f.cohort.treated:
        stage = f.cohort.stages[t]
        if condition := f.analysis.stage(stage.number).eligible:
            places.setdefault(condition, []).append(stage.title)
    for condition, titles in places.items():
        where = f" at {listing(titles, 4)}" if len(titles) < len(f.cohort.treated) else ""
        yield f"A decision{where} is faced only where {condition}."


def _strategies(f: Findings) -> Iterator[str]:
    yield from (f"{name}: a rule learned from the data." for name in f.summary.rules)
    yield from (f"{name}: a rule from an earlier study." for name in f.question.frozen)
    yield from (f"{name}: the best of a family of regimes." for name in f.question.families)
    for name in f.analysis.regimes:
        yield f"{name}: {'usual care' if name == f.usual else regime_in_words(f, name)}."
    if any(stage.decisions == "until_started" for stage in f.analysis.stages):
        yield "Once treatment has started, no more decisions are made."


def _assignment(f: Findings) -> Iterator[str]:
    known = f.cohort.randomised
    if any(known):
        yield f"Randomised with known probabilities{'' if all(known) else ' at some stages'}."
    if not all(known):
        before_last = f.analysis.stages[: f.cohort.stages[f.cohort.treated[-1]].number + 1]
        measured = [x for stage in before_last for x in stage.covariates]
        names = dict.fromkeys([*f.analysis.baseline, *measured])
        given = [listing(map(f.variable, names), 25)] if names else []
        if len(known) > 1:
            given.append("earlier treatments")
        conditions = f" given {', and '.join(given)}" if given else ""
        when = ", as known at each decision" if len(known) > 1 else ""
        yield f"Taken to be as good as random{conditions}{when}."


def _time_zero(f: Findings) -> Iterator[str]:
    line, first = f.analysis.timeline, f.cohort.stages[0].title
    if line and f.account:
        has_dates = f.account.unit == "day" and f.analysis.time != "day"
        origin = line.origin or ("first record" if has_dates else None)
        if any(step == f"With a record of {origin}" for step, _ in f.account.flow):
            origin = f"first record of {f.variable(origin or '')}"
        yield (
            f"Each patient's {f.variable(origin)}."
            if origin
            else f"{f.account.unit.capitalize()} 0."
        )
        if f.account.edges[0] > 0:
            yield f"The first decision is at {first}."
    else:
        yield f"The start of {first}."


def _follow_up(f: Findings) -> Iterator[str]:
    flow = f.rows(FOLLOW_UP)
    decisions = len(f.cohort.treated)
    until = f", up to {f.account.unit} {last_edge(f):g}" if f.account and f.account.edges else ""
    yield f"{counted(len(flow), 'stage')}{until}, and {counted(decisions, 'decision')}."
    if f.account and f.account.edges and last_edge(f) > f.account.edges[-1]:
        yield "Nobody was followed to the end of the last stage, so it stops where follow-up does."
    if (line := f.analysis.timeline) and len(line.ends) > 1:
        yield f"It ends at the earliest of {joined(line.ends)}."
    lost = f.count(sum(row.censored for row in flow))
    yield f"Censored: {counted(lost, 'patient') if lost else 'nobody'}."
    if line and f.cohort.outcome_kind == "event":
        yield "Some who are lost within a stage are drawn by lot to count as completing it."


def _outcome(f: Findings) -> Iterator[str]:
    line = f.analysis.timeline
    event = f" ({line.event})" if line and line.event and not f.wording.outcome else ""
    yield f"The {f.measure}{event}; {f.better}."
    if count := f.count(sum(f.cohort.competing_events)):
        yield f"The {count:,} who have a competing event first {_after_competing(f)}."


def _after_competing(f: Findings) -> str:
    if f.cohort.outcome_kind == "event":
        return "cannot have the event"
    value = f.analysis.if_competing or 0
    if not any(stage.results.reward for stage in f.cohort.stages):
        return f"count as {value:g}"
    return "keep their rewards until then" + (f", plus {value:g}" if value else "")


def _estimand(f: Findings) -> Iterator[str]:
    versus = f", and its difference from {f.regime(x)}" if (x := f.question.reference) else ""
    yield f"That outcome if everyone followed each strategy and nobody were censored{versus}."


def _window(f: Findings) -> Iterator[str]:
    """What confounding the models can adjust for, if that is not all of the recorded past."""
    window = f.analysis.history
    if f.question.pooled:
        yield "Each is in the summary of the past that the pooled models see."
    elif window is not None and window < f.cohort.stages[-1].number:
        yield (
            f"As `history` is {window}, each is in the baseline, the latest treatment, or the "
            f"current stage and up to {window} before it, unless a test found an older one."
        )


def _assumptions(f: Findings) -> Iterator[str]:
    causes = [] if all(f.cohort.randomised) else ["treatment"]
    if any(stage.leaving.censoring for stage in f.cohort.stages):
        causes.append("censoring")
    if causes:
        yield (
            "No unmeasured confounding: every common cause of the outcome and "
            f"{' or '.join(causes)} is recorded."
        )
        yield from _window(f)
    yield "Positivity: every kind of patient could follow each strategy."
    yield "Consistency: a treatment means the same for all."
    if assumes := load_estimator(f.analysis.estimator).assumes:
        yield f"The estimator also assumes that {assumes}."
    if f.account and f.account.unseen:
        yield "Within a treatment, late entry and gaps are unrelated to prognosis and tailoring."
    if f.cohort.incomplete:
        yield (
            "Missing covariates are missing at random."
            if f.analysis.imputations
            else "A missing covariate was unknown to the clinician too."
        )
