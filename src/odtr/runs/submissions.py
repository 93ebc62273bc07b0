"""Which jobs go first, which go to a cluster together, and for how long."""

import math
from collections import Counter, defaultdict
from typing import Any

from odtr.pipeline.task import Task

# To check its groups, Snakemake walks a job's ancestors once for every job in its group. This
# many steps take it a few seconds.
_STEPS = 20_000_000
_LARGEST = 100  # jobs; each one lengthens the submit command
_START_UP = 2  # minutes, which no submission asks less than


def priorities(minutes: dict[Task[Any], float]) -> dict[Task[Any], int]:
    """The longest chain that each task begins, in tenths of a second. A run can end no sooner
    than that after the task starts. The tasks come each after those that it needs."""
    chain: dict[Task[Any], float] = {}
    after: dict[Task[Any], float] = defaultdict(float)
    for task in reversed(minutes):
        chain[task] = minutes[task] + after[task]
        for need in task.needs:
            after[need] = max(after[need], chain[task])
    return {task: round(600 * length) for task, length in chain.items()}


def groups(tasks: list[Task[Any]]) -> dict[Task[Any], str | None]:
    """One for each training set, cut into consecutive parts if it would be slow to check.

    `tasks` come each after those that it needs, so no part waits for itself.
    """
    chains: dict[str, list[Task[Any]]] = defaultdict(list)
    for task in tasks:
        chains[task.chain].append(task)
    found: dict[Task[Any], str | None] = {}
    for name, chain in chains.items():
        links = sum(need.chain == name for task in chain for need in task.needs)
        size = min(_STEPS // (len(tasks) * (links + 1)), _LARGEST)
        parts = math.ceil(len(chain) / max(size, 1))
        for k, task in enumerate(chain):
            part = f"{name}-part{k * parts // len(chain) + 1}" if parts > 1 else name
            grouped = name == "data" or (links > 0 and size > 1)
            found[task] = part if grouped else None
    return found


def runtimes(
    minutes: dict[Task[Any], float], group: dict[Task[Any], str | None]
) -> dict[Task[Any], int]:
    """Whole minutes. Snakemake adds up a group's, so rounding each up would ask an hour for a
    fold of seconds. A job passes its fraction on to one that follows it in its group; the last
    ones, which every rerun includes, round up."""
    follower = {x: task for task in minutes for x in task.needs if group[x] == group[task]}
    total = dict(minutes)
    whole = {}
    curves = Counter(group[task] for task in minutes if task.step.name == "curve")
    for task in minutes:
        if group[task] and task in follower:
            whole[task] = int(total[task])
            total[follower[task]] += total[task] % 1
        else:
            # One of many curves is never submitted alone: the others are, or its regime's fits.
            accompanied = task.step.name == "curve" and group[task] and curves[group[task]] > 2
            whole[task] = max(math.ceil(total[task]), 1 if accompanied else _START_UP)
    return whole
