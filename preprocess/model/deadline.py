"""When to stop."""

import math
import time


class Deadline:
    """A moment on the monotonic clock. Cancelling a deadline also ends the ones cut from it."""

    def __init__(self, at: float = math.inf, parent: "Deadline | None" = None) -> None:
        self._at = at
        self._parent = parent

    def remaining(self) -> float:
        own = self._at - time.monotonic()
        return min(own, self._parent.remaining()) if self._parent else own

    def passed(self) -> bool:
        return self.remaining() <= 0

    def cancel(self) -> None:
        self._at = -math.inf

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
