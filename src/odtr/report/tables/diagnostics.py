"""Tables of the support in the data, and of the fits."""

from collections import defaultdict

from odtr.report.display import Display, filled
from odtr.report.findings import Findings

_MOST_COLUMNS = 8  # past this, the stages are rows


def followers(f: Findings) -> Display:
    stages = list(dict.fromkeys(row.stage for row in f.summary.followers))
    counts: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for row in f.summary.followers:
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
        "in _full is the rule fitted on everyone." + " Published counts are in brackets." * compared
    )
    if len(stages) > _MOST_COLUMNS:
        header, *body = zip(
            ["", "", *(titles[s] for s in stages)],
            *([f"{a}: {b}", "", *cells] for a, b, *cells in rows),
        )
        return Display(caption, ["Stage", *header[1:]], list(map(list, body[1:])))
    return Display(caption, ["Regime", "Treatment", *(titles[s] for s in stages)], rows, 2)


def weights(f: Findings) -> Display:
    rows = f.summary.weights
    unit = "cluster" if f.cohort.clusters else "patient"
    measures = {
        "Followed until their outcome": [f"{x.followed_throughout:,}" for x in rows],
        "Followed through every stage": [f"{x.followed_to_last_stage:,}" for x in rows],
        "Largest weight, before the cap": [f"{x.largest_weight:,.1f}" for x in rows],
        "Largest weight, after": [f"{x.largest_capped_weight:,.1f}" for x in rows],
        "Patients capped": [f"{x.capped_patients:,}" for x in rows],
        "Effective sample size, before the cap": [
            f"{x.effective_size_uncapped:,.0f}" for x in rows
        ],
        "Effective sample size, after": [f"{x.effective_size:,.0f}" for x in rows],
        f"Variance due to one {unit}": [f"{x.largest_variance_share:.0%}" for x in rows],
    }
    body = [[name, *cells] for name, cells in measures.items()]
    return Display(
        "How many patients each estimate rests on.", ["Regime", *(r.regime for r in rows)], body
    )


def estimators(f: Findings) -> Display:
    columns = {"Regime": [row.regime for row in f.summary.estimates]}
    names = {
        "sdr": "SDR",
        "aipw": "AIPW",
        "tmle": "TMLE",
        "online": "Online",
        "ipw": "Weighting",
        "gcomp": "G-computation",
    }
    for row in f.summary.estimators:
        columns.setdefault(names[row.estimator], []).append(
            "not estimable" if row.not_estimable else f.interval(row)
        )
    caption = "Cross-checks. Estimators that disagree point to weak overlap or a poor model."
    if any(row.not_estimable for row in f.summary.estimators):
        caption += " TMLE and weighting need enough followers at every stage."
    return filled(caption, columns)


def learners(f: Findings) -> Display:
    names = list(dict.fromkeys(row.learner for row in f.summary.learners))
    cells: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for row in f.summary.learners:
        cells[row.model, row.stage][row.learner] = f"{row.loss:.4g} ({row.chosen})"
    rows = [[*place, *(found.get(name, "") for name in names)] for place, found in cells.items()]
    caption = "Each learner's cross-validated squared error, and in how many fits it was chosen."
    return Display(caption, ["Model", "Stage", *names], rows, 2)


def changes(f: Findings) -> Display:
    rows = f.summary.changes
    columns = {
        "Regime": [x.regime for x in rows],
        "Stage": [x.stage for x in rows],
        "Would get another treatment": [f"{x.changed:.0%}" for x in rows],
        "Overridden": [f"{x.overrides:.0%}" if x.overrides >= 0 else "" for x in rows],
        "Mean weight": [f"{x.mean_ratio:.2f}" for x in rows],
    }
    caption = "What each regime would change. One stage's weights should average about 1."
    return filled(caption, columns, 2)
