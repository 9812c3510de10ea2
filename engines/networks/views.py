"""A task as a cost function network, whether it began as one or as clauses."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from portfolio.engines.protocol import Task
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import CostFunction, Network
from portfolio.preprocess.model.network_encoding import normalised
from portfolio.preprocess.native.arrays import Flags, flags, longs

MOST_LITERALS = 200_000  # of a formula that is worth turning into a network, a function at a time
Encode = Callable[[Sequence[int]], Flags]  # from the network's assignment to the formula's


def network_of(task: Task) -> tuple[Network, Encode]:
    return (task.network.network, task.network.encode) if task.network else _from_clauses(task.formula)


def _from_clauses(formula: Formula) -> tuple[Network, Encode]:
    """A clause costs, where it is false, what its selector does. Selectors keep their place, with only one value."""
    selectors, relaxed = formula.selectors()
    limit = formula.worst_cost + 1
    is_selector = flags(formula.num_variables)
    is_selector[selectors] = True
    prices = longs(formula.num_clauses, limit)
    prices[relaxed] = formula.costs[selectors]
    tables: dict[tuple[int, ...], dict[tuple[int, ...], int]] = defaultdict(lambda: defaultdict(int))
    for clause, price in zip(
        formula.clauses.keep_items(~is_selector[formula.sets.items]).to_lists(), prices.tolist(), strict=True
    ):
        table = tables[tuple(abs(literal) - 1 for literal in clause)]
        falsifying = tuple(int(literal < 0) for literal in clause)
        table[falsifying] = min(limit, table[falsifying] + price)
    for variable in np.flatnonzero((formula.costs > 0) & ~is_selector).tolist():
        tables[variable,][1,] = min(limit, tables[variable,][1,] + int(formula.costs[variable]))
    functions = [
        CostFunction(
            scope,
            0,
            np.array(list(table), np.int32).reshape(len(table), len(scope)),
            np.array(list(table.values()), np.int64),
        )
        for scope, table in tables.items()
    ]

    def encode(assignment: Sequence[int]) -> Flags:
        values = np.array(assignment, np.bool_)
        values[selectors] = ~formula.satisfied(values)[relaxed]
        return values

    return normalised(Network((2 - is_selector).tolist(), functions, limit, formula.constant)), encode
