"""`odtr.Analysis`, the check's tables, and results in a notebook."""

import inspect
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_same, command, in_process, refuses, result_files, trial
from matplotlib.figure import Figure
from pydantic import Field
from sklearn.linear_model import Ridge

import odtr
from odtr import keys
from odtr.generate.__main__ import GENERATED
from odtr.generate.typed_keys import typed_keys
from odtr.intake import read_file
from odtr.results.registry import file_tables
from odtr.spec import model
from odtr.spec.loading import read_yaml

SMALL = {"stages": [{"treatment": "a"}], "goal": "minimize", "outcome": "y"}
RELEASE = ROOT / "tests/fixtures/release_2"


@pytest.fixture(scope="module")
def result():
    return odtr.fit(odtr.example(events=True) | {"subgroups": ["sex"]})


@pytest.mark.parametrize("name", GENERATED)
def test_generated_files_are_current(name):
    assert (ROOT / name).read_text("utf-8") == GENERATED[name](), "run `python -m odtr.generate`"


def test_the_typed_keys_are_the_files():
    assert set(inspect.signature(odtr.Analysis).parameters) == set(model.Analysis.model_fields)
    names = ["Learner", "Learners", "Rule", "FileOptions", "Timeline", "Records", "Published"]
    pairs = [(getattr(model, name), getattr(keys, name)) for name in [*names, "Report"]]
    for section, typed in [*pairs, (model.StageSpec, keys.Stage)]:
        fields = {x.alias or key: x for key, x in section.model_fields.items()}
        assert set(typed.__annotations__) == set(fields), section
        assert typed.__required_keys__ == {key for key, x in fields.items() if x.is_required()}


def test_a_new_key_is_declared_once():
    class Extra(model.Section):
        days: model.Labels

    class Wider(model.Analysis):
        washout: Extra | None = Field(default=None, description="Days without treatment.")

    made = {}
    exec(typed_keys(Wider), made)
    init = made["AnalysisKeywords"].__init__
    assert inspect.signature(init).parameters["washout"].annotation == made["Extra"] | None
    assert made["Extra"].__required_keys__ == {"days"}
    assert "washout : Extra\n    Days without treatment." in inspect.getdoc(init)


def test_editors_know_every_table():
    assert set(odtr.Result.__annotations__) == {table.name for table in file_tables()}


def test_importing_odtr_loads_no_library():
    code = "import odtr, sys; print({'pandas', 'pydantic', 'sklearn', 'numpy'} & set(sys.modules))"
    assert command(sys.executable, "-c", code, cwd=ROOT).stdout.strip() == "set()"


@pytest.mark.parametrize(
    "change",
    [{"fold": 3}, {"goal": None}, {"goal": "lower"}, {"stages": [{"treatmnt": "a"}]}, {"depth": 2}],
)
def test_bad_keys_get_a_files_messages(change, tmp_path):
    path = tmp_path / "my.yaml"
    path.write_text(repr(SMALL | change).replace("None", "null"))
    with pytest.raises(odtr.InputError) as of_file:
        odtr.check(path, pd.DataFrame({"a": [0, 1] * 30, "y": range(60)}))
    with pytest.raises(odtr.InputError) as of_arguments:
        odtr.Analysis(**SMALL | change)
    expected = of_file.value.problems[0].replace(str(path), "the analysis")
    assert of_arguments.value.problems == [expected]


def test_it_gives_a_dictionarys_numbers_and_keeps_its_own_copy():
    given, frame = trial("tailoring", 200, folds=2)
    analysis, expected = odtr.Analysis(**given), odtr.fit(given, frame)
    given["stages"].pop()
    assert_same(odtr.fit(analysis, frame), expected)
    with refuses("not-an-analysis", kind="DataFrame"):
        odtr.fit(frame)


