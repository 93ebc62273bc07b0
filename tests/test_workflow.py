"""The workflow as ordinary Snakemake: a module, storage, declared files and its layout."""

import json
import re
from dataclasses import fields

import jsonschema
import pytest
import yaml
from helpers import ROOT, command, in_process, result_files, save, small_workflow

from odtr.pipeline.steps.table import all_steps
from odtr.schema import schema_text
from odtr.spec.loading import read_yaml

WORKFLOW = ROOT / "workflow" / "Snakefile"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.json"
THEIRS = """
configfile: "theirs.yaml"

module odtr:
    snakefile: "{workflow}"
    config: config["odtr"]
    prefix: "ours"

use rule * from odtr as odtr_*

rule count:
    default_target: True
    input: "ours/results/small/estimates.csv"
    output: "count.txt"
    shell: "wc -l < {{input}} > {{output}}"
"""


def test_each_step_is_one_module_one_rule_and_one_script():
    text = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    rules = dict(re.findall(r"^rule (\w+):.*?input:(.*?)output:", text, re.MULTILINE | re.DOTALL))
    steps = all_steps()
    assert set(rules) == {x.stem for x in ROOT.glob("scripts/*.py")} == {x.rule for x in steps}
    for step in steps:
        declared = [name for name in re.findall(r"(\w+)=", rules[step.rule]) if name != "stamp"]
        assert declared == [field.name for field in fields(step.inputs)]


@pytest.mark.oldest
@pytest.mark.usefixtures("blank_figures")
def test_as_a_module_with_a_dictionary(tmp_path):
    analysis, _ = small_workflow(tmp_path)
    (tmp_path / "Snakefile").write_text(THEIRS.format(workflow=WORKFLOW))
    for regimes in ({"never": 0}, {"never": 0, "always": 1}, {"never": 0}):
        keys = analysis | {"name": "small", "data": "data.csv", "regimes": regimes}
        (tmp_path / "theirs.yaml").write_text(yaml.safe_dump({"odtr": keys}, sort_keys=False))
        command("snakemake", "--cores", "2", "--scheduler", "greedy", cwd=tmp_path)
        assert int((tmp_path / "count.txt").read_text()) == 2 + len(regimes)
    (tmp_path / "data.csv").chmod(0o600)
    assert "Nothing to be done" in command("snakemake", "--cores", "2", cwd=tmp_path).stderr
    assert not (tmp_path / "ours/results/small/recommendations.csv").stat().st_mode & 0o077
    expected = in_process(tmp_path / "small.yaml", tmp_path / "clean")
    assert result_files(tmp_path / "ours/results/small") == expected


@pytest.mark.needs("rsync")
@pytest.mark.usefixtures("blank_figures")
def test_no_shared_data_folder_and_every_result_declared(tmp_path):
    """Each submission gets an empty scratch folder, and the data are gone once they are read."""
    work, store = tmp_path / "work", tmp_path / "store"
    work.mkdir()
    analysis, frame = small_workflow(work)
    save(work, analysis | {"rules": {"learned": {}, "owl": {"method": "owl"}}})
    expected = in_process(work / "small.yaml", tmp_path / "clean")
    (work / "data.csv").chmod(0o600)
    (work / "submit").write_text(
        'rm -f data.csv; export SCRATCH=$(mktemp -d "$PWD/../node.XXXX"); sh "$1" >&2; echo 1'
    )
    command(
        "snakemake", "--snakefile", WORKFLOW, "--configfile", "small.yaml", "--cores", "2",
        "--executor", "cluster-generic", "--cluster-generic-submit-cmd", "sh submit", "--jobs", "4",
        "--default-storage-provider", "fs", "--default-storage-prefix", store,
        "--shared-fs-usage", "persistence", "software-deployment", "sources", "source-cache",
        "--local-storage-prefix", tmp_path / "head",
        "--remote-job-local-storage-prefix", "$SCRATCH", "--seconds-between-status-checks", "1",
        cwd=work,
    )  # fmt: skip
    assert result_files(store / "results/small") == expected
    assert not list(work.glob("results/**/*.parquet")) and len(list(tmp_path.glob("node.*"))) > 4
    copies = [*tmp_path.rglob("*.parquet"), store / "results/small/recommendations.csv"]
    assert len(copies) > 20 and not any(x.stat().st_mode & 0o077 for x in copies)
    # Only declared outputs reach the storage.
    save(work, analysis | {"rules": {"learned": {}, "owl": {"method": "owl"}}}, frame)
    command("python", "-c", "import odtr; odtr.fit('small.yaml').write('../all')", cwd=work)
    written = [x.relative_to(tmp_path / "all") for x in (tmp_path / "all").rglob("*.*")]
    assert len(written) > 40 and all((store / "results/small" / x).is_file() for x in written)


def test_the_linter_misses_only_conda_which_is_not_offered(tmp_path):
    done = command("snakemake", "-s", WORKFLOW, "--lint", cwd=tmp_path, check=False)
    titles = set(re.findall(r"\* (.*):\n", done.stdout + done.stderr))
    assert titles == {"Specify a conda environment or container for each rule."}


def test_the_schema_is_the_models_and_allows_what_files_say():
    assert SCHEMA.read_text() == schema_text(), "run `make schema`"
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text()))
    files = [*ROOT.glob("config/[bc]*.yaml"), *ROOT.glob("tests/fixtures/release_*/*.yaml")]
    for path in files:
        validator.validate(read_yaml(path))
    good = read_yaml(ROOT / "config/config.yaml")
    for bad in ({"fodls": 3}, {"goal": "best"}, {"rule": {"budget": 2}}, {"stages": {"trt": "a"}}):
        assert not validator.is_valid(good | bad)


def test_init_points_editors_at_the_schema(tmp_path):
    small_workflow(tmp_path)
    command("odtr", "init", "data.csv", cwd=tmp_path)
    first = (tmp_path / "data.yaml").read_text().splitlines()[0]
    assert first == f"# yaml-language-server: $schema={SCHEMA.as_uri()}"


@pytest.mark.slow
def test_mypy_sees_a_misspelt_setting_input_or_summary_field(tmp_path):
    (tmp_path / "slips.py").write_text(
        "from odtr.pipeline.task import Tasks\n"
        "from odtr.results.estimates import ESTIMATES\n"
        "from odtr.results.findings import Findings\n"
        "from odtr.pipeline.steps import blip, sdr\n"
        "def slips(settings: blip.Settings, inputs: blip.Inputs, f: Findings) -> None:\n"
        "    settings.rule.budgte\n"
        "    inputs.chain[0].q.get().bonds\n"
        "    f.rows(ESTIMATES)[0].ci_lo\n"
        "    f.analysis.learners.blips\n"
        "    Tasks().add(sdr.STEP, 'fold1', 'label', settings, inputs)\n"
    )
    done = command("mypy", "--follow-imports=silent", tmp_path / "slips.py", cwd=ROOT, check=False)
    assert set(map(int, re.findall(r"slips.py:(\d+): error", done.stdout))) == {6, 7, 8, 9, 10}
