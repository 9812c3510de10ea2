"""The `dual-tree` engine: is there a cover of cost k? Branch and bound with Lagrangian bounds and no LP solver.

A node takes one column in a child, and then goes on without it. Nothing is copied but the values and multipliers. The
cover may have demands, and a capacity such as a budget.
"""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.paths import Level, chain_level
from portfolio.engines.search.primal_dual.integer_steps import ONE, Columns, Node, raise_bound
from portfolio.engines.search.prover import close_gap
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.preprocess.analysis.capacity import capacitated
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, LongTable, Signs, longs
from portfolio.preprocess.native.linker import compiled

_BUDGET_BITS = 36  # in fixed point. No multiplier is much above the budget, so sums over `_MOST_LITERALS` fit a word
_WEIGHT_BITS = 24  # of all weights together, so that a toll times any of their sums fits a word too
_MOST_LITERALS = 1 << 22
_MOST_CELLS = 60_000_000  # for the values and multipliers of all depths
_WORK_PER_CALL = 10_000_000  # entries read
_ROOT_STEPS = 400
_STEPS = 40
_BEST_VALUE = 0.75 * ONE  # of a column to branch on; the dearer and the longer, the better too
_COLUMNS, _ROWS, _SPENT, _TAKEN, _TRIED, _ROOM = range(6)
_MOST_CHILD_SHARE = 0.3
_FAVOUR = 2  # the column that is branched on is in so many times as many solutions as the average one
_NONE = -1
_FORCED = 1e40


class DualStack(NamedTuple):
    matrix: Columns
    costs: Longs
    weights: Longs  # exact; the bound uses them rounded down
    columns: Ints
    rows: Ints
    needs: Longs  # per row, its demand less its taken columns; it is open while that is positive
    levels: LongTable  # per depth: columns and rows left, the cost so far, the child's column, earlier ones, room left
    values: LongTable  # per depth
    multipliers: LongTable
    depth: Longs  # one entry
    activity: Longs  # scratch, per row
    strides: Floats


class DualSearch:
    def __init__(self, formula: Formula) -> None:
        parts = capacitated(formula)
        assert parts is not None
        self._formula, self._weights, self._capacity = parts
        self._coarseness = max(0, int(self._weights.sum()).bit_length() - _WEIGHT_BITS)

    def restart(self, budget: int, signs: Signs | None = None) -> None:
        formula = self._formula
        self._signs = np.zeros(formula.num_variables, np.int8) if signs is None else signs
        self._free = free = np.flatnonzero(self._signs == 0)  # the variable of each column
        taken = np.flatnonzero(self._signs > 0)
        _, occurrences, demands = formula.multicover
        width = len(free)
        height = len(demands)
        needs = demands - np.bincount(occurrences.take(taken).items, minlength=height)
        self._budget = budget - int(formula.costs[taken].sum())
        self._shift = shift = _BUDGET_BITS - (self._budget + 1).bit_length()
        costs = np.minimum(formula.costs[free], self._budget + 1)
        prices = costs << shift if shift > 0 else costs >> -shift
        weights = self._weights[free]
        rows = occurrences.take(free)
        lengths = rows.sizes().astype(np.int32)
        matrix = Columns(rows, lengths, prices, weights >> self._coarseness, longs(width), np.zeros(width))
        lists = np.arange(width, dtype=np.int32), np.argsort(needs <= 0, kind="stable").astype(np.int32), needs
        depths = min(width, int(demands.sum())) + 1
        by_depth = longs((depths, 6)), longs((depths, width)), longs((depths, height + 1))
        self._tree = DualStack(matrix, costs, weights, *lists, *by_depth, longs(1), longs(height), np.zeros(height + 1))
        room = self._capacity - int(self._weights[taken].sum())
        self._tree.levels[0] = width, np.count_nonzero(needs > 0), 0, _NONE, 0, room
        self._is_beyond_limits = self._budget < 0 or room < 0
        self._top = 0  # the first depth that is still ours

    def advance(self, work: int | None = None) -> int:
        if self._is_beyond_limits:
            return REFUTED
        return _search(self._tree, self._budget, self._shift, self._coarseness, work or _WORK_PER_CALL)

    def solution(self) -> Flags:
        return self._signs_at(self._tree.depth[0]) > 0

    def path(self) -> list[Level]:
        levels = self._tree.levels[self._top : self._tree.depth[0] + 1]
        has_rest = levels[:, _COLUMNS] > 0
        has_rest[-1:] = False  # it has no child yet
        return list(map(chain_level, levels[:, _TRIED].tolist(), repeat(self._child_share()), has_rest.tolist()))

    def _child_share(self) -> float:
        """Guess a child's share of its node's tree. Where few of many columns are taken, few solutions hold any one."""
        columns = self._tree.columns[: self._tree.levels[self._top, _COLUMNS]]
        if not len(columns):
            return _MOST_CHILD_SHARE
        mean_value = float(self._tree.values[self._top, columns].mean()) / ONE
        return min(_MOST_CHILD_SHARE, _FAVOUR * mean_value + 1 / (1 + len(columns)))

    def abandon(self, place: int) -> Branching:
        depth = self._top + place
        self._top = depth + 1
        level = self._tree.levels[depth]
        variable = int(self._free[level[_TAKEN]])
        signs = self._signs_at(depth)
        signs[self._free[self._tree.columns[: level[_COLUMNS]]]] = 0
        signs[variable] = 0
        level[_COLUMNS] = 0
        return Branching(variable + 1, signs)

    def _signs_at(self, depth: int) -> Signs:
        """Return the assignment in which only the columns taken above this depth are true."""
        signs = np.where(self._signs > 0, 1, -1).astype(np.int8)
        signs[self._free[self._tree.levels[:depth, _TAKEN]]] = 1
        return signs


