"""Using odtr from Python, and its plots."""

from odtr.messages.message import Message, refusal, warning
from odtr.messages.phrases import counted, listing

SOURCE = "the analysis"  # what a message calls one that has no file


@refusal
def unnamed_keys() -> str:
    return (
        f"{SOURCE}: give each key by its name, as in `Analysis(data=table, ...)`, or a "
        "dict as `Analysis(**keys)`."
    )


@refusal
def learners_not_by_model() -> str:
    return f'{SOURCE}: give learners by their model, as in `learners={{"outcome": [...]}}`.'


@refusal
def exhausted_iterator(kind: str) -> str:
    return f"{SOURCE}: a {kind} object gave nothing, as it does once it has been read. Give a list."


@refusal
def unsaveable_table() -> str:
    return (
        "the workflow reads its tables from files. Write each data frame with `to_parquet`, "
        'and give its path as `data`: `analysis | {"data": "my.parquet"}`.'
    )


@refusal
def unsaveable_number(key: str) -> str:
    return f"`{key}` has a number that is not finite. In a file, use a large one."


@refusal
def unsaveable_learner(learner: str, reason: Message) -> str:
    return (
        f"learner '{learner}' cannot be written as YAML, as {reason}. Run the "
        "analysis with `odtr.fit`, which takes `jobs`. Or wrap the learner in an estimator "
        "class of an installed module, and name that class's import path."
    )


@refusal
def bad_jobs(given: str) -> str:
    return f"`jobs` is {given}. Give a whole number from 1, or -1 for every core."


@refusal
def not_an_analysis(kind: str) -> str:
    return (
        f"the analysis is a {kind}. Give an `odtr.Analysis`, a dict or a "
        "file's path first, and then the data."
    )


@refusal
def no_rule_learned(is_dose: bool) -> str:
    remedy = "Cut the dose into `bins`" if is_dose else "Remove `rule: none`"
    return f"This analysis learns no rule. {remedy} to learn one."


@refusal
def no_such_rule(rule: str, rules: list[str]) -> str:
    return f"There is no learned rule '{rule}'. Use {listing(rules)}."


@refusal
def no_risk_curves() -> str:
    return "Risk curves need `event` at two or more stages, and `risk_curves: true`."


@refusal
def no_subgroups() -> str:
    return "This analysis has no `subgroups`. Add some."


@refusal
def nothing_to_plot() -> str:
    return "This plot has nothing to show for this analysis."


@refusal
def not_axes() -> str:
    return "`ax` is no Axes. Give what `figure, ax = plt.subplots()` calls `ax`."


@refusal
def wrong_number_of_axes(panels: int, given: int) -> str:
    return (
        f"This plot has {counted(panels, 'panel')}, and `ax` has {given}. Give one Axes for "
        f"each, as `plt.subplots(1, {panels})` makes, or leave `ax` out."
    )


@warning(
    headline=(
        "No installed font can draw some labels, so the figures show boxes there; no number is "
        "affected."
    ),
    meaning="Some labels use characters that no font on this machine has.",
    effect="The figures show boxes in their place. No number or table is affected.",
    remedy=(
        "Install a font for that script, such as Noto, and delete matplotlib's font cache. Or "
        "give other words for those labels under `report`."
    ),
)
def no_font(labels: list[str]) -> str:
    return (
        f"No font on this machine can draw {listing(labels, 4)}, so the figures show boxes there. "
        "The tables are right. Install a font for that script, such as Noto, and delete "
        "matplotlib's font cache; or give other words under `report`."
    )


@refusal
def nothing_asked_to_plot(key: str) -> str:
    return f"there is nothing to plot: this result has no rows for `{key}`."
