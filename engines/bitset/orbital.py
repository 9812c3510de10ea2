"""Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio, 2011), above the dense search.

If a symmetry of the cover maps one element to another, a solution with the second has a twin with the first. So take
one element of an orbit, or none of it. Once no symmetry is left, what remains goes to the dense search.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset import byte_search
from portfolio.engines.bitset.dense_search import DenseSearch
from portfolio.engines.search.paths import Level, chain_level
from portfolio.engines.search.symmetry import orbits_of
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Signs, longs

_LEAST_ORBIT = 4  # a smaller one saves less than looking for it costs
_PROBE_NODES = 200  # about as long as finding the symmetries takes
_REMEMBERED_NODES = 200
_CHILD_SHARE = 0.5  # of a node's tree, below an element of its orbit


def new_search(cover: Formula, budget: int) -> byte_search.ByteSearch | DenseSearch:
    search = byte_search.ByteSearch if byte_search.suits(cover, budget) else DenseSearch
    return search(cover, budget)


class OrbitNode(NamedTuple):
    signs: Signs
    tried: int = 0  # orbits, which are now false
    orbit: Array = longs(0)  # the next one, while a child has its first element


class OrbitalSearch:
    def __init__(self, formula: Formula) -> None:
        """The costs must be positive."""
        self._formula = formula
        self._orbits: dict[bytes, Array] = {}  # by the chosen elements, a label for each free one; the latest last

    def restart(self, budget: int, signs: Signs | None = None) -> None:
        self._node = OrbitNode(np.zeros(self._formula.num_variables, np.int8) if signs is None else signs)
        self._above: list[OrbitNode] = []
        self._dense: byte_search.ByteSearch | DenseSearch | None = None  # below a node without symmetry
        self._elements = longs(0)  # of the dense search's cover
        self._dense_top = 0  # the first depth of it that is still ours
        self._steps = self._explore(budget)

    def advance(self) -> int:
        return next(self._steps, REFUTED)

    def solution(self) -> Flags:
        chosen = self._node.signs > 0
        if self._dense:
            chosen[self._elements[self._dense.solution()]] = True
        return chosen

    def path(self) -> list[Level]:
        above = [chain_level(node.tried, _CHILD_SHARE, has_rest=True) for node in self._above]
        below = self._dense.path()[self._dense_top :] if self._dense else []
        return [*above, chain_level(self._node.tried, _CHILD_SHARE, has_rest=False), *below]

    def abandon(self, place: int) -> Branching:
        if self._above:
            signs, _, orbit = self._above.pop(place)
            return Branching(int(orbit[0]) + 1, signs, orbit)
        assert self._dense
        self._dense_top += place
        picks, candidates = self._dense.abandon(self._dense_top - 1)
        self._node = OrbitNode(self._node.signs)
        signs = np.where(self._node.signs > 0, 1, -1).astype(np.int8)
        signs[self._elements[picks]] = 1
        signs[self._elements[[picks[-1], *candidates]]] = 0
        return Branching(int(self._elements[picks[-1]]) + 1, signs)

    def _explore(self, budget: int) -> Iterator[int]:
        while True:
            orbit = yield from self._search_node(budget)
            if len(orbit):
                self._above.append(self._node._replace(orbit=orbit))
                signs = self._node.signs.copy()
                signs[orbit[0]] = 1
                self._node = OrbitNode(signs)
            elif self._above:
                parent = self._above.pop()
                signs = parent.signs.copy()
                signs[parent.orbit] = -1
                self._node = OrbitNode(signs, parent.tried + 1)
            else:
                return
            yield PAUSED

    def _search_node(self, budget: int) -> Generator[int, None, Array]:
        """Return the orbit that the node should branch on; or refute the node, and return an empty one."""
        whole = self._formula
        chosen = self._node.signs > 0
        left = budget - whole.cost_of(chosen)
        elements = np.flatnonzero((self._node.signs == 0) & (whole.costs <= left))
        rest = whole.renumbered(elements, whole.clauses.keep_rows(~whole.satisfied(chosen)))
        if left < 0 or rest.has_empty_clause:
            return longs(0)
        if not rest.num_clauses:
            yield FOUND
            return longs(0)
        dense = new_search(rest, left)
        if (outcome := dense.advance(_PROBE_NODES)) == PAUSED:
            orbit = self._orbit_to_branch_on(chosen, elements, rest)
            if len(orbit) >= _LEAST_ORBIT:
                return orbit
        self._dense = dense
        self._elements = elements
        self._dense_top = 0
        while outcome != REFUTED:
            yield outcome
            outcome = dense.advance()
        self._dense = None
        return longs(0)

    def _orbit_to_branch_on(self, chosen: Flags, elements: Array, rest: Formula) -> Array:
        """Return a largest orbit of the rest. Symmetries outlast the loss of whole orbits, so known ones go first."""
        key = np.packbits(chosen).tobytes()
        labels = self._orbits.pop(key, longs(len(chosen), -1))
        if len(_largest_whole_orbit(labels, elements)) < _LEAST_ORBIT:
            labels = longs(len(chosen), -1)
            labels[elements] = orbits_of(rest, _LEAST_ORBIT)
        self._orbits[key] = labels
        if len(self._orbits) > _REMEMBERED_NODES:
            del self._orbits[next(iter(self._orbits))]
        return _largest_whole_orbit(labels, elements)


def _largest_whole_orbit(labels: Array, elements: Array) -> Array:
    """Return the largest orbit among the elements, provided that they are made up of whole orbits."""
    own = labels[elements]
    if (own < 0).any():
        return longs(0)
    sizes = np.bincount(own)
    is_whole = (sizes[own] == np.bincount(labels[labels >= 0])[own]).all()
    return elements[own == len(sizes) - 1 - sizes[::-1].argmax()] if is_whole else longs(0)
