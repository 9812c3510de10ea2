"""Progress on a terminal: the bounds and each engine's state, redrawn in place."""

import contextlib
import math
import os

from portfolio.cli.progress import ENGINE_HEADINGS, ErrorStream, Log, Verbosity, describe_bounds, engine_row
from portfolio.preprocess.model.instance import Instance
from portfolio.race.events import EventLog
from portfolio.result import Progress

_FIRST_FRAME = 0.5  # seconds; a quick run needs no display
_FRAME_INTERVAL = 0.25
_BOLD = "1"
_STYLES = {"running": "32", "dropped": "31", "waiting": "2"}
_UP = "\x1b[A"
_ERASE_BELOW = "\r\x1b[J"


class LiveDisplay(Log):
    def __init__(self, stream: ErrorStream, verbosity: Verbosity) -> None:
        super().__init__(stream, verbosity)
        self._height = 0  # of the frame on the screen
        self._next_frame = math.inf  # the user may still be typing the instance
        self._bounds = describe_bounds(None, None)

    def loaded(self, instance: Instance) -> None:
        super().loaded(instance)
        self._next_frame = _FIRST_FRAME

    def improved(self, progress: Progress) -> None:
        super().improved(progress)
        self._bounds = describe_bounds(progress.cost, progress.bound)

    def _erasure(self) -> str:
        height = self._height
        self._height = 0
        return _UP * height + _ERASE_BELOW if height else ""

    def say(self, line: str) -> None:
        super().say(self._erasure() + line)

    def tick(self, log: EventLog) -> None:
        if self.verbosity == "verbose":
            super().tick(log)
        if log.seconds < self._next_frame:
            return
        self._next_frame = log.seconds + _FRAME_INTERVAL
        lines: list[tuple[str, str | None]] = [(f"{log.seconds:.1f} s  {self._bounds}", _BOLD)]
        lines.append((ENGINE_HEADINGS if log.records else "reducing", None))
        records = sorted(log.records.values(), key=lambda record: -round(record.seconds))
        lines += ((engine_row(record), _STYLES.get(record.state)) for record in records)
        width, height = _screen_size()
        frame = [_styled(text[: width - 1], style) for text, style in lines[: height - 1]]  # so that nothing scrolls
        self.stream.write(self._erasure() + "".join(f"{line}\n" for line in frame))
        self._height = len(frame)

    def stop(self) -> None:
        self.stream.write(self._erasure())
        self.stream.wait()  # the answer may go to the same terminal


def _screen_size() -> tuple[int, int]:
    with contextlib.suppress(OSError):
        if all(size := os.get_terminal_size(2)):
            return size.columns, size.lines
    return 80, 24


def _styled(text: str, style: str | None) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if style and not os.environ.get("NO_COLOR") else text
