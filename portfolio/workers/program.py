"""The program of a worker process: it carries out one order after another, and so keeps its libraries loaded."""

import gc
import os
import pickle
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, NoReturn

from portfolio.preprocess.native.linker import COMPILE_LISTENERS
from portfolio.system import limit_own_memory, readable
from portfolio.workers.wire import Inbox, Outbox


class Order(NamedTuple):
    """What a worker is to do next. It also calls off whatever the worker was doing."""

    work: bytes  # a pickled function of the link and the part
    part: bytes | None  # pickled; None stands for the file with which the worker was started
    memory: int  # the call's limit, in bytes


class Link:
    """A worker's pipes to and from the coordinator."""

    def __init__(self, inbox: Inbox, outbox: Outbox) -> None:
        self._inbox = inbox
        self.outbox = outbox
        self._unread: deque[Any] = deque()

    def send(self, *message: object) -> None:
        self.outbox.put(message)
        self.outbox.wait_until_written()

    def wait(self, seconds: float | None) -> None:
        """Wait at most so long for something to read."""
        if not self._unread:
            readable([self._inbox.end.fileno()], seconds)

    def news(self) -> Iterator[Any]:
        """Yield the messages that have come for the current order. The process ends if the coordinator is gone."""
        self._unread.extend(self._inbox.messages())
        if self._inbox.is_closed:
            os._exit(1)
        while self._unread and not self.has_new_order:
            yield self._unread.popleft()

    @property
    def has_new_order(self) -> bool:
        return bool(self._unread) and isinstance(self._unread[0], Order)

    def next_order(self) -> Order:
        """Wait for an order, and pass over the news for the last one."""
        while not self.has_new_order:
            self.wait(None)
            deque(self.news(), maxlen=0)
        order: Order = self._unread.popleft()
        return order


def serve(inbox: Inbox, outbox: Outbox, load_first_part: Callable[[], Any]) -> NoReturn:
    link = Link(inbox, outbox)
    COMPILE_LISTENERS[:] = [lambda is_compiling: link.send("compiling", is_compiling)]
    while True:
        order = link.next_order()
        limit_own_memory(2 * order.memory + (1 << 30))  # against growth too sudden for the coordinator to see in time
        link.send("ready")
        try:
            part = load_first_part() if order.part is None else pickle.loads(order.part)
            pickle.loads(order.work)(link, part)
            link.send("finished")
        except BaseException as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            link.send("failed", f"{error!r} at {os.path.basename(place.filename)}:{place.lineno}")
        part = None
        gc.collect(1)


def run_step(produce: Callable[[], Iterable[Any]], link: Link, _part: None) -> None:
    """Send each result of a strategy's step as it comes."""
    for item in produce():
        link.send("item", item)
