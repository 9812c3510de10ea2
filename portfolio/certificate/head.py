"""The head of a proof: from the statement to a formula in normal form, and from a cover to its kernel."""

from dataclasses import dataclass
from typing import TextIO

import numpy as np

from portfolio.certificate.reductions import LoggedReducer
from portfolio.certificate.statement import Statement
from portfolio.certificate.text import Spelling, negated
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import MAX_COST, Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Rows, flags
from portfolio.preprocess.reductions.undo import Reduction

PAID = "@paid"  # the constraint on what the reductions have taken


@dataclass(frozen=True)
class Head:
    reduction: Reduction  # of the statement with `is_flipped` applied; its costs leave `offset` out
    is_flipped: Flags
    offset: int
    spelling: Spelling  # of the kernel


def write_head(statement: Statement, file: TextIO, deadline: Deadline) -> Head:
    file.write(f"pseudo-Boolean proof version 3.0\nf {statement.rows.num_rows};\n")
    signed = list(statement.costs or [0] * len(statement.names))
    if max(map(abs, signed), default=0) > MAX_COST:
        raise InputError("the soft clauses on one variable weigh more than 63 bits together")
    costs = np.array(signed, np.int64)
    rows = _merged(statement.rows)
    is_flipped = _best_flips(rows, costs)
    pairs = zip(statement.names, is_flipped.tolist(), strict=True)
    spelling = Spelling([negated(name) if flips else name for name, flips in pairs])
    formula = _normal_form(rows.flipped(is_flipped), np.abs(costs), file)
    reduction = Reduction(formula)
    if formula.is_cover and not formula.has_empty_clause:
        reducer = LoggedReducer(reduction, spelling, file)
        reducer.reduce(deadline, PAID)
        spelling = reducer.spelling
    else:
        file.write(f"{PAID} rup >= 0;\n")
    offset = statement.constant + sum(min(0, cost) for cost in signed)
    return Head(reduction, is_flipped, offset, spelling)


def row_label(row: int) -> str:
    """Of a linear row of the kernel."""
    return f"@row{row}"


def _merged(rows: Linear) -> Linear:
    """With each variable once in a row, and positive. The checker reads rows so too, but counts a clause's once."""
    literals, coefficients, bounds = rows
    is_negative = literals.items < 0
    keys, places = np.unique(literals.owners().astype(np.int64) << 32 | np.abs(literals.items), return_inverse=True)
    totals = np.zeros(len(keys), np.int64)
    np.add.at(totals, places, np.where(is_negative, -coefficients, coefficients))
    variables = Rows.from_pairs(keys >> 32, keys & 0xFFFFFFFF, len(bounds))
    return Linear(variables, totals, bounds - literals.count_per_row(coefficients * is_negative))


def _best_flips(rows: Linear, costs: np.ndarray) -> Flags:
    """Costs become positive; and so does a free variable that is only ever negative, which may make a cover."""
    is_positive = flags(len(costs))
    is_positive[rows.literals.items[rows.coefficients > 0] - 1] = True
    return np.where(costs == 0, ~is_positive, costs < 0)


def _normal_form(rows: Linear, costs: np.ndarray, file: TextIO) -> Formula:
    """Each row that is no clause gets a label, with its coefficients cut down to its bound as ours are."""
    literals, coefficients, bounds = rows
    formula = Formula(Rows.from_lists([]), costs).with_rows(literals, coefficients, bounds)
    degrees = bounds - literals.count_per_row(np.minimum(coefficients, 0))
    sizes = np.abs(coefficients)
    is_linear = literals.count_per_row((sizes > 0) & (sizes < degrees[literals.owners()])) > 0
    is_linear &= literals.count_per_row(sizes) >= degrees
    sources = np.flatnonzero(is_linear).tolist()
    assert len(sources) == formula.linear.num_rows
    file.writelines(f"{row_label(row)} pol {source + 1} s;\n" for row, source in enumerate(sources))
    return formula
