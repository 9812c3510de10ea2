"""Let a search work on a reduction, a relaxation, a component or a restriction of the race's formula.

Solutions are carried both ways. A bound is passed up only as far as it holds for the whole. Fixings name the
derived formula's variables, so they go nowhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Best, Channel
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, flags
from portfolio.preprocess.reductions.undo import Reduction


@dataclass(frozen=True)
class Derived:
    """A formula that was made from the race's, and the ways between the solutions of the two."""

    formula: Formula
    lift: Callable[[Flags], Flags]  # to a solution of the whole
    project: Callable[[Flags], Flags | None]  # from one
    is_relaxation: bool = False  # its optimum is at most the whole's, so the race's bounds are its goal too
    rest: int | None = None  # otherwise: the least that the whole costs beyond its optimum, if that is known


class DerivedChannel(MemoryChannel):
    """The channel of a search on a derived formula. It looks closed once the whole is, or the deadline has passed."""

    def __init__(self, parent: Channel, derived: Derived, deadline: Deadline | None = None) -> None:
        super().__init__(derived.formula)
        self._parent = parent
        self._derived = derived
        self._deadline = deadline or Deadline()
        self._incumbent: Flags | None = None  # of the whole
        self._projected: Flags | None = None

    def report_solution(self, values: Flags) -> None:
        is_better = self.formula.cost_of(values) < self.best().upper
        super().report_solution(values)
        if is_better:
            self._parent.report_solution(self._derived.lift(values))

    def report_bound(self, bound: int) -> None:
        if self._derived.is_relaxation:
            if bound > self.formula.worst_cost:  # infeasible; the whole's worst cost may be higher
                bound = max(bound, self._parent.best().upper)
            self._parent.report_bound(bound)
            return
        super().report_bound(bound)
        if self._derived.rest is not None:
            self._parent.report_bound(self._derived.rest + self.lower)

    def best(self) -> Best:
        whole = self._parent.best()
        self._follow(whole.solution)
        if self._derived.is_relaxation:
            upper = whole.upper if self.solution is None else min(whole.upper, self.upper)
            best = Best(whole.lower, upper, self._projected)
        else:
            best = super().best()
        if whole.is_closed or self._deadline.passed():
            return best._replace(lower=max(best.lower, best.upper))
        return best

    def _follow(self, incumbent: Flags | None) -> None:
        if incumbent is None or incumbent is self._incumbent:
            return
        self._incumbent = incumbent
        self._projected = self._derived.project(incumbent)
        # What a reduction projects only resembles the incumbent, and may be no solution.
        if self._projected is not None and not self._derived.is_relaxation:
            super().report_solution(self._projected)

    def report_progress(self, done: float, of: float = 1.0) -> None:
        self._parent.report_progress(done, of)

    def save_snapshot(self, snapshot: bytes) -> None:
        self._parent.save_snapshot(snapshot)

    def post(self, note: Any) -> None:
        self._parent.post(note)

    def notes(self) -> Sequence[Any]:
        return self._parent.notes()


def on_reduction(parent: Channel, reduction: Reduction) -> DerivedChannel:
    return DerivedChannel(parent, Derived(reduction.formula, reduction.lift, reduction.project, is_relaxation=True))


def on_component(parent: Channel, cover: Formula, variables: Array, component: Formula, rest: int) -> DerivedChannel:
    """The other components of the cover cost at least `rest`."""

    def lift(values: Flags) -> Flags:
        incumbent = parent.best().solution
        whole = flags(cover.num_variables, True) if incumbent is None else incumbent.copy()
        whole[variables] = values
        return whole

    return DerivedChannel(parent, Derived(component, lift, lambda whole: whole[variables], rest=rest))


def on_region(
    parent: Channel, is_free: Flags, outside: Flags, region: Formula, deadline: Deadline | None = None
) -> DerivedChannel:
    """The variables that are not free have the values of `outside`."""

    def lift(values: Flags) -> Flags:
        whole = outside.copy()
        whole[is_free] = values
        return whole

    def project(whole: Flags) -> Flags | None:
        return None if ((whole != outside) & ~is_free).any() else whole[is_free]

    return DerivedChannel(parent, Derived(region, lift, project), deadline)
