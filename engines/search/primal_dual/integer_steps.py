"""The Lagrangian bound of a node in a search for covers, by primal-dual steps from where its parent's ended.

The free columns, the open rows, and the open rows of each column are prefixes of their lists. All sums are in integers:
they are exact, and do not depend on the order in which other subtrees have left those lists.
"""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Floats, Ints, Longs, Rows

ONE = 1 << 20  # of a column's value
_BALANCE = 1.5  # of the multipliers' steps against the values'
_IN_USE = 4  # an entry with a positive value or multiplier shortens the steps so many times more than another
_RESIZE_STEPS = 32
_CHECK_STEPS = 8


class Columns(NamedTuple):
    rows: Rows
    lengths: Ints  # how many of its rows are open
    prices: Longs  # the costs in fixed point, rounded down
    reduced: Longs
    strides: Floats


class Node(NamedTuple):
    columns: Ints
    rows: Ints
    needs: Longs  # per row, the columns that it still lacks
    limit: int  # what is left of the budget, in fixed point
    values: Longs  # per column
    multipliers: Longs  # per row
    activity: Longs  # scratch, per row
    strides: Floats


def raise_bound(matrix: Columns, node: Node, steps: int, is_patient: bool) -> int:
    """Until it passes the limit or, without patience, looks unlikely to. The reduced costs are those of the result."""
    bound = earlier = 0
    for step in range(steps):
        if step % _RESIZE_STEPS == 0:
            _size_strides(matrix, node)
        bound = _step(matrix, node)
        if bound > node.limit:
            break
        if step % _CHECK_STEPS == _CHECK_STEPS - 1:
            reachable_gain = abs(float(bound - earlier)) * ((steps - step) // _CHECK_STEPS + 1)
            if not is_patient and step > _CHECK_STEPS and reachable_gain < node.limit - bound:
                break
            earlier = bound
    return bound


def _size_strides(matrix: Columns, node: Node) -> None:
    offsets, rows = matrix.rows
    for row in node.rows:
        node.activity[row] = _IN_USE
    balance = _BALANCE * (node.limit + 1) / len(node.rows) / ONE
    for column in node.columns:
        size = _IN_USE
        weight = _IN_USE if node.values[column] else 1
        for position in range(offsets[column], offsets[column] + matrix.lengths[column]):
            size += _IN_USE if node.multipliers[rows[position]] else 1
            node.activity[rows[position]] += weight
        matrix.strides[column] = _IN_USE / (balance * size)
    for row in node.rows:
        node.strides[row] = _IN_USE * balance / node.activity[row]
        node.activity[row] = 0


def _step(matrix: Columns, node: Node) -> int:
    """Returns the bound from before the step."""
    offsets, rows = matrix.rows
    values = node.values
    multipliers = node.multipliers
    bound = 0
    for column in node.columns:
        reduced = matrix.prices[column]
        start = offsets[column]
        for position in range(start, start + matrix.lengths[column]):
            reduced -= multipliers[rows[position]]
        bound = bound + min(0, reduced)
        matrix.reduced[column] = reduced
        value = int(min(ONE, max(0.0, values[column] - matrix.strides[column] * reduced)))
        ahead = 2 * value - values[column]
        values[column] = value
        if ahead:
            for position in range(start, start + matrix.lengths[column]):
                node.activity[rows[position]] += ahead
    for row in node.rows:
        bound += multipliers[row] * node.needs[row]
        moved = multipliers[row] + node.strides[row] * (ONE * node.needs[row] - node.activity[row])
        multipliers[row] = int(min(2.0 * node.limit + 2, max(0.0, moved)))
        node.activity[row] = 0
    return bound
