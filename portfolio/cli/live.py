"""Progress on a terminal: the bounds, where the run stands, and the engines that work, redrawn in place."""

import contextlib
import math
import os

from portfolio.cli.progress import ENGINE_HEADINGS, ErrorStream, Log, Verbosity, describe_bounds, engine_row
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.wording import counted
from portfolio.race.events import EventLog, Overview
from portfolio.result import EngineRecord, Progress

_FIRST_FRAME = 0.5  # seconds; a quick run needs no display
_FRAME_INTERVAL = 0.25
_NOTABLE_SHARE = 0.03  # of all engines' time; one with less is shown only while it runs, or if it has been of use
_BOLD = "1"
_STYLES = {"running": "32", "dropped": "31"}
_UP = "\x1b[A"
_ERASE_BELOW = "\r\x1b[J"


class LiveDisplay(Log):
    def __init__(self, stream: ErrorStream, verbosity: Verbosity) -> None:
        super().__init__(stream, verbosity)
        self._height = 0  # of the frame on the screen
        self._next_frame = math.inf  # the user may still be typing the instance
        self._latest: Progress | None = None

    def loaded(self, instance: Instance) -> None:
        super().loaded(instance)
        self._next_frame = _FIRST_FRAME

    def improved(self, progress: Progress) -> None:
        super().improved(progress)
        self._latest = progress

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
        lines = frame_lines(log, self._latest)
        width, height = _screen_size()
        frame = [_styled(text[: width - 1], style) for text, style in lines[: height - 1]]  # so that nothing scrolls
        self.stream.write(self._erasure() + "".join(f"{line}\n" for line in frame))
        self._height = len(frame)

    def stop(self) -> None:
        self.stream.write(self._erasure())
        self.stream.wait()  # the answer may go to the same terminal


def frame_lines(log: EventLog, latest: Progress | None) -> list[tuple[str, str | None]]:
    """Return the lines of the display, each with its style."""
    overview = log.overview()
    left = "" if overview.seconds_left == math.inf else f", {_duration(overview.seconds_left)} left"
    bounds = describe_bounds(latest.cost, latest.bound) if latest else describe_bounds(None, None)
    lines: list[tuple[str, str | None]] = [(f"{_duration(log.seconds)}{left}  {bounds}", _BOLD)]
    if latest:
        side = "cost" if latest.improved == "cost" else "bound"
        lines.append((f"{latest.engine} improved the {side} {_duration(log.seconds - latest.seconds)} ago", None))
    lines.append((_standing(overview, has_raced=bool(log.records)), None))
    if records := _notable(list(log.records.values())):
        lines.append((ENGINE_HEADINGS, None))
    return lines + [(engine_row(record), _STYLES.get(record.state)) for record in records]


def _standing(overview: Overview, has_raced: bool) -> str:
    size = f"{counted(sum(overview.parts), 'variable')} left in {counted(len(overview.parts), 'part')}"
    facts = [size if overview.parts else "preparing" if has_raced else "reducing", f"{overview.memory / 1e9:.1f} GB"]
    if overview.proved is not None:
        facts.append(f"proof about {math.floor(100 * overview.proved)}% done")
    return "; ".join(facts)


def _notable(records: list[EngineRecord]) -> list[EngineRecord]:
    least = _NOTABLE_SHARE * sum(record.seconds for record in records)
    shown = (
        record
        for record in records
        if record.seconds > least or record.solutions or record.bounds or record.state in ("running", "dropped")
    )
    return sorted(shown, key=lambda record: -round(record.seconds))


def _duration(seconds: float) -> str:
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _screen_size() -> tuple[int, int]:
    with contextlib.suppress(OSError):
        if all(size := os.get_terminal_size(2)):
            return size.columns, size.lines
    return 80, 24


def _styled(text: str, style: str | None) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if style and not os.environ.get("NO_COLOR") else text
