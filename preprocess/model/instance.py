"""Instances as they were read: each knows its formula, and what a solution means in the user's terms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from portfolio.preprocess.model.coverage import Coverage
from portfolio.preprocess.model.errors import InvalidSolutionError
from portfolio.preprocess.model.formula import MAX_COST, Formula, codes_of
from portfolio.preprocess.model.lazy import LazySets
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.network import EncodedNetwork, Network
from portfolio.preprocess.model.network_encoding import encode_network
from portfolio.preprocess.model.requirements import Requirements
from portfolio.preprocess.model.units import Cost, Units, are_negative, show
from portfolio.preprocess.model.wording import counted, listed
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, exact_sum, flags, longs


class Instance(ABC):
    """A problem to solve. Get one from `read` or a builder; its attributes are not public API."""

    problem: str
    formula: Formula
    units = Units()
    encoding: EncodedNetwork | None = None
    lazy: LazySets | None = None  # further sets, which the formula does not hold
    keeps_its_shape = False  # a specialist knows its formula as it is, so that is neither reduced nor split
    format: str | None = None  # of the file that it came from
    most_total: float = math.inf  # of its costs, where they are rounded
    cost_error = Fraction(0)  # by how much another program's sum may differ, where the weights are irrational
    remarks: Sequence[str] = ()  # what the user should know of how it was read

    @property
    def reading(self) -> str:
        """One line that says what was read."""
        source = "Python data" if not self.format else "a folder" if self.format == "folder" else f"{self.format} file"
        return f"{source} as {self.problem.replace('-', ' ')}: {self.summary()}"

    @abstractmethod
    def summary(self) -> str:
        """The counts, and where names and costs came from."""

    @abstractmethod
    def preview(self, count: int) -> list[str]:
        """The first few sets, clauses or functions, a line each."""

    def obstacle(self) -> str | None:
        """Why there is no solution, if one constraint alone shows it."""
        return None

    def requirements(self) -> Requirements | None:
        return None

    def coverage(self, values: Flags) -> Coverage | None:
        return None

    def then_costs(self, values: Flags) -> list[Cost] | None:
        """Return what a solution costs by each of the later weights, if there are any."""
        return None

    def violations(self, values: Flags) -> dict[str, Fraction]:
        """By how much a solution misses each constraint that it meets only within the error of floats."""
        return {}

    @abstractmethod
    def guesses(self) -> list[Flags]:
        """The assignments that a person would try first, such as choosing nothing. They need not be solutions."""

    @abstractmethod
    def choices(self) -> Longs:
        """The variables of the formula that tell the user's solutions apart."""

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

    def paid(self, values: Flags) -> Array:
        """Return the numbers of the weights that a solution pays. Every kind that rounds its weights has this."""
        raise NotImplementedError

    def repriced(self, costs: Longs, units: Units) -> "Instance":
        """Return the same problem, with these costs for the sizes of its rounded weights."""
        raise NotImplementedError

    def holds_unrounded(self, values: Flags) -> bool:
        """Return whether a solution is one in the user's numbers too. Only a limit on the cost can make it none."""
        return True

    def cost_of(self, values: Flags) -> Cost:
        """Return a solution's own cost, in the user's numbers. Raises `InvalidSolutionError` if it is no solution."""
        cost = self.evaluate(values)
        if not self.holds_unrounded(values):
            raise InvalidSolutionError("its cost reaches the upper bound")
        if rounding := self.units.rounding:
            return self.units.from_price(rounding.price(self.paid(values)))
        return self.units.to_user(cost)

    def survives_rounding(self, values: Flags, bound: int) -> bool:
        """Return whether a solution that meets this bound on the rounded costs meets it in the user's numbers too."""
        if self.units.rounding is None:
            return True
        return self.holds_unrounded(values) and self.units.is_met(self.paid(values), bound)


