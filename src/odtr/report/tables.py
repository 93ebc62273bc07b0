"""The report's tables."""

from collections import defaultdict
from collections.abc import Callable

from odtr.arrays import Json
from odtr.estimation.rules.wording import terms
from odtr.report.display import Display
from odtr.report.findings import Findings


def estimates(f: Findings) -> Display:
    """With each ratio to the reference, and any published figures beside ours."""
    reference, published = f.settings["reference"], f.wording["published"]
    ratios = {
        row["regime"]: f.interval(row, 2)
        for row in f.summary["contrasts"]
        if row["measure"] == "ratio" and row["reference"] == reference
    }

    def paper(name: str, key: str, digits: int | None) -> str:
        numbers = published.get(name, {}).get(key)
        return (
            f.interval(dict(zip(("estimate", "ci_low", "ci_high"), numbers)), digits)
            if numbers
            else ""
        )

    rows = f.summary["estimates"]
    columns = {"Regime": [row["regime"] for row in rows]}
    columns[f"{rows[0]['measure'].capitalize()} ({f.level} CI)"] = [f.interval(row) for row in rows]
    columns["Published"] = [paper(row["regime"], "estimate", None) for row in rows]
    columns[f"Ratio to {reference}"] = [ratios.get(row["regime"], "") for row in rows]
    columns["Published ratio"] = [paper(row["regime"], "ratio", 2) for row in rows]
    return _filled(f"Estimated {f.measure} under each regime.", columns)


