"""What `odtr.fit` returns."""

from pathlib import Path
from typing import Any

import pandas as pd

from odtr.advice.learned_rule import LearnedRule
from odtr.errors import InputError
from odtr.export.frames import recommendations_frame, summary_frames
from odtr.export.results import export_results
from odtr.report.findings import Findings
from odtr.report.provenance import Provenance
from odtr.report.text import result_summary
from odtr.summary.model import Results


class Result:
    """The tables are those of the result files, which docs/results.md describes."""

    def __init__(
        self, results: Results, about: Provenance, study_flow: list[tuple[str, int]]
    ) -> None:
        self._results, self._findings = results, Findings(results.summary, about, study_flow)
        frames = summary_frames(results.summary)
        self.estimates: pd.DataFrame = frames["estimates"]
        self.contrasts: pd.DataFrame = frames["contrasts"]
        self.followers: pd.DataFrame = frames["followers"]
        self.estimators: pd.DataFrame = frames["estimators"]
        self.risk_curves: pd.DataFrame = frames["risk_curves"]
        self.weights: pd.DataFrame = frames["weights"]
        self.learners: pd.DataFrame = frames["learners"]
        self.recommendations: pd.DataFrame = recommendations_frame(results)
        self.rules = {
            name: LearnedRule.of(rule.document) for name, rule in results.summary.rules.items()
        }
        self.rule: LearnedRule = next(iter(self.rules.values()))
        self.warnings: list[str] = self._findings.remarks("warning")
        self.notes: list[str] = self._findings.remarks("note")

    def __repr__(self) -> str:
        return result_summary(self._findings)

    def _repr_html_(self) -> str:
        from odtr.report.page import summary_html

        return summary_html(self._findings)

    def write(self, folder: str | Path) -> Path:
        """Write the files that the workflow would, and return the report's path."""
        from odtr.report.page import write_report

        export_results(self._results, Path(folder))
        write_report(self._findings, Path(folder))
        return Path(folder, "report.html")

    def plot_estimates(self) -> Any:
        """The forest plot. Like the other plot methods, it returns a matplotlib Figure."""
        return self._plot("forest")

    def plot_risk_curves(self) -> Any:
        if self.risk_curves.empty:
            raise InputError(
                "Risk curves need `event` at two or more stages, and `risk_curves: true`."
            )
        return self._plot("risk_curves")

    def plot_blips(self, rule: str | None = None) -> Any:
        return self._plot("blips", rule or next(iter(self.rules)))

    def plot_overlap(self) -> Any:
        return self._plot("overlap")

    def plot_balance(self) -> Any:
        return self._plot("balance")

    def _plot(self, name: str, *arguments: str) -> Any:
        from odtr.report import figures  # matplotlib is slow to import, and a fit needs none

        return getattr(figures, name)(self._findings, *arguments)
