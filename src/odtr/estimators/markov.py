"""Double reinforcement learning (Kallus and Uehara, 2020), for long follow-up.

If a state S_t holds all of the past that matters for the future, the product of the earlier
stages' weights may be replaced by its mean given the state, w_t(S_t):

    Z = V_1(S_1) + Σ_t w_t(S_t) r_t C_t / c_t (V_{t+1}(S_{t+1}) − Q_t(S_t, A_t))

Everyone in a state like a follower's then counts, and not only those who followed the regime from
the start. `nuisance.pooled` chooses the state, and fits Q and w.
"""

from odtr.estimators.base import Estimator
from odtr.estimators.evidence import Evidence
from odtr.estimators.sdr import mean_score
from odtr.inference.intervals import Runs
from odtr.messages.message import Message


def estimate(evidence: Evidence, regime: str) -> Runs:
    fits = evidence.cross_fits(regime, "markov")
    return evidence.nested([mean_score(evidence, fit) for fit in fits])


def obstacle(evidence: Evidence, regime: str) -> Message | None:
    """A state that holds the time on treatment leaves `never` only its own followers."""
    return evidence.too_few_followers(regime, "markov")


ESTIMATOR = Estimator(
    "Markov",
    "double reinforcement learning, with marginal weights given a Markov state",
    estimate,
    obstacle,
    target="plug-in",
    marginal=True,
    assumes="a short summary of each patient's past holds all that matters for what comes next",
)
