"""weights.csv: how many patients each estimate rests on. `diagnostics.weights` has the row."""

from collections.abc import Iterator

from odtr.diagnostics.weights import Weights
from odtr.results.disclosure import Fields
from odtr.results.display import Display
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


def compute(fitted: Fitted) -> list[Weights]:
    return [diagnosis.weights for diagnosis in fitted.diagnoses.values()]


def display(f: Findings) -> Display:
    rows = f.shown(WEIGHTS)
    unit = "cluster" if f.cohort.clusters else "patient"
    measures = {
        "Followed until their outcome": [f"{x.followed_throughout:,}" for x in rows],
        "Followed through every stage": [f"{x.followed_to_last_stage:,}" for x in rows],
        "Largest weight, before truncation": [f"{x.largest_weight:,.1f}" for x in rows],
        "Largest weight, after": [f"{x.largest_capped_weight:,.1f}" for x in rows],
        "Patients with a truncated weight": [f"{x.capped_patients:,}" for x in rows],
        "Effective sample size, before truncation": [
            f"{x.effective_size_uncapped:,.0f}" for x in rows
        ],
        "Effective sample size, after": [f"{x.effective_size:,.0f}" for x in rows],
        "Mean weight": [f"{x.represented:.2f}" for x in rows],
        f"Variance due to one {unit}": [f"{x.largest_variance_share:.0%}" for x in rows],
    }
    body = [[name, *cells] for name, cells in measures.items()]
    return Display(
        "Inverse probability weights. The effective sample size is how many equally weighted "
        "patients would give the same precision. The mean weight should be about 1. Well below 1, "
        "it shows that some kinds of patient hardly ever followed the regime.",
        ["Regime", *(r.regime for r in rows)],
        body,
    )


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("weights", "followers", display)


FIELDS = Fields(
    counts=(
        "followed_throughout followed_to_last_stage capped_patients "
        "effective_size_uncapped effective_size"
    ),
    shares="largest_variance_share rare_treatment_share seldom_followed_share represented",
    plain="largest_weight largest_capped_weight",
)
WEIGHTS = Table("weights", Weights, compute, parts, fields=FIELDS)
