"""A linear programme over 0-1 variables, and its basic solution.

Each row has a slack variable, numbered after the others, and reads "its terms and its slack add up to 0". Every
variable has two bounds. So any basis is dual feasible, once the other variables rest where their reduced costs say.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.simplex.inverse import (
    ABSENT,
    NEGLIGIBLE,
    Inverse,
    Shelves,
    clear,
    copy_row,
    exchange,
    fetch,
    grow,
    list_factor,
    multiply,
    new_inverse,
    shrink,
    subtract_row,
)
from portfolio.engines.simplex.model import Model
from portfolio.preprocess.native.arrays import Floats, Ints, Longs, Rows, ints, longs

DUAL_TOLERANCE = 1e-9
_PERTURBATION = 2e-6  # of a cost. Ties between reduced costs would stall the method
_LEAST_PIVOT = 1e-6  # when the inverse is made afresh
_MOST_ERROR = 1e-8  # in the reduced cost of a basic variable, before it is
_LEAST_RESIDUAL = 1e-9
_PIVOTS_PER_INVERSION = 20_000  # at the most, since errors also gather in the sums of the rows
FREE_COUNT, WORK, PIVOTS, _INVERTED_AT = range(4)


class Program(NamedTuple):
    columns: Rows  # the rows of each variable
    entries: Floats  # scaled, so that none passes 1
    is_unit: int  # all entries are 1
    costs: Floats  # scaled, and a little lower than they are
    lower: Floats
    upper: Floats
    inverse: Inverse
    values: Floats  # a loose row's slack counts as 0
    residuals: Floats  # per row, its sum under these values
    objective: Floats  # one entry
    reduced: Floats  # per variable
    directions: Floats  # per variable: 1 if it rests where it can rise, -1 if where it can fall, and else 0
    priced: Ints  # the free variables, and then the slacks of the tight rows
    counts: Longs
    row_vector: Floats  # scratch; all 0 between uses
    slot_vector: Floats  # scratch
    former: Ints  # scratch, for the places and slots of a basis


def new_program(model: Model, row_scales: Floats, cost_scale: float) -> Program:
    """Return the programme with all rows loose. Its rows and costs are the model's, divided by these scales."""
    height = len(model.left_sides)
    width = len(model.costs)
    slacks = Rows(np.arange(height + 1), np.arange(height, dtype=np.int32))
    entries = np.concatenate([model.coefficients / row_scales[model.columns.items], np.ones(height)])
    costs = model.costs / cost_scale
    costs -= _PERTURBATION * (costs + 0.1) * np.random.default_rng(0).uniform(0.5, 1, width)
    total = width + height
    capacity = min(width, height) + 1
    return Program(
        model.columns.followed_by(slacks),
        entries,
        int((entries == 1).all()),
        np.concatenate([costs, np.zeros(height)]),
        lower=np.concatenate([np.zeros(width), -model.right_sides / row_scales]),
        upper=np.concatenate([np.ones(width), -model.left_sides / row_scales]),
        inverse=new_inverse(total, height, capacity),
        values=np.zeros(total),
        residuals=np.zeros(height),
        objective=np.zeros(1),
        reduced=np.zeros(total),
        directions=np.zeros(total),
        priced=np.arange(total, dtype=np.int32),
        counts=longs(4),
        row_vector=np.zeros(height),
        slot_vector=np.zeros(capacity),
        former=ints(2 * capacity),
    )


def slack_of(program: Program, row: int) -> int:
    return len(program.values) - len(program.residuals) + row


def move(program: Program, variable: int, value: float) -> None:
    """Give the variable this value, and leave the others as they are."""
    change = value - program.values[variable]
    if change != 0:
        program.values[variable] = value
        program.objective[0] += program.costs[variable] * change
        offsets, rows = program.columns
        for entry in range(np.uint64(offsets[variable]), np.uint64(offsets[variable + 1])):
            program.residuals[np.uint32(rows[entry])] += program.entries[entry] * change


