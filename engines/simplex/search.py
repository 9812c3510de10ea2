"""Is there a solution of cost k? A node of this search makes a column true in a child, and then false."""

import math
from typing import NamedTuple

import numpy as np

from portfolio.engines.search.mip.matrix import Ranged
from portfolio.engines.search.paths import Level
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.engines.simplex.branching import (
    HAS_FIXED,
    Brancher,
    choose_to_dive,
    choose_to_prove,
    expected_gain,
    go_back,
    learn,
    list_fractional,
    new_brancher,
)
from portfolio.engines.simplex.dual import CUT_OFF, SOLVED, UNFINISHED
from portfolio.engines.simplex.inverse import ABSENT, NEGLIGIBLE, Shelves, copy_shelf, new_shelves, store
from portfolio.engines.simplex.model import model_of, rows_of
from portfolio.engines.simplex.node import (
    BUDGET,
    TRAIL_LENGTH,
    Node,
    count_free,
    cutoff_of,
    fix,
    fix_by_reduced_costs,
    is_rounded_solution,
    new_node,
    propagate,
    solve,
)
from portfolio.engines.simplex.program import PIVOTS, WORK, rebalance
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, FloatTable, Longs, LongTable, Signs, longs
from portfolio.preprocess.native.linker import compiled

_WORK_PER_CALL = 10_000_000  # entries read
_SHELVED_ENTRIES = 1 << 24  # of all stored inverses together
_MOST_SHELVES = 200
_PIVOTS_PER_LOOK = 20  # at the work that is left
_PATIENCE = 50  # pivots for each row, after which a node's programme counts as stalled
_LEAST_SHARE = 1e-12
_LEAST_CHILD_SHARE = 0.02
_DEPTH, _TOP, _PIVOTS_DUE, _SIDE, _NODES, _DIVE_NOISE = range(6)
_LENGTH, _COLUMN = range(2)
_LEFT, _CHILD_SHARE, _VALUE, _OBJECTIVE = range(4)
_ROOT_SHELF = 0


class Stack(NamedTuple):
    node: Node
    brancher: Brancher
    shelves: Shelves
    shelved: Longs  # per shelf, the depth whose basis it holds
    levels: LongTable  # per depth: the trail's length, and the child's column
    guesses: FloatTable  # per depth: its tree's share that is left, the child's of that, the column's value, the bound
    state: Longs


