"""Messages over pipes: length-prefixed pickles, and solutions as differences from the last one sent."""

import os
import pickle
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from portfolio.preprocess.native.arrays import Array, Flags, flags

_LENGTH = struct.Struct("<Q")
_READ_SIZE = 1 << 20
_LONGEST_MESSAGE = 1 << 28


class ProtocolError(Exception):
    """The other end sent something that is not a message."""


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(payload)) + payload


class Inbox:
    """The reading end of a pipe. It never waits: half a message stays in the buffer."""

    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor = descriptor
        self.is_closed = False
        self._buffer = bytearray()

    def messages(self) -> Iterator[Any]:
        """Read once, and give the messages that are complete."""
        try:
            data = os.read(self.descriptor, _READ_SIZE)
        except BlockingIOError:
            return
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

    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self.descriptor = descriptor
        self.is_broken = False
        self._buffer = bytearray()

    def put(self, message: object) -> None:
        self.put_bytes(frame(message))

    def put_bytes(self, data: bytes) -> None:
        self._buffer += data

    def flush(self) -> bool:
        """Whether all is written."""
        try:
            if self._buffer:
                del self._buffer[: os.write(self.descriptor, self._buffer)]
        except BlockingIOError:
            pass
        except BrokenPipeError:  # the inbox will tell that the reader is dead
            self.is_broken = True
        return not self._buffer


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
