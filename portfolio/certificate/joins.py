"""A prover for covers with narrow cuts: dynamic programming up a join tree, with a clause for each pair of states.

A table has a variable for each state, and a clause that one of them is true. Its cost is a least cost plus steps, each
with a variable of its own, and is at most its children's costs together. Those inequalities add up to the bound.
"""

from collections.abc import Iterable
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

from portfolio.certificate.piece import Assignment, Piece
from portfolio.certificate.tables import Join, State
from portfolio.certificate.text import at_least, clause, making, negated, weighted_sum
from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.tree_dp.annealing import find_tree
from portfolio.engines.search.tree_dp.programme import can_join

_SWEEPS = 1000  # of annealing
_MOST_WIDTH = 32  # wider trees have had tens of millions of pairs
_MOST_TERMS = 30_000_000  # of the whole proof, at about twelve bytes each
_TERMS_PER_PAIR = 3
_JOINS_PER_REPORT = 200


class Step(NamedTuple):
    size: int
    literal: str


class Table(NamedTuple):
    states: list[State]
    literals: list[str]  # per state
    hitting: dict[int, str]  # per set of the boundary, "some element of the subtree hits it"
    least: int
    steps: list[Step]
    labels: list[str]  # of the constraints that only its parent needs


class Prover:
    def __init__(self, piece: Piece) -> None:
        self._piece = piece
        self.payments: list[tuple[str, int]] = []

    def join(self, left: Table, right: Table, boundary: list[int]) -> Table:
        """What only this join needs is written at level 1, and wiped."""
        piece = self._piece
        closed = [row for row in left.hitting if row not in boundary]
        join = Join(left.states, right.states, boundary, closed)
        hitting = {row: self._either(left.hitting.get(row), right.hitting.get(row)) for row in boundary}
        base = left.least + right.least
        costs = sorted({base, *(state.cost for state in join.states)})
        labels: list[str] = []
        steps = self._define_steps(left.steps + right.steps, [high - low for low, high in pairwise(costs)], labels)
        conditions = [_conditions(state, hitting, steps[: costs.index(state.cost)]) for state in join.states]
        literals = [piece.fresh_variable() for _ in join.states]
        needed = [self._imply(literal, own) for literal, own in zip(literals, conditions, strict=True)]

        piece.write("setlvl 1;\n")
        for literal, own in zip(literals, conditions, strict=True):
            piece.write(f"red {clause([literal, *map(negated, own)])} : {making(literal, True)};\n")
        for row in closed:
            piece.write(f"rup {clause([left.hitting[row], right.hitting[row]])};\n")
        self._write_pairs(left, right, join, literals)
        piece.write("setlvl 0;\n")
        needed.append(piece.derive(f"rup {clause(literals)}"))
        piece.write("wiplvl 1;\n")
        piece.forget(labels + left.labels + right.labels)

        least = join.states[0].cost
        if least > base:
            first = steps.pop(0)
            self.payments.append((piece.derive(f"rup {clause([first.literal])}"), first.size))
        return Table(join.states, literals, hitting, least, steps, needed)

    def _either(self, first: str | None, second: str | None) -> str:
        if not first or not second:
            return str(first or second)
        either = self._piece.fresh_variable()
        self._imply(negated(either), [negated(first), negated(second)])
        self._piece.write(f"red {clause([negated(either), first, second])} : {making(either, False)};\n")
        return either

    def _imply(self, literal: str, consequences: list[str]) -> str:
        """The literal is new."""
        size = len(consequences)
        implied = at_least([size, *[1] * size], [negated(literal), *consequences], size)
        return self._piece.derive(f"red {implied} : {making(literal, False)}")

    def _define_steps(self, below: list[Step], sizes: list[int], labels: list[str]) -> list[Step]:
        """Each is true if the steps below have enough left for it. `labels` gets those that only this join needs."""
        piece = self._piece
        steps = []
        weights = [step.size for step in below]
        spare = [step.literal for step in below]  # their weight, less `taken`, is what is left
        taken = 0
        for size in sizes:
            literal = piece.fresh_variable()
            lacking = sum(weights) - taken - size + 1
            too_little = at_least([lacking, *weights], [literal, *map(negated, spare)], lacking)
            weights.append(size)
            spare.append(negated(literal))
            taken += size
            labels.append(piece.derive(f"red {too_little} : {making(literal, True)}"))
            labels.append(piece.derive(f"red {at_least(weights, spare, taken)} : {making(literal, False)}"))
            steps.append(Step(size, literal))
        if steps:
            self.payments.append((labels.pop(), 1))
        return steps

    def _write_pairs(self, left: Table, right: Table, join: Join, literals: list[str]) -> None:
        """And then, for each state on the left, that it leads to one of the new ones."""
        write = self._piece.write
        lefts = list(map(negated, left.literals))
        rights = list(map(negated, right.literals))
        heirs: list[dict[str, None]] = [{} for _ in lefts]
        for first, second, heir in join.pairs():
            write(f"rup 1 {lefts[first]} 1 {rights[second]} 1 {literals[heir]} >= 1;\n")
            heirs[first][literals[heir]] = None
        for literal, own in zip(lefts, heirs, strict=True):
            write(f"rup {clause([literal, *own])};\n")


def _conditions(state: State, hitting: dict[int, str], steps: Iterable[Step]) -> list[str]:
    missed = dict.fromkeys(negated(literal) for row, literal in hitting.items() if row not in state.hits)
    return [*missed, *(step.literal for step in steps)]


def _leaf(literal: str, cost: int, boundary: list[int]) -> Table:
    states = [State([], 0), State(boundary, cost)]
    return Table(states, [negated(literal), literal], dict.fromkeys(boundary, literal), 0, [Step(cost, literal)], [])


def _terms_for(left: Table, right: Table) -> int:
    """A guess. With many different costs, the steps outweigh the pairs."""
    pairs = len(left.states) * len(right.states)
    steps = len(left.steps) + len(right.steps)
    return _TERMS_PER_PAIR * pairs + steps * (len(left.states) + len(right.states) + steps) * 4


def prove_by_joins(assignment: Assignment, task: Task, channel: Channel) -> None:
    cover = task.formula
    if not can_join(cover) or (tree := find_tree(cover, task.seed, _SWEEPS)).width > _MOST_WIDTH:
        return
    order = tree.post_order()[0].tolist()
    children = tree.nodes.children.tolist()
    boundaries = tree.nodes.boundaries.to_lists()
    tables: dict[int, Table] = {}
    terms = 0
    with closing(Piece(assignment, cover, channel)) as piece:
        prover = Prover(piece)
        for place, node in enumerate(order):
            if node < cover.num_variables:
                tables[node] = _leaf(piece.spelling(node + 1), int(cover.costs[node]), boundaries[node])
                continue
            left, right = sorted(map(tables.pop, children[node]), key=lambda table: len(table.states))
            terms += _terms_for(left, right)
            if terms > _MOST_TERMS or channel.best().is_closed:
                return
            tables[node] = prover.join(left, right, boundaries[node])
            if node % _JOINS_PER_REPORT == 0:
                channel.report_progress(place / len(order))
        if bound := tables[order[-1]].least:
            total = piece.derive(f"pol {weighted_sum(prover.payments)}")
            piece.checkpoint(bound, f"ia {piece.costs_at_least(bound)} : {total}")
