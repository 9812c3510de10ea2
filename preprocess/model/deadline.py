"""When to stop."""

import math
import time
from collections.abc import Iterator

_FIRST_BATCH = 200
_BATCH_SECONDS = 0.01


class Deadline:
    """A moment on the monotonic clock. Cancelling a deadline also ends the ones cut from it."""

    def __init__(self, at: float = math.inf, parent: "Deadline | None" = None) -> None:
        self._at = at
        self._parent = parent

    def remaining(self) -> float:
        own = self._at - time.monotonic()
        return min(own, self._parent.remaining()) if self._parent else own

    def __reduce__(self) -> tuple[type, tuple[float]]:
        """Another process on this machine has the same clock, but cannot be reached by cancelling."""
        return Deadline, (time.monotonic() + self.remaining(),)

    def passed(self) -> bool:
        return self.remaining() <= 0

    def cancel(self) -> None:
        self._at = -math.inf

    def cancel_all(self) -> None:
        """End the whole call: this deadline, and all those that it was cut from."""
        self.cancel()
        if self._parent:
            self._parent.cancel_all()

    def portion(self, fraction: float, at_most: float = math.inf) -> "Deadline":
        """An earlier deadline: a fraction of the time that remains, and at most so many seconds."""
        return Deadline(time.monotonic() + min(fraction * self.remaining(), at_most), self)


class Allowance(Deadline):
    """So many seconds of the processor's time, which does not pass while a worker is suspended."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._until = time.process_time() + seconds

    def remaining(self) -> float:
        return min(super().remaining(), self._until - time.process_time())


def batches(steps: int, deadline: Deadline) -> Iterator[int]:
    """So many steps, in batches that grow only while they are quick: a loop may be running in the interpreter."""
    size = _FIRST_BATCH
    while steps > 0:
        began = time.monotonic()
        yield min(size, steps)
        steps -= size
        if deadline.passed():
            return
        if time.monotonic() - began < _BATCH_SECONDS:
            size *= 2
