"""Find groups of patients, describable in a few words, who never or hardly ever got a treatment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from odtr.arrays import Array, between, thinned
from odtr.data.design.cohort import Cohort
from odtr.data.design.encoding import Encoding, Feature
from odtr.positivity.conditions import Condition, ScoreCondition
from odtr.spec.expressions import Tree

_SMALLEST = 30  # patients in a group
_ENOUGH = 10  # patients who got the treatment; from this many, something can be learned
_HARDLY = 0.01  # the share of a group that got it
_HARDLY_ANYONE = 0.025  # likewise, of everyone
# Log likelihood ratios against the rate of everyone else, which chance seldom reaches in a
# search over single conditions, and over pairs.
_CLEAR = (12.0, 20.0)
_PROMISING = 6.0  # what a score's first weights must reach, for others to be tried
_CERTAIN = 150  # patients in a group, from which its share is surely under a few percent
_MOST_TERMS, _PREDICTS, _SCORED_ROWS = 3, 2.5, 200_000  # for a score; the second is a z-value
_FACTORS = (0.2, 0.4, 0.6, 0.8, 1.25, 1.6, 2.5), (0.85, 0.92, 1.08, 1.17)
_MOST_GROUPS, _PAIRED_CONDITIONS, _PAIRED_ROWS = 6, 240, 10_000


@dataclass(frozen=True)
class Group:
    conditions: Sequence[Condition | ScoreCondition]  # none for everyone
    members: Array  # among the rows that were searched
    got: int

    @property
    def text(self) -> str:
        simple = [x for x in self.conditions if isinstance(x, Condition)]
        recorded = {x.feature["variable"] for x in simple if x.is_recorded}
        texts = [
            replace(x, may_be_missing=False).text
            if isinstance(x, Condition) and x.feature["variable"] in recorded
            else x.text
            for x in self.conditions
        ]
        return " and ".join(texts) or "everyone"

    @property
    def tree(self) -> Tree:
        return ["and", ["label", "1"], *(condition.tree for condition in self.conditions)]

    @property
    def count(self) -> str:
        return f"{self.got:,} of {int(self.members.sum()):,}"


def lacking(cohort: Cohort, names: list[str], rows: Array, got: Array) -> list[Group]:
    """Among the rows of a mask, by the named variables. `got` has an entry for every patient."""
    encoding = Encoding.learn(cohort.variables, names, rows)
    x = encoding.apply(cohort.variables, rows)
    return list(groups(encoding.features, x, got[rows], cohort.units[rows]))


def groups(features: list[Feature], x: Array, got: Array, clusters: Array) -> Iterator[Group]:
    """The clearest first. Each is sought among the patients that those before it left."""
    left = np.ones(len(x), bool)
    if len(x) >= _SMALLEST and got.sum() < min(_ENOUGH, _HARDLY_ANYONE * len(x)):
        yield Group([], left, int(got.sum()))
        return
    for _ in range(_MOST_GROUPS):
        if got[left].all() or not got[left].any():
            return
        part = (features, x if left.all() else x[left], got[left])
        conditions = _single(*part)
        if not conditions and (score := _score(*part, clusters[left])):
            yield Group([score], score.holds(x), int(got[score.holds(x)].sum()))
            left = left & ~score.holds(x)
            continue
        if not (conditions := conditions or _pair(*part)):
            return
        members = np.logical_and.reduce([condition.holds(x) for condition in conditions])
        found = members & left
        evidence = _evidence(np.array([found.sum()]), np.array([got[found].sum()]), got[left])[0]
        if evidence <= _CLEAR[len(conditions) - 1] * _design_effect(got, clusters, found):
            return
        if found.sum() >= _CERTAIN or all(
            _abrupt(x[left], got[left], conditions, c) for c in conditions
        ):
            yield Group(conditions, members, int(got[members].sum()))
        left = left & ~members


def _abrupt(x: Array, got: Array, conditions: list[Condition], one: Condition) -> bool:
    """Whether the patients just across a cut got it often. A small group in the smooth tail of a
    propensity may have gone without by chance."""
    if one.feature.get("binary", True):
        return True
    others = np.logical_and.reduce([c.holds(x) | (c is one) for c in conditions])
    across = np.flatnonzero(others & ~one.holds(x))
    nearest = across[np.argsort(np.abs(x[across, one.column] - one.cut), kind="stable")]
    return bool(got[nearest[: (others & one.holds(x)).sum()]].mean() >= got[across].mean() / 2)


def _design_effect(got: Array, clusters: Array, members: Array) -> float:
    """How many patients of a group count as one, where treatment goes by cluster."""
    residuals = got - got.mean()
    overall = (np.bincount(clusters, residuals) ** 2).sum() / (residuals @ residuals)
    return float(max(min(overall, members.sum() / max(len(np.unique(clusters[members])), 1)), 1))


def _evidence(size: Array, got: Array, everyone: Array) -> Array:
    """The log likelihood ratio of each group having its own rate; 0 if that is not a low one."""
    low = (size >= _SMALLEST) & (size < len(everyone)) & (got < _ENOUGH) & (got <= _HARDLY * size)
    if not low.any():
        return np.zeros(size.shape)
    low &= got < size * everyone.mean()

    def fit(hits: Array, trials: Array) -> Array:
        parts = np.array([hits, trials - hits], float)
        return (parts * np.log(np.maximum(parts, 1e-300) / trials)).sum(axis=0)

    total = everyone.sum()
    count = len(everyone)
    evidence = np.zeros(size.shape)
    size, got = size[low], got[low]
    evidence[low] = fit(got, size) + fit(total - got, count - size) - fit(total, np.array(count))
    return evidence


def _best_cut(values: Array, got: Array, everyone: Array) -> tuple[float, float, bool]:
    """The evidence for the clearest group on one side of a cut, that cut, and if it is above."""
    best, treated = (0.0, 0.0, False), values[got]
    for side in (1, -1):
        # A group ends before `_ENOUGH` have got it, so only that far needs sorting.
        marks = (
            np.sort(np.partition(side * treated, min(_ENOUGH, len(treated)) - 1)[:_ENOUGH])
            if len(treated)
            else treated
        )
        ordered = side * values
        ordered = ordered[ordered <= marks[-1]] if len(marks) == _ENOUGH else ordered
        if len(ordered) <= _SMALLEST:
            continue
        ordered.sort()
        ends = np.flatnonzero(ordered[1:] > ordered[:-1])
        hits = np.searchsorted(marks, ordered[ends], "right")
        evidence = _evidence(ends + 1, hits, everyone)
        if evidence.max(initial=0) > best[0]:
            k = ends[evidence.argmax()]
            low, high = sorted((side * ordered[k], side * ordered[k + 1]))
            best = float(evidence.max()), between(low, high), side < 0
    return best


def _single(features: list[Feature], x: Array, got: Array) -> list[Condition]:
    """One cut. It is also sought among those whose value is recorded, as the others are filled in
    at the median, and would block any cut beyond it."""
    best, found = _CLEAR[0], []
    for j, feature in enumerate(features):
        evidence, cut, above = _best_cut(x[:, j], got, got)
        if evidence > best:
            best = evidence
            found = [Condition.of(features, j, cut, above=above)]
        flag: Feature = {"variable": feature["variable"], "kind": "missing"}
        if feature["kind"] == "number" and flag in features:
            recorded = Condition.of(features, features.index(flag), 0.5, above=False)
            rows = recorded.holds(x)
            evidence, cut, above = _best_cut(x[rows, j], got[rows], got)
            if evidence > max(best + 1e-9, _CLEAR[1]):
                best = evidence
                found = [recorded, Condition.of(features, j, cut, above=above)]
    return found


def _score(features: list[Feature], x: Array, got: Array, clusters: Array) -> ScoreCondition | None:
    """A sum of the two or three numbers that best predict the treatment, if it ends abruptly at
    some value of that. The weights start as their slopes, and are then tried larger and smaller."""
    numbers = [
        j for j, x_j in enumerate(features) if x_j["kind"] == "number" and np.ptp(x[:, j]) > 0
    ]
    centred = x[:, numbers] - x[:, numbers].mean(axis=0)
    z = (got - got.mean()) @ centred / np.sqrt((centred**2).sum(axis=0) * got.var())
    chosen = [k for k in np.argsort(-np.abs(z))[:_MOST_TERMS] if abs(z[k]) > _PREDICTS]
    if len(chosen) < 2 or len(x) > _SCORED_ROWS:
        return None
    columns = [numbers[k] for k in chosen]
    slopes = -np.linalg.lstsq(centred[:, chosen], got - got.mean(), rcond=None)[0]

    def tried(weights: Array) -> tuple[float, ScoreCondition]:
        short = [float(f"{w:.2g}") for w in weights / (abs(weights[0]) or 1)]
        evidence, cut, above = _best_cut(x[:, columns] @ np.array(short), got, got)
        return evidence * above, ScoreCondition([features[j] for j in columns], columns, short, cut)

    best, score = tried(slopes)
    if best < _PROMISING:
        return None
    for k, factors in product(range(1, len(columns)), _FACTORS):
        start = np.array(score.weights)
        options = [tried(start * np.where(np.arange(len(start)) == k, x_k, 1)) for x_k in factors]
        best, score = max([(best, score), *options], key=lambda option: option[0])
    members = score.holds(x)
    if best <= _CLEAR[1] * _design_effect(got, clusters, members):
        return None
    # Against as many of the patients just short of the cut: a smooth tail is no contraindication.
    near = np.argsort(-score.score(x), kind="stable")[: 2 * members.sum()]
    edge = _evidence(np.array([members.sum()]), np.array([got[members].sum()]), got[near])[0]
    return score if edge > _CLEAR[0] else None


def _pair(features: list[Feature], x: Array, got: Array) -> list[Condition]:
    """Over a coarse grid. The latest variables come first, should there be too many."""
    conditions = []
    places = (np.array([0.1, 0.25, 0.5, 0.75, 0.9]) * (len(x) - 1)).astype(int)
    for j in range(len(features) - 1, -1, -1):
        cuts = [0.5]
        if not features[j].get("binary", True):
            cuts = [float(f"{c:.3g}") for c in np.unique(np.sort(x[:, j])[places])]
        conditions += [
            Condition.of(features, j, c, above=side) for c in cuts for side in (False, True)
        ]
        if len(conditions) >= _PAIRED_CONDITIONS:
            break
    if not conditions:
        return []
    rows = thinned(np.ones(len(x), bool), _PAIRED_ROWS)
    x = np.asfortranarray(x[rows])
    holds = np.array([condition.holds(x) for condition in conditions], np.float32)
    treated = holds.compress(got[rows], axis=1)
    evidence = _evidence(holds @ holds.T, treated @ treated.T, got[rows])
    pair = [conditions[k] for k in divmod(int(evidence.argmax()), len(conditions))]
    return pair if evidence.max() > 0 else []
