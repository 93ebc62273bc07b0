"""A rule's own blips as two more covariates of the regressions that evaluate it.

An outcome model that lacks the effects on which a rule tailors leaves its gain to the weights. Over
many stages the cap cuts those short, and the rule looks worse than it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort
from odtr.data.design.encoding import Encoding
from odtr.nuisance.risk_set import Sample
from odtr.rules.methods.registry import load_rule
from odtr.rules.stage_rule import StageRule


def tailored_blips(cohort: Cohort, rules: Mapping[int, StageRule], rows: Array) -> dict[int, Array]:
    """A column per treatment after the first, at the stages whose rule tells these patients apart.

    A static rule or a user's regime has none, so it gets the same estimate as that regime.
    """
    found = {}
    for t, rule in rules.items():
        decides = cohort.decides(t)
        if rule.rule["kind"] == "regime":
            continue
        blips = load_rule(rule.rule).blips(Encoding(rule.features).apply(cohort.variables, decides))
        if len(np.unique(blips[rows[decides]].argmax(axis=1))) > 1:
            found[t] = np.zeros((cohort.n, blips.shape[1] - 1), np.float32)
            found[t][decides] = blips[:, 1:]
    return found


@dataclass(frozen=True, kw_only=True)
class WithGains(Sample):
    """Its matrix starts with the summed blips of the earlier treatments, and that of this one."""

    earlier: Array
    now: Array  # a column per treatment

    def history(self, rows: Array, with_treatment: bool = False) -> Array:
        plain = self.encoding.apply(self.seen, rows, self.treatment_width * with_treatment)
        x = np.column_stack([self.earlier[rows], np.zeros(len(plain)), plain])
        if with_treatment:
            self.set_treatment(x, rows, self.treatment[rows])
        return x

    def set_treatment(self, x: Array, rows: Array, treatment: Array | int) -> None:
        x[:, 1] = self.now[np.flatnonzero(rows), treatment]
        super().set_treatment(x[:, 2:], rows, treatment)


def with_gains(sample: Sample, blips: Mapping[int, Array]) -> Sample:
    cohort = sample.cohort
    gains = {t: np.pad(x, ((0, 0), (1, 0))) for t, x in blips.items() if t <= sample.t}
    if not gains:
        return sample
    now = gains.pop(sample.t, np.zeros((cohort.n, sample.options)))
    earlier = sum((pick(x, cohort.treatment(t)) for t, x in gains.items()), np.zeros(cohort.n))
    return WithGains(
        cohort,
        sample.variables,
        sample.training,
        sample.t,
        sample.shifted,
        recalled=sample.recalled,
        earlier=earlier,
        now=now,
    )
