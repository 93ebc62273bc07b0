"""The trial that the analysis emulates, filled in from its settings."""

from collections.abc import Iterator

from odtr.errors import counted, joined, listing
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP
from odtr.spec.model import entry_text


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
    }
    rows = [[name, " ".join(sentences(f))] for name, sentences in parts.items()]
    return Display("The protocol of the emulated trial.", ["Part", "In this analysis"], rows, 2)


def _eligibility(f: Findings) -> Iterator[str]:
    steps = [step[0].lower() + step[1:] for step, _ in f.account.flow] if f.account else []
    conditions = [f"with {x}" for x in (f.analysis.where, f.analysis.cohort) if x]
    steps = steps or conditions or ["in the data"]
    yield f"The {f.cohort.n:,} patients {'; '.join(steps)}."
    for condition in dict.fromkeys(x.eligible for x in f.analysis.stages if x.eligible):
        yield f"A decision is faced only where {condition}."


def _strategies(f: Findings) -> Iterator[str]:
    yield from (f"{name}: a rule learned from the data." for name in f.summary.rules)
    for name, entries in f.analysis.regimes.items():
        said = (f.treatment(x) for x in map(entry_text, entries))
        yield f"{name}: {'usual care' if name == f.usual else listing(said, 6)}."
    if any(stage.decisions == "until_started" for stage in f.analysis.stages):
        yield "Once treatment has started, no more decisions are made."


def _assignment(f: Findings) -> Iterator[str]:
    known = [stage.randomised for stage in f.cohort.stages if stage.treatment]
    if any(known):
        yield f"Randomised with known probabilities{'' if all(known) else ' at some stages'}."
    if not all(known):
        names = dict.fromkeys(
            [*f.analysis.baseline, *(x for s in f.analysis.stages for x in s.covariates)]
        )
        given = [listing(map(f.variable, names), 25)] if names else []
        if len(known) > 1:
            given.append("earlier treatments")
        conditions = f" given {', and '.join(given)}" if given else ""
        yield f"Taken to be as good as random{conditions}."


def _time_zero(f: Findings) -> Iterator[str]:
    line, first = f.analysis.timeline, f.cohort.stages[0].title
    if line and f.account:
        origin = line.origin or (
            "first record" if f.account.unit == "day" != f.analysis.time else None
        )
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
    until = (
        f", up to {f.account.unit} {f.account.edges[-1]:g}" if f.account and f.account.edges else ""
    )
    yield f"{counted(len(flow), 'stage')}{until}, and {counted(decisions, 'decision')}."
    if (line := f.analysis.timeline) and len(line.ends) > 1:
        yield f"It ends at the earliest of {joined(line.ends)}."
    lost = sum(row.censored for row in flow)
    yield f"Censored on the way: {lost:,} patients." if lost else "Nobody is lost."


def _outcome(f: Findings) -> Iterator[str]:
    line = f.analysis.timeline
    event = f" ({line.event})" if line and line.event and not f.wording.outcome else ""
    yield f"The {f.measure}{event}; {f.better}."
    if count := sum(f.cohort.competing_events):
        then = (
            "cannot have the event"
            if f.cohort.outcome_kind == "event"
            else f"count as {f.analysis.if_competing or 0:g}"
        )
        yield f"The {count:,} who have a competing event first {then}."


def _estimand(f: Findings) -> Iterator[str]:
    versus = f", and its difference from {f.regime(x)}" if (x := f.question.reference) else ""
    yield f"That outcome if everyone followed each strategy and nobody were lost{versus}."


def _assumptions(f: Findings) -> Iterator[str]:
    known = all(stage.randomised for stage in f.cohort.stages if stage.treatment)
    causes = [] if known else ["treatment"]
    if any(stage.censoring for stage in f.cohort.stages):
        causes.append("being lost")
    if causes:
        yield f"No unmeasured common cause of the outcome and {' or '.join(causes)}."
    yield (
        "Every kind of patient could follow each strategy, and a treatment means the same for all."
    )
    if f.cohort.incomplete:
        yield (
            "Missing covariates are missing at random."
            if f.analysis.imputations
            else "A missing covariate was unknown to the clinician too."
        )
