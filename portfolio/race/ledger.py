"""The ledger: the only place where a solution is accepted and optimality is declared."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from portfolio.engines.channels import ShareTally
from portfolio.engines.protocol import WHOLE, Best, Share
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.preparation import Kernel, Part
from portfolio.result import Status

Side = Literal["cost", "lower_bound"]
_WORTHWHILE_NARROWING = 0.8
_MOST_CORES = 200_000  # only an engine gone wrong reports so many


def count_of(kept: Flags | None, default: int) -> int:
    return default if kept is None else int(np.count_nonzero(kept))


class Account:
    """The verified solution and the claimed bounds of one part."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.solution: Flags | None = None
        self.upper = part.formula.worst_cost + 1
        self.finder: str | None = None
        self.bounds: dict[str, int] = {}  # by source; among equals, the first to get there comes first
        self.lower = part.formula.constant
        self.tallies: dict[tuple[str, int], ShareTally] = defaultdict(ShareTally)  # by source and narrowing
        self.kept: Flags | None = None  # some optimal solution makes only these variables true
        self.narrowed_by: set[str] = set()
        self.cores: list[Sequence[int]] = []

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

    def set_bound(self, source: str, bound: int | None) -> None:
        self.bounds.pop(source, None)
        if bound is not None:
            self.bounds[source] = bound
        self.lower = max([self.part.formula.constant, *self.bounds.values()])

    def narrow(self, kept: Flags, below: int, source: str) -> None:
        """Every solution that costs less than `below` makes only these variables true."""
        if self.solution is not None and self.upper <= below:
            kept = kept if self.kept is None else kept & self.kept
            if count_of(kept | self.solution, 0) <= _WORTHWHILE_NARROWING * count_of(self.kept, len(kept)):
                self.kept = kept | self.solution
                self.narrowed_by.add(source)

    def add_core(self, core: Sequence[int], source: str) -> None:
        """Every solution cheaper than the incumbent makes one of these literals true."""
        if len(self.cores) < _MOST_CORES:
            self.cores.append(core)

    def merged_with(self, values: Flags) -> Flags:
        """In a bundle, the cheaper of the two solutions in each component, so that improvements add up."""
        components, costs = self.part.components, self.part.formula.costs
        if components is None or self.solution is None:
            return values
        changed = np.flatnonzero(values != self.solution)
        extra = np.where(values[changed], 1.0, -1.0) * costs[changed]  # only guides: the result is priced exactly
        is_dearer = np.bincount(components[changed], extra)[components[changed]] > 0
        merged = values.copy()
        merged[changed[is_dearer]] ^= True
        return min(merged, values, key=self.part.formula.cost_of)


