"""A seeded sample of the crossing. `python tests/crossing.py` runs the whole."""

import crossing
import numpy as np
import pytest
from helpers import ROOT
from lives.generator import OUTCOMES, TRAPS, TREATMENTS, UNSEEN

DESIGNS = crossing.covering_designs()


def sample():
    """In a random order, the designs that bring the most choices not yet tried, and a few more."""
    rest = [DESIGNS[k] for k in np.random.default_rng(1).permutation(len(DESIGNS))]
    chosen, untried = [], {*OUTCOMES, *UNSEEN, *TREATMENTS}
    while untried or len(chosen) < 20:
        best = max(rest, key=lambda x: len(untried & {x.outcome, *x.unseen, x.treatment}))
        untried -= {best.outcome, *best.unseen, best.treatment}
        chosen.append(best)
        rest.remove(best)
    return chosen


@pytest.mark.parametrize("design", sample(), ids=str)
def test_every_layout_gives_the_truth_and_the_same_answer(design):
    found = crossing.answers(design, 8_000, [0, DESIGNS.index(design)])
    assert not list(crossing.faults(design, found))
    assert sum(not x.refusal for x in found.values()) >= 3


@pytest.mark.parametrize("trap", [x for x in TRAPS if x != "slow_positivity"])
def test_no_layout_falls_into_a_trap(trap):
    keys = {"history": 0} if trap == "first_value" else {}
    found = crossing.answers(TRAPS[trap], 20_000 if keys else 10_000, 1, **keys)
    assert len(found) == 5
    if trap == "fixed_loss":  # these cannot say that the site was seen for part of the stage
        assert all("not-represented" in found.pop(x).codes for x in ("wide", "long"))
    assert not list(crossing.faults(TRAPS[trap], found))


def test_every_layout_says_when_the_sick_do_not_stay_untreated():
    for answer in crossing.answers(TRAPS["slow_positivity"], 8_000, 1).values():
        assert abs(answer.errors[0]) < 1.96 or "not-represented" in answer.codes


def test_the_whole_covers_every_pair():
    def pairs(designs):
        return set().union(*map(crossing.pairs_in, designs))

    assert pairs(DESIGNS) == pairs(crossing.possible_designs())


def test_the_lives_share_no_code_with_the_product():
    for path in (ROOT / "tests/lives").glob("*.py"):
        assert "import odtr" not in path.read_text() and "from odtr" not in path.read_text()
