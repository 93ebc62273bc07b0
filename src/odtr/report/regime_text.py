"""A fixed regime, or a family's best member, in words."""

from odtr.data.design.cohort import Stage
from odtr.results.families import best_member
from odtr.results.findings import Findings
from odtr.rules.wording.description import treatment_names
from odtr.spec.families import members
from odtr.spec.labels import is_usual, position, yes_level
from odtr.spec.model import Entry, entry_text

_MOST_STAGES = 4


def regime_in_words(f: Findings, name: str) -> str:
    """It follows the regime's name, as in "'never' gives no drug at every decision"."""
    if name in f.question.families:
        best = best_member(f, name).parameters
        entries = next(
            x.entries for x in members(name, f.analysis.families[name]) if x.parameters == best
        )
    else:
        entries = f.analysis.regimes[name]
    if all(is_usual(entry_text(x)) for x in entries):
        return "leaves every decision to the clinician"
    stages = [f.cohort.stages[t] for t in f.cohort.treated]
    gives = [_gives(f, x, stage) for x, stage in zip(entries * len(stages), stages)]
    if len(set(gives)) == 1:
        return f"gives {gives[0]}" + (", at every decision" if len(stages) > 1 else "")
    parts = [f"at {stage.title} gives {own}" for stage, own in zip(stages, gives)]
    return "; ".join(parts[:_MOST_STAGES]) + ("; and so on" if parts[_MOST_STAGES:] else "")


def _gives(f: Findings, entry: Entry, stage: Stage) -> str:
    text, levels = entry_text(entry), stage.levels
    names = treatment_names(stage, f.wording.treatments)
    if is_usual(text):
        return "the clinician's own choice"
    if (arm := position(text, levels)) is not None:
        return names[arm]
    is_condition = any(x in text for x in ("<", ">", "==", "!=", " in ")) and " if " not in text
    if is_condition and (yes := yes_level(levels)) is not None:
        return f"{names[yes]} if `{text}`, and otherwise {names[1 - yes]}"
    return f"`{text}`"
