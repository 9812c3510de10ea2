"""Instances as they were read: each knows its formula, and what a solution means in the user's terms."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from portfolio.preprocess.model.errors import InvalidSolutionError
from portfolio.preprocess.model.formula import MAX_COST, Formula
from portfolio.preprocess.model.network import EncodedNetwork, Network
from portfolio.preprocess.model.network_encoding import encode_network
from portfolio.preprocess.model.units import Units
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, flags, longs


class Instance(ABC):
    """A problem to solve. Get one from `read` or a builder; its attributes are not public API."""

    problem: str
    formula: Formula
    units = Units()
    encoding: EncodedNetwork | None = None

    @property
    def cost_limit(self) -> int:
        """A solution must cost less than this."""
        return self.formula.worst_cost + 1

    @abstractmethod
    def decode(self, values: Flags) -> list[Any]:
        """The user's form of a solution of the formula."""

    @abstractmethod
    def encode(self, solution: Iterable[Any]) -> Flags:
        """The inverse of `decode`. Raises `InvalidSolutionError` if the solution has the wrong shape."""

    @abstractmethod
    def evaluate(self, values: Flags) -> int:
        """The cost against the instance as read. Raises `InvalidSolutionError` if a constraint is broken."""


class CoverInstance(Instance):
    """Hitting set, set cover, dominating set or vertex cover. Without labels, elements count from 1."""

    def __init__(
        self,
        problem: str,
        formula: Formula,
        labels: Sequence[Hashable] | None = None,
        units: Units = Instance.units,
    ) -> None:
        self.problem, self.formula, self.labels, self.units = problem, formula, labels, units

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {label: number for number, label in enumerate(self.labels or ())}

    def number_of(self, label: Any) -> int:
        if self.labels is not None and label in self._numbers:
            return self._numbers[label]
        if self.labels is None and isinstance(label, Integral) and 0 < int(label) <= len(self.formula.costs):
            return int(label) - 1
        raise InvalidSolutionError(f"{label!r} is not in the instance")

    def forcing(self, include: Iterable[Any], exclude: Iterable[Any]) -> "CoverInstance":
        units = [[self.number_of(label) + 1] for label in include]
        units += [[-self.number_of(label) - 1] for label in exclude]
        formula = Formula(self.formula.clauses.followed_by(Rows.from_lists(units)), self.formula.costs)
        return CoverInstance(self.problem, formula, self.labels, self.units)

    def decode(self, values: Flags) -> list[Any]:
        if self.labels is None:
            return list((np.flatnonzero(values) + 1).tolist())
        return [self.labels[number] for number in np.flatnonzero(values).tolist()]

    def encode(self, solution: Iterable[Any]) -> Flags:
        values = flags(self.formula.num_variables)
        values[[self.number_of(label) for label in solution]] = True
        return values

    def evaluate(self, values: Flags) -> int:
        satisfied = self.formula.satisfied(values)
        if not satisfied.all():
            literals = self.formula.clauses.take(np.flatnonzero(~satisfied)[:1]).items.tolist()
            names = [abs(item) if self.labels is None else self.labels[abs(item) - 1] for item in literals]
            if literals and literals[0] < 0:
                raise InvalidSolutionError(f"{names[0]!r} is chosen, but was excluded")
            shown = ", ".join(map(repr, names[:10])) + (", ..." if len(names) > 10 else "")
            raise InvalidSolutionError(f"nothing is chosen from {{{shown}}}")
        return self.formula.cost_of(values)


