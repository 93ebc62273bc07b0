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


@pytest.mark.parametrize("some_leave", [False, True])
def test_a_last_visit_that_comes_whenever_a_patient_leaves(some_leave):
    rows = []
    for k in range(40):
        end = 10 + 5 * k if some_leave and k % 2 else 270
        rows += [(k, f"month_{x // 30}", k + x) for x in (0, 90, 180) if x < end]
        rows.append((k, "end_of_study", k + end))
    d = pd.DataFrame(rows, columns=["id", "redcap_event_name", "date"])
    d["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(d.date, "D")
    layout = Layout(Cells(from_frame(d, "visits", None), FileOptions(), []))
    found = layout.unscheduled_visit("redcap_event_name")
    assert found == (("end_of_study", "date") if some_leave else None)
