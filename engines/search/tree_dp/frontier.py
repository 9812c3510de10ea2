"""The frontier of a dynamic programme. It grows by joins, and keeps only what can be part of a cheaper solution."""

import copy
from collections.abc import Mapping

import numpy as np

from portfolio.engines.search.tree_dp.pairs import SHIFT, SLACK, new_join
from portfolio.engines.search.tree_dp.prices import Pricing
from portfolio.engines.search.tree_dp.states import COST, MASK, ORIGIN
from portfolio.engines.search.tree_dp.tables import END, START, UNMADE, Cover, Scratch, Tables, make_tables
from portfolio.engines.search.tree_dp.tree import ROOM, JoinTree
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Ints, Longs, LongTable, flags, longs
from portfolio.preprocess.native.bits import WORD_BITS
from portfolio.preprocess.native.linker import compiled

_PRICE_BITS = 30  # of the dearest element, in fixed point
# Together under two gigabytes, of which only what is used is resident.
_MOST_SLOTS = 1 << 23
_MOST_STATES = 1 << 25
_SLOTS_PER_EFFORT = 4
_LEAST_PATIENCE = 10_000


class Frontier:
    """All that it does is in integers, so that copies of it stay the same on any machine."""

    def __init__(self, cover: Formula, tree: JoinTree) -> None:
        self.cover = cover
        self.nodes = tree.nodes
        count = cover.num_variables
        order, sizes = tree.post_order()
        self.joins = order[(order >= count) & (self.nodes.widths[order] <= WORD_BITS)]
        ranks = np.argsort(order).astype(np.int32)
        # An element has two states, or only the second if it is all of a set, which is then on no boundary.
        spans = longs((len(order), 4), UNMADE)
        states = longs((2 * count, 3))
        widths = self.nodes.widths[:count].astype(np.int64)
        spans[:count, END] = np.arange(2, 2 * count + 2, 2)
        spans[:count, START] = spans[:count, END] - 2 + ((widths < cover.degrees()) & (widths < ROOM))
        states[1::2, MASK] = np.where(widths == ROOM, 1, ~(-1 << widths))
        states[1::2, COST] = cover.costs
        states[:, ORIGIN] = ~np.arange(2 * count)
        self.tables = Tables(
            ranks, ranks - sizes + 1, spans, states, longs(2 * count), longs(cover.num_clauses), longs(1, 2 * count)
        )
        self._shift = max(0, _PRICE_BITS - int(cover.costs.max()).bit_length())
        self.reprice()
        self._patience = _MOST_STATES  # how many new states call for new prices
        self._scratch = Scratch(longs(cover.num_clauses), longs(cover.num_clauses), longs(WORD_BITS), new_join(4))

    def copy(self) -> "Frontier":
        """It writes its states after ours, and so must be dropped before we go on."""
        twin = copy.copy(self)
        tables = self.tables
        twin.tables = tables._replace(spans=tables.spans.copy(), prices=tables.prices.copy(), used=tables.used.copy())
        return twin

    @property
    def bound(self) -> int:
        """Of the solutions that are cheaper than every `upper` so far."""
        return self.cover.constant - (-self._total >> self._shift)

    @property
    def exact_bound(self) -> float:
        """Not rounded up, and without the constant."""
        return self._total / (1 << self._shift)

    @property
    def num_states(self) -> int:
        return int(self.tables.used[0])

    def make_room(self, effort: int) -> None:
        """For joins of this effort."""
        slots = min(_MOST_SLOTS, 1 << (_SLOTS_PER_EFFORT * effort).bit_length())
        if slots > len(self._scratch.join.slots):
            self._scratch = self._scratch._replace(join=new_join(slots))
        self._scratch.join.terms[SHIFT] = self._shift

    def tops(self) -> Ints:
        is_top = self.tables.spans[:, START] != UNMADE
        count = self.cover.num_variables
        is_top[self.nodes.children[count:][is_top[count:]]] = False
        return np.flatnonzero(is_top).astype(np.int32)

    def ready(self) -> Ints:
        """The joins that can be made next."""
        is_made = self.tables.spans[:, START] != UNMADE
        return self.joins[~is_made[self.joins] & is_made[self.nodes.children[self.joins]].all(axis=1)]

    def join(self, most_effort: int, upper: int) -> int:
        """Make the joins that are small enough, until it is time for new prices. Returns how many."""
        self._reserve(len(self._scratch.join.slots) + 16 * len(self.joins))
        terms = self._scratch.join.terms
        cover = Cover(self.cover.sets, self.cover.occurrences, self.cover.costs)
        terms[SLACK] = slack = max(-1, self._in_fixed_point(upper - 1) - self._total)
        most_used = self.num_states + self._patience
        made = make_tables(cover, self.nodes, self.tables, self._scratch, self.joins, most_effort, most_used)
        self._total += slack - int(terms[SLACK])
        return made

    def prices(self) -> Longs:
        """Return the prices of the sets between the tables."""
        return self._pricing().prices

    def better_prices(self, temperatures: Floats, upper: int) -> Longs:
        """They must be given to `reprice` before anything else is done."""
        return self._pricing().balance(temperatures, self._in_fixed_point(upper - 1) + 1)

    def reprice(self, prices: Longs | None = None) -> None:
        pricing = self._pricing()
        self._total = pricing.set_prices(pricing.prices if prices is None else prices)
        self._patience = int(np.diff(self.tables.spans[self.tops(), :2]).sum()) // 2 + _LEAST_PATIENCE

    def truncate(self, most: int) -> None:
        """Keep only so many states of each table, those of least reduced cost. The bound then proves nothing."""
        for node, (start, end) in zip(tops := self.tops(), self.tables.spans[tops, :2].tolist(), strict=True):
            if end - start > most:
                best = start + np.argpartition(self.tables.reduced[start:end], most)[:most]
                self.set_table(node, self.tables.states[best], self.tables.reduced[best])

    def set_table(self, node: int, states: LongTable, reduced: Longs | int = 0) -> None:
        self._reserve(len(states), is_needed=True)
        start = int(self.tables.used[0])
        end = int(self.tables.used[0]) + len(states)
        self.tables.states[start:end] = states
        self.tables.reduced[start:end] = reduced
        self.tables.spans[node, :2] = (start, end)
        self.tables.used[0] = end

    def solution(self) -> Flags | None:
        """Follow the root's cheapest state down to the elements, a level at a time."""
        start, end = self.tables.spans[-1, :2]
        if start in (end, UNMADE):
            return None
        chosen = flags(2 * self.cover.num_variables)
        places = np.array([start + self.tables.states[start:end, COST].argmin()])
        while len(places):
            origins = self.tables.states[places, ORIGIN]
            chosen[~origins[origins < 0]] = True
            places = np.concatenate([origins[origins >= 0] >> 32, origins[origins >= 0] & 0xFFFFFFFF])
        return chosen[1::2].copy()

    def arrays(self) -> dict[str, Array]:
        """Return what `restore` needs: the states of the tables yet to be joined, and those that they came from."""
        tables = self.tables
        is_needed = flags(self.num_states)
        for start, end in tables.spans[self.tops(), :2].tolist():
            is_needed[start:end] = True
        _mark_origins(tables.states, is_needed)
        return {
            "ranks": np.stack([tables.ranks, tables.first_ranks]),  # ties in dominance were broken by these
            "spans": tables.spans,
            "prices": tables.prices,
            "used": tables.used,
            "places": np.packbits(is_needed),
            "states": tables.states[: self.num_states][is_needed],
        }

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take the tables of a frontier on the same tree. Each state returns to its place, so origins still hold."""
        used = int(arrays["used"][0])
        self._reserve(used - self.num_states, is_needed=True)
        tables = self.tables
        tables.states[np.flatnonzero(np.unpackbits(arrays["places"]))] = arrays["states"]
        tables.ranks[:], tables.first_ranks[:] = arrays["ranks"]
        tables.spans[:] = arrays["spans"]
        tables.prices[:] = arrays["prices"]
        tables.used[0] = used
        self.reprice()

    def _pricing(self) -> Pricing:
        return Pricing(self.cover, self.nodes, self.tables, self.tops(), self._shift)

    def _in_fixed_point(self, cost: int) -> int:
        return min(cost, self.cover.worst_cost) - self.cover.constant << self._shift

    def _reserve(self, count: int, is_needed: bool = False) -> None:
        old = self.tables
        used = self.num_states
        most = max(_MOST_STATES, used + count) if is_needed else _MOST_STATES
        if len(old.states) < min(most, used + count):
            size = min(most, 4 * (used + count))
            self.tables = old._replace(states=longs((size, 3)), reduced=longs(size))
            self.tables.states[:used] = old.states[:used]
            self.tables.reduced[:used] = old.reduced[:used]


@compiled()
def _mark_origins(states: LongTable, is_needed: Flags) -> int:
    """Mark all that the marked states were joined from. A state always lies after the two that it came from."""
    for place in range(len(is_needed) - 1, -1, -1):
        if is_needed[place] and states[place, ORIGIN] >= 0:
            is_needed[states[place, ORIGIN] >> 32] = True
            is_needed[states[place, ORIGIN] & 0xFFFFFFFF] = True
    return 0
