"""The least radius that p sites can serve: bisection over the distances, with a cover for each.

A cover holds only the points that have been hard to serve so far. One that needs over p sites refutes the radius for
all the points; a smaller one leaves some unserved, and the worst served of those are added (Chen and Chen, 2009). So
only the hard points' distances are ever held.
"""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from portfolio.engines.search.local.swap_search import PAIR_STYLE, SwapSearch
from portfolio.preprocess.analysis.greedy import extended, greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Rows, flags, longs, offsets_of
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.call import Call
from portfolio.solver.solver import Pace, Solver
from portfolio.subproblems.model import Model

_QUICK_SECONDS = 0.03  # for the exact engines, in a quick try
_MOST_FAILURES = 6  # of quick tries; each halves the radii that are left to try
_CHEAP_SECONDS = 0.5
_SWAPS_PER_LOOK = 200
_SWAPS = 8_000  # in a quick try
_SWAPS_BEFORE_RACE = 20_000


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
        self._last: Flags | None = None  # the last sites that served the hard points
        self.lower = 0.0  # no smaller radius can be served
        self.best: Siting | None = None

    @property
    def upper(self) -> float:
        return self.best.radius if self.best else math.inf

    async def run(self) -> None:
        """Find a good radius by quick tries, and then prove it the least."""
        await self._call.compute(self._start)
        await self._bisect_quickly()
        await self._refute()

    async def _bisect_quickly(self) -> None:
        floor = 0.0  # quick tries have failed below this radius
        failures = 0
        while failures < _MOST_FAILURES and len(radii := await self._call.compute(partial(self._open_radii, floor))):
            radius = float(radii[(len(radii) - 1) // 2])
            if not await self._decide(radius, may_race=False):
                floor = math.nextafter(radius, math.inf)
                failures += 1

    async def _refute(self) -> None:
        """Bisect for the sake of the bound while that is cheap. Then go to the radius just below the best."""
        is_cheap = True
        while len(radii := await self._call.compute(partial(self._open_radii, 0.0))):
            began = self._call.log.seconds
            if not await self._decide(float(radii[(len(radii) - 1) // 2 if is_cheap else -1]), may_race=True):
                return
            is_cheap &= self._call.log.seconds - began < _CHEAP_SECONDS
        self.lower = self.upper

    async def _decide(self, radius: float, may_race: bool) -> bool:
        """Return true if the radius was served or refuted."""
        while self.lower <= radius < self.upper:
            if not await self._try(radius, may_race):
                return False
        return True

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

    def _open_radii(self, floor: float) -> Floats:
        """Return the hard points' distances between the bounds, in order. The optimum for them is one of those."""
        return np.unique(self._hard[(max(floor, self.lower) <= self._hard) & (self._hard < self.upper)])

    async def _try(self, radius: float, may_race: bool) -> bool:
        """Cover the hard points within the radius, or refute it. Returns false if neither came about."""
        call = self._call
        reduction, values = await call.compute(
            partial(self._swapped_cover, radius, _SWAPS_BEFORE_RACE if may_race else _SWAPS)
        )
        kernel = reduction.formula
        if kernel.cost_of(values) > self._most:
            solver = Solver(Model(kernel), call.log.warn, self._pace)
            solver.is_good_enough = lambda bounds: bounds.upper <= self._most
            solver.bounds.offer(values, "swap")
            _, found, cost = await solver.solve(
                call if may_race else call.within(1, _QUICK_SECONDS), self._most, may_race
            )
            if solver.bounds.lower > self._most:
                self.lower = min(self.upper, float(self._hard.min(where=self._hard > radius, initial=np.inf)))
                return True
            if found is None or cost is None or cost > self._most:
                return False
            values = found
        await call.compute(partial(self._offer, reduction.lift(values), radius))
        return True

    def _swapped_cover(self, radius: float, most_swaps: int) -> tuple[Reduction, Flags]:
        """Return the reduced cover of the hard points, and the best solution of it that a short local search finds."""
        is_near = self._hard <= radius
        sets = Rows(offsets_of(is_near.sum(axis=1)), (np.nonzero(is_near)[1] + 1).astype(np.int32))
        reduction = reduce(Formula(sets, longs(is_near.shape[1], 1)))
        kernel = reduction.formula
        values = greedy_cover(kernel)
        if not kernel.num_clauses or kernel.cost_of(values) <= self._most:
            return reduction, values
        if self._last is not None:
            values = extended(kernel, reduction.project(self._last))
        search = SwapSearch(kernel, values, PAIR_STYLE, self._call.options.seed + len(self._hard))
        for _ in range(0, most_swaps, _SWAPS_PER_LOOK):
            if search.best_cost > self._most:
                search.advance(_SWAPS_PER_LOOK)
        return reduction, search.best.copy()

    def _offer(self, sites: Flags, radius: float) -> None:
        """Keep the sites if they are the best so far, and make each one's worst point beyond the radius a hard one."""
        self._last = sites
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
