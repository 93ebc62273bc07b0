"""benefit_curve.csv: the gain from treating those whom a rule ranks highest, and a test of whether
its ranking beats chance (Yadlowsky and others' Qini curve)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from odtr.arrays import Array, pick
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, among_clusters
from odtr.inference.scores import treatment_scores, usual_care_scores
from odtr.results.disclosure import Fields
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import COLOURS, Ax, Figure, label_axes, panels, short, some, styled
from odtr.results.table import Contents, FigurePart, Part, Table
from odtr.rules.stage_rule import Advice

SHARES = [k / 10 for k in range(1, 11)]
_NEAR = 0.1  # the share on each side of a threshold who stand for those at it
_FEWEST = 20


@dataclass(frozen=True)
class Benefit:
    regime: str
    stage: str
    share: float
    gain: float
    ci_low: float
    ci_high: float
    p_ranking: float


def benefit_curve(evidence: Evidence, name: str) -> Iterator[Benefit]:
    cohort, splits = evidence.cohort, evidence.fits[name].main
    found = defaultdict[int, list[list[Estimate]]](list)
    for fit in evidence.cross_fits(name):
        r, stages = fit.repeat, fit.stages
        for t in cohort.treated:
            if cohort.decides(t).sum() < _FEWEST:
                continue
            made = [chain[t].decisions for chain in splits[r]]
            rows = cohort.decides(t)
            folds = [fold.advice[t] for fold in made]
            advice = Advice.stitched(folds, partial(evidence.stitch, repeat=r))
            scores = treatment_scores(stages[t:], evidence.cap)
            rule = made[0].rules[t]
            default = scores[:, rule.constraints.default]
            if rule.clear is not None:
                fitted = (x[t].propensities.probability[fit.imputation] for x in splits[r])
                default = usual_care_scores(stages[t:], evidence.stitch(fitted, r), evidence.cap)
            gain = evidence.sign * (pick(scores, advice.candidate) - default)
            ranks = [places(fold.priority[rows], evidence.weights[rows]) for fold in folds]
            ranking = _Ranking(
                evidence, rows, np.where(np.isneginf(advice.priority), 0, gain)[rows], ranks, r
            )
            found[t].append([ranking.against_chance(), *map(ranking.gain_at, SHARES)])
            if r == len(splits) - 1:
                repeats = zip(*found[t][-len(splits) :])
                found[t][-len(splits) :] = [[Estimate.averaged(x).collapsed() for x in repeats]]
    for t, estimates in found.items():
        test, *points = (evidence.pool([[x] for x in draws]) for draws in zip(*estimates))
        p_value = test.p_value / 2 if test.value > 1e-12 else 1 - test.p_value / 2
        for share, point in zip(SHARES, points):
            numbers = point.value, *point.interval(evidence.question.confidence)
            yield Benefit(name, cohort.stages[t].label, share, *numbers, p_value)


def places(margins: Array, weights: Array) -> Array:
    """The share of patients who rank above each one, and the share who rank no lower."""
    _, group = np.unique(-margins, return_inverse=True)
    edges = np.append(0, np.cumsum(np.bincount(group, weights))) / weights.sum()
    return np.array([edges[group], edges[group + 1]], np.float32)


class _Ranking:
    """One stage's deciding patients, each ranked by the rule that never saw them."""

    def __init__(
        self, evidence: Evidence, rows: Array, gain: Array, ranks: list[Array], repeat: int
    ) -> None:
        self.evidence, self.rows, self.gain, self.ranks = evidence, rows, gain, ranks
        self.weights = evidence.weights[rows]
        self.own = np.zeros((2, len(gain)))
        for fold, rank in enumerate(ranks):
            np.copyto(self.own, rank, where=evidence.cohort.folds(repeat)[rows] == fold)
        self.centred = gain - np.average(gain, weights=self.weights)

    def gain_at(self, share: float) -> Estimate:
        """Averaged over all the patients. Those who tie at the threshold share it equally."""
        treated, (above, through) = treated_share(self.own, share), self.own
        near = self.weights * ((above < share + _NEAR) & (through > share - _NEAR))
        # The threshold is estimated: one more patient above it displaces one at it.
        marginal = np.average(self.gain, weights=near) if near.any() and share < 1 else 0.0
        estimate = self._mean(treated * (self.gain - marginal) + share * marginal)
        # Each fold helps to rank the others, as in `estimators.rule_error`; by a jackknife.
        spread = (len(self.ranks) - 1) * np.var(
            [treated_share(x, share) for x in self.ranks], axis=0
        )
        flips = np.sqrt(np.minimum(spread, share * (1 - share))) * self.centred
        return replace(estimate, instability=self._mean(flips).variance)

    def against_chance(self) -> Estimate:
        """The area between the curve and the straight line. If the ranking is noise, the folds'
        covariance is as large as the variance itself at most, so that is counted twice."""
        height = 0.5 - self.own.mean(axis=0)
        estimate = self._mean(np.where(np.abs(height) > 1e-6, height, 0) * self.centred)
        return replace(estimate, instability=estimate.variance)

    def _mean(self, scores: Array) -> Estimate:
        whole = np.zeros(len(self.rows))
        evidence = self.evidence
        whole[self.rows] = scores
        estimate = replace(evidence.mean(whole, self.rows), learned=True)
        if evidence.cohort.outline.clusters:
            return among_clusters(estimate, evidence.clusters[self.rows], self.weights)
        return estimate


