"""Rules from a file: load them, give the analysis their inputs, and bind them to its stages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.scope import history
from odtr.diagnostics.new_cohort import NewCohort, RuleInput
from odtr.errors import InputError
from odtr.messages import frozen as say
from odtr.messages.message import Message
from odtr.messages.methods import in_rule
from odtr.pipeline.steps import apply
from odtr.rules.applying import ForeignStage, applied, renamed
from odtr.rules.document import RuleDocument
from odtr.rules.learned_rule import LearnedRule
from odtr.rules.new_patients import columns_of, reading_keys
from odtr.rules.sharing import round_ranges
from odtr.rules.validation import validated
from odtr.rules.wording.rounding import printed_for
from odtr.spec.derived import names_in, sources
from odtr.spec.expressions import columns_in
from odtr.spec.label_tests import for_other_labels
from odtr.spec.labels import as_label, identity, is_text
from odtr.spec.model import Analysis, FileOptions


@dataclass(frozen=True)
class FrozenRule:
    document: RuleDocument
    added: list[str]  # the columns that it reads, and that the analysis did not list


@dataclass(frozen=True)
class BoundRule:
    document: RuleDocument
    settings: apply.Settings
    inputs: list[RuleInput]
    remarks: list[Message]


def with_frozen_rules(analysis: Analysis, folder: Path) -> tuple[Analysis, dict[str, FrozenRule]]:
    """Whatever a regime reads must be among what the models adjust for. So the analysis gains any
    of a rule's inputs that it lacks, as the rule's own study defined them."""
    rules = {}
    for name, path in analysis.frozen.items():
        try:
            document = validated(LearnedRule.load(folder / Path(path).expanduser()).document)
            before = analysis.listed()
            analysis = _with_inputs(analysis, document)
        except InputError as error:
            raise error.at(in_rule(name)) from None
        rules[name] = FrozenRule(document, [x for x in analysis.listed() if x not in before])
    return analysis, rules


def _variables_read(document: RuleDocument) -> list[str]:
    stages = [ForeignStage(x.rule, x.levels, x.eligible) for x in document.stages if x.rule]
    trees = [tree for stage in stages for tree in stage.expressions]
    return list(dict.fromkeys(name for tree in trees for name in columns_in(tree)))


def _with_inputs(analysis: Analysis, document: RuleDocument) -> Analysis:
    keys = reading_keys(document, FileOptions())
    if keys.repeats_stage != analysis.repeats_stage:
        raise InputError(say.frozen_rule_has_other_layout(keys.repeats_stage))
    analysis = analysis.model_copy(deep=True)
    columns = columns_of(document)
    read = [columns[name] for name in _variables_read(document)]
    inputs = [x for x in keys.baseline if x in read]
    analysis.baseline = [*analysis.baseline, *(x for x in inputs if x not in analysis.listed())]
    for own, stage in zip(keys.stages, analysis.stages):
        measured = [x for x in (*own.covariates, *own.chances) if x in read]
        stage.covariates = [*stage.covariates, *(x for x in measured if x not in analysis.listed())]
        inputs += measured
        if (own.bins or []) != (stage.bins or []) and document.making:
            raise InputError(say.frozen_rule_read_otherwise("bins", str(own.bins or "null")))
        if measured and _carry(keys) != _carry(analysis):
            raise InputError(say.frozen_rule_read_otherwise("carry", _carry(keys)))
    for column in (x for x in sources(inputs, keys.derive) if x in keys.derive):
        formula = keys.derive[column]
        if column not in analysis.derive:
            analysis.derive = analysis.derive | {column: formula}
        elif not _is_same_formula(analysis, column, formula):
            raise InputError(say.frozen_rule_defines_otherwise(column, formula))
    codes = [x for x in keys.categorical if x in inputs and x not in analysis.categorical]
    analysis.categorical = [*analysis.categorical, *codes]
    return analysis


def _is_same_formula(analysis: Analysis, column: str, saved: str) -> bool:
    """A saved rule keeps no correction of single patients, so this study may have its own. It tests
    a column that neither the saved formula nor the models read."""
    own = analysis.derive[column]
    read = {*analysis.listed(), *names_in(saved)} - {analysis.id, analysis.cluster}
    corrected_by = set(names_in(own)) - read
    return saved.split() in (own.split(), for_other_labels(own, corrected_by).split())


def _carry(analysis: Analysis) -> str:
    carry = analysis.stages[0].carry
    if carry is None:
        return "all" if analysis.timeline else "0"
    return "all" if carry == "all" or carry >= 1e300 else as_label(carry)


def bind_frozen(name: str, frozen: FrozenRule, cohort: Cohort) -> BoundRule:
    document = frozen.document
    own, here = (
        [x.time for x in stages if x.time is not None]
        for stages in (document.stages, [x for x in cohort.stages if not x.is_dropout])
    )
    if any(identity(a) != identity(b) for a, b in zip(own, here)):
        raise InputError(say.frozen_rule_has_other_times(own, here))
    stored = {x.number: ForeignStage(x.rule, x.levels, x.eligible) for x in document.stages}
    stages = {
        t: stored.get(cohort.stages[t].number, ForeignStage(None, [])) for t in cohort.treated
    }
    aliases = dict(_aliases(document, cohort))
    for t, stage in stages.items():
        known = [*history(cohort.outline.baseline, cohort.stages, t, None)]
        known += map(cohort.stages[t].variable, cohort.stages[t].decision.chances)
        for variable in (x for tree in stage.expressions for x in columns_in(tree)):
            if aliases.get(variable, variable) not in known:
                raise InputError(say.frozen_rule_input_unknown(variable, cohort.stages[t].title))
        if cohort.stages[t].decision.is_dose:
            raise InputError(say.frozen_rule_read_otherwise("bins", "[...]"))
    _refuse_other_codes(document, cohort, aliases)
    applied(cohort, stages, aliases)  # which refuses a treatment that the data lack
    found = NewCohort(name, document, cohort, renamed(cohort.variables, aliases), stages)
    rows = list(found.rows())
    remarks = list(found.remarks(rows))
    if frozen.added:
        remarks.append(say.frozen_rule_inputs_added(name, frozen.added))
    document = _worded_for(document, cohort, stages, renamed(cohort.variables, aliases))
    return BoundRule(document, apply.Settings(stages, aliases), rows, remarks)


def _worded_for(
    document: RuleDocument, cohort: Cohort, stages: dict[int, ForeignStage], variables: Variables
) -> RuleDocument:
    """Its words must hold for these patients, whose values are not the earlier study's."""
    here, ranges = round_ranges(cohort), dict(document.ranges)
    for column, (low, high) in document.ranges.items():
        if column in here:
            ranges[column] = min(low, here[column][0]), max(high, here[column][1])
    rules = {t: stage.rule for t, stage in stages.items() if stage.rule}
    return printed_for(replace(document, ranges=ranges), rules, cohort, variables)


