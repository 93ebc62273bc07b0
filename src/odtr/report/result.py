"""What `odtr.fit` returns."""

from pathlib import Path
from typing import Any

import pandas as pd

from odtr.advice.learned_rule import LearnedRule
from odtr.errors import InputError
from odtr.export.frames import recommendations_frame, summary_frames
from odtr.export.results import export_results, export_stages
from odtr.report.findings import Findings
from odtr.report.provenance import Provenance
from odtr.report.text import result_summary
from odtr.summary.model import Results
from odtr.timeline.built import StudyTable


class Result:
    """The tables are those of the result files, which docs/results.md describes."""

    def __init__(self, results: Results, about: Provenance, built: StudyTable | None) -> None:
        self._results, self._findings = (
            results,
            Findings(results.summary, about, built.account if built else None),
        )
        self._built = built if about.analysis.timeline else None
        self.stages: pd.DataFrame | None = self._built.frame if self._built else None
        frames = summary_frames(results.summary)
        self.estimates: pd.DataFrame = frames["estimates"]
        self.contrasts: pd.DataFrame = frames["contrasts"]
        self.followers: pd.DataFrame = frames["followers"]
        self.estimators: pd.DataFrame = frames["estimators"]
        self.risk_curves: pd.DataFrame = frames["risk_curves"]
        self.weights: pd.DataFrame = frames["weights"]
        self.learners: pd.DataFrame = frames["learners"]
        self.subgroups: pd.DataFrame = frames["subgroups"]
        self.modifiers: pd.DataFrame = frames["modifiers"]
        self.benefit_curve: pd.DataFrame = frames["benefit_curve"]
        self.restricted_means: pd.DataFrame = frames["restricted_means"]
        self.changes: pd.DataFrame = frames["changes"]
        self.recommendations: pd.DataFrame = recommendations_frame(results)
        self.rules = {
            name: LearnedRule.of(rule.document) for name, rule in results.summary.rules.items()
        }
        self.warnings: list[str] = self._findings.remarks("warning")
        self.notes: list[str] = self._findings.remarks("note")

    @property
    def rule(self) -> LearnedRule:
        if not self.rules:
            raise InputError("This analysis learns no rule. Remove `rule: none` to learn one.")
        return next(iter(self.rules.values()))

    def __repr__(self) -> str:
        return result_summary(self._findings)

    def _repr_html_(self) -> str:
        from odtr.report.page import summary_html

        return summary_html(self._findings)

    def write(self, folder: str | Path) -> Path:
        """Write the files that the workflow would, and return the report's path."""
        from odtr.report.page import write_report

        export_results(self._results, Path(folder))
        export_stages(self._built, Path(folder))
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
