"""A quick solution of any formula, where one is easy to find: make variables true until nothing is broken.

Each round, every broken row takes its best variables that are still false. Those that help many rows, cost little and
use up little of any row's slack are best. No variable is made false again, so a row with only negative literals can
defeat it; the engines are there for that.
"""

from collections.abc import Iterator

import numpy as np

from portfolio.preprocess.analysis.greedy import greedy_cover, take_best
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Floats, flags

_LEAST_SHRINKING = 0.9  # a round is a pass over the formula, so the broken rows must dwindle
_FEW_BROKEN = 20  # fewer than this come and go by chance
_MOST_ROUNDS = 40
_HARM_FACTOR = 1000  # using up a thousandth of a row's slack halves a variable's merit


def quick_solutions(formula: Formula) -> Iterator[Flags]:
    """Candidates, which may not be solutions; the quickest first. The formula has no empty clause."""
    rows = formula.as_rows()
    harms = _harms(rows, formula.num_variables)
    yield _repaired(rows, _merits(formula, rows) / (1 + _HARM_FACTOR * harms))
    if formula.linear.num_rows:  # a limit on what is chosen may need a leaner cover
        is_positive = formula.clauses.count_per_row(formula.clauses.items < 0) == 0
        is_allowed = harms <= 1
        cover = Formula(formula.clauses.keep_rows(is_positive), formula.costs).restricted(is_allowed)
        if cover.num_clauses and not cover.has_empty_clause:
            values = flags(formula.num_variables)
            values[is_allowed] = greedy_cover(cover)
            yield values


def _merits(formula: Formula, rows: Linear) -> Floats:
    positive = rows.literals.items[rows.literals.items > 0]
    return np.bincount(positive - 1, minlength=formula.num_variables) / (formula.costs + 0.5)


def _harms(rows: Linear, count: int) -> Floats:
    """Per variable, the largest fraction of a row's slack that making it true uses up. Above 1, it breaks that row."""
    is_negative = rows.literals.items < 0
    slacks = rows.literals.count_per_row(rows.coefficients) - rows.bounds
    fractions = rows.coefficients[is_negative] / np.maximum(slacks[rows.literals.owners()[is_negative]], 1e-9)
    harms = np.zeros(count)
    np.maximum.at(harms, -1 - rows.literals.items[is_negative], fractions)
    return harms


def _repaired(rows: Linear, merits: Floats) -> Flags:
    values = flags(len(merits))
    most_broken = rows.num_rows
    for _ in range(_MOST_ROUNDS):
        shortfalls = rows.bounds - rows.activities(values)
        broken = rows._replace(bounds=shortfalls).keep_rows(shortfalls > 0)
        if not 0 < broken.num_rows <= most_broken:
            break
        literals = broken.literals.items
        is_useful = (literals > 0) & ~values[np.abs(literals) - 1]
        options = Linear(broken.literals.keep_items(is_useful), broken.coefficients[is_useful], broken.bounds)
        if (options.literals.count_per_row(options.coefficients) < options.bounds).any():
            break
        values |= take_best(options, merits)
        most_broken = max(_FEW_BROKEN, int(_LEAST_SHRINKING * broken.num_rows))
    return values
