"""A prover by branch and bound. HiGHS proposes multipliers, and the proof adds the rows up with them, in integers.

A new variable says "the part costs at least the incumbent". With that false, each node's sum leaves little slack: none
at a leaf, and elsewhere too little for the variables that it fixes. So the checker closes a node by propagation alone.
"""

import math
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.certificate.head import row_label
from portfolio.certificate.piece import Assignment, Piece
from portfolio.certificate.text import clause, weighted_sum
from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.mip.matrix import matrix_of
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, flags

_LARGEST_COST = 1000  # as the library sees them
_PRECISION = 1 << 10  # rounding the multipliers loses under one part in so many of a unit of cost
_WHOLE = 1e-6
_STRONG_CANDIDATES = 8  # of the variables whose gains are not yet known, so many are tried at a node


@dataclass(frozen=True)
class Sum:
    """The rows times their multipliers, and the costs times `scale`. A scale of 0 shows that no solution is left."""

    multipliers: Array
    scale: int
    reduced: Array  # per variable
    bound: int  # on `scale` times the cost, at this node


class LinearProgram:
    def __init__(self, formula: Formula) -> None:
        import highspy

        self._variables, coefficients, right_sides = matrix_of(formula.as_rows())
        sizes = formula.as_rows().bounds.astype(float)
        self._row_scales = 1 / sizes
        self._cost_scale = Fraction(max(1, int(formula.costs.max(initial=0))), _LARGEST_COST)
        total = float(np.abs(coefficients).sum(dtype=float))
        self._scale = _PRECISION << math.ceil(math.log2(1 + total))
        self._costs = formula.costs
        self._coefficients = coefficients
        self._right_sides = right_sides
        self._total = total
        self._owners = self._variables.owners()
        count = formula.num_variables
        self._columns = np.arange(count, dtype=np.int32)
        self.highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            highs.setOptionValue(name, value)
        highs.addVars(count, np.zeros(count), np.ones(count))
        highs.changeColsCost(count, self._columns, formula.costs / float(self._cost_scale))
        starts = self._variables.offsets[:-1].astype(np.int32)
        entries = len(coefficients), starts, self._variables.items, coefficients * self._row_scales[self._owners]
        highs.addRows(len(sizes), right_sides * self._row_scales, np.full(len(sizes), math.inf), *entries)
        self._is_true = flags(count)
        self._is_allowed = flags(count, True)

    def solve(self, is_true: Flags, is_allowed: Flags) -> float:
        """The optimum under these bounds, in our costs; infinity if there is none."""
        changed = self._columns[(is_true != self._is_true) | (is_allowed != self._is_allowed)]
        self._is_true = is_true.copy()
        self._is_allowed = is_allowed.copy()
        self.highs.changeColsBounds(len(changed), changed, is_true[changed] * 1.0, is_allowed[changed] * 1.0)
        self.highs.run()
        is_solved = self.highs.getModelStatus().name == "kOptimal"
        return float(self.highs.getObjectiveValue() * self._cost_scale) if is_solved else math.inf

    def last_sum(self, is_solved: bool) -> tuple[Sum, Array]:
        """With the fractional values. Whatever the library says, the sum holds."""
        solution = self.highs.getSolution()
        if is_solved:
            duals = np.asarray(solution.row_dual) * float(self._cost_scale)
        else:
            duals = np.abs(self.highs.getDualRay()[2])
            duals *= self._total / (duals.max(initial=0) or 1)
        scale = self._scale if is_solved else 0
        proposed = np.floor(np.maximum(0, np.nan_to_num(duals)) * self._row_scales * self._scale)
        size = proposed.max(initial=0) * self._total + float(scale) * self._costs.sum(dtype=float)
        kind: Any = np.int64 if size < 2**61 else object
        multipliers = proposed.astype(np.int64) if kind is np.int64 else np.array(list(map(int, proposed)), object)
        reduced = self._costs.astype(kind) * scale
        is_used = (proposed > 0)[self._owners]
        paid = self._coefficients[is_used].astype(kind) * multipliers[self._owners[is_used]]
        np.subtract.at(reduced, self._variables.items[is_used], paid)
        is_counted = self._is_true | (self._is_allowed & (reduced < 0))
        bound = int((multipliers * self._right_sides.astype(kind)).sum()) + int(reduced[is_counted].sum())
        return Sum(multipliers, scale, reduced, bound), np.asarray(solution.col_value)


@dataclass
class Node:
    is_true: Flags
    is_allowed: Flags
    decisions: list[int]
    waiting: list[int] | None = None  # the decisions of the children that are still to come
    origin: tuple[float, float] = 0.0, 1.0  # the parent's bound, and how far the last decision moved its variable


