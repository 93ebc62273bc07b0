import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public():
    """The folder of public data sets, which the repository does not hold."""
    folder = os.environ.get("ODTR_TEST_DATA")
    if not folder:
        pytest.skip("set ODTR_TEST_DATA to the folder that holds ctn0094/ and studies/")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def no_real_tables(monkeypatch):
    monkeypatch.delenv("CTN0094_DIR", raising=False)
