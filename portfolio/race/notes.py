"""The notes that the copies of an engine post to each other.

A copy that starts late must read all its team's notes, and those of `tree-dp` are whole tables. So the notes are kept
as they came, in pieces, in a file, and the coordinator's memory does not grow with them.
"""

import contextlib
import pickle
from collections.abc import Sequence
from tempfile import SpooledTemporaryFile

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
