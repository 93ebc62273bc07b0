"""Open and check the child analyses: each scenario, each other outcome, and the validation."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Json
from odtr.data.design.cohort import Cohort, Exit
from odtr.data.preparation import preparation_settings, staging_settings
from odtr.errors import InputError
from odtr.estimators.validation import Places
from odtr.files import digest
from odtr.intake import Intake, is_frame
from odtr.messages import further as say
from odtr.messages.events import status_counts_at_end
from odtr.messages.message import Message
from odtr.messages.statuses import event_and_competing
from odtr.pipeline.checking import Checked
from odtr.pipeline.children import ChildGraph, Kind, whole_study
from odtr.pipeline.graph import Graph
from odtr.pipeline.task import Task
from odtr.results.summary import Results
from odtr.spec import limits
from odtr.spec.children import as_child, for_outcome, for_validation
from odtr.spec.further import CHILD_KEYS
from odtr.spec.loading import merged
from odtr.storage.codec import encode


@dataclass(frozen=True)
class Child:
    kind: Kind
    name: str
    intake: Intake

    @property
    def place(self) -> Message:
        """Where its messages say that they are from."""
        words = {"scenario": say.in_scenario, "outcome": say.in_outcome}
        return words.get(self.kind, say.in_validation)(self.name)


def open_children(main: Intake) -> list[Child]:
    """The main analysis's own keys must be sound."""
    analysis, found = main.analysis, []
    for name, keys in analysis.scenarios.items():
        try:
            found.append(Child("scenario", name, _scenario(main, name, keys)))
        except InputError as error:
            raise error.at(say.in_scenario(name)) from None
    for name, outcome in analysis.outcomes.items():
        other = main.of(for_outcome(analysis, outcome))
        other.frozen = {}  # it takes these from the main analysis, as they read its rewards
        found.append(Child("outcome", name, other))
    if column := analysis.validate_by:
        found.append(Child("validation", column, main.of(for_validation(analysis))))
    return found


def _scenario(main: Intake, name: str, changes: Json) -> Intake:
    """Exactly what the analysis would be if its file had these keys."""
    try:
        json.dumps(changes)
    except TypeError:
        raise InputError(say.scenario_not_plain(name)) from None
    raw, file, frame = main.opened
    raw = {key: value for key, value in raw.items() if key not in CHILD_KEYS}
    raw["recorded"] = as_child(main.analysis).recorded  # without the other outcomes' columns
    changes = dict(changes)
    if isinstance(changes.get("stages"), dict) and len(main.analysis.stages) == 1:
        (raw["stages"],) = _listed(raw["stages"])  # one stage may be written with a list or without
    if "records" in changes:
        tables = [x["data"] for x in _listed(raw.get("records") or [])]
        changes["records"] = [
            {"data": tables[k]} | entry if k < len(tables) and isinstance(entry, dict) else entry
            for k, entry in enumerate(_listed(changes["records"]))
        ]
    intake = Intake.open(merged(raw, changes), file, None if "data" in changes else frame)
    if main.recipe and intake.recipe == main.recipe:
        intake.study = main.study
    return intake.of(as_child(intake.analysis))


def _listed(entries: Json | list[Json]) -> list[Json]:
    return entries if isinstance(entries, list) else [entries]


def check_children(
    main: Checked, children: list[Child], check: Callable[[Intake], Checked]
) -> list[Checked]:
    """Raise one `InputError` with the problems of all. What the main analysis should say about its
    children joins its notes."""
    found, problems = [], list[Message]()
    for child in children:
        try:
            checked = check(child.intake)
            refusals = [] if child.kind == "scenario" else list(_mismatches(main, child, checked))
        except InputError as error:
            refusals = error.refusals
        problems += [x.at(child.place) for x in refusals]
        if not refusals:
            found.append(_without_expected_notes(checked) if child.kind == "outcome" else checked)
    if problems:
        raise InputError(*problems)
    if main.cohort.outline.outcome_kind == "event":
        outcomes = main.analysis.outcomes.items()
        for how, note in (
            ("competes", say.main_event_competes),
            ("continues", say.main_event_continues),
        ):
            if names := [name for name, keys in outcomes if keys.main_event == how]:
                main.binding.notes.append(note(names))
    return found


