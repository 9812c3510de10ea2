"""Connected components, and splitting a formula along them."""

from collections.abc import Iterator

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Ints, Rows, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled


def component_labels(sets: Rows, num_variables: int) -> Ints:
    """Number the components from 0, smallest first. Variables are connected when a row holds both."""
    roots = np.arange(num_variables, dtype=np.int32)
    _join_rows(sets, roots)
    sizes = np.bincount(roots, minlength=num_variables)
    used = np.flatnonzero(sizes)
    labels = ints(num_variables)
    labels[used[np.argsort(sizes[used], kind="stable")]] = np.arange(len(used))
    return labels[roots]


def split(formula: Formula, groups: Array) -> Iterator[tuple[Ints, Formula]]:
    """The variables and the formula of each group. Every clause must lie within one group."""
    count = int(groups.max(initial=-1)) + 1
    members = Rows.from_pairs(groups, np.arange(len(groups)), count)
    numbers = ints(len(groups))
    numbers[members.items] = np.arange(1, len(groups) + 1) - members.offsets[members.owners()]
    clause_groups = groups[formula.sets.items[formula.clauses.offsets[:-1]]]
    clauses_of = Rows.from_pairs(clause_groups, np.arange(formula.num_clauses), count)
    renumbered = Rows(formula.clauses.offsets, numbers[formula.sets.items] * np.sign(formula.clauses.items))
    for group in range(count):
        variables = members.items[members.offsets[group] : members.offsets[group + 1]]
        clauses = clauses_of.items[clauses_of.offsets[group] : clauses_of.offsets[group + 1]]
        yield variables, Formula(renumbered.take(clauses), formula.costs[variables])


@compiled(interpret_below=SMALL_INPUT)
def _join_rows(sets: Rows, parents: Ints) -> int:
    for row in range(len(sets.offsets) - 1):
        for position in range(sets.offsets[row] + 1, sets.offsets[row + 1]):
            first = _root(parents, sets.items[position - 1])
            second = _root(parents, sets.items[position])
            parents[max(first, second)] = min(first, second)
    for variable in range(len(parents)):
        parents[variable] = _root(parents, variable)
    return 0


def _root(parents: Ints, variable: int) -> int:
    while parents[variable] != variable:
        parents[variable] = parents[parents[variable]]
        variable = parents[variable]
    return variable
