"""What `odtr init` proposes must be right."""

import numpy as np
import pandas as pd
import pytest
import yaml
from lives.generator import PERIOD, STAGE, Design, study
from lives.layouts import LAYOUTS
from table_shapes import PUBLIC, SHAPES, verdict

import odtr
from odtr.cli import main
from odtr.starter import write_starter

DESIGNS = [
    Design("event", ("dropout",), "once"),
    Design("event", ("late",), "episodes"),
    Design("event", ("closing", "gap"), "every"),
    Design("competing", ("closing",), "until_started"),
    Design("final", ("gap",), "bins"),
    Design("recurrent", ("dropout",), "dose"),
]


def proposed(folder, **tables):
    (folder / "data").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / "data" / f"{name}.csv", index=False)
    return yaml.safe_load(write_starter(folder / "data", None).read_text())


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize("layout", ["long", "person_period", "start_stop", "dated"])
def test_proposals_agree_with_the_generators_own_keys(design, layout, tmp_path):
    right, table = LAYOUTS[layout](study(design, 400, 1))
    records = {f"table{k}": x for k, x in enumerate(right.get("records", []))}
    found = proposed(tmp_path, main=table, **{name: x["data"] for name, x in records.items()})
    assert (found["data"], found["id"], found.get("time")) == (
        "data/main.csv", "id", right.get("time"),
    )  # fmt: skip
    line, truth = found.get("timeline", {}), right.get("timeline", {})
    if layout in ("start_stop", "dated"):
        assert {"origin", "end", "event", "started"} & set(truth) <= set(line)
    rows = {"start_stop": "start_stop", "person_period": PERIOD, "long": STAGE}.get(layout)
    assert line.get("rows") in ((rows,) if layout == "start_stop" else (rows, None))
    if "rows" in line or layout == "dated":
        assert ("late_entry" in found) == bool({"late", "gap"} & set(design.unseen))
    for key in set(line) - {"every", "horizon", "rows", "last_day"}:
        is_open = key == "event" and design.outcome == "competing" and line[key] == "CHOOSE"
        both_ends = key == "end" and line[key] == ["lapsed", "left"]
        assert line[key] == truth.get(key) or is_open or both_ends, key
    for key in {"event", "censored"} & set(found["stages"][0]):
        assert found["stages"][0][key] in (right["stages"][key], "CHOOSE")
    assert len(found.get("records", [])) == len(records)
    for entry in found.get("records", []):
        own = records[entry["data"][5:-4]]
        for key in ("time", "until", "through", "name", "value"):
            assert entry.get(key) == own.get(key), (key, entry)


@pytest.mark.parametrize(
    "end, status, event",
    [
        ("days", "status", "status"),
        ("days", "cens", "CHOOSE"),
        ("fu_days", "CNSR", "CNSR == 0"),
        ("days_to_death", "died", "died"),
    ],
)
def test_a_plain_trial(end, status, event, tmp_path):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"pidnum": range(200), "endoscopies": rng.integers(0, 9, 200)})
    d["smoking_status"], d[status] = rng.integers(0, 2, (2, 200))
    found = proposed(tmp_path, trial=d.assign(**{end: rng.integers(1, 900, 200)}))
    line = found["timeline"]
    assert (found["id"], line["end"], line["event"]) == ("pidnum", end, event)


def test_a_stop_is_known_by_its_values(tmp_path):
    rows = LAYOUTS["start_stop"](study(DESIGNS[0], 200, 1))[1]
    found = proposed(tmp_path, d=rows.rename(columns={"start": "tstart", "stop": "fuptime"}))
    assert (found["time"], found["timeline"]["end"]) == ("tstart", "fuptime")


@pytest.mark.parametrize(
    "folder, choices, words",
    [
        (
            "adam",
            {"where": "\"PARAMCD == 'OS'\"", "baseline": "AGE, SYSBP", "treatment": "TRT01P"},
            "254 patients",
        ),
        (
            "omop",
            {"origin": 40481087, "event": 4112343, "baseline": 3004249, "treatment": 1127433},
            "23 patients",
        ),
    ],
)
def test_a_standard_needs_only_its_clinical_choices(folder, choices, words, public, tmp_path):
    path = tmp_path / "study.yaml"
    assert main(["init", str(public / folder), "-o", str(path)]) == 0
    text = path.read_text()
    for key, value in (choices | {"goal": "minimize"}).items():
        text = text.replace(f"{key}: CHOOSE", f"{key}: {value}")
        text = text.replace(f"{key}: [CHOOSE]", f"{key}: [{value}]")
    path.write_text(text + "rule: none\n")
    assert len(yaml.safe_load(text)["records"]) == len(list((public / folder).iterdir())) - 1
    assert words in odtr.check(path)


@pytest.mark.parametrize("some_lack_it", [True, False])
def test_it_asks_about_an_early_end_only_if_that_matters(some_lack_it, tmp_path):
    rows = [(k, t, k % 2, k / 7) for k in range(40) for t in range(1 + k % 3)]
    table = pd.DataFrame(rows, columns=["id", "visit", "a", "y"])
    table.loc[(table.id % 12 == 0) & some_lack_it, "y"] = np.nan
    assert proposed(tmp_path, main=table).get("early_end") == ("CHOOSE" if some_lack_it else None)


def test_it_proposes_that_rows_include_their_last_day(tmp_path):
    rows = [(k, t, t + 29, k % 2, int(t == 60 and k < 9)) for k in range(40) for t in (0, 30, 60)]
    found = proposed(
        tmp_path, main=pd.DataFrame(rows, columns=["id", "start", "stop", "a", "died"])
    )
    assert (found["timeline"]["rows"], found["timeline"]["last_day"]) == ("start_stop", "included")
    assert "late_entry" not in found


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
def test_tables_of_many_shapes_need_only_their_causal_roles(shape, tmp_path):
    table, expected = shape(np.random.default_rng(2))
    assert verdict(proposed(tmp_path, main=table), expected) == ("right", [])


@pytest.mark.parametrize("name", [x for x in PUBLIC if "/" in x])
def test_so_do_the_public_tables(name, public, tmp_path):
    draft = yaml.safe_load(write_starter(public / name, tmp_path / "a.yaml").read_text())
    assert verdict(draft, PUBLIC[name]) == ("right", [])


def test_it_asks_if_sites_may_be_patients(tmp_path):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"unit": np.arange(200) // 10, "k": np.arange(200) % 10})
    assert proposed(tmp_path, main=d.assign(x=rng.normal(size=200)))["id"] == "CHOOSE"


def test_it_asks_for_an_order_of_visits_that_it_cannot_tell(tmp_path):
    rows = [(k, x, k % 2) for k in range(40) for x in ("admission", "clinic", "surgery")]
    found = proposed(tmp_path, main=pd.DataFrame(rows, columns=["id", "visit", "a"]))
    assert (found["time"], found["visits"]) == ("visit", "CHOOSE")


def test_it_skips_what_is_no_table(tmp_path):
    (tmp_path / "data").mkdir()
    SHAPES[3](np.random.default_rng(1))[0].to_csv(tmp_path / "data/visits.csv", index=False)
    (tmp_path / "data/LICENSE.txt").write_text(
        "Terms\n\nUse these freely, but\nkeep this notice.\n"
    )
    text = write_starter(tmp_path / "data", None).read_text()
    assert "# Skipped LICENSE.txt" in text and yaml.safe_load(text)["data"] == "data/visits.csv"
