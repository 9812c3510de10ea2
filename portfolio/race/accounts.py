"""What is known of each part of a kernel: a checked solution, and each engine's bound and fixings.

Bounds are kept by source, so that an engine that is caught in an error can be forgotten. The solver's ledger adds the
accounts up.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from portfolio.engines.channels import SubtreeTally
from portfolio.engines.protocol import WHOLE, Best, Subtree
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.kernel import Kernel, Part

_WORTHWHILE_FIXING = 0.8  # a fixing is taken if it leaves at most this fraction of the free variables


class Account:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.share = 1.0  # of the time, beside the other parts'
        self.solution: Flags | None = None
        self.upper = part.formula.worst_cost + 1
        self.finder: str | None = None
        self.bounds: dict[str, int] = {}  # by source; among equals, the first to get there comes first
        self.lower = part.formula.constant
        self.kept: Flags | None = None  # some optimal solution makes only these variables true
        self.fixed_by: set[str] = set()
        self._tallies: dict[tuple[str, int], SubtreeTally] = defaultdict(SubtreeTally)

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper

    @property
    def is_infeasible(self) -> bool:
        return self.is_closed and self.solution is None

    @property
    def prover(self) -> str | None:
        return max(self.bounds, key=self.bounds.__getitem__, default=None)

    def best(self) -> Best:
        return Best(self.lower, self.upper, self.solution)

    def count_free(self, kept: Flags | None) -> int:
        """The variables that a fixing leaves. Fixings only grow, so this also tells them apart."""
        return self.part.formula.num_variables if kept is None else int(np.count_nonzero(kept))

    def take_solution(self, values: Flags, source: str) -> bool:
        """Whether it was better."""
        values = self._merged_with(values)
        cost = self.part.formula.cost_of(values)
        if cost >= self.upper:
            return False
        self.solution = values
        self.upper = cost
        self.finder = source
        return True

    def _merged_with(self, values: Flags) -> Flags:
        """In a bundle, the cheaper of the two solutions in each component, so that improvements add up."""
        components = self.part.components
        costs = self.part.formula.costs
        if components is None or self.solution is None:
            return values
        changed = np.flatnonzero(values != self.solution)
        extra = np.where(values[changed], 1.0, -1.0) * costs[changed]  # only guides: the result is priced exactly
        is_dearer = np.bincount(components[changed], extra)[components[changed]] > 0
        merged = values.copy()
        merged[changed[is_dearer]] ^= True
        return min(merged, values, key=self.part.formula.cost_of)

    def is_proved(self, bound: int, source: str, subtree: Subtree, kept: Flags | None) -> bool:
        """Subtrees add up only if they are of one search, and so of a formula with the same fixing."""
        return self._tallies[source, self.count_free(kept)].completes(bound, subtree)

    def set_bound(self, source: str, bound: int | None) -> None:
        self.bounds.pop(source, None)
        if bound is not None:
            self.bounds[source] = bound
        self.lower = max([self.part.formula.constant, *self.bounds.values()])

    def fix(self, kept: Flags, below: int, source: str) -> None:
        """Every solution that costs less than `below` makes only these variables true."""
        if self.solution is None or self.upper > below:
            return
        if self.kept is not None:
            kept = kept & self.kept
        if self.count_free(kept | self.solution) <= _WORTHWHILE_FIXING * self.count_free(self.kept):
            self.kept = kept | self.solution
            self.fixed_by.add(source)

    def forget(self, source: str) -> None:
        self.set_bound(source, None)
        if source in self.fixed_by:  # every bound since may rest on its word
            self.kept = None
            self.fixed_by = set()
            for other in self.bounds.keys() - self.part.bounds.keys():
                self.set_bound(other, None)


class Accounts:
    def __init__(self, kernel: Kernel, warn: Callable[[str], None]) -> None:
        self.kernel = kernel
        self.by_part = [Account(part) for part in kernel.parts]
        self.discredited: set[str] = set()
        self.on_change: Callable[[str], None] = lambda source: None
        self._warn = warn
        for account in self.by_part:
            for source, values in account.part.solutions.items():
                if not self.offer(account, values, source):
                    warn(f"{source} gave a false solution")
            for source, bound in account.part.bounds.items():
                self.claim(account, bound, source)
        # The last to change, and so in the end the last to close.
        self.decisive = max(self.by_part, key=_importance, default=None)

    @property
    def lower(self) -> int:
        return self.kernel.constant + sum(account.lower for account in self.by_part)

    @property
    def upper(self) -> int | None:
        if any(account.solution is None for account in self.by_part):
            return None
        return self.kernel.constant + sum(account.upper for account in self.by_part)

    @property
    def is_infeasible(self) -> bool:
        return any(account.is_infeasible for account in self.by_part)

    def solution(self) -> Flags:
        """Of the formula before the reductions. Every part must have one."""
        return self.kernel.lift(account.solution for account in self.by_part if account.solution is not None)

    def offer(self, account: Account, values: Flags, source: str) -> bool:
        """Take a solution if it is better. False if it is no solution at all."""
        if not account.part.formula.is_solution(values):
            return False
        if account.take_solution(values, source):
            self._changed(account, source)
        return True

    def claim(
        self, account: Account, bound: int, source: str, subtree: Subtree = WHOLE, kept: Flags | None = None
    ) -> None:
        if source in self.discredited or not account.is_proved(bound, source, subtree, kept):
            return
        if source not in account.bounds or bound > account.bounds[source]:
            account.set_bound(source, bound)
            self._changed(account, source)

    def discredit(self, source: str) -> None:
        """Forget all the bounds of a source that was caught in an error."""
        self.discredited.add(source)
        for account in self.by_part:
            account.forget(source)
        self.on_change(source)

    def blame(self, latest: str, cost: int) -> None:
        """A solution beats the sum of the bounds. No single account shows whose is wrong, so suspect the latest."""
        suspects = [source for account in self.by_part for source in account.bounds]
        if not suspects:
            raise RuntimeError(f"the reductions claim a bound of {self.lower}, but a solution costs {cost}")
        self._convict(latest if latest in suspects else suspects[-1], self.lower, cost)

    def _changed(self, account: Account, source: str) -> None:
        self.decisive = account
        for claimant, bound in list(account.bounds.items()):
            if account.solution is not None and bound > account.upper:
                self._convict(claimant, bound, account.upper)
        self.on_change(source)

    def _convict(self, source: str, bound: int, cost: int) -> None:
        self._warn(false_bound_warning(source, bound, cost))
        self.discredit(source)


def false_bound_warning(source: str, bound: int, cost: int) -> str:
    return f"{source} is wrong: its lower bound {bound} is above a solution of cost {cost}; discarding its bounds"


def _importance(account: Account) -> tuple[bool, int]:
    return account.is_infeasible, account.part.formula.num_literals
