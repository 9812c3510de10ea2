"""The one model that every problem becomes: hard clauses, and a cost on each true variable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from portfolio.preprocess.model.linear import NO_ROWS, Linear, normal_rows
from portfolio.preprocess.model.transposition import transposed
from portfolio.preprocess.native.arrays import Array, Flags, Ints, Longs, Rows, exact_sum, flags, ints, longs

MAX_COST = (1 << 63) - 1


class Multicover(NamedTuple):
    """Each set needs as many of its elements as it demands."""

    sets: Rows
    occurrences: Rows  # the sets of each element
    demands: Longs


@dataclass(frozen=True, eq=False)
class Formula:
    """Minimise `constant` plus the costs of the true variables, subject to the clauses and the linear rows.

    Variable `v` (from 0) has the literals `v + 1` and `-(v + 1)`. Readers choose each variable's polarity so
    that its cost is not negative. A clause is sorted by variable and holds none twice. With only positive
    literals and no rows it is a hitting set problem, or *cover*: variables are elements and clauses are sets.
    """

    clauses: Rows
    costs: Longs
    constant: int = 0
    linear: Linear = NO_ROWS

    @staticmethod
    def from_clauses(clauses: Rows, costs: Longs, constant: int = 0) -> "Formula":
        """Put any clauses in normal form, dropping repeated literals and tautologies."""
        codes = Rows.from_pairs(clauses.owners(), codes_of(clauses.items), clauses.num_rows)
        variables = codes.items >> 1
        owners = codes.owners()
        useful = flags(codes.num_rows, True)
        useful[owners[1:][(variables[1:] == variables[:-1]) & (owners[1:] == owners[:-1])]] = False
        literals = np.where(codes.items & 1, -1 - variables, variables + 1)
        return Formula(Rows(codes.offsets, literals).keep_rows(useful), costs, constant)

    @staticmethod
    def from_lists(clauses: Iterable[Sequence[int]], costs: Sequence[int], constant: int = 0) -> "Formula":
        return Formula.from_clauses(Rows.from_lists(clauses), np.array(costs, np.int64), constant)

    @staticmethod
    def from_sets(sets: Rows, costs: Longs, constant: int = 0) -> "Formula":
        """A cover from sets of elements numbered from 0, in any order."""
        offsets, elements = Rows.from_pairs(sets.owners(), sets.items, sets.num_rows)
        return Formula(Rows(offsets, elements + 1), costs, constant)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.clauses, self.costs, self.constant, self.linear)  # without the cached views

    def with_clauses(self, clauses: Iterable[Sequence[int]]) -> "Formula":
        return self.with_clause_rows(Rows.from_lists(clauses))

    def with_clause_rows(self, clauses: Rows) -> "Formula":
        more = Formula.from_clauses(clauses, self.costs).clauses
        return replace(self, clauses=self.clauses.followed_by(more))

    def with_rows(self, literals: Rows, coefficients: Array, bounds: Array) -> "Formula":
        """With further rows, as `normal_rows` takes them."""
        clauses, linear = normal_rows(literals, coefficients, bounds)
        clauses = self.clauses.followed_by(Formula.from_clauses(clauses, self.costs).clauses)
        return Formula(clauses, self.costs, self.constant, self.linear.followed_by(linear))

    @property
    def num_variables(self) -> int:
        return len(self.costs)

    @property
    def num_clauses(self) -> int:
        return self.clauses.num_rows

    @property
    def num_literals(self) -> int:
        return len(self.clauses.items)

    @cached_property
    def is_cover(self) -> bool:
        return not self.linear.num_rows and self.is_monotone

    @cached_property
    def is_monotone(self) -> bool:
        """All literals are positive: a cover, perhaps with demands."""
        return bool((self.clauses.items > 0).all() and (self.linear.literals.items > 0).all())

    @cached_property
    def is_multicover(self) -> bool:
        """Every constraint says "at least so many of these variables". A cover is one too."""
        return self.is_monotone and bool((self.linear.coefficients == 1).all())

    @cached_property
    def multicover(self) -> Multicover:
        """For a formula that is one."""
        if not self.linear.num_rows:
            return Multicover(self.sets, self.occurrences, longs(self.num_clauses, 1))
        literals, _, demands = self.as_rows()
        sets = Rows(literals.offsets, literals.items - 1)
        return Multicover(sets, sets.transposed(self.num_variables), demands)

    def as_rows(self) -> Linear:
        """The clauses too, which come first."""
        return Linear.of_clauses(self.clauses).followed_by(self.linear)

    @cached_property
    def is_set(self) -> Flags:
        """Per clause, whether all its literals are positive."""
        return self.clauses.count_per_row(self.clauses.items < 0) == 0

    @property
    def bare(self) -> "Formula":
        """The cover that is left without the side constraints. It is a relaxation."""
        return self if self.is_cover else Formula(self.clauses.keep_rows(self.is_set), self.costs, self.constant)

    @cached_property
    def side(self) -> Linear:
        """The side constraints: the clauses with a negative literal, and the rows."""
        if self.is_cover:
            return NO_ROWS
        return Linear.of_clauses(self.clauses.keep_rows(~self.is_set)).followed_by(self.linear)

    def with_side(self, side: Linear) -> "Formula":
        return self.with_rows(*side) if side.num_rows else self

    @cached_property
    def is_unweighted(self) -> bool:
        """Every variable has the same positive cost."""
        return bool(len(self.costs) and 0 < self.costs.min() == self.costs.max())

    @cached_property
    def has_empty_clause(self) -> bool:
        return bool((self.clauses.sizes() == 0).any())

    @cached_property
    def worst_cost(self) -> int:
        """No assignment costs more, so a lower bound above this means "infeasible"."""
        return self.constant + exact_sum(self.costs)

    @cached_property
    def sets(self) -> Rows:
        """The variables of each clause."""
        variables = np.abs(self.clauses.items)
        variables -= 1
        return Rows(self.clauses.offsets, variables)

    @cached_property
    def occurrences(self) -> Rows:
        """The clauses of each variable."""
        return transposed(self.sets, self.num_variables)

    @cached_property
    def coded_clauses(self) -> Rows:
        """The clauses with literals as array indices: `2v` for variable `v`, `2v + 1` for its negation."""
        return Rows(self.clauses.offsets, codes_of(self.clauses.items))

    def degrees(self) -> Longs:
        return np.bincount(self.sets.items, minlength=self.num_variables)

    def selectors(self) -> tuple[Array, Array]:
        """The costly variables whose only use is to satisfy one clause, at most one for each; and those clauses."""
        variables = self.sets.items
        owners = self.sets.owners()
        is_lone = ((self.degrees() == 1) & (self.costs > 0))[variables] & (self.clauses.items > 0)
        positions = np.flatnonzero(is_lone & (self.sets.sizes() > 1)[owners])
        clauses, firsts = np.unique(owners[positions], return_index=True)
        return variables[positions[firsts]], clauses

    def cost_of(self, values: Flags) -> int:
        if self.worst_cost - self.constant <= MAX_COST:  # no sum can overflow
            return self.constant + int(self.costs @ values)
        return self.constant + exact_sum(self.costs[values])

    def satisfied(self, values: Flags) -> Flags:
        """Per clause, whether the values satisfy it."""
        true = values[self.sets.items]
        if not self.is_cover:
            true ^= self.clauses.items < 0
        if self.has_empty_clause or not self.num_clauses:
            return self.clauses.count_per_row(true) > 0
        return np.logical_or.reduceat(true, self.clauses.offsets[:-1])

    def is_solution(self, values: object) -> bool:
        return (
            isinstance(values, np.ndarray)
            and values.dtype == np.bool_
            and values.shape == self.costs.shape
            and bool(self.satisfied(values).all())
            and bool(self.linear.satisfied(values).all())
        )

    def restricted(self, kept: Flags) -> "Formula":
        """The formula over the kept variables, with the others false."""
        return self.fixed(kept, flags(len(kept)))

    def fixed(self, is_free: Flags, values: Flags) -> "Formula":
        """The formula over the free variables, with the others at these values."""
        variables = np.flatnonzero(is_free)
        is_true = values & ~is_free
        holds = np.concatenate([[False], is_true, (~values & ~is_free)[::-1]])  # negative literals count from the end
        is_settled = self.clauses.count_per_row(holds[self.clauses.items]) > 0
        smaller = self.renumbered(variables, self.clauses.keep_rows(~is_settled), self.cost_of(is_true))
        if not self.linear.num_rows:
            return smaller
        literals, coefficients, bounds = self.linear
        stays = is_free[np.abs(literals.items) - 1]
        bounds = bounds - literals.count_per_row(coefficients * holds[literals.items])
        return smaller.with_rows(self.renumbered(variables, literals).clauses, coefficients[stays], bounds)

    def renumbered(self, variables: Array, clauses: Rows, constant: int = 0) -> "Formula":
        """The formula over `variables` (ascending) of `clauses`, without the literals of other variables."""
        numbers = ints(self.num_variables)
        numbers[variables] = np.arange(1, len(variables) + 1)
        literals = numbers[np.abs(clauses.items) - 1] * np.sign(clauses.items)
        kept = Rows(clauses.offsets, literals).keep_items(literals != 0)
        return Formula(kept, self.costs[variables], constant)


def codes_of(literals: Ints) -> Ints:
    return 2 * (np.abs(literals) - 1) + (literals < 0)
