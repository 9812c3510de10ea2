"""What is known of one part of a kernel: a checked solution, and each engine's bound, fixings and open subproblems.

All of that is kept by source, so that an engine that is caught in an error can be forgotten.
"""

import numpy as np

from portfolio.engines.subproblems import SplitTree
from portfolio.preprocess.native.arrays import Flags
from portfolio.subproblems.kernel import Part

_WORTHWHILE_FIXING = 0.8  # a fixing is taken if it leaves at most this fraction of the free variables


class PartBounds:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.share = 1.0  # of the time, beside the other parts'
        self.solution: Flags | None = None
        self.upper = part.formula.worst_cost + 1
        self.finder: str | None = None
        self.bounds: dict[str, int] = {}  # by source; among equals, the first to get there comes first
        self.lower = part.formula.constant
        self.first_lower = max(part.bounds.values(), default=self.lower)  # from before the race
        self.kept: Flags | None = None  # some optimal solution makes only these variables true
        self.fixed_by: set[str] = set()
        self.withdrawals = 0  # how often fixings were taken back, since their source was discredited
        self.trees: dict[str, SplitTree] = {}  # by engine
        self.snapshots: dict[str, bytes] = {}  # by engine, its latest

    @property
    def is_closed(self) -> bool:
        return self.lower >= self.upper

    @property
    def is_infeasible(self) -> bool:
        return self.is_closed and self.solution is None

    @property
    def prover(self) -> str | None:
        return max(self.bounds, key=self.bounds.__getitem__, default=None)

    def tree_of(self, engine: str) -> SplitTree:
        """Return the engine's tree of subproblems. One that could no longer raise the bound makes way for a new one."""
        tree = self.trees.get(engine)
        if tree is None or (tree.bound is not None and tree.bound <= self.lower):
            tree = self.trees[engine] = SplitTree(self.part.formula.num_variables)
        return tree

    def count_free(self, kept: Flags | None) -> int:
        """Return how many variables a fixing leaves. Fixings only grow, so this also tells them apart."""
        return self.part.formula.num_variables if kept is None else int(np.count_nonzero(kept))

    def take_solution(self, values: Flags, source: str) -> bool:
        """Keep the solution if it is better, and return whether it was."""
        values = self._merged_with(values)
        cost = self.part.formula.cost_of(values)
        if cost >= self.upper:
            return False
        self.solution = values
        self.upper = cost
        self.finder = source
        self.trees = {name: tree for name, tree in self.trees.items() if not tree.is_better_begun_again()}
        return True

    def _merged_with(self, values: Flags) -> Flags:
        """Return, for a bundle, the cheaper of this and the best solution in each component, so that gains add up."""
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

    def set_bound(self, source: str, bound: int | None) -> None:
        self.bounds.pop(source, None)
        if bound is not None:
            self.bounds[source] = bound
        self.lower = max([self.part.formula.constant, *self.bounds.values()])

    def fix(self, kept: Flags, below: int, source: str) -> None:
        """Take the claim that every solution cheaper than `below` makes only these variables true."""
        if self.solution is None or self.upper > below:
            return
        if self.kept is not None:
            kept = kept & self.kept
        if self.count_free(kept | self.solution) <= _WORTHWHILE_FIXING * self.count_free(self.kept):
            self.kept = kept | self.solution
            self.fixed_by.add(source)

    def forget(self, source: str) -> None:
        self.set_bound(source, None)
        self.trees.pop(source, None)
        self.snapshots.pop(source, None)
        if source in self.fixed_by:  # every bound and split since may rest on its word
            self.withdrawals += 1
            self.trees.clear()
            self.kept = None
            self.fixed_by = set()
            for other in self.bounds.keys() - self.part.bounds.keys():
                self.set_bound(other, None)
