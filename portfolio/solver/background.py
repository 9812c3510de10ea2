"""Long steps such as reading and reducing. They run in a thread, so that the caller can stop at once."""

import queue
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from portfolio.race.coordinator import TICK_SECONDS
from portfolio.race.resources import Resources
from portfolio.solver.journal import Journal
from portfolio.system.threads import CancellableThread

Item = TypeVar("Item")
_END = object()


def has_reached_limit(resources: Resources, journal: Journal) -> bool:
    """Return whether time or memory has run out. Every long loop asks this, which also keeps the observers current."""
    journal.tick()
    resources.check_memory(journal.warn)
    return resources.deadline.passed()


def in_background(
    produce: Callable[[], Iterable[Item]],
    consume: Callable[[Item], object],
    resources: Resources,
    journal: Journal,
    meanwhile: Callable[[], None] = lambda: None,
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
        while not (has_reached_limit(resources, journal) and items.empty()):
            try:
                item = items.get(timeout=TICK_SECONDS)
            except queue.Empty:
                meanwhile()
                continue
            if item is _END:
                thread.join()
                return
            if isinstance(item, MemoryError):
                journal.warn("memory ran out, and that ended the search")
                resources.deadline.cancel_all()
                return
            if isinstance(item, BaseException):
                raise item
            consume(item)
    finally:
        thread.cancel(wait=not resources.memory.owns_process)  # a command is about to exit anyway


def computed(step: Callable[[], Item], resources: Resources, journal: Journal) -> Item | None:
    """Return the step's result, or None if a limit was reached first."""
    results: list[Item] = []
    in_background(lambda: [step()], results.append, resources, journal)
    return results[0] if results else None


def completed(step: Callable[[], object], resources: Resources, journal: Journal) -> bool:
    """Whether the step came to its end before a limit was reached."""
    results: list[object] = []
    in_background(lambda: [step()], results.append, resources, journal)
    return bool(results)
