"""Brief tries in the caller's own process, which save a small instance the cost of starting workers."""

import time

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian import tree as dual_tree
from portfolio.engines.search.derived import on_reduction
from portfolio.engines.search.oll.start import solve_briefly
from portfolio.engines.search.paths import fraction_done
from portfolio.engines.search.tree import PAUSED, Budgets
from portfolio.preprocess.analysis.capacity import capacitated
from portfolio.preprocess.analysis.greedy import greedy_cover, instant_cover
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.subproblems.kernel import Part

INLINE = "inline"  # the source of what is found here
_OLL_SECONDS = 0.1
_TRIAL_SECONDS = 0.04  # after so long, a tree search's own forecast is believed
_OVERRUN = 10  # and it gives up if it expects to need so many times what is left


def try_oll(part: Part, seed: int, deadline: Deadline) -> None:
    """Give the part what OLL finds in a moment."""
    formula = part.formula
    channel = MemoryChannel(formula, instant_cover(formula) if formula.is_cover else None)
    encoded = encode_rows(formula) if formula.linear.num_rows else Reduction(formula)
    solve_briefly(encoded.formula, on_reduction(channel, encoded), deadline.portion(1, _OLL_SECONDS), seed)
    _enter(part, channel)


def suits_tree(formula: Formula) -> bool:
    """Return whether Lagrangian bounds are the likeliest way: in a cover with weights, demands or a capacity."""
    is_plain = formula.is_cover and (formula.is_unweighted or bool((formula.clauses.sizes() <= 2).all()))
    has_costs = 0 < formula.worst_cost - formula.constant < 1 << 62
    if is_plain or not has_costs or formula.has_empty_clause:
        return False
    rows = formula.num_clauses + formula.linear.num_rows
    entries = formula.num_literals + len(formula.linear.coefficients)
    fits = dual_tree.fits(formula.num_variables, rows, entries, formula.linear.num_rows > 0)
    return fits and capacitated(formula) is not None


def try_tree(part: Part, deadline: Deadline) -> None:
    """Give the part what the search of `dual-tree` finds by the deadline."""
    formula = part.formula
    channel = MemoryChannel(formula, greedy_cover(formula) if formula.is_multicover else None)
    _search(Budgets(formula, channel), deadline)
    _enter(part, channel)


def _search(budgets: Budgets, deadline: Deadline) -> None:
    search = dual_tree.DualSearch(budgets.formula)
    while remaining := budgets.open():
        search.restart(remaining[-1])
        began = time.monotonic()
        while not deadline.passed() and budgets.advance(search, remaining[-1]) == PAUSED:
            if time.monotonic() - began > max(
                _TRIAL_SECONDS, fraction_done(search.path()) * _OVERRUN * deadline.remaining()
            ):
                return
        if deadline.passed():
            return
    budgets.close()


def _enter(part: Part, channel: MemoryChannel) -> None:
    part.bounds[INLINE] = channel.lower
    if channel.solution is not None:
        part.solutions[INLINE] = channel.solution