class LpSearch:
    """It pauses once its first programme is solved, and starts every later search from that basis."""

    def __init__(self, formula: Formula, seed: int = 0, twin: "LpSearch | None" = None) -> None:
        """A twin is a search of the same formula, whose first basis is taken over."""
        self._rows: Ranged = twin._rows if twin else rows_of(formula)
        model, self._variables = model_of(self._rows, formula.costs)
        self._model = model
        self._cost_scale = float(np.median(formula.costs[formula.costs > 0]))
        self._node = node = new_node(model, self._cost_scale)
        width = formula.num_variables
        capacity = len(node.program.inverse.norms)
        count = 1 + min(_MOST_SHELVES, max(1, _SHELVED_ENTRIES // capacity**2))
        by_depth = longs((width + 1, 2)), np.zeros((width + 1, 4))
        brancher = new_brancher(width, capacity, seed)
        self._stack = Stack(node, brancher, new_shelves(count, capacity), longs(count, ABSENT), *by_depth, longs(6))
        if twin:
            self._stack.state[_NODES] = 1
            copy_shelf(twin._stack.shelves, self._stack.shelves, _ROOT_SHELF)

    @property
    def objective(self) -> float:
        return float(self._node.program.objective[0]) * self._cost_scale

    @property
    def values(self) -> Floats:
        values = np.zeros(len(self._variables))
        values[self._variables] = self._node.program.values[: len(values)]
        return values

    @property
    def work(self) -> int:
        return int(self._node.program.counts[WORK])

    @property
    def nodes(self) -> int:
        return int(self._stack.state[_NODES])

    def restart(self, budget: int, signs: Signs | None = None, dive_noise: int = 0) -> None:
        """With some noise, in per cent, the search dives: it branches to find a solution, and not to refute."""
        budget = min(budget, self._model.total_cost)
        self._node.cutoff[0] = cutoff_of(budget, self._cost_scale)
        self._stack.state[_DIVE_NOISE] = dive_noise
        _restart(
            self._stack, budget, np.zeros(len(self._variables), np.int8) if signs is None else signs[self._variables]
        )

    def advance(self, work: int | None = None) -> int:
        return _search(self._stack, work or _WORK_PER_CALL)

    def solution(self) -> Flags:
        signs = self._signs_at(int(self._node.state[TRAIL_LENGTH]))
        return np.where(signs, signs > 0, self.values > 0.5)

    def path(self) -> list[Level]:
        state = self._stack.state
        guesses = self._stack.guesses[state[_TOP] : state[_DEPTH] + 1, :2].tolist()
        above = [Level(left * share, max(_LEAST_SHARE, left * (1 - share))) for left, share in guesses[:-1]]
        return [*above, Level(guesses[-1][_LEFT], 0.0)]

    def abandon(self, place: int) -> Branching:
        depth = self._stack.state[_TOP] + place
        self._stack.state[_TOP] = depth + 1
        length, column = self._stack.levels[depth].tolist()
        return Branching(int(self._variables[column]) + 1, self._signs_at(length))

    def _signs_at(self, length: int) -> Signs:
        """Return the values of the variables in the first part of the trail."""
        columns = self._node.trail[:length]
        signs = np.zeros(len(self._variables), np.int8)
        signs[self._variables[columns]] = np.where(self._node.program.lower[columns] > 0, 1, -1)
        return signs


@compiled()
def _restart(stack: Stack, budget: int, signs: Signs) -> int:
    node = stack.node
    go_back(node, 0, stack.shelves, _ROOT_SHELF)
    node.state[BUDGET] = budget
    for column in range(len(signs)):
        if signs[column]:
            fix(node, column, signs[column] > 0)
    stack.state[_DEPTH] = stack.state[_TOP] = stack.state[_PIVOTS_DUE] = 0
    stack.state[_SIDE] = ABSENT
    stack.guesses[0, _LEFT] = 1
    return 0


@compiled()
def _search(stack: Stack, work: int) -> int:
    node = stack.node
    state = stack.state
    counts = node.program.counts
    last_work = counts[WORK] + work
    while counts[WORK] < last_work:
        outcome = _bound(stack)
        if outcome == UNFINISHED:
            continue
        state[_PIVOTS_DUE] = 0
        _learn_from_branch(stack)
        if outcome != CUT_OFF:
            state[_NODES] += 1
            if state[_NODES] == 1:
                store(node.program.inverse, stack.shelves, _ROOT_SHELF)
                return PAUSED
            count = list_fractional(node, stack.brancher)
            if count == 0 and is_rounded_solution(node):
                return FOUND
            if count_free(node):
                _branch(stack, count)
                continue
        if state[_DEPTH] == state[_TOP]:
            return REFUTED
        _backtrack(stack)
    return PAUSED


def _bound(stack: Stack) -> int:
    """Go on with the node's programme, or begin it. Once it is solved, fix columns by their reduced costs."""
    node = stack.node
    state = stack.state
    if state[_PIVOTS_DUE] == 0:
        if not propagate(node):
            return CUT_OFF
        rebalance(node.program)
        state[_PIVOTS_DUE] = node.program.counts[PIVOTS] + _PATIENCE * (len(node.duals) + _PIVOTS_PER_LOOK)
    outcome = solve(node, _PIVOTS_PER_LOOK, False)
    if outcome == SOLVED:
        fix_by_reduced_costs(node)
    return SOLVED if outcome == UNFINISHED and node.program.counts[PIVOTS] > state[_PIVOTS_DUE] else outcome


def _learn_from_branch(stack: Stack) -> None:
    side = stack.state[_SIDE]
    if side != ABSENT:
        depth = stack.state[_DEPTH] - side
        bound = min(stack.node.program.objective[0], stack.node.cutoff[0])
        guess = stack.guesses[depth]
        learn(stack.brancher, stack.levels[depth, _COLUMN], guess[_VALUE], side, bound - guess[_OBJECTIVE])
        stack.state[_SIDE] = ABSENT


def _shelf_of(stack: Stack, depth: int) -> int:
    return 1 + depth % (len(stack.shelved) - 1)


def _branch(stack: Stack, count: int) -> None:
    """Go to a child of the node, unless a trial fixes a column in the node itself."""
    node = stack.node
    program = node.program
    depth = stack.state[_DEPTH]
    shelf = _shelf_of(stack, depth)
    store(program.inverse, stack.shelves, shelf)
    stack.shelved[shelf] = depth
    if count == 0:  # floating point has failed us, so any column will do
        column = program.priced[0]
    elif stack.state[_DIVE_NOISE]:
        column = choose_to_dive(stack.brancher, count, stack.state[_DIVE_NOISE])
    else:
        column = choose_to_prove(node, stack.brancher, count, stack.shelves, shelf)
    if column == HAS_FIXED:
        return
    guess = stack.guesses[depth]
    guess[_VALUE] = program.values[column]
    guess[_OBJECTIVE] = program.objective[0]
    guess[_CHILD_SHARE] = _child_share(stack, column)
    stack.levels[depth, _LENGTH] = node.state[TRAIL_LENGTH]
    stack.levels[depth, _COLUMN] = column
    stack.guesses[depth + 1, _LEFT] = 1
    stack.state[_DEPTH] = depth + 1
    stack.state[_SIDE] = 1
    fix(node, column, True)


def _child_share(stack: Stack, column: int) -> float:
    """Guess the child's share of the node's tree, as if every node below gained alike (Le Bodic and Nemhauser, 2017).

    If the two sides' gains are in the ratio r, their trees are in about the inverse of r to the power 3/4.
    """
    value = stack.node.program.values[column]
    fall = expected_gain(stack.brancher, column, value, 0)
    rise = expected_gain(stack.brancher, column, value, 1)
    root = math.sqrt((rise + NEGLIGIBLE) / (fall + NEGLIGIBLE))
    share = 1 / (1 + root * math.sqrt(root))
    return min(share, 1 - _LEAST_CHILD_SHARE) if share > _LEAST_CHILD_SHARE else _LEAST_CHILD_SHARE


def _backtrack(stack: Stack) -> None:
    """Return to the parent, and go on there with the child's column false."""
    depth = stack.state[_DEPTH] = stack.state[_DEPTH] - 1
    shelf = _shelf_of(stack, depth)
    go_back(stack.node, stack.levels[depth, _LENGTH], stack.shelves, shelf if stack.shelved[shelf] == depth else ABSENT)
    stack.guesses[depth, _LEFT] *= 1 - stack.guesses[depth, _CHILD_SHARE]
    stack.state[_SIDE] = 0
    fix(stack.node, stack.levels[depth, _COLUMN], False)
