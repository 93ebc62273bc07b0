"""The cohort's flow and baseline table, and how the learners fared."""

from collections import Counter, defaultdict

import numpy as np

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.errors import listing


def flow(cohort: Cohort) -> list[Json]:
    rows: dict[int, Json] = {}
    for t, stage in enumerate(cohort.stages):
        at_risk, final = cohort.at_risk(t), cohort.final(t)
        lost = int((at_risk & ~cohort.observed(t)).sum())
        if stage.number in rows:  # the dropout step of a long table
            rows[stage.number]["censored"] += lost
            continue
        received = np.bincount(cohort.treatment(t)[cohort.decides(t)], minlength=stage.arms)
        rows[stage.number] = {
            "stage": stage.label,
            "at_risk": int(at_risk.sum()),
            "received": dict(zip(stage.levels, received.tolist())),
            "events": int((final == 1).sum()) if stage.event else None,
            "competing": cohort.meta["competing_events"][t] if stage.competing else None,
            "censored": lost,
        }
    return list(rows.values())


def baseline_table(cohort: Cohort) -> list[Json]:
    """Unweighted: a mean and standard deviation, or the count at each level."""
    rows = []
    for name in cohort.meta["baseline"]:
        values, levels = cohort.variables[name], cohort.variables.levels[name]
        seen = values[~np.isnan(values)]
        row = {"variable": name, "missing": len(values) - len(seen), "recorded": len(seen)}
        if levels is None and not np.isin(seen, (0, 1)).all():
            rows.append(
                row | {"mean": float(seen.mean()), "sd": float(seen.std(ddof=len(seen) > 1))}
            )
        else:
            counts = np.bincount(seen.astype(int), minlength=len(levels or "01")).tolist()
            rows.append(row | {"counts": dict(zip(levels, counts)) if levels else {"1": counts[1]}})
    return rows


def learner_losses(cohort: Cohort, tables: list[Table]) -> list[Json]:
    """Each learner's inner cross-validated squared error, averaged over the fits of a kind."""
    losses: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    wins: Counter[tuple[str, int, str]] = Counter()
    for table in tables:
        for fit in table.meta.get("fits", []):
            place = (fit["role"], table.meta["stage"])
            if fit["losses"]:
                wins[*place, fit["winner"]] += 1
            for learner, loss in fit["losses"].items():
                losses[*place, learner].append(loss)
    return [
        {"model": role, "stage": cohort.stages[t].label, "learner": learner}
        | {"loss": float(np.mean(values)), "chosen": wins[role, t, learner], "fits": len(values)}
        for (role, t, learner), values in sorted(losses.items(), key=lambda item: item[0][:2])
    ]


def learner_notes(cohort: Cohort, tables: list[Table]) -> list[Json]:
    """The fits' own remarks, each once, with the models and stages that it applies to."""
    places: dict[tuple[str, str], dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for table in tables:
        for fit in table.meta.get("fits", []):
            for remark in fit["notes"]:
                places[remark["level"], remark["text"]][fit["role"]].add(table.meta["stage"])
    notes = []
    for (level, text), roles in places.items():
        where = "; ".join(
            f"{role} at {listing((cohort.stages[t].title for t in sorted(stages)), 4)}"
            for role, stages in sorted(roles.items())
        )
        notes.append({"level": level, "text": f"In some folds a model {text}: {where}."})
    return notes
