"""The ledger: the only place where optimality is declared, when a checked solution meets a lower bound.

It outlives each race. While one runs, its accounts count too; afterwards their solution and bound are kept. A change to
the model keeps whatever still holds.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.race.accounts import Accounts, false_bound_warning
from portfolio.race.kernel import FirstSolution, Kernel
from portfolio.result import Status
from portfolio.solver.model import Model

Side = Literal["cost", "bound"]
_REDUCTIONS = "reductions"  # the source of what no engine had to show


class Listener(Protocol):
    def improved(self, side: Side, source: str) -> None: ...

    def warn(self, message: str) -> None: ...


class Conclusion(NamedTuple):
    status: Status
    values: Flags | None
    cost: int | None


class Ledger:
    def __init__(self, model: Model, listener: Listener) -> None:
        self.model = model
        self.listener = listener
        self.accounts: Accounts | None = None
        self.solution: Flags | None = None  # apart from the accounts'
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
        if self.accounts and (self.accounts.is_infeasible or self.accounts.lower >= self._bound):
            return (self.accounts.decisive and self.accounts.decisive.prover) or _REDUCTIONS
        return self._prover

    def offer(self, values: Flags, source: str) -> None:
        """Anything but a better solution is ignored."""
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
            self.open_accounts(prepared)

    def open_accounts(self, kernel: Kernel) -> Accounts:
        self.accounts = accounts = Accounts(kernel, self.listener.warn)
        accounts.on_change = self._update
        main = accounts.decisive
        self._update((main and main.finder) or _REDUCTIONS, (main and main.prover) or _REDUCTIONS)
        return accounts

    def close_accounts(self) -> None:
        """Keep what the race has shown."""
        if self.accounts is None:
            return
        values = self.best_values()
        if values is not self.solution and values is not None:
            if not self.model.is_solution(values):
                raise RuntimeError("internal error: the final solution is not valid")
            self.solution = values
            self._cost = self.model.base.cost_of(values)
        self._prover = self.proved_by
        self._bound = self.lower
        self.accounts = None
        self._update(self.found_by or _REDUCTIONS)

    def clause_added(self, clause: Sequence[int]) -> None:
        """The bound still holds, and the solution does if it meets the clause."""
        values = self.solution
        if values is not None and not any(values.item(abs(literal) - 1) == (literal > 0) for literal in clause):
            self._drop_solution()

    def constraints_added(self) -> None:
        if self.solution is not None and not self.model.is_solution(self.solution):
            self._drop_solution()

    def costs_changed(self, keeps_bound: bool) -> None:
        """The solution is still one, with any new variables false."""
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
        """Add the accounts up, and announce what improved."""
        limit = self.model.cost_limit
        upper = self._cost
        lower = self.model.base.constant
        if accounts := self.accounts:
            upper = upper if accounts.upper is None else min(upper, accounts.upper)
            lower = max(accounts.lower, limit) if accounts.is_infeasible else accounts.lower
            if self.solution is not None and lower > upper:
                accounts.blame(finder, upper)  # that updates us again
                return
        if upper < min(self._bound, limit):
            self.listener.warn(false_bound_warning(self._prover, self._bound, upper))
            self._bound = self.model.base.constant
            self._prover = _REDUCTIONS
        lower = min(max(lower, self._bound), limit)
        is_cheaper = upper < self.upper
        is_higher = lower > self.lower
        self.upper = upper
        self.lower = min(lower, self.lower)  # each announcement shows one change
        if is_cheaper:
            self.found_by = finder
            self.listener.improved("cost", finder)
        self.lower = lower
        if is_higher:
            self.listener.improved("bound", prover or finder)

    def best_values(self) -> Flags | None:
        """Return the best solution, not yet checked against the input as it was read."""
        return self.accounts.solution() if self.accounts and self.upper < self._cost else self.solution

    def conclusion(self) -> Conclusion:
        """With the best solution, and its cost as checked against the input as it was read."""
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