def rest(program: Program, variable: int, is_up: bool) -> None:
    """Put a variable that is not basic at one of its bounds."""
    move(program, variable, program.upper[variable] if is_up else program.lower[variable])
    is_fixed = program.lower[variable] == program.upper[variable]
    program.directions[variable] = 0 if is_fixed else -1 if is_up else 1


def rebalance(program: Program) -> None:
    """Move the basic variables so that the tight rows hold."""
    inverse = program.inverse
    count = 0
    for slot in range(inverse.size[0]):
        if abs(program.residuals[inverse.rows[slot]]) > _LEAST_RESIDUAL:
            count = list_factor(inverse, count, slot, program.residuals[inverse.rows[slot]])
    multiply(inverse, count)
    for place in range(inverse.size[0]):
        if abs(inverse.product[place]) > NEGLIGIBLE:
            move(program, inverse.variables[place], program.values[inverse.variables[place]] - inverse.product[place])


def multiply_column(program: Program, variable: int) -> None:
    """Set the inverse's `product` to its matrix times the variable's column."""
    inverse = program.inverse
    offsets, rows = program.columns
    count = 0
    for entry in range(offsets[variable], offsets[variable + 1]):
        if inverse.slots[rows[entry]] != ABSENT:
            count = list_factor(inverse, count, inverse.slots[rows[entry]], program.entries[entry])
    multiply(inverse, count)


def price_columns(program: Program, by_slot: Floats, prices: Floats) -> int:
    """Multiply a vector over the tight rows by the column of each priced variable. Return how many those are."""
    inverse = program.inverse
    vector = program.row_vector
    free_count = program.counts[FREE_COUNT]
    for slot in range(inverse.size[0]):
        vector[inverse.rows[slot]] = prices[free_count + slot] = by_slot[slot]
        program.priced[free_count + slot] = slack_of(program, inverse.rows[slot])
    offsets, rows = program.columns
    work = 0
    for index in range(free_count):
        variable = np.uint32(program.priced[index])
        start = np.uint64(offsets[variable])
        end = np.uint64(offsets[variable + np.uint32(1)])
        total = 0.0
        if program.is_unit:
            for entry in range(start, end):
                total += vector[np.uint32(rows[entry])]
        else:
            for entry in range(start, end):
                total += vector[np.uint32(rows[entry])] * program.entries[entry]
        prices[index] = total
        work += offsets[variable + np.uint32(1)] - offsets[variable]
    for slot in range(inverse.size[0]):
        vector[inverse.rows[slot]] = 0
    program.counts[WORK] += work + 4 * free_count + 40 * inverse.size[0] + len(vector) + 100
    return free_count + inverse.size[0]


def keep_priced_within(program: Program, reach: float) -> None:
    """Price only the variables with so small a reduced cost. The objective may then be too high."""
    count = 0
    for variable in program.priced[: program.counts[FREE_COUNT]]:
        program.priced[count] = variable
        count += abs(program.reduced[variable]) <= reach
    program.counts[FREE_COUNT] = count


def tighten(program: Program, row: int) -> int:
    """Give a loose row a slot, and its slack a place. Return that place."""
    inverse = program.inverse
    move(program, slack_of(program, row), -program.residuals[row])
    last = grow(inverse, row, slack_of(program, row))
    offsets, rows = program.columns
    copy_row(inverse.spare_row, inverse.matrix[last], last)
    for place in range(last):
        variable = inverse.variables[place]
        for entry in range(np.uint64(offsets[variable]), np.uint64(offsets[variable + 1])):
            if rows[entry] == row:
                factor = program.entries[entry]
                inverse.norms[last] = 1 + subtract_row(inverse.spare_row, inverse.matrix[place], factor, last)
    copy_row(inverse.matrix[last], inverse.spare_row, last)
    return last


