"""Intrinsic at-most-one constraints: groups of labels of which at most one can be false."""

from dataclasses import dataclass

import numpy as np

from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Rows
from portfolio.preprocess.reductions.undo import Reduction

_PROBED_LITERALS = 1_000_000  # implied literals read, over all probes
_MOST_PAIRS = 200_000


@dataclass(frozen=True)
class Conjunctions:
    """Each group got a new variable, at the end, that says "all of them"."""

    groups: Rows

    def lift(self, values: Flags) -> Flags:
        return values[: len(values) - self.groups.num_rows]

    def project(self, values: Flags) -> Flags:
        return np.concatenate([values, self.groups.count_per_row(~values[self.groups.items]) == 0])


def with_implied_pairs(formula: Formula) -> Formula:
    """Add the clauses of two labels that unit propagation finds. A cover has no hidden ones."""
    if formula.is_cover or formula.has_empty_clause:
        return formula
    from pysat.solvers import Minisat22

    labels = set((np.flatnonzero((formula.costs > 0) & (formula.degrees() > 0)) + 1).tolist())
    # A label in no clause of two literals implies nothing, once units are propagated.
    in_pairs = formula.sets.keep_rows(formula.clauses.sizes() <= 2).items + 1
    pairs: list[tuple[int, int]] = []
    effort = _PROBED_LITERALS
    with Minisat22(bootstrap_with=formula.clauses.to_lists()) as solver:
        for label in sorted(labels.intersection(in_pairs.tolist())):
            is_possible, implied = solver.propagate([-label])
            if is_possible:
                pairs += ((label, other) for other in labels.intersection(implied))
            effort -= len(implied)
            if effort < 0 or len(pairs) > _MOST_PAIRS:
                break
    return Formula.from_clauses(formula.clauses.followed_by(Rows.from_lists(pairs)), formula.costs, formula.constant)


def extract_at_most_ones(reduction: Reduction) -> None:
    """Pay for all but one of each group, and move the last one's cost to a new variable."""
    formula = reduction.formula
    cliques = Packer(with_implied_pairs(formula)).pack().cliques
    costs = formula.costs.tolist()
    constant = formula.constant
    groups = []
    clauses = []
    for clique in cliques.to_lists():
        while len(clique) > 1:
            weight = min(costs[variable] for variable in clique)
            constant += weight * (len(clique) - 1)
            for variable in clique:
                costs[variable] -= weight
            costs.append(weight)
            groups.append(clique)
            clauses.append([*(-variable - 1 for variable in clique), len(costs)])
            clique = [variable for variable in clique if costs[variable]]
    extended = Formula(formula.clauses.followed_by(Rows.from_lists(clauses)), np.array(costs, np.int64), constant)
    reduction.push(extended, Conjunctions(Rows.from_lists(groups)))
