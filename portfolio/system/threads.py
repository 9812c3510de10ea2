"""A thread that can be cancelled, so that reading a large input does not go on after its caller has given up.

Readers need no checks of their own: CPython raises `Cancelled` in the thread between two bytecodes, as it raises
`KeyboardInterrupt` in the main one. That is withheld inside code that an exception could leave broken for the rest of
the process, such as an import. Code that stays there for long calls `stop_if_cancelled` where it is safe.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable
from types import FrameType

_FRAGILE_MODULES = (
    *("importlib", "_frozen_importlib", "numba", "llvmlite"),
    *("subprocess", "threading", "warnings", "weakref", "_weakrefset"),
)
_LOOK_SECONDS = 0.005  # between looks for a safe moment
_UNWINDING_SECONDS = 0.25  # after which the exception has been swallowed, perhaps by a finaliser, and is raised again
_PATIENCE_SECONDS = 1.5  # for a thread in one long native call, or waiting for input; it ends when that does


class Cancelled(SystemExit):
    """As a `SystemExit`, it ends a thread without a traceback."""


class CancellableThread(threading.Thread):
    def __init__(self, work: Callable[[], None], name: str) -> None:
        super().__init__(name=name, daemon=True)
        self._work = work
        self.is_cancelled = False

    def run(self) -> None:
        with contextlib.suppress(Cancelled):
            self._work()

    def cancel(self, wait: bool = True) -> None:
        self.is_cancelled = True
        if self.is_alive():
            threading.Thread(target=self._interrupt, name=f"{self.name}-cancel", daemon=True).start()
            self.join(_PATIENCE_SECONDS if wait else 0)

    def _interrupt(self) -> None:
        while self.is_alive() and self.ident:
            if _is_interruptible(sys._current_frames().get(self.ident)):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.ident), ctypes.py_object(Cancelled))
                self.join(_UNWINDING_SECONDS)
            else:
                self.join(_LOOK_SECONDS)


def _is_interruptible(frame: FrameType | None) -> bool:
    """Whether the thread is at its work, with no fragile code on its stack."""
    while frame is not None and frame.f_code is not CancellableThread.run.__code__:
        if str(frame.f_globals.get("__name__")).startswith(_FRAGILE_MODULES):
            return False
        frame = frame.f_back
    return frame is not None


def stop_if_cancelled() -> None:
    thread = threading.current_thread()
    if isinstance(thread, CancellableThread) and thread.is_cancelled:
        raise Cancelled
