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
TABLES = "estimates contrasts followers estimators risk_curves weights learners"
# What has changed on purpose. docs/upgrading.md says how.
CORRECTED = {
    "imputed": TABLES,  # a rule no longer tailors on what is imputed
    "constraints": TABLES,  # a budget holds under the rule
    "trial": TABLES,  # the models see the treatment of those who are not `eligible`
    "events": "risk_curves",  # a learned rule's curve has the variance of its estimate
}
REVISED = "ci_low ci_high p_value e_value_ci warning rare_treatment_share"
# Rounding breaks a random forest's ties, so the release itself gives it other numbers on another
# processor. Its rows are left out, and the losses that are pooled with it are held to 5%.
UNSTEADY, POOLED = ["forest", "forest_full"], RELEASE / "models" / "learners.csv"


def assert_holds(path, stored, corrected=False, revised=REVISED):
    """Later releases may add columns after the stored ones, and find a cross-check not
    estimable."""
    now, then = (pd.read_csv(file) for file in (path, stored))
    assert list(now)[: then.shape[1]] == list(then) and len(now) >= len(then)
    rows = now.get("not_estimable", pd.Series(index=now.index)).isna()
    rows &= ~now.isin(UNSTEADY).any(axis=1)
    kept = [name for name in then if name not in revised.split()]
    if not corrected:
        rtol = 0.05 if stored == POOLED else 1e-5
        pd.testing.assert_frame_equal(now[rows][kept], then[rows][kept], rtol=rtol, atol=1e-7)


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
@pytest.mark.usefixtures("blank_figures")
def test_a_stored_analysis_gives_its_tables(name, tmp_path, unsteadied_glm):
    odtr.fit(RELEASE / f"{name}.yaml").write(tmp_path)
    tables = [path for path in (RELEASE / name).glob("*.csv") if ".advice" not in path.name]
    assert len(tables) == 7
    # In `events`, one risk rests on a few large weights, and its variance is now what they imply.
    revised = f"{REVISED} std_error" if name == "events" else REVISED
    for stored in tables:
        corrected = stored.stem in CORRECTED.get(name, "").split()
        assert_holds(tmp_path / stored.name, stored, corrected, revised)
