"""What the coordinator and a host of workers say to each other: records of one size, over a Unix socket."""

import os
import socket
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

_LAYOUT = struct.Struct("<iiqq")
_FILES_OF_A_START = 3


class Kind(IntEnum):
    START = 0  # with the worker's files: the pipe to it, the pipe from it, and its first part
    SUSPEND = 1
    RESUME = 2
    KILL = 3
    HEALTH = 4  # from the host: `value` is its memory, and `extra` says whether it left its CPU idle
    ENDED = 5  # from the host: `value` is its exit code, or minus a signal


class Record(NamedTuple):
    kind: int
    worker: int
    value: int = 0
    extra: int = 0


class Line:
    """One end of the socket. It never waits: what does not fit is kept for the next flush."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.socket = end
        self.is_closed = False
        self._unsent: deque[tuple[bytes, Sequence[int]]] = deque()
        self._received = b""
        self._files = list[int]()

    def send(self, record: Record, files: Sequence[int] = ()) -> None:
        """The files are ours to close."""
        if self.is_closed:
            _close_all(files)
            return
        self._unsent.append((_LAYOUT.pack(*record), files))
        self.flush()

    def flush(self) -> None:
        while self._unsent:
            data, files = self._unsent[0]
            try:
                sent = socket.send_fds(self.socket, [data], files) if files else self.socket.send(data)
            except OSError:  # it is full; or the other end is gone, which reading will tell
                return
            _close_all(files)
            self._unsent[0] = data[sent:], ()
            if sent == len(data):
                self._unsent.popleft()

    def records(self) -> Iterator[tuple[Record, list[int]]]:
        while not self.is_closed:
            try:
                data, files, _, _ = socket.recv_fds(self.socket, _LAYOUT.size - len(self._received), _FILES_OF_A_START)
            except BlockingIOError:
                return
            except ConnectionError:
                data = b""
                files = []
            self.is_closed = not data
            self._received = self._received + data
            self._files = self._files + files
            if len(self._received) == _LAYOUT.size:
                record = Record(*_LAYOUT.unpack(self._received))
                files = self._files
                self._received = b""
                self._files = []
                yield record, files

    def close(self) -> None:
        self.socket.close()
        while self._unsent:
            _close_all(self._unsent.popleft()[1])


def _close_all(files: Sequence[int]) -> None:
    for descriptor in files:
        os.close(descriptor)