def _filled(caption: str, columns: dict[str, list[str]], labels: int = 1) -> Display:
    """A table of those columns that hold anything."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    return Display(caption, list(kept), [list(row) for row in zip(*kept.values())], labels)


def contrasts(f: Findings) -> Display:
    rows = f.summary["contrasts"]
    columns = {
        "Contrast": [f"{r['regime']} against {r['reference']}" for r in rows],
        "Measure": [r["measure"] for r in rows],
        f"Estimate ({f.level} CI)": [
            f.interval(r, 2 if r["measure"] == "ratio" else None) for r in rows
        ],
        "p": ["<0.001" if r["p_value"] < 0.001 else f.number(r["p_value"], 3) for r in rows],
        "E-value (for CI)": [
            f"{r['e_value']:.2f} ({r['e_value_ci']:.2f})" if r["e_value"] >= 1 else "" for r in rows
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
    stages = list(dict.fromkeys(row["stage"] for row in f.summary["followers"]))
    counts: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for row in f.summary["followers"]:
        counts[row["regime"], row["treatment"]][row["stage"]] = row["count"]
    rows, compared = [], False
    titles = {stage["label"]: stage["title"] for stage in f.cohort["stages"]}
    for (regime, treatment), by_stage in counts.items():
        paper = dict(
            zip(
                stages,
                f.wording["published"].get(regime, {}).get("followers", {}).get(treatment, []),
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
    rows = f.summary["weights"]
    measures = {
        "Followed until their outcome": ("followed_throughout", ",.0f"),
        "Followed through every stage": ("followed_to_last_stage", ",.0f"),
        "Largest weight, before the cap": ("largest_weight", ",.1f"),
        "Largest weight, after": ("largest_capped_weight", ",.1f"),
        "Patients capped": ("capped_patients", ",.0f"),
        "Effective sample size, before the cap": ("effective_size_uncapped", ",.0f"),
        "Effective sample size, after": ("effective_size", ",.0f"),
        f"Variance due to one {'cluster' if f.cohort['clusters'] else 'patient'}": (
            "largest_variance_share",
            ".0%",
        ),
    }
    body = [
        [name, *(format(row[key], form) for row in rows)] for name, (key, form) in measures.items()
    ]
    return Display(
        "How many patients each estimate rests on.", ["Regime", *(r["regime"] for r in rows)], body
    )


def estimators(f: Findings) -> Display:
    columns = {"Regime": [row["regime"] for row in f.summary["estimates"]]}
    names = {
        "sdr": "SDR",
        "tmle": "TMLE",
        "online": "Online",
        "ipw": "Weighting",
        "gcomp": "G-computation",
    }
    for row in f.summary["estimators"]:
        columns.setdefault(names[row["estimator"]], []).append(f.interval(row))
    return _filled(
        "Cross-checks. Estimators that disagree point to weak overlap or a poor model.", columns
    )


def rule_checks(f: Findings, name: str) -> Display:
    stages = [stage for stage in f.summary["rules"][name] if stage["patients"]]
    levels = {s["label"]: s["levels"] for s in f.cohort["stages"]}
    columns = {
        "Stage": [s["stage"] for s in stages],
        "Recommends": [
            ", ".join(
                f"{f.treatment(x)}: {p:.0%}" for x, p in zip(levels[s["stage"]], s["shares"]) if p
            )
            for s in stages
        ],
        "Variables that matter": [
            ", ".join(f"{k} ({v:.0%})" for k, v in s["importance"][:4]) or "none" for s in stages
        ],
        "Best single treatment": [f.treatment(s["best_static"]) for s in stages],
        "Gain from tailoring": [f.interval(s["tailoring_gain"]) for s in stages],
        "Folds agree (lowest)": [
            f"{s['agreement']['mean']:.0%} ({s['agreement']['lowest']:.0%})" for s in stages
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
    for stage in f.summary["rule_files"][name]["stages"]:
        stored: Json = stage["rule"] or {"rule": {"kind": None}}
        for level, model in (
            zip(stage["levels"][1:], stored["rule"]["models"])
            if stored["rule"]["kind"] == "blip"
            else ()
        ):
            if model["kind"] != "trees":
                found = [("intercept", model["intercept"]), *terms(model, stored["features"])]
                rows += [
                    [stage["label"], f.treatment(level), term, f"{value:.3g}"]
                    for term, value in found
                ]
    sense = "fall" if f.settings["goal"] == "minimize" else "rise"
    caption = f"Each treatment's gain over the first: the {sense} in the {f.measure}."
    return Display(caption, ["Stage", "Treatment", "Term", "Coefficient"], rows, 3)


def cohort_flow(f: Findings) -> Display:
    steps = f.study_flow or [("Analysed", f.cohort["n"])]
    return Display(
        "Cohort flow.", ["Step", "Patients"], [[step, str(count)] for step, count in steps]
    )


def follow_up(flow: list[Json], name: Callable[[str], str] = str) -> Display:
    columns = {"Stage": [row["stage"] for row in flow]}
    columns["Treatments received"] = [
        "; ".join(f"{name(k)}: {v:,}" for k, v in row["received"].items()) for row in flow
    ]
    for title, key in (
        ("At risk", "at_risk"),
        ("Events", "events"),
        ("Competing", "competing"),
        ("Censored", "censored"),
    ):
        columns[title] = ["" if row[key] is None else f"{row[key]:,}" for row in flow]
    return _filled("Follow-up.", columns, 2)


def baseline(f: Findings) -> Display:
    rows = []
    for row in f.summary["baseline"]:
        missing = (
            f"{row['missing']:,} ({row['missing'] / f.cohort['n']:.0%})" if row["missing"] else "0"
        )
        if "mean" in row:
            rows.append([row["variable"], f"{row['mean']:.4g} ({row['sd']:.3g})", missing])
        for k, (level, count) in enumerate(row.get("counts", {}).items()):
            share = count / max(row["recorded"], 1)
            rows.append(
                [f"{row['variable']}: {level}", f"{count:,} ({share:.0%})", "" if k else missing]
            )
    return Display("Baseline, unweighted.", ["Variable", "Mean (SD) or count (%)", "Missing"], rows)


def learners(f: Findings) -> Display:
    names = list(dict.fromkeys(row["learner"] for row in f.summary["learners"]))
    cells: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for row in f.summary["learners"]:
        cells[row["model"], row["stage"]][row["learner"]] = f"{row['loss']:.4g} ({row['chosen']})"
    rows = [[*place, *(found.get(name, "") for name in names)] for place, found in cells.items()]
    caption = "Each learner's cross-validated squared error, and in how many fits it was chosen."
    return Display(caption, ["Model", "Stage", *names], rows, 2)
