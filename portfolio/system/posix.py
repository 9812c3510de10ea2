"""The system calls of Linux and other POSIX systems. Only Linux forks its workers.

PORTFOLIO_PORTABLE=1 takes the paths of the others on Linux too, so that they can be tested there.
"""

import contextlib
import math
import os
import select
import signal
import stat
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import socket
    import subprocess

IS_LINUX = sys.platform == "linux" and not os.environ.get("PORTFOLIO_PORTABLE")
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGXCPU, signal.SIGHUP)
KISSAT_WORKS = True
PASSES_FILES = True  # over a socket, which the bridge to a cluster needs
_CGROUPS = Path("/sys/fs/cgroup")
_PIPE_SIZE = 1 << 18
_PR_SET_PDEATHSIG = 1
_MFD_CLOEXEC = 1
_STATM_BYTES = 256
_MEMORY_HEADROOM = 0.9  # stop short of the limit at which the kernel would kill us


def usable_cores(root: Path = _CGROUPS) -> int:
    cores = len(os.sched_getaffinity(0)) if IS_LINUX else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():  # Slurm need not bind a job to its CPUs
        cores = min(cores, max(1, int(granted)))
    for folder in _cgroup_folders(root, "cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            cores = min(cores, max(1, math.floor(int(words[0]) / int(words[1]))))
    return cores


def usable_memory(root: Path = _CGROUPS) -> int:
    """In bytes."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for folder in _cgroup_folders(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            if (words := _words(folder / name)) and words[0].isdigit():
                memory = min(memory, int(words[0]))
    return int(memory * _MEMORY_HEADROOM)


def inherited_settings() -> object:
    """Return the user, the priority and the CPUs that a new process would get from ours."""
    return os.geteuid(), os.getpriority(os.PRIO_PROCESS, 0), os.sched_getaffinity(0) if IS_LINUX else None


def resident_memory() -> int:
    """Of our own process, in bytes."""
    if IS_LINUX:  # spares small calls the import of psutil
        with contextlib.suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as file:
            return int(file.read(_STATM_BYTES).split()[1]) * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return int(psutil.Process().memory_info().rss)


def process_start() -> float:
    """When this process started, on the monotonic clock."""
    fields = " ".join(_words(Path("/proc/self/stat"))).rpartition(")")[2].split() if IS_LINUX else []
    age = time.process_time()  # so far it has mostly computed
    if len(fields) > 19:
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - int(fields[19]) / os.sysconf("SC_CLK_TCK")
    return time.monotonic() - (age if 0 <= age < 10 else 0)  # some containers virtualise only one of the clocks


def address_space_limit() -> int | None:
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def limit_own_memory(size: int) -> None:
    import resource

    hard_limit = resource.getrlimit(resource.RLIMIT_DATA)[1]
    if IS_LINUX and hard_limit == resource.RLIM_INFINITY:  # elsewhere that limit leaves out most memory
        resource.setrlimit(resource.RLIMIT_DATA, (size, hard_limit))


def anonymous_file() -> IO[bytes]:
    """A file with no name in any folder, which vanishes with its last holder."""
    if IS_LINUX and (descriptor := _memfd_create()) is not None:
        return os.fdopen(descriptor, "w+b")
    import tempfile

    return tempfile.TemporaryFile()


def _memfd_create() -> int | None:
    """Some builds of Python lack the function, such as conda-forge's, although the C library has it."""
    if hasattr(os, "memfd_create"):
        with contextlib.suppress(OSError):  # a sandbox may forbid the call
            return os.memfd_create("portfolio-solve")
        return None
    import ctypes

    create = getattr(ctypes.CDLL(None), "memfd_create", None)
    descriptor = create(b"portfolio-solve", _MFD_CLOEXEC) if create else -1
    return descriptor if descriptor >= 0 else None


def path_of(file: IO[bytes]) -> str:
    """For a library that wants a name. Opening it may share the file's position, so that goes back to the start."""
    file.seek(0)
    return f"/dev/fd/{file.fileno()}"


def wide_pipe() -> tuple[int, int]:
    import fcntl

    ends = os.pipe()
    if IS_LINUX:
        with contextlib.suppress(OSError):
            fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
    return ends


def readable(descriptors: Iterable[int], seconds: float | None) -> list[int]:
    """Wait at most so long until some can be read, or are closed."""
    if not hasattr(select, "poll"):
        return select.select(list(descriptors), [], [], seconds)[0]
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in poller.poll(None if seconds is None else 1000 * max(0, seconds))]


def die_with_parent(parent: int) -> None:
    """On Linux the kernel sees to it. Elsewhere, whoever outlives the parent must kill its process group."""
    if IS_LINUX:
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def fill_standard_streams() -> None:
    """If one is closed, the next file that we open would take its number, and be mistaken for it."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def can_fork() -> bool:
    """On macOS, system libraries may crash in a forked process."""
    return IS_LINUX


# It leads a process group, which it kills once its parent is gone.
_WATCHER = """
import os, signal, sys, time
for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.SIG_IGN)
while os.getppid() == int(sys.argv[1]):
    time.sleep(0.1)
os.killpg(0, signal.SIGKILL)
"""


class Tether:
    """The processes that it starts, and theirs, die when it is closed or we do."""

    def __init__(self) -> None:
        import subprocess

        fill_standard_streams()
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._watcher = subprocess.Popen([sys.executable, "-ISc", _WATCHER, str(os.getpid())], process_group=0, **quiet)

    def start(self, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        """It is out of reach of Ctrl-C."""
        import subprocess

        return subprocess.Popen(command, process_group=self._watcher.pid, **options)

    def close(self) -> None:
        if self._watcher.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._watcher.pid, signal.SIGKILL)
            self._watcher.wait()


def start_interpreter(
    tether: Tether, arguments: Sequence[str], environment: Mapping[str, str], end: "socket.socket"
) -> tuple["subprocess.Popen[bytes]", bytes]:
    """With a pipe to its standard input; and what it needs to adopt the socket."""
    import subprocess

    process = tether.start(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
        pass_fds=[end.fileno()],
    )
    return process, str(end.fileno()).encode()


def adopt_socket(token: bytes) -> "socket.socket":
    import socket

    return socket.socket(fileno=int(token))


def ask_to_stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()


def replace_file(draft: Path, target: Path) -> None:
    """The new name is on the disk when it returns, where the file system can sync a folder."""
    draft.replace(target)
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def is_device(path: str) -> bool:
    return path.startswith(("/dev/std", "/dev/fd/"))


def write_some(descriptor: int, data: memoryview) -> int:
    try:
        return os.write(descriptor, data)
    except BlockingIOError:
        select.select([], [descriptor], [])
        return 0


def takes_escapes(descriptor: int) -> bool:
    return os.isatty(descriptor) and os.environ.get("TERM") != "dumb"


def cache_folders() -> Iterator[Path]:
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-solve")
    yield Path(os.environ.get("TMPDIR", "/tmp"), f"portfolio-solve-{os.getuid()}")


def is_trusted(status: os.stat_result) -> bool:
    """We run what we find, so only this user, root or whoever installed us may be able to write it."""
    is_ours = status.st_uid in (0, os.getuid(), os.stat(__file__).st_uid)
    return is_ours and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def seal(content: bytes) -> bytes:
    """Against damage."""
    import hashlib

    return hashlib.sha256(content).digest()


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """Our control group and its ancestors, whose limits all apply, in the layouts of versions 2 and 1."""
    if not IS_LINUX:
        return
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
