"""Channels that live in one process."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from portfolio.engines.protocol import WHOLE, Best, Channel, Share
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, flags
from portfolio.preprocess.reductions.undo import Reduction

_MOST_SHARES = 1 << 20


class ShareTally:
    """Collects claims about the shares of a search until they add up to a bound.

    A share holds the subtrees whose numbers leave one remainder, so it is two shares of a total twice as large.
    """

    def __init__(self) -> None:
        self._claimed: dict[tuple[int, int], Flags] = {}  # by bound and the odd part of the total: per remainder

    def completes(self, bound: int, share: Share) -> bool:
        if share.total == 1:
            return True
        if not 1 < share.total <= _MOST_SHARES:
            return False
        claimed = self._claimed.get(key := (bound, share.total // (share.total & -share.total)), flags(share.total))
        self._claimed[key] = claimed = np.tile(claimed, max(1, share.total // len(claimed)))
        claimed[share.number % share.total :: share.total] = True
        return bool(claimed.all())


class MemoryChannel:
    """Keeps the best bounds and solution of one formula, and trusts what it is told."""

    def __init__(self, formula: Formula, solution: Flags | None = None) -> None:
        self.formula = formula
        self.lower = formula.constant
        self.upper = formula.worst_cost + 1 if solution is None else formula.cost_of(solution)
        self.solution = solution
        self._tally = ShareTally()
        self._notes: list[Any] = []
        self._cores: list[Sequence[int]] = []
        self.kept: Flags | None = None

    def report_solution(self, values: Flags) -> None:
        cost = self.formula.cost_of(values)
        if cost < self.upper:
            self.upper, self.solution = cost, values.copy()

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        if self._tally.completes(bound, share):
            self.lower = max(self.lower, bound)

    def report_progress(self, done: float) -> None:
        pass

    def narrow(self, kept: Flags) -> None:
        self.kept = kept.copy()

    def best(self) -> Best:
        return Best(self.lower, self.upper, self.solution)

    def report_core(self, variables: Sequence[int]) -> None:
        self._cores.append(variables)

    def cores(self) -> Sequence[Sequence[int]]:
        return self._cores

    def post(self, note: Any) -> None:
        self._notes.append(note)

    def notes(self) -> Sequence[Any]:
        return self._notes


class ReducedChannel:
    """Lets an engine work on a reduced form of the formula that the race knows. Both have one optimum."""

    def __init__(self, channel: Channel, reduction: Reduction) -> None:
        self._channel, self._reduction = channel, reduction
        self.post, self.notes, self.report_progress = channel.post, channel.notes, channel.report_progress
        self._source: Flags | None = None
        self._projected: Flags | None = None

    def report_solution(self, values: Flags) -> None:
        if self._reduction.formula.cost_of(values) < self._channel.best().upper:
            self._channel.report_solution(self._reduction.lift(values))

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        is_hopeless = (
            bound > self._reduction.formula.worst_cost and share.total == 1
        )  # the whole may cost more at worst
        self._channel.report_bound(max(bound, self._channel.best().upper) if is_hopeless else bound, share)

    def narrow(self, kept: Flags) -> None:
        """It would mean nothing for the formula that the race knows; nor would a core."""

    def report_core(self, variables: Sequence[int]) -> None:
        pass

    def cores(self) -> Sequence[Sequence[int]]:
        return ()

    def best(self) -> Best:
        lower, upper, solution = self._channel.best()
        if solution is not None and solution is not self._source:
            self._source, self._projected = solution, self._reduction.project(solution)
        return Best(lower, upper, self._projected)


class ComponentChannel(MemoryChannel):
    """Lets an engine solve one component of a cover, while the other components cost at least `others`."""

    def __init__(self, channel: Channel, whole: Formula, variables: Ints, component: Formula, others: int) -> None:
        self._channel, self._variables, self._others = channel, variables, others
        self._everything = flags(whole.num_variables, True)
        super().__init__(component, self._incumbent()[variables])

    def _incumbent(self) -> Flags:
        solution = self._channel.best().solution
        return self._everything if solution is None else solution

    def report_solution(self, values: Flags) -> None:
        super().report_solution(values)
        if self.formula.cost_of(values) == self.upper:
            combined = self._incumbent().copy()
            combined[self._variables] = values
            self._channel.report_solution(combined)

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        super().report_bound(bound, share)
        self._channel.report_bound(self._others + self.lower)

    def best(self) -> Best:
        super().report_solution(self._incumbent()[self._variables])
        return super().best()


class CoreChannel(MemoryChannel):
    """Lets an engine look for solutions among some of the variables, for a while. Its bounds stay here."""

    def __init__(self, channel: Channel, kept: Flags, core: Formula, seconds: float) -> None:
        start = channel.best().solution
        super().__init__(core, None if start is None or (start & ~kept).any() else start[kept])
        self._channel, self._core, self._until = channel, kept, time.process_time() + seconds

    def report_solution(self, values: Flags) -> None:
        super().report_solution(values)
        whole = flags(len(self._core))
        whole[self._core] = values
        self._channel.report_solution(whole)

    def best(self) -> Best:
        is_over = time.process_time() > self._until or self._channel.best().is_closed
        self.lower = max(self.lower, self.upper * is_over)
        return super().best()
