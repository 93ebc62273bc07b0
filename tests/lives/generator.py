"""Lives, a day at a time, and what a study sees of them.

At a visit every 12 days a lab is measured and the treatment is chosen. A high lab brings treatment,
events, death, poor scores and dropout, and treatment lowers the next lab. A regime's true value is
the mean outcome of lives that follow it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, ndtr, ndtri

PERIOD, STAGE, DAYS = 4, 12, 36
STAGES, PERIODS = DAYS // STAGE, DAYS // PERIOD
HIGH_DOSE = 10
IF_DEAD = 20

OUTCOMES = ("event", "competing", "final", "if_competing", "reward", "recurrent")
UNSEEN = ("dropout", "closing", "missing", "early", "late", "gap")
TREATMENTS = ("once", "until_started", "every", "episodes", "bins", "dose")
# Each of these hides a wrong answer from a careless analysis. `TRAPS` has a design for each.
#   first_value      the first lab goes on driving both treatment and risk
#   later_treatment  only the first decision is asked about, and those off the drug drop out more
#   fixed_loss       x is a site, and one site closes early in the last stage
#   prevalent        a quarter are hardy survivors who were on the drug long before time zero
#   slow_positivity  the sick may stay untreated at any one visit, but hardly ever at all of them


@dataclass(frozen=True)
class Design:
    outcome: str
    unseen: tuple[str, ...]
    treatment: str
    trap: str = ""

    def __str__(self):
        return (
            f"{self.outcome}-{'+'.join(self.unseen)}-{self.treatment}{self.trap and '-'}{self.trap}"
        )

    @property
    def has_event(self):
        return self.outcome in ("event", "competing")

    @property
    def has_death(self):
        return self.outcome in ("competing", "if_competing", "reward")

    @property
    def has_final(self):
        return self.outcome in ("final", "if_competing")

    @property
    def is_possible(self):
        """Only a final value can come early, and only it or a score can be missing."""
        if "early" in self.unseen and not self.has_final:
            return False
        return "missing" not in self.unseen or self.has_final or self.outcome == "reward"

    @property
    def regimes(self):
        """Each as an analysis file has it."""
        if self.treatment == "dose":
            return {"less": "usual()", "more": "usual() + 1"}
        return {"less": 0, "more": HIGH_DOSE if self.treatment == "bins" else 1}


TRAPS = {
    x.trap: x
    for x in (
        Design("event", ("dropout",), "every", "first_value"),
        Design("event", ("dropout",), "every", "later_treatment"),
        Design("competing", ("closing",), "once", "fixed_loss"),
        Design("event", ("dropout",), "until_started", "prevalent"),
        Design("event", ("dropout",), "until_started", "slow_positivity"),
    )
}


@dataclass
class Lives:
    """All that happened, whether or not it was seen. Day d runs from time d to d + 1."""

    x: np.ndarray
    lab: np.ndarray  # by patient and stage, as are the next two
    given: np.ndarray
    score: np.ndarray  # at the stage's end; 0 for those who died first
    infections: np.ndarray  # by patient and day
    end: np.ndarray  # the time of the event, of death, or of finishing
    event: np.ndarray
    died: np.ndarray
    final: np.ndarray
    prior: np.ndarray  # they were on the drug before time zero

    def outcome(self, design):
        if design.has_event:
            return self.event.astype(float)
        if design.has_final:
            return np.where(self.died, IF_DEAD, self.final)
        return (self.score if design.outcome == "reward" else self.infections).sum(axis=1)


def live(design, n, rng, regime=None):
    """Under usual care, or under the regime "less" or "more"."""
    x, final = rng.normal(size=n), 50 + 3 * rng.normal(size=n)
    lab, given, score = np.zeros((3, n, STAGES))
    infections, end = np.zeros((n, DAYS), np.int8), np.full(n, DAYS)
    event, died, here = np.zeros(n, bool), np.zeros(n, bool), np.ones(n, bool)
    level, strength = rng.normal(size=n), np.zeros(n)
    x = np.sign(x - 0.7) if design.trap == "fixed_loss" else x
    prior = (np.arange(n) % 4 == 0) & (design.trap == "prevalent" and not regime)
    for day in range(DAYS):
        k = day // STAGE
        if day % STAGE == 0:
            lab[:, k] = level = 0.6 * level + 0.3 * x - 0.4 * strength + 0.7 * rng.normal(size=n)
            before = given[:, k - 1] if k else None
            lasting = _lasting_severity(design, x, lab[:, 0])
            own = None if k and design.trap == "later_treatment" else regime
            given[:, k] = _treat(design.treatment, own, level + 2 * lasting, x, before, rng)
            given[prior, k] = 1
            if design.trap == "later_treatment":  # the second choice stays, and matters much
                given[:, k] = before if k == 2 else given[:, k]
                lasting = (4 - 7 * given[:, k]) * (k == 2)
            strength = _strength(design, given[:, k])
            risk = np.exp(0.4 * level + 0.2 * x - 0.5 * strength + 0.4 * lasting - 1.5 * prior)
            final += here * (3 * strength - 2 * level)
        luck = rng.random(n)
        infections[:, day] = here & (luck < 0.03 * risk)
        if design.has_event:
            event |= here & (luck < 0.009 * risk)
        if design.has_death:
            died |= here & ~event & (1 - luck < 0.008 * risk)
        ends = here & (event | died)
        if day % STAGE == STAGE - 1:
            score[:, k] = (here & ~ends) * (10 - 1.5 * level + strength + 2 * rng.normal(size=n))
            if "early" in design.unseen and day < DAYS - 1:
                recovers = here & ~ends & (rng.random(n) < expit(-1.3 - 0.4 * level))
                final += 8 * recovers
                ends |= recovers
        end[ends], here = day + 1, here & ~ends
    return Lives(x, lab, given, score, infections, end, event, died, final, prior)


def _lasting_severity(design, x, first_lab):
    """What raises both the odds of treatment and the risk, at every stage."""
    if design.trap == "slow_positivity":
        return 2.2 * (x > 0.5)
    return first_lab if design.trap == "first_value" else 0


def _strength(design, given):
    return given / 10 - 0.5 if design.treatment in ("bins", "dose") else given


def _treat(kind, regime, lab, x, before, rng):
    luck = rng.random(len(x))
    if kind in ("bins", "dose"):
        usual = 10 + lab + (0 if before is None else 0.3 * (before - 10))
        if kind == "bins" and regime:  # within its band, the dose is chosen as usual
            low = ndtr((HIGH_DOSE - usual) / 3)
            luck = luck * low if regime == "less" else low + luck * (1 - low)
        shift = 1 if kind == "dose" and regime == "more" else 0
        return np.maximum(usual + 3 * ndtri(np.clip(luck, 1e-12, 1 - 1e-12)), 0) + shift
    if regime:
        return np.full(len(x), float(regime == "more"))
    if before is None:
        return luck < expit(0.5 * lab + 0.3 * x - 0.3)
    if kind == "once":
        return before
    chosen = luck < expit(0.5 * lab + 0.3 * x - 1 + 2 * before)
    return np.maximum(chosen, before) if kind == "until_started" else chosen


def truth(design, regime):
    """The regime's value, and its Monte Carlo error."""
    early = ("early",) if "early" in design.unseen else ()
    return _truth(Design(design.outcome, early, design.treatment, design.trap), regime)


