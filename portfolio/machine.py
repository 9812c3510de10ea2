"""What this machine, and the container around us, really allow."""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

# Numerical libraries would otherwise start a thread for every CPU, in every process.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CGROUPS = Path("/sys/fs/cgroup")
_MEMORY_HEADROOM = 0.9  # stop short of the limit at which the kernel would kill us


def usable_cores(root: Path = _CGROUPS) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders(root, "cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            cores = min(cores, max(1, math.floor(int(words[0]) / int(words[1]))))
    return cores


def usable_memory(root: Path = _CGROUPS) -> int:
    """In bytes."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for folder in _cgroup_folders(root, "memory"):
        words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            memory = min(memory, int(words[0]))
    return int(memory * _MEMORY_HEADROOM)


def process_start() -> float:
    """When this process started, on the monotonic clock."""
    fields = " ".join(_words(Path("/proc/self/stat"))).rpartition(")")[2].split()
    age = 0.0
    if len(fields) > 19:
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - int(fields[19]) / os.sysconf("SC_CLK_TCK")
    return time.monotonic() - (age if 0 <= age < 10 else 0)  # some containers virtualise only one of the clocks


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """Our control group and its ancestors, whose limits all apply, in the layouts of versions 2 and 1."""
    yield from (root, root / controller)
    for line in _words(Path("/proc/self/cgroup")):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            yield from (root / controllers / path for path in (relative, *relative.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
