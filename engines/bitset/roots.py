"""The `roots` engine: the heaviest clique of a large sparse graph, by one small search for each first vertex.

It takes a formula in which at most one *root* is true, and every costly variable is true unless a root of its own is.
Under each root few variables are left, with their pairs. The roots that could save most go first.
"""

import numpy as np

from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.protocol import WHOLE, Channel, Engine, Task
from portfolio.engines.search.tree import FOUND, REFUTED
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.analysis.packing import pair_graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows, exact_sum, flags, ints


def _members_by_root(formula: Formula) -> tuple[Rows, Rows] | None:
    """With the graph of the pairs; None if the formula is of another shape."""
    (literals, coefficients, (bound,)) = formula.linear
    count = formula.num_variables
    sets = formula.sets
    if (literals.items > 0).any() or (coefficients > 1).any() or bound != len(coefficients) - 1:
        return None
    is_root = flags(count)
    is_root[-1 - literals.items] = True
    is_positive = sets.count_per_row(formula.clauses.items < 0) == 0
    roots = sets.count_per_row(is_root[sets.items])
    needs = sets.keep_rows(is_positive & (roots > 0) & (roots == sets.sizes() - 1))
    owners = needs.items[~is_root[needs.items]]
    own_roots = needs.keep_items(is_root[needs.items])
    if formula.costs[is_root].any() or not np.isin(np.flatnonzero(formula.costs), owners).all():
        return None
    members = Rows.from_pairs(own_roots.items, owners[own_roots.owners()], count)
    return members, pair_graph(sets.keep_rows(is_positive & (roots == 0)), count)


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if (shape := _members_by_root(formula)) is None:
        return
    members, graph = shape
    places = ints(formula.num_variables, -1)
    savings = members.count_per_row(formula.costs[members.items])
    best_cost = formula.worst_cost  # of the roots that are done
    everything = ~np.isin(np.arange(formula.num_variables), -1 - formula.linear.literals.items)
    if formula.is_solution(everything):
        channel.report_solution(everything)
    for root in np.argsort(-savings).tolist():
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
        search = WeightedSearch(
            Formula.from_sets(Rows(np.arange(0, ends.size + 1, 2), ends.ravel()), formula.costs[own])
        )
        while (budget := min(best_cost, channel.best().upper) - 1 - cheapest) >= 0:
            search.restart(budget, WHOLE)
            while (outcome := search.advance()) not in (FOUND, REFUTED):
                pass
            if outcome == REFUTED:
                break
            solution = everything.copy()
            solution[own] = search.solution()
            solution[root] = True
            best_cost = cheapest + exact_sum(formula.costs[own][search.solution()])
            if formula.is_solution(solution):  # other clauses may forbid it; it then only caps the bound
                channel.report_solution(solution)
    channel.report_bound(min(best_cost, channel.best().upper))


def _handles(features: Features) -> bool:
    return features.rows == 1 and 2 * features.row_entries == features.variables and features.total_cost < 1 << 62


ENGINE = Engine(
    "roots",
    "a small search for each vertex, for cliques of sparse graphs",
    _run,
    _handles,
    copies=False,
    takes_rows=True,
)
