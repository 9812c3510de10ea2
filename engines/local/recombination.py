"""Recombine covers by optimal crossover: keep all that they agree on, and solve the rest.

Reductions leave little of it, since most differences lie in small groups that do not touch each other.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.lns import RegionSolver, solve_region
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.engines.search.oll.regions import Regions
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.deadline import Allowance
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags

_EXTRA_FRACTION = 0.3  # of the elements are added to a start, at random, so that searches part ways
_EXACT_SECONDS = 0.2


def by_cores(formula: Formula, _: Flags, channel: Channel, seed: int = 0, seconds: float = _EXACT_SECONDS) -> None:
    Regions(seed, Allowance(seconds)).solve(formula, channel)


def merged(formula: Formula, parents: Sequence[Flags], solve: RegionSolver = by_cores) -> Flags:
    """No dearer than any of them."""
    child = min(parents, key=formula.cost_of).copy()
    table = np.array(parents)
    solve_region(formula, child, np.flatnonzero(table.any(axis=0) & ~table.all(axis=0)), solve)
    return child


def shaken_start(solution: Flags, generator: np.random.Generator) -> Flags:
    return solution | (generator.random(len(solution)) < _EXTRA_FRACTION)


def by_recombination(cover: Formula, start: Flags, channel: Channel, seed: int, parents: int, effort: float) -> None:
    """Search afresh so many times, with so many steps an element, and then among the differences in the same way."""
    generator = np.random.default_rng(seed)
    greedy = greedy_cover(cover)
    family = [start] if cover.satisfied(start).all() else []
    for _ in range(parents):
        first = shaken_start(greedy, generator)
        search = SwapSearch(cover, first, STYLES[generator.integers(len(STYLES))], int(generator.integers(1 << 30)))
        search.advance(int(effort * len(greedy)))
        family.append(search.best)
    deeper = partial(by_recombination, seed=seed + 1, parents=parents // 2, effort=2 * effort)
    channel.report_solution(merged(cover, family, deeper if parents > 1 else by_cores))
