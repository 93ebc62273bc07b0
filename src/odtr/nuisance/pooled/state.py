"""Choose the Markov state: what of the past the future depends on.

It starts as the baseline, the first and current covariates, and the last treatment. A running
total, streak, average, extreme or earlier value joins it if, given the state and the treatment, it
predicts the event, the reward or the next covariates. Each is tried by a score test in the training
rows. Terms that predict treatment or censoring are found likewise, for those models alone.

Then terms from further back, which cannot join, are tried too. One that still predicts shows that
no state of this kind will do.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from odtr.arrays import Array
from odtr.nuisance.pooled.history import REWARD, TREATMENT, History, Term
from odtr.nuisance.pooled.sampling import sampled
from odtr.nuisance.pooled.score_tests import FEWEST_CASES, LinearTest, binary_scores
from odtr.nuisance.pooled.step_results import StepResults
from odtr.spec.expressions import Tree

_LEVEL = 0.01  # of all the tests on one target together
# The time on treatment has its own, looser level. A regime takes it furthest from what was seen, so
# that an effect too small to be sure of gives a large bias, while a needless term costs only width.
_LEVEL_OF_TOTAL = 0.05
_EXPLAINED = 0.002  # the share of a covariate's residual variance that a term must explain
_LAGS, _RECENT, _FAR_BACK = 3, 6, (6, 12)
_ROUNDS, _ROWS, _MOST_MODIFIERS = 5, 25_000, 24


@dataclass(frozen=True)
class Finding:
    term: str  # in words
    predicts: str


@dataclass(frozen=True)
class State:
    """Of one training set."""

    terms: list[Term]  # beside the baseline
    confounders: list[Term]  # further terms, for the treatment and censoring models
    core: list[str]  # in words, the variables that every state has
    added: list[Finding]
    guiding: list[Finding]  # those of the `confounders` that a test found
    unexplained: list[Finding]  # terms outside the state that still predict
    formulas: dict[int, list[Tree]]  # by step, of the covariates that follow from the others


@dataclass(frozen=True)
class _Target:
    name: str
    values: Array  # by row, with a column for each indicator of a category
    known: Array  # a mask of the rows
    kind: str  # "binary", "outcome", or "covariate" for what is tested in bulk
    before_treatment: bool = False

    @property
    def varies(self) -> bool:
        y = self.values[self.known].astype(float)
        return len(y) >= FEWEST_CASES and bool(y.size) and bool(np.ptp(y, axis=0).any())


def choose_state(
    history: History, window: int, computed: Mapping[str, Mapping[int, Tree]], seed: int
) -> State:
    """`window` is the number of earlier stages that the treatment and censoring models see.
    `computed` are the covariates that follow from the others by arithmetic, and need no test, with
    their formulas by step."""
    search = _Search(history, computed, seed)
    candidates = _candidates(history, max(_LAGS, window))
    terms, added = search.forward(history.core, candidates, list(search.outcomes()))
    # A moving window can only be moved on by one who knows which values are about to leave it.
    for term, finding in list(zip(terms[len(history.core) :], added)):
        for lag in _shorter_lags(term):
            if lag not in terms:
                terms.append(lag)
                added.append(Finding(history.name(lag), finding.predicts))
    far_back = [Term(x, "lag", k) for x in history.stems for k in _FAR_BACK if k < history.count]
    far_back += [Term(TREATMENT, "old total", k) for k in _FAR_BACK if k < history.count - 1]
    left = [x for x in dict.fromkeys([*candidates, *far_back]) if x not in terms]
    unexplained = search.clearest(terms, left, list(search.outcomes()), strict=True)
    seen = list(dict.fromkeys([*terms, *history.window(window)]))
    # These models need not carry a term forward, so they can have any of them.
    wider, guiding = search.forward(seen, left, list(search.decisions()))
    return State(
        terms=terms,
        confounders=[x for x in wider if x not in terms],
        core=[
            *history.cohort.outline.baseline,
            *history.first_values,
            *map(history.name, history.core),
        ],
        added=added,
        guiding=guiding,
        unexplained=[Finding(history.name(x), target) for x, target in unexplained.items()],
        formulas={
            t: [own[t] for own in computed.values() if t in own]
            for t in range(len(history.cohort.stages))
        },
    )


def _shorter_lags(term: Term) -> list[Term]:
    """The values between now and as far back as the term reaches."""
    return [Term(term.stem, "lag", k) for k in range(1, term.stages)]


def _candidates(history: History, lags: int) -> list[Term]:
    terms = [Term(TREATMENT, kind) for kind in ("total", "streak", "first")]
    terms.append(Term(TREATMENT, "total", _RECENT))
    for stem in history.stems:
        if stem != TREATMENT:
            terms += [
                Term(stem, "total" if stem == REWARD else "average"),
                Term(stem, "average", _RECENT),
            ]
        if stem not in (TREATMENT, REWARD):
            terms += [Term(stem, "lowest"), Term(stem, "highest")]
    return terms + history.window(lags)


class _Search:
    """On a sample of the training rows, a row for each patient and stage."""

    def __init__(self, history: History, computed: Collection[str], seed: int) -> None:
        self.history, cohort = history, history.cohort
        self._computed = {stage.variable(x) for stage in cohort.stages for x in computed}
        at_risk = [
            np.flatnonzero(history.at_risk(s) & history.training) for s in range(history.count)
        ]
        found: dict[str, list[Array]] = {}
        for steps, rows in zip(history.steps, at_risk):
            results = [StepResults.of(cohort, t) for t in steps]
            own = {
                name: np.sum([vars(x)[name][rows] for x in results], axis=0)
                for name in ("event", "competing", "finished", "paid")
            }
            own["goes_on"] = results[-1].goes_on[rows]
            own["free"] = cohort.decides(steps[0])[rows] & (
                not cohort.stages[steps[0]].decision.randomised
            )
            own["ineligible"] = ~cohort.decides(steps[0])[rows] & bool(
                cohort.stages[steps[0]].treatment
            )
            for name, values in own.items():
                found.setdefault(name, []).append(values)
        every = {name: np.concatenate(values) for name, values in found.items()}
        every["lost"] = (
            every["event"] + every["competing"] + every["finished"] + every["goes_on"] == 0
        )
        rare = [every["event"] > 0, every["competing"] > 0, every["lost"]]
        # The sample grows with the study, so that a bias which would show is one that is found.
        size = max(_ROWS, cohort.n)
        kept, self.weights = sampled(np.select(rare, [1, 2, 3]), size, seed)
        self.results = {name: values[kept] for name, values in every.items()}
        self.stage = np.repeat(np.arange(history.count), list(map(len, at_risk)))[kept]
        patients = np.concatenate(at_risk)[kept]
        self.patients = [patients[self.stage == s] for s in range(history.count)]
        self._columns: dict[Term, Array] = {}
        self.baseline = history.baseline[patients]
        self.treatment = np.concatenate(
            [history.treatment(s, x) for s, x in enumerate(self.patients)]
        )

    def columns(self, term: Term) -> Array:
        if term not in self._columns:
            blocks = [self.history.columns([term], s, x) for s, x in enumerate(self.patients)]
            self._columns[term] = np.concatenate(blocks)
        return self._columns[term]

    def outcomes(self) -> Iterator[_Target]:
        results, seen = self.results, ~self.results["lost"]
        yield _Target("the event", results["event"][:, None], seen, "binary")
        yield _Target("the competing event", results["competing"][:, None], seen, "binary")
        yield _Target("the reward", results["paid"][:, None], seen, "outcome")
        # No regime sets it, so it is part of what happens to the patient.
        name = "the treatment of those who are not eligible"
        for column in self.treatment.T[: self.history.width(Term(TREATMENT, "lag", 1))]:
            yield _Target(
                name, column[:, None], results["ineligible"], "binary", before_treatment=True
            )
        for stem, names in self.history.alignment.covariates.items():
            if self._computed.issuperset(names.values()):
                continue
            series = self.history.series(stem)
            last = self.history.count - 1
            values = [series[min(s + 1, last), rows] for s, rows in enumerate(self.patients)]
            known = results["goes_on"] & np.isin(self.stage + 1, list(names))
            yield _Target(f"the next {stem}", np.concatenate(values), known, "covariate")

    def decisions(self) -> Iterator[_Target]:
        for column in self.treatment.T[: len(self.history.alignment.levels) - 1]:
            free = self.results["free"]
            yield _Target("the treatment", column[:, None], free, "binary", before_treatment=True)
        everyone = np.ones(len(self.stage), bool)
        yield _Target("loss to follow-up", self.results["lost"][:, None], everyone, "binary")

    def forward(
        self, start: list[Term], candidates: list[Term], targets: list[_Target]
    ) -> tuple[list[Term], list[Finding]]:
        terms = list(start)
        added = []
        for _ in range(_ROUNDS):
            found = self.clearest(terms, [x for x in candidates if x not in terms], targets)
            if not found:
                break
            for term, target in found.items():
                # A state that holds a lag must hold the later ones, which become it.
                between = _shorter_lags(term) if term.kind == "lag" else []
                for new in (term, *between):
                    if new not in terms:
                        terms.append(new)
                        added.append(Finding(self.history.name(new), target))
        return terms, added

    def clearest(
        self,
        terms: list[Term],
        candidates: list[Term],
        targets: list[_Target],
        strict: bool = False,
    ) -> dict[Term, str]:
        """For each target, the candidate that predicts it most clearly, if any does."""
        owners = [term for term in candidates for _ in range(self.history.width(term))]
        if not owners:
            return {}
        z = np.concatenate([self.columns(term) for term in candidates], axis=1)
        for s in np.unique(self.stage):  # a total must not stand in for the time
            z[self.stage == s] -= z[self.stage == s].mean(axis=0)
        is_total = np.array([x == Term(TREATMENT, "total") and not strict for x in owners])
        if (total := Term(TREATMENT, "total")) in candidates:
            # Time on treatment may harm some and help others, and so have no effect on average.
            own = z[:, [x == total for x in owners]]
            products = [self._modifiers * x[:, None] for x in own.T]
            z = np.column_stack([z, *products])
            owners += [total] * (z.shape[1] - len(owners))
            is_total = np.append(is_total, np.zeros(len(owners) - len(is_total), bool))
        found = dict[Term, str]()
        tests = dict[tuple[bytes, bool], LinearTest]()
        covariates = sum(x.values.shape[1] for x in targets if x.kind == "covariate")
        targets = [target for target in targets if target.varies]
        totals = is_total.sum() * sum(x.kind != "covariate" for x in targets)
        for target in targets:
            rows = target.known
            y = target.values[target.known].astype(float)
            key = (rows.tobytes(), target.before_treatment)
            weights = self.weights[rows]
            if target.kind == "binary":
                x = self._known(terms, target.before_treatment)[rows]
                scores = binary_scores(x, z[rows], y[:, 0], weights)
            else:
                if key not in tests:
                    tests[key] = LinearTest(self._known(terms, key[1])[rows], z[rows], weights)
                scores = tests[key].scores(y, _EXPLAINED if target.kind == "covariate" else 0)
            count = len(owners) * (covariates if target.kind == "covariate" else 1)
            limits = np.full(len(owners), -ndtri(_LEVEL / 2 / count))
            if target.kind != "covariate" and is_total.any():
                limits[is_total] = -ndtri(_LEVEL_OF_TOTAL / 2 / totals)
            if (scores > limits).any():
                found.setdefault(owners[int((scores - limits).argmax())], target.name)
        return found

    @cached_property
    def _now(self) -> Array:
        return np.concatenate([self.columns(x) for x in self.history.core], axis=1)

    @cached_property
    def _modifiers(self) -> Array:
        return np.column_stack([self._now[:, ::-1], self.baseline])[:, :_MOST_MODIFIERS]

    def _known(self, terms: list[Term], before_treatment: bool) -> Array:
        """The model that a candidate must add to. It bends and has the treatment's interactions,
        or the past would stand in for those."""
        now, modifiers = self._now, self._modifiers
        rest = [self.columns(x) for x in terms if x not in self.history.core]
        times = np.array([self.history.time(s) for s in range(self.history.count)])[self.stage]
        effects = self.columns(Term(TREATMENT, "lag", 1)) if before_treatment else self.treatment
        products = [modifiers * effect[:, None] for effect in effects.T]
        bends = np.clip(modifiers, -3, 3) ** 2
        x = np.column_stack(
            [times, times[:, 0] ** 2, self.baseline, now, *rest, effects, bends, *products]
        )
        return np.column_stack(
            [np.ones(len(x)), (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-6)]
        )
