"""The cores and memory that this process may use, which a container or a batch job can cut down."""

import contextlib
import gc
import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def _group_values(controller: str, name: str) -> Iterator[list[str]]:
    """The words of a control file, in this process's group and in each above it."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with contextlib.suppress(OSError):
                        yield (_CGROUPS / controller / folder / name).read_text().split()


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    older = zip(
        _group_values("cpu", "cpu.cfs_quota_us"), _group_values("cpu", "cpu.cfs_period_us"), strict=False
    )
    for quota, period in (*_group_values("", "cpu.max"), *(first + second for first, second in older)):
        if quota.isdecimal():
            cores = min(cores, math.ceil(int(quota) / int(period)))
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):  # Slurm need not pin a job to its CPUs
        if (granted := os.environ.get(name, "")).isdecimal() and int(granted):
            cores = min(cores, int(granted))
    return cores


def _memory_limits() -> Iterator[tuple[int, str]]:
    import psutil

    used = psutil.Process().memory_info()
    yield psutil.virtual_memory().total - used.rss, "the machine"
    for (limit,) in (*_group_values("", "memory.max"), *_group_values("memory", "memory.limit_in_bytes")):
        if limit.isdecimal():
            yield int(limit) - used.rss, "its container or batch job"
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "")
    for name, count in (("SLURM_MEM_PER_NODE", "1"), ("SLURM_MEM_PER_CPU", cpus)):
        megabytes = os.environ.get(name, "")
        if megabytes.isdecimal() and count.isdecimal() and int(megabytes):
            yield int(megabytes) * int(count) * 2**20 - used.rss, "its batch job"
    with contextlib.suppress(ImportError):
        import resource

        for kind, taken in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
            (resource.RLIMIT_RSS, used.rss),
        ):
            if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield soft - taken, "its ulimit"


def spare_memory() -> tuple[int, str]:
    """The bytes by which this process can grow, and what sets that limit."""
    room, owner = min(_memory_limits())
    return max(room, 0), owner


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes millions of lasting objects, which each collection would walk again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
