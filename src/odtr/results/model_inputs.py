"""What each model sees, in words. `odtr check` shows it before any fit, and the report after."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from odtr.data.design.cohort import Outline, Stage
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
    """Each at the last stage that has it, where the history is longest. `states` are the pooled
    fits', once made."""
    stages, t = cohort.stages, cohort.treated[-1]
    whole = [s for s, stage in enumerate(stages) if not stage.is_dropout]  # by the stage's number
    rows = [ModelInput("Treatment", "nothing: its probabilities are known")]
    if not all(cohort.randomised):
        rows = [ModelInput("Treatment", _for_weights(cohort, t, visible, states))]
    if losses := [stage.number for stage in stages if stage.leaving.censoring]:
        s = max(t, whole[losses[-1]])
        sees = _for_weights(cohort, s, visible, states) + _own_treatment(stages[s])
        if any(stage.leaving.since_decision for stage in stages):
            sees += "; what was recorded between the decision and the loss"
        rows.append(ModelInput("Censoring", sees))
    sees = _for_outcome(cohort, whole[-1], visible, states) + _own_treatment(stages[whole[-1]])
    rows.append(ModelInput("Outcome", sees))
    for name, names in visible.tailoring.items():
        rows.append(ModelInput(f"Rule '{name}'", _in_words(cohort, t, names)))
    return rows


def _history(cohort: Outline, t: int, visible: Visible) -> str:
    kept = [x for x in dropped_by_window(cohort, t) if x in visible.recalled]
    return _in_words(cohort, t, [*cohort.stages[t].history, *kept])


def _for_weights(cohort: Outline, t: int, visible: Visible, states: Sequence[State]) -> str:
    history = _history(cohort, t, visible)
    if not visible.pooled_weights:
        return history
    found = [x.term for state in states for x in (*state.added, *state.guiding)]
    return f"{history}; the first covariates; {_from_tests(found, states)}"


def _for_outcome(cohort: Outline, t: int, visible: Visible, states: Sequence[State]) -> str:
    if not visible.pooled_outcomes:
        return _history(cohort, t, visible)
    stage, roles = cohort.stages[t], Roles(cohort)
    now = [x for x in stage.history if roles.of(x, t).lag <= 0]
    if stage.carryover.earlier_dose:
        now.append(stage.variable(stage.carryover.earlier_dose))
    found = [x.term for state in states for x in state.added]
    return (
        f"{_in_words(cohort, t, now)}; the first covariates; the last treatment; "
        f"{_from_tests(found, states)}"
    )


def _own_treatment(stage: Stage) -> str:
    """At a stage without a decision, any treatment is among the covariates."""
    if stage.decision.given_otherwise:
        return "; this stage's treatment, also of those who face no decision"
    return "; this stage's treatment" if stage.treatment else ""


def _from_tests(found: Sequence[str], states: Sequence[State]) -> str:
    if not states:
        return "any other summary of the past that a test finds to matter"
    if not found:
        return "no more, as tests found nothing else in the past that matters"
    return f"by a test, in some training sets, {listing(list(dict.fromkeys(found)), _MOST_NAMES)}"


def _in_words(cohort: Outline, t: int, names: list[str]) -> str:
    """Measurements that are seen at the same stages are named together. A wide table's
    columns have names of their own."""
    names = [x for x in names if x != cohort.stages[t].decision.given_otherwise]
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
    elif earlier == [number]:
        parts.append("at the first stage")
    elif earlier and earlier[-1] == len(earlier):
        parts.append(f"at the {len(earlier)} stages before")
    elif earlier:
        parts.append(f"at {counted(len(earlier), 'earlier stage')}")
    return joined(parts)


def table(rows: Sequence[ModelInput]) -> Display:
    caption = (
        "What each model sees at its last stage. At earlier ones it sees the same, up to then."
    )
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
