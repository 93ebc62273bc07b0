"""state.csv: the Markov state of the pooled models, and what its check found."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class StateVariable:
    variable: str
    status: str  # "always", "added", or "outside" for one that predicts but is not in the state
    predicts: str
    folds: int  # the training sets in which that holds


def compute(fitted: Fitted) -> Iterator[StateVariable]:
    states = fitted.states
    if states:
        for name in states[0].core:
            yield StateVariable(name, "always", "", len(states))
    for status, findings in (
        ("added", [x for state in states for x in state.added]),
        ("outside", [x for state in states for x in state.unexplained]),
    ):
        for name, count in Counter(x.term for x in findings).most_common():
            reasons = dict.fromkeys(x.predicts for x in findings if x.term == name)
            yield StateVariable(name, status, "; ".join(reasons), count)


def display(f: Findings) -> Display:
    always = [row.variable for row in f.rows(STATE) if row.status == "always"]
    rows = [row for row in f.rows(STATE) if row.status != "always"]
    columns = {
        "Variable": [", ".join(always), *(row.variable for row in rows)],
        "In the state": ["always", *("added" if x.status == "added" else "no" for x in rows)],
        "Predicts": ["", *(row.predicts for row in rows)],
        "Folds": ["all", *(f"{row.folds} of {len(f.cohort.folds)}" for row in rows)],
    }
    caption = (
        "The Markov state. In each training set, running totals, streaks, averages, extremes and "
        "earlier values joined it if, by a score test, they predicted the outcome or the next "
        "covariates. Values from 6 and 12 stages back were then tried too, as a check that it is "
        "enough."
    )
    return filled(caption, columns, 3)


def parts(contents: Contents) -> Iterator[Part]:
    if contents.has_state:
        yield TablePart("state", "cross-checks", display)


FIELDS = Fields(plain="folds")
STATE = Table("state", StateVariable, compute, parts, fields=FIELDS)