def _without_expected_notes(checked: Checked) -> Checked:
    """A side effect and the main event may well fall in one stage."""
    outline = checked.cohort.outline
    notes = [x for x in outline.notes if not x.is_a(event_and_competing)]
    return replace(checked, cohort=Cohort(replace(outline, notes=notes), checked.cohort.columns))


def _mismatches(main: Checked, child: Child, checked: Checked) -> Iterator[Message]:
    """The main analysis's rules are judged in the same folds, and so on the same patients."""
    ours, theirs = checked.cohort, main.cohort
    decisions = [[x.stages[t].number for t in x.treated] for x in (ours, theirs)]
    is_longer = ours.stages[-1].number > theirs.stages[-1].number
    if not np.array_equal(ours.ids, theirs.ids) or decisions[0] != decisions[1] or is_longer:
        yield say.child_has_other_patients(ours.n, theirs.n)
    elif child.kind == "validation":
        yield from _place_problems(ours, child.name)
    else:
        yield from _undated(main, checked)
        for t, own in zip(ours.treated, theirs.treated):
            lacking = [x for x in theirs.stages[own].levels if x not in ours.stages[t].levels]
            if lacking and main.binding.rules:
                yield say.child_lacks_treatment(lacking[0], ours.stages[t].title)
        had_event = (theirs.exits == Exit.EVENT) & (
            theirs.columns["last"] < theirs.stages[-1].number
        )
        goes_on = ours.columns["last"] > theirs.columns["last"]
        continues = main.analysis.outcomes[child.name].main_event == "continues"
        if continues and had_event.any() and not (had_event & goes_on).any():
            yield say.nobody_followed_after_main_event()


def _undated(main: Checked, child: Checked) -> Iterator[Message]:
    """A status counts at a patient's `end`. That dates the main events, and seldom another."""

    def counted_at_end(checked: Checked, keys: tuple[str, ...]) -> list[str]:
        notes = (x for x in checked.cohort.outline.notes if x.is_a(status_counts_at_end))
        return [name for x in notes if x.fields["key"] in keys for name in x.fields["columns"]]

    known = counted_at_end(main, ("event", "competing"))
    columns = [x for x in counted_at_end(child, ("event",)) if x not in known]
    if columns and not any(map(child.analysis.recorded_as, columns)):
        yield say.outcome_undated(columns[0])


def _place_problems(cohort: Cohort, column: str) -> Iterator[Message]:
    places = Places.of(cohort, column)
    if (missing := np.isnan(places.codes)).any():
        yield say.place_missing(column, int(missing.sum()), int(cohort.rows[missing].min()))
    elif not 2 <= len(places.names) <= limits.HELD_OUT_PLACES:
        yield say.wrong_number_of_places(column, len(places.names), limits.HELD_OUT_PLACES)


def study_in_memory(
    intake: Intake, checked: Checked
) -> tuple[Graph, Task[Results], list[ChildGraph]]:
    """The main analysis's graph, the last task of the whole study, and the children. The data are
    read again only for a child that reads them otherwise."""
    prepared = {_data_key(intake, intake): checked.prepared}

    def check(child: Intake) -> Checked:
        found = child.check(prepared.get(key := _data_key(intake, child)))
        prepared[key] = found.prepared
        return found

    children = open_children(intake)
    all_checked = check_children(checked, children, check)
    main, graphs = Graph(checked), []
    for child, own in zip(children, all_checked):
        key = _data_key(intake, child.intake)
        label = "cohort" if key == _data_key(intake, intake) else f"cohort-{key}"
        graphs.append(ChildGraph(child.kind, child.name, Graph(own, None, main.tasks, label)))
    return main, whole_study(main, graphs), graphs


def _data_key(main: Intake, intake: Intake) -> str:
    """Two analyses with the same one have the same cohort."""
    analysis = intake.analysis
    frames = [id(table) for table in main.tables]
    tables = [frames.index(id(x)) if is_frame(x) else str(x) for x in intake.tables]
    staging = staging_settings(analysis) if analysis.timeline else None
    return digest([encode([preparation_settings(analysis), staging]), analysis.study, tables])
