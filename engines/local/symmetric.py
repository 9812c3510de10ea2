"""The `symmetric` engine: local search among the covers that a subgroup of the instance's symmetries keeps.

Each orbit of the subgroup becomes one element, so the search is on a far smaller cover. The best covers of symmetric
instances are often of this kind, but nothing says for which subgroup. So it draws one after another, and now and then
goes on from one of the best under a part of its symmetries. It proves nothing.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.swap_search import STYLES, SwapSearch
from portfolio.engines.search.symmetry import orbit_labels, symmetries_of
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Rows, flags, longs

_LEAST_STOCK = 12  # symmetries that are multiplied with each other to draw new ones
_MIXING_STEPS = 10  # for each of those, before the first draw
_LEAST_ORBITS = 8
_STEPS_PER_ORBIT = 10
_MOST_FIRST_STEPS = 3000
_ELITE = 10
_ELITE_TURN = 30  # one search in so many goes on from the elite,
_ELITE_EFFORT = 10  # with so many times the steps


class Find(NamedTuple):
    cost: int
    values: Flags
    subgroup: Sequence[Ints]


class Draws:
    """Random members of a group, by product replacement (Celler, Leedham-Green, Murray, Niemeyer and O'Brien, 1995)."""

    def __init__(self, generators: Sequence[Ints], generator: np.random.Generator) -> None:
        self._stock = list(generators) * -(-_LEAST_STOCK // len(generators))
        self._generator = generator
        self._product = self._stock[0]
        for _ in range(_MIXING_STEPS * len(self._stock)):
            self._mix()

    def _mix(self) -> None:
        changed, other = self._generator.choice(len(self._stock), 2, replace=False)
        self._stock[changed] = self._stock[changed][self._stock[other]]
        self._product = self._product[self._stock[changed]]

    def subgroup(self) -> list[Ints]:
        """Return one or two symmetries. Two must be of small order, or they would generate most of the group."""
        is_pair = self._generator.random() < 0.5
        return [self._power_of_next(is_pair) for _ in range(1 + is_pair)]

    def _power_of_next(self, is_small: bool) -> Ints:
        self._mix()
        order = _order(self._product)
        factors = _prime_factors(order)
        kept = self._generator.permutation(factors)[: 1 if is_small else self._generator.integers(1, 5)]
        return _power(self._product, order // math.prod(map(int, kept)))

    def part_of(self, subgroup: Sequence[Ints]) -> list[Ints]:
        """Return the subgroup, or a smaller one inside it."""
        first, *others = (subgroup[place] for place in self._generator.permutation(len(subgroup)))
        return [_power(first, int(self._generator.choice([1, *_prime_factors(_order(first))]))), *others]


def _order(symmetry: Ints) -> int:
    return math.lcm(*np.unique(np.bincount(orbit_labels([symmetry], len(symmetry)))).tolist())


def _prime_factors(order: int) -> list[int]:
    """They are no greater than the length of a cycle."""
    factors = []
    for divisor in count(2):
        if order == 1:
            break
        while order % divisor == 0:
            factors.append(divisor)
            order //= divisor
    return factors


def _power(symmetry: Ints, exponent: int) -> Ints:
    power = np.arange(len(symmetry), dtype=np.int32)
    for digit in f"{exponent:b}":
        power = power[power]
        power = power[symmetry] if digit == "1" else power
    return power


def quotient(cover: Formula, orbits: Ints) -> Formula:
    """Return the cover with an element for each orbit. Of the sets whose hashes then agree, it keeps one."""
    costs = longs(int(orbits.max()) + 1)
    np.add.at(costs, orbits, cover.costs)
    factors = np.random.default_rng(0).integers(1 << 62, size=len(costs))
    hashes = np.add.reduceat(factors[orbits][cover.sets.items], cover.sets.offsets[:-1])
    offsets, elements = cover.sets.take(np.unique(hashes, return_index=True)[1])
    return Formula.from_sets(Rows(offsets, orbits[elements]), costs, cover.constant)


def _search(cover: Formula, subgroup: Sequence[Ints], start: Flags | None, seed: int) -> Find | None:
    """Return the best cover that a short search finds among those that the subgroup keeps, as it does any start."""
    orbits = orbit_labels(subgroup, cover.num_variables)
    if (num_orbits := int(orbits.max()) + 1) < min(_LEAST_ORBITS, cover.num_variables // 2):
        return None
    small = quotient(cover, orbits)
    first = greedy_cover(small) if start is None else flags(num_orbits)
    steps = min(_MOST_FIRST_STEPS, _STEPS_PER_ORBIT * num_orbits)
    if start is not None:
        first[orbits[start]] = True
        steps *= _ELITE_EFFORT
    search = SwapSearch(small, first, STYLES[[1, 3][seed % 2]], seed)
    search.advance(steps)
    return Find(search.best_cost, search.best[orbits], subgroup)


def _run(task: Task, channel: Channel) -> None:
    cover = task.formula
    if not (symmetries := symmetries_of(cover)):
        return
    generator = np.random.default_rng(task.seed)
    draws = Draws(symmetries, generator)
    elite: dict[int, Find] = {}  # by cost
    for turn in count(1):
        if (best := channel.best()).is_closed:
            return
        seed = int(generator.integers(1 << 30))
        if elite and turn % _ELITE_TURN == 0:
            parent = elite[sorted(elite)[int(len(elite) * generator.random() ** 2)]]
            find = _search(cover, draws.part_of(parent.subgroup), parent.values, seed)
        else:
            find = _search(cover, draws.subgroup(), None, seed)
        if find:
            elite = dict(sorted((elite | {find.cost: find}).items())[:_ELITE])
            if find.cost < best.upper and cover.is_solution(find.values):
                channel.report_solution(find.values)


def _handles(features: Features) -> bool:
    return features.looks_symmetric and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("symmetric", "local search among symmetric solutions, for covers", _run, _handles, is_specialist=True)
