"""Files that may leave a secure environment hold no patient's id, value or small count."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import light

import odtr
from odtr.messages.cohort import no_record_has_codes, rows_meet_where
from odtr.messages.further import further_analysis_in_doubt, in_outcome
from odtr.messages.sampling import few_come_through
from odtr.results.disclosure import Disclosure
from odtr.results.export import PRIVATE_FILES, STAGES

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
    shown = [f"{Disclosure(11).count(x)}" for x in (0, 1, 10, 11, 12, 17, 18, 403)]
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
