"""What each model sees, in words. `odtr check` shows it before any fit, and the report after."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from odtr.data.design.cohort import Outline
from odtr.data.design.roles import BASELINE, Roles
from odtr.messages.phrases import counted, joined, listing
from odtr.nuisance.pooled.state import State
from odtr.nuisance.window import dropped_by_window
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted, Visible
from odtr.results.table import Contents, Part, Table, TablePart

_MOST_NAMES = 12


@dataclass(frozen=True)
class ModelInput:
    model: str
    sees: str


def model_inputs(
    cohort: Outline, visible: Visible, states: Sequence[State] = ()
) -> list[ModelInput]:
    """At the last decision, which has the longest history. `states` are the pooled fits', once
    made."""
    t = cohort.treated[-1]
    kept = [x for x in dropped_by_window(cohort, t) if x in visible.recalled]
    history = _in_words(cohort, t, [*cohort.stages[t].history, *kept])
    for_weights = for_outcome = history
    if visible.pooled_weights:
        found = [x.term for state in states for x in (*state.added, *state.guiding)]
        for_weights = f"{history}; the first covariates; {_from_tests(found, states)}"
    if visible.pooled_outcomes:
        roles = Roles(cohort)
        now = [x for x in cohort.stages[t].history if roles.of(x, t).lag <= 0]
        found = [x.term for state in states for x in state.added]
        for_outcome = (
            f"{_in_words(cohort, t, now)}; the first covariates; the last treatment; "
            f"{_from_tests(found, states)}"
        )
    rows = [ModelInput("Treatment", "nothing: its probabilities are known")]
    if not all(cohort.randomised):
        rows = [ModelInput("Treatment", for_weights)]
    if any(stage.leaving.censoring for stage in cohort.stages):
        later = any(stage.leaving.since_decision for stage in cohort.stages)
        since = "; what was recorded between the decision and the loss" if later else ""
        rows.append(ModelInput("Censoring", f"{for_weights}; this stage's treatment{since}"))
    rows.append(ModelInput("Outcome", f"{for_outcome}; this stage's treatment"))
    for name, names in visible.tailoring.items():
        rows.append(ModelInput(f"Rule '{name}'", _in_words(cohort, t, names)))
    return rows


def _from_tests(found: Sequence[str], states: Sequence[State]) -> str:
    if not states:
        return "any other summary of the past that a test finds to matter"
    if not found:
        return "no more, as tests found nothing else in the past that matters"
    return f"by a test, in some training sets, {listing(list(dict.fromkeys(found)), _MOST_NAMES)}"


def _in_words(cohort: Outline, t: int, names: list[str]) -> str:
    """Measurements that are seen at the same stages are named together. A wide table's
    columns have names of their own."""
    if cohort.stages[0].time is None:
        return listing(names, 3 * _MOST_NAMES) or "nothing"
    roles = Roles(cohort)
    lags = dict[str, list[int]]()
    for name in names:
        role = roles.of(name, t)
        lags.setdefault(role.stem or "the treatment", []).append(role.lag)
    together = dict[str, list[str]]()
    for stem, own in lags.items():
        together.setdefault(_when(sorted(own), cohort.stages[t].number), []).append(stem)
    return (
        "; ".join(f"{listing(x, _MOST_NAMES)} {when}" for when, x in together.items()) or "nothing"
    )


def _when(lags: list[int], number: int) -> str:
    if lags == [BASELINE] or number == 0:
        return "at baseline"
    earlier = [lag for lag in lags if lag > 0]
    parts = ["now"] if 0 in lags else []
    if earlier == [1]:
        parts.append("at the stage before")
    elif len(earlier) == number:
        parts.append("at every earlier stage")
    elif earlier and earlier[-1] == len(earlier):
        parts.append(f"at the {len(earlier)} stages before")
    elif earlier:
        parts.append(f"at {counted(len(earlier), 'earlier stage')}")
    return joined(parts)


def table(rows: Sequence[ModelInput]) -> Display:
    caption = "What each model sees at the last decision. Earlier ones see the same, up to then."
    return Display(caption, ["Model", "Sees"], [[x.model, x.sees] for x in rows], 2)


def compute(fitted: Fitted) -> list[ModelInput]:
    if fitted.visible is None:
        return []
    return model_inputs(fitted.evidence.cohort.outline, fitted.visible, fitted.states)


def display(f: Findings) -> Display:
    return table(f.rows(MODEL_INPUTS))


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("model_inputs", "learners", display)


MODEL_INPUTS = Table("model_inputs", ModelInput, compute, parts, is_file=False)
