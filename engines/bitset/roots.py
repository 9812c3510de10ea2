"""The `roots` engine: the heaviest clique of a large sparse graph, by one small search for each first vertex.

It takes a formula in which at most one *root* is true, and every other variable is true unless a root of its own is.
Under each root few variables are left, with their pairs. The roots that could save most go first. Where the
best under a root breaks a side constraint, OLL solves that root again with them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.oll.start import solve_briefly
from portfolio.engines.search.tree import FOUND, REFUTED
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Rows, flags, ints
from portfolio.preprocess.reductions.row_encoding import encode_rows


class Shape(NamedTuple):
    is_root: Flags
    members: Rows  # per root
    graph: Rows  # of the pairs
    others: Formula  # the remaining constraints


def _shape_of(formula: Formula) -> Shape | None:
    """The roots are in the widest row."""
    widest = np.arange(formula.linear.num_rows) == np.argmax(formula.linear.literals.sizes())
    (literals, coefficients, (bound,)) = formula.linear.keep_rows(widest)
    count = formula.num_variables
    sets = formula.sets
    if (literals.items > 0).any() or (coefficients > 1).any() or bound != len(coefficients) - 1:
        return None
    is_root = flags(count)
    is_root[-1 - literals.items] = True
    roots = sets.count_per_row(is_root[sets.items])
    is_need = formula.is_set & (roots > 0) & (roots == sets.sizes() - 1)
    is_pair = formula.is_set & (roots == 0) & (sets.sizes() == 2)
    needs = sets.keep_rows(is_need)
    owners = needs.items[~is_root[needs.items]]
    own_roots = needs.keep_items(is_root[needs.items])
    is_owner = np.bincount(owners, minlength=count) == 1
    if formula.costs[is_root].any() or (is_owner == is_root).any():
        return None
    members = Rows.from_pairs(own_roots.items, owners[own_roots.owners()], count)
    others = Formula(
        formula.clauses.keep_rows(~is_need & ~is_pair), formula.costs, 0, formula.linear.keep_rows(~widest)
    )
    mentioned = np.abs(others.as_rows().literals.items) - 1
    if is_root[mentioned].any():
        return None
    return Shape(is_root, members, pair_graph(sets.keep_rows(is_pair), count), others)


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if (shape := _shape_of(formula)) is None:
        return
    is_root, members, graph, others = shape
    places = ints(formula.num_variables, -1)
    savings = members.count_per_row(formula.costs[members.items])
    everything = ~is_root
    best_cost = formula.worst_cost + 1  # of the roots that are done
    if formula.is_solution(everything):
        channel.report_solution(everything)
    for root in np.flatnonzero(is_root)[np.argsort(-savings[is_root])].tolist():
        cheapest = formula.worst_cost - int(savings[root])
        channel.report_bound(min(best_cost, cheapest, channel.best().upper))
        if channel.best().is_closed or cheapest >= best_cost:
            return
        own = members.items[members.offsets[root] : members.offsets[root + 1]]
        places[own] = np.arange(len(own))
        pairs = graph.take(own)
        ends = np.stack([pairs.owners(), places[pairs.items]], axis=1)
        ends = ends[ends[:, 0] < ends[:, 1]]
        places[own] = -1
        pairs_only = Formula.from_sets(Rows(np.arange(0, ends.size + 1, 2), ends.ravel()), formula.costs[own])
        search = WeightedSearch(pairs_only)
        while (budget := min(best_cost, channel.best().upper) - 1 - cheapest) >= 0:
            search.restart(budget)
            while (outcome := search.advance()) not in (FOUND, REFUTED):
                pass
            if outcome == REFUTED:
                break
            solution = everything.copy()
            solution[root] = True
            solution[own] = search.solution()
            is_final = not others.is_solution(solution)
            if is_final:
                if (constrained := _best_under(others, pairs_only, own, solution, budget)) is None:
                    break
                solution[own] = constrained
            best_cost = formula.cost_of(solution)
            channel.report_solution(solution)
            if is_final:
                break
    channel.report_bound(min(best_cost, channel.best().upper))


def _best_under(others: Formula, pairs_only: Formula, own: Ints, outside: Flags, budget: int) -> Flags | None:
    """The cheapest values of a root's members that meet the other constraints too, if within the budget."""
    is_own = flags(len(outside))
    is_own[own] = True
    side = others.fixed(is_own, outside)
    encoded = encode_rows(replace(side, clauses=side.clauses.followed_by(pairs_only.clauses), constant=0))
    if encoded.formula.has_empty_clause:
        return None
    outcome = MemoryChannel(encoded.formula)
    outcome.upper = min(outcome.upper, budget + 1)
    solve_briefly(encoded.formula, outcome, Deadline())
    return None if outcome.solution is None else encoded.lift(outcome.solution)


def _handles(features: Features) -> bool:
    return (
        features.rows > 0
        and features.costly_fraction <= 0.5
        and features.pair_fraction > 0
        and features.total_cost < 1 << 62
    )


ENGINE = Engine(
    "roots",
    "a small search for each vertex, for cliques of sparse graphs",
    _run,
    _handles,
    copies="none",
    takes_rows=True,
)
