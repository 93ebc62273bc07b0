"""What each learned rule does, how steady it is, and whether tailoring pays."""

from collections import Counter

import numpy as np

from odtr.arrays import Array, Json, pick, thinned
from odtr.data.cohort import Cohort
from odtr.data.encoding import Encoding
from odtr.data.table import Table
from odtr.estimation.rules.registry import load_rule
from odtr.estimation.scores import treatment_scores
from odtr.estimation.stage_rule import StageRule, choose
from odtr.pipeline.evidence import Evidence
from odtr.pipeline.summary.effects import with_interval

_IMPORTANCE_ROWS = 5_000


def near_zero(evidence: Evidence, name: str, t: int) -> bool:
    """Whether the data leave open that half the patients gain nothing from the rule's choice.

    The half is those for whom the choice is closest. Their held-out gain over the runner-up
    must be clear at 95%.
    """
    lead = evidence.column(name, t, "d", "lead")
    rows = evidence.cohort.decides(t) & np.isfinite(lead)
    if not rows.any():
        return False
    close = rows & (np.abs(lead) <= np.median(np.abs(lead[rows])))
    stages = evidence.held_out(name)[t:]
    gamma = treatment_scores(stages, evidence.cap)
    gain = pick(gamma, stages[0].decision) - pick(gamma, evidence.column(name, t, "d", "runner_up"))
    estimate = evidence.mean(evidence.sign * gain, close)
    return bool(abs(estimate.value) <= 1.96 * np.sqrt(estimate.variance))


def rule_stage(evidence: Evidence, name: str, t: int, full: Table) -> Json:
    cohort, stage = evidence.cohort, evidence.cohort.stages[t]
    rows, folds = cohort.decides(t), evidence.tables(name, t, "d")
    summary: Json = {
        "stage": stage.label,
        "title": stage.title,
        "t": t,
        "patients": int(rows.sum()),
    }
    contests = [table.meta["rule"]["rule"].get("contest") for table in folds]
    summary["fold_winners"] = dict(Counter(contest["winner"] for contest in contests if contest))
    if not rows.any():
        return summary
    decision = full.columns[f"decision/{t}"][rows]
    agreement = [
        float(np.mean(table.columns[f"decision/{t}"][rows] == decision)) for table in folds
    ]
    blips = evidence.column(name, t, "d", "blip")[rows]
    blips = blips[np.isfinite(blips)]
    counts, edges = np.histogram(
        blips, 30, (min(blips.min(initial=0), -1e-3), max(blips.max(initial=0), 1e-3))
    )
    stages = evidence.held_out(name)[t:]
    gamma = treatment_scores(stages, evidence.cap)
    seen = np.unique(cohort.treatment(t)[rows])
    static = int(seen[(evidence.sign * (evidence.weights * rows) @ gamma[:, seen]).argmax()])
    gain = evidence.mean(evidence.sign * (pick(gamma, stages[0].decision) - gamma[:, static]), rows)
    rule = StageRule.load(full.meta["rule"])
    shares = (
        np.bincount(decision, evidence.weights[rows], stage.arms) / evidence.weights[rows].sum()
    )
    return summary | {
        "shares": shares.tolist(),
        "treated_share": float(1 - shares[rule.constraints.default]),
        "binding": full.meta["binding"],
        "agreement": {"mean": float(np.mean(agreement)), "lowest": min(agreement)},
        "blips": {"counts": counts.tolist(), "edges": edges.tolist()} if len(blips) else None,
        "importance": _importance(cohort, rule, rows),
        "best_static": stage.levels[static],
        "tailoring_gain": with_interval(evidence, [[gain]]),
        "near_zero": near_zero(evidence, name, t),
    }


def _importance(cohort: Cohort, rule: StageRule, rows: Array) -> list[tuple[str, float]]:
    """The share of recommendations that change when a tailoring variable is shuffled."""
    rows = thinned(rows, _IMPORTANCE_ROWS)
    encoding, model = Encoding(rule.features), load_rule(rule.rule)
    x, allowed = (
        encoding.apply(cohort.variables, rows),
        rule.constraints.allowed(cohort.variables, rows),
    )

    def decisions(x: Array) -> Array:
        return choose(model.preferences(x), allowed, rule.constraints.default, rule.threshold)[0]

    usual, order, changed = decisions(x), np.random.default_rng(0).permutation(len(x)), {}
    for variable in encoding.variables:
        columns = [j for j, feature in enumerate(rule.features) if feature["variable"] == variable]
        shuffled = x.copy()
        shuffled[:, columns] = x[:, columns][order]
        changed[variable] = float(np.mean(decisions(shuffled) != usual))
    return sorted(((k, v) for k, v in changed.items() if v), key=lambda item: -item[1])
