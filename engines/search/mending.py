"""From values that break a few constraints to a solution near them: exactly around those, and then by a walk."""

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.derived import on_reduction, on_region
from portfolio.engines.search.lns import surroundings
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.row_search import RowSearch
from portfolio.engines.search.oll.start import solve_briefly
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows

_REGION_SIZES = 40, 160, 640
_MOST_ROW_ENTRIES = 200  # in a region; more are slow to encode


class Mender:
    def __init__(self, formula: Formula, seed: int) -> None:
        self._formula = formula
        self._seed = seed
        self._walk: RowSearch | None = None

    def mend(self, values: Flags, channel: Channel, deadline: Deadline) -> None:
        """It stops at a solution that costs no more than the values."""
        channel.report_bound(self._formula.cost_of(values))
        self._solve_regions(values, channel, deadline.portion(0.6))
        if not channel.best().is_closed and self._formula.worst_cost <= MAX_TOTAL_COST:
            self._walk = self._walk or RowSearch(self._formula, self._seed)
            self._walk.improve(channel, deadline, start=values)

    def _solve_regions(self, values: Flags, channel: Channel, deadline: Deadline) -> None:
        formula = self._formula
        rows = formula.as_rows()
        is_involved = flags(formula.num_variables)
        is_involved[np.abs(rows.literals.keep_rows(~rows.satisfied(values)).items) - 1] = True
        for size in _REGION_SIZES:
            if channel.best().is_closed or deadline.passed():
                return
            is_free = flags(formula.num_variables)
            is_free[surroundings(formula, is_involved, size)] = True
            region = formula.fixed(is_free, values)
            reduction = reduce(region)
            if len(reduction.formula.linear.coefficients) > _MOST_ROW_ENTRIES:
                return
            encoded = encode_rows(reduction.formula)
            outcome = on_region(channel, is_free, values, region)
            if not encoded.formula.has_empty_clause:
                solve_briefly(encoded.formula, on_reduction(on_reduction(outcome, reduction), encoded), deadline)
