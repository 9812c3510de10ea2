"""The wall-clock time of a call."""

import multiprocessing
import time
from collections.abc import Callable
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    began = time.monotonic()
    return function(*arguments, **keywords), time.monotonic() - began


def timed_apart(function: Callable[[], Any], limit: float) -> tuple[Any, float] | None:
    """In a process of its own, so that it can be given up. None if it does not end within the limit."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=lambda: theirs.send(timed(function)))
    process.start()
    outcome = ours.recv() if ours.poll(limit) else None
    process.kill()
    process.join()
    return outcome
