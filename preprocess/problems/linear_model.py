"""General 0-1 linear models, as LP, MPS and OPB files hold them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.rounding import Rounding
from portfolio.preprocess.model.units import Units, rounded_costs, scale_weights
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, exact_sum
from portfolio.preprocess.problems.constrained import Constrained
from portfolio.preprocess.problems.constraints import Row
from portfolio.preprocess.problems.row_table import RowTable, StatedRows, integer_table

MODEL_PROBLEMS = ("linear", "pseudo-boolean")


class Model(NamedTuple):
    names: Sequence[Hashable]
    objective: Sequence[object]
    rows: StatedRows
    bounds: Sequence[Row]  # further rows, such as those that fix a variable
    constant: object = 0
    is_maximising: bool = False
    has_objective: bool = True


def _is_covering(row: Row) -> bool:
    """It is a clause, or it always holds."""
    is_clause = row.bound > 0 and all(each >= row.bound for each in row.coefficients if each)
    return is_clause or sum(each for each in row.coefficients if each < 0) >= row.bound


def _scaled_objective(model: Model) -> tuple[Longs, Flags, Units]:
    """Return costs of 0 or more, the variables that are flipped to make them so, and the units."""
    sign = -1 if model.is_maximising else 1
    scaled, units = scale_weights([*model.objective, model.constant], may_be_negative=True)
    if units.rounding:  # the constant needs no rounding, and so takes no digits from the others
        *weights, constant = units.rounding.weights
        costs, units = rounded_costs(Rounding(weights, constant))
        flipped = np.array([weight > 0 if model.is_maximising else weight < 0 for weight in weights], np.bool_)
        return costs, flipped, replace(units, sign=sign)
    costs = sign * scaled[:-1]
    flipped = costs < 0
    offset = sign * int(scaled[-1]) - exact_sum(-costs[flipped])
    return np.abs(costs), flipped, replace(units, offset=offset, sign=sign)


class LinearModel(Constrained):
    """A solution lists the variables that are 1. Those that pay to be 1 are flipped in the formula."""

    def __init__(self, problem: str, model: Model) -> None:
        self.has_objective = model.has_objective
        self.stated_rows = model.rows
        costs, flipped, units = _scaled_objective(model)
        super().__init__(problem, Formula(Rows.from_lists([]), costs), Names.of(model.names), units, flipped)
        table, others = integer_table(model.rows)
        self.constrain([*model.bounds, *others], table)
        if problem not in MODEL_PROBLEMS:
            self._require_cover(model.is_maximising, table, [*model.bounds, *others])

    def _require_cover(self, is_maximising: bool, table: RowTable, rows: Sequence[Row]) -> None:
        advice = f"so this is no {self.problem} problem; leave out --problem to solve the model as it is"
        if self.flipped.any() or is_maximising:
            raise InputError(f"the objective does not minimise costs of 0 or more, {advice}")
        variables, coefficients, bounds, *_ = table
        is_short = (coefficients != 0) & (coefficients < bounds[variables.owners()])
        is_clause = (bounds > 0) & (variables.count_per_row(is_short) == 0)
        is_void = variables.count_per_row(np.minimum(coefficients, 0)) >= bounds
        name = table.first_name(~is_clause & ~is_void) or next(
            (row.name for row in rows if not _is_covering(row)), None
        )
        if name:
            raise InputError(f"{name} does not say 'at least one of these', {advice}")

    def summary(self) -> str:
        aim = "maximising" if self.units.sign < 0 else "minimising"
        return f"{super().summary()}, {aim} the objective"
