"""The first step of `oll-height`, after Alpaca (PACE 2025): ask Kissat, once, for a solution at the packing bound.

Reductions from SAT give instances whose optimum is that bound, and whose whole difficulty is this one call.
"""

import math
from collections.abc import Iterator
from itertools import combinations, count

from portfolio.engines.protocol import Channel
from portfolio.engines.search.sat import solve_with_kissat
from portfolio.preprocess.analysis.packing import Packing
from portfolio.preprocess.model.formula import Formula

_PAIRWISE_SIZE = 6


def check_bound(formula: Formula, packing: Packing, channel: Channel) -> None:
    """Report a solution at the packing's bound, or else the next possible cost as a bound."""
    bound = formula.constant + packing.bound
    channel.report_bound(bound)
    best = channel.best()
    if best.lower > bound or best.is_closed:
        return
    values = solve_with_kissat([*formula.clauses.to_lists(), *_no_waste(formula, packing)], formula.num_variables)
    if values is None:
        channel.report_bound(bound + max(1, math.gcd(*formula.costs.tolist())))
    else:
        channel.report_solution(values)


def _no_waste(formula: Formula, packing: Packing) -> Iterator[list[int]]:
    """Clauses: a dearest element of each clique is left out, a cheapest of each set taken, and nothing else."""
    costs = formula.costs.tolist()
    unwanted = {variable for variable, cost in enumerate(costs) if cost}
    fresh = count(formula.num_variables + 1)
    for clique in packing.cliques.to_lists():
        dearest = max(costs[variable] for variable in clique)
        unwanted.difference_update(clique)
        yield [-variable - 1 for variable in clique if costs[variable] == dearest]
    for members in packing.sets.to_lists():
        least = min(costs[variable] for variable in members)
        cheapest = [variable for variable in members if costs[variable] == least]
        unwanted.difference_update(cheapest)
        yield from _at_most_one([variable + 1 for variable in cheapest], fresh)
    yield from ([-variable - 1] for variable in unwanted)


def _at_most_one(literals: list[int], fresh: Iterator[int]) -> Iterator[list[int]]:
    while len(literals) > _PAIRWISE_SIZE:
        any_of_three = next(fresh)
        yield from _at_most_one([*literals[-3:], -any_of_three], fresh)
        literals[-3:] = [any_of_three]
    yield from ([-first, -second] for first, second in combinations(literals, 2))
