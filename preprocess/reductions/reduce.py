"""The reductions that every engine shares, run once."""

from typing import Literal

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.cover_rules import apply_cover_rules
from portfolio.preprocess.reductions.demands import take_needed
from portfolio.preprocess.reductions.folding import fold_once
from portfolio.preprocess.reductions.propagation import propagate
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.preprocess.reductions.weight_rules import apply_weight_rules

# "basic" is the unit, subset and domination rules; "full" adds folding, unconfined elements and the weight rules.
Strength = Literal["none", "basic", "full"]

_LONGEST_FOLDED_SET = 12  # longer sets make poor cores and slow local search
_WORTHWHILE_ROUND = 1 / 5000  # a round costs linear time, so it must fold this fraction of the elements
_MOST_ROUNDS = 20  # a hub takes one fold a round, and some hubs have hundreds waiting


def reduce(formula: Formula, strength: Strength = "full", deadline: Deadline | None = None) -> Reduction:
    """Shrink a formula without changing its optimum. Stopping at the deadline is always safe."""
    deadline = deadline or Deadline()
    reduction = Reduction(formula)
    if strength == "none" or formula.has_empty_clause:
        return reduction
    if formula.linear.num_rows:
        if formula.is_monotone:
            take_needed(reduction)
    elif not formula.is_cover:
        propagate(reduction)
    if not reduction.formula.is_cover or reduction.formula.has_empty_clause:
        return reduction
    apply_cover_rules(reduction, deadline, unconfined=strength == "full")
    for _ in range(_MOST_ROUNDS if strength == "full" else 0):
        size = reduction.formula.num_variables
        folded = apply_weight_rules(reduction) + fold_once(reduction, _LONGEST_FOLDED_SET)
        if folded:
            apply_cover_rules(reduction, deadline, unconfined=True)
        if folded <= _WORTHWHILE_ROUND * size or deadline.passed():
            break
    return reduction
