"""What `odtr.fit` returns."""

import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from odtr.access import readers_of
from odtr.data.design.study_table import StudyTable
from odtr.errors import InputError, OdtrWarning
from odtr.messages import python as say
from odtr.messages.frame import messages_frame
from odtr.messages.phrases import counted
from odtr.report import rule_figures
from odtr.report.text import result_summary, wrapped
from odtr.report.verdict import verdicts
from odtr.results import (
    balance,
    benefit_curve,
    confounding,
    estimates,
    families,
    overlap,
    risk_curves,
    scenarios,
    subgroups,
    validation,
)
from odtr.results.export import disown_results, export_results, export_stages, summary_frames
from odtr.results.findings import Findings
from odtr.results.provenance import Provenance
from odtr.results.recommendations import recommendations_frame
from odtr.results.scores import scores_frame
from odtr.results.style import Ax, Axes, Figure, blank, plain_labels
from odtr.results.summary import Results
from odtr.rules.learned_rule import LearnedRule


class Result:
    """What `odtr.fit` returns. `print(result)` gives the summary that `odtr run` ends with.

    The tables are data frames with the columns of the result files, which docs/results.md lists.

    Attributes
    ----------
    estimates, contrasts, estimators : DataFrame
        Each regime's value; their differences and ratios; the values by the other estimators.
    risk_curves, restricted_means : DataFrame
        For an event, the risk by each stage and the mean time without it.
    subgroups, modifiers, benefit_curve : DataFrame
        Who gains.
    validation, rule_inputs : DataFrame
        Under `validate_by`, each rule where it was not learned; and for a rule from a file, how
        these patients differ from its own.
    outcomes, families, scenarios : DataFrame
        The results of those keys.
    tipping_points, confounding, benchmarks : DataFrame
        How far unmeasured confounding could move each difference.
    scores, covariance : DataFrame
        Each patient's doubly robust score under each regime, and the covariance of the estimates.
        `scores` is as private as the data.
    weights, followers, changes, saved_rules, state, learners : DataFrame
        Diagnostics of positivity, of the rules and of the models.
    recommendations : DataFrame
        The cross-fitted advice for each patient in the study, typed as by `rule.recommend`.
    stages : DataFrame or None
        Under `timeline` or `study`, the table that was built. Under `timeline` its ids are text:
        convert them before a merge.
    rule : LearnedRule
        The rule fitted on everyone. `rules` has each by name, if there are several.
    verdict : str
        Whether the rule is shown to be better.
    messages : DataFrame
        code, level, text, fields: each warning and note. docs/messages.md explains the warnings.
    warnings, notes : list of str
        Their text alone: reasons to doubt the result, and remarks on what was done.

    Examples
    --------
    >>> import odtr
    >>> result = odtr.fit(odtr.example())
    >>> value = result.estimates.set_index("regime")["estimate"]
    >>> bool(value["learned"] < value["never"])
    True
    """

    # One for each file of `results.registry`, so that editors know them.
    estimates: pd.DataFrame
    contrasts: pd.DataFrame
    risk_curves: pd.DataFrame
    restricted_means: pd.DataFrame
    validation: pd.DataFrame
    rule_inputs: pd.DataFrame
    outcomes: pd.DataFrame
    families: pd.DataFrame
    scenarios: pd.DataFrame
    tipping_points: pd.DataFrame
    confounding: pd.DataFrame
    benchmarks: pd.DataFrame
    covariance: pd.DataFrame
    subgroups: pd.DataFrame
    modifiers: pd.DataFrame
    benefit_curve: pd.DataFrame
    weights: pd.DataFrame
    followers: pd.DataFrame
    changes: pd.DataFrame
    saved_rules: pd.DataFrame
    estimators: pd.DataFrame
    state: pd.DataFrame
    learners: pd.DataFrame

    def __init__(
        self,
        results: Results,
        about: Provenance,
        built: StudyTable | None,
        data_files: list[Path] | None = None,
    ) -> None:
        self._data_files = data_files
        self._results = results
        self._findings = Findings(results.summary, about, built.account if built else None)
        self._built = built if built and (about.analysis.timeline or built.columns) else None
        self.stages: pd.DataFrame | None = self._built.frame if self._built else None
        for name, frame in summary_frames(results.summary).items():
            setattr(self, name, frame)
        self.recommendations: pd.DataFrame = recommendations_frame(
            results.summary, results.recommendations
        )
        self.scores: pd.DataFrame = scores_frame(results.scores)
        self.rules = {name: LearnedRule.of(rule) for name, rule in results.summary.rules.items()}
        self.messages: pd.DataFrame = messages_frame(results.summary.notes)
        self.warnings: list[str] = [x.text for x in results.summary.notes if x.level == "warning"]
        self.verdict: str = " ".join(x.headline for x in verdicts(self._findings))
        self.notes: list[str] = [x.text for x in results.summary.notes if x.level == "note"]

    @property
    def rule(self) -> LearnedRule:
        """The first learned rule."""
        if not self.rules:
            is_dose = any(stage.decision.is_dose for stage in self._findings.cohort.stages)
            raise InputError(say.no_rule_learned(is_dose))
        return next(iter(self.rules.values()))

    def __str__(self) -> str:
        return result_summary(self._findings)

    def __repr__(self) -> str:
        f = self._findings
        lines = [f"{f.title}: {f.cohort.n:,} patients"]
        lines += wrapped("", [x for x in (f.wording.notice, self.verdict) if x])
        more = f" and {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return "\n".join([*lines, estimates.display(f).text(), f"print() gives the summary{more}."])

    def _repr_html_(self) -> str:
        from odtr.report.page import summary_html

        return summary_html(self._findings)

    def write(self, folder: str | Path) -> Path:
        """Write the report, tables, figures and rule that the workflow would.

        Parameters
        ----------
        folder : path
            It is made if need be.

        Returns
        -------
        Path
            Of report.html.

        Examples
        --------
        >>> import odtr
        >>> odtr.fit(odtr.example() | {"rule": "none"}).write("clinic").name
        'report.html'
        """
        from odtr.report.page import write_report

        readers = readers_of(self._data_files, Path(folder))
        disown_results(Path(folder))
        export_results(self._results, Path(folder), readers)
        export_stages(self._built, Path(folder), readers)
        write_report(self._findings, Path(folder))
        return Path(folder, "report.html")

    def plot_estimates(self, *, ax: Ax = None) -> Figure:
        """A forest plot of the regimes' values, and below it their differences.

        Parameters
        ----------
        ax : Axes or two Axes, optional
            Where to draw, in place of a new figure. One takes the values alone.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_estimates()
        """
        return self._plot(estimates.forest, ax=ax)

    def plot_risk_curves(self, *, ax: Axes | None = None) -> Figure:
        """Each regime's cumulative risk, with its confidence band.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example(events=True))
        >>> figure = result.plot_risk_curves()
        """
        if self.risk_curves.empty:
            raise InputError(say.no_risk_curves())
        return self._plot(risk_curves.draw, ax=ax)

    def plot_subgroups(self, *, ax: Axes | None = None) -> Figure:
        """Each regime's difference from the reference, within the `subgroups`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example() | {"subgroups": ["sex"]})
        >>> figure = result.plot_subgroups()
        """
        if self.subgroups.empty:
            raise InputError(say.no_subgroups())
        return self._plot(subgroups.draw, ax=ax)

    def plot_validation(self, *, ax: Axes | None = None) -> Figure:
        """A forest plot of each rule in the places that it was not learned from.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example() | {"validate_by": "sex"})
        >>> figure = result.plot_validation()
        """
        if self.validation.empty:
            raise InputError(say.nothing_asked_to_plot("validate_by"))
        return self._plot(validation.draw, ax=ax)

    def plot_families(self, *, ax: Ax = None) -> Figure:
        """Each family's members with their band, and a panel for each family.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> grid = {"regime": ["bp1 > {cut}", "bp2 > {cut}"], "cut": [130, 150]}
        >>> result = odtr.fit(odtr.example() | {"rule": "none", "families": {"above": grid}})
        >>> figure = result.plot_families()
        """
        if self.families.empty:
            raise InputError(say.nothing_asked_to_plot("families"))
        return self._plot(families.draw, ax=ax)

    def plot_scenarios(self, *, ax: Axes | None = None) -> Figure:
        """A forest plot of the main analysis and each scenario.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> scenarios = {"tight": {"weight_cap": 3}}
        >>> result = odtr.fit(odtr.example() | {"rule": "none", "scenarios": scenarios})
        >>> figure = result.plot_scenarios()
        """
        if self.scenarios.empty:
            raise InputError(say.nothing_asked_to_plot("scenarios"))
        return self._plot(scenarios.draw, ax=ax)

    def plot_confounding(self, *, ax: Ax = None) -> Figure:
        """Each difference against the strength of unmeasured confounding, a panel for each.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example() | {"rule": "none"})
        >>> figure = result.plot_confounding()
        """
        if self.confounding.empty:
            raise InputError(say.nothing_asked_to_plot("confounding"))
        return self._plot(confounding.draw, ax=ax)

    def plot_blips(self, rule: str | None = None, *, ax: Ax = None) -> Figure:
        """Histograms of the patients' estimated gains, with a panel for each stage.

        Parameters
        ----------
        rule : str, optional
            The name of a learned rule. The default is the first.
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_blips()
        """
        return self._plot(rule_figures.blips, self._rule_name(rule), ax=ax)

    def plot_decisions(self, rule: str | None = None, *, ax: Ax = None) -> Figure:
        """What the rule chooses, with a panel for each group of stages that share it.

        Parameters
        ----------
        rule : str, optional
            The name of a learned rule. The default is the first.
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_decisions()
        """
        return self._plot(rule_figures.decisions, self._rule_name(rule), ax=ax)

    def plot_benefit_curve(self, rule: str | None = None, *, ax: Ax = None) -> Figure:
        """The gain from treating the best candidates first, with a panel for each stage.

        Parameters
        ----------
        rule : str, optional
            The name of a learned rule. The default is the first.
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_benefit_curve()
        """
        return self._plot(benefit_curve.draw, self._rule_name(rule), ax=ax)

    def plot_overlap(self, *, ax: Ax = None) -> Figure:
        """The propensity scores of the treated and the rest, with a panel for each stage.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_overlap()
        """
        return self._plot(overlap.draw_overlap, ax=ax)

    def plot_balance(self, *, ax: Ax = None) -> Figure:
        """Standardised differences before and after weighting, with a panel for each stage.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw, in place of a new figure: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import odtr
        >>> result = odtr.fit(odtr.example())
        >>> figure = result.plot_balance()
        """
        return self._plot(balance.draw, ax=ax)

    def _rule_name(self, rule: str | None) -> str:
        first = self.rule.document["name"]
        if rule and rule not in self.rules:
            raise InputError(say.no_such_rule(rule, list(self.rules)))
        return rule or first

    def _plot(self, draw: Callable[..., Figure], *arguments: str, ax: Ax) -> Figure:
        from odtr.report.fonts import fonts_for  # matplotlib is slow to import

        with fonts_for(self._findings) as remarks, plain_labels(ax):
            for remark in remarks:
                warnings.warn(remark.printed, OdtrWarning, stacklevel=3)
            figure = draw(self._findings, *arguments, ax=ax)
        return figure if figure.axes else blank()
