"""`odtr init` drafts an order of named visits only where the data tell it."""

import pandas as pd
import pytest

from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import from_frame
from odtr.spec.model import FileOptions
from odtr.starter.layout import Layout


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize(
    ("visits", "names_tell"),
    [
        (["baseline", "month_3", "month_6", "month_12"], True),
        (["Baseline", "Week 4", "Week 12", "End of study"], True),
        (["Baseline", "Week 4", "End of treatment", "Week 24"], False),
        (["Week -2", "Baseline", "Week 4"], False),
        (["surgery", "discharge", "clinic"], False),
    ],
)
def test_a_file_that_is_sorted_by_visit_name(visits, names_tell, is_dated):
    rows = [(k, name, k + 30 * j) for k in range(40) for j, name in enumerate(visits)]
    d = pd.DataFrame(sorted(rows), columns=["id", "redcap_event_name", "date"])
    d["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(d.date, "D")
    sheet = from_frame(d if is_dated else d.drop(columns="date"), "visits", None)
    found = Layout(Cells(sheet, FileOptions(), [])).visit_order("redcap_event_name")
    assert found == (visits if names_tell or is_dated else None)