def treated_share(rank: Array, share: float) -> Array:
    return np.clip((share - rank[0]) / np.maximum(rank[1] - rank[0], 1e-12), 0, 1)


def compute(fitted: Fitted) -> Iterator[Benefit]:
    for name in fitted.everyone:
        yield from benefit_curve(fitted.evidence, name)


@styled()
def draw(f: Findings, rule: str, ax: Ax = None) -> Figure:
    curves: dict[str, list[Benefit]] = {}
    for row in f.rows(BENEFIT_CURVE):
        if row.regime == rule:
            curves.setdefault(row.stage, []).append(row)
    shown = some(list(curves.items()), 6)
    figure, axes = panels(len(shown), 1.8, ax=ax)
    for axis, (stage, rows) in zip(axes, shown):
        share, gain, low, high = zip(
            (0, 0, 0, 0), *((100 * x.share, x.gain, x.ci_low, x.ci_high) for x in rows)
        )
        axis.fill_between(share, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        axis.plot(share, gain, color=COLOURS[0])
        axis.plot([0, 100], [0, gain[-1]], color="#555555", linestyle="--", linewidth=0.8)
        p = rows[0].p_ranking
        axis.set_title(
            f"{short(f.stage_title(stage), 14)}, p {'< 0.001' if p < 0.001 else f'= {p:.2g}'}"
        )
        axis.locator_params(nbins=3)
    label_axes(figure, "Share treated, best candidates first (%)", "Gain", ax)
    return figure


def _if_it_ranks(f: Findings, rule: str) -> Figure | None:
    """A rule that ranks nobody has a straight line, whose test gives exactly a half."""
    ranks = any(row.regime == rule and row.p_ranking != 0.5 for row in f.rows(BENEFIT_CURVE))
    return draw(f, rule) if ranks else None


def parts(contents: Contents) -> Iterator[Part]:
    caption = (
        "The benefit curve: the mean gain if only the patients who are predicted to gain most are "
        "treated. The others get the default, or usual care if the rule defers. The dashed line is "
        "for choosing as many at random, and p tests against it."
    )
    for rule in contents.rules:
        yield FigurePart(f"benefit_{rule}", "rule", partial(_if_it_ranks, rule=rule), caption, rule)


FIELDS = Fields(plain="share gain ci_low ci_high p_ranking")
BENEFIT_CURVE = Table("benefit_curve", Benefit, compute, parts, fields=FIELDS)
