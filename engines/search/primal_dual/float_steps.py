"""Steps towards the best multipliers, on the active columns.

They are primal-dual hybrid gradient steps with reflection and a Halpern anchor (Lu and Yang, 2024). Like the volume
algorithm, they cost two passes over the matrix and also give a fractional solution; but they go on converging.
"""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Floats, Ints, Rows, Singles
from portfolio.preprocess.native.linker import compiled

_BALANCES = 1e-3, 1e14  # it would grow without end on rows that cannot be met
_GLOBAL = 10  # times the median length of a row


class ActiveColumns(NamedTuple):
    columns: Rows
    coefficients: Singles
    costs: Floats
    right_sides: Floats
    emphases: Floats  # per row: its multiplier takes steps so many times as long, at the expense of its columns' steps


class Side(NamedTuple):
    """The variables, or the multipliers."""

    result: Floats  # where the last step led
    point: Floats  # where the next starts
    anchor: Floats
    lengths: Floats


def emphases_of(columns: Rows, coefficients: Ints, num_rows: int) -> Floats:
    """Return each row's emphasis. One that spans the model, as a budget does, counts as much as all the others."""
    lengths = np.bincount(columns.items, minlength=num_rows)
    is_global = lengths > _GLOBAL * np.median(lengths)
    sizes = np.abs(coefficients).astype(float)
    local_sums = np.bincount(columns.owners(), sizes * ~is_global[columns.items], columns.num_rows)
    others = np.bincount(columns.items, local_sums[columns.owners()], num_rows)
    own = np.bincount(columns.items, sizes, num_rows) * np.count_nonzero(is_global)
    return np.divide(others, own, out=np.ones(num_rows), where=is_global & (others > 0))


def take_steps(active: ActiveColumns, values: Floats, multipliers: Floats, balance: float, steps: int) -> float:
    """Improve both in place. `balance` weighs the multipliers' steps against the variables'; returns a better one."""
    sizes = np.abs(active.coefficients)
    of_columns = np.maximum(
        1.0, np.bincount(active.columns.owners(), sizes * active.emphases[active.columns.items], len(values))
    )
    of_rows = np.maximum(1.0, np.bincount(active.columns.items, sizes, len(multipliers))) / active.emphases
    primal = Side(values, values.copy(), values.copy(), 0.99 / (balance * of_columns))
    dual = Side(multipliers, multipliers.copy(), multipliers.copy(), 0.99 * balance / of_rows)
    _steps(active, primal, dual, np.zeros(len(multipliers)), steps)
    moved, moved_dual = (
        (side.result - side.anchor) ** 2 @ weights for side, weights in ((primal, of_columns), (dual, of_rows))
    )
    if min(moved, moved_dual / balance**2) < 1e-16:
        return balance
    change = np.clip((moved_dual / moved / balance**2) ** 0.25, 0.3, 3)
    return float(np.clip(balance * change, *_BALANCES))


@compiled()
def _steps(active: ActiveColumns, primal: Side, dual: Side, activity: Floats, steps: int) -> int:
    offsets, rows = active.columns
    for step in range(steps):
        pull = 1 / (step + 2)
        for column in range(len(active.costs)):
            reduced = active.costs[column]
            for position in range(offsets[column], offsets[column + 1]):
                reduced -= active.coefficients[position] * dual.point[rows[position]]
            value = min(1.0, max(0.0, primal.point[column] - primal.lengths[column] * reduced))
            reflected = _move(primal, column, value, pull)
            if reflected != 0:
                for position in range(offsets[column], offsets[column + 1]):
                    activity[rows[position]] += active.coefficients[position] * reflected
        for row in range(len(activity)):
            _move(
                dual,
                row,
                max(0.0, dual.point[row] + dual.lengths[row] * (active.right_sides[row] - activity[row])),
                pull,
            )
            activity[row] = 0
    return 0


def _move(side: Side, index: int, result: float, pull: float) -> float:
    reflected = 2 * result - side.point[index]
    side.result[index] = result
    side.point[index] = reflected + pull * (side.anchor[index] - reflected)
    return reflected
