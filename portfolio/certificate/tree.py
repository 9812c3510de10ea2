"""A prover by branch and bound, with a sum of rows at each node.

A new variable says "the part costs at least the incumbent". With that false, each node's sum leaves little slack: none
at a leaf, and elsewhere too little for the variables that it fixes. So the checker closes a node by propagation alone.

In a team, the first copy searches the top of the tree. All copies then write the subtrees below it, each to a file of
its own, and the first puts those in their places.
"""

import math
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from portfolio.certificate.head import row_label
from portfolio.certificate.linear_sums import LinearProgram, Sum
from portfolio.certificate.piece import Assignment, Piece, Target
from portfolio.certificate.text import clause, weighted_sum
from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, flags

_WHOLE = 1e-6
_STRONG_CANDIDATES = 8  # of the variables whose gains are not yet known, so many are tried at a node
_PATIENCE_SECONDS = 10  # for the next goal; the first copy may have failed
_TOP_DEPTH = 4  # and one more for each doubling of the team. A true decision counts twice, since it settles more


@dataclass
class Node:
    is_true: Flags
    is_allowed: Flags
    decisions: list[int]
    waiting: list[int] | None = None  # the decisions of the children that are still to come
    origin: tuple[float, float] = 0.0, 1.0  # the parent's bound, and how far the last decision moved its variable


class Goal(NamedTuple):
    """What a tree is to show, and the labels of the rows that it may use."""

    target: Target
    labels: list[str]


def _terms(labels: list[str], total: Sum) -> list[tuple[str, int]]:
    return [(labels[row], int(total.multipliers[row])) for row in np.flatnonzero(total.multipliers).tolist()]


class Search:
    def __init__(self, formula: Formula, assignment: Assignment, channel: Channel) -> None:
        self._formula = formula
        self._assignment = assignment
        self._channel = channel
        self._program = LinearProgram(formula)
        self._gains = np.zeros((2, formula.num_variables))  # of the bound, per unit of a variable's fall or rise
        self._counts = np.zeros((2, formula.num_variables))

    def root(self) -> Node:
        return Node(flags(self._formula.num_variables), flags(self._formula.num_variables, True), [])

    def prove_root(self, piece: Piece, labels: list[str]) -> None:
        root = self.root()
        if self._program.solve(root.is_true, root.is_allowed) < math.inf:
            total, _ = self._program.last_sum(is_solved=True)
            if total.bound > 0:
                rows = piece.derive(f"pol {weighted_sum(_terms(labels, total))}")
                scaled = piece.derive(f"ia {piece.costs_at_least(total.bound, total.scale)} : {rows}")
                piece.checkpoint(-(-total.bound // total.scale), f"pol {scaled} {total.scale} d")

    def refute(
        self, goal: Goal, top: Node, write: Callable[[str], object], defer: Callable[[Node], bool] = lambda _: False
    ) -> bool:
        """Write the node's tree, but for the subtrees that `defer` takes. Return false if the target is undercut."""
        self._goal = goal
        self._write = write
        path = [top]
        while path:
            node = path[-1]
            level = len(node.decisions)
            if node.waiting is None:
                write(f"setlvl {level + 1};\n")
                node.waiting = self._expand(node)
                if self._channel.best().upper < goal.target.cost:
                    return False
            if not node.waiting:
                negated = (self._assignment.spelling(-each) for each in node.decisions)
                write(f"setlvl {level};\nrup {clause([goal.target.reached, *negated])};\nwiplvl {level + 1};\n")
                path.pop()
            elif not defer(child := self._child(node, node.waiting.pop())):
                path.append(child)
        return True

    def refute_as_team(self, team: Team, number: int, goal: Goal, subtrees: list[Node]) -> list[Path | None]:
        """Work on the subtrees of the goal with this number. Return their files; None where it was undercut."""

        def write_subtree(place: int) -> Path | None:
            path = Path(f"{self._assignment.path}.{number}.{place}.{os.getpid()}")
            with path.open("w", encoding="ascii", newline="\n") as file:
                return path if self.refute(goal, subtrees[place], file.write) else None

        return team.map((number, "subtrees"), len(subtrees), write_subtree)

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
        slack = total.scale * (self._goal.target.cost - 1) - total.bound
        is_free = node.is_allowed & ~node.is_true
        is_fixed = is_free & (np.abs(total.reduced) > slack)
        if slack < 0 or is_fixed.any():
            terms = [(self._goal.target.cheap, total.scale)] if total.scale else []
            self._write(f"pol {weighted_sum(terms + _terms(self._goal.labels, total))};\n")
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
            self._gains[place] += max(0, min(objective, self._goal.target.cost) - before) / distance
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


def _lead(search: Search, goal: Goal, piece: Piece, team: Team, number: int) -> bool:
    """Write the goal's whole tree to the piece, and return false if the target is undercut."""
    if team.size == 1:
        return search.refute(goal, search.root(), piece.write)
    subtrees: list[Node] = []
    texts: list[list[str]] = [[]]  # before each subtree, and after the last

    def defer(node: Node) -> bool:
        if sum(1 + (each > 0) for each in node.decisions) < _TOP_DEPTH + team.size.bit_length():
            return False
        subtrees.append(node)
        texts.append([])
        return True

    is_refuted = search.refute(goal, search.root(), lambda text: texts[-1].append(text), defer)
    work = goal, subtrees if is_refuted else []
    team.send(number, work)
    files = search.refute_as_team(team, number, *work)
    if not is_refuted or None in files:
        return False
    for text, path in zip(texts, [*files, None], strict=True):
        piece.write("".join(text))
        if path:
            piece.take_in(path)
    return True


def prove_by_tree(assignment: Assignment, task: Task, channel: Channel) -> None:
    formula = task.formula
    team = Team(channel, task.variant, task.team_size)
    search = Search(formula, assignment, channel)
    if team.member:
        for number in count():
            if not (work := team.first_on(number, _PATIENCE_SECONDS)):
                return
            search.refute_as_team(team, number, *work)
    numbers = count()
    with closing(Piece(assignment, formula, channel)) as piece:
        labels = [piece.derive(f"rup {piece.spelling.clause(each)}") for each in formula.clauses.to_lists()]
        labels += map(row_label, range(formula.linear.num_rows))
        search.prove_root(piece, labels)
        while not (best := channel.best()).is_closed:
            target = piece.define_target(best.upper)
            if _lead(search, Goal(target, labels), piece, team, next(numbers)):
                piece.reach(target, piece.derive(f"rup {clause([target.reached])}"))
            else:
                piece.write("setlvl 0;\nwiplvl 1;\n")
