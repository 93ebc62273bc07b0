"""Checks between the keys of an analysis that need no data."""

from collections import Counter
from collections.abc import Iterator

from odtr.analysis import limits
from odtr.analysis.labels import is_number
from odtr.analysis.model import Analysis
from odtr.errors import suggest


def design_problems(analysis: Analysis) -> Iterator[str]:
    """Problems that leave the data's layout undefined."""
    stages = analysis.stages
    if analysis.time and not analysis.id:
        yield "`time` marks a long table, which also needs `id`. Name the patient column."
    if analysis.time and len(stages) > 1:
        yield "with `time`, declare the stage once; it is repeated at every time."
    if not any(stage.treatment for stage in stages):
        yield "no stage has a `treatment`. Name the treatment column of at least one."
    if any(stage.event for stage in stages):
        if analysis.outcome:
            yield "both `outcome` and `event` are given. With events, remove `outcome`."
        if not stages[-1].event:
            yield "the last stage has no `event`. Give it one, or remove that stage."
    elif not analysis.outcome:
        yield "there is no outcome. Give `outcome`, or an `event` in the stages."
    elif any(stage.competing for stage in stages):
        yield "`competing` needs an event outcome. Give the stages an `event`, or remove it."
    for number, stage in enumerate(stages, 1):
        if stage.observed and stage.censored:
            yield f"stage {number} has both `observed` and `censored`. Keep one."
        long_only = {
            "carry": stage.carry,
            "decisions": stage.decisions not in ("every", "until_started"),
        }
        for key in (key for key, given in long_only.items() if given and not analysis.time):
            yield f"this `{key}` needs a long table, with `time`. Remove it from stage {number}."
    if analysis.time and analysis.horizon and not is_number(analysis.horizon):
        yield f"`horizon` is '{analysis.horizon}'. Give the last time, as a number."
    if isinstance(analysis.folds, int) and not 2 <= analysis.folds <= 100:
        yield f"`folds` is {analysis.folds}. Give a number from 2 to 100, or a column's name."
    if len(analysis.columns()) > limits.COLUMNS:
        yield f"more than {limits.COLUMNS:,} columns are named. Use fewer covariates."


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
    if analysis.rule and "learned" in analysis.rules:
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
    roles += [(analysis.outcome or "", "the outcome"), (analysis.id or "", "the id")]
    for stage in analysis.stages:
        roles += [(stage.treatment or "", "a treatment"), (stage.event or "", "an event outcome")]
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
        if name not in covariates:
            hint = suggest(name, covariates) or " List it as a covariate too, or remove it."
            yield f"`{key}` names '{name}', which is not a covariate.{hint}"