class MaxSatInstance(Instance):
    """Hard clauses and weighted soft clauses. A solution lists one signed literal per variable.

    A soft unit becomes a cost on its variable, which is flipped where need be to put the cost on "true".
    Any other soft clause gets a costly variable of its own that satisfies it. One with a negative weight is paid
    for in advance, and gets a costly variable that each of its literals implies.
    """

    problem = "maxsat"

    def __init__(self, num_variables: int, hard: Rows, soft: Rows, weights: Longs, units: Units = Instance.units):
        self.is_hard = np.arange(hard.num_rows + soft.num_rows) < hard.num_rows  # by clause, in the input's order
        self.num_variables = num_variables
        self.hard = hard
        self.soft = soft
        self.weights = weights
        self.units = replace(units, offset=-exact_sum(-weights[weights < 0]))
        sizes = soft.sizes()
        self._is_unit = _mergeable_units(soft, weights, num_variables) & (weights >= 0)
        literals = soft.keep_rows(self._is_unit).items
        if_false = longs(num_variables)
        if_true = longs(num_variables)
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
        penalised = soft.keep_rows(weights < 0)
        penalties = penalised.owners() + np.int32(num_variables + relaxed.num_rows + 1)
        implications = np.stack([-self._oriented(penalised.items), penalties], axis=1).ravel()
        clauses = Rows(hard.offsets, self._oriented(hard.items)).followed_by(relaxed)
        self.formula = Formula.from_clauses(
            clauses.followed_by(Rows(np.arange(0, len(implications) + 1, 2), implications)),
            np.concatenate([np.abs(if_true - if_false), weights[self._is_relaxed], -weights[weights < 0]]),
            exact_sum(np.minimum(if_true, if_false)) + exact_sum(weights[(sizes == 0) & (weights > 0)]),
        )

    def summary(self) -> str:
        counts = counted(self.num_variables, "variable"), counted(self.hard.num_rows, "hard clause")
        return f"{', '.join(counts)} and {counted(self.soft.num_rows, 'soft clause')}"

    def preview(self, count: int) -> list[str]:
        hard, soft = (rows.take(np.arange(min(count, rows.num_rows))).to_lists() for rows in (self.hard, self.soft))
        weights = (show(self.units.weight(*pair)) for pair in enumerate(self.weights[:count].tolist()))
        lines = [f"hard: {listed(clause)}" for clause in hard]
        return lines + [f"weight {weight}: {listed(clause)}" for weight, clause in zip(weights, soft, strict=True)]

    def choices(self) -> Longs:
        return np.arange(self.num_variables)

    def requirements(self) -> Requirements:
        """The hard clauses, by their places among all the clauses."""
        places = np.flatnonzero(self.is_hard) + 1
        codes = Rows.from_pairs(self.hard.owners(), codes_of(self.hard.items), self.hard.num_rows)
        is_tautology = (
            Formula.from_clauses(codes._replace(items=codes.items // 2 + 1), longs(0)).clauses.sizes() < codes.sizes()
        )
        clauses = Formula.from_clauses(self.hard.keep_rows(~is_tautology), longs(0)).clauses
        background = Formula(Rows.from_lists([]), longs(self.num_variables))
        return Requirements(background, Linear.of_clauses(clauses), places[~is_tautology], "clause {}".format)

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
        return self._values_of(truth)

    def _values_of(self, truth: Flags) -> Flags:
        holds = _holds(self.soft, truth)
        return np.concatenate([truth ^ self._flipped, ~holds[self._is_relaxed], holds[self.weights < 0]])

    def guesses(self) -> list[Flags]:
        return [self._values_of(flags(self.num_variables, is_true)) for is_true in (False, True)]

    def evaluate(self, values: Flags) -> int:
        truth = self.truth(values)
        holds = _holds(self.hard, truth)
        if not holds.all():
            raise InvalidSolutionError(f"hard clause {np.argmin(holds) + 1} is not satisfied")
        return exact_sum(np.abs(self.weights)[_holds(self.soft, truth) == (self.weights < 0)])

    def paid(self, values: Flags) -> Array:
        return np.flatnonzero(_holds(self.soft, self.truth(values)) == are_negative(self.weights, self.units))

    def repriced(self, costs: Longs, units: Units) -> Instance:
        weights = np.where(are_negative(costs, units), -costs, costs)
        twin = MaxSatInstance(self.num_variables, self.hard, self.soft, weights, units)
        twin.is_hard = self.is_hard
        twin.format = self.format
        return twin


def _holds(clauses: Rows, truth: Flags) -> Flags:
    return clauses.count_per_row(truth[np.abs(clauses.items) - 1] == (clauses.items > 0)) > 0


def _mergeable_units(soft: Rows, weights: Longs, num_variables: int) -> Flags:
    """The soft units, but for those of a variable whose weights together might pass 63 bits."""
    is_unit = soft.sizes() == 1
    variables = np.abs(soft.keep_rows(is_unit).items) - 1
    totals = np.bincount(variables, np.abs(weights[is_unit]).astype(float), num_variables)
    counts = np.bincount(variables, minlength=num_variables)
    is_unit[is_unit] = ((totals < MAX_COST / 2) | (counts == 1))[variables]
    return is_unit


class NetworkInstance(Instance):
    """A weighted CSP. A solution lists the value of each variable, counted from 0."""

    problem = "wcsp"
    encoding: EncodedNetwork
    keeps_its_shape = True

    def __init__(self, network: Network, units: Units = Instance.units) -> None:
        self.network = network
        self.units = units
        self.formula, self.encoding = encode_network(network)

    @property
    def cost_limit(self) -> int:
        return min(self.network.limit, super().cost_limit)

    def summary(self) -> str:
        domains = self.network.domains
        functions = counted(len(self.network.functions), "cost function")
        aim = ", to be maximised" if self.units.sign < 0 else ""
        return f"{counted(len(domains), 'variable')} of up to {max(domains, default=0)} values, and {functions}{aim}"

    def preview(self, count: int) -> list[str]:
        return [f"a function of the variables {listed(each.scope)}" for each in self.network.functions[:count]]

    def choices(self) -> Longs:
        return np.unique(np.abs(np.fromiter(chain.from_iterable(self.encoding.value_literals), np.int64))) - 1

    def guesses(self) -> list[Flags]:
        return [self.encoding.encode(self.encoding.network.safest_values())]

    def decode(self, values: Flags) -> list[Any]:
        return self.encoding.decode(values)

    def encode(self, solution: Iterable[Any]) -> Flags:
        assignment = list(solution)
        domains = self.network.domains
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
