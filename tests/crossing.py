"""Every pair of an outcome, a way of not being seen and a treatment, in every layout.

Run as a script, it prints each analysis that was refused or missed its truth, and the counts.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from lives.generator import OUTCOMES, TREATMENTS, UNSEEN, Design, study, truth
from lives.layouts import LAYOUTS, alike

import odtr

FAR = 3.5  # standard errors; one right answer in 2,000 is further off
SAME = 0.02  # of a standard error
LIGHT = {
    "rule": "none",
    "folds": 2,
    "risk_curves": False,
    "cross_checks": [],
    "learners": {"propensity": ["glm"], "outcome": ["glm"], "inner_folds": 2},
}
# What a layout cannot hold, and the codes of the refusal that is then due.
REFUSALS = {
    ("long", "late"): {"skipped-time"},
    ("long", "gap"): {"skipped-time"},
    ("wide", "early"): {"treatment-missing", "empty-status"},
}


def pairs_in(design):
    return set(combinations([design.outcome, *design.unseen, design.treatment], 2))


def possible_designs():
    unseen = [*combinations(UNSEEN, 1), *combinations(UNSEEN, 2)]
    designs = (Design(*x) for x in product(OUTCOMES, unseen, TREATMENTS))
    return [x for x in designs if x.is_possible]


def covering_designs():
    """Each way of not being seen meets each outcome and treatment alone, and then each other."""
    chosen, covered = [], set()
    for count in (1, 2):
        designs = [x for x in possible_designs() if len(x.unseen) == count]
        while any(pairs_in(x) - covered for x in designs):
            used = Counter(key for x in chosen for key in (x.outcome, x.treatment))
            best = max(
                designs,
                key=lambda x: (len(pairs_in(x) - covered), -used[x.outcome] - used[x.treatment]),
            )
            chosen.append(best)
            covered |= pairs_in(best)
    return chosen


@dataclass
class Answer:
    errors: np.ndarray | None = None  # each regime's, in standard errors
    estimates: np.ndarray | None = None
    std_errors: np.ndarray | None = None
    refusal: odtr.InputError | None = None
    codes: set[str] | None = None  # of its messages


def answers(design, n, seed, **keys):
    lives, found = study(design, n, seed), {}
    values, noise = np.array([truth(design, regime) for regime in design.regimes]).T
    for name, layout in LAYOUTS.items():
        if kept := layout(lives):
            try:
                result = odtr.fit(kept[0] | LIGHT | keys, kept[1])
            except odtr.InputError as error:
                found[name] = Answer(refusal=error)
                continue
            rows = result.estimates
            estimates, spread = rows.estimate.to_numpy(), rows.std_error.to_numpy()
            found[name] = Answer((estimates - values) / np.hypot(spread, noise), estimates, spread)
            found[name].codes = set(result.messages.code)
    return found


def faults(design, found):
    for name, answer in found.items():
        if answer.refusal:
            due = {code for x in design.unseen for code in REFUSALS.get((name, x), ())}
            if not due & set(answer.refusal.messages.code):
                yield f"{name} is refused: {answer.refusal}"
        elif not (abs(answer.errors) < FAR).all():
            yield f"{name} misses by {answer.errors.round(1)} standard errors"
    for first, other in compared(design, found):
        gap = abs(found[first].estimates - found[other].estimates) / found[first].std_errors
        if gap.max() > SAME:
            yield f"{first} and {other} differ by {gap.max():.2f} standard errors"


def compared(design, found):
    for group in alike(design):
        names = [x for x in group if x in found and not found[x].refusal]
        yield from zip(names, names[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="run the designs whose names contain this")
    given = parser.parse_args()
    warnings.simplefilter("ignore", odtr.OdtrWarning)
    counts, errors = Counter(), []
    for k, design in enumerate(covering_designs()):
        if given.only not in str(design):
            continue
        found = answers(design, given.patients, [given.seed, k])
        counts.update(designs=1, analyses=len(found), comparisons=len([*compared(design, found)]))
        counts.update(f"refused, {name}" for name, x in found.items() if x.refusal)
        errors += [x.errors for x in found.values() if not x.refusal]
        for fault in faults(design, found):
            counts["faults"] += 1
            print(f"{design}: {fault}", flush=True)
    print(*(f"{key}: {count}" for key, count in sorted(counts.items())), sep="\n")
    errors = np.abs(errors)
    print(f"estimates: {errors.size}, of which {(errors < 1.96).mean():.3f} cover the truth")
    print(f"errors: root mean square {np.sqrt((errors**2).mean()):.2f}, largest {errors.max():.2f}")


if __name__ == "__main__":
    main()
