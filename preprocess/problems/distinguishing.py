"""The cheapest columns of a table that tell its rows apart. Each pair of rows is a set of the columns that do so.

The pairs are never all built. Rows that the chosen columns confuse are found by comparing them, in groups that agree
on every column without gaps.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.lazy import LazySets
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.model.wording import counted
from portfolio.preprocess.native.arrays import Flags, Ints, IntTable, Longs, Rows, flags, ints, longs, offsets_of
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled
from portfolio.preprocess.problems.covering import Covering

GAP = -1  # the code of a missing value, which tells nothing apart
_PAIRS_PER_ROW = 4  # that one look for confused pairs lists
_COMPARED_CELLS = 20_000_000  # in a sample of pairs, over all columns
_LEAST_SAMPLE = 50
_SETS_PER_ROUND = 60
_ENTRIES_PER_ROUND = 200_000


class Comparison(NamedTuple):
    """Each row is compared with those from its `starts` to its `ends` in the order."""

    codes: IntTable  # a row for each row of the table
    chosen_codes: IntTable  # in the order, and only the chosen columns
    order: Ints
    starts: Longs
    ends: Longs


class Pairs(LazySets):
    def __init__(self, codes: IntTable, classes: Ints, costs: Longs, is_allowed: Flags) -> None:
        """Only rows of unlike class need be told apart."""
        self._codes = codes
        self._classes = classes
        self._costs = costs
        self._is_allowed = is_allowed
        self._has_gaps = codes.min(axis=0, initial=0) == GAP
        self._generator = np.random.default_rng(0)

    def repriced(self, costs: Longs) -> "Pairs":
        return Pairs(self._codes, self._classes, costs, self._is_allowed)

    def _comparison(self, chosen: Flags) -> Comparison:
        """Sort the rows by a hash of the chosen columns without gaps, then by class, and else at random."""
        hashes = longs(len(self._codes))
        _hash_rows(self._codes, np.flatnonzero(chosen & ~self._has_gaps), hashes)
        ranks = self._generator.permutation(int(self._classes.max(initial=0)) + 1)[self._classes]
        order = np.lexsort((self._generator.random(len(hashes)), ranks, hashes)).astype(np.int32)
        groups = np.cumsum(np.diff(hashes[order], prepend=hashes[order[:1]]) != 0)
        runs = groups << 32 | ranks[order]
        chosen_codes = self._codes[order] if chosen.all() else np.ascontiguousarray(self._codes[:, chosen][order])
        ends = np.searchsorted(runs, runs, "right"), np.searchsorted(groups, groups, "right")
        return Comparison(self._codes, chosen_codes, order, *ends)

    def confused(self, chosen: Flags) -> IntTable:
        """Return some pairs that the chosen columns do not tell apart, but others do; none only if there are none."""
        pairs = ints((_PAIRS_PER_ROW * len(self._codes), 2))
        return pairs[: _list_confused(self._comparison(chosen), True, _PAIRS_PER_ROW, pairs)]

    def inseparable(self) -> IntTable:
        """Return all the pairs that no column tells apart, in order."""
        comparison = self._comparison(flags(self._codes.shape[1], True))
        pairs = ints((_list_confused(comparison, False, len(self._codes), ints((0, 2))), 2))
        _list_confused(comparison, False, len(self._codes), pairs)
        pairs.sort(axis=1)
        return pairs[np.lexsort(pairs.T[::-1])]

    def _sample(self, chosen: Flags) -> IntTable:
        most = max(_LEAST_SAMPLE, _COMPARED_CELLS // max(1, self._codes.shape[1]))
        return self._generator.permutation(self.confused(chosen))[:most]

    def _tally(self, pairs: IntTable) -> tuple[Longs, Longs]:
        """Return how many columns tell each pair apart, and how many of the pairs each column does."""
        tallies = longs(len(pairs)), longs(self._codes.shape[1])
        _tally(self._codes, pairs, *tallies)
        return tallies

    def missed(self, chosen: Flags) -> Rows:
        """The shortest sets of a sample say most."""
        pairs = self._sample(chosen)
        sizes, _ = self._tally(pairs)
        shortest = np.argsort(sizes, kind="stable")[:_SETS_PER_ROUND]
        pairs = pairs[shortest[: 1 + np.searchsorted(np.cumsum(sizes[shortest]), _ENTRIES_PER_ROUND)]]
        first, second = self._codes[pairs[:, 0]], self._codes[pairs[:, 1]]
        differs = (first != second) & (first != GAP) & (second != GAP)
        return Rows(offsets_of(differs.sum(axis=1)), np.nonzero(differs)[1].astype(np.int32))

    def repaired(self, chosen: Flags, effort: float, deadline: Deadline) -> Flags | None:
        """Add the column that tells most confused pairs apart for its cost, again and again. Then drop the needless."""
        columns = chosen.copy()
        while len(pairs := self._sample(columns)):
            merits = self._tally(pairs)[1] * self._is_allowed / (self._costs + 1e-9)
            if not merits.any():
                return None
            columns[merits.argmax()] = True
        for column in np.flatnonzero(columns)[np.argsort(-self._costs[columns], kind="stable")].tolist():
            if deadline.passed():
                break
            columns[column] = False
            columns[column] = _list_confused(self._comparison(columns), True, 0, ints((0, 2))) > 0
        return columns


class Distinguishing(Covering):
    def __init__(self, columns: Choices, rows: Names, codes: IntTable, classes: Ints, question: Question) -> None:
        super().__init__("set-cover", Family(columns, Rows.from_lists([]), Names(0)), question)
        self.problem = "distinguish"
        self._row_names = rows
        is_allowed = flags(columns.names.count, True)
        is_allowed[[columns.names.number_of(label) for label in question.exclude]] = False
        self.lazy = self._pairs = Pairs(codes, classes, columns.costs, is_allowed)
        self._inseparable = Names.of(zip(*map(rows.take, self._pairs.inseparable().T), strict=True))

    def _sizes(self) -> str:
        columns = counted(self.names.count, "column")
        return f"{columns}, {self.data.choices.origin}, for {counted(self._row_names.count, 'row')}"

    def coverage(self, values: Flags) -> Coverage:
        """Its items are the pairs that nothing tells apart."""
        count = self._inseparable.count
        nothing = Rows(longs(count + 1), ints(0))
        return Coverage(self.data.choices, self.chosen(values), nothing, self._inseparable, longs(count, 1))

    def lazy_fault(self, chosen: Flags) -> str | None:
        for pair in self._pairs.confused(chosen)[:1]:
            first, second = self._row_names.take(np.sort(pair))
            return f"nothing that is chosen tells {first!r} from {second!r}"
        return None


@compiled(interpret_below=SMALL_INPUT)
def _hash_rows(codes: IntTable, columns: Longs, hashes: Longs) -> int:
    for row in range(len(hashes)):
        for column in columns:
            mixed = (hashes[row] + codes[row, column] + 1) * 0x5851F42D4C957F2D
            hashes[row] = mixed ^ mixed >> 29
    return 0


@compiled(interpret_below=SMALL_INPUT)
def _list_confused(comparison: Comparison, are_separable: int, most_per_row: int, pairs: IntTable) -> int:
    """Count the confused pairs that the whole table does or does not tell apart, and list as many as there is room for.

    With a `most_per_row` of 0, stop at the first.
    """
    order = comparison.order
    count = 0
    for place in range(len(order)):
        found = 0
        for other in range(comparison.starts[place], comparison.ends[place]):
            if _differ(comparison.chosen_codes[place], comparison.chosen_codes[other]):
                continue
            if are_separable and not _differ(comparison.codes[order[place]], comparison.codes[order[other]]):
                continue
            if count < len(pairs):
                pairs[count, 0] = order[place]
                pairs[count, 1] = order[other]
            count += 1
            found += 1
            if found >= most_per_row:
                break
        if count and not most_per_row:
            break
    return count


def _differ(first: Ints, second: Ints) -> bool:
    for column in range(len(first)):  # noqa: SIM110  (compiled code has no generators)
        if first[column] != second[column] and (first[column] | second[column]) >= 0:
            return True
    return False


@compiled(interpret_below=SMALL_INPUT)
def _tally(codes: IntTable, pairs: IntTable, by_pair: Longs, by_column: Longs) -> int:
    for number in range(len(pairs)):
        first = codes[pairs[number, 0]]
        second = codes[pairs[number, 1]]
        total = 0
        for column in range(len(by_column)):
            differs = (first[column] != second[column]) & ((first[column] | second[column]) >= 0)
            by_column[column] += differs
            total += differs
        by_pair[number] = total
    return 0
