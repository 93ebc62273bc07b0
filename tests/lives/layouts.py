"""One study, kept in five ways. Each gives the keys that describe it, and its main table."""

import numpy as np
import pandas as pd

from lives.generator import DAYS, HIGH_DOSE, IF_DEAD, PERIOD, STAGE, STAGES


def _analysis(design, **keys):
    common = {"id": "id", "baseline": ["x"], "goal": "maximize", "regimes": design.regimes}
    if design.has_final:
        common["outcome"] = "y"
    if design.outcome == "if_competing":
        common["if_competing"] = IF_DEAD
    if design.trap == "prevalent" and "washout" not in keys.get("timeline", {}):
        common["cohort"] = "prior == 0"  # the layout has no times before zero
    return common | keys


def _stage(design):
    """The keys that every layout's stage has."""
    own = {
        "once": {"decisions": "first"},
        "until_started": {"decisions": "until_started"},
        "bins": {"bins": [0, HIGH_DOSE]},
        "dose": {"continuous": True},
    }
    stage = {"covariates": ["lab"], "treatment": "a"} | own.get(design.treatment, {})
    stage |= own["once"] if design.trap == "later_treatment" else {}
    return stage | ({"reward": "r"} if design.outcome in ("reward", "recurrent") else {})


def _endings(design):
    keys = {"event": "event"} if design.has_event else {}
    return keys | ({"competing": "died"} if design.has_death else {})


def _marker(design):
    return {"censored": "lost"} if "closing" in design.unseen else {}


def _rows(study, who, start, stop):
    """What each of these spells holds: the values at its start, and what happened by its stop."""
    lives, k, last = study.lives, start // STAGE, stop >= study.exit[who]
    so_far = np.pad(lives.infections.cumsum(axis=1), ((0, 0), (1, 0)))
    if study.design.outcome == "reward":
        reward = np.where(stop % STAGE == 0, study.score[who, k], np.nan)
    else:
        reward = so_far[who, stop] - so_far[who, start]
    columns = {"id": who, "start": start, "stop": stop, "x": lives.x[who], "y": study.final[who]}
    columns |= {"lab": lives.lab[who, k], "a": lives.given[who, k], "r": reward * 1.0}
    columns |= {"event": 1.0 * (last & study.event[who]), "died": 1.0 * (last & study.died[who])}
    return pd.DataFrame(columns | {"prior": 1 * lives.prior[who]})


def _regular_rows(study, length, seen):
    """Anyone whose closing day falls within a row is lost in it, whatever became of them."""
    who, k = np.nonzero(seen)
    rows = _rows(study, who, k * length, (k + 1) * length)
    rows["lost"] = 1 * (study.closing[who] < rows.stop)
    rows.loc[rows.lost == 1, ["event", "died", "r"]] = np.nan
    rows.loc[rows.id.isin(rows.id[rows.lost == 1]), "y"] = np.nan
    return rows.drop(columns="stop")