def loosen_if_slack(program: Program, variable: int) -> None:
    """Take a basic variable out of the inverse with its row, if it is a slack."""
    if variable >= slack_of(program, 0):
        shrink(program.inverse, variable - slack_of(program, 0), variable)
        _forget_slack(program, variable)


def _forget_slack(program: Program, slack: int) -> None:
    move(program, slack, 0.0)
    program.reduced[slack] = 0
    program.directions[slack] = 0


def restore(program: Program, shelves: Shelves, shelf: int) -> None:
    """Go back to a stored basis. `refresh` must follow."""
    _release_basis(program)
    fetch(program.inverse, shelves, shelf)


def _release_basis(program: Program) -> None:
    inverse = program.inverse
    for place in range(inverse.size[0]):
        rest(program, inverse.variables[place], program.values[inverse.variables[place]] > 0.5)
        _forget_slack(program, slack_of(program, inverse.rows[place]))


def refresh(program: Program, prices: Floats) -> None:
    """Compute the reduced costs and the values from the basis. If rounding errors have grown, invert it afresh."""
    if program.inverse.size[0]:  # a step that was cut off may have left a slack there
        loosen_if_slack(program, program.inverse.variables[program.inverse.size[0] - 1])
    for attempt in range(2):
        is_young = program.counts[PIVOTS] - program.counts[_INVERTED_AT] < _PIVOTS_PER_INVERSION
        if (_reprice(program, prices) <= _MOST_ERROR and is_young) or attempt:
            break
        _invert(program)
    rebalance(program)


def _reprice(program: Program, prices: Floats) -> float:
    """Put each variable at the bound that its reduced cost asks for. Return the largest error that shows."""
    inverse = program.inverse
    size = inverse.size[0]
    duals = program.slot_vector
    for slot in range(size):
        duals[slot] = 0
    for place in range(size):
        subtract_row(duals, inverse.matrix[place], -program.costs[inverse.variables[place]], size)
    program.counts[WORK] += size * size // 2
    error = 0.0
    for index in range(price_columns(program, duals, prices)):
        variable = program.priced[index]
        reduced = program.reduced[variable] = program.costs[variable] - prices[index]
        if inverse.places[variable] != ABSENT:
            program.directions[variable] = 0
            error = error if abs(reduced) <= error else abs(reduced)
        elif abs(reduced) > 10 * DUAL_TOLERANCE:
            rest(program, variable, reduced < 0)
        else:
            rest(program, variable, program.values[variable] == program.upper[variable])
    return error


def _invert(program: Program) -> None:
    """Start from the slacks of the tight rows, and bring each basic variable in for the slack that suits it best."""
    inverse = program.inverse
    size = inverse.size[0]
    for place in range(size):
        program.former[place] = inverse.variables[place]
        program.former[size + place] = inverse.rows[place]
    _release_basis(program)
    clear(inverse)
    _sum_afresh(program)
    program.counts[_INVERTED_AT] = program.counts[PIVOTS]
    for row in program.former[size : 2 * size]:
        grow(inverse, row, slack_of(program, row))
    for variable in program.former[:size]:
        multiply_column(program, variable)
        best = ABSENT
        largest = _LEAST_PIVOT
        for place in range(size):
            if inverse.variables[place] >= slack_of(program, 0) and abs(inverse.product[place]) > largest:
                best = place
                largest = abs(inverse.product[place])
        if best != ABSENT:
            program.counts[WORK] += exchange(inverse, best, variable) // 4
    for row in program.former[size : 2 * size]:
        if inverse.places[slack_of(program, row)] != ABSENT:
            loosen_if_slack(program, slack_of(program, row))


def _sum_afresh(program: Program) -> None:
    program.objective[0] = 0
    for row in range(len(program.residuals)):
        program.residuals[row] = 0
    for variable in range(len(program.values)):
        value = program.values[variable]
        program.values[variable] = 0
        move(program, variable, value)
