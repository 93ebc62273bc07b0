"""followers.csv: at each stage, the patients whose treatment was the regime's."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart

_MOST_COLUMNS = 8  # past this, the report has the stages as rows


@dataclass(frozen=True)
class Followers:
    regime: str
    stage: str
    treatment: str
    count: int
    assigned: int


def compute(fitted: Fitted) -> list[Followers]:
    """Under a regime that rests on chance, the counts are the expected ones."""
    evidence = fitted.evidence
    cohort = evidence.cohort
    rows = list[Followers]()
    for name in evidence.regimes:
        stages = evidence.held_out(name)
        rows += [
            x
            for t in cohort.treated
            for x in _followers(cohort, name, t, stages[t].decision, stages[t].chances)
        ]
        for t, made in fitted.saved.get(name, {}).items():
            policy = made.policies[t]
            rows += _followers(
                cohort, f"{name}_full", t, policy.treatment, policy.chances(cohort.treatment(t))
            )
    return rows


def _followers(
    cohort: Cohort, name: str, t: int, decision: Array, chances: Array | None
) -> Iterator[Followers]:
    stage = cohort.stages[t]
    for arm, level in enumerate(stage.levels):
        told = cohort.decides(t) * (decision == arm if chances is None else chances[:, arm])
        count = told[cohort.treatment(t) == arm].sum()
        yield Followers(name, stage.label, level, round(float(count)), round(float(told.sum())))


def display(f: Findings) -> Display:
    stages = list(dict.fromkeys(row.stage for row in f.shown(FOLLOWERS)))
    counts: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for row in f.shown(FOLLOWERS):
        counts[row.regime, row.treatment][row.stage] = row.count
    rows, compared = [], False
    titles = {stage.label: stage.title for stage in f.cohort.stages}
    for (regime, treatment), by_stage in counts.items():
        paper = dict(
            zip(
                stages,
                f.published(regime).followers.get(treatment, []),
            )
        )
        compared |= bool(paper)
        cells = [
            (f"{by_stage[s]:,}" if s in by_stage else "")
            + (f" [{paper[s]:,}]" if paper.get(s) is not None else "")
            for s in stages
        ]
        if any(by_stage.values()) or paper:
            rows.append([regime, f.treatment(treatment), *cells])
    caption = (
        "Followers: patients at risk whose treatment at that stage was the regime's. A name ending "
        "in _full is the rule fitted on everyone."
    )
    if compared:
        caption += " Published counts are in brackets."
    if len(stages) > _MOST_COLUMNS:
        header, *body = zip(
            ["", "", *(titles[s] for s in stages)],
            *([f"{a}: {b}", "", *cells] for a, b, *cells in rows),
        )
        return Display(caption, ["Stage", *header[1:]], list(map(list, body[1:])))
    return Display(caption, ["Regime", "Treatment", *(titles[s] for s in stages)], rows, 2)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("followers", "followers", display)


FIELDS = Fields(counts="count assigned")
FOLLOWERS = Table("followers", Followers, compute, parts, fields=FIELDS)
