"""learners.csv: each learner's cross-validated loss, and how often the super learner chose it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.data.design.cohort import Outline
from odtr.estimators.evidence import Evidence
from odtr.learners.super_learner import FitSummary
from odtr.messages.fitting import in_models, weights_from_overfitted_learner, worse_than_the_mean
from odtr.messages.message import Message
from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart
from odtr.rules.fits import Chain

Fits = list[tuple[int, FitSummary]]  # each with its stage


@dataclass(frozen=True)
class LearnerLoss:
    model: str
    stage: str
    learner: str
    loss: float
    chosen: int
    fits: int


def all_fits(evidence: Evidence, everyone: dict[str, Chain]) -> Fits:
    """Each fit once, however many regimes share it."""
    kinds = zip(*((fits.main, *fits.own.values()) for fits in evidence.fits.values()))
    chains = [chain for kind in kinds for splits in kind for folds in splits for chain in folds]
    found: dict[str, Fits] = {}
    for chain in [*chains, *everyone.values()]:
        for t, link in enumerate(chain, len(evidence.cohort.stages) - len(chain)):
            for source in (link.g, link.q):
                if source and source.name not in found:
                    found[source.name] = [(t, fit) for fit in source.get().fits]
            if link.d:
                found[link.d.name] = link.decisions.fits
    return [fit for fits in found.values() for fit in fits]


def learner_losses(cohort: Outline, fits: Fits) -> list[LearnerLoss]:
    """Each learner's inner cross-validated squared error, averaged over the fits of a kind."""
    variants: dict[tuple[str, str], set[str]] = defaultdict(set)
    for _, fit in fits:
        for learner in fit.losses:
            variants[fit.role, learner].add(fit.params.get(learner, ""))
    losses: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    wins = Counter[tuple[str, int, str]]()
    for t, fit in fits:
        for learner, loss in fit.losses.items():
            params = fit.params.get(learner)
            is_ambiguous = params and len(variants[fit.role, learner]) > 1  # between rules
            name = f"{learner} [{params}]" if is_ambiguous else learner
            losses[fit.role, t, name].append(loss)
            wins[fit.role, t, name] += learner == fit.winner
    return [
        LearnerLoss(
            role, cohort.stages[t].label, name, float(np.mean(x)), wins[role, t, name], len(x)
        )
        for (role, t, name), x in sorted(losses.items(), key=lambda item: item[0][:2])
    ]


def learner_notes(cohort: Outline, fits: Fits) -> list[Message]:
    """The fits' own remarks, each once, with the models and stages that it applies to."""
    places: dict[Message, dict[str, set[int]]] = {}
    for t, fit in fits:
        for remark in fit.notes:
            places.setdefault(remark, defaultdict(set))[fit.role].add(t)
    notes = []
    for remark, roles in places.items():
        models = {
            role: [] if role.startswith("pooled") else [cohort.stages[t].title for t in sorted(at)]
            for role, at in sorted(roles.items())
        }
        notes.append(remark.followed_by(in_models(models, remark.level == "warning"), ": "))
    return notes


def overfitted_weights(fits: Fits) -> list[Message]:
    """The warning to give if there are doubts about the weights, and a learner may be the cause."""
    found = [
        (note.fields["learner"], model)
        for _, fit in fits
        for note in fit.notes
        for model in ("propensity", "censoring")
        if note.is_a(worse_than_the_mean) and fit.role.endswith(model)
    ]
    if not found:
        return []
    learners, models = (list(dict.fromkeys(x)) for x in zip(*found))
    return [weights_from_overfitted_learner(learners, models)]


def compute(fitted: Fitted) -> list[LearnerLoss]:
    evidence = fitted.evidence
    return learner_losses(evidence.cohort.outline, all_fits(evidence, fitted.everyone))


def display(f: Findings) -> Display:
    names = list(dict.fromkeys(row.learner for row in f.rows(LEARNERS)))
    cells: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for row in f.rows(LEARNERS):
        cells[row.model, row.stage][row.learner] = f"{row.loss:.4g} ({row.chosen})"
    rows = [[*place, *(found.get(name, "") for name in names)] for place, found in cells.items()]
    caption = "Each learner's cross-validated squared error, and in how many fits it was chosen."
    return Display(caption, ["Model", "Stage", *names], rows, 2)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("learners", "learners", display)


FIELDS = Fields(plain="loss chosen fits")
LEARNERS = Table("learners", LearnerLoss, compute, parts, fields=FIELDS)