@compiled()
def _search(tree: DualStack, budget: int, shift: int, coarseness: int, work: int) -> int:
    while work > 0:
        depth = tree.depth[0]
        level = tree.levels[depth]
        left = budget - tree.levels[depth, _SPENT]
        if level[_ROWS] == 0:
            return FOUND
        work -= _STEPS * _tidy(tree, level, left)
        limit = left << shift if shift > 0 else left >> -shift
        is_first = depth == 0 and level[_TAKEN] == _NONE
        columns = tree.columns[: level[_COLUMNS]]
        rows = tree.rows[: level[_ROWS]]
        values = tree.values[depth]
        multipliers = tree.multipliers[depth]
        room = level[_ROOM] >> coarseness
        node = Node(columns, rows, tree.needs, limit, room, values, multipliers, tree.activity, tree.strides)
        slack = -1
        if len(columns):
            slack = limit - raise_bound(tree.matrix, node, _ROOT_STEPS if is_first else _STEPS, is_first)
        level[_TAKEN] = _NONE if slack < 0 else _branch(tree, level, values, slack, multipliers[len(tree.needs)])
        if level[_TAKEN] == _NONE:
            if depth == 0:
                return REFUTED
            tree.depth[0] = depth - 1
            tree.levels[depth - 1, _TRIED] += 1
            _change_needs(tree, tree.levels[depth - 1, _TAKEN], 1)
        else:
            _descend(tree, depth, level[_TAKEN])
            if -tree.matrix.reduced[level[_TAKEN]] > slack:  # it cannot be left out, so nothing follows the child
                level[_COLUMNS] = 0
    return PAUSED


def _change_needs(tree: DualStack, column: int, change: int) -> None:
    for position in range(tree.matrix.rows.offsets[column], tree.matrix.rows.offsets[column + 1]):
        tree.needs[tree.matrix.rows.items[position]] += change


