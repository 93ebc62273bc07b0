"""Where the report has each topic of the TARGET statement (Cashin and others, JAMA 2025)."""

from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.risk_curves import RISK_CURVES
from odtr.results.tipping_points import TIPPING_POINTS

_AUTHORS = "The authors' to write"


def checklist(f: Findings) -> Display:
    protocol = "The protocol (tables/protocol)"
    over_time = (
        ", and over time (figures/risk_curves, risk_curves.csv)" if f.rows(RISK_CURVES) else ""
    )
    sensitivity = ["other estimators and weight caps, under Diagnostics"]
    sensitivity += (
        ["unmeasured confounding (tables/tipping_points)"] if f.rows(TIPPING_POINTS) else []
    )
    sensitivity += ["the scenarios (tables/scenarios)"] if f.analysis.scenarios else []
    topics = {
        "The causal question": _AUTHORS,
        "The reason for an emulation": _AUTHORS,
        "The source of the data": _AUTHORS,
        "Eligibility": protocol,
        "Treatment strategies": protocol,
        "Assignment": protocol,
        "Follow-up": f"{protocol}, and its counts by stage (tables/follow_up)",
        "Outcomes": protocol,
        "Causal contrasts": protocol,
        "Assumptions": protocol,
        "Analysis": f"{protocol}, and Methods",
        "Selection of patients": "The flow diagram (figures/flow)",
        "Baseline characteristics": "Table 1 (tables/table_one)",
        "Missing data": "Table 1, and Methods",
        "Losses and events": "The flow diagram, and by stage (tables/follow_up)",
        "Estimates": f"Values and differences (tables/estimates, tables/contrasts){over_time}",
        "Sensitivity analyses": "; ".join(sensitivity).capitalize(),
        "Discussion, with its limitations": f"{_AUTHORS}. The verdict lists reasons for doubt",
    }
    caption = (
        "Topics of the TARGET statement (Cashin and others, JAMA 2025), and where each is. This is "
        "not the official checklist, and claims none of its numbered items: complete that too."
    )
    return Display(caption, ["Topic", "Where it is"], [list(x) for x in topics.items()], 2)
