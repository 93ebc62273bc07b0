"""The quadratic loss that the blips are fitted by, and how much each stage counts in it."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.rules.methods.auto.targets import CORRECTED, WEIGHTED, StageTargets

# A blip starts from zero with up to this much information, which 16 patients of a fair trial have.
# Without it, a stage with almost no overlap gets a wild blip, which passes back as a regret.
PRIOR = 4.0


@dataclass(frozen=True)
class Loss:
    """One stage's. A patient's loss for the blips b is |b'(factors)|² - 2 b'(scores)."""

    factors: Array  # by patient, treatment and rank
    scores: Array  # by target, patient and treatment
    errors: Array  # the scores, less what a first guess at the blips explains
    residuals: Array  # by target and patient: the outcome's, on its own scale
    pooled: bool  # as in `StageTargets`
    trust: float = 1.0  # how far the scores come from the data, and not from the outcome model

    @classmethod
    def residual(cls, stage: StageTargets, guess: Array) -> "Loss":
        """The R-learner's (Nie and Wager, 2021). It never divides by the propensity."""
        contrast, weights = stage.contrast, stage.weights[:, None]
        residuals = stage.with_blips(guess).residuals
        scores, errors = (x[:, :, None] * contrast * weights for x in (stage.centred, residuals))
        factors = (contrast * np.sqrt(weights))[:, :, None]
        return cls(factors, scores, errors, residuals, stage.pooled)

    @classmethod
    def doubly_robust(cls, stage: StageTargets) -> "Loss":
        """For a rule that sees only part of the history. The R-learner would weight the patients
        whom it cannot tell apart by their propensities, and so aim at another effect."""
        arms = stage.q.shape[1]
        weights = stage.weights[:, None]
        scores = stage.scores()
        scores = scores - scores.mean(axis=2, keepdims=True)
        errors = scores - scores.mean(axis=1, keepdims=True) if scores.size else scores
        factors = np.sqrt(weights)[:, :, None] * (np.eye(arms) - 1 / arms)
        return cls(
            factors,
            scores * weights,
            errors * weights,
            stage.residuals,
            stage.pooled,
            stage.overlap,
        )

    @property
    def information(self) -> float:
        """About one treatment's blip."""
        return float((self.factors**2).sum()) / self.factors.shape[1]

    def with_gap(self) -> "Loss":
        """With one more target, whose blip is zero unless the corrected one is biased."""
        gap = (self.scores[WEIGHTED] - self.scores[CORRECTED])[None]
        residual = (self.residuals[WEIGHTED] - self.residuals[CORRECTED])[None]
        return replace(
            self,
            scores=np.concatenate([self.scores, gap]),
            errors=np.concatenate([self.errors, gap]),
            residuals=np.concatenate([self.residuals, residual]),
        )


def prior_weight(losses: list[Loss]) -> float:
    """It fades as these stages have information of their own, and where the effect dwarfs the
    noise, so that it does not shrink a blip that is well known."""
    noise = sum(float((x.errors[CORRECTED] ** 2).sum()) for x in losses)
    whole = sum(float((x.scores[CORRECTED] ** 2).sum()) for x in losses)
    share = float(np.clip(noise / whole, 1e-3, 1)) if whole else 1.0
    return share * PRIOR**2 / (PRIOR + sum(x.information for x in losses))


def precisions(losses: list[Loss]) -> Array:
    """By target and stage: the inverse of the scores' variance, by which a stage counts.

    A stage with few informative patients, or no events, shows almost no variance, and would
    outvote the rest. So its variance starts from that of the outcome's residuals, and is never far
    below that of the other stages.

    Pooled stages share one variance. A month's own rests on the few events among those who changed
    treatment, so it would discount the months in which they fared badly, and favour any change.
    """
    residuals = np.concatenate([loss.residuals for loss in losses], axis=1)
    found = np.zeros((len(residuals), len(losses)))
    if not residuals.size:
        return found
    least = (residuals**2).mean(axis=1) / (2 * len(losses))
    most_trusted = max(loss.trust for loss in losses) or 1.0
    shared = _variance(losses) if losses[0].pooled else None
    for t, loss in enumerate(losses):
        if loss.information > 0:
            variance = np.maximum(_variance([loss]) if shared is None else shared, least)
            floor = max(1e-3 * variance[CORRECTED], 1e-12 * np.mean(loss.scores**2))
            found[:, t] = loss.trust / most_trusted / np.maximum(variance, floor or 1.0)
    return found


def _variance(losses: list[Loss]) -> Array:
    """By target, of these stages' scores for each unit of information."""
    noise = np.sum([(loss.errors**2).sum(axis=(1, 2)) for loss in losses], axis=0)
    typical = (np.concatenate([loss.residuals for loss in losses], axis=1) ** 2).mean(axis=1)
    information = sum(float((loss.factors**2).sum()) for loss in losses)
    return (noise + PRIOR * typical) / (information + PRIOR)
