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


def components_of(formula: Formula) -> Ints:
    """The label of each variable, where rows join their variables as clauses do."""
    literals = formula.linear.literals
    rows = Rows(literals.offsets, np.abs(literals.items) - 1)
    return component_labels(formula.sets.followed_by(rows) if rows.num_rows else formula.sets, formula.num_variables)


def split(formula: Formula, groups: Array) -> Iterator[tuple[Ints, Formula]]:
    """The variables and the formula of each group. Every clause and row must lie within one group."""
    count = int(groups.max(initial=-1)) + 1
    members = Rows.from_pairs(groups, np.arange(len(groups)), count)
    numbers = ints(len(groups))
    numbers[members.items] = np.arange(1, len(groups) + 1) - members.offsets[members.owners()]
    clauses_of = _rows_by_group(formula.clauses, groups, count)
    rows_of = _rows_by_group(formula.linear.literals, groups, count)
    clauses = _renumbered(formula.clauses, numbers)
    rows = formula.linear._replace(literals=_renumbered(formula.linear.literals, numbers))
    for group in range(count):
        variables = members.row(group)
        own_rows = rows.take(rows_of.row(group)) if rows.num_rows else rows
        yield variables, Formula(clauses.take(clauses_of.row(group)), formula.costs[variables], linear=own_rows)


def _rows_by_group(literals: Rows, groups: Array, count: int) -> Rows:
    firsts = np.abs(literals.items[literals.offsets[:-1]]) - 1
    return Rows.from_pairs(groups[firsts], np.arange(literals.num_rows), count)


def _renumbered(literals: Rows, numbers: Ints) -> Rows:
    return Rows(literals.offsets, numbers[np.abs(literals.items) - 1] * np.sign(literals.items))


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