def _aliases(document: RuleDocument, cohort: Cohort) -> Iterator[tuple[str, str]]:
    """The treatment's column may have another name here. A reward of another name may be another
    quantity, and so does not stand for the rule's."""
    keys = reading_keys(document, FileOptions())
    steps = {x.number: x for x in cohort.stages if not x.is_dropout}
    for own in (x.stage for x in document.stages if x.number in steps):
        stage = steps[own.number]
        pairs = [(own.treatment, stage.treatment)]
        for made in (x for x in own.covariates if x not in keys.stage(own.number).covariates):
            if made.startswith(("exact ", "previous exact ")):
                pairs.append((made, stage.carryover.earlier_dose))
        for theirs, ours in pairs:
            if theirs and ours and theirs != ours:
                yield own.variable(theirs), stage.variable(ours)
    for name in document.baseline:  # here it may be measured at every stage
        if name not in cohort.outline.levels and name in steps[0].covariates:
            yield name, steps[0].variable(name)


def _refuse_other_codes(document: RuleDocument, cohort: Cohort, aliases: dict[str, str]) -> None:
    """A rule would read a column of other codes without complaint, and give nonsense."""
    columns = columns_of(document)
    for variable in _variables_read(document):
        if (name := aliases.get(variable, variable)) not in cohort.outline.levels:
            continue  # it is of a stage that this study does not reach
        own, levels = document.levels[variable], cohort.outline.levels[name]
        values = cohort.variables[name]
        seen = np.unique(values[~np.isnan(values)]).tolist()
        here = [levels[int(x)] for x in seen] if levels else list(map(as_label, seen))
        if own is None:
            differs = any(map(is_text, here))
        else:
            differs = bool(here) and not {*map(identity, own)} & {*map(identity, here)}
        if differs:
            raise InputError(say.frozen_rule_input_coded_otherwise(columns[variable], own, here))
