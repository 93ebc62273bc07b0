"""What users stored with release 90729df keeps working. Never regenerate these fixtures."""

import io
import json
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
import pytest
import yaml

import odtr

RELEASE = Path(__file__).parent / "fixtures" / "release_2"
ANALYSES = sorted(path.stem for path in RELEASE.glob("*.yaml"))
RULES = sorted(path.relative_to(RELEASE).as_posix() for path in RELEASE.glob("*/*.rule.json"))
# Results that have changed on purpose, each with its reason. docs/upgrading.md lists them too.
# An entry is "analysis/table/column", where * stands for any: "records/*/*", "*/learners/loss".
CORRECTED = {
    "*/estimates/warning": "a learned rule's warnings are about the rule that is saved",
    "*/estimators/not_estimable": "the reasons are in the field's terms; empty cells still match",
    "bins/*/*": "the exact earlier dose is in the history, and deaths come before missing outcomes",
    "joint/*/*": "under `decisions: first`, the later treatment is in the history",
    "records/*/*": "those whose treatment did not change are read on matched days",
    "started/*/*": "a loss within a stage is placed by lot",
}
# By id and stage, the advice that passed over a lab taken after a prescription had run out.
STALE = {"records": [(4, 180), (6, 90), (6, 180), (7, 90), (7, 180), (11, 180)]}
# Analyses in which `auto` now learns or judges its rule otherwise. Their learned rules' rows are
# left out, with the losses that are pooled over them. The fixed regimes' rows still hold.
RELEARNED = "auto auto_regime auto_static auto_weighted derived events gaps records reward shared"
# The default learners' `stack` is fitted a faster way. That may move a risk by this much.
RESTACKED = {"events": 0.005}


def assert_holds(frame, stored, skipped=(), rules=(), slack=1e-7):
    """Later releases may add columns after the stored ones."""
    now, then = pd.read_csv(io.StringIO(frame.to_csv(index=False))), pd.read_csv(stored)
    assert list(now)[: then.shape[1]] == list(then), stored
    names = [*rules, *(f"{name}_full" for name in rules)]
    now, then = (x[~x.isin(names).any(axis=1)].reset_index(drop=True) for x in (now, then))
    if kept := [name for name in then if name not in skipped]:
        pd.testing.assert_frame_equal(
            now[kept], then[kept], rtol=1e-5, atol=slack, check_dtype=False, obj=str(stored)
        )


def without_carried(advice):
    """Two flags are newer than the fixtures: of a carried value, and of a familiar gap."""
    newer = ("carried forward", "as for some in the study")
    parts = (row.split("; ") for row in advice.warning)
    flags = ([x for x in row if not any(words in x for words in newer)] for row in parts)
    return advice.assign(warning=list(map("; ".join, flags)))


def corrected_columns(table):
    place = f"{table.parent.name}/{table.stem}"
    columns = pd.read_csv(table, nrows=0)
    return [x for x in columns if any(fnmatch(f"{place}/{x}", entry) for entry in CORRECTED)]


def test_the_fixtures_hold_every_kind_of_rule():
    documents = [json.loads((RELEASE / name).read_text()) for name in RULES]
    stages = [stage for document in documents for stage in document["stages"] if stage["rule"]]
    rules = [stage["rule"] for stage in stages]
    winners = {x["rule"]["contest"]["winner"] for x in rules if "contest" in x["rule"]}
    assert winners == {
        "static",
        "guided",
        "one-step blip",
        "regret-corrected blip",
        "weighted blip",
    }
    for kind in ("blip", "regime", "tree", "linear", "hinges", "stack", "condition"):
        assert f'"kind": "{kind}"' in json.dumps(rules)
    assert any(x["lottery"] is not None for x in rules) and any(x["clear"] for x in rules)
    assert any(x["constraints"]["unsupported"] for x in rules) and any(x["bins"] for x in stages)
    making = {key for document in documents for key in document["making"] or {}}
    assert making >= {"derive", "cohort", "timeline", "records"}
    assert {document["format_version"] for document in documents} == {2}


@pytest.mark.parametrize("name", RULES)
def test_a_stored_rule_gives_its_advice_and_is_saved_whole(name, tmp_path):
    analysis = yaml.safe_load((RELEASE / f"{Path(name).parent}.yaml").read_text())
    main, *records = (
        RELEASE / f"new_{x['data']}" for x in [analysis, *analysis.get("records", [])]
    )
    rule = odtr.load_rule(RELEASE / name)
    advice, path = (
        without_carried(rule.recommend(main, records)),
        RELEASE / name.replace("rule.json", "advice.csv"),
    )
    if rows := STALE.get(Path(name).parent.name):
        stale, then = advice.set_index(["id", "stage"]).index.isin(rows), pd.read_csv(path)
        assert (advice.blip - then.blip)[stale].abs().max() > 0.01
        advice.loc[stale, ["treatment", "blip"]] = then.loc[stale, ["treatment", "blip"]]
    # That release did not flag a patient whom the study's `cohort` would have left out.
    advice["warning"] = advice.warning.str.replace(
        r"the study's `cohort`[^;]*(; )?", "", regex=True
    )
    assert_holds(advice, path)
    rule.save(tmp_path / "rule.json")
    saved, stored = (json.loads(x.read_text()) for x in (tmp_path / "rule.json", RELEASE / name))
    assert saved == stored


@pytest.mark.parametrize("name", ANALYSES)
def test_a_stored_analysis_gives_its_tables(name, unsteadied_glm):
    result = odtr.fit(RELEASE / f"{name}.yaml")
    tables = [path for path in (RELEASE / name).glob("*.csv") if ".advice" not in path.name]
    assert len(tables) >= 5
    rules = list(result.rules) if name in RELEARNED.split() else []
    for stored in tables:
        skipped = corrected_columns(stored) + (["loss"] if rules else [])
        assert_holds(
            getattr(result, stored.stem), stored, skipped, rules, RESTACKED.get(name, 1e-7)
        )
