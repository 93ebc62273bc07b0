"""The manual stays in step with the code."""

import os
import re
import subprocess

import pytest
import yaml
from helpers import BIN, ROOT

from odtr.spec import limits, model
from odtr.studies.ctn0094.settings import Settings
from odtr.studies.simulation.study import Experiment, Study

KEYS = (ROOT / "config/README.md").read_text()
SECTIONS = {
    "Top level": model.Analysis, "stages": model.StageSpec, "rule": model.Rule,
    "learners": model.Learners, "A learner": model.Learner, "file": model.FileOptions,
    "outcomes": model.Outcome, "confounding": model.Confounding,
    "timeline": model.Timeline, "records": model.Records,
    "report": model.Report, "published": model.Published, "study": Settings,
    "A simulation study": Study, "An experiment": Experiment,
}  # fmt: skip


@pytest.mark.parametrize("heading", SECTIONS)
def test_every_key_is_documented_with_its_default(heading):
    text = re.split(r"\n#+ ", KEYS.split(f"# {heading}\n")[1])[0]
    documented = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", text, re.MULTILINE))
    fields = {x.alias or key: x for key, x in SECTIONS[heading].model_fields.items()}
    assert set(documented) == set(fields)
    for key, field in fields.items():
        if isinstance(field.default, int | float) and "| Default |" in text:
            assert documented[key].strip() == str(field.default).lower()


def test_every_limit_is_stated():
    for name, value in vars(limits).items():
        assert not name.isupper() or f" {value:,} " in KEYS.split("## Limits")[1], name


def test_the_conda_environment_has_the_pinned_versions():
    environment = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert set(environment["dependencies"][-1]["pip"]) < set(
        (ROOT / "envs/requirements.txt").read_text().split()
    )


def links():
    """Where each is written, the file that it leads to, and any anchor."""
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "config/README.md"]:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
            yield page, page.parent / target if target else page, anchor
    for file in [*ROOT.glob("src/odtr/**/*.py"), *ROOT.glob("src/odtr/**/*.html")]:
        pattern = r"\b((?:docs|config)/[\w-]+\.md)(?:#([\w-]+))?"
        for target, anchor in re.findall(pattern, file.read_text()):
            yield file, ROOT / target, anchor


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text().lower(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]


def test_links_lead_to_a_file_and_a_heading():
    for source, target, anchor in links():
        assert target.exists(), (source, target)
        assert not anchor or anchor in anchors(target), (source, target, anchor)


def follow(page, folder):
    script = "\n".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    )
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_the_tutorial_on_records(tmp_path):
    said = " ".join(follow("tutorial-records.md", tmp_path).stdout.split())
    assert (
        "shown to be better than usual care" in said
        and "Choose the drug if blood pressure is above 1" in said
    )
    assert (
        "9001,0,1," in said
        and "9001,90,0," in said
        and (tmp_path / "results/clinic/stages.csv").exists()
    )


def test_the_tutorial(tmp_path):
    done = follow("tutorial.md", tmp_path)
    for advice in ("2001,visit 1,yes", "2001,visit 2,no", "2002,visit 1,no"):
        assert advice in done.stdout
    assert "2002,visit 2" not in done.stdout


@pytest.mark.slow
def test_the_tutorial_that_finishes_a_study(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial-study.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), made := {})
    harms = made["result"].outcomes.query("finding == 'harm'")
    assert "always" in set(harms.regime) and set(harms.outcome) == {"hypoglycaemia"}
    assert (
        "learned from the others, it is shown to be better than usual care"
        in made["result"].verdict
    )
    assert "Rule 'frozen' is shown to be better than usual care" in made["later"].verdict
    assert (tmp_path / "study" / "report.html").exists()
