"""Run tasks without Snakemake, keeping their results in memory."""

import copy
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from graphlib import TopologicalSorter
from typing import Any

from threadpoolctl import threadpool_limits

from odtr.arrays import ONE_THREAD
from odtr.pipeline.task import Task, in_order


def compute(targets: Iterable[Task[Any]], jobs: int = 1) -> None:
    for _ in computing(pending(targets), jobs):
        pass


def pending(targets: Iterable[Task[Any]]) -> list[Task[Any]]:
    return [task for task in in_order(targets) if task.result is None]


def computing(tasks: list[Task[Any]], jobs: int) -> Iterator[Task[Any]]:
    """Give each task its result, on `jobs` cores, and yield it when it has one."""
    if jobs > 1:
        yield from _in_workers(tasks, jobs)
        return
    with threadpool_limits(1):  # as in the workflow: more threads would change the last digits
        for task in tasks:
            task.result = task.step.run(task.settings, task.inputs)
            yield task


def _in_workers(tasks: list[Task[Any]], jobs: int) -> Iterator[Task[Any]]:
    # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` in the caller's script.
    from loky import ProcessPoolExecutor

    order = TopologicalSorter({x: [y for y in x.needs if y.result is None] for x in tasks})
    order.prepare()
    running: dict[Future[Any], Task[Any]] = {}
    pool = ProcessPoolExecutor(jobs, env=ONE_THREAD)
    try:
        while order.is_active():
            for task in order.get_ready():
                inputs = copy.deepcopy(task.inputs, {id(x): _Result(x) for x in task.needs})
                running[pool.submit(task.step.run, task.settings, inputs)] = task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                task.result = future.result()
                order.done(task)
                yield task
    finally:
        pool.shutdown(kill_workers=bool(running))


class _Result:
    """A task's result without the tasks behind it, to send to a worker."""

    def __init__(self, task: Task[Any]) -> None:
        self.name = task.name
        self._value = task.get()

    def get(self) -> Any:
        return self._value
