"""A model's best checked solution and bound: the only place where optimality is declared, when the two meet.

They outlive each race. While one runs, its kernel's bounds count too; afterwards their solution and bound are kept. A
change to the model keeps whatever still holds.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.result import Status
from portfolio.subproblems.kernel import FirstSolution, Kernel
from portfolio.subproblems.kernel_bounds import KernelBounds, false_bound_warning
from portfolio.subproblems.model import Model

Side = Literal["cost", "bound"]
_REDUCTIONS = "reductions"  # the source of what no engine had to show


class Conclusion(NamedTuple):
    status: Status
    values: Flags | None
    cost: int | None


class ModelBounds:
    def __init__(self, model: Model, warn: Callable[[str], None]) -> None:
        self.model = model
        self.warn = warn
        self.on_improved: Callable[[Side, str], None] = lambda side, source: None
        self.kernel_bounds: KernelBounds | None = None
        self.solution: Flags | None = None  # apart from the kernel's
        self._cost = model.cost_limit
        self._bound = model.base.constant  # likewise
        self._prover = _REDUCTIONS
        self.upper = self._cost
        self.lower = self._bound
        self.found_by: str | None = None

    @property
    def has_solution(self) -> bool:
        return self.upper < self.model.cost_limit

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper

    @property
    def proved_by(self) -> str:
        racing = self.kernel_bounds
        if racing and (racing.is_infeasible or racing.lower >= self._bound):
            return (racing.decisive and racing.decisive.prover) or _REDUCTIONS
        return self._prover

    def offer(self, values: Flags, source: str) -> None:
        """Keep the values if they are a better solution, and else ignore them."""
        cost = self.model.base.cost_of(values)
        if cost < self._cost and self.model.is_solution(values):
            self.solution = values
            self._cost = cost
            self._update(source)

    def exchange(self, values: Flags) -> None:
        """Hold this solution, which costs no more, in place of the best."""
        if values is not self.solution and self.model.base.cost_of(values) <= self._cost:
            if not self.model.is_solution(values):
                raise RuntimeError("internal error: the final solution is not valid")
            self.solution = values
            self._cost = self.model.base.cost_of(values)
            self._update(self.found_by or _REDUCTIONS)

    def claim(self, bound: int, source: str) -> None:
        if bound > self._bound:
            self._bound = bound
            self._prover = source
            self._update(source)

    def take(self, prepared: FirstSolution | Kernel) -> None:
        if isinstance(prepared, FirstSolution):
            self.offer(prepared.values, prepared.source)
        else:
            self.open_kernel(prepared)

    def open_kernel(self, kernel: Kernel) -> None:
        self.kernel_bounds = racing = KernelBounds(kernel, self.warn)
        racing.on_change = self._update
        main = racing.decisive
        self._update((main and main.finder) or _REDUCTIONS, (main and main.prover) or _REDUCTIONS)

    def close_kernel(self) -> None:
        """Keep what the race has shown."""
        if self.kernel_bounds is None:
            return
        values = self.best_values()
        if values is not self.solution and values is not None:
            if not self.model.is_solution(values):
                raise RuntimeError("internal error: the final solution is not valid")
            self.solution = values
            self._cost = self.model.base.cost_of(values)
        self._prover = self.proved_by
        self._bound = self.lower
        self.kernel_bounds = None
        self._update(self.found_by or _REDUCTIONS)

    def clause_added(self, clause: Sequence[int]) -> None:
        """Drop the solution if it breaks the new clause. The bound still holds."""
        values = self.solution
        if values is not None and not any(values.item(abs(literal) - 1) == (literal > 0) for literal in clause):
            self._drop_solution()

    def constraints_added(self) -> None:
        if self.solution is not None and not self.model.is_solution(self.solution):
            self._drop_solution()

    def costs_changed(self, keeps_bound: bool) -> None:
        """Price the solution anew, with any new variables false."""
        values = self.solution
        finder = self.found_by
        self._drop_solution()
        if not keeps_bound:
            self.lower = self._bound = self.model.base.constant
            self._prover = _REDUCTIONS
        if values is not None and finder:
            self.offer(np.concatenate([values, flags(self.model.base.num_variables - len(values))]), finder)

    def _drop_solution(self) -> None:
        self.solution = None
        self.found_by = None
        self.upper = self._cost = self.model.cost_limit

    def _update(self, finder: str, prover: str | None = None) -> None:
        """Combine our bounds with the kernel's, and announce what improved."""
        limit = self.model.cost_limit
        upper = self._cost
        lower = self.model.base.constant
        if racing := self.kernel_bounds:
            upper = upper if racing.upper is None else min(upper, racing.upper)
            lower = max(racing.lower, limit) if racing.is_infeasible else racing.lower
            if self.solution is not None and lower > upper:
                racing.blame(finder, upper)  # that updates us again
                return
        if upper < min(self._bound, limit):
            self.warn(false_bound_warning(self._prover, self._bound, upper))
            self._bound = self.model.base.constant
            self._prover = _REDUCTIONS
        lower = min(max(lower, self._bound), limit)
        is_cheaper = upper < self.upper
        is_higher = lower > self.lower
        self.upper = upper
        self.lower = min(lower, self.lower)  # each announcement shows one change
        if is_cheaper:
            self.found_by = finder
            self.on_improved("cost", finder)
        self.lower = lower
        if is_higher:
            self.on_improved("bound", prover or finder)

    def best_values(self) -> Flags | None:
        """Return the best solution, not yet checked against the input as it was read."""
        return self.kernel_bounds.solution() if self.kernel_bounds and self.upper < self._cost else self.solution

    def snapshot(self) -> Callable[[], Flags] | None:
        """Return a function that gives the present `best_values` later. Lifting them can wait until then."""
        if (racing := self.kernel_bounds) and self.upper < self._cost:
            return partial(racing.kernel.lift, [own.solution for own in racing.parts if own.solution is not None])
        return None if self.solution is None else self.solution.copy

    def conclusion(self) -> Conclusion:
        """Return the status, the best solution, and its cost as checked against the input as it was read."""
        values = self.best_values()
        if values is None:
            return Conclusion("infeasible" if self.is_closed else "unknown", None, None)
        try:
            cost = self.model.evaluate(values)
        except ValueError as error:
            raise RuntimeError(f"internal error: the final solution is not valid: {error}") from error
        if cost < self.lower:  # the encoding charged more than the input does, and a bound lies between the two
            self.solution = values
            self._cost = cost
            self._update(self.found_by or _REDUCTIONS)
        return Conclusion("optimal" if cost == self.lower else "feasible", values, cost)