def long(study):
    design = study.design
    stage = _stage(design) | _endings(design) | _marker(design)
    rows = _regular_rows(study, STAGE, study.seen[:, :: STAGE // PERIOD])
    return _analysis(design, time="start", stages=stage), rows


def wide(study):
    """It has no way to say that a patient was away."""
    design = study.design
    if {"late", "gap"} & set(design.unseen):
        return None
    analysis, rows = long(study)
    table = rows.groupby("id")[["x", "y", "prior"]].first()
    stages = []
    for k in range(STAGES):
        own = rows[rows.start == k * STAGE].set_index("id")
        table = table.join(own[["lab", "a", "r", "event", "died", "lost"]].add_suffix(str(k)))
        stage = analysis["stages"] | {"covariates": [f"lab{k}"]}
        for key in {"treatment", "reward", "event", "competing", "censored"} & set(stage):
            stage[key] += str(k)
        if stage.get("decisions") == "first":
            del stage["decisions"]
            stage["covariates"] += [f"a{k}"] if k and design.trap == "later_treatment" else []
            stage["treatment"] = None if k else "a0"
        stages.append(stage)
    return _analysis(design, stages=stages), table.reset_index()


def person_period(study):
    """Three rows to a stage. The period in which the study closed is there, marked as lost."""
    design, seen = study.design, study.seen.copy()
    closed = np.flatnonzero((study.exit == study.closing) & (study.exit < study.lives.end))
    seen[closed, study.closing[closed] // PERIOD] = True
    stage = _stage(design) | _endings(design) | _marker(design)
    line = {"every": STAGE, "horizon": DAYS} | (
        {"entry": "start"} if {"late", "gap"} & set(design.unseen) else {}
    )
    analysis = _analysis(design, time="start", timeline=line, stages=stage)
    return analysis, _regular_rows(study, PERIOD, seen)


def _spells(study, breaks):
    """The time seen, cut where `breaks` marks a day's start."""
    days = np.repeat(study.seen, PERIOD, axis=1) & (np.arange(DAYS) < study.exit[:, None])
    before, after = np.pad(days, ((0, 0), (1, 0)))[:, :-1], np.pad(days, ((0, 0), (0, 1)))[:, 1:]
    who, start = np.nonzero(days & (breaks | ~before))
    stop = np.nonzero(days & (np.roll(breaks, -1, axis=1) | ~after))[1] + 1
    return who, start, stop


def start_stop(study):
    design = study.design
    breaks = np.tile(np.arange(DAYS) % STAGE == 0, (len(study.exit), 1))
    if design.outcome == "recurrent":
        breaks[:, 1:] |= study.lives.infections[:, :-1] > 0
    line = {"every": STAGE, "horizon": DAYS, "end": "stop"} | _endings(design)
    analysis = _analysis(design, time="start", timeline=line, stages=_stage(design))
    return analysis, _rows(study, *_spells(study, breaks))


def dated(study):
    """A table of patients, and others of labs, treatments, rewards and periods of enrolment."""
    design, lives, n = study.design, study.lives, len(study.exit)
    origin = np.datetime64("2021-01-01") + (np.arange(n) * 7919 % 400).astype("timedelta64[D]")

    def table(who, **times):
        dates = {key: origin[who] + np.asarray(x, "timedelta64[D]") for key, x in times.items()}
        return pd.DataFrame({"id": who} | dates)

    who = np.flatnonzero(study.seen.any(axis=1))
    patients = table(who, index=0, left=study.exit[who]).assign(
        x=lives.x[who], y=study.final[who], event=1 * study.event[who], died=1 * study.died[who]
    )
    line = {"every": STAGE, "horizon": DAYS, "origin": "index", "end": "left"} | _endings(design)
    at, k = np.nonzero(study.seen[:, :: STAGE // PERIOD])
    labs = table(at, taken=k * STAGE).assign(test="lab", result=lives.lab[at, k])
    records = [{"data": labs, "time": "taken", "name": "test", "value": "result"}]
    given = lives.given[at, k]
    if design.treatment == "once":
        patients["a"] = lives.given[who, 0]
    elif design.treatment == "until_started":
        began = table(at, began=k * STAGE - 400 * lives.prior[at])
        began = began[given == 1].groupby("id").began.min()
        line |= {"washout": 365} if design.trap == "prevalent" else {}
        patients, line["started"] = patients.join(began, on="id"), "began"
    elif design.treatment == "episodes":  # each supply runs out early, and is refilled
        on, start = at[given == 1], k[given == 1] * STAGE
        fills = [table(on, filled=start + x, out=start + x + 4) for x in (0, 6)]
        fills = pd.concat(fills)[
            lambda x: x.filled < origin[x.id] + study.exit[x.id].astype("m8[D]")
        ]
        records.append({"data": fills, "time": "filled", "until": "out", "gap": 2, "column": "a"})
    else:
        records.append({"data": table(at, ordered=k * STAGE).assign(a=given), "time": "ordered"})
    if design.outcome == "reward":  # a visit that was missed leaves no record
        at, k = np.nonzero(~np.isnan(study.score))
        scores = table(at, asked=(k + 1) * STAGE).assign(r=study.score[at, k])
        records.append({"data": scores, "time": "asked"})
    if design.outcome == "recurrent":
        at, day = np.nonzero(lives.infections * np.repeat(study.seen, PERIOD, axis=1))
        records.append({"data": table(at, found=day + 1), "time": "found", "column": "r"})
    if {"late", "gap"} & set(design.unseen):
        at, start, stop = _spells(study, np.zeros((n, DAYS), bool))
        enrolled = table(at, joined=start, lapsed=stop)
        records.append({"data": enrolled, "time": "joined", "until": "lapsed"})
        line |= {"entry": "joined", "end": "lapsed"}
    return _analysis(design, timeline=line, records=records, stages=_stage(design)), patients


LAYOUTS = {x.__name__: x for x in (wide, long, person_period, start_stop, dated)}


def alike(design):
    """The groups of layouts that hold the same facts. Only the last three know of times within a
    stage, and only the last two on which day of a period someone died."""
    groups = [list(LAYOUTS)]
    if {"closing", "gap"} & set(design.unseen):
        groups = [["wide", "long"], ["start_stop", "dated"]]
    if "early" in design.unseen:  # a wide table cannot say that a patient had finished
        groups = [[x for x in group if x != "wide"] for group in groups]
    return groups
