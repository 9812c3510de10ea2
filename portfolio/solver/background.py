"""Long steps such as reading and reducing. They run in a thread, so that the caller can stop at once."""

import queue
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from portfolio.race.coordinator import TICK_SECONDS
from portfolio.race.resources import Resources
from portfolio.solver.journal import Journal
from portfolio.system.threads import CancellableThread

Item = TypeVar("Item")
_MEMORY_GRACE_SECONDS = 0.3  # in which a small instance is solved whatever the limit
_END = object()


def in_background(
    produce: Callable[[], Iterable[Item]], consume: Callable[[Item], object], resources: Resources, journal: Journal
) -> None:
    """Each item is consumed on the calling thread as it comes, until they end or a limit is reached."""
    items: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def work() -> None:
        try:
            for item in produce():
                items.put(item)
            items.put(_END)
        except BaseException as error:
            items.put(error)

    thread = CancellableThread(work, "portfolio-background")
    thread.start()
    try:
        while not (resources.deadline.passed() and items.empty()):
            try:
                item = items.get(timeout=TICK_SECONDS)
            except queue.Empty:
                if journal.seconds > _MEMORY_GRACE_SECONDS and resources.memory.is_reached():
                    journal.warn("the memory limit was reached while reading and reducing")
                    return
                journal.tick()
                continue
            if item is _END:
                thread.join()
                return
            if isinstance(item, MemoryError):
                journal.warn("memory ran out while reading and reducing")
                return
            if isinstance(item, BaseException):
                raise item
            consume(item)
            journal.tick()
    finally:
        thread.cancel(wait=not resources.memory.owns_process)  # a command is about to exit anyway


def completed(step: Callable[[], object], resources: Resources, journal: Journal) -> bool:
    """Whether the step came to its end before a limit was reached."""
    results: list[object] = []
    in_background(lambda: [step()], results.append, resources, journal)
    return bool(results)
