"""The cores and memory that this process may use, within any container's limits."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/")


def usable_cores(root: Path = _ROOT) -> int:
    """The cores that this process may run on, or fewer if a control group has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for group in _control_groups(root, "cpu"):
        version_1 = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        quota, period = _words(group / "cpu.max") or version_1 or ["max", ""]
        if quota.isdecimal():
            limits.append(math.ceil(int(quota) / int(period)))
    return min(limits)


def usable_memory_mb(root: Path = _ROOT) -> int:
    """Nine tenths of what is free, here and in each control group that holds this process."""
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _control_groups(root, "memory"):
        # Above memory.high a group is not killed, but slowed almost to a halt.
        files = ("memory.max", "memory.high", "memory.limit_in_bytes")
        limits = [int(word) for name in files for word in _words(group / name) if word.isdecimal()]
        if limits:
            # The group's own count of its use takes in cached files, which it would give up.
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2]))
            free.append(min(limits) - int(counts.get("anon", counts.get("total_rss", 0))))
    return max(int(0.9 * min(free) / 1e6), 500)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and those above it, in either version of Linux's control groups."""
    for line in _words(root / "proc/self/cgroup"):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if path and (not controllers or controller in controllers.split(",")):
            top = root / "sys/fs/cgroup" / controllers
            own = Path(path.lstrip("/"))
            yield from (top / folder for folder in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
