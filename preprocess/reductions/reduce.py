"""The reductions that every engine shares, run once."""

from typing import Literal

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.cover_rules import apply_cover_rules
from portfolio.preprocess.reductions.folding import fold_once
from portfolio.preprocess.reductions.propagation import propagate
from portfolio.preprocess.reductions.row_rules import rewrite_rows
from portfolio.preprocess.reductions.twins import merge_twin_items
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.preprocess.reductions.weight_rules import apply_weight_rules

# "basic" is the unit, subset and domination rules; "full" adds folding, unconfined elements and the weight rules.
Strength = Literal["none", "basic", "full"]

_WORTHWHILE_ROUND = 1 / 5000  # a round costs linear time, so it must fold this fraction of the elements
_SETS_PER_SIDE_CONSTRAINT = 2  # with fewer, nearly all variables are frozen and the covering rules find nothing
_MOST_ROUNDS = 20  # a hub takes one fold a round, and some hubs have hundreds waiting


def reduce(formula: Formula, strength: Strength = "full", deadline: Deadline | None = None) -> Reduction:
    """Shrink a formula without changing its optimum. Stopping at the deadline is always safe."""
    deadline = deadline or Deadline()
    reduction = Reduction(formula)
    if strength == "none" or formula.has_empty_clause:
        return reduction
    _presolve(reduction)
    if reduction.formula.linear.num_rows and not reduction.formula.has_empty_clause:
        merge_twin_items(reduction)
    if not _has_covering_part(reduction.formula):
        return reduction
    _apply_deleting_rules(reduction, deadline, unconfined=strength == "full")
    for _ in range(_MOST_ROUNDS if strength == "full" else 0):
        if reduction.formula.has_empty_clause:
            break
        size = reduction.formula.num_variables
        folded = apply_weight_rules(reduction) + fold_once(reduction)
        if folded:
            _apply_deleting_rules(reduction, deadline, unconfined=True)
        if folded <= _WORTHWHILE_ROUND * size or deadline.passed():
            break
    return reduction


def _presolve(reduction: Reduction) -> None:
    """For all but a cover, whose own rules do more."""
    if reduction.formula.is_cover or reduction.formula.has_empty_clause:
        return
    propagate(reduction)
    if reduction.formula.linear.num_rows and not reduction.formula.has_empty_clause:
        reduction.formula = rewrite_rows(reduction.formula)
        propagate(reduction)


def _has_covering_part(formula: Formula) -> bool:
    if formula.has_empty_clause or formula.is_cover:
        return not formula.has_empty_clause
    sets = int(formula.is_set.sum() + formula.linear.is_demand().sum())
    return sets > _SETS_PER_SIDE_CONSTRAINT * (formula.num_clauses + formula.linear.num_rows - sets)


def _apply_deleting_rules(reduction: Reduction, deadline: Deadline, unconfined: bool) -> None:
    """What they fix may settle side constraints or lower demands, which lets them fix more."""
    for _ in range(_MOST_ROUNDS):
        before = reduction.formula
        apply_cover_rules(reduction, deadline, unconfined)
        if before.is_cover:
            return
        _presolve(reduction)
        after = reduction.formula
        is_unchanged = after.side.num_rows == before.side.num_rows
        if is_unchanged or after.has_empty_clause or deadline.passed():
            return
