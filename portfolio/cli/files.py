"""Files that a run writes. They are checked before the race, so that no answer is lost to a typo."""

import math
import os
import time
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from portfolio.cli.answers import format_listed
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import Cost
from portfolio.race.events import EventLog, Observer
from portfolio.result import JsonList, Progress
from portfolio.system.files import is_stream, write_atomically

STANDARD_OUTPUT = "-"
_SAVING_INTERVAL = 0.5  # seconds
_SAVING_FRACTION = 0.05  # of the time, at most
Content = Sequence[bytes | bytearray]


def check_destinations(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        real = os.path.realpath(path)
        if os.path.isdir(real):
            raise InputError("it is a folder", source=path)
        if _is_stream(path):
            continue
        if real in taken:
            raise InputError("writing here would overwrite another file of this run", source=path)
        if not os.path.isdir(os.path.dirname(real)) or not os.access(os.path.dirname(real), os.W_OK):
            raise InputError("its folder does not exist or is not writable", source=path)
        taken.add(real)


def _is_stream(path: str) -> bool:
    return path == STANDARD_OUTPUT or is_stream(path)


class Transcript(Observer):
    """Puts each listed solution into text as it comes, so that a run that is stopped has only to write it out."""

    def __init__(self, wants_lines: bool, wants_report: bool) -> None:
        self._wants_lines = wants_lines
        self.lines = bytearray()
        self.report = JsonList() if wants_report else None

    def listed(self, cost: Cost, solution: list[Any]) -> None:
        if self._wants_lines:
            self.lines += format_listed(cost, solution).encode()
        if self.report:
            self.report.append(cost, solution)


class OutputFile(Observer):
    """Keeps the `--output` file up to date with the best answer and bound, in every phase of a run."""

    def __init__(self, path: str, answer_so_far: Callable[[], Content | None], warn: Callable[[str], None]) -> None:
        self._path = path
        self._answer_so_far = answer_so_far
        self._warn = warn
        self._saved: int | None = None  # a checksum of the content
        self._is_failing = False
        self._has_solution = False
        self._next_at = math.inf if _is_stream(path) else 0.0

    def improved(self, progress: Progress) -> None:
        self._has_solution = progress.cost is not None

    def tick(self, log: EventLog) -> None:
        began = time.monotonic()
        if began < self._next_at or not self._has_solution:
            return
        if (content := self._answer_so_far()) is not None:
            self._save(content)
        self._next_at = began + max(_SAVING_INTERVAL, (time.monotonic() - began) / _SAVING_FRACTION)

    def _save(self, content: Content) -> None:
        checksum = 0
        for piece in content:
            checksum = zlib.crc32(piece, checksum)
        if checksum == self._saved:
            return
        try:
            write_atomically(self._path, content)
        except OSError as error:
            if not self._is_failing:
                self._warn(f"could not write {self._path}: {error.strerror}; the run goes on, and will try again")
            self._is_failing = True
        else:
            self._saved = checksum
            self._is_failing = False
