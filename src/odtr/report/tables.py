"""The report's tables."""

from collections import defaultdict
from collections.abc import Callable

from odtr.estimation.rules.blip_rule import BlipRule
from odtr.estimation.rules.registry import load_rule
from odtr.report.display import Display
from odtr.report.findings import Findings
from odtr.summary.model import StageFlow


def estimates(f: Findings) -> Display:
    """With each ratio to the reference, and any published figures beside ours."""
    reference = f.question.reference
    ratios = {
        row.regime: f.interval(row, 2)
        for row in f.summary.contrasts
        if row.measure == "ratio" and row.reference == reference
    }

    def paper(numbers: tuple[float, float, float] | None, digits: int | None) -> str:
        return f.limits(numbers, digits) if numbers else ""

    rows = f.summary.estimates
    columns = {"Regime": [row.regime for row in rows]}
    columns[f"{rows[0].measure.capitalize()} ({f.level} CI)"] = [f.interval(row) for row in rows]
    columns["Published"] = [paper(f.published(row.regime).estimate, None) for row in rows]
    columns[f"Ratio to {reference}"] = [ratios.get(row.regime, "") for row in rows]
    columns["Published ratio"] = [paper(f.published(row.regime).ratio, 2) for row in rows]
    return _filled(f"Estimated {f.measure} under each regime.", columns)


def _filled(caption: str, columns: dict[str, list[str]], labels: int = 1) -> Display:
    """A table of those columns that hold anything."""
    kept = {name: cells for name, cells in columns.items() if any(cells) or not cells}
    return Display(caption, list(kept), [list(row) for row in zip(*kept.values())], labels)


def contrasts(f: Findings) -> Display:
    rows = f.summary.contrasts
    columns = {
        "Contrast": [f"{r.regime} against {r.reference}" for r in rows],
        "Measure": [r.measure for r in rows],
        f"Estimate ({f.level} CI)": [
            f.interval(r, 2 if r.measure == "ratio" else None) for r in rows
        ],
        "p": ["<0.001" if r.p_value < 0.001 else f.number(r.p_value, 3) for r in rows],
        "E-value (for CI)": [
            f"{r.e_value:.2f} ({r.e_value_ci:.2f})" if r.e_value >= 1 else "" for r in rows
        ],
    }
    caption = "Contrasts."
    if any(columns["E-value (for CI)"]):
        caption += (
            " An E-value is the risk ratio with both treatment and outcome that an unmeasured "
            "confounder would need, to move the ratio (or its interval) to 1."
        )
    return _filled(caption, columns, 2)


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
    return _filled(caption, columns)


def rule_checks(f: Findings, name: str) -> Display:
    stages = f.summary.rules[name].checked
    levels = {s.label: s.levels for s in f.cohort.stages}
    columns = {
        "Stage": [s.stage for s, _ in stages],
        "Recommends": [
            ", ".join(f"{f.treatment(x)}: {p:.0%}" for x, p in zip(levels[s.stage], c.shares) if p)
            for s, c in stages
        ],
        "Variables that matter": [
            ", ".join(f"{k} ({v:.0%})" for k, v in c.importance[:4]) or "none" for _, c in stages
        ],
        "Best single treatment": [f.treatment(c.best_static) for _, c in stages],
        "Gain from tailoring": [f.interval(c.tailoring_gain) for _, c in stages],
        "Folds agree (lowest)": [
            f"{c.mean_agreement:.0%} ({c.lowest_agreement:.0%})" for _, c in stages
        ],
    }
    caption = (
        "A variable's figure is the share of recommendations that change when it is shuffled. The "
        "gain is on held-out patients, against one treatment for all at that stage; positive is "
        "better. Agreement is between each fold's rule and the rule fitted on everyone."
    )
    return _filled(caption, columns, 4)


def coefficients(f: Findings, name: str) -> Display:
    rows = []
    for stage in f.summary.rules[name].document.stages:
        if stage.rule and isinstance(rule := load_rule(stage.rule.rule), BlipRule):
            for level, found in zip(stage.levels[1:], rule.coefficients(stage.rule.features)):
                rows += [[stage.label, f.treatment(level), x, f"{value:.3g}"] for x, value in found]
    sense = "fall" if f.question.goal == "minimize" else "rise"
    caption = f"Each treatment's gain over the first: the {sense} in the {f.measure}."
    return Display(caption, ["Stage", "Treatment", "Term", "Coefficient"], rows, 3)


def cohort_flow(f: Findings) -> Display:
    steps = [("In the data", f.cohort.screened), (f"With {f.analysis.cohort}", f.cohort.n)]
    steps = (
        f.account.flow if f.account else steps if f.analysis.cohort else [("Analysed", f.cohort.n)]
    )
    return Display(
        "Cohort flow.", ["Step", "Patients"], [[step, str(count)] for step, count in steps]
    )


def follow_up(flow: list[StageFlow], name: Callable[[str], str] = str) -> Display:
    columns = {"Stage": [row.stage for row in flow]}
    columns["Treatments received"] = [
        "; ".join(f"{name(k)}: {v:,}" for k, v in row.received.items()) for row in flow
    ]
    counts = zip(*((row.at_risk, row.events, row.competing, row.censored) for row in flow))
    for title, cells in zip(("At risk", "Events", "Competing", "Censored"), counts):
        columns[title] = ["" if count is None else f"{count:,}" for count in cells]
    return _filled("Follow-up.", columns, 2)


def baseline(f: Findings) -> Display:
    rows = []
    for row in f.summary.baseline:
        missing = f"{row.missing:,} ({row.missing / f.cohort.n:.0%})" if row.missing else "0"
        if row.mean_and_sd:
            rows.append([row.variable, "{:.4g} ({:.3g})".format(*row.mean_and_sd), missing])
        for k, (level, count) in enumerate(row.counts.items()):
            share = count / max(row.recorded, 1)
            rows.append(
                [f"{row.variable}: {level}", f"{count:,} ({share:.0%})", "" if k else missing]
            )
    return Display("Baseline, unweighted.", ["Variable", "Mean (SD) or count (%)", "Missing"], rows)


def learners(f: Findings) -> Display:
    names = list(dict.fromkeys(row.learner for row in f.summary.learners))
    cells: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for row in f.summary.learners:
        cells[row.model, row.stage][row.learner] = f"{row.loss:.4g} ({row.chosen})"
    rows = [[*place, *(found.get(name, "") for name in names)] for place, found in cells.items()]
    caption = "Each learner's cross-validated squared error, and in how many fits it was chosen."
    return Display(caption, ["Model", "Stage", *names], rows, 2)
