"""Files that a run writes. They are checked before the race, so that no answer is lost to a typo."""

import contextlib
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from portfolio.cli.answers import format_answer, format_listed
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import Cost
from portfolio.result import JsonList
from portfolio.solver.journal import Journal, Observer
from portfolio.system import is_device, replace_file

STANDARD_OUTPUT = "-"
_CHECKPOINT_INTERVAL = 0.5
_CHECKPOINT_FRACTION = 0.02  # of the time, at most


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
    return path == STANDARD_OUTPUT or is_device(path) or (os.path.exists(path) and not os.path.isfile(path))


def write_atomically(path: str, content: Iterable[bytes | bytearray]) -> None:
    """A reader, or a kill, finds the old content or the new one and never a part."""
    if _is_stream(path):
        with open(path, "ab") as stream:
            stream.writelines(content)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(content)
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(target.stat().st_mode)
        replace_file(draft, target)
    finally:
        draft.unlink(missing_ok=True)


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


class Checkpoint(Observer):
    """Keeps the `--output` file up to date with the best answer."""

    def __init__(self, path: str, style: str) -> None:
        self._style = style
        self._path = path
        self._saved_cost: int | None = None
        self._next_at = float("inf") if _is_stream(path) else 0.0

    def tick(self, journal: Journal) -> None:
        ledger = journal.ledger
        began = time.monotonic()
        if ledger and ledger.has_solution and ledger.upper != self._saved_cost and began >= self._next_at:
            with contextlib.suppress(OSError):  # the last write, after the race, reports any trouble
                text, _ = format_answer(journal.result(), journal.instance, style=self._style)
                write_atomically(self._path, [text.encode()])
                self._saved_cost = ledger.upper
            self._next_at = began + max(_CHECKPOINT_INTERVAL, (time.monotonic() - began) / _CHECKPOINT_FRACTION)
