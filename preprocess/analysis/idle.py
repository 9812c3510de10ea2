"""Drop from a solution what it can do without."""

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows


def without_idle(formula: Formula, values: Flags, candidates: Array, deadline: Deadline) -> Flags:
    """Flip each of the candidates in turn, if that breaks nothing. One flip may free another, so it goes round."""
    literals, coefficients, bounds = rows = formula.as_rows()
    variables = np.abs(literals.items) - 1
    owners = literals.owners()
    losses = np.where(values[variables] == (literals.items > 0), coefficients, -coefficients)
    slacks = rows.activities(values) - bounds
    entries = Rows.from_pairs(variables, np.arange(len(variables)), formula.num_variables)
    values = values.copy()
    while len(candidates) and not deadline.passed():
        is_needed = np.bincount(variables, losses > slacks[owners], formula.num_variables) > 0
        if is_needed[candidates].all():
            break
        for variable in candidates[~is_needed[candidates]].tolist():
            own = entries.row(variable)
            if not deadline.passed() and (losses[own] <= slacks[owners[own]]).all():
                slacks[owners[own]] -= losses[own]
                values[variable] ^= True
                losses[own] *= -1
                is_needed[variable] = False
            else:
                is_needed[variable] = True
        candidates = candidates[is_needed[candidates]]
    return values
