"""Files that may leave a secure environment hold no patient's id, value or small count."""

import re
from dataclasses import is_dataclass
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, light

import odtr
from odtr.inference.intervals import Interval
from odtr.messages.cohort import no_record_has_codes, rows_meet_where
from odtr.messages.further import further_analysis_in_doubt, in_outcome
from odtr.messages.sampling import few_come_through
from odtr.report.brief import brief
from odtr.report.card import card
from odtr.report.methods import methods_paragraph
from odtr.report.protocol import protocol
from odtr.report.rule_text import tailoring_sentence
from odtr.results.disclosure import Disclosure
from odtr.results.export import PRIVATE_FILES, STAGES
from odtr.results.registry import tables
from odtr.results.what_ran import WHAT_RAN
from odtr.spec.expressions import parse
from odtr.spec.label_tests import for_other_labels

LEFT_OUT, ODD = "MRN770003", "MRN770017"
VALUES = {"troponin": 7.3219, "creatinine": 13.7351, "cost": 91.4276}  # each is one patient's


def planted():
    rng = np.random.default_rng(1)
    n = 403
    d = pd.DataFrame({"mrn": [f"MRN{770000 + k}" for k in range(n)], "drug": rng.integers(0, 2, n)})
    d["creatinine"], d["troponin"] = rng.lognormal(0, 0.4, n).round(4), np.nan
    d["group"], d["days"] = rng.choice(["north", "south"], n), 200
    d["cost"] = (5 * d.drug * (d.creatinine - 1) + rng.normal(size=n)).round(4)
    d.loc[17, list(VALUES)] = list(VALUES.values())
    d.loc[17, "group"], d.loc[20:26, "group"] = "island", "hills"
    return d


def shared_files(folder, layout, **keys):
    analysis = light(id="mrn", baseline=["creatinine", "troponin", "group"], goal="minimize")
    analysis |= {"outcome": "cost", "where": f"mrn not in ['{LEFT_OUT}']", "subgroups": ["group"]}
    analysis |= {"folds": 2, "rule": {"method": "dr"}, "regimes": {"usual": "usual()", "never": 0}}
    if layout == "records":
        analysis |= {"timeline": {"every": 180, "horizon": 180, "end": "days"}}
    analysis["stages"] = {"treatment": "drug"} if layout == "records" else [{"treatment": "drug"}]
    odtr.fit(analysis | keys, planted()).write(folder)
    files = [x for x in folder.rglob("*.*") if x.name not in (*PRIVATE_FILES, STAGES)]
    texts = {x.name: x.read_text() for x in files if x.suffix not in (".png", ".pdf")}
    # The numbers in a figure's paths are places on the page.
    return {
        name: re.sub(r"<path.*?>|base64,[^\"]*", "", x, flags=re.S) for name, x in texts.items()
    }


@pytest.mark.parametrize("layout", ["wide", "records"])
def test_no_shared_file_has_a_patients_id_or_value(tmp_path, layout, blank_figures):
    texts = shared_files(tmp_path, layout)
    assert {"report.html", "card.html", "summary.txt", "rule.json", "messages.csv"} <= set(texts)
    assert ODD in (tmp_path / "recommendations.csv").read_text()
    marks = ["MRN77", *(f"{x:.{digits}g}" for x in VALUES.values() for digits in (4, 6))]
    pattern = re.compile(rf"(?<![\d.])({'|'.join(map(re.escape, marks))})")
    assert {name: found for name, x in texts.items() if (found := pattern.findall(x))} == {}


def test_small_counts_are_masked_and_cannot_be_had_by_subtraction(tmp_path):
    texts = shared_files(tmp_path, "wide", report={"min_cell": 11})
    table = pd.read_csv(tmp_path / "tables" / "baseline.csv", index_col=0).iloc[:, 0]
    assert table["group: island"] == table["group: hills"] == "<11"
    for level in ("north", "south"):
        assert int(table[f"group: {level}"].split()[0]) % 5 == 0
    subgroups = pd.read_csv(tmp_path / "subgroups.csv")
    small = subgroups[subgroups.level.isin(["island", "hills"])]
    assert len(small) and small.patients.isna().all() and small.estimate.isna().all()
    assert not [name for name, x in texts.items() if re.search(r"(island|hills)\W+[1-9]\b", x)]


