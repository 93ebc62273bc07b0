import json
import os
import re
import shutil
import subprocess

import pytest
from helpers import trial

import odtr

HOSTILE = "<script>x()</script> $a_{$ & 50% \\b"
PROBE = """<script>addEventListener("load", () => {
  document.body.innerText = "PROBE" + JSON.stringify({
  scripts: document.scripts.length, fetched: performance.getEntriesByType("resource").length,
  broken: [...document.images].filter(i => !i.naturalWidth).length, images: document.images.length,
  overflow: document.body.scrollWidth - document.body.clientWidth,
  headings: [...document.querySelectorAll("h2")].map(h => h.id) }) })</script>"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    analysis, d = trial(
        "censored_events", 400, risk_curves=True, regimes={HOSTILE: HOSTILE, "=sum": "+b"}
    )
    for stage in analysis["stages"]:
        stage["levels"], stage["label"] = [HOSTILE, "+b"], f"@{stage['event']} $^$"
        d[stage["treatment"]] = d[stage["treatment"]].map({0: HOSTILE, 1: "+b"})
    analysis["baseline"] = [HOSTILE]
    result = odtr.fit(
        analysis, d.rename(columns={"l1": HOSTILE}).assign(id="patient-" + d.id.astype(str))
    )
    folder = tmp_path_factory.mktemp("report")
    result.write(folder)
    return result, folder


def test_the_page_leads_with_the_answer_and_holds_no_patient(written):
    result, folder = written
    page = (folder / "report.html").read_text()
    answer = page[: page.index('id="estimates"')]
    assert f"would be about {result.estimates.estimate[0]:.3f}" in answer
    assert "what could overturn this" in answer
    assert "patient-" not in page and "<script" not in page and "&lt;script&gt;" in page
    assert "400 patients over 3 stages" in page and "Seed: 1" in page
    assert "3-fold cross-fitting" in page


def test_figures_and_tables_are_saved_and_labels_stay_text(written):
    _, folder = written
    for name in (
        "estimates",
        "risk_curves",
        "blips_learned",
        "overlap",
        "calibration",
        "balance",
        "cap",
    ):
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert r"\$a\_\{\$ \& 50\% \textbackslash{}b" in (folder / "tables/estimates.tex").read_text()
    for path in folder.rglob("*.csv"):
        assert not re.search(r'(^|,)"?(=sum|\+b|@y)', path.read_text(), re.MULTILINE), path


def test_in_a_notebook(written):
    result, _ = written
    assert "Risk (95% CI)" in str(result) and "<table>" in result._repr_html_()
    for name in ("estimates", "risk_curves", "blips", "overlap", "balance"):
        assert getattr(result, f"plot_{name}")().axes[0].has_data()


def test_large_numbers_are_written_in_full(tmp_path):
    analysis = odtr.example(100) | {"rule": "none", "weight_cap": 1000}
    data = analysis["data"].assign(age=[40_000, 60_000] * 50)
    page = odtr.fit(analysis, data).write(tmp_path).read_text()
    assert "truncated at 1000." in page and "50000 (10050)" in page


@pytest.mark.needs("chromium")
def test_the_page_in_a_phone_sized_browser(written, tmp_path):
    browser = shutil.which("chromium")
    page = (written[1] / "report.html").read_text()
    (tmp_path / "page.html").write_text(
        page.replace("</head>", "<style>body {width: 343px; margin: 0}</style></head>") + PROBE
    )
    flags = (
        "--headless --disable-gpu --no-first-run --disable-background-networking --disable-quic "
    )
    flags += "--disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    words = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "page.html").as_uri(),
    ]
    seen = json.loads(
        re.search(
            r"PROBE(\{.*?\})",
            subprocess.run(words, capture_output=True, text=True, timeout=120).stdout,
        )[1]
    )
    assert seen == {
        "scripts": 1, "fetched": 0, "broken": 0, "images": 12, "overflow": 0,
        "headings": ["answer", "estimates", "rule", "cohort", "support", "methods"],
    }  # fmt: skip
