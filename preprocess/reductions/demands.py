"""The rule for covers with demands: take what a row cannot do without."""

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows, flags
from portfolio.preprocess.reductions.undo import Fixing, Reduction


def take_needed(reduction: Reduction) -> None:
    """The formula is monotone, so taking a variable makes no other one needed. Those left in no row go too."""
    formula = reduction.formula
    rows = reduction.formula.as_rows()
    literals, coefficients, bounds = rows
    taken = flags(formula.num_variables)
    spare = literals.count_per_row(coefficients) - bounds
    taken[literals.items[coefficients > spare[literals.owners()]] - 1] = True
    if not taken.any():
        return
    bounds = bounds - literals.count_per_row(coefficients * taken[literals.items - 1])
    literals, coefficients, bounds = rows._replace(bounds=bounds).keep_rows(bounds > 0)
    is_free = ~taken[literals.items - 1]
    kept = np.flatnonzero(np.bincount(literals.items[is_free] - 1))
    plain = Formula(Rows.from_lists([]), formula.costs[kept], formula.cost_of(taken))
    kernel = plain.with_rows(formula.renumbered(kept, literals).clauses, coefficients[is_free], bounds)
    reduction.push(kernel, Fixing(kept, taken))