def test_counts_are_rounded_but_never_to_under_the_limit():
    shown = [f"{Disclosure(11).count(x, 1000)}" for x in (0, 1, 10, 11, 12, 17, 18, 403)]
    assert shown == ["0", "<11", "<11", "15", "15", "15", "20", "405"]


@pytest.mark.parametrize("ids", [1, 60])  # a message cuts a long condition short
def test_no_message_lists_the_ids_that_a_condition_leaves_out(ids):
    by_id = f"mrn not in {[LEFT_OUT] * ids}"
    where, disclosure = f"age > 18 and {by_id}", Disclosure(None, [by_id])
    note, warning = rows_meet_where(90, 99, "a.csv", where), no_record_has_codes(9, "b.csv", where)
    for message in (note, warning, further_analysis_in_doubt(in_outcome("harm"), warning, [])):
        assert LEFT_OUT in message.text and LEFT_OUT not in repr(disclosure.message(message))
    assert disclosure.message(note).fields["where"].startswith("age > 18")


def test_under_min_cell_a_warning_keeps_its_headline_and_no_message_a_count():
    warning = few_come_through(7, "week 3")
    shared = [Disclosure(11).message(x) for x in (warning, rows_meet_where(7, 9, "a", "b > 0"))]
    assert shared[0].text.startswith(warning.headline) and "week 3" in warning.headline
    assert not any("7" in x.text or x.fields for x in shared)


def test_a_count_that_is_close_to_the_studys_size_does_not_give_the_difference():
    shown = [f"{Disclosure(11).count(x, 799)}" for x in (788, 789, 798, 799, 800, 809, 810)]
    assert shown == ["790", ">788", ">788", "799", "800 to 809", "800 to 809", "810"]
    shares = [f"{Disclosure(11).share(x):.0%}" for x in (0, 0.02, 0.46, 0.9937, 1)]
    assert shares == ["0%", "<5%", "45%", ">95%", "100%"]


def numeric_fields(kind, path=""):
    if kind in (int, float, Interval):
        return {path}
    if is_dataclass(kind):
        parts = [(x, f"{path}.{name}".lstrip(".")) for name, x in get_type_hints(kind).items()]
    else:
        parts = [(x, path) for x in get_args(kind)]
    return set().union(*(numeric_fields(*part) for part in parts))


def test_every_number_of_every_table_says_what_it_is():
    for table in tables():
        declared = f"{table.fields.counts} {table.fields.shares} {table.fields.plain}".split()
        assert sorted(declared) == sorted(numeric_fields(table.row)), table.name


def test_no_sentence_rests_on_masked_rows():
    sources = (ROOT / "src" / "odtr" / "report").rglob("*.*")
    assert not [x.name for x in sources if x.suffix != ".pyc" and ".shown(" in x.read_text()]


