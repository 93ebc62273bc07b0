"""Checks between the keys of an analysis that need no data."""

from collections import Counter
from collections.abc import Iterator

from odtr.messages.phrases import suggest
from odtr.spec import limits
from odtr.spec.derived import sources
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, Rule
from odtr.spec.timeline_keys import timeline_problems


def design_problems(analysis: Analysis) -> Iterator[str]:
    """Problems that leave the data's layout undefined."""
    stages = analysis.stages
    long = bool(analysis.time or analysis.timeline)
    if analysis.time and not analysis.id:
        yield "`time` marks a long table, which also needs `id`. Name the patient column."
    if long and len(stages) > 1:
        yield "with `time` or `timeline`, declare the stage once; it is repeated at every time."
    if not any(stage.treatment for stage in stages):
        yield "no stage has a `treatment`. Name the treatment column of at least one."
    yield from _outcome_problems(analysis)
    yield from timeline_problems(analysis)
    for name, text in analysis.derive.items():
        if name in sources([], analysis.derive, text):
            yield f"under `derive`, '{name}' is made from itself. Give the new column a new name."
    for number, stage in enumerate(stages, 1):
        if stage.observed and stage.censored:
            yield f"stage {number} has both `observed` and `censored`. Keep one."
        if (stage.continuous or stage.bins) and len(stage.parts) != 1:
            yield f"`continuous` and `bins` need one `treatment` column. Correct stage {number}."
        if stage.bins and stage.bins != sorted(set(stage.bins)):
            yield f"the `bins` of stage {number} must rise. Give each band's lowest dose, in order."
        if stage.is_dose and (stage.levels or stage.probabilities):
            yield (
                f"a continuous dose has no `levels` or `probabilities`. Remove them from stage "
                f"{number}."
            )
        if stage.is_dose and (analysis.learned or analysis.modifiers):
            yield (
                "rules and `modifiers` compare levels of a treatment, which a continuous dose does "
                "not have. Give `bins` to make bands of it, or use `rule: none` and no `modifiers`."
            )
        long_only = {
            "carry": stage.carry,
            "decisions": stage.decisions not in ("every", "until_started"),
        }
        for key in (key for key, given in long_only.items() if given and not long):
            yield f"this `{key}` needs a long table, with `time`. Remove it from stage {number}."
    if long and analysis.horizon and not is_number(analysis.horizon):
        yield f"`horizon` is '{analysis.horizon}'. Give the last time, as a number."
    if isinstance(analysis.folds, int) and not 2 <= analysis.folds <= 100:
        yield f"`folds` is {analysis.folds}. Give a number from 2 to 100, or a column's name."
    if len(analysis.columns()) > limits.COLUMNS:
        yield f"more than {limits.COLUMNS:,} columns are named. Use fewer covariates."


def _outcome_problems(analysis: Analysis) -> Iterator[str]:
    stages, timeline = analysis.stages, analysis.timeline
    competing = any(stage.competing for stage in stages) or timeline and timeline.competing
    rewarded = any(stage.reward for stage in stages)
    if any(stage.event for stage in stages) or timeline and timeline.event:
        if analysis.outcome:
            yield "both `outcome` and `event` are given. With events, remove `outcome`."
        if rewarded or analysis.if_competing is not None:
            yield (
                "`reward` and `if_competing` are for an outcome that is not an event. Remove them, "
                "or if the event only ends follow-up, name it under `competing`."
            )
        if not (stages[-1].event or timeline):
            yield "the last stage has no `event`. Give it one, or remove that stage."
    elif not (analysis.outcome or rewarded):
        yield "there is no outcome. Give `outcome`, or an `event` or `reward` in the stages."
    elif competing and analysis.outcome and analysis.if_competing is None:
        yield (
            "`competing` needs an event outcome, or `if_competing`: the outcome of a patient who "
            "has the competing event first. Add one of them."
        )
    elif analysis.if_competing is not None and not competing:
        yield "`if_competing` needs `competing`, the column of that event. Add it."


def key_problems(analysis: Analysis) -> Iterator[str]:
    """Problems that do not stand in the way of checking the data."""
    yield from _role_problems(analysis)
    for number, stage in enumerate(analysis.stages, 1):
        for key in ("levels", "tailoring", "eligible", "probabilities"):
            if getattr(stage, key) is not None and not stage.treatment:
                yield f"stage {number} has `{key}` but no `treatment`. Add one, or remove `{key}`."
    labels = Counter(stage.label or str(k) for k, stage in enumerate(analysis.stages, 1))
    for label in (label for label, count in labels.items() if count > 1):
        yield f"two stages have the label '{label}'. Give each its own."
    taken = Counter(
        [*analysis.regimes, *analysis.learned, *(f"{r}_full" for r in analysis.learned)]
    )
    if not (analysis.learned or analysis.regimes):
        yield "no rule is learned, and there is nothing to evaluate. Add some `regimes`."
    if isinstance(analysis.rule, Rule) and "learned" in analysis.rules:
        taken["learned"] += 1
    for name in (name for name, count in taken.items() if count > 1):
        yield f"the name '{name}' belongs to a learned rule. Rename the regime or rule."
    names = [*analysis.regimes, *analysis.learned]
    if analysis.reference and analysis.reference not in names:
        hint = suggest(analysis.reference, names) or f" Choose from {', '.join(names)}."
        yield f"`reference` is '{analysis.reference}', which is not a regime.{hint}"
    if isinstance(analysis.folds, str) and analysis.repeats > 1:
        yield "`repeats` draws new folds, but `folds` names a column. Remove one of them."


def _role_problems(analysis: Analysis) -> Iterator[str]:
    covariates = analysis.baseline + [c for stage in analysis.stages for c in stage.covariates]
    roles = [(name, "a covariate") for name in covariates]
    outcome = (
        None
        if analysis.timeline and analysis.outcome in analysis.stages[0].covariates
        else analysis.outcome
    )
    roles += [(outcome or "", "the outcome"), (analysis.id or "", "the id")]
    for stage in analysis.stages:
        roles += [(name, "a treatment") for name in stage.parts]
        roles += [(stage.event or "", "an event outcome"), (stage.reward or "", "`reward`")]
        roles += [(stage.censored or "", "`censored`")]
        roles += [(stage.observed or "", "`observed`"), (stage.competing or "", "`competing`")]
    seen: dict[str, str] = {}
    for name, role in roles:
        if name and name in seen:
            yield (
                f"column '{name}' is listed as {seen[name]} and again as {role}. "
                "List it once, at the point when it becomes known."
            )
        seen.setdefault(name, role)
    listed = {"categorical": analysis.categorical, "known_gaps": analysis.known_gaps}
    for key, name in ((key, name) for key, names in listed.items() for name in names):
        if name not in sources(covariates, analysis.derive):
            hint = suggest(name, covariates) or " List it as a covariate too, or remove it."
            yield f"`{key}` names '{name}', which is not a covariate.{hint}"
