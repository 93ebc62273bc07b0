"""What users stored with a release keeps working. Never regenerate these fixtures."""

import json
from pathlib import Path

import pandas as pd
import pytest
import yaml

import odtr

RELEASE = Path(__file__).parent / "fixtures" / "release_1"
ANALYSES = sorted(path.stem for path in RELEASE.glob("*.yaml"))
RULES = sorted(path.relative_to(RELEASE).as_posix() for path in RELEASE.glob("*/*.rule.json"))
# The tables that have changed on purpose. docs/upgrading.md says how.
CORRECTED = {"imputed": ["learners"]}


def assert_holds(path, stored):
    """Later releases may add columns after the stored ones."""
    now, then = (pd.read_csv(file) for file in (path, stored))
    assert list(now)[: then.shape[1]] == list(then)
    pd.testing.assert_frame_equal(now[list(then)], then, rtol=1e-5, atol=1e-7)


def test_the_fixtures_hold_every_kind_of_rule():
    text = "".join((RELEASE / name).read_text() for name in RULES)
    for kind in ("blip", "pairwise", "tree", "linear", "hinges", "trees"):
        assert f'"kind": "{kind}"' in text


@pytest.mark.parametrize("name", RULES)
def test_a_stored_rule_gives_its_advice_and_is_saved_whole(name, tmp_path):
    data = yaml.safe_load((RELEASE / f"{Path(name).parent}.yaml").read_text())["data"]
    rule = odtr.load_rule(RELEASE / name)
    rule.recommend(RELEASE / f"new_{data}").to_csv(tmp_path / "advice.csv", index=False)
    assert_holds(tmp_path / "advice.csv", RELEASE / name.replace("rule.json", "advice.csv"))
    rule.save(tmp_path / "rule.json")
    saved, stored = (json.loads(x.read_text()) for x in (tmp_path / "rule.json", RELEASE / name))
    assert saved == stored


@pytest.mark.parametrize("name", ANALYSES)
def test_a_stored_analysis_gives_its_tables(name, tmp_path):
    odtr.fit(RELEASE / f"{name}.yaml").write(tmp_path)
    tables = [path for path in (RELEASE / name).glob("*.csv") if ".advice" not in path.name]
    assert len(tables) == 7
    for stored in tables:
        if stored.stem not in CORRECTED.get(name, ()):
            assert_holds(tmp_path / stored.name, stored)