def study(seed, n=600):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": [f"MRN77{k:04}" for k in range(n)], "age": rng.integers(40, 90, n)})
    d["bp"], d["a"] = rng.normal(140, 15, n).round(2), rng.integers(0, 2, n)
    d["renal"], d["site"] = 1 * (np.arange(n) < n // 50), rng.choice(["north", "east", "west"], n)
    d["y"] = d.a * (140 - d.bp) / 10 + 0.3 * rng.normal(size=n)
    return d


def analysis(**keys):
    keys = {"id": "id", "baseline": ["age"], "regimes": {"usual": "usual()"}} | keys
    quick = light(folds=2, cross_checks=[], outcome="y", goal="minimize", rule={"method": "dr"})
    quick["stages"] = [{"covariates": ["bp"], "treatment": "a"}]
    return {key: x for key, x in (quick | keys).items() if x}


def claims(result):
    """All that is said, but for the percentages."""
    f = result._findings
    found, page = brief(f), card(f)
    words = [*found.answer, *found.rule, found.verdict.value, tailoring_sentence(f, "learned")]
    words += [
        page.banner,
        *page.sections["What to measure, and when"],
        *page.sections["What to do"],
    ]
    return found.verdict.against, [re.sub(r"[<>]?\d+%", "%", x) for x in words]


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_min_cell_changes_no_claim(seed):
    """For a rule that spares a few patients, and for one that a short form nearly matches."""
    d = study(seed)
    if is_rare := seed % 2:
        d["y"] += d.a * ((d.bp - 140) / 10 + 8 * d.renal - 1)
    else:
        d["y"] += d.a * (65 - d.age) / 100
    keys = analysis(baseline=["renal" if is_rare else "age"])
    plain, masked = (claims(odtr.fit(keys | {"report": x}, d)) for x in ({}, {"min_cell": 11}))
    assert masked == plain
    assert ("renal" if is_rare else "short form") in " ".join(masked[1])


def test_an_effective_size_is_masked_like_a_count():
    d = study(1, 199)
    d["a"] = 1 * (d.index < 7)
    family = {"cut": {"regime": "bp > {c}", "c": [0, 900]}}
    keys = analysis(rule="none", regimes={"all": 1, "none": 0}, families=family)
    keys["learners"]["propensity"] = ["mean"]
    result = odtr.fit(keys | {"report": {"min_cell": 11}}, d)
    assert result.weights.effective_size.isna().all()
    assert result.families.effective_size.isna().all()
    shares = 20 * result.weights[["rare_treatment_share", "represented"]].to_numpy()
    assert np.allclose(shares, shares.round())
    assert "report has each warning in full" not in str(result)


BY_ID = {
    "cluster": {"cluster": "person", "cohort": "person not in ['MRN775'] and site != 'north'"},
    "no id key": {"id": None, "where": "(id not in ['MRN770005'] and site != 'north')"},
    "correction": {
        "derive": {"age2": "67 if id == 'MRN770004' else age"},
        "baseline": ["age2"],
        "cluster": "site",
        "where": "site != 'north'",
    },
}


@pytest.mark.parametrize("case", BY_ID)
def test_ids_are_left_out_wherever_they_are_named(case, tmp_path, blank_figures):
    d = study(1, 200).assign(person=[f"MRN77{k // 2}" for k in range(200)])
    d["y"] += d.a * (65 - d.age) / 5
    d["site"] = np.resize([*"ABCDEFG", "north"], len(d))  # enough clusters to learn from
    odtr.fit(analysis(**BY_ID[case]), d).write(tmp_path)
    files = [x for x in tmp_path.rglob("*.*") if x.suffix not in (".png", ".pdf")]
    texts = {x.name: x.read_text() for x in files if x.name not in PRIVATE_FILES}
    assert not [name for name, x in texts.items() if "MRN77" in x or "67 if" in x]
    assert all("site != 'north'" in texts[x] for x in ("rule.json", "protocol.csv"))
    new = study(2, 50).query("site != 'north'").drop(columns=["a", "y"])
    new["id"] = new.index
    advice = odtr.LearnedRule.load(tmp_path / "rule.json").recommend(new)
    assert len(advice) == len(new) and advice.treatment.nunique() == 2
    if case == "correction":
        corrected = d.assign(age2=d.age.mask(d.id == "MRN770004", 67))
        rule = odtr.fit(analysis(**BY_ID[case] | {"derive": None}), corrected).rule
        assert advice.equals(rule.recommend(new.assign(age2=new.age)))
        # Another study may keep the correction.
        odtr.check(analysis(**BY_ID[case], rule={"from_file": str(tmp_path / "rule.json")}), d)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("67 if id == 'A' else 68 if 7 == id else age", "age"),
        ("max(1, (age if id not in [3, 4] else 67)) + 2", "max(1, (age)) + 2"),
        ("0 if age < 0 else 67 if (id == 'A if' and t == 2) else age", "0 if age < 0 else age"),
        ("age > 18 or id in ('A', 'B')", "age > 18 or (not 1)"),
        ("1 if arm == 'A' else 0", "1 if arm == 'A' else 0"),
    ],
)
def test_an_expression_for_patients_whom_it_does_not_name(text, expected):
    assert for_other_labels(text, ["id"]) == expected
    parse(expected, lambda name, lag: (name, None), any_label=True)


