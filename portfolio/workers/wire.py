"""Messages over pipes or sockets: length-prefixed pickles, notes in pieces, and solutions as differences."""

import os
import pickle
import select
import socket
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, flags
from portfolio.system import anonymous_file

_LENGTH = struct.Struct("<Q")
_READ_SIZE = 1 << 20
_LONGEST_MESSAGE = 1 << 28
_PIECE_HEAD = struct.Struct("<8s?")  # which note the piece belongs to, and whether it is the last
_PIECE_SIZE = 1 << 18


class ProtocolError(Exception):
    """The other end sent something that is not a message."""


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(payload)) + payload


def pickled_file(content: object) -> IO[bytes]:
    """Return a nameless file from which workers can load the content."""
    file = anonymous_file()
    pickle.dump(content, file, pickle.HIGHEST_PROTOCOL)
    file.flush()
    return file


class PipeEnd:
    """A pipe's descriptor, with the methods of a socket that we use."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def setblocking(self, waits: bool) -> None:
        os.set_blocking(self._descriptor, waits)

    def recv(self, size: int) -> bytes:
        return os.read(self._descriptor, size)

    def send(self, data: bytearray) -> int:
        return os.write(self._descriptor, data)

    def close(self) -> None:
        os.close(self._descriptor)


End = PipeEnd | socket.socket


class Inbox:
    """The reading end of a pipe. It never waits: half a message stays in the buffer."""

    def __init__(self, end: End) -> None:
        end.setblocking(False)
        self.end = end
        self.is_closed = False
        self._buffer = bytearray()

    def messages(self) -> Iterator[Any]:
        """Read once, and give the messages that are complete."""
        try:
            data = self.end.recv(_READ_SIZE)
        except BlockingIOError:
            return
        except ConnectionError:
            data = b""
        self.is_closed = not data
        self._buffer += data
        while len(self._buffer) >= _LENGTH.size:
            (length,) = _LENGTH.unpack_from(self._buffer)
            if length > _LONGEST_MESSAGE:
                raise ProtocolError("a message is too long")
            end = _LENGTH.size + length
            if len(self._buffer) < end:
                return
            payload = self._buffer[_LENGTH.size : end]
            del self._buffer[:end]
            try:
                message = pickle.loads(payload)
            except Exception as error:
                raise ProtocolError("a message is garbled") from error
            yield message


class Outbox:
    """The writing end of a pipe. It never waits: what does not fit is kept for the next flush."""

    def __init__(self, end: End) -> None:
        end.setblocking(False)
        self.end = end
        self.is_broken = False
        self._buffer = bytearray()

    def put(self, message: object) -> None:
        self.put_bytes(frame(message))

    def put_bytes(self, data: bytes) -> None:
        self._buffer += data

    def flush(self) -> bool:
        """Write what fits, and return whether all is written."""
        try:
            if self._buffer:
                del self._buffer[: self.end.send(self._buffer)]
        except BlockingIOError:
            pass
        except ConnectionError:  # the inbox will tell that the reader is dead
            self.is_broken = True
        return not self._buffer

    def wait_until_written(self) -> None:
        """For workers, which may wait. Raises `BrokenPipeError` if the reader is gone."""
        while not self.flush():
            if self.is_broken:
                raise BrokenPipeError
            select.select([], [self.end], [])


def pieces_of_note(note: object) -> Iterator[bytes]:
    """Yield a note in small pieces, so that the coordinator can pass it on without ever holding all of it."""
    payload = pickle.dumps(note, pickle.HIGHEST_PROTOCOL)
    name = os.urandom(8)
    for start in range(0, len(payload), _PIECE_SIZE):
        end = start + _PIECE_SIZE
        yield _PIECE_HEAD.pack(name, end >= len(payload)) + payload[start:end]


class NoteReader:
    """Puts notes together again. The pieces of several may alternate, and the note of a lost worker may never end."""

    def __init__(self) -> None:
        self.notes: list[Any] = []  # in the order of their last pieces
        self._begun: dict[bytes, bytearray] = defaultdict(bytearray)

    def add(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            name, is_last = _PIECE_HEAD.unpack_from(piece)
            self._begun[name] += piece[_PIECE_HEAD.size :]
            if is_last:
                self.notes.append(pickle.loads(self._begun.pop(name)))


class SolutionStream:
    """One end of a sequence of solutions. Each travels as the variables that flipped, or as bits if many did."""

    def __init__(self, num_variables: int) -> None:
        self._last = flags(num_variables)

    def encode(self, values: Flags) -> Array:
        flipped = values != self._last
        self._last = values.copy()
        if 32 * np.count_nonzero(flipped) > len(flipped):
            return np.packbits(flipped)
        return np.flatnonzero(flipped).astype(np.int32)

    def decode(self, difference: Array) -> Flags:
        self._last = self._last.copy()
        if difference.dtype == np.uint8:
            self._last ^= np.unpackbits(difference, count=len(self._last)).view(np.bool_)
        else:
            self._last[difference] ^= True
        return self._last
