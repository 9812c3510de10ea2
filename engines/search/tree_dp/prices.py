"""Prices on the sets that several tables share, under which the tables' cheapest states nearly fit together.

With any prices of 0 or more, a solution costs at least their sum, plus for each table the least that a state costs
after the prices of the sets that it hits. What a state costs beyond that least is its *reduced cost*. It is Lagrangian
decomposition, and far stronger than the linear bound, since all inside a table is exact.

Floats only propose prices. A table weighs its states by exp(-reduced cost / temperature). One set at a time gets the
price at which its tables hit it once on average, as in Sinkhorn's scaling, and the temperature falls.
"""

import math
from typing import NamedTuple

import numpy as np

from portfolio.engines.search.tree_dp.states import MASK, new_lookup, tabulate
from portfolio.engines.search.tree_dp.tables import END, MINIMUM, START, Tables, price_table
from portfolio.engines.search.tree_dp.tree import ROOM, Nodes
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Floats, Ints, Longs, LongTable, Rows, exact_sum, longs
from portfolio.preprocess.native.bits import WORD_BITS
from portfolio.preprocess.native.linker import compiled

_FAINT = 1e-5  # of a table's weight: the states that are left out count as this much, for a set and against it
_MOST_GROWTH = 50.0
_LEAST_CHANGE = 0.001
_REACH = 10  # in temperatures: states of greater reduced cost are left out of a round
_SWEEPS = 8  # a round
_MOST_PRICE = 8  # times the cheapest element of the set


class Likely(NamedTuple):
    """The states of small reduced cost, table after table."""

    offsets: Longs
    masks: Longs
    weights: Floats


