"""One patient's history rests on their own data alone, and no check changes it."""

import pickle
from dataclasses import fields, is_dataclass

import crossing
import numpy as np
import pandas as pd
import pytest
from lives.generator import PERIOD, Design, study
from lives.layouts import LAYOUTS

import odtr
from odtr.data import preparation
from odtr.data.checks import accounting, expressions, sufficiency
from odtr.data.checks.patient import records_of
from odtr.data.design.cohort import Exit
from odtr.data.design.finishing import finish
from odtr.data.history.log import Log
from odtr.data.history.model import Ending
from odtr.intake import Intake
from odtr.storage.table import StoredOutput, write_output

DESIGNS = crossing.covering_designs()
ROWS = {"person_period": PERIOD, "start_stop": "start_stop", "dated": "visits"}


def kept_in(layout, design, n, seed):
    """The analysis and main table, if that layout can hold the design."""
    if any((layout, x) in crossing.REFUSALS for x in design.unseen):
        return None
    return LAYOUTS[layout](study(design, n, seed))


def declared(analysis, layout, early_end):
    """With every key that says what the data mean."""
    keys = analysis | {"early_end": early_end, "late_entry": "exclude", "no_reward": "unknown"}
    keys["recorded"] = {"y": "per_patient"} if "outcome" in keys else {}
    if "timeline" in keys:
        keys["timeline"] = keys["timeline"] | {
            "rows": ROWS[layout],
            "last_day": "excluded",
            "results_cover": "after",
            "first_reward": "baseline",
            "empty_reward": "unknown",
        }
        keys["recorded"] |= {
            x: "per_row" for x in ("event", "died") if x in keys["timeline"].values()
        }
    return keys


def only(analysis, table, ids, rng):
    """These patients' rows of every table, in a random order and under new places in the ids."""

    def part(frame):
        return frame[frame.id.isin(ids)].sample(frac=1, random_state=rng)

    records = [x | {"data": part(x["data"])} for x in analysis.get("records", [])]
    return analysis | ({"records": records} if records else {}), part(table)


def follow_up_of(analysis, table):
    intake = Intake.open(analysis, frame=table)
    histories = preparation.read_histories(intake.analysis, intake.read(), Log())
    own = histories.follow_up
    gaps = pd.Series(own.unseen.start).groupby(own.unseen.patient).min()
    found = {"ending": own.ending, "end": own.end, "reach": own.reach}
    found["first_unseen"] = gaps.reindex(range(histories.n)).to_numpy(float)
    return pd.DataFrame(found, index=histories.ids.astype(int))


def exits_of(analysis, table):
    """The chance that a loss within a stage comes after its events rests on the others' hazard, so
    all such losses count alike."""
    intake = Intake.open(analysis, frame=table)
    built = preparation.build_stages(intake.analysis, intake.read(), Log())
    last, how = built.exits.last, np.where(built.exits.is_cut_short, Exit.LOST, built.exits.exit)
    return pd.DataFrame({"last": last, "how": how}, index=built.stages.ids.astype(int))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_patients_never_change_when_and_how_follow_up_ended(layout):
    rng = np.random.default_rng(list(LAYOUTS).index(layout))
    endings, compared = set(), 0
    for k in rng.permutation(len(DESIGNS))[:14]:
        if not (kept := kept_in(layout, DESIGNS[k], 250, [2, k])):
            continue
        finishes = "early" in DESIGNS[k].unseen
        analysis, table = declared(kept[0], layout, "finished" if finishes else "dropout"), kept[1]
        whole, exits = follow_up_of(analysis, table), exits_of(analysis, table)
        endings.update(whole.ending)
        # A few at random, and those who ended in one way: in these a share would be far off.
        groups = [rng.choice(whole.index, size, replace=False) for size in (2, 30)]
        groups += [whole.index[whole.ending == rng.choice(whole.ending)]]
        groups += [exits.index[exits.how == rng.choice(exits.how)]]
        # The stages exist only if someone reaches them, and someone must stand for the censored.
        anchors = exits.reset_index().drop_duplicates(["last", "how"])["index"]
        for ids in groups:
            ids = np.union1d(ids, [whole.reach.idxmax()])
            part = follow_up_of(*only(analysis, table, ids, rng))
            pd.testing.assert_frame_equal(part, whole.loc[part.index])
            part = exits_of(*only(analysis, table, np.union1d(ids, anchors), rng))
            pd.testing.assert_frame_equal(part, exits.loc[part.index])
            compared += 1
    assert compared >= 12 and {Ending.STOPPED, Ending.COMPETING} <= endings


