"""Keeps a node's process on time: its priority, its cores, and short garbage collections."""

import gc
import os
from collections.abc import Sequence


def freeze_garbage_collector() -> None:
    """Exempt all existing objects from garbage collection, and turn automatic collection off.

    The caller must then call `gc.collect` itself, which is quick as it scans only newer objects.
    """
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    gc.disable()


def set_scheduling(priority: int, cpus: Sequence[int] | None) -> list[str]:
    """Set the priority and CPU affinity of every thread, since DDS's threads carry the messages.

    Args:
        priority: The SCHED_FIFO priority, 1 to 99. Zero keeps the normal scheduler.
        cpus: The cores to run on. None or empty allows all.

    Returns:
        A warning for each request that the system refused.
    """
    if not priority and not cpus:
        return []
    if not hasattr(os, "sched_setaffinity"):
        return ["realtime_priority and cpus need Linux"]
    threads, warnings = [int(name) for name in os.listdir("/proc/self/task")], []
    if cpus and not set(cpus) <= (allowed := os.sched_getaffinity(os.getppid())):
        warnings.append(f"cpus {list(cpus)} are not all among {sorted(allowed)}; not pinned")
        cpus = None
    try:
        for thread in threads:
            if cpus:
                os.sched_setaffinity(thread, cpus)
        for thread in threads if priority else ():
            # A compiler that we start must not run at this priority.
            policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(thread, policy, os.sched_param(priority))
    except OSError as error:
        warnings.append(
            f"realtime_priority {priority} was refused ({error.strerror}), so it stays normal; "
            "raise rtprio in /etc/security/limits.conf, or give a container SYS_NICE"
        )
    return warnings
