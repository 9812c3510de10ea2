"""Rows whose sums would not fit a machine word, split without rounding, as in long addition.

Write each coefficient as `unit * high + low`, and the bound as `unit * high_bound - remainder`, with `low` and
`remainder` from 0 to `unit - 1`. The row holds exactly if some carry has both

    sum of high + carry >= high_bound        and        sum of low + remainder >= unit * carry.

The carry is written in binary, in new variables. With all of them false, the second row is void and the first is the
row rounded to admit less, so a search that ignores carries still finds nearly every solution.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.problems.constraints import Row

_ROW_BITS = 61  # of the total of a row's coefficients; every engine takes that


class Carry(NamedTuple):
    low: Row  # the low digits, with minus the remainder as their bound
    unit: int
    bits: range  # its variables, the least significant first


class SplitRows:
    def __init__(self, rows: Iterable[Row], num_variables: int) -> None:
        self.rows: list[Row] = []
        self.num_variables = num_variables  # with the carries' bits
        self._carries: list[Carry] = []
        for row in rows:
            while (size := sum(map(abs, row.coefficients)).bit_length()) > _ROW_BITS:
                row = self._split(row, unit=1 << (size - _ROW_BITS + 1))
            self.rows.append(row)

    def _split(self, row: Row, unit: int) -> Row:
        """Keep the row of the high digits, and return that of the low ones."""
        high_bound = -(-row.bound // unit)
        low = Row(row.name, row.variables, [each % unit for each in row.coefficients], row.bound - high_bound * unit)
        largest_carry = (sum(low.coefficients) - low.bound) // unit
        bits = range(self.num_variables, self.num_variables + largest_carry.bit_length())
        self.num_variables = bits.stop
        self._carries.append(Carry(low, unit, bits))
        variables = [*row.variables, *bits]
        powers = [1 << place for place in range(len(bits))]
        self.rows.append(Row(row.name, variables, [each // unit for each in row.coefficients] + powers, high_bound))
        return Row(row.name, variables, [*low.coefficients, *(-unit * power for power in powers)], low.bound)

    def with_carries(self, chosen: Flags) -> Flags:
        """The values of all variables, with each carry as large as it may be."""
        values = np.concatenate([chosen, flags(self.num_variables - len(chosen))])
        for low, unit, bits in self._carries:
            carry = (low.activity(values) - low.bound) // unit
            values[bits.start : bits.stop] = [carry >> place & 1 for place in range(len(bits))]
        return values