def test_a_rule_from_a_file_is_worded_for_these_patients(tmp_path):
    keys = analysis(baseline=None)
    earlier = odtr.fit(keys, study(1, 100))
    earlier.rule.save(tmp_path / "old.json")
    d = study(2, 1500)
    d["bp"] = np.where(d.index < 50, np.nan, 140 + (d.bp - 140) / 30)  # close to the cut
    f = odtr.fit(keys | {"rule": {"from_file": str(tmp_path / "old.json")}}, d)._findings
    words = " ".join(brief(f).rule)
    cut, fill = (float(re.search(rf"{x} ([\d.]*\d)", words)[1]) for x in ("above", "counts as"))
    advice = earlier.rule.recommend(d.drop(columns=["a", "y"])).treatment
    assert 0 < advice.mean() < 1 and ((d.bp.fillna(fill) > cut) == advice).all()
    assert card(earlier._findings).sections["If a value is missing"][1].endswith(f"{fill:g}.")


def test_the_methods_say_what_ran():
    d = study(1, 300)
    (usual,) = odtr.fit(analysis(rule="none"), d)._findings.rows(WHAT_RAN)
    assert not any(vars(usual).values())
    d["lost"], d["y"] = 1 * (d.index < 3), np.where(d.index < 3, np.nan, d.index % 60 == 5)
    stages = [{"covariates": ["bp"], "treatment": "a", "censored": "lost"}]
    f = odtr.fit(analysis(rule="none", stages=stages, cluster="site"), d)._findings
    (ran,) = f.rows(WHAT_RAN)
    assert ran.exact_limits == ran.jackknife == ["usual"] and ran.plain_means["censoring"]
    assert all(x in methods_paragraph(f) for x in ("Clopper", "jackknife", "plain mean"))


def test_the_protocol_does_not_give_the_longest_follow_up():
    d = study(1, 200).assign(days=np.arange(200) + 64, y=np.arange(200) % 3 // 2)
    timeline = {"every": 90, "end": "days", "event": "y"}
    keys = analysis(rule="none", outcome=None, timeline=timeline, stages={"treatment": "a"})
    text = protocol(odtr.fit(keys, d)._findings).text()
    assert "270" in text and "263" not in text


def test_a_groups_interval_does_not_give_its_exact_size():
    rng, sizes = np.random.default_rng(1), [668, 714, 615, 3]
    frame = pd.DataFrame({"group": np.repeat(list("abcd"), sizes)})
    frame["a"], frame["y"] = rng.integers(0, 2, (2, 2000))
    keys = {"baseline": ["group"], "stages": [{"treatment": "a"}], "outcome": "y", "rule": "none"}
    keys |= {"goal": "minimize", "regimes": {"usual": "usual()"}, "subgroups": ["group"]}

    def implied_sizes(**report):
        rows = odtr.fit(light(**keys, report=report), frame).subgroups[:3]
        return rows.estimate * (1 - rows.estimate) / ((rows.ci_high - rows.ci_low) / 3.92) ** 2

    assert np.allclose(implied_sizes(), sizes[:3], atol=0.6)
    assert not np.allclose(implied_sizes(min_cell=11), sizes[:3], atol=2)
