"""An assignment that walks over any linear rows, and the weighted shortfall that each flip would mend.

`row-swap` and, for rows, `nuwls` are two rules for this one walk. Floats only guide: slacks and costs are exact.
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Longs, Rows, flags, longs, offsets_of
from portfolio.preprocess.native.bits import random_below, random_state

STEP, COST, BEST_COST = range(3)
_NO_SOLUTION = (1 << 63) - 1
_LONG_AGO = -100  # a step


class SignedRows(NamedTuple):
    """All of a formula's constraints as rows over variables, not literals."""

    variables: Rows  # per row
    effects: Longs  # per entry of those, what making the variable true adds to the row
    occurrences: Rows  # per variable, its rows
    column_effects: Longs  # per entry of those
    slacks: Longs  # per row, when all variables are false; negative if it is broken
    largest: Longs  # per row, its largest coefficient
    scales: Floats  # per row, 1 over its mean coefficient


class Walk(NamedTuple):
    rows: SignedRows
    costs: Longs
    values: Flags
    slacks: Longs  # per row, negative if it is broken
    weights: Floats  # per row
    flipped_at: Longs
    broken: Pool
    paid: Pool  # the true variables that cost something
    record: Record
    counters: Longs
    random: Longs


def new_walk(formula: Formula, seed: int, first_weight: float = 1) -> Walk:
    """Return a walk at the assignment with every variable false."""
    count = formula.num_variables
    rows = _signed_rows(formula)
    moving = flags(count), rows.slacks.copy(), first_weight * rows.scales, longs(count, _LONG_AGO)
    pools = new_pool(len(rows.slacks)), new_pool(count)
    counters = np.array([0, 0, _NO_SOLUTION])
    return Walk(rows, formula.costs, *moving, *pools, new_record(flags(count)), counters, random_state(seed))


def _signed_rows(formula: Formula) -> SignedRows:
    rows = formula.as_rows()
    literals = rows.literals
    owners = literals.owners()
    variables = np.abs(literals.items) - 1
    effects = rows.coefficients * np.sign(literals.items)
    order = np.argsort(variables, kind="stable")
    occurrences = Rows(offsets_of(np.bincount(variables, minlength=formula.num_variables)), owners[order])
    slacks = literals.count_per_row(rows.coefficients * (literals.items < 0)) - rows.bounds
    largest = longs(rows.num_rows)
    np.maximum.at(largest, owners, rows.coefficients)
    scales = literals.sizes() / literals.count_per_row(rows.coefficients)
    return SignedRows(Rows(literals.offsets, variables), effects, occurrences, effects[order], slacks, largest, scales)


def move_to(walk: Walk, values: Flags) -> None:
    for row in range(len(walk.slacks)):
        if walk.slacks[row] < 0:
            insert(walk.broken, row)
    for variable in range(len(values)):
        if walk.values[variable] != values[variable]:
            flip(walk, variable)


def flip(walk: Walk, variable: int) -> None:
    sign = -1 if walk.values[variable] else 1
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        before = walk.slacks[row]
        walk.slacks[row] = before + sign * walk.rows.column_effects[position]
        if walk.slacks[row] < 0:
            insert(walk.broken, row)
        elif before < 0:
            discard(walk.broken, row)
    walk.values[variable] = sign > 0
    walk.flipped_at[variable] = walk.counters[STEP]
    walk.counters[COST] += sign * walk.costs[variable]
    if sign > 0 and walk.costs[variable]:
        insert(walk.paid, variable)
    else:
        discard(walk.paid, variable)
    insert(walk.record.changed, variable)


def keep_if_best(walk: Walk) -> None:
    if walk.broken.size[0] == 0 and walk.counters[COST] < walk.counters[BEST_COST]:
        save(walk.record, walk.values)
        walk.counters[BEST_COST] = walk.counters[COST]


def random_broken_row(walk: Walk) -> int:
    return int(walk.broken.members[random_below(walk.random, walk.broken.size[0])])


def mended(slack: int, effect: int) -> int:
    """Return by how much a row's shortfall falls when its slack changes by the effect."""
    return min(0, slack + effect) - min(0, slack)


def effect_of_flip(walk: Walk, position: int) -> int:
    """Return what flipping the variable of this entry would add to its row."""
    effect = walk.rows.effects[position]
    return -effect if walk.values[walk.rows.variables.items[position]] else effect


def gain_of(walk: Walk, variable: int) -> float:
    """Return how much weighted shortfall a flip would mend."""
    sign = -1 if walk.values[variable] else 1
    gain = 0.0
    offsets, rows = walk.rows.occurrences
    for position in range(offsets[variable], offsets[variable + 1]):
        row = rows[position]
        gain += walk.weights[row] * mended(walk.slacks[row], sign * walk.rows.column_effects[position])
    return gain
