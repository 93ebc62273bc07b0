import os
import runpy
import shutil
from pathlib import Path

import pytest

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every job would compile odtr afresh


@pytest.fixture(scope="session")
def public():
    """The folder of public data sets, which the repository does not hold."""
    folder = os.environ.get("ODTR_TEST_DATA")
    if not folder:
        pytest.skip("set ODTR_TEST_DATA to the folder that holds ctn0094/ and studies/")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def none_of_the_users_settings(monkeypatch):
    monkeypatch.delenv("CTN0094_DIR", raising=False)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are built but not rendered, which is a third of a small run's time."""
    folder = Path(__file__).with_name("blank_figures")
    savefig = runpy.run_path(str(folder / "sitecustomize.py"))["savefig"]
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", savefig)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "public" in item.fixturenames:
            item.add_marker("needs")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for tool in marker.args:
            if not shutil.which(tool):
                pytest.skip(f"{tool} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """.ci/run sets ODTR_TEST_SKIPS to "needs" for its first pass and to "none" for the rest, so
    that no test is skipped in both."""
    report = yield
    allowed = os.environ.get("ODTR_TEST_SKIPS", "any")
    excused = allowed == "any" or (allowed == "needs" and item.get_closest_marker("needs"))
    if report.skipped and not excused and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}. Mark the test `needs`, and let .ci/run supply it."
    return report


@pytest.fixture
def unsteadied_glm(monkeypatch):
    """A logistic regression that separates runs off, as it did in the first three releases. Many of
    their small analyses have one, and with this everything else in them can still be compared."""
    monkeypatch.setattr("odtr.learners.glm._PRIOR_PRECISIONS", ())
