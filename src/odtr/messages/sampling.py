"""Weights, clusters, folds, and whether there are enough patients."""

from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import listing


@refusal
def weight_not_positive(cell: str) -> str:
    return f"{cell!r} is not a positive weight. Give a weight above 0, or remove the patient."


@refusal
def cluster_spans_folds() -> str:
    return "a cluster spans two folds. Keep each cluster in one fold."


@refusal
def bad_number_of_folds(count: int) -> str:
    return f"it makes {count} folds. Use 2 to 100."


@refusal
def too_few_to_cross_fit(source: str, has_clusters: bool) -> str:
    return (
        f"{source}: cross-fitting needs at least two {'clusters' if has_clusters else 'patients'}."
    )


@note
def clusters_split_among_folds(column: str) -> str:
    return (
        f"'{column}' is a covariate whose levels lie within clusters, so each cluster is split "
        "among the folds: a model cannot adjust for a level that it has not seen. The intervals "
        "still allow for the clusters."
    )


@warning(
    headline=(
        "The study has very few patients or clusters, so the models are unstable and the "
        "confidence intervals may be too narrow."
    ),
    meaning="There are fewer clusters or patients than folds, so each is a fold of its own.",
    effect="With so few, the models are unsteady and the intervals may be too narrow.",
    remedy="Set `folds` to that number, and report how few there were.",
)
def fewer_folds(count: int, wanted: int, has_clusters: bool) -> str:
    return (
        f"There are only {count} {'clusters' if has_clusters else 'patients'}, so {count} folds "
        f"are used, not {wanted}."
    )


@detail
def end_earlier(horizon: str | None) -> str:
    remedy = "Check the columns that say who was followed, or remove that stage."
    if horizon:
        remedy = f"Set `horizon: {horizon}` to end the analysis earlier."
    return remedy


@refusal
def everyone_censored(stage: str) -> str:
    return (
        f"every patient at risk is censored at {stage}, so their outcomes cannot be estimated. If "
        "`observed` is 1 for those who were lost, it is reversed: name it under `censored`."
    )


@refusal
def fold_has_everyone(count: int, total: int, are_treated: bool, stage: str, row: int) -> str:
    verb = "treated at" if are_treated else "followed through"
    return (
        f"only {count:,} of {total:,} patients are {verb} {stage} (first: row {row} of the data), "
        "so a fit without their fold has nobody to learn from."
    )


@warning(
    headline=(
        "Very few patients are still followed at the end of {stage}, so the estimates may be far "
        "off and their confidence intervals too narrow."
    ),
    meaning="Fewer than 20 patients are still followed at the end of a stage.",
    effect=(
        "They stand for all who were censored, so the estimates may be far off, and the intervals "
        "too narrow."
    ),
    remedy="End the analysis earlier, with `horizon`.",
)
def few_come_through(count: int, stage: str) -> str:
    return (
        f"Only {count} patients are followed through {stage}, yet they stand for everyone who "
        "could reach it. The estimates may be far off, and their intervals too narrow."
    )


@warning(
    headline=(
        "Many patients are in categories that the models had no other patients to learn from, so "
        "confounding by those categories may remain."
    ),
    meaning=(
        "A patient's models are fitted on the other folds. For many patients, those folds have "
        "nobody in the same category."
    ),
    effect="That category is not adjusted for, so confounding by it may remain.",
    remedy="Group the rare categories, or use folds that split each one.",
)
def levels_within_folds(shares: dict[str, float]) -> str:
    found = [f"'{column}' ({share:.0%})" for column, share in shares.items()]
    return (
        f"Many patients have a level that only their own fold has, in {listing(found, 4)}. The "
        "models cannot adjust for it there, so confounding may remain. Group the levels, or use "
        "folds that split each level."
    )