def test_saving_writes_only_what_was_given_and_keeps_labels(tmp_path):
    labels = ["no", "007", "1e3", "1:30", "null", "2020-01-02", "true", "é", 1e-5]
    given = SMALL | {
        "data": "/data/my.csv",
        "stages": [{"treatment": "a", "levels": labels}],
        "learners": {"outcome": [{"name": "sklearn.svm.SVR", "params": {"gamma": None}}]},
        "rule": {"budget": 0.5},
    }
    analysis = odtr.Analysis(**given, baseline=pd.Index(["x"]), seed=np.int64(2), history=None)
    assert read_yaml(analysis.save(tmp_path / "a.yaml")) == given | {"baseline": ["x"], "seed": 2}
    named = analysis | {"report": {"treatments": {True: "Drug", 0: "None"}}}
    saved = model.Analysis.model_validate(read_yaml(named.save(tmp_path / "b.yaml")))
    assert saved == model.Analysis.model_validate(dict(named))


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.yaml")), ids=lambda x: x.stem)
def test_a_file_survives_loading_and_saving_elsewhere(path, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASE.parent)
    copy = odtr.Analysis.load(path.relative_to(RELEASE.parent)).save(tmp_path / "new" / "a.yaml")
    before, after = read_file(path), read_file(copy)
    for old, new in zip(*([x, *x.get("records", [])] for x in (before, after))):
        assert (copy.parent / new.pop("data")).samefile(path.parent / old.pop("data"))
    assert before | {"name": "a"} == after  # named after its file, it has its own results


def test_a_data_frame_cannot_be_saved(tmp_path):
    for analysis in (odtr.example(), odtr.Analysis(**SMALL)):
        with refuses("unsaveable-table"):
            analysis.save(tmp_path / "a.yaml")
    assert not list(tmp_path.iterdir()) and "data=<500 rows, 8 columns>" in repr(odtr.example())


@pytest.mark.slow
def test_the_workflow_runs_the_saved_file_to_the_same_numbers(tmp_path, blank_figures):
    analysis = odtr.example(300) | {"learners": {"propensity": "glm", "outcome": Ridge(alpha=30)}}
    analysis["data"].to_parquet(tmp_path / "clinic.parquet")
    (analysis | {"data": tmp_path / "clinic.parquet"}).save(tmp_path / "my.yaml")
    command("odtr", "run", "my.yaml", "--cores", "1", cwd=tmp_path)
    assert result_files(tmp_path / "results/clinic") == in_process(analysis, tmp_path / "clean")


def test_the_checks_tables_count_the_data():
    analysis = odtr.example(events=True) | {"cohort": "age < 70"}
    data = analysis["data"].assign(bp2=lambda x: x.bp2.mask(x.patient % 10 == 0))
    found, kept = odtr.check(analysis, data), data.query("age < 70")
    later = kept.query("stroke1 == 0")
    assert isinstance(found, str) and repr(found) == str(found) and found.stages is None
    assert found.cohort_flow.patients.tolist() == [500, len(kept)]
    assert found.follow_up.at_risk.tolist() == [len(kept), len(later)]
    assert found.follow_up.events.tolist() == [kept.stroke1.sum(), later.stroke2.sum()]
    second = found.treatments.query("stage == 'visit 2'").set_index("treatment").patients
    assert second.to_dict() == later.drug2.value_counts().to_dict()
    missing = found.variables.set_index("column").missing
    assert missing[missing > 0].to_dict() == {"bp2": later.bp2.isna().sum()}
    assert pickle.loads(pickle.dumps(found)).follow_up.equals(found.follow_up)


def test_the_check_gives_the_built_stages_and_a_patients_records():
    found = odtr.check(RELEASE / "records.yaml")
    written = pd.read_csv(RELEASE / "records/stages.csv")
    assert list(found.stages) == list(written) and len(found.stages) == len(written)
    assert found.follow_up.at_risk.sum() == len(written) and found.patient is None
    labs = found.records.query("table == 'labs.csv'").records.sum()
    assert labs == len(pd.read_csv(RELEASE / "labs.csv"))
    one = odtr.check(RELEASE / "records.yaml", patient=found.stages.iloc[0, 0])
    assert len(one.patient) == len(one.splitlines()) - 2
    assert one.patient.time.dropna().is_monotonic_increasing


def test_the_checks_tables_have_the_analysis_order_and_the_results_types():
    data = odtr.example()["data"].assign(drug2=lambda x: 1 * (x.drug2 == "yes"))
    stage = {"covariates": "bp1", "treatment": "drug1", "levels": ["yes", "no"]}
    found = odtr.check(odtr.example() | {"stages": [stage]})
    assert found.variables.set_index("column").levels["drug1"] == ["yes", "no"]
    analysis = odtr.example() | {"stages": [{"treatment": "drug2"}], "regimes": {"all": 1}}
    found = odtr.check(analysis, data)
    treated = found.treatments.query("stage == 1 and treatment == 1").patients.item()
    assert treated == data.drug2.sum() and found.follow_up.stage.tolist() == [1]
    assert found.variables.query("stage == 1").column.tolist() == ["drug2"]
    followers = odtr.fit(analysis | {"rule": "none"}, data).followers
    assert found.treatments.merge(followers).query("treatment == 1")["count"].item() == treated


