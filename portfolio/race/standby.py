"""The program of a worker that is not forked: it takes one task after another from its standard input."""

import gc
import os
import pickle
import sys
from typing import NoReturn

import portfolio.engines.registry  # noqa: F401  (loaded ahead of need)
from portfolio.preprocess.native.target import target_cpu
from portfolio.race import worker
from portfolio.race.wire import Inbox, Outbox
from portfolio.system import adopt_socket, limit_own_memory, readable


def main() -> NoReturn:
    try:
        orders = sys.stdin.buffer
        end = adopt_socket(pickle.load(orders))
        inbox = Inbox(end)
        outbox = Outbox(end)
        target_cpu()
        gc.set_threshold(100_000)  # engines make millions of small lists, and few cycles
        while True:
            memory, part, task = (pickle.load(orders) for _ in range(3))
            limit_own_memory(worker.hard_limit(memory))
            channel = worker.run(pickle.loads(part), lambda: pickle.loads(task), inbox, outbox)  # noqa: B023
            while not channel.is_dismissed:
                readable([end.fileno()], None)
                channel.best()
            del channel, part
            gc.collect()
            outbox.put(worker.IDLE)
            outbox.wait_until_written()
    finally:
        os._exit(0)
