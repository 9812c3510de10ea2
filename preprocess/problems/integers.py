"""Linear models with integer variables. Each is its least value plus some binary digits, which are 0-1 variables."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InvalidSolutionError
from portfolio.preprocess.model.floats import Number, add, negated, product, to_number, total
from portfolio.preprocess.model.units import as_cost
from portfolio.preprocess.model.wording import counted
from portfolio.preprocess.native.arrays import Array, Flags, Longs, Rows, offsets_of
from portfolio.preprocess.problems.constraints import Row
from portfolio.preprocess.problems.domains import Domains, Exact, Variable, exact, within_own_rows
from portfolio.preprocess.problems.linear_model import LinearModel, Model
from portfolio.preprocess.problems.row_table import StatedRows

BINARY = Variable(0, 1, True)


def instance_of(problem: str, model: Model, variables: Sequence[Variable]) -> LinearModel:
    """Return the model over these variables. Where they are all 0 or 1, it is a plain 0-1 model."""
    if all(variable == BINARY for variable in variables):
        return LinearModel(problem, model)
    narrowed = within_own_rows(variables, model.rows)
    if all(map(_is_binary, narrowed)):
        return LinearModel(problem, model._replace(bounds=[*model.bounds, *_fixings(model.names, variables)]))
    return IntegerModel(problem, model, narrowed)


def _is_binary(variable: Variable) -> bool:
    lower, upper, is_integer = variable
    return lower > -1 and upper < 2 if is_integer else lower == upper and lower in (0, 1)


def _fixings(names: Sequence[Hashable], variables: Sequence[Variable]) -> Iterator[Row]:
    """Yield the bounds that say more than "0 or 1"."""
    for column, (lower, upper, _) in enumerate(variables):
        if lower > 0:
            yield Row(f"the bound of {names[column]!r}", [column], [1], 1 if lower <= 1 else 2)
        if upper < 1:
            yield Row(f"the bound of {names[column]!r}", [column], [-1], 0 if upper >= 0 else 1)


class IntegerModel(LinearModel):
    """Its choices are the digits, and its solutions `Counted`. The last `hidden` variables follow from the others."""

    def __init__(self, problem: str, model: Model, variables: Sequence[Variable], hidden: int = 0) -> None:
        objective = [to_number(cost) for cost in model.objective]
        costs = [-exact(cost) if model.is_maximising else exact(cost) for cost in objective]
        self.domains = domains = Domains(model.names, variables, costs, model.rows)
        self.variables = Names.of(model.names[: len(variables) - hidden])
        self._least: list[Exact] = [exact(Fraction(lower)) for lower in domains.lower]
        self._given = variables
        ranges = [int(upper - lower) for lower, upper in zip(domains.lower, domains.upper, strict=True)]
        offsets = offsets_of(np.array([max(0, each).bit_length() for each in ranges], np.int64))
        self._digits = digits = Rows(offsets, np.arange(offsets[-1], dtype=np.int32))
        self._owners = digits.owners()
        self._steps: Longs = 1 << (digits.items - offsets[self._owners])
        pairs = list(zip(self._owners.tolist(), self._steps.tolist(), strict=True))
        names = [
            model.names[owner] if ranges[owner] == 1 else f"{step} of {model.names[owner]}" for owner, step in pairs
        ]
        constant = reduce(add, map(product, objective, self._least), to_number(model.constant))
        binary = model._replace(
            names=names,
            objective=[product(objective[owner], step) for owner, step in pairs],
            rows=self._in_digits(model.rows),
            bounds=list(self._bound_rows(model.names, ranges)),
            constant=constant,
        )
        super().__init__(problem, binary)

    def _in_digits(self, rows: StatedRows) -> StatedRows:
        """Return the rows with each variable's digits in its place, and its least value moved to the limit."""
        variables = rows.literals.items - 1
        offsets, digits = self._digits.take(variables)
        codes = np.repeat(rows.coefficients, np.diff(offsets)).astype(np.int64)
        keys, places = np.unique(codes << 6 | np.log2(self._steps[digits]).astype(np.int64), return_inverse=True)
        numbers: list[Number] = [product(rows.numbers[key >> 6], 1 << (key & 63)) for key in keys.tolist()]
        limits = [rows.numbers[code] for code in rows.limits.tolist()]
        owners = rows.literals.owners()
        for entry in np.flatnonzero(np.array(self._least, bool)[variables]).tolist():
            shift = product(rows.numbers[rows.coefficients[entry]], self._least[variables[entry]])
            limits[owners[entry]] = add(limits[owners[entry]], negated(shift))
        limit_codes = np.arange(len(numbers), len(numbers) + len(limits), dtype=np.int32)
        literals = Rows(offsets[rows.literals.offsets], digits + 1)
        return StatedRows(literals, places.astype(np.int32), rows.signs, limit_codes, numbers + limits, rows.name_of)

    def _bound_rows(self, names: Sequence[Hashable], ranges: Sequence[int]) -> Iterator[Row]:
        """Yield the upper bounds that the digits could pass. A bound that we have only inferred needs no row."""
        if min(ranges, default=0) < 0:
            yield Row("the bounds of the variables, with the rows that they are in", [], [], 1)
            return
        for variable, (_, upper, _) in enumerate(self._given):
            digits = self._digits.row(variable)
            if (room := upper - self._least[variable]) < (1 << len(digits)) - 1:
                steps = (-self._steps[digits]).tolist()
                yield Row(f"the bound of {names[variable]!r}", digits.tolist(), steps, -math.floor(room))

    def summary(self) -> str:
        aim = "maximising" if self.units.sign < 0 else "minimising"
        sizes = counted(self.variables.count, "variable"), counted(self.names.count, "binary digit")
        return f"{sizes[0]}, as {sizes[1]}, and {counted(len(self.stated_rows.limits), 'row')}, {aim} the objective"

    def _excesses(self, chosen: Flags) -> Array:
        """Return how far each variable is above its least value."""
        return self._digits.count_per_row(self._steps * chosen)

    def _digits_of(self, excesses: Array) -> Flags:
        return np.asarray(excesses[self._owners] & self._steps > 0)

    def choices(self) -> Longs:
        return np.flatnonzero(self._owners < self.variables.count)

    def decode(self, values: Flags) -> Counted:
        shown = zip(self.variables.all(), self._least, self._excesses(self.chosen(values)).tolist(), strict=False)
        numbers = ((name, least + excess) for name, least, excess in shown if least + excess)
        return Counted({name: number if isinstance(number, int) else as_cost(number) for name, number in numbers})

    def encode(self, solution: Iterable[Any]) -> Flags:
        """Without numbers of its own, a solution counts a label as often as it lists it."""
        counts = solution.counts if isinstance(solution, Counted) else Counter(solution)
        numbers = {self.variables.number_of(label): count for label, count in counts.items()}
        excesses = np.zeros(len(self._least), np.int64)
        for variable, name in enumerate(self.variables.all()):
            excesses[variable] = self._excess(variable, name, to_number(numbers.get(variable, 0), "count"))
        return self._values_of(self._digits_of(excesses))

    def _excess(self, variable: int, name: Hashable, number: Number) -> int:
        least = self._least[variable]
        excess = total([number, -least])
        if not isinstance(least, int) and number == as_cost(least):  # a constant, as it is shown
            return 0
        lower, upper, _ = self._given[variable]
        if excess.denominator != 1 or not lower <= number <= upper:
            raise InvalidSolutionError(f"{name!r} cannot be {number}")
        if not 0 <= excess < 1 << len(self._digits.row(variable)):
            raise InvalidSolutionError(f"{name!r} is {number}, which breaks a row or is more than any row asks for")
        return int(excess)
