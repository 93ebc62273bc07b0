"""Folders of Parquet files, as data lakes keep them."""

import pandas as pd
import pytest
from helpers import light, refused, said

from odtr.data.sources.reading import read_sheet
from odtr.spec.model import FileOptions

D = pd.DataFrame({"id": range(3), "icd": ["0431", "431", None], "year": 2020})


@pytest.mark.parametrize("named", ["", "data", "data/year=2020"])
@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
def test_a_table_that_keeps_old_versions_is_refused(log, named, tmp_path):
    D.to_parquet(tmp_path / "data", partition_cols=["year"])
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).write_text("{}")
    given = light(stages=[{"treatment": "icd"}], outcome="id", goal="minimize")
    assert said(refused(given | {"data": str(tmp_path / named)}, None), "versioned-table")


def test_codes_in_folders_names_keep_their_zeros(tmp_path):
    D.to_parquet(tmp_path, partition_cols=["year", "icd"])
    found = pd.DataFrame(read_sheet(tmp_path, None, FileOptions()).columns).sort_values("id")
    assert found.icd.fillna("").tolist() == ["0431", "431", ""]
    assert found.year.tolist() == [2020] * 3
