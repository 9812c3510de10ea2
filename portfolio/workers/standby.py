"""The start of a worker that is not forked. Its socket and its first part come on its standard input."""

import gc
import os
import pickle
import sys
from typing import NoReturn

import portfolio.engines.registry  # noqa: F401  (loaded ahead of need)
from portfolio.preprocess.native.target import target_cpu
from portfolio.system import adopt_socket
from portfolio.workers.program import serve
from portfolio.workers.wire import Inbox, Outbox


def main() -> NoReturn:
    try:
        end = adopt_socket(pickle.load(sys.stdin.buffer))
        target_cpu()
        gc.set_threshold(100_000)  # engines make millions of small lists, and few cycles
        serve(Inbox(end), Outbox(end), lambda: pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