def _descend(tree: DualStack, depth: int, column: int) -> None:
    level, child = tree.levels[depth], tree.levels[depth + 1]
    _change_needs(tree, column, -1)
    child[_ROWS] = _open_first(tree, tree.rows, 0, level[_ROWS])
    child[_COLUMNS] = level[_COLUMNS]
    child[_TRIED] = 0
    child[_SPENT] = level[_SPENT] + tree.costs[column]
    child[_ROOM] = level[_ROOM] - tree.weights[column]
    tree.depth[0] = depth + 1
    tree.multipliers[depth + 1, len(tree.needs)] = tree.multipliers[depth, len(tree.needs)]
    for row in tree.rows[: child[_ROWS]]:
        tree.multipliers[depth + 1, row] = tree.multipliers[depth, row]
    for other in tree.columns[: child[_COLUMNS]]:
        tree.values[depth + 1, other] = tree.values[depth, other]


def _open_first(tree: DualStack, rows: Ints, start: int, end: int) -> int:
    """Move the open ones among these rows to the front. Returns where they end."""
    for position in range(start, end):
        row = rows[position]
        rows[position] = rows[start]
        rows[start] = row
        start += tree.needs[row] > 0
    return start


def _drop(tree: DualStack, level: Longs, place: int) -> None:
    level[_COLUMNS] -= 1
    tree.columns[place], tree.columns[level[_COLUMNS]] = tree.columns[level[_COLUMNS]], tree.columns[place]


def _tidy(tree: DualStack, level: Longs, left: int) -> int:
    """Bring the columns' open rows up to date, and drop the useless and the dear. Returns the size of what is left."""
    offsets, rows = tree.matrix.rows
    lengths = tree.matrix.lengths
    size = level[_ROWS]
    for place in range(level[_COLUMNS] - 1, -1, -1):
        column = tree.columns[place]
        start = offsets[column]
        end = offsets[column] + lengths[column]
        while end < offsets[column + 1] and tree.needs[rows[end]] > 0:
            end += 1
        lengths[column] = _open_first(tree, rows, start, end) - start
        size += lengths[column]
        if lengths[column] == 0 or tree.costs[column] > left or tree.weights[column] > level[_ROOM]:
            _drop(tree, level, place)
    return size


def _branch(tree: DualStack, level: Longs, values: Longs, slack: int, toll: int) -> int:
    """Drop the columns that the bound rules out, and then the one to take. Returns that."""
    reduced = tree.matrix.reduced
    chosen = _NONE
    top = -1.0
    for place in range(level[_COLUMNS] - 1, -1, -1):
        if reduced[tree.columns[place]] > slack:
            _drop(tree, level, place)
    for place, column in enumerate(tree.columns[: level[_COLUMNS]]):
        size = (tree.matrix.prices[column] + toll * tree.matrix.weights[column] + 1.0) * tree.matrix.lengths[column]
        score = (values[column] * (2 * _BEST_VALUE - values[column]) + 1) * size
        score = _FORCED if -reduced[column] > slack else score  # it cannot be left out
        if score > top or (score == top and column < tree.columns[chosen]):
            chosen = place
            top = score
    if chosen == _NONE:
        return _NONE
    _drop(tree, level, chosen)
    return int(tree.columns[level[_COLUMNS]])


def _run(task: Task, channel: Channel) -> None:
    close_gap(DualSearch, task, channel, climbs=True)


def fits(columns: int, rows: int, entries: int, has_demands: bool = False) -> bool:
    depths = min(columns, entries if has_demands else rows)
    return entries <= _MOST_LITERALS and (columns + rows) * depths <= _MOST_CELLS


def has_machine_code(may_compile: bool) -> bool:
    """Link the search, and return whether that was possible."""
    return _search.load(may_compile)


def _handles(features: Features) -> bool:
    rows = features.clauses + features.rows
    is_small = fits(features.variables, rows, features.literals + features.row_entries, features.rows > 0)
    has_shape = features.is_multicover or features.has_capacity
    return has_shape and is_small and features.cost_unit > 0 and features.total_cost < 1 << 62


ENGINE = Engine(
    "dual-tree",
    "branch and bound with Lagrangian bounds, for covers",
    _run,
    _handles,
    takes_rows=True,
    copies="subproblems",
)