class Ledger:
    def __init__(self, instance: Instance, on_change: Callable[[Side, str], None], warn: Callable[[str], None]) -> None:
        self.instance = instance
        self.accounts: list[Account] = []
        self.discredited: set[str] = set()
        self._on_change, self._warn = on_change, warn
        self._kernel: Kernel | None = None
        self._whole: Flags | None = None  # a solution from before the kernel existed
        self._whole_cost = instance.cost_limit
        self._decisive: Account | None = None  # the last to change, and so in the end the last to close
        self.found_by: str | None = None
        self.upper = instance.cost_limit
        self.lower = instance.formula.constant

    def offer_whole(self, values: Flags, source: str) -> None:
        formula = self.instance.formula
        if formula.is_solution(values) and (cost := formula.cost_of(values)) < self._whole_cost:
            self._whole, self._whole_cost = values, cost
            self._total(source)

    def open_accounts(self, kernel: Kernel) -> None:
        self.accounts = [Account(part) for part in kernel.parts]
        for account in self.accounts:
            for source, values in account.part.solutions.items():
                if not self.offer(account, values, source):
                    self._warn(f"{source} gave a false solution")
            for source, bound in account.part.bounds.items():
                self.claim(account, bound, source)
        self._kernel = kernel
        self._decisive = main = max(
            self.accounts,
            key=lambda account: (account.is_infeasible, account.part.formula.num_literals),
            default=None,
        )
        self._total((main and main.finder) or "reductions", (main and main.prover) or "reductions")

    def offer(self, account: Account, values: Flags, source: str) -> bool:
        """Take a solution if it is better. False if it is no solution at all."""
        formula = account.part.formula
        if not formula.is_solution(values):
            return False
        values = account.merged_with(values)
        if (cost := formula.cost_of(values)) < account.upper:
            account.solution, account.upper, account.finder = values, cost, source
            self._audit(account)
            self._total(source)
        return True

    def claim(self, account: Account, bound: int, source: str, share: Share = WHOLE, kept: Flags | None = None) -> None:
        """Shares add up only if they are of one search, and so of a formula that was narrowed alike."""
        if source in self.discredited or not account.tallies[source, count_of(kept, -1)].completes(bound, share):
            return
        if source not in account.bounds or bound > account.bounds[source]:
            account.set_bound(source, bound)
            self._audit(account)
            self._total(source)

    def discredit(self, source: str) -> None:
        """Forget all the bounds of a source that was caught in an error."""
        self.discredited.add(source)
        for account in self.accounts:
            account.set_bound(source, None)
            if source in account.narrowed_by:  # every bound since may rest on its word
                account.kept, account.narrowed_by = None, set()
                for other in account.bounds.keys() - account.part.bounds.keys():
                    account.set_bound(other, None)
        self._total(source)

    def _audit(self, account: Account) -> None:
        self._decisive = account
        for source, bound in list(account.bounds.items()):
            if account.solution is not None and bound > account.upper:
                self._caught(source, bound, account.upper)

    def _caught(self, source: str, bound: int, cost: int) -> None:
        self._warn(
            f"{source} is wrong: its lower bound {bound} is above a solution of cost {cost}; discarding its bounds"
        )
        self.discredit(source)

    def _total(self, finder: str, prover: str | None = None) -> None:
        """Add the accounts up, and announce what improved."""
        upper, lower = self._whole_cost, self.instance.formula.constant
        if self._kernel:
            upper = min(upper, self._kernel_cost())
            lower = self._kernel.constant + sum(account.lower for account in self.accounts)
            if any(account.is_infeasible for account in self.accounts):
                lower = max(lower, self.instance.cost_limit)
            if self._whole is not None and lower > upper:
                # No single account is contradicted, so the one to blame is unknown: start with the latest.
                suspects = [source for account in self.accounts for source in account.bounds]
                if not suspects:
                    raise RuntimeError(f"the reductions claim a bound of {lower}, but a solution costs {upper}")
                self._caught(finder if finder in suspects else suspects[-1], lower, upper)
                return
        lower = min(lower, self.instance.cost_limit)
        is_cheaper, is_higher = upper < self.upper, lower > self.lower
        self.upper, self.lower = upper, min(lower, self.lower)
        if is_cheaper:
            self.found_by = finder
            self._on_change("cost", finder)
        self.lower = lower
        if is_higher:
            self._on_change("lower_bound", prover or finder)

    def _kernel_cost(self) -> int:
        if self._kernel is None or any(account.solution is None for account in self.accounts):
            return self.instance.cost_limit
        return self._kernel.constant + sum(account.upper for account in self.accounts)

    @property
    def has_solution(self) -> bool:
        return self.upper < self.instance.cost_limit

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper

    def conclusion(self) -> tuple[Status, Flags | None, int | None]:
        """The status, the best solution, and its cost as checked against the instance as it was read."""
        if not self.has_solution:
            return "infeasible" if self.is_closed else "unknown", None, None
        values = self._whole
        if self._kernel and self._kernel_cost() < self._whole_cost:
            values = self._kernel.lift(account.solution for account in self.accounts if account.solution is not None)
        assert values is not None
        try:
            cost = self.instance.evaluate(values)
        except ValueError as error:
            raise RuntimeError(f"internal error: the final solution is not valid: {error}") from error
        if cost < self.lower:  # an engine's solution can be cheaper as read than as encoded
            self.offer_whole(self.instance.encode(self.instance.decode(values)), self.found_by or "unknown")
        return "optimal" if cost == self.lower else "feasible", values, cost

    @property
    def proved_by(self) -> str:
        return (self._decisive and self._decisive.prover) or "reductions"
