"""Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio, 2011), above the dense search.

If a symmetry of the cover maps one element to another, a solution with the second has a twin with the first. So take
one element of an orbit, or none of it. Once no symmetry is left, what remains goes to the dense search.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from portfolio.engines.bitset import byte_search
from portfolio.engines.bitset.dense_search import DenseSearch
from portfolio.engines.protocol import WHOLE, Subtree
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED
from portfolio.preprocess.analysis.components import component_labels
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows, flags

_LEAST_ORBIT = 4  # a smaller one saves less than looking for it costs
_PROBE_NODES = 200  # about as long as finding the symmetries takes
_REFINEMENT_ROUNDS = 4


def new_search(cover: Formula, budget: int, subtree: Subtree) -> byte_search.ByteSearch | DenseSearch:
    search = byte_search.ByteSearch if byte_search.suits(cover, budget) else DenseSearch
    return search(cover, budget, subtree)


class OrbitalSearch:
    def __init__(self, formula: Formula) -> None:
        """The costs must be positive."""
        self._formula = formula

    def restart(self, budget: int, subtree: Subtree) -> None:
        self._steps = self._explore(budget, subtree)
        self._done = 0.0
        self._layout = 0

    def advance(self) -> int:
        return next(self._steps, REFUTED)

    def layout(self) -> int:
        return self._layout

    def progress(self) -> float:
        return self._done

    def solution(self) -> Flags:
        return self._solution

    def _explore(self, budget: int, subtree: Subtree) -> Iterator[int]:
        whole = self._formula
        pending = [(flags(whole.num_variables), flags(whole.num_variables, True), 1.0)]
        while pending:
            chosen, is_allowed, share = pending.pop()
            self._done = before = 1 - share - sum(later for *_, later in pending)
            left = budget - whole.cost_of(chosen)
            elements = np.flatnonzero(is_allowed & ~chosen & (whole.costs <= left))
            rest = whole.renumbered(elements, whole.clauses.keep_rows(~whole.satisfied(chosen)))
            if left < 0 or rest.has_empty_clause:
                continue
            self._solution = chosen.copy()
            if not rest.num_clauses:
                yield FOUND
            elif new_search(rest, left, WHOLE).advance(_PROBE_NODES) == REFUTED:
                yield PAUSED
            elif len(orbit := elements[_largest_orbit(rest)]) >= _LEAST_ORBIT:
                with_one = chosen.copy()
                without_any = is_allowed.copy()
                with_one[orbit[0]] = True
                without_any[orbit] = False
                pending += ((chosen, without_any, share / 2), (with_one, is_allowed, share / 2))
                yield PAUSED
            else:
                search = new_search(rest, left, subtree)
                while (outcome := search.advance()) != REFUTED:
                    if outcome == FOUND:
                        self._solution[elements[search.solution()]] = True
                    self._done = before + share * search.progress()
                    yield outcome
                self._layout = hash((self._layout, search.layout(), left, *elements.tolist()))


def _largest_orbit(cover: Formula) -> Array:
    count = cover.num_variables
    colours = np.unique(cover.costs, return_inverse=True)[1]
    if _largest_class(cover, colours) < _LEAST_ORBIT:
        return np.zeros(0, np.int64)
    edges = np.stack([cover.sets.items, cover.sets.owners() + count], axis=1)
    graph = _igraph().Graph(count + cover.num_clauses, edges.tolist())
    symmetries = graph.automorphism_group(color=[*(colours + 1).tolist(), *[0] * cover.num_clauses])
    orbits = component_labels(Rows.from_lists(pair for image in symmetries for pair in enumerate(image[:count])), count)
    return np.flatnonzero(orbits == orbits.max())


def _igraph() -> Any:
    """Unless it is kept from doing so, igraph imports matplotlib, which is slow and writes to the home folder."""
    hidden = {} if "matplotlib" in sys.modules else {"matplotlib": None}
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        import igraph
    finally:
        for name in hidden:
            del sys.modules[name]
    return igraph


def _largest_class(cover: Formula, colours: Array) -> int:
    """No orbit is larger than a class of colour refinement, which shows most covers to be rigid at once."""
    for _ in range(_REFINEMENT_ROUNDS):
        set_colours = cover.sets.count_per_row(_scrambled(colours)[cover.sets.items])
        neighbours = cover.occurrences.count_per_row(_scrambled(set_colours)[cover.occurrences.items])
        colours = _scrambled(colours) + neighbours
    return int(np.unique(colours, return_counts=True)[1].max())


def _scrambled(colours: Array) -> Array:
    mixed = (colours + 1) * 0x5851F42D4C957F2D
    return (mixed ^ mixed >> 29) & 0xFFFFFFFF
