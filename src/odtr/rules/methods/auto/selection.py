"""Cross-validated selection among the learned rule, the best static rule and the user's regimes.

It chooses which candidate makes the decisions. The fitted blips stay the estimates of effect.
"""

import numpy as np

from odtr.arrays import Array
from odtr.data.design.encoding import Encoding
from odtr.inference.intervals import Estimate
from odtr.rules.methods.auto.comparison import Candidate, RuleComparison
from odtr.rules.methods.base import Rival, Rule
from odtr.rules.methods.regime_rule import RegimeRule

_MARGIN = 0.5  # standard errors by which the learned rule must be ahead, on held-out patients
# Where treatment persists, an error in a later blip is carried into the earlier ones, which that
# standard error leaves out. The margin grows with it, up to this.
_WIDEST_MARGIN = 2.0
_BEHIND = 1.0  # standard errors by which no winner may be behind, on either kind of plain score
# The score of a rule that few followed is mostly noise, and must be further behind to count.
_MANY_FOLLOWERS, _FAR_BEHIND = 0.1, 2.5


def regime_candidate(comparison: RuleComparison, name: str, stages: list[Rival]) -> Candidate:
    """Its one gain is that of its treatments over the others, on average."""
    features, told = [], {}
    for k, (choice, rival) in enumerate(zip(comparison.choices, stages)):
        features.append(RegimeRule.features(rival, choice.sample.stage.levels))
        told[k] = Encoding(features[-1]).apply(choice.sample.variables, choice.free)
    slope = comparison.regression({k: x[:, :, None] for k, x in told.items()}, shrunk=True)[0][0]
    gain = max(float(slope), 1e-12)
    rules: list[Rule] = [RegimeRule(name, rival["text"], gain) for rival in stages]
    return Candidate(name, rules, features, [gain * x for x in told.values()])


def select(
    comparison: RuleComparison, simple: list[Candidate], learned: Candidate, persistence: float
) -> tuple[Candidate, dict[str, float]]:
    """The selected candidate, and how far each one's value is below the best. The static rule
    comes first, and wins ties."""
    candidates = [*simple, learned]
    *values, ours = comparison.by_regression(candidates)
    given = [comparison.treatments(candidate.preferences) for candidate in candidates]
    ranked = sorted(range(len(simple)), key=lambda k: -values[k].value)
    best = next(k for k in ranked if k == 0 or _holds_up(comparison, given[k], given[0]))
    lead = ours.minus(values[best])
    margin = min(_MARGIN * (1 + persistence), _WIDEST_MARGIN)
    earned = lead.value > margin * np.sqrt(lead.variance) and all(
        _holds_up(comparison, given[-1], given[k]) for k in {0, best}
    )
    top = max(value.value for value in (*values, ours))
    behind = {x.name: top - value.value for x, value in zip(candidates, (*values, ours))}
    return learned if earned else simple[best], behind


def _holds_up(comparison: RuleComparison, ours: list[Array], theirs: list[Array]) -> bool:
    if _is_behind(comparison.by_stage_scores(ours, theirs), _BEHIND):
        return False
    whole = comparison.by_followers(ours, theirs) if len(ours) > 1 else None
    if whole is None:
        return True
    many = (
        min(map(comparison.followers, (ours, theirs)))
        >= _MANY_FOLLOWERS * comparison.training.sum()
    )
    return not _is_behind(whole, _BEHIND if many else _FAR_BEHIND)


def _is_behind(lead: Estimate, errors: float) -> bool:
    return bool(lead.value < -errors * np.sqrt(lead.variance))