class MaxSatInstance(Instance):
    """Hard clauses and weighted soft clauses. A solution lists one signed literal per variable.

    A soft unit becomes a cost on its variable, which is flipped where need be to put the cost on "true".
    Any other soft clause gets a costly variable of its own that satisfies it.
    """

    problem = "maxsat"

    def __init__(self, num_variables: int, hard: Rows, soft: Rows, weights: Longs, units: Units = Instance.units):
        self.num_variables, self.hard, self.soft, self.weights = num_variables, hard, soft, weights
        self.units = units
        sizes = soft.sizes()
        self._is_unit = _mergeable_units(soft, weights, num_variables)
        literals = soft.keep_rows(self._is_unit).items
        if_false, if_true = longs(num_variables), longs(num_variables)
        np.add.at(if_false, literals[literals > 0] - 1, weights[self._is_unit][literals > 0])
        np.add.at(if_true, -literals[literals < 0] - 1, weights[self._is_unit][literals < 0])
        only_negative = flags(num_variables, True)
        only_negative[hard.items[hard.items > 0] - 1] = False
        self._flipped = np.where(if_false == if_true, only_negative, if_false > if_true)
        self._is_relaxed = ~self._is_unit & (sizes > 0) & (weights > 0)

        relaxed = soft.keep_rows(self._is_relaxed)
        selectors = np.arange(1, relaxed.num_rows + 1, dtype=np.int32) + np.int32(num_variables)
        relaxed = Rows(
            relaxed.offsets + np.arange(relaxed.num_rows + 1),
            np.insert(self._oriented(relaxed.items), relaxed.offsets[1:], selectors),
        )
        self.formula = Formula.from_clauses(
            Rows(hard.offsets, self._oriented(hard.items)).followed_by(relaxed),
            np.concatenate([np.abs(if_true - if_false), weights[self._is_relaxed]]),
            exact_sum(np.minimum(if_true, if_false)) + exact_sum(weights[sizes == 0]),
        )

    def _oriented(self, literals: Array) -> Array:
        return np.where(self._flipped[np.abs(literals) - 1], -literals, literals)

    def truth(self, values: Flags) -> Flags:
        """The values of the file's own variables."""
        return values[: self.num_variables] ^ self._flipped

    def decode(self, values: Flags) -> list[Any]:
        numbers = np.arange(1, self.num_variables + 1)
        return list(np.where(self.truth(values), numbers, -numbers).tolist())

    def encode(self, solution: Iterable[Any]) -> Flags:
        literals = list(solution)
        numbers = sorted(abs(int(literal)) for literal in literals if isinstance(literal, Integral))
        if len(numbers) != len(literals) or numbers != list(range(1, self.num_variables + 1)):
            raise InvalidSolutionError(f"expected one literal for each of the {self.num_variables} variables")
        truth = flags(self.num_variables)
        truth[[literal - 1 for literal in literals if literal > 0]] = True
        return np.concatenate([truth ^ self._flipped, ~_holds(self.soft, truth)[self._is_relaxed]])

    def evaluate(self, values: Flags) -> int:
        truth = self.truth(values)
        holds = _holds(self.hard, truth)
        if not holds.all():
            raise InvalidSolutionError(f"hard clause {np.argmin(holds) + 1} is not satisfied")
        return exact_sum(self.weights[~_holds(self.soft, truth)])


def _holds(clauses: Rows, truth: Flags) -> Flags:
    return clauses.count_per_row(truth[np.abs(clauses.items) - 1] == (clauses.items > 0)) > 0


def _mergeable_units(soft: Rows, weights: Longs, num_variables: int) -> Flags:
    """The soft units, but for those of a variable whose weights together might pass 63 bits."""
    is_unit = soft.sizes() == 1
    variables = np.abs(soft.keep_rows(is_unit).items) - 1
    totals = np.bincount(variables, weights[is_unit].astype(float), num_variables)
    counts = np.bincount(variables, minlength=num_variables)
    is_unit[is_unit] = ((totals < MAX_COST / 2) | (counts == 1))[variables]
    return is_unit


class NetworkInstance(Instance):
    """A weighted CSP. A solution lists the value of each variable, counted from 0."""

    problem = "wcsp"
    encoding: EncodedNetwork

    def __init__(self, network: Network, units: Units = Instance.units) -> None:
        self.network, self.units = network, units
        self.formula, self.encoding = encode_network(network)

    @property
    def cost_limit(self) -> int:
        return min(self.network.limit, super().cost_limit)

    def decode(self, values: Flags) -> list[Any]:
        return self.encoding.decode(values)

    def encode(self, solution: Iterable[Any]) -> Flags:
        assignment, domains = list(solution), self.network.domains
        if len(assignment) != len(domains):
            raise InvalidSolutionError(f"expected {len(domains)} values, found {len(assignment)}")
        for variable, (value, size) in enumerate(zip(assignment, domains, strict=True)):
            if not isinstance(value, Integral) or not 0 <= int(value) < size:
                raise InvalidSolutionError(f"variable {variable} has no value {value!r}")
        return self.encoding.encode(assignment)

    def evaluate(self, values: Flags) -> int:
        cost = self.network.cost_of(self.decode(values))
        if cost >= self.network.limit:
            raise InvalidSolutionError("it uses a forbidden tuple, or its cost reaches the upper bound")
        return cost
