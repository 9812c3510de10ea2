"""Brief tries in the caller's own process, which save a small instance the cost of starting workers."""

import time

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian import tree as dual_tree
from portfolio.engines.protocol import Task
from portfolio.engines.search.derived import Derived, DerivedChannel, on_reduction
from portfolio.engines.search.oll.start import solve_briefly
from portfolio.engines.search.paths import fraction_done
from portfolio.engines.search.tree import PAUSED, Budgets
from portfolio.engines.simplex import engine as lp_tree
from portfolio.preprocess.analysis.capacity import capacitated
from portfolio.preprocess.analysis.greedy import greedy_cover, instant_cover
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.subproblems.kernel import Part

INLINE = "inline"  # the source of what is found here
_OLL_SECONDS = 0.1
_MOST_LP_ROWS = 1000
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
    """Return whether a tree search with linear bounds is the likeliest way."""
    has_costs = 0 < formula.worst_cost - formula.constant < 1 << 61
    return has_costs and not formula.has_empty_clause and (_suits_dual_tree(formula) or _suits_lp_tree(formula))


def has_tree_code(formula: Formula, may_compile: bool) -> bool:
    """Link the search that suits the formula, if that is possible. That of `lp-tree` takes too long to compile here."""
    return dual_tree.has_machine_code(may_compile) if _suits_dual_tree(formula) else lp_tree.has_machine_code()


def _suits_dual_tree(formula: Formula) -> bool:
    """Return whether it is a cover with weights, demands or a capacity."""
    is_plain = formula.is_cover and (formula.is_unweighted or bool((formula.clauses.sizes() <= 2).all()))
    rows = formula.num_clauses + formula.linear.num_rows
    entries = formula.num_literals + len(formula.linear.coefficients)
    fits = dual_tree.fits(formula.num_variables, rows, entries, formula.linear.num_rows > 0)
    return not is_plain and fits and capacitated(formula) is not None


def _suits_lp_tree(formula: Formula) -> bool:
    """Return whether it has linear rows, and fewer constraints than variables."""
    literals, coefficients, _ = formula.linear
    rows = formula.num_clauses + literals.num_rows
    is_wide = literals.num_rows > 0 and rows <= min(formula.num_variables, _MOST_LP_ROWS)
    return is_wide and literals.count_per_row(coefficients).max() <= lp_tree.LARGEST_ROW


def try_tree(part: Part, deadline: Deadline) -> None:
    """Give the part what the search of `dual-tree` or of `lp-tree` finds by the deadline."""
    formula = part.formula
    channel = MemoryChannel(formula, greedy_cover(formula) if formula.is_multicover else None)
    if _suits_dual_tree(formula):
        _search(Budgets(formula, channel), deadline)
    elif lp_tree.has_machine_code():
        same = Derived(formula, np.copy, np.copy, is_relaxation=True)
        lp_tree.ENGINE.run(Task(formula), DerivedChannel(channel, same, deadline))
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
