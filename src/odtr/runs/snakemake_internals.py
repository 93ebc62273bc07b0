"""The one place where odtr changes what Snakemake's public interface gives no way to change.

Each change first looks for the part that it alters. Where that is not there, Snakemake is left as
it is, and a run is only slower. tests/test_scheduling.py tries each on the oldest and the newest
Snakemake that odtr allows.
"""

import heapq
import threading
from typing import Any


def improve_scheduler() -> None:
    try:
        from snakemake.scheduling.job_scheduler import JobScheduler
    except ImportError:
        return
    if getattr(JobScheduler, "is_improved_by_odtr", False):
        return
    JobScheduler.is_improved_by_odtr = True
    _keep_one_timer(JobScheduler)
    _offer_the_most_urgent_jobs(JobScheduler)


def _keep_one_timer(scheduler_class: Any) -> None:
    """Under a limit on submissions, and there always is one, every round of scheduling starts a
    timer, and every timer starts a round. So idle rounds and threads multiply. One timer is
    enough to go on when the limit allows, and the limit itself is not touched."""
    start_timer = getattr(scheduler_class, "_schedule_reevalutation", None)  # so spelt
    if start_timer is None:
        return
    waiting = set[tuple[int, float]]()

    def start_timer_unless_one_waits(scheduler: Any, delay: float) -> None:
        if not hasattr(scheduler, "_open_jobs"):
            return start_timer(scheduler, delay)
        if (key := (id(scheduler), delay)) in waiting:
            return

        def start_a_round() -> None:
            waiting.discard(key)
            scheduler._open_jobs.release()

        waiting.add(key)
        timer = threading.Timer(delay, start_a_round)
        timer.daemon = True  # or a finished run would wait for it
        timer.start()

    scheduler_class._schedule_reevalutation = start_timer_unless_one_waits


def _offer_the_most_urgent_jobs(scheduler_class: Any) -> None:
    """Weighing every ready job in every round would take longer than the jobs do. With
    `--scheduler-subsample` Snakemake weighs only some, but draws them at random. Offer it those of
    the highest priority instead."""
    all_ready = getattr(scheduler_class, "open_jobs", None)
    if not isinstance(all_ready, property):
        return

    def most_urgent(scheduler: Any) -> list[Any]:
        ready = all_ready.__get__(scheduler)
        count = getattr(scheduler, "subsample", None)
        if not count or getattr(scheduler, "dryrun", True):
            return ready
        return heapq.nlargest(count, ready, key=lambda job: getattr(job, "priority", 0))

    scheduler_class.open_jobs = property(most_urgent)


class _UnlessAnotherFollows(str):
    """A rule's name that counts as no name. Snakemake makes each new rule the default target for
    as long as it has none."""

    def __bool__(self) -> bool:
        return False


def default_target(workflow: Any) -> str | None:
    return getattr(workflow, "default_target", None) or None


def give_way_to_later_rules(workflow: Any) -> None:
    """The default target stays so only if the workflow defines no rule after it."""
    if name := default_target(workflow):
        workflow.default_target = _UnlessAnotherFollows(name)
