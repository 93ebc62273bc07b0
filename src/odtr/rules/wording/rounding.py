"""Round a rule's printed numbers only as far as leaves every training patient's advice as it is."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding
from odtr.rules.document import RuleDocument
from odtr.rules.stage_rule import StageRule
from odtr.rules.wording.cases import Cut, columns_read, is_same_cut, settings, short_cut
from odtr.rules.wording.formula import rounded

_DIGITS = range(3, 9)
_OTHERWISE = 6  # a budget's threshold lies a hair from one patient, whom no rounding spares


def to_digits(rule: StageRule, digits: int) -> StageRule:
    threshold, clear = rounded([rule.threshold, rule.clear], digits)
    return replace(rule, rule=rounded(rule.rule, digits), threshold=threshold, clear=clear)


def with_printed_numbers(document: RuleDocument, cohort: Cohort) -> RuleDocument:
    """With its short cuts, and the digits of its formulas."""
    rules = {t: document.rules[cohort.stages[t].number] for t in cohort.treated}
    return printed_for(document, rules, cohort, cohort.variables)


def printed_for(
    document: RuleDocument, rules: dict[int, StageRule], cohort: Cohort, variables: Variables
) -> RuleDocument:
    """For any cohort. `rules` are by its steps, and `variables` have the rule's names."""
    cuts, digits = _short_cuts(rules, cohort, variables), _digits(rules, cohort, variables)
    return replace(document, cuts=cuts, digits=digits)


def _short_cuts(rules: dict[int, StageRule], cohort: Cohort, variables: Variables) -> list[Cut]:
    """Stages that share a cut must print it alike, so it parts all their patients at once."""
    sharing: list[tuple[float, list[Array]]] = []
    for t, rule in rules.items():
        number, _ = columns_read(rule) or (None, [])
        if number is None or sum(rule.constraints.supported) < 2:
            continue
        values = Encoding([rule.features[number]]).apply(variables, cohort.decides(t))[:, 0]
        if not len(values):
            continue
        for setting in settings(rule, (values.min(), values.max()), values) or []:
            for cut in setting.cuts:
                same = [found for other, found in sharing if is_same_cut(cut, other)]
                if same:
                    same[0].append(values)
                else:
                    sharing.append((cut, [values]))
    return [(cut, short_cut(cut, np.concatenate(values))) for cut, values in sharing]


def _digits(rules: dict[int, StageRule], cohort: Cohort, variables: Variables) -> int:
    def advice(t: int, rule: StageRule) -> Array:
        found = replace(rule, effects=None).advise(variables, cohort.decides(t))
        return np.where(found.defers, -2, found.treatment)

    exact = {t: advice(t, rule) for t, rule in rules.items()}
    for digits in _DIGITS:
        if all(np.array_equal(advice(t, to_digits(x, digits)), exact[t]) for t, x in rules.items()):
            return digits
    return _OTHERWISE