@cache
def _truth(design, regime, n=200_000):
    outcomes = live(design, n, np.random.default_rng(0), regime).outcome(design)
    return outcomes.mean(), outcomes.std() / np.sqrt(n)


@dataclass
class Study:
    """Lives, and which parts of them were seen. Patients who were never seen are still here."""

    design: Design
    lives: Lives
    seen: np.ndarray  # by patient and period: alive and under observation when it begins
    closing: np.ndarray  # the study's last day on each patient's clock, known even for the dead
    exit: np.ndarray  # when they were last seen
    event: np.ndarray  # these four are as recorded
    died: np.ndarray
    score: np.ndarray
    final: np.ndarray


def study(design, n, seed):
    rng = np.random.default_rng(seed)
    lives, starts = live(design, n, rng), PERIOD * np.arange(PERIODS)
    strength = _strength(design, lives.given)
    seen, closing = starts < lives.end[:, None], np.full(n, DAYS)
    missing = rng.random((n, STAGES)) < expit(-1.6 + 0.4 * lives.lab + 0.6 * strength)
    missing &= "missing" in design.unseen
    if "dropout" in design.unseen:  # at a stage's end, for what was recorded in it
        odds = -1.9 + 0.5 * lives.lab + 0.5 * strength
        if design.trap == "later_treatment":
            odds += (2.5 - 4.5 * strength) * (np.arange(STAGES) == 1)
        if design.outcome == "reward":
            odds -= 0.3 * (lives.score - 10)
        if design.outcome == "recurrent":
            odds += 0.8 * lives.infections.reshape(n, STAGES, STAGE).sum(axis=2)
        leaves = rng.random((n, STAGES)) < expit(odds)
        for k in range(STAGES - 1):
            seen[leaves[:, k]] &= starts < STAGE * (k + 1)
    if "closing" in design.unseen:
        closing = np.where(rng.random(n) < 0.4, rng.choice(starts[starts % STAGE > 0], n), DAYS)
        if design.trap == "fixed_loss":
            closing = np.where(lives.x > 0, 28, rng.choice([32, DAYS], n))
        seen &= starts < closing[:, None]
    if "late" in design.unseen:
        seen &= starts >= np.where(rng.random(n) < 0.35, rng.choice(starts[1:5], n), 0)[:, None]
    if "gap" in design.unseen:
        away = np.where(rng.random(n) < 0.35, rng.choice(starts[1:-2], n), DAYS)[:, None]
        seen &= (starts < away) | (starts >= away + 2 * PERIOD)
    exit_ = np.minimum((seen * (starts + PERIOD)).max(axis=1), lives.end)
    to_the_end = exit_ == lives.end
    measured = to_the_end & ~lives.died & ~missing[np.arange(n), (lives.end - 1) // STAGE]
    stage_ends = STAGE * np.arange(1, STAGES + 1)
    scored = seen[:, stage_ends // PERIOD - 1] & ~missing
    scored &= ~(lives.died[:, None] & (lives.end[:, None] <= stage_ends))
    return Study(
        design, lives, seen, closing, exit_, lives.event & to_the_end, lives.died & to_the_end,
        np.where(scored, lives.score, np.nan), np.where(measured, lives.final, np.nan),
    )  # fmt: skip
