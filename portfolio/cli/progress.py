"""Progress on standard error: plain lines for a log, and the closing summary."""

import io
import math
import queue
import sys
import threading
from typing import Literal

from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, show
from portfolio.race.events import EventLog, Observer
from portfolio.result import EngineRecord, Progress, Result, gap_between
from portfolio.system import write_some

Verbosity = Literal["quiet", "normal", "verbose"]
_LINE_INTERVAL = {"normal": 1.0, "verbose": 0.1}
_PATIENCE_SECONDS = 0.5


class ErrorStream:
    """Standard error, written by a thread: a reader that stalls or leaves cannot hold up the race."""

    def __init__(self) -> None:
        self._texts: queue.SimpleQueue[str | threading.Event] = queue.SimpleQueue()
        threading.Thread(target=self._drain, daemon=True).start()

    def write(self, text: str) -> None:
        self._texts.put(text)

    def wait(self) -> None:
        """Until all is written, but not for long."""
        self._texts.put(written := threading.Event())
        written.wait(_PATIENCE_SECONDS)

    def _drain(self) -> None:
        while True:
            if isinstance(item := self._texts.get(), str):
                write_fully(2, item.encode(errors="replace"))
            else:
                item.set()


def write_fully(descriptor: int, content: bytes | bytearray) -> OSError | None:
    data = memoryview(content)
    while data:
        try:
            data = data[write_some(descriptor, data) :]
        except OSError as error:
            return error
    return None


def use_utf8() -> None:
    """For commands that print. A pipe would otherwise get the system's code page, which lacks many names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def describe_bounds(cost: Cost | None, bound: Cost | None) -> str:
    text = f"cost {'-' if cost is None else show(cost)}  bound {'-' if bound is None else show(bound)}"
    if cost is None or bound is None:
        return text
    gap = gap_between(cost, bound)
    return f"{text}  gap {'infinite' if gap == math.inf else format(gap, '.2%')}"


def engine_row(record: EngineRecord) -> str:
    return f"{record.name:<13} {record.state:<10} {record.seconds:8.1f} {record.solutions:10} {record.bounds:7}"


ENGINE_HEADINGS = f"{'engine':<13} {'state':<10} {'seconds':>8} {'solutions':>10} {'bounds':>7}"


class Log(Observer):
    """One line per improvement, at a limited rate: of those that come too fast, the latest is shown."""

    def __init__(self, stream: ErrorStream, verbosity: Verbosity) -> None:
        self.stream = stream
        self.verbosity = verbosity
        self._held: Progress | None = None
        self._next_at = 0.0

    def say(self, line: str) -> None:
        self.stream.write(line + "\n")

    def improved(self, progress: Progress) -> None:
        self._held = progress

    def loaded(self, instance: Instance) -> None:
        if self.verbosity != "quiet":
            self.say(f"read {instance.reading}")

    def compiling(self) -> None:
        if self.verbosity != "quiet":
            self.say("compiling hot loops, and keeping them for later runs; --warm-up does all of them at once")

    def warned(self, message: str) -> None:
        self.say(f"warning: {message}")

    def noted(self, message: str) -> None:
        if self.verbosity == "verbose":
            self.say(message)

    def tick(self, log: EventLog) -> None:
        if self._held and self.verbosity != "quiet" and log.seconds >= self._next_at:
            event = self._held
            self._held = None
            self._next_at = log.seconds + _LINE_INTERVAL[self.verbosity]
            self.say(f"{event.seconds:8.2f} s  {describe_bounds(event.cost, event.bound)}  {event.engine}")

    def stop(self) -> None:
        """The race is over, and the answer is about to be written."""

    def summarise(self, result: Result) -> None:
        if self.verbosity == "quiet":
            if result.reason:
                self.warned(result.reason)
            return
        shown = [record for record in result.engines if record.seconds or self.verbosity == "verbose"]
        if shown:
            self.say("\n".join([ENGINE_HEADINGS, *map(engine_row, shown)]))
        for record in shown if self.verbosity == "verbose" else ():
            self.say(
                f"{record.name}: {record.why.partition(', as for')[0]}; earned {record.earned:.1f} s by closing the gap"
            )
        self.say(str(result))
