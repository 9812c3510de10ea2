"""The least radius that p sites can serve: bisection over the distances, with a cover for each.

A cover holds only the points that have been hard to serve so far. One that needs over p sites refutes the radius for
all the points; a smaller one leaves some unserved, and the worst served of those are added (Chen and Chen, 2009).
"""

import numpy as np

from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows, flags, longs, offsets_of
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.race.resources import Resources
from portfolio.solver.background import completed
from portfolio.solver.journal import Journal
from portfolio.solver.solver import Solver

_SWAPS = 500, 2000, 8000  # before a cover goes to the exact engines


class Centres:
    def __init__(self, lengths: Array, most: int, resources: Resources, journal: Journal) -> None:
        """A row for each point, and a column for each site. Infinity means that there is no way."""
        self._lengths = lengths
        self._most = most
        self._resources = resources
        self._journal = journal
        self._solver: Solver | None = None
        self.radii = np.unique(lengths[np.isfinite(lengths) & (lengths >= lengths.min(axis=1).max())])
        self.lower = 0  # no smaller of the radii can be served
        self.upper = len(self.radii)  # the radius of the best sites
        self.sites: Flags | None = None
        self._is_hard = flags(len(lengths))

    def run(self) -> None:
        if self.lower < self.upper:
            self._start()
        while self.lower < self.upper and not self._resources.deadline.passed():
            middle = (self.lower + self.upper - 1) // 2
            while self.lower <= middle < self.upper:
                if not self._try(middle):
                    return

    def _start(self) -> None:
        """Each next site is the nearest to the point that is worst served (Gonzalez, 1985)."""
        sites = flags(self._lengths.shape[1])
        served = np.full(len(self._lengths), np.inf)
        for _ in range(min(self._most, len(served))):
            self._is_hard[point := np.argmax(served)] = True
            sites[site := np.argmin(self._lengths[point])] = True
            served = np.minimum(served, self._lengths[:, site])
        self._offer(sites, float(self.radii[0]))

    def _try(self, place: int) -> bool:
        """Whether it came to know more of this radius."""
        is_near = self._lengths[self._is_hard] <= self.radii[place]
        sets = Rows(offsets_of(is_near.sum(axis=1)), (np.nonzero(is_near)[1] + 1).astype(np.int32))
        found: list[Flags | None] = []
        cover = Formula(sets, longs(is_near.shape[1], 1))
        if not completed(lambda: found.append(self._swapped(cover)), self._resources, self._journal):
            return False
        if (sites := found[0]) is None:
            self._solver = solver = Solver.of(self._reduction.formula, self._journal, pace_of=self._solver)
            solver.is_good_enough = lambda ledger: ledger.upper <= self._most
            solver.ledger.offer(self._best, "swap")
            _, values, cost = solver.solve(self._resources, cutoff=self._most)
            if solver.ledger.lower > self._most:
                self.lower = place + 1
                return True
            if values is None or cost is None or cost > self._most:
                return False
            sites = self._reduction.lift(values)
        self._offer(sites, float(self.radii[place]))
        return True

    def _swapped(self, cover: Formula) -> Flags | None:
        """Few enough sites, if local search finds them."""
        self._reduction = reduce(cover)
        kernel = self._reduction.formula
        self._best = greedy_cover(kernel)
        if kernel.num_clauses and kernel.cost_of(self._best) > self._most:
            search = SwapSearch(kernel, self._best, STYLES[0], self._resources.options.seed)
            for swaps in _SWAPS:
                if search.best_cost > self._most:
                    search.advance(swaps)
            self._best = search.best.copy()
        return self._reduction.lift(self._best) if kernel.cost_of(self._best) <= self._most else None

    def _offer(self, sites: Flags, radius: float) -> None:
        """Of the points beyond the radius, the worst served of each site becomes a hard one."""
        lengths = self._lengths[:, sites]
        served = lengths.min(axis=1)
        if (place := int(np.searchsorted(self.radii, served.max()))) < self.upper:
            self.upper = place
            self.sites = sites
        beyond = np.flatnonzero(served > radius)
        beyond = beyond[np.argsort(-served[beyond], kind="stable")]
        self._is_hard[beyond[np.unique(lengths[beyond].argmin(axis=1), return_index=True)[1]]] = True
