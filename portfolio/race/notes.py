"""The notes that the copies of an engine post to each other. Only copies on the very same formula may share any.

A copy that starts late must read all its team's notes, and those of `tree-dp` are whole tables. So the notes are kept
as they came, still pickled, in a file, and the coordinator's memory does not grow with them.
"""

import contextlib
import pickle
from collections.abc import Sequence
from tempfile import SpooledTemporaryFile

from portfolio.preprocess.native.arrays import Flags
from portfolio.race.accounts import Account
from portfolio.race.jobs import Job

_BYTES_IN_MEMORY = 1 << 20  # of one team's notes
_BYTES_AT_ONCE = 1 << 20  # for one worker, who gets the next ones when it has taken these


class NoteLog:
    """One team's notes, in the order in which they were posted."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self.size = 0

    def append(self, notes: Sequence[bytes]) -> None:
        """Raises `OSError` if the disk is full, and then has taken none of the notes."""
        self._file.seek(self.size)
        for note in notes:
            pickle.dump(note, self._file)
        self._file.flush()
        self.size = self._file.tell()

    def read_from(self, offset: int) -> tuple[list[bytes], int]:
        """Return the next few notes, and the offset after them."""
        notes = []
        end = min(self.size, offset + _BYTES_AT_ONCE)
        self._file.seek(offset)
        while self._file.tell() < end:
            notes.append(pickle.load(self._file))
        return notes, self._file.tell()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a note that did not fit may still be in its buffer
            self._file.close()


class NoteBoard:
    def __init__(self) -> None:
        self._logs: dict[tuple[Account, str, int], NoteLog] = {}

    def log_of(self, job: Job, kept: Flags | None) -> NoteLog:
        """Return the notes of the job's team. `kept` is the fixing under which the job's worker was started."""
        team = job.account, job.engine.name, job.account.count_free(kept)
        if team not in self._logs:
            self._logs[team] = NoteLog()
        return self._logs[team]

    def forget(self, accounts: Sequence[Account]) -> None:
        for team in [team for team in self._logs if team[0] in accounts]:
            self._logs.pop(team).close()

    def close(self) -> None:
        self.forget([account for account, *_ in self._logs])
