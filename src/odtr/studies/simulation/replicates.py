"""Analyse simulated trials through the same steps as real ones, and compare with the truth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from odtr.arrays import Array, derive_seed
from odtr.data.sources.sheet import from_frame
from odtr.diagnostics.violations import OFTEN_RARE, lacking_support, rarely_treated
from odtr.diagnostics.zero_blip import unclear_stages
from odtr.estimators.evidence import Evidence
from odtr.estimators.online import rule_shares
from odtr.estimators.risk_curves import risk_curve
from odtr.estimators.sdr import at_horizons
from odtr.messages.message import Message
from odtr.pipeline.checking import Checked, check
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.results.contrasts import Contrast, contrasts
from odtr.results.estimators import Value, values
from odtr.spec.loading import merged, validate
from odtr.spec.model import Analysis
from odtr.storage.codec import Source, sources_in
from odtr.studies.simulation.for_whom import ForWhom
from odtr.studies.simulation.row import Row
from odtr.studies.simulation.study import Batch, load_design
from odtr.studies.simulation.trial import Design, simulate
from odtr.studies.simulation.truths import Truths


@dataclass(frozen=True)
class Inputs:
    design: Source[Path] | None  # the file of a user's own


@dataclass(frozen=True)
class Replicates:
    columns: Mapping[str, Array]  # of replicates.csv


def checked_replicate(design: Design, batch: Batch, number: int) -> Checked:
    """Experiments with the same design and size see the same data, so they compare in pairs."""
    seed = derive_seed(batch.seed, batch.design, batch.n, number)
    trial = simulate(design, batch.n, seed)
    source = f"design '{batch.design}'"
    problems: list[Message] = []
    raw = merged(trial.analysis | {"seed": seed, "risk_curves": False}, batch.analysis)
    analysis = validate(Analysis, raw, source, problems)
    return check(analysis, lambda: [from_frame(trial.frame, source, None)], source, problems)


def run(batch: Batch, inputs: Inputs) -> Replicates:
    design = load_design(batch.design, inputs.design.get() if inputs.design else None)
    rows = []
    truths = Truths(design, checked_replicate(design, batch, batch.first))
    for_whom = ForWhom(truths)
    for number in range(batch.first, batch.first + batch.count):
        place = {"design": batch.design, "n": batch.n, "replicate": number}
        checked = checked_replicate(design, batch, number)
        found = (
            _regrets(checked, truths)
            if batch.regret_only
            else _Replicate(checked, truths).rows(for_whom)
        )
        rows += [place | vars(row) for row in found]
    return Replicates({str(name): column.to_numpy() for name, column in pd.DataFrame(rows).items()})


def _regrets(checked: Checked, truths: Truths) -> Iterator[Row]:
    """Of each rule fitted on everyone, and each fixed regime. Nothing is estimated."""
    chains = Graph(checked).everyone()
    best = truths.value(None)
    compute(sources_in([link.d for chain in chains.values() for link in chain]))
    seed = derive_seed(checked.analysis.seed, "population")
    gaps = {name: truths.shortfall(checked.cohort, x, seed) for name, x in chains.items()}
    gaps |= {name: truths.value(name) - best for name in checked.analysis.regimes}
    sign, none = checked.analysis.sign, np.nan
    for name, gap in gaps.items():
        yield Row(
            name,
            best + gap,
            none,
            none,
            none,
            "truth",
            out_of_range=False,
            truth=best,
            value=best + gap,
            regret=-sign * gap,
        )


class _Replicate:
    def __init__(self, checked: Checked, truths: Truths) -> None:
        graph = Graph(checked)
        self.cohort = checked.cohort
        self.truths = truths
        self.seed = checked.analysis.seed
        regimes = graph.regimes()
        self.asked = checked.binding.asked
        compute(sources_in(regimes))
        self.evidence = Evidence(graph.question, self.cohort, regimes)
        self.shortfall = cache(self._shortfall)

    def rows(self, for_whom: ForWhom) -> Iterator[Row]:
        """One for each regime and estimator, and one for each difference from the reference."""
        question, main = self.evidence.question, {}
        for estimator in question.estimators:
            for value in values(self.evidence, estimator):
                row = self._value(value)
                if estimator == question.estimators[0]:
                    row = main[row.regime] = self._with_warnings(row)
                yield row
        for x in contrasts(self.evidence):
            if x.measure == "difference" and x.reference == question.reference:
                yield self._difference(x, main[x.regime], main[x.reference])
        yield from for_whom.rows(self.evidence, self.asked)

    def _value(self, x: Value) -> Row:
        evidence, name, (low, high) = self.evidence, x.regime, self.cohort.outline.outcome_range
        outside = x.estimate < low or x.estimate > high
        learned = name in evidence.question.rules
        truth = self.truths.value(None if learned else name)
        row = Row(
            name, x.estimate, x.std_error, x.ci_low, x.ci_high, x.estimator, outside, truth, truth
        )
        if not learned:
            return row
        gap = self.shortfall(name, online=x.estimator == "online")
        stages = self.cohort.treated
        winners = [d.rules[t].winner for t in stages for d in evidence.decisions(name, t)]
        return replace(
            row,
            value=truth + gap,
            regret=-evidence.sign * gap,
            flagged=float(bool(unclear_stages(evidence, name))),
            static=float(np.mean([w == "static" if w else np.nan for w in winners])),
        )

    def _with_warnings(self, row: Row) -> Row:
        evidence, name = self.evidence, row.regime
        rare = rarely_treated(evidence, evidence.following(name)) > OFTEN_RARE
        row = replace(
            row, unsupported=float(bool(lacking_support(evidence, name))), rare=float(rare)
        )
        if not evidence.fits[name].curves or name in evidence.question.rules:
            return row
        points = [*at_horizons(evidence, name), evidence.runs(name, row.estimator)]
        curve = risk_curve(points, evidence.cohort.outline.clusters, evidence.question.confidence)
        band = list(zip(curve.band_low, curve.band_high))
        covers = all(
            low <= risk <= high for (low, high), risk in zip(band, self.truths.risks(name))
        )
        return replace(row, band=float(covers))

    def _difference(self, x: Contrast, ours: Row, theirs: Row) -> Row:
        error = (x.ci_high - x.ci_low) / (2 * ndtri((1 + self.evidence.question.confidence) / 2))
        return Row(
            f"{x.regime} - {x.reference}", x.estimate, error, x.ci_low, x.ci_high, ours.estimator,
            out_of_range=False,
            truth=ours.truth - theirs.truth,
            # A rule that is the reference gains nothing, whatever the error of their two truths.
            value=0.0 if x.ci_low == x.ci_high == 0 else ours.value - theirs.value,
            benefit=float(min(self.evidence.sign * x.ci_low, self.evidence.sign * x.ci_high) > 0),
        )  # fmt: skip

    def _shortfall(self, name: str, *, online: bool) -> float:
        """How far the true value of the training sets' rules is from the optimum."""
        fits = self.evidence.fits[name]
        chains = [
            chain for folds in (fits.of("online") if online else fits.main) for chain in folds
        ]
        gaps = [
            self.truths.shortfall(self.cohort, chain, derive_seed(self.seed, "population", k))
            for k, chain in enumerate(chains)
        ]
        return float(np.average(gaps, weights=rule_shares(self.evidence, name) if online else None))


def resources(batch: Batch, size: Size) -> Resources:
    """Allowing for the default learners."""
    return Resources(700 + batch.n // 20, 3 + batch.count * (0.5 + batch.n / 5000))


def loads(batch: Batch) -> list[str]:
    return ["estimators/*.py", "learners/*.py", "rules/methods/**/*.py"]


STEP = Step("simulate", "simulate_batch", Batch, Inputs, Replicates, run, resources, loads)
