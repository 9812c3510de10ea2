"""The least radius that p sites can serve: bisection over the distances, with a cover for each.

A cover holds only the points that have been hard to serve so far. One that needs over p sites refutes the radius for
all the points; a smaller one leaves some unserved, and the worst served of those are added (Chen and Chen, 2009). So
only the hard points' distances are ever held.
"""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Rows, flags, longs, offsets_of
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.call import Call
from portfolio.solver.solver import Pace, Solver
from portfolio.subproblems.model import Model

_SWAPS = 500, 2000, 8000  # before a cover goes to the exact engines


class Lengths(Protocol):
    """The distances between points and sites. Infinity means that there is no way."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of points and of sites."""

    def from_point(self, point: int) -> Floats: ...

    def to_site(self, site: int) -> Floats: ...


class Siting(NamedTuple):
    sites: Flags
    radius: float  # the distance from the furthest point to its nearest site


class Centres:
    def __init__(self, lengths: Lengths, most: int, call: Call) -> None:
        self._lengths = lengths
        self._most = most
        self._call = call
        self._pace = Pace()
        self._hard = np.zeros((0, lengths.shape[1]))  # a row of distances for each hard point
        self.lower = 0.0  # no smaller radius can be served
        self.best: Siting | None = None

    @property
    def upper(self) -> float:
        return self.best.radius if self.best else math.inf

    async def run(self) -> None:
        """Bisect until the bounds meet."""
        await self._call.compute(self._start)
        while (radius := await self._call.compute(self._middle_radius)) is not None:
            while self.lower <= radius < self.upper:
                if not await self._try(radius):
                    return

    def _start(self) -> None:
        """Choose first sites, each the nearest to the point that is worst served so far (Gonzalez, 1985)."""
        lengths = self._lengths
        sites = flags(lengths.shape[1])
        served = np.full(lengths.shape[0], np.inf)
        rows = []
        for _ in range(min(self._most, len(served))):
            point = int(np.argmax(served))
            rows.append(lengths.from_point(point))
            site = int(np.argmin(rows[-1]))
            if sites[site]:  # no further site helps that point
                break
            sites[site] = True
            served = np.minimum(served, lengths.to_site(site))
            self._keep(Siting(sites.copy(), float(served.max())))
        self._add_hard(rows)

    def _middle_radius(self) -> float | None:
        """Return the median of the hard points' distances between the bounds; the optimum for them is one of those."""
        radii = self._hard[(self.lower <= self._hard) & (self._hard < self.upper)]
        if not len(radii):
            self.lower = self.upper
            return None
        middle = (len(radii) - 1) // 2
        return float(np.partition(radii, middle)[middle])

    async def _try(self, radius: float) -> bool:
        """Cover the hard points within the radius, or refute it. Returns false if neither came about."""
        call = self._call
        reduction, values = await call.compute(partial(self._swapped_cover, radius))
        kernel = reduction.formula
        if kernel.cost_of(values) > self._most:
            solver = Solver(Model(kernel), call.log.warn, self._pace)
            solver.is_good_enough = lambda bounds: bounds.upper <= self._most
            solver.bounds.offer(values, "swap")
            _, found, cost = await solver.solve(call, cutoff=self._most)
            if solver.bounds.lower > self._most:
                self.lower = min(self.upper, float(self._hard.min(where=self._hard > radius, initial=np.inf)))
                return True
            if found is None or cost is None or cost > self._most:
                return False
            values = found
        await call.compute(partial(self._offer, reduction.lift(values), radius))
        return True

    def _swapped_cover(self, radius: float) -> tuple[Reduction, Flags]:
        """Return the reduced cover of the hard points, and the best solution of it that a short local search finds."""
        is_near = self._hard <= radius
        sets = Rows(offsets_of(is_near.sum(axis=1)), (np.nonzero(is_near)[1] + 1).astype(np.int32))
        reduction = reduce(Formula(sets, longs(is_near.shape[1], 1)))
        kernel = reduction.formula
        values = greedy_cover(kernel)
        if not kernel.num_clauses or kernel.cost_of(values) <= self._most:
            return reduction, values
        search = SwapSearch(kernel, values, STYLES[0], self._call.options.seed)
        for swaps in _SWAPS:
            if search.best_cost > self._most:
                search.advance(swaps)
        return reduction, search.best.copy()

    def _offer(self, sites: Flags, radius: float) -> None:
        """Keep the sites if they are the best so far, and make each one's worst point beyond the radius a hard one."""
        served, servers = nearest(self._lengths, sites)
        self._keep(Siting(sites, float(served.max())))
        beyond = np.flatnonzero(served > radius)
        beyond = beyond[np.argsort(-served[beyond], kind="stable")]
        worst = beyond[np.unique(servers[beyond], return_index=True)[1]]
        self._add_hard([self._lengths.from_point(point) for point in worst.tolist()])

    def _keep(self, siting: Siting) -> None:
        if siting.radius < self.upper:
            self.best = siting

    def _add_hard(self, rows: list[Floats]) -> None:
        self._hard = np.vstack([self._hard, *rows])
        self.lower = max([self.lower, *(float(row.min()) for row in rows)])


def nearest(lengths: Lengths, sites: Flags) -> tuple[Floats, Array]:
    """Return, for each point, the distance to the nearest of these sites, and that site."""
    served = np.full(lengths.shape[0], np.inf)
    servers = longs(len(served))
    for site in np.flatnonzero(sites).tolist():
        own = lengths.to_site(site)
        servers[own < served] = site
        served = np.minimum(served, own)
    return served, servers
