"""What users stored or wrote with release 684d046 keeps working. Never regenerate its fixtures."""

import json
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
import pytest
import yaml
from test_release_2 import assert_holds, without_carried

import odtr

RELEASE = Path(__file__).parent / "fixtures" / "release_3"
ANALYSES = sorted(path.stem for path in RELEASE.glob("*.yaml"))
RULES = sorted(path.relative_to(RELEASE).as_posix() for path in RELEASE.glob("*/*.rule.json"))
# Results that have changed on purpose, each with its reason. docs/upgrading.md lists them too.
# An entry is "analysis/table/column", where * stands for any.
CORRECTED = {
    "bins/estimates/warning": "it says what share of patients the followers stand for",
    "export/*/*": "a loss within a stage is placed by lot",
    "periods/*/*": "a loss within a stage is placed by lot",
    "records/*/*": "a loss within a stage is placed by lot",
    "truncated/*/*": "a loss within a stage is placed by lot",
    "markov/*/*": "pooled models see each covariate's first value",
    "pooled/*/*": "pooled models see each covariate's first value",
}


def test_the_fixtures_hold_what_the_third_format_added():
    documents = [json.loads((RELEASE / name).read_text()) for name in RULES]
    assert {document["format_version"] for document in documents} == {3}
    assert any(document["cuts"] for document in documents)
    text = json.dumps(documents)
    for key in ("exempt", "usual_shares", "effects", "bound"):
        assert text.count(f'"{key}": ') > text.count(f'"{key}": null'), key


@pytest.mark.parametrize("name", RULES)
def test_a_stored_rule_gives_its_advice_and_is_saved_whole(name, tmp_path):
    analysis = yaml.safe_load((RELEASE / f"{Path(name).parent}.yaml").read_text())
    main, *records = (
        RELEASE / f"new_{x['data']}" for x in [analysis, *analysis.get("records", [])]
    )
    rule = odtr.load_rule(RELEASE / name)
    advice = without_carried(rule.recommend(main, records))
    assert_holds(advice, RELEASE / name.replace("rule.json", "advice.csv"))
    rule.save(tmp_path / "rule.json")
    saved, stored = (json.loads(x.read_text()) for x in (tmp_path / "rule.json", RELEASE / name))
    assert saved == stored


@pytest.mark.parametrize("name", ANALYSES)
def test_a_stored_analysis_gives_its_tables(name, unsteadied_glm):
    result = odtr.fit(RELEASE / f"{name}.yaml")
    tables = [path for path in (RELEASE / name).glob("*.csv") if ".advice" not in path.name]
    assert len(tables) >= 5
    for stored in tables:
        columns = {f"{name}/{stored.stem}/{x}": x for x in pd.read_csv(stored, nrows=0)}
        skipped = [x for place, x in columns.items() if any(fnmatch(place, y) for y in CORRECTED)]
        if stored.stem == "estimates" and "warning" not in skipped:
            skipped.append("warning")  # small, even samples no longer draw some of its findings
            for now, then in zip(result.estimates.warning, pd.read_csv(stored).warning):
                assert pd.isna(now) or all(x in str(then) for x in now.split("; "))
        assert_holds(getattr(result, stored.stem), stored, skipped)


def test_every_released_name_is_still_there(monkeypatch, blank_figures):
    """Functions and their arguments, attributes, columns, files, flags, keys, rules and targets."""
    monkeypatch.syspath_prepend(RELEASE.parent)
    from make_release_3 import public_names

    now, then = public_names(), json.loads((RELEASE / "names.json").read_text())
    for name, parameters in then["functions"].items():
        by_position = [x for x in parameters if x[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["functions"][name][: len(by_position)] == by_position, name
        assert all(x in now["functions"][name] for x in parameters), name
    for name, entries in then["lists"].items():
        assert set(entries) <= set(now["lists"][name]), name
