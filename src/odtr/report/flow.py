"""The flow diagram: from the patients who were screened to how their follow-up ended."""

from textwrap import fill
from typing import Any

from odtr.results.findings import Findings
from odtr.results.follow_up import FOLLOW_UP, selection_steps
from odtr.results.style import Figure, new_figure, short, styled
from odtr.results.table import FigurePart

_BOX = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": "#555555"}
_LINE: dict[str, Any] = {"color": "#555555", "linewidth": 0.9, "zorder": 0}


def _ends(f: Findings) -> str:
    rows = f.rows(FOLLOW_UP)
    counts = {
        "Had the event": sum(x.events or 0 for x in rows),
        "Had a competing event": sum(x.competing or 0 for x in rows),
        "Were censored": sum(x.censored for x in rows),
    }
    counts["Completed follow-up"] = f.cohort.n - sum(counts.values())
    return "\n".join(f"{what}: {f.count(count):,}" for what, count in counts.items() if count)


@styled()
def draw(f: Findings) -> Figure:
    steps = selection_steps(f.analysis, f.cohort, f.account.flow if f.account else [])
    first = f.rows(FOLLOW_UP)[f.cohort.stages[f.cohort.treated[0]].number]
    arms = [f"{short(f.treatment(x))}: {f.count(count):,}" for x, count in first.received.items()]
    boxes = [
        f"{fill(short(f.plain(step), 110), 44)}\n{f.count(count):,} patients"
        for step, count in steps
    ]
    boxes += (
        ["\n".join(["First treatment", *arms[:6], *(["…"] if arms[6:] else [])])] if arms else []
    )
    boxes.append(_ends(f))
    heights = [0.19 * (text.count("\n") + 1) + 0.55 for text in boxes]
    figure = new_figure(sum(heights))
    axis = figure.subplots()
    axis.set(xlim=(0, 1), ylim=(sum(heights), 0))
    axis.set_axis_off()
    tops = [sum(heights[:k]) for k in range(len(boxes))]
    axis.plot([0.35, 0.35], [heights[0] / 2, tops[-1] + heights[-1] / 2], **_LINE)
    for text, top, height in zip(boxes, tops, heights):
        axis.text(0.35, top + height / 2, text, ha="center", va="center", bbox=_BOX, fontsize=9)
    for (_, before), (_, after), top in zip(steps, steps[1:], tops[1:]):
        if before > after:
            axis.plot([0.35, 0.72], [top, top], **_LINE)
            left = f"Left out: {f.count(before - after):,}"
            axis.text(0.72, top, left, va="center", bbox=_BOX, fontsize=9)
    return figure


FLOW = FigurePart(
    "flow", "study", draw, "From the patients in the data to the end of their follow-up."
)