@pytest.mark.parametrize("layout", ["person_period", "start_stop", "dated"])
@pytest.mark.parametrize("unseen", ["late", "gap"])
def test_nor_do_they_when_late_entry_is_weighted(layout, unseen):
    """The weights rest on the others, but nobody's exit does. The lab would be refused."""
    rng = np.random.default_rng(5)
    analysis, table = kept_in(layout, Design("competing", (unseen,), "once"), 400, 5)
    analysis = declared(analysis, layout, "dropout") | {"late_entry": "weight"}
    analysis["stages"] = analysis["stages"] | {"covariates": []}
    exits = exits_of(analysis, table)
    assert len(exits) == table.id.nunique()
    entry = table.groupby("id").start.min() if "start" in table else exits["last"] * 0
    for ids in (rng.choice(exits.index, 80, replace=False), entry.index[entry == 0][:80]):
        part = exits_of(*only(analysis, table, ids, rng))
        pd.testing.assert_frame_equal(part, exits.loc[part.index])


def test_without_the_key_one_more_patient_does_change_the_others():
    """So the test above can fail."""
    rows = [(k, t, k % 2, 5.0 + k) for k in range(10) for t in range(2 if k < 7 else 1)]
    rows += [(k, 0, k % 2, np.nan) for k in range(10, 13)]
    table = pd.DataFrame(rows, columns=["id", "t", "a", "y"])
    more = pd.concat([table, pd.DataFrame({"id": 20, "t": [0], "a": 0, "y": "censored"})])
    keys = {"id": "id", "time": "t", "stages": {"treatment": "a"}, "outcome": "y"}
    keys |= {"goal": "maximize"}
    assert [exits_of(keys, x).how[10] for x in (table, more)] == [Exit.DROPOUT, Exit.NO_OUTCOME]
    keys["early_end"] = "dropout"
    assert [exits_of(keys, x).how[10] for x in (table, more)] == [Exit.DROPOUT, Exit.DROPOUT]


def snapshot(thing, seen=None):
    """Everything that can be reached from it, as bytes. Caches are left out."""
    seen = set() if seen is None else seen
    if isinstance(thing, np.ndarray | pd.Series | str | float | int | None):
        return pickle.dumps(thing.tolist() if isinstance(thing, pd.Series) else thing)
    if isinstance(thing, dict):
        return [(key, snapshot(x, seen)) for key, x in thing.items()]
    if isinstance(thing, list | tuple | set):
        return [snapshot(x, seen) for x in thing]
    if id(thing) in seen or callable(thing) or not hasattr(thing, "__dict__"):
        return None
    seen.add(id(thing))
    names = [x.name for x in fields(thing)] if is_dataclass(thing) else vars(thing)
    return [
        (x, snapshot(getattr(thing, x), seen))
        for x in names
        if not hasattr(type(thing), x) or is_dataclass(thing)
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_check_changes_the_data(layout):
    checked = 0
    for k in range(0, len(DESIGNS), 9):
        if not (kept := kept_in(layout, DESIGNS[k], 200, [3, k])):
            continue
        intake, log = Intake.open(kept[0] | {"folds": 2}, frame=kept[1]), Log()
        analysis, sheets = intake.analysis, intake.read()
        histories = preparation.read_histories(analysis, sheets, log)
        staging = preparation.stage_histories(analysis, histories, log)
        finished = finish(analysis, staging, log)
        cohort = intake.check().cohort
        before = snapshot([staging, finished, cohort])
        found = [x(staging, finished) for x in preparation.STAGE_CHECKS]
        found += [x(analysis, cohort) for x in preparation.COHORT_CHECKS]
        found += [accounting.bad_records(staging), accounting.faults_in_cohort(staging)]
        for table in histories.tables:
            found.append(accounting.records_left_out(table, accounting.fates(staging, table)))
        found += [sufficiency.empty_fits(cohort, 1, None), expressions.bare_numbers(analysis, [])]
        checked += len([list(x) for x in found])
        records_of(staging, 0, sheets)
        assert snapshot([staging, finished, cohort]) == before
        histories.follow_up.ending[0] += 1
        assert snapshot([staging, finished, cohort]) != before
    assert checked


@pytest.mark.parametrize("layout", ["long", "dated"])
def test_what_was_prepared_and_stored_gives_the_same_check_without_the_data(layout, tmp_path):
    design = next(x for x in DESIGNS if x.outcome == "reward" and x.unseen == ("closing",))
    analysis, table = kept_in(layout, design, 200, 4)
    intake = Intake.open(analysis | {"folds": 2}, frame=table)
    first = intake.check()
    write_output(tmp_path / "prepared.parquet", first.prepared)
    stored = StoredOutput("", tmp_path / "prepared.parquet", type(first.prepared)).get()
    intake.tables = [tmp_path / "gone.csv"] * len(intake.tables)
    with pytest.raises(odtr.InputError):
        intake.check()
    again = intake.check(stored)
    assert again.cohort.outline == first.cohort.outline and again.binding == first.binding
    if stored.built:
        pd.testing.assert_frame_equal(stored.built.frame, first.built.frame)
        cohort = preparation.prepare(intake.analysis, stored.built, Log())
        np.testing.assert_equal(dict(cohort.columns), dict(first.cohort.columns))
