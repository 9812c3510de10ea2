"""All of a formula's constraints as rows over variables, not literals, for the local searches."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Floats, Longs, Rows, longs, offsets_of


class SignedRows(NamedTuple):
    variables: Rows  # per row
    effects: Longs  # per entry of those, what making the variable true adds to the row
    occurrences: Rows  # per variable, its rows
    column_effects: Longs  # per entry of those
    slacks: Longs  # per row, when all variables are false; negative if it is broken
    largest: Longs  # per row, its largest coefficient
    scales: Floats  # per row, 1 over its mean coefficient


def signed_rows(formula: Formula) -> SignedRows:
    rows = formula.as_rows()
    literals = rows.literals
    owners = literals.owners()
    variables = np.abs(literals.items) - 1
    effects = rows.coefficients * np.sign(literals.items)
    order = np.argsort(variables, kind="stable")
    occurrences = Rows(offsets_of(np.bincount(variables, minlength=formula.num_variables)), owners[order])
    slacks = literals.count_per_row(rows.coefficients * (literals.items < 0)) - rows.bounds
    largest = longs(rows.num_rows)
    np.maximum.at(largest, owners, rows.coefficients)
    scales = literals.sizes() / literals.count_per_row(rows.coefficients)
    return SignedRows(Rows(literals.offsets, variables), effects, occurrences, effects[order], slacks, largest, scales)
