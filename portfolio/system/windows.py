"""The system calls of Windows."""

import contextlib
import ctypes
import errno
import functools
import hmac
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

assert sys.platform == "win32"

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGBREAK)
KISSAT_WORKS = False  # python-sat's build of it crashes
PASSES_FILES = False
_MEMORY_HEADROOM = 0.9
_CREATE_SUSPENDED = 0x4
_EXTENDED_LIMITS = 9  # the class of a job's information,
_EXTENDED_LIMITS_BYTES = 144  # its size,
_LIMIT_FLAGS_OFFSET = 16  # and where its flags lie
_KILL_ON_JOB_CLOSE = 0x2000
_VIRTUAL_TERMINAL = 0x4
_REPLACE_TRIES = 20
_REPLACE_PAUSE_SECONDS = 0.025
_SECRET_KEY = r"Software\portfolio-solve"
_KERNEL = ctypes.WinDLL("kernel32", use_last_error=True)
_KERNEL.CreateJobObjectW.restype = ctypes.c_void_p


def usable_cores() -> int:
    import psutil

    return len(psutil.Process().cpu_affinity() or ()) or os.cpu_count() or 1


def usable_memory() -> int:
    import psutil

    return int(psutil.virtual_memory().total * _MEMORY_HEADROOM)


def inherited_settings() -> object:
    """Return the number of CPUs that a new process would get from ours."""
    return usable_cores()


def resident_memory() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def process_start() -> float:
    return time.monotonic() - time.process_time()  # so far it has mostly computed


def address_space_limit() -> int | None:
    return None


def limit_own_memory(size: int) -> None:
    """The coordinator's own watch is all that there is."""


def can_fork() -> bool:
    return False


class Tether:
    """The processes that it starts, and theirs, die when it is closed or we do. It is a job object."""

    def __init__(self) -> None:
        self._job = ctypes.c_void_p(_KERNEL.CreateJobObjectW(None, None))
        limits = ctypes.create_string_buffer(_EXTENDED_LIMITS_BYTES)
        ctypes.c_uint32.from_buffer(limits, _LIMIT_FLAGS_OFFSET).value = _KILL_ON_JOB_CLOSE
        if not _KERNEL.SetInformationJobObject(self._job, _EXTENDED_LIMITS, limits, len(limits)):
            raise ctypes.WinError(ctypes.get_last_error())

    def start(self, command: Sequence[str], creationflags: int = 0, **options: Any) -> "subprocess.Popen[bytes]":
        """It is out of reach of Ctrl-C, and runs only once it is in the job."""
        import psutil

        flags = creationflags | _CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
        process = subprocess.Popen(command, creationflags=flags, **options)
        if not _KERNEL.AssignProcessToJobObject(self._job, ctypes.c_void_p(process._handle)):
            process.kill()
            raise ctypes.WinError(ctypes.get_last_error())
        psutil.Process(process.pid).resume()
        return process

    def close(self) -> None:
        if self._job:
            _KERNEL.TerminateJobObject(self._job, 1)
            _KERNEL.CloseHandle(self._job)
            self._job = ctypes.c_void_p()


def start_interpreter(
    tether: Tether, arguments: Sequence[str], environment: Mapping[str, str], end: socket.socket
) -> tuple["subprocess.Popen[bytes]", bytes]:
    """With a pipe to its standard input; and what it needs to adopt the socket.

    A virtual environment's python.exe only launches the real one, which we could then neither watch nor suspend.
    """
    process = tether.start(
        [getattr(sys, "_base_executable", sys.executable), *arguments],
        creationflags=subprocess.CREATE_NO_WINDOW,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**environment, "__PYVENV_LAUNCHER__": sys.executable},
    )
    return process, end.share(process.pid)


def adopt_socket(token: bytes) -> socket.socket:
    return socket.fromshare(token)


def ask_to_stop(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError, SystemError):  # it may have no console; Python 3.11 then raises the latter
        process.send_signal(signal.CTRL_BREAK_EVENT)


def readable(descriptors: Iterable[int], seconds: float | None) -> list[int]:
    """Of sockets only."""
    if not (waited := list(descriptors)):
        time.sleep(max(0, seconds or 0))
        return []
    return select.select(waited, [], [], seconds and max(0, seconds))[0]


def anonymous_file() -> IO[bytes]:
    """It vanishes with its last holder."""
    return tempfile.TemporaryFile()


def path_of(file: IO[bytes]) -> str:
    file.seek(0)
    return file.name


def replace_file(draft: Path, target: Path) -> None:
    """That fails while a reader has the target open, so it waits a little."""
    for _ in range(_REPLACE_TRIES):
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(_REPLACE_PAUSE_SECONDS)
    draft.replace(target)


def is_device(path: str) -> bool:
    return os.path.abspath(path).startswith("\\\\.\\")


def write_some(descriptor: int, data: memoryview) -> int:
    """To a console, UTF-8 goes as text, whatever its code page."""
    with open(descriptor, "wb", buffering=0, closefd=False) as stream:
        try:
            return stream.write(data) or 0
        except OSError as error:
            if error.errno == errno.EINVAL:  # as the C runtime reports a pipe without a reader
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def takes_escapes(descriptor: int) -> bool:
    import msvcrt

    if not os.isatty(descriptor):
        return False
    handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    mode = ctypes.c_uint32()
    is_console = _KERNEL.GetConsoleMode(handle, ctypes.byref(mode))
    return bool(is_console and _KERNEL.SetConsoleMode(handle, mode.value | _VIRTUAL_TERMINAL))


def fill_standard_streams() -> None:
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def cache_folders() -> Iterator[Path]:
    yield Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~"), "portfolio-solve")
    yield Path(tempfile.gettempdir(), "portfolio-solve")


def is_trusted(status: os.stat_result) -> bool:
    """Modes say nothing here; the seal does that work."""
    return True


def seal(content: bytes) -> bytes:
    """It is keyed by a secret in this user's part of the registry, so no one else can write code that we would run."""
    return hmac.digest(_secret(), content, "sha256")


@functools.cache
def _secret() -> bytes:
    import winreg

    try:
        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, _SECRET_KEY) as key:
            with contextlib.suppress(FileNotFoundError):
                return bytes(winreg.QueryValueEx(key, "cache")[0])
            winreg.SetValueEx(key, "cache", 0, winreg.REG_BINARY, os.urandom(32))
            return bytes(winreg.QueryValueEx(key, "cache")[0])
    except OSError:  # then no other process can use what we store
        return os.urandom(32)
