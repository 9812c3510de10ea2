"""An LNS subproblem: fix a solution outside a region of its variables, reduce the rest, and solve that."""

from collections.abc import Callable

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Channel
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows, flags, ints
from portfolio.preprocess.reductions.reduce import reduce

RegionSolver = Callable[[Formula, Flags, Channel], object]  # it gets a solution to start from, which it need not report


def solve_region(formula: Formula, values: Flags, region: Array, solve: RegionSolver) -> tuple[int, bool]:
    """Change `values` in the sorted region, even at equal cost. Returns the saving, and whether none is greater."""
    clauses = formula.clauses.take(np.unique(formula.occurrences.take(region).items))
    variables = np.abs(clauses.items) - 1
    is_positive = clauses.items > 0
    numbers = ints(formula.num_variables, -1)
    numbers[region] = np.arange(len(region))
    is_free = (numbers := numbers[variables]) >= 0
    is_open = clauses.count_per_row(~is_free & (values[variables] == is_positive)) == 0
    local = Rows(clauses.offsets, np.where(is_positive, numbers + 1, -numbers - 1)).keep_items(is_free)
    piece = Formula(local.keep_rows(is_open), formula.costs[region])

    reduction = reduce(piece)
    before = piece.cost_of(values[region])
    kernel = reduction.formula
    outcome = MemoryChannel(kernel, None if kernel.num_clauses else flags(kernel.num_variables))
    if kernel.num_clauses:
        outcome.upper = before + 1
        solve(kernel, reduction.project(values[region]), outcome)
    if outcome.solution is not None and outcome.upper <= before:
        values[region] = reduction.lift(outcome.solution)
    after = piece.cost_of(values[region])
    return before - after, outcome.lower >= after


def surroundings(formula: Formula, is_inside: Flags, size: int) -> Array:
    """These variables, and ring after ring of their neighbours, until there are so many."""
    is_inside, ring = is_inside.copy(), np.flatnonzero(is_inside)
    while len(ring) and np.count_nonzero(is_inside) < size:
        neighbours = formula.sets.take(np.unique(formula.occurrences.take(ring).items)).items
        ring = np.unique(neighbours[~is_inside[neighbours]])
        is_inside[ring] = True
    return np.flatnonzero(is_inside)
