"""What the report and the command say."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import codes, command, findings, refusal, said, save, trial, verdict

import odtr
from odtr.arrays import between
from odtr.results.estimates import display as estimates_display
from odtr.starter import write_starter

BEST = "0.2 + 0.8 * x1 - 0.6 * x2 > 0"


def summary(result):
    return " ".join(str(result).split())


def test_the_verdict_comes_first_and_keeps_the_users_order():
    rules = {"plain": {"method": "static"}, "fine": {"method": "auto"}}
    regimes = {"best": BEST, "care": "usual()", "always": 1}
    result = odtr.fit(*trial("linear", 3000, rules=rules, regimes=regimes))
    assert summary(result).startswith(
        "analysis: 3,000 patients Verdict: The data cannot say whether rule 'plain' beats usual"
    )
    assert (
        "It is shown to be worse than 'best' and 'fine'. It gives the same treatments as 'always'. "
        "But 'best' and 'fine' are shown to be better than usual care."
    ) in summary(result)
    assert result.verdict.index("Rule 'plain'") < result.verdict.index("Rule 'fine' is shown")


def test_uneven_sampling_weights_are_named_and_not_blamed_on_positivity():
    analysis, frame = trial("no_effect", 400, regimes={"usual": "usual()"}, rule="none")
    frame["w"] = np.where(frame.id <= 10, 1000.0, 1.0)  # (10,390)² / 10,000,390 is 10.8
    result = odtr.fit(analysis | {"weights": "w"}, frame)
    found = findings(result, "few-followers", "usual")["small-effective-size"]
    assert (round(found["size_as_sampled"], 1), found["patients"]) == (10.8, 400)
    assert verdict(result, "usual").caution
    assert not {"positivity-violated", "rare-treatment"} & set(codes(result))


def test_no_effect_gets_no_verdict_and_thin_support_is_said_before_the_number():
    result = odtr.fit(*trial("no_effect", 500, regimes={"usual": "usual()"}))
    assert verdict(result).against == {"usual": "unsure"}
    result = odtr.fit(
        *trial("help_to_all", 400, regimes={"never": 0, "always": 1}, rule="none", history=0)
    )
    text = summary(result)
    assert verdict(result, "always").against == {"never": "unsure"}
    assert text.index("too thin") < text.index("would be about")
    nudge = said(result, "few-followers")[0]["example"]
    assert f"`{nudge}`" in result.warnings[0] and nudge == "1 if chance(0.25) else usual()"
    assert not odtr.fit(
        *trial("help_to_all", 400, regimes={"nudge": nudge}, rule="none", history=0)
    ).warnings


def one_variable(study):
    gain = 0
    for t in (1, 2):
        bp = study.covariate(f"bp{t}", study.rng.normal(140, 12, study.n))
        gain = gain + 0.1 * (bp - 135) * study.treat(f"a{t}", 0.5, best=bp > 135)
    study.outcome(gain, sd=0.2)


def test_a_rule_of_one_variable_is_a_sentence_that_gives_its_advice():
    analysis, d = trial(one_variable, 2000, rule={"method": "auto", "shared": True})
    words = {
        "treatments": {0: "waiting", 1: "the drug"},
        "variables": {"bp1": "pressure", "bp2": "pressure"},
    }
    result = odtr.fit(analysis | {"report": words}, d)
    sentence = (
        "At every stage: Choose the drug if pressure is above (.*?)\\. Otherwise choose waiting"
    )
    cut = re.search(sentence, summary(result))[1]
    assert abs(float(cut) - 135) < 2
    assert result.rule.describe()["2"][0] == f"Choose a2 = 1 if bp2 is above {cut}."
    advice = result.rule.recommend(d).query("stage == 2").treatment.to_numpy()
    assert (advice == (d.bp2 > float(cut))).mean() > 0.99
    assert f"At stage 2: Choose a2 = 1 if bp2 is above {cut}." in summary(odtr.fit(analysis, d))
    assert not result.warnings


@pytest.fixture(scope="module")
def complex_rule(tmp_path_factory):
    analysis, d = trial(
        "linear",
        1500,
        goal="minimize",
        regimes={"β-blocker ≥ ą 高": 1, "usual": "usual()"},
        subgroups=["flag"],
        modifiers=["x1"],
    )
    analysis["baseline"].append("flag")
    result = odtr.fit(analysis, d.assign(y=-d.y, flag=d.id % 2))
    return result, result.write(tmp_path_factory.mktemp("complex")).parent


def test_a_complex_rule_has_a_short_form_and_the_page_agrees_with_itself(complex_rule):
    result, folder = complex_rule
    share = int(summary(result).split("agrees with the full rule in at least ")[1].split("%")[0])
    assert 80 < share < 100
    page = (folder / "report.html").read_text()
    assert "`" not in page and "flag: 1</td><td class" not in page and "<td>Time zero</td>" in page
    edges = result.plot_blips().axes[0].patches[0].get_data().edges
    assert edges[-1] == pytest.approx(-result.recommendations.blip.min())
    for name in ("decisions_learned", "differences_learned", "benefit_learned", "subgroups"):
        assert (folder / "figures" / f"{name}.png").stat().st_size > 10_000


@pytest.mark.needs("pdflatex")
def test_the_tables_compile_with_latex(complex_rule):
    folder = complex_rule[1]
    body = "\n\n".join(rf"\input{{tables/{path.name}}}" for path in folder.glob("tables/*.tex"))
    (folder / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=folder, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-2000:]


def test_a_static_rule_is_not_said_to_tailor_and_an_undrawable_label_gets_a_note(tmp_path):
    analysis, d = trial(
        "static_best", 300, rule={"method": "static"}, regimes={"\U0001e900\U00016e40\U00011f04": 0}
    )
    page = odtr.fit(analysis, d).write(tmp_path).read_text()
    assert "does not tailor" in page and "Tailoring beats" not in page
    assert "[no-font]" in page and "[no-font]" in (tmp_path / "summary.txt").read_text()


def test_the_command_shows_its_options_and_check_takes_changes(tmp_path):
    assert all(
        x in command("odtr", "run", "--help", cwd=tmp_path).stdout for x in ("--cores", "--config")
    )
    path = save(tmp_path, *trial("tailoring", 200))
    counts = [
        int(
            command("odtr", "check", path, "--config", f"folds={k}", cwd=tmp_path)
            .stdout.split("A run has ")[1]
            .split()[0]
        )
        for k in (2, 4)
    ]
    assert counts[0] + 14 == counts[1]


def records(layout):
    rng, ids, day = np.random.default_rng(1), np.arange(60), np.datetime64("2020-01-01")
    if layout == "dates":
        return {"enrolled": day + ids, "last_seen": day + 366 + ids, "died": ids % 2}
    if layout == "intervals":
        return {
            "id": ids // 2,
            "start": 30 * (ids % 2),
            "stop": 30 + 60 * (ids % 2),
            "event": ids % 2,
        }
    return {
        "id": ids // 3,
        "day": rng.integers(0, 600, 60),
        "futime": 600 + ids // 3,
        "status": ids // 20,
    }


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("visits", ["time: day", "end: futime", "status == 2"]),
        ("intervals", ["time: start", "end: stop", "event: event"]),
        ("dates", ["origin: enrolled", "end: last_seen", "every: 60"]),
    ],
)
def test_init_proposes_a_timeline_and_check_lists_what_is_left_to_choose(
    layout, expected, tmp_path
):
    pd.DataFrame(records(layout)).to_csv(tmp_path / "d.csv", index=False)
    text = (path := write_starter(tmp_path / "d.csv", None)).read_text()
    assert all(x in text for x in ["timeline:", 'usual: "usual()"', "reference: usual", *expected])
    assert refusal(path).count("replace CHOOSE") == text.count("CHOOSE") - 1 >= 3


def test_a_cut_at_zero_has_no_sign():
    assert f"{between(-0.3, 0.2):g}" == "0"


GLMS = {"learners": {"propensity": "glm", "outcome": "glm"}, "folds": 2, "rule": "none"}


def test_the_e_value_of_a_weighted_sample_is_the_populations():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30_000)
    a = rng.integers(0, 2, len(x))
    everyone = pd.DataFrame({"x": x, "a": a, "y": x + 0.5 * a + rng.normal(0, 0.5, len(x))})
    chance = np.where(abs(x) < 0.5, 1, 0.1)
    sample = everyone.assign(w=1 / chance)[rng.uniform(size=len(x)) < chance]
    keys = {"stages": {"covariates": "x", "treatment": "a"}, "outcome": "y", "goal": "maximize"}
    result = odtr.fit(keys | GLMS | {"regimes": {"no": 0, "yes": 1}, "weights": "w"}, sample)
    ratio = np.exp(0.91 * result.contrasts["estimate"][0] / everyone["y"].std())
    expected = ratio + np.sqrt(ratio * (ratio - 1))
    shown = re.search(r"E-value\D*(\d\.\d)", result.verdict)
    assert float(shown[1]) == pytest.approx(expected, abs=0.15)


def test_a_narrow_ratio_shows_its_width():
    clinic = odtr.example(1000)
    data = clinic["data"].assign(final_bp=clinic["data"]["final_bp"] + 1000)
    table = estimates_display(odtr.fit(clinic, data)._findings).text()
    low, high = re.findall(r"\(([01]\.\d+) to ([01]\.\d+)\)", table)[-1]
    assert float(low) < float(high)


def test_a_small_difference_is_not_rounded_to_nothing():
    rng = np.random.default_rng(0)
    a = rng.integers(0, 2, 2000)
    data = pd.DataFrame({"a": a, "y": 1 * (rng.uniform(size=2000) < 0.3 + 0.3 * a)})
    regimes = {"usual": "usual()", "nudge": "1 if chance(0.002) else usual()"}
    keys = {"stages": [{"treatment": "a"}], "outcome": "y", "goal": "maximize", "regimes": regimes}
    assert "a difference of 0.0003" in " ".join(str(odtr.fit(keys | GLMS, data)).split())


def test_a_nudge_is_not_advised_to_an_analysis_that_has_one():
    analysis, frame = trial("weak_overlap", 300, rule="none", regimes={"always": 1}, folds=2)
    assert "chance(" in " ".join(odtr.fit(analysis, frame).warnings)
    analysis["regimes"]["nudge"] = "1 if chance(0.25) else usual()"
    assert "chance(" not in " ".join(odtr.fit(analysis, frame).warnings)
