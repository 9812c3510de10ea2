"""Rules that rewrite linear rows and keep their solutions, so that clauses and relaxations see more of them.

- Division: a row is divided by the common factor of its coefficients, and its bound is rounded up.
- Cardinality: where the k smallest coefficients suffice and the k - 1 largest do not, the row says "k of these".
- Disaggregation: "one of a few literals, or else all the others", as a big-M row says it, becomes a clause for each.
"""

from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import NO_ROWS, Linear
from portfolio.preprocess.native.arrays import Rows

_MOST_SUFFICIENT = 2  # literals that each new clause repeats, which limits the growth


def rewrite_rows(formula: Formula) -> Formula:
    if not formula.linear.num_rows:
        return formula
    rows = _as_cardinality(_divided(formula.linear))
    return replace(formula, linear=NO_ROWS).with_rows(*_disaggregated(rows))


def _divided(rows: Linear) -> Linear:
    literals, coefficients, bounds = rows
    divisors = np.gcd.reduceat(coefficients, literals.offsets[:-1])
    return Linear(literals, coefficients // divisors[literals.owners()], -(-bounds // divisors))


def _as_cardinality(rows: Linear) -> Linear:
    literals, coefficients, bounds = rows
    owners = literals.owners()
    fewest = -(-bounds // np.maximum.reduceat(coefficients, literals.offsets[:-1]))
    most = -(-bounds // np.minimum.reduceat(coefficients, literals.offsets[:-1]))
    is_count = fewest == most
    return Linear(literals, np.where(is_count[owners], 1, coefficients), np.where(is_count, most, bounds))


def _disaggregated(rows: Linear) -> Linear:
    literals, coefficients, bounds = rows
    owners = literals.owners()
    is_sufficient = coefficients >= bounds[owners]
    slacks = literals.count_per_row(coefficients * ~is_sufficient) - bounds
    is_needed = ~is_sufficient & (coefficients > slacks[owners])
    sufficient = literals.keep_items(is_sufficient)
    splits = (literals.count_per_row(is_sufficient | is_needed) == literals.sizes()) & (slacks >= 0)
    splits &= sufficient.sizes() <= _MOST_SUFFICIENT
    entries = np.flatnonzero(is_needed & splits[owners])
    repeated = sufficient.take(owners[entries])
    clauses = Rows(
        repeated.offsets + np.arange(len(entries) + 1),
        np.insert(repeated.items, repeated.offsets[1:], literals.items[entries]),
    )
    is_clause = slacks < 0  # the other literals together are not enough
    clauses = clauses.followed_by(sufficient.keep_rows(is_clause))
    return Linear.of_clauses(clauses).followed_by(rows.keep_rows(~splits & ~is_clause))
