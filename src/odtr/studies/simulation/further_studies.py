"""Coverage of validation, other outcomes, families and the correction for confounding.
`python -m odtr.studies.simulation.further_studies deaths`

Each run fits GLMs with three folds. A learned rule's true value is the mean of those of the rules
that were judged: the folds', or the one that was learned without a site.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import odtr
from odtr.arrays import Array, Json, derive_seed
from odtr.children import study_in_memory
from odtr.intake import Intake
from odtr.pipeline.runner import compute
from odtr.report.further import validated_as
from odtr.results.confounding import CONFOUNDING
from odtr.results.estimates import ESTIMATES
from odtr.results.families import FAMILIES
from odtr.results.findings import Findings
from odtr.results.outcomes import OUTCOMES as OTHER_OUTCOMES
from odtr.results.provenance import provenance
from odtr.results.validation import VALIDATION
from odtr.rules.stage_rule import StageRule
from odtr.studies.simulation.clinics import DESIGNS, OUTCOMES, SITES, Clinics, Policy
from odtr.studies.simulation.long_studies import rule_policy

_LIGHT: Json = {"folds": 3, "risk_curves": False, "cross_checks": []}
_LIGHT["learners"] = {"propensity": ["glm"], "outcome": ["glm"], "inner_folds": 3}
_CUTS = [-1, -0.5, 0, 0.5, 1]
_POPULATION, _FOR_A_RULE = 1_000_000, 60_000
Measure = tuple[str, float]


def above(cut: float) -> Policy:
    return lambda t, known, usual: known[f"lab[{t}]"] > cut


FIXED: dict[str, Policy] = {
    "usual": lambda t, known, usual: usual,
    "never": above(np.inf),
    "always": above(-np.inf),
}


class Experiment:
    """Where the design has unmeasured confounding, only the correction is measured."""

    def __init__(self, design: Clinics, folder: Path) -> None:
        self.design, self.path = design, folder / "rule.json"
        self.rule = {"ignore": ["site"]}
        earlier = replace(design, patients=600).draw(0).table
        odtr.fit(design.analysis | _LIGHT | {"rule": self.rule}, earlier).rule.save(self.path)
        saved = odtr.load_rule(self.path)._stored.rules
        policies = FIXED | {"frozen": rule_policy(list(saved.values()))}
        policies |= {str(cut): above(cut) for cut in _CUTS}
        self.truths = {name: self._means(x, _POPULATION) for name, x in policies.items()}
        self._usual = design.draw(1, _FOR_A_RULE, FIXED["usual"])

    def _means(self, policy: Policy, n: int) -> dict[str, float]:
        return {x: float(y.mean()) for x, y in self.design.draw(1, n, policy).outcomes.items()}

    def _gains(self, rules: list[StageRule], outcome: str) -> Array:
        """Over usual care, for each of the same new patients."""
        under = self.design.draw(1, _FOR_A_RULE, rule_policy(rules))
        return 1.0 * under.outcomes[outcome] - self._usual.outcomes[outcome]

    def _gap(self, regime: str, outcome: str = "main") -> float:
        return self.truths[regime][outcome] - self.truths["usual"][outcome]

    def run(self, seed: int) -> Iterator[Measure]:
        design = self.design
        keys = design.analysis | _LIGHT | {"seed": seed}
        keys["rules"] = {"frozen": {"from_file": str(self.path)}}
        if design.strength:
            keys["confounding"] = {"strengths": [design.strength]}
        else:
            keys |= {"rule": self.rule, "validate_by": "site", "outcomes": OUTCOMES}
            keys["families"] = {"above": {"regime": "lab > {cut}", "cut": _CUTS}}
        intake = Intake.open(keys, frame=design.draw(seed).table)
        last = study_in_memory(intake, intake.check())[1]
        compute([last])
        f = Findings(last.get().summary, provenance(intake.analysis, ""), None)
        if design.strength:
            for x in f.rows(CONFOUNDING):
                truth = self._gap(x.regime)
                yield (
                    f"corrected covers: {x.regime}",
                    x.difference_low <= truth <= x.difference_high,
                )
                yield f"error once corrected: {x.regime}", x.difference - truth
                yield "the worst case covers", x.worst_low <= truth <= x.worst_high
            return
        yield from self._of_estimates(
            f, [x.get().member for x in last.inputs.families["above"].chosen[0]]
        )
        treated = f.cohort.treated
        folds = [
            [x[t].decisions.rules[t] for t in treated]
            for x in last.inputs.regimes["learned"].main[0]
        ]
        saved = [last.inputs.everyone["learned"][t].decisions.rules[t] for t in treated]
        yield from self._of_outcomes(f, folds, saved)
        held_out = last.inputs.children.validation.inputs.held_out["learned"]
        yield from self._of_sites(f, [[x.get().rules[t] for t, x in y.items()] for y in held_out])

    def _of_estimates(self, f: Findings, chosen: list[int]) -> Iterator[Measure]:
        rows = {x.regime: x for x in f.rows(ESTIMATES)}
        frozen, family = rows["frozen"], rows["above"]
        yield (
            "a rule from a file covers",
            frozen.ci_low <= self.truths["frozen"]["main"] <= frozen.ci_high,
        )
        truths = [self.truths[str(cut)]["main"] for cut in _CUTS]
        members = list(zip(f.rows(FAMILIES), truths))
        yield "a family's band covers all", all(x.band_low <= y <= x.band_high for x, y in members)
        truth = float(np.mean([truths[k] for k in chosen]))
        yield "the choice covers", family.ci_low <= truth <= family.ci_high
        yield "error of the choice", family.estimate - truth
        yield "error of the best member", next(x.estimate - y for x, y in members if x.chosen)

    def _of_outcomes(
        self, f: Findings, folds: list[list[StageRule]], saved: list[StageRule]
    ) -> Iterator[Measure]:
        for x in f.rows(OTHER_OUTCOMES):
            if x.outcome == "hypo" and x.regime in ("learned", "always", "frozen"):
                if x.is_saved:
                    truth = float(self._gains(saved, "hypo").mean())
                elif x.regime == "learned":
                    truth = float(np.mean([self._gains(rules, "hypo").mean() for rules in folds]))
                else:
                    truth = self._gap(x.regime, "hypo")
                what = "the saved rule" if x.is_saved else x.regime
                yield f"hypo covers: {what}", x.difference_low <= truth <= x.difference_high
        yield "negative controls fail", any(x.is_bias for x in f.summary.notes)

    def _of_sites(self, f: Findings, by_site: list[list[StageRule]]) -> Iterator[Measure]:
        gains = [
            self._gains(x, "main")[self._usual.site == k].mean() for k, x in enumerate(by_site)
        ]
        truths = dict(zip(SITES, gains)) | {"pooled": np.mean(gains)}
        for x in (x for x in f.rows(VALIDATION) if x.regime == "learned"):
            what = "all sites together cover" if x.level == "pooled" else "a held-out site covers"
            yield what, x.difference_low <= truths[x.level] <= x.difference_high
        yield "validation claims a benefit", validated_as(f, "learned", "usual") == "better"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="+", choices=list(DESIGNS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", odtr.OdtrWarning)
    for name in options.designs:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            experiment = Experiment(DESIGNS[name], Path(folder))
            seeds = (derive_seed(options.seed, name, run) for run in range(options.runs))
            found = [(what, float(x)) for seed in seeds for what, x in experiment.run(seed)]
        table = pd.DataFrame(found).groupby(0, sort=False)[1].agg(["mean", "sem", "size"])
        print(name, table.round(4).rename_axis(None).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