def test_the_cohort_flow_states_the_condition_that_was_applied():
    analysis = odtr.example() | {"where": "age > 60", "cohort": "sex == 'male' or age < 50"}
    step, patients = odtr.check(analysis).cohort_flow.iloc[-1]
    assert patients == len(analysis["data"].query(step.removeprefix("With ")))


def test_a_built_in_studys_cohort_flow_ends_with_its_condition(monkeypatch):
    monkeypatch.delenv("CTN0094_DIR", raising=False)
    found = odtr.check(odtr.Analysis.load("bupnx") | {"cohort": "age > 35"})
    *earlier, last = found.cohort_flow.itertuples(index=False, name=None)
    assert last == ("With age > 35", found.follow_up.at_risk[0]) and earlier[-1][1] > last[1]


def test_a_pandas_array_is_a_list(tmp_path):
    data = odtr.example()["data"]
    stage = {"treatment": "drug1", "levels": data.drug1.astype("category").unique()}
    keys = {"data": "my.csv", "baseline": data[["age", "sex"]].columns.values, "stages": stage}
    analysis = odtr.example() | keys
    assert analysis == analysis | {"baseline": ["age", "sex"]}
    saved = odtr.Analysis.load(analysis.save(tmp_path / "my.yaml"))
    assert saved["stages"]["levels"] == list(dict.fromkeys(data.drug1))


def test_labels_stay_text_on_the_callers_axes_and_an_empty_plot_says_so():
    analysis = odtr.example(200) | {"baseline": "income", "subgroups": "income"}
    data = analysis["data"].assign(income=["$10^$20", "$20^$30"] * 100)
    result = odtr.fit(analysis | {"rule": {"method": "static"}}, data)
    ax = Figure().subplots()
    ax.set_title(r"$\beta$")
    result.plot_subgroups(ax=ax).savefig(io.BytesIO())  # as formulas they would not parse
    assert ax.title.get_parse_math() and "$10^$20" in ax.get_yticklabels()[0].get_text()
    assert "nothing to show" in result.plot_decisions().texts[0].get_text()


def test_the_check_gives_a_doses_range():
    doses = odtr.check(RELEASE / "shift.yaml").treatments
    assert (doses.lowest < doses["median"]).all() and (doses["median"] < doses.highest).all()


@pytest.mark.parametrize(
    "name",
    [
        "estimates",
        "risk_curves",
        "subgroups",
        "blips",
        "decisions",
        "benefit_curve",
        "overlap",
        "balance",
    ],
)
def test_a_plot_keeps_to_the_axes_that_it_is_given(result, name):
    plot = getattr(result, f"plot_{name}")
    own, figure = plot().axes, Figure()
    *axes, spare = figure.subplots(1, len(own) + 1)
    assert plot(ax=axes if axes[1:] else axes[0]) is figure
    assert all(x.has_data() and x.get_xlabel() for x in axes) and not spare.has_data()
    assert [x.get_xlim() for x in axes] == [x.get_xlim() for x in own]
    assert not figure.legends and not figure.texts
    with refuses("wrong-number-of-axes", panels=len(own)):
        plot(ax=[*axes, spare])


def test_an_unknown_rule_is_not_plotted_blank(result):
    with refuses("no-such-rule", rule="mine", rules=["learned"]):
        result.plot_blips("mine")


def test_reprs_are_short(result, monkeypatch):
    assert result.verdict in " ".join(repr(result).split()) and "never" in repr(result)
    assert len(repr(result).splitlines()) < 12 < len(str(result).splitlines())
    assert repr(result.rule) == str(result.rule)
    monkeypatch.setattr(
        odtr.LearnedRule, "__str__", lambda _: ("At a: " + "word " * 90 + "\n") * 50
    )
    assert len(repr(result.rule)) < 2000 and repr(result.rule).endswith("the whole rule.")