class Search:
    def __init__(self, formula: Formula, piece: Piece, channel: Channel) -> None:
        self._formula = formula
        self._piece = piece
        self._channel = channel
        self._program = LinearProgram(formula)
        self._labels = [piece.derive(f"rup {piece.spelling.clause(each)}") for each in formula.clauses.to_lists()]
        self._labels += map(row_label, range(formula.linear.num_rows))
        self._gains = np.zeros((2, formula.num_variables))  # of the bound, per unit of a variable's fall or rise
        self._counts = np.zeros((2, formula.num_variables))

    def prove_root(self) -> None:
        count = self._formula.num_variables
        if self._program.solve(flags(count), flags(count, True)) < math.inf:
            total, _ = self._program.last_sum(is_solved=True)
            if total.bound > 0:
                piece = self._piece
                rows = piece.derive(f"pol {weighted_sum(self._terms(total))}")
                scaled = piece.derive(f"ia {piece.costs_at_least(total.bound, total.scale)} : {rows}")
                piece.checkpoint(-(-total.bound // total.scale), f"pol {scaled} {total.scale} d")

    def _terms(self, total: Sum) -> list[tuple[str, int]]:
        return [(self._labels[row], int(total.multipliers[row])) for row in np.flatnonzero(total.multipliers).tolist()]

    def refute_below(self, target: int) -> None:
        """It stops early if it finds a solution that costs less."""
        piece = self._piece
        count = self._formula.num_variables
        self._target = target
        defined = piece.define_target(target)
        reached = defined.reached
        self._cheap = defined.cheap
        path = [Node(flags(count), flags(count, True), [])]
        while path:
            node = path[-1]
            if node.waiting is None:
                piece.write(f"setlvl {len(path)};\n")
                node.waiting = self._expand(node)
                if self._channel.best().upper < target:
                    piece.write("setlvl 0;\nwiplvl 1;\n")
                    return
            if node.waiting:
                path.append(self._child(node, node.waiting.pop()))
                continue
            piece.write(f"setlvl {len(path) - 1};\n")
            closed = piece.derive(f"rup {clause([reached, *(piece.spelling(-each) for each in node.decisions)])}")
            piece.write(f"wiplvl {len(path)};\n")
            path.pop()
        piece.reach(defined, closed)

    def _child(self, node: Node, decision: int) -> Node:
        child = Node(node.is_true.copy(), node.is_allowed.copy(), [*node.decisions, decision])
        child.is_true[abs(decision) - 1] = child.is_allowed[abs(decision) - 1] = decision > 0
        bound, value = node.origin
        child.origin = bound, 1 - value if decision > 0 else value
        return child

    def _expand(self, node: Node) -> list[int]:
        """Write the node's sum if it is of use. Returns the decisions to branch on; none at a leaf."""
        objective = self._program.solve(node.is_true, node.is_allowed)
        if node.decisions:
            self._learn(node.decisions[-1], objective, *node.origin)
        total, values = self._program.last_sum(objective < math.inf)
        slack = total.scale * (self._target - 1) - total.bound
        is_free = node.is_allowed & ~node.is_true
        is_fixed = is_free & (np.abs(total.reduced) > slack)
        if slack < 0 or is_fixed.any():
            terms = [(self._cheap, total.scale)] if total.scale else []
            self._piece.write(f"pol {weighted_sum(terms + self._terms(total))};\n")
        if slack < 0:
            return []
        node.is_true |= is_fixed & (total.reduced < 0)
        node.is_allowed &= ~(is_fixed & (total.reduced > 0))
        is_free &= ~is_fixed
        rounded = np.where(is_free, values > 0.5, node.is_true)
        is_open = is_free & (np.abs(values - 0.5) < 0.5 - _WHOLE)
        if not is_open.any() and self._formula.is_solution(rounded):
            self._channel.report_solution(rounded)
        if not is_free.any():  # a row or the cost rules this one assignment out
            return []
        variable = self._choose(node, objective, values, is_open) if is_open.any() else int(np.argmax(is_free))
        node.origin = objective, float(values[variable])
        return [-1 - variable, 1 + variable]

    def _learn(self, decision: int, objective: float, before: float, distance: float) -> None:
        if distance > _WHOLE and before < math.inf:
            place = int(decision > 0), abs(decision) - 1
            self._gains[place] += max(0, min(objective, self._target) - before) / distance
            self._counts[place] += 1

    def _choose(self, node: Node, objective: float, values: Array, is_open: Flags) -> int:
        """By pseudocosts, which strong branching starts."""
        candidates = np.flatnonzero(is_open)
        untried = candidates[self._counts[:, candidates].min(axis=0) == 0]
        for variable in untried[np.argsort(np.abs(values[untried] - 0.5))][:_STRONG_CANDIDATES].tolist():
            node.origin = objective, float(values[variable])
            for decision in (-1 - variable, 1 + variable):
                child = self._child(node, decision)
                self._learn(decision, self._program.solve(child.is_true, child.is_allowed), *child.origin)
        counts = self._counts[:, candidates]
        usual = self._gains.sum(axis=1, keepdims=True) / (1 + self._counts.sum(axis=1, keepdims=True))
        rates = np.where(counts > 0, self._gains[:, candidates] / np.maximum(1, counts), usual / 2)
        gains = rates * [values[candidates], 1 - values[candidates]]
        return int(candidates[np.argmax((gains + _WHOLE).prod(axis=0))])


def prove_by_tree(assignment: Assignment, task: Task, channel: Channel) -> None:
    with closing(Piece(assignment, task.formula, channel)) as piece:
        search = Search(task.formula, piece, channel)
        search.prove_root()
        while not (best := channel.best()).is_closed:
            search.refute_below(best.upper)
