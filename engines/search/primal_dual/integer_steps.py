"""The Lagrangian bound of a node in a search for covers, by primal-dual steps from where its parent's ended.

The free columns, the open rows, and the open rows of each column are prefixes of their lists. All sums are in integers,
and so exact.

A cover may also have a capacity, which limits the total weight of its columns. Its multiplier, the *toll* on a unit of
weight, comes after those of the rows.
"""

from typing import NamedTuple

from portfolio.preprocess.native.arrays import Floats, Ints, Longs, Rows

ONE = 1 << 20  # of a column's value
_BALANCE = 1.5  # of the multipliers' steps against the values'
_IN_USE = 4  # an entry with a positive value or multiplier shortens the steps so many times more than another
_CAPACITY_SHARE = 0.25
_RESIZE_STEPS = 32
_CHECK_STEPS = 8


class Columns(NamedTuple):
    rows: Rows
    lengths: Ints  # how many of its rows are open
    prices: Longs  # the costs in fixed point, rounded down
    weights: Longs  # all 0, if there is no capacity
    reduced: Longs
    strides: Floats


class Node(NamedTuple):
    columns: Ints
    rows: Ints
    needs: Longs  # per row, the columns that it still lacks
    limit: int  # what is left of the budget, in fixed point
    room: int  # what is left of the capacity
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
            if bound < 0:  # zero multipliers would do better, so the steps overshoot
                _shorten_strides(node)
            if not is_patient and step > _CHECK_STEPS and reachable_gain < node.limit - bound:
                break
            earlier = bound
    return bound


def _size_strides(matrix: Columns, node: Node) -> None:
    offsets, rows = matrix.rows
    needs = 0
    for row in node.rows:
        node.activity[row] = _IN_USE
        needs += node.needs[row]
    balance = _BALANCE * (node.limit + 1) / needs / ONE
    emphasis = _emphasis(matrix, node)
    load = 0.0
    for column in node.columns:
        size = _IN_USE
        weight = _IN_USE if node.values[column] else 1
        for position in range(offsets[column], offsets[column] + matrix.lengths[column]):
            size += _IN_USE if node.multipliers[rows[position]] else 1
            node.activity[rows[position]] += weight
        load += weight * matrix.weights[column]
        matrix.strides[column] = _IN_USE / (balance * (size + emphasis * matrix.weights[column] * _IN_USE))
    for row in node.rows:
        node.strides[row] = _IN_USE * balance / node.activity[row]
        node.activity[row] = 0
    node.strides[len(node.needs)] = _IN_USE * balance * emphasis / (load + 1)


def _shorten_strides(node: Node) -> None:
    for row in node.rows:
        node.strides[row] /= 2


def _emphasis(matrix: Columns, node: Node) -> float:
    """Return the factor on the weights with which the capacity counts in a column as much as a share of its rows."""
    lengths = 0
    weights = 0
    for column in node.columns:
        lengths += matrix.lengths[column] * (matrix.weights[column] > 0)
        weights += matrix.weights[column]
    return _CAPACITY_SHARE * lengths / max(1, weights)


def _step(matrix: Columns, node: Node) -> int:
    """Returns the bound from before the step."""
    offsets, rows = matrix.rows
    values = node.values
    multipliers = node.multipliers
    last = len(node.needs)
    toll = multipliers[last]
    bound = -toll * node.room
    load = 0
    for column in node.columns:
        reduced = matrix.prices[column] + toll * matrix.weights[column]
        start = offsets[column]
        for position in range(start, start + matrix.lengths[column]):
            reduced -= multipliers[rows[position]]
        bound = bound + min(0, reduced)
        matrix.reduced[column] = reduced
        value = int(min(ONE, max(0.0, values[column] - matrix.strides[column] * reduced)))
        ahead = 2 * value - values[column]
        values[column] = value
        if ahead:
            load += ahead * matrix.weights[column]
            for position in range(start, start + matrix.lengths[column]):
                node.activity[rows[position]] += ahead
    for row in node.rows:
        bound += multipliers[row] * node.needs[row]
        moved = multipliers[row] + node.strides[row] * (ONE * node.needs[row] - node.activity[row])
        multipliers[row] = int(min(2.0 * node.limit + 2, max(0.0, moved)))
        node.activity[row] = 0
    multipliers[last] = int(min(2.0 * node.limit + 2, max(0.0, toll + node.strides[last] * (load - ONE * node.room))))
    return bound
