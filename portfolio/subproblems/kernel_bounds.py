"""The bounds of a kernel's parts, added up. Every report of an engine is checked here before it counts."""

from collections.abc import Callable

from portfolio.preprocess.native.arrays import Flags
from portfolio.subproblems.kernel import Kernel
from portfolio.subproblems.part_bounds import PartBounds


class KernelBounds:
    def __init__(self, kernel: Kernel, warn: Callable[[str], None]) -> None:
        self.kernel = kernel
        self.parts = [PartBounds(part) for part in kernel.parts]
        self.discredited: set[str] = set()
        self.on_change: Callable[[str], None] = lambda source: None
        self._warn = warn
        for own in self.parts:
            for source, values in own.part.solutions.items():
                if not self.offer(own, values, source):
                    warn(f"{source} gave a false solution")
            for source, bound in own.part.bounds.items():
                self.claim(own, bound, source)
        # The last to change, and so in the end the last to close.
        self.decisive = max(self.parts, key=_importance, default=None)

    @property
    def lower(self) -> int:
        return self.kernel.constant + sum(own.lower for own in self.parts)

    @property
    def upper(self) -> int | None:
        if any(own.solution is None for own in self.parts):
            return None
        return self.kernel.constant + sum(own.upper for own in self.parts)

    @property
    def is_infeasible(self) -> bool:
        return any(own.is_infeasible for own in self.parts)

    def solution(self) -> Flags:
        """Return the best solution of the formula before the reductions. Every part must have one."""
        return self.kernel.lift(own.solution for own in self.parts if own.solution is not None)

    def offer(self, own: PartBounds, values: Flags, source: str) -> bool:
        """Take a solution of one part if it is better. Returns false if it is no solution at all."""
        if not own.part.formula.is_solution(values):
            return False
        if own.take_solution(values, source):
            self._changed(own, source)
        return True

    def claim(self, own: PartBounds, bound: int, source: str) -> None:
        if source in self.discredited:
            return
        if source not in own.bounds or bound > own.bounds[source]:
            own.set_bound(source, bound)
            self._changed(own, source)

    def discredit(self, source: str) -> None:
        """Forget all the bounds of a source that was caught in an error."""
        self.discredited.add(source)
        for own in self.parts:
            own.forget(source)
        self.on_change(source)

    def blame(self, latest: str, cost: int) -> None:
        """Discredit a source, since a solution beats the sum of the bounds. The latest is the likeliest."""
        suspects = [source for own in self.parts for source in own.bounds]
        if not suspects:
            raise RuntimeError(f"the reductions claim a bound of {self.lower}, but a solution costs {cost}")
        self._convict(latest if latest in suspects else suspects[-1], self.lower, cost)

    def _changed(self, own: PartBounds, source: str) -> None:
        self.decisive = own
        for claimant, bound in list(own.bounds.items()):
            if own.solution is not None and bound > own.upper:
                self._convict(claimant, bound, own.upper)
        self.on_change(source)

    def _convict(self, source: str, bound: int, cost: int) -> None:
        self._warn(false_bound_warning(source, bound, cost))
        self.discredit(source)


def false_bound_warning(source: str, bound: int, cost: int) -> str:
    return f"{source} is wrong: its lower bound {bound} is above a solution of cost {cost}; discarding its bounds"


def _importance(own: PartBounds) -> tuple[bool, int]:
    return own.is_infeasible, own.part.formula.num_literals