class Pricing:
    """The tables of a frontier, and the sets between them. Prices and totals are in fixed point."""

    def __init__(self, cover: Formula, nodes: Nodes, tables: Tables, tops: Ints, shift: int) -> None:
        self._tables = tables
        self._tops = tops
        self._shift = shift
        is_hub = nodes.widths[tops] == ROOM  # it has one bit for all of its sets
        self._widths = np.where(is_hub, 1, nodes.widths[tops])
        boundaries = nodes.boundaries.take(tops)
        of_hubs = cover.occurrences.take(tops[is_hub])
        owners = boundaries.owners()
        sets = np.concatenate([boundaries.items, of_hubs.items])
        bits = np.arange(len(owners)) - boundaries.offsets[owners]
        ends = np.concatenate([WORD_BITS * owners + bits, WORD_BITS * np.flatnonzero(is_hub)[of_hubs.owners()]])
        self._sets, numbers = np.unique(sets, return_inverse=True)
        self._ends = Rows.from_pairs(numbers, ends, len(self._sets))  # per set: `WORD_BITS * table + bit` for each
        members = cover.sets.take(self._sets)
        self._cheapest = np.minimum.reduceat(cover.costs[members.items], members.offsets[:-1]) << shift

    @property
    def prices(self) -> Longs:
        return self._tables.prices[self._sets]

    def set_prices(self, prices: Longs) -> int:
        """Bring the minima and reduced costs up to date. Returns the bound."""
        self._tables.prices[self._sets] = prices
        by_bit = longs((len(self._tops), WORD_BITS))
        np.add.at(by_bit.ravel(), self._ends.items, np.repeat(prices, self._ends.sizes()))
        _reprice(self._tables, self._tops, by_bit, self._widths, new_lookup(), self._shift)
        return exact_sum(prices) + sum(self._tables.spans[self._tops, MINIMUM].tolist())

    def balance(self, temperatures: Floats, enough: int) -> Longs:
        """The best prices, after a round at each temperature (a fraction of a typical cost) or once they are enough."""
        tables = self._tables
        prices = self.prices
        spans = self._tables.spans[self._tops]
        room = int((spans[:, END] - spans[:, START]).sum()) + 1
        likely = Likely(longs(len(self._tops) + 1), longs(room), np.zeros(room))
        best = self.set_prices(prices)
        best_prices = prices
        # So that the prices of all of a hub's sets add up within a word.
        most = np.minimum(_MOST_PRICE * self._cheapest, (1 << 60) // (len(self._sets) + 1))
        for temperature in temperatures * max(1, self._cheapest.sum(dtype=float) / max(1, len(self._sets))):
            if best >= enough:
                break
            weights = likely.weights[: _select(tables, self._tops, int(_REACH * temperature), likely)]
            np.exp(weights / -temperature, out=weights)
            growths = np.ones(len(self._sets))
            least = np.exp(-np.minimum(prices / temperature, math.log(_MOST_GROWTH)))
            _scale(self._ends, likely, growths, least, np.zeros(len(self._tops)))
            prices = np.clip(np.nan_to_num(prices + temperature * np.log(growths)), 0, most).astype(np.int64)
            if (total := self.set_prices(prices)) > best:
                best = total
                best_prices = prices
        return best_prices


@compiled()
def _reprice(tables: Tables, tops: Ints, prices: LongTable, widths: Ints, lookup: LongTable, shift: int) -> int:
    """`prices` are by table and bit."""
    for table, node in enumerate(tops):
        tabulate(lookup, prices[table, : widths[table]])
        price_table(tables, node, lookup, shift)
    return 0


@compiled()
def _select(tables: Tables, tops: Ints, most: int, likely: Likely) -> int:
    """Take the states with a reduced cost of at most `most`, which they get as their weight. Returns how many."""
    count = 0
    for table, node in enumerate(tops):
        for place in range(tables.spans[node, START], tables.spans[node, END]):
            likely.masks[count] = tables.states[place, MASK]
            likely.weights[count] = tables.reduced[place]
            count += tables.reduced[place] <= most
        likely.offsets[table + 1] = count
    return count


@compiled()
def _scale(ends: Rows, likely: Likely, growths: Floats, least: Floats, odds: Floats) -> int:
    """A set's growth is exp(change of price / temperature), and stays at its `least` or above."""
    for _ in range(_SWEEPS):
        for row in range(len(growths)):
            own = ends.items[ends.offsets[row] : ends.offsets[row + 1]]
            for index, end in enumerate(own):
                odds[index] = _odds(likely, end // WORD_BITS, end % WORD_BITS)
            growth = min(_MOST_GROWTH, max(least[row], growths[row] * _fair_factor(odds[: len(own)])))
            factor = growth / growths[row]
            if abs(factor - 1) > _LEAST_CHANGE:
                growths[row] = growth
                for end in own:
                    _grow(likely, end // WORD_BITS, end % WORD_BITS, factor)
    return 0


def _odds(likely: Likely, table: int, bit: int) -> float:
    start, end = likely.offsets[table], likely.offsets[table + 1]
    masks = likely.masks[start:end]
    weights = likely.weights[start:end]
    hitting = 0.0
    total = 0.0
    for state in range(len(masks)):
        hitting += weights[state] if masks[state] & 1 << bit else 0.0
        total += weights[state]
    return (hitting + _FAINT * total) / (total - hitting + _FAINT * total)


def _grow(likely: Likely, table: int, bit: int, factor: float) -> None:
    start, end = likely.offsets[table], likely.offsets[table + 1]
    masks = likely.masks[start:end]
    weights = likely.weights[start:end]
    for state in range(len(masks)):
        weights[state] *= factor if masks[state] & 1 << bit else 1.0


def _fair_factor(odds: Floats) -> float:
    """Of all the odds, so that their chances add up to 1. One step towards it, which is exact for two."""
    best = 0
    for index in range(len(odds)):
        best = index if odds[index] > odds[best] else best
    others = 1e-12
    for index in range(len(odds)):
        others += odds[index] / (1 + odds[index]) if index != best else 0.0
    if others > 0.99:
        return 1 / (others + odds[best] / (1 + odds[best]))
    return math.sqrt((1 - others) / others / odds[best])
