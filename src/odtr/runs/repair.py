"""Find the cached files that were damaged or lost, so that the run makes them again."""

import sys
from contextlib import suppress
from pathlib import Path

from odtr.messages import runs
from odtr.messages.message import Message
from odtr.runs.plan import Plan
from odtr.storage.wholeness import is_whole

_MOST_NAMED = 10


def outputs_to_remake(plan: Plan, prefix: str) -> list[str]:
    """Delete the damaged outputs, name them and the lost ones, and return both as the plan has
    them. `prefix` is what Snakemake puts before the plan's paths.

    A missing output was lost, and not merely never made, if a job that needs it has finished.
    """
    outputs = {plan.output(name): name for name in plan.jobs}
    present = {output for output in outputs if Path(prefix + output).exists()}
    damaged = {output for output in present if _is_damaged(Path(prefix + output))}
    results = [f"{plan.folder}/{name}" for names in plan.results.values() for name in names]
    damaged |= {result for result in results if _is_empty(Path(prefix + result))}
    for output in damaged:
        Path(prefix + output).unlink(missing_ok=True)
    needed = {
        file
        for output in present
        for files in plan.jobs[outputs[output]].inputs.values()
        for file in files
    }
    # These are deleted on purpose whenever other settings' results take their place.
    replaceable = {plan.output(plan.only(step)) for step in plan.results}
    lost = (needed & outputs.keys()) - present - replaceable
    remade = [output for output in [*outputs, *results] if output in damaged or output in lost]
    for output in remade[:_MOST_NAMED]:
        say(runs.cache_made_again(prefix + output, is_missing=output in lost))
    if remade[_MOST_NAMED:]:
        say(runs.more_cache_made_again(len(remade) - _MOST_NAMED))
    return remade


def _is_damaged(path: Path) -> bool:
    with suppress(PermissionError):  # a colleague's, which the job that needs it will report
        return not is_whole(path)
    return False


def _is_empty(path: Path) -> bool:
    return path.is_file() and path.stat().st_size == 0


def say(message: Message) -> None:
    print(f"odtr: {message.text}", file=sys.stderr, flush=True)
