"""Dividing one thread's time between several methods.

It is stride scheduling (Waldspurger and Weihl, 1995): the method to run next is the one that has used least, where
each second counts as one over the method's share. The bandit sets those shares by what each method has gained of late.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Method = TypeVar("Method", bound=Hashable)
_PRIOR_SECONDS = 0.3  # added to each method's time, so that one lucky short turn does not make a pace


class TimeShares(Generic[Method]):
    def __init__(self, methods: Iterable[Method]) -> None:
        """Among equals, the first goes first."""
        self._used = dict.fromkeys(methods, 0.0)

    def next(self) -> Method:
        return min(self._used, key=self._used.__getitem__)

    def charge(self, method: Method, seconds: float, share: float = 1) -> None:
        self._used[method] += seconds / share


class Bandit(TimeShares[Method]):
    """A method's share is `least_share`, plus the square of its pace over the best pace.

    Gains fade by a factor of e in `memory_seconds`. They all fade alike, so the last to gain stays in favour however
    long the next gain takes.
    """

    def __init__(self, methods: Iterable[Method], least_share: float, memory_seconds: float = 2.5) -> None:
        super().__init__(methods)
        self._least_share = least_share
        self._memory_seconds = memory_seconds
        self._gains = dict.fromkeys(self._used, 0.0)
        self._seconds = dict.fromkeys(self._used, 0.0)

    @property
    def recent_gains(self) -> float:
        return sum(self._gains.values())

    def forget_gains(self) -> None:
        self._gains = dict.fromkeys(self._gains, 0.0)

    def record(self, method: Method, gain: float, seconds: float) -> None:
        fading = math.exp(-seconds / self._memory_seconds)
        for each in self._gains:
            self._gains[each] *= fading
            self._seconds[each] *= fading
        self._gains[method] += gain
        self._seconds[method] += seconds
        best_pace = max(map(self._pace, self._gains)) or 1
        self.charge(method, seconds, self._least_share + (self._pace(method) / best_pace) ** 2)

    def _pace(self, method: Method) -> float:
        return self._gains[method] / (self._seconds[method] + _PRIOR_SECONDS)
