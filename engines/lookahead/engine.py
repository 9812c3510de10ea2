"""The `lookahead` engine: is there a solution of cost k? Branch and bound in the manner of MaxSatz."""

from typing import NamedTuple

import numpy as np

from portfolio.engines.lookahead.branching import Scores, new_scores, order_probes, weigh
from portfolio.engines.lookahead.local_cores import FORCED, Lookahead, lend, new_lookahead
from portfolio.engines.lookahead.store import Store, assign, assigned_before, holds, new_store, soft_clauses, undo
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.paths import Level
from portfolio.engines.search.prover import close_gap
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Branching
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, IntTable, Longs, LongTable, Signs, flags, ints, longs
from portfolio.preprocess.native.linker import compiled

_MOST_VARIABLES = 400  # without the selectors
_MOST_LITERALS = 200_000
_MOST_TOTAL = 1 << 61  # of all weights, with the whole cost for each hard clause
_NODES_PER_CALL = 200
_FIRST_SHARE = 0.62  # of a node's tree, below its first branch
_IN_FIRST_BRANCH = Level(_FIRST_SHARE, 1 - _FIRST_SHARE)
_IN_LAST_BRANCH = Level(1 - _FIRST_SHARE, 0.0)
_SUM_SCORE = 1.0  # of a variable's two scores, beside their product
_LITERAL, _TRIED, _LOG_SIZE = range(3)
_CLOSED = -1
_SOLVED = -2


class LookaheadStack(NamedTuple):
    store: Store
    look: Lookahead
    levels: LongTable  # per depth: the literal to try first, how many have been tried, and the log's size before that
    orders: IntTable  # per depth, the probes' order: a child starts from its parent's
    depth: Longs  # one entry
    given: Longs  # the literals of the subproblem
    values: Flags
    scores: Scores


class LookaheadSearch:
    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._variables, self._clauses, self._weights = soft_clauses(formula)

    def restart(self, budget: int, signs: Signs | None = None) -> None:
        """A selector's sign is ignored, which can only leave more solutions."""
        count = len(self._variables)
        own_signs = np.zeros(count, np.int8) if signs is None else signs[self._variables]
        self._top = 0  # the first depth that is still ours
        self._budget = budget
        store = new_store(self._clauses, np.where(self._weights < 0, budget + 1, self._weights), count)
        self._tree = LookaheadStack(
            store,
            new_lookahead(2 * count),
            levels=longs((count + 1, 3)),
            orders=ints((count + 1, count)),
            depth=longs(1),
            given=(2 * np.arange(count) + (own_signs < 0))[own_signs != 0],
            values=flags(count),
            scores=new_scores(2 * count),
        )

    def advance(self) -> int:
        return _search(self._tree, self._budget, _NODES_PER_CALL)

    def path(self) -> list[Level]:
        tried = self._tree.levels[self._top : self._tree.depth[0], _TRIED].tolist()
        return [_IN_FIRST_BRANCH if count == 1 else _IN_LAST_BRANCH for count in tried]

    def abandon(self, place: int) -> Branching:
        level = self._tree.levels[self._top + place]
        self._top += place + 1
        level[_TRIED] = 2
        assigned = assigned_before(self._tree.store.log, level[_LOG_SIZE])
        signs = np.zeros(self._formula.num_variables, np.int8)
        signs[self._variables[assigned >> 1]] = np.where(assigned & 1, -1, 1)
        literal = int(self._variables[level[_LITERAL] >> 1]) + 1
        return Branching(-literal if level[_LITERAL] & 1 else literal, signs)

    def solution(self) -> Flags:
        values = flags(self._formula.num_variables)
        selectors, relaxed = self._formula.selectors()
        values[self._variables] = self._tree.values
        values[selectors] = ~self._formula.satisfied(values)[relaxed]
        return values


@compiled()
def _search(tree: LookaheadStack, budget: int, nodes: int) -> int:
    store = tree.store
    levels = tree.levels
    for literal in tree.given:
        if holds(store.free, literal):
            _decide(tree, literal)
    for _ in range(nodes):
        depth = tree.depth[0]
        if levels[depth, _TRIED] == 0:
            levels[depth, _LITERAL] = _expand(tree, budget)
            levels[depth, _LOG_SIZE] = store.log.size[0]
            _copy_order(tree.look.probes, tree.orders[depth])
        if levels[depth, _LITERAL] == _SOLVED:
            return FOUND
        if levels[depth, _LITERAL] == _CLOSED or levels[depth, _TRIED] == 2:
            if depth == 0:
                return REFUTED
            tree.depth[0] = depth - 1
            continue
        literal = levels[depth, _LITERAL] ^ levels[depth, _TRIED]
        levels[depth, _TRIED] += 1
        undo(store, store.log, levels[depth, _LOG_SIZE])
        _copy_order(tree.orders[depth], tree.look.probes)
        _decide(tree, literal)
        levels[depth + 1, _TRIED] = 0
        tree.depth[0] = depth + 1
    return PAUSED


def _copy_order(source: Ints, target: Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]


def _decide(tree: LookaheadStack, literal: int) -> None:
    tree.values[literal >> 1] = not literal & 1
    assign(tree.store, literal)


def _expand(tree: LookaheadStack, budget: int) -> int:
    """Bound the node, and fix what the bound leaves no room for. Returns the literal to branch on."""
    store = tree.store
    look = tree.look
    while True:
        lent = lend(store, look, budget)
        undo(store, look.loans, 0)
        if store.paid[0] + lent > budget:
            return _CLOSED
        for literal in look.forced[: look.counters[FORCED]]:
            if holds(store.free, literal):
                _decide(tree, literal)
        if look.counters[FORCED] == 0:
            return _branch(tree, budget)


def _branch(tree: LookaheadStack, budget: int) -> int:
    """A unit that outweighs all its opposition is just taken."""
    store = tree.store
    totals = tree.scores.totals
    scores = tree.scores.scores
    weigh(store, tree.scores, budget - store.paid[0] + 1)
    order_probes(tree.scores, tree.look.probes)
    best = _SOLVED
    best_score = -1.0
    for literal in range(0, len(totals), 2):
        if not holds(store.free, literal):
            continue
        score = scores[literal] * scores[literal + 1] + _SUM_SCORE * (scores[literal] + scores[literal + 1])
        # A decision never adds to the weight of another literal's clauses, so the totals stay upper bounds.
        if store.pairs[literal, literal] >= totals[literal + 1]:
            _decide(tree, literal)
        elif store.pairs[literal + 1, literal + 1] >= totals[literal]:
            _decide(tree, literal + 1)
        elif score > best_score:
            best = literal + (scores[literal + 1] > scores[literal])
            best_score = score
    return _CLOSED if store.paid[0] > budget else best


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if formula.num_variables - len(formula.selectors()[0]) <= _MOST_VARIABLES:
        close_gap(LookaheadSearch, task, channel, climbs=True)


def _handles(features: Features) -> bool:
    is_small = features.variables_without_selectors <= _MOST_VARIABLES
    fits = features.literals <= _MOST_LITERALS and (features.total_cost + 1) * (features.clauses + 1) <= _MOST_TOTAL
    return is_small and fits and features.cost_unit > 0 and not features.rows


ENGINE = Engine(
    "lookahead", "branch and bound with local cores, for small dense MaxSAT", _run, _handles, copies="subproblems"
)
