"""Engines that misbehave. Workers import them from here by name."""

import os
import signal
import time
from dataclasses import replace

import numpy as np

from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES
from portfolio.workers.wire import frame


def _write(channel, data):
    channel.link.outbox.put_bytes(data)
    channel.link.outbox.wait_until_written()


def crashes(task, channel):
    os.kill(os.getpid(), signal.SIGSEGV)


def raises(task, channel):
    raise ZeroDivisionError("oops")


def hangs(task, channel):
    time.sleep(1000)


def spins(task, channel):
    while True:
        pass


def floods(task, channel):
    while True:
        _write(channel, frame(("bound", 1)) * 100)


def babbles(task, channel):
    _write(channel, b"\x05\0\0\0\0\0\0\0hello")
    spins(task, channel)


def dies_mid_message(task, channel):
    _write(channel, frame(("bound", 10**6))[:-3])
    os._exit(0)


def stalls_mid_message(task, channel):
    _write(channel, frame(("bound", 10**6))[:-3])
    spins(task, channel)


def false_solution(task, channel):
    channel.report_solution(np.zeros(task.formula.num_variables, bool))
    spins(task, channel)


def false_bound(task, channel):
    channel.report_bound(channel.best().upper + 1)
    spins(task, channel)


def subtly_false_bound(task, channel):
    """Only a later, better solution exposes it."""
    channel.report_bound(channel.best().upper - 1)
    spins(task, channel)


def closes_what_it_never_took(task, channel):
    channel.close_subproblem(10**6)
    spins(task, channel)


def solves_and_spins(task, channel):
    ENGINES["oll-clique"].run(replace(task, settings=ENGINES["oll-clique"].settings()), channel)
    spins(task, channel)


def hoards(task, channel):
    hoard = []
    while True:
        hoard.append(np.ones(2_000_000))
        time.sleep(0.01)


def enlist(monkeypatch, rogue):
    """The short lists do not know it, so it goes first."""
    monkeypatch.setitem(ENGINES, rogue.__name__, Engine(rogue.__name__, "", rogue, copies="none"))
    return rogue.__name__
