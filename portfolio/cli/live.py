"""Progress on a terminal: the bounds and each engine's state, redrawn in place."""

import os
from typing import IO, Any, cast

from portfolio.cli.progress import ENGINE_HEADINGS, ErrorStream, Log, Verbosity, describe_bounds, engine_row
from portfolio.race.coordinator import Race

_FIRST_FRAME = 0.5  # seconds; a quick run needs no display, nor the time to import one
_FRAME_INTERVAL = 0.25
_STYLES = {"running": "green", "dropped": "red", "waiting": "dim"}


class LiveDisplay(Log):
    def __init__(self, stream: ErrorStream, verbosity: Verbosity) -> None:
        super().__init__(stream, verbosity)
        self._live: Any = None
        self._next_frame = _FIRST_FRAME

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.print(line, markup=False, highlight=False, emoji=False)
        else:
            super().say(line)

    def tick(self, race: Race) -> None:
        if self.verbosity == "verbose":
            super().tick(race)
        if race.seconds < self._next_frame or race.ledger is None:  # the user may still be typing the instance
            return
        from rich.text import Text

        self._next_frame = race.seconds + _FRAME_INTERVAL
        frame = Text(f"{race.seconds:.1f} s  {describe_bounds(*race.bounds())}", no_wrap=True)
        frame.stylize("bold")
        frame.append(f"\n{ENGINE_HEADINGS}" if race.records else "\nreducing")
        for record in race.records.values():
            frame.append(f"\n{engine_row(record)}", _STYLES.get(record.state))
        (self._live or self._start()).update(frame, refresh=True)

    def _start(self) -> Any:
        from rich.console import Console
        from rich.live import Live

        colours = None if os.environ.get("NO_COLOR") else "auto"
        console = Console(file=cast(IO[str], self.stream), force_terminal=True, color_system=cast(Any, colours))
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._live.start()
        return self._live

    def stop(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
        self.stream.wait()  # the answer may go to the same terminal
