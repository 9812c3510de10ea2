"""A prover for dense covers at unit cost: the byte search, with one sum of sets and one clause for each node.

Add up the unhit sets under the node's weights, and the budget times one less than the quota. Then only the heavy
candidates count towards that sum, so once each of them is refuted, the checker closes the node by propagation.

A node costs the checker far more than it costs us, so its weights get many steps. The search runs twice: first to
see that the proof will end within its limit, and then to write it.
"""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from portfolio.certificate.piece import Assignment, Piece, Target
from portfolio.engines.bitset.byte_search import suits
from portfolio.engines.bitset.byte_weights import QUOTA, Node, Workbench, improve, new_workbench, quota_of, weigh
from portfolio.engines.bitset.nibbles import take_part
from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.paths import fraction_done, path_of_lists
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Bytes, ByteTable, Longs, LongTable, flags, longs, offsets_of
from portfolio.preprocess.native.bits import low_bits, lowest_bit, popcount
from portfolio.preprocess.native.lanes import FULL, LANES, aligned, load, only, plus, repeated, store
from portfolio.preprocess.native.linker import compiled

MOST_BYTES = 2_000_000_000
_TURN_BYTES = 1 << 22
_TRIAL_BYTES = 50_000_000  # after so many, a proof that looks far too long is given up
_OVERRUN = 5
_STEPS = 40
_MATRIX = 1  # the first has no nibbles
_LISTED, _UNTRIED, _PICKED = range(3)
_DEPTH, _IS_NEW, _LENGTH = range(3)
_SET_LEVEL, _WIPE_LEVEL, _SUM, _CLAUSE, _END_SUM, _END_CLAUSE, _FIRST_NUMBER = range(7)


class Phrases(NamedTuple):
    """All that the proof can say, by number. After the fixed ones come four tables."""

    offsets: Longs
    characters: Bytes
    first_factor: int  # the numbers that end a line come before these
    first_set: int
    first_element: int


class ProofStack(NamedTuple):
    """Row `depth` of each table describes the node that has made `depth` picks."""

    picks: int
    levels: LongTable
    unhit: LongTable
    candidates: LongTable
    branches: LongTable  # a bitset of the untried ones
    weights: ByteTable
    gains: ByteTable
    heavy: Longs  # scratch
    best_weights: Bytes  # scratch: those with the fewest heavy candidates
    control: Longs
    text: Bytes


def _phrases(piece: Piece, target: Target, labels: list[str], count: int, picks: int) -> Phrases:
    fixed = ["setlvl ", "wiplvl ", f"pol {target.cheap}", f"rup 1 {target.reached}", ";\n", " >= 1;\n"]
    tables = (
        [f"{level};\n" for level in range(picks + 2)],
        [f" {factor} *" for factor in range(FULL + 1)] + [f" {factor} * +" for factor in range(FULL + 1)],
        [f" {label}" for label in labels],
        [f" 1 {piece.spelling(-1 - element)}" for element in range(count)],
    )
    phrases = fixed + [phrase for table in tables for phrase in table]
    firsts = len(fixed) + np.cumsum([len(table) for table in tables[:-1]])
    characters = np.frombuffer("".join(phrases).encode(), np.uint8).copy()
    return Phrases(offsets_of(np.array([len(phrase) for phrase in phrases])), characters, *firsts.tolist())


def _new_tree(bench: Workbench, formula: Formula, picks: int, phrases: Phrases) -> ProofStack:
    columns = int(bench.sets.blocks[0])
    rows = int(bench.elements.blocks[0])
    bitsets = longs((picks + 1, rows)), longs((picks + 1, columns)), longs((picks + 1, columns))
    vectors = aligned(picks + 1, LANES * rows), aligned(picks + 1, LANES * columns)
    longest_step = len(phrases.characters) + 16 * formula.num_clauses + 100
    text = np.zeros(_TURN_BYTES + longest_step, np.uint8)
    control = np.array([0, 1, 0], np.int64)
    tree = ProofStack(
        picks, longs((picks + 1, 3)), *bitsets, *vectors, longs(columns), aligned(LANES * rows), control, text
    )
    tree.unhit[0] = [low_bits(formula.num_clauses - LANES * word) for word in range(rows)]
    tree.candidates[0] = [low_bits(formula.num_variables - LANES * word) for word in range(columns)]
    tree.weights[0, : formula.num_clauses] = np.clip(QUOTA * picks // formula.num_clauses, 1, FULL)
    return tree


def _refute(
    formula: Formula, picks: int, phrases: Phrases, channel: Channel, take: Callable[[Bytes, float], bool]
) -> bool:
    """Whether no cover has so few elements. `take` gets each turn's text and the fraction done, and says to go on."""
    bench = new_workbench(formula, _MATRIX + 1)
    tree = _new_tree(bench, formula, picks, phrases)
    _prepare(bench, tree)
    done = 0.0
    while channel.best().upper > picks and not channel.best().is_closed:
        outcome = _search(bench, tree, phrases)
        path = tree.levels[: tree.control[_DEPTH]]
        if outcome == FOUND:
            chosen = flags(formula.num_variables)
            chosen[path[:, _PICKED]] = True
            channel.report_solution(chosen)
            return False
        done = max(done, fraction_done(path_of_lists(path[:, _LISTED], path[:, _UNTRIED])))
        if not take(tree.text[: tree.control[_LENGTH]], done):
            return False
        if outcome == REFUTED:
            return True
    return False


def prove_by_weights(assignment: Assignment, task: Task, channel: Channel) -> None:
    formula = task.formula
    with closing(Piece(assignment, formula, channel)) as piece:
        labels = [piece.derive(f"rup {piece.spelling.clause(each)}") for each in formula.clauses.to_lists()]
        while not (best := channel.best()).is_closed and best.upper > 1 and suits(formula, best.upper - 1):
            _prove_optimal(formula, best.upper, labels, piece, channel)
            if channel.best().upper == best.upper:
                return


def _prove_optimal(formula: Formula, cost: int, labels: list[str], piece: Piece, channel: Channel) -> None:
    target = piece.define_target(cost)
    phrases = _phrases(piece, target, labels, formula.num_variables, cost - 1)
    size = 0

    def measure(text: Bytes, done: float) -> bool:
        nonlocal size
        size += len(text)
        channel.report_progress(done / 2)
        return size <= min(MOST_BYTES, max(_TRIAL_BYTES, _OVERRUN * MOST_BYTES * done))

    def write(text: Bytes, done: float) -> bool:
        piece.write(text.tobytes().decode())
        channel.report_progress((1 + done) / 2)
        return True

    if not _refute(formula, cost - 1, phrases, channel, measure):
        return
    if _refute(formula, cost - 1, phrases, channel, write):
        piece.reach(target, piece.derive(f"rup 1 {target.reached} >= 1"))
    else:
        piece.write("setlvl 0;\nwiplvl 1;\n")


@compiled()
def _prepare(bench: Workbench, tree: ProofStack) -> int:
    take_part(bench.sets, 0, _MATRIX, tree.unhit[0], tree.candidates[0])
    take_part(bench.elements, 0, _MATRIX, tree.candidates[0], tree.unhit[0])
    return 0


@compiled()
def _search(bench: Workbench, tree: ProofStack, phrases: Phrases) -> int:
    control = tree.control
    control[_LENGTH] = 0
    while control[_LENGTH] < _TURN_BYTES:
        depth = control[_DEPTH]
        if control[_IS_NEW]:
            control[_IS_NEW] = 0
            _say_level(tree, phrases, _SET_LEVEL, depth + 1)
            _choose_branches(bench, tree, phrases, depth)
        elif tree.levels[depth, _UNTRIED]:
            control[_DEPTH] = depth + 1
            control[_IS_NEW] = 1
            if not _make_child(bench, tree, depth):
                return FOUND
        else:
            _close(tree, phrases, depth)
            if depth == 0:
                return REFUTED
            control[_DEPTH] = depth - 1
    return PAUSED


def _make_child(bench: Workbench, tree: ProofStack, depth: int) -> bool:
    """For the untried branch of greatest gain, which is excluded from then on. Returns whether any set is left."""
    best = 0
    for word in range(len(tree.heavy)):
        untried = tree.branches[depth, word]
        while untried:
            element = LANES * word + lowest_bit(untried)
            untried = untried & (untried - 1)
            best = max(best, int(tree.gains[depth, element]) << 32 | element)
    pick = best & 0xFFFFFFFF
    tree.levels[depth, _PICKED] = pick
    tree.levels[depth, _UNTRIED] -= 1
    tree.branches[depth, pick >> 6] &= ~(1 << (pick & 63))
    tree.candidates[depth, pick >> 6] &= ~(1 << (pick & 63))
    for word in range(len(tree.heavy)):
        tree.candidates[depth + 1, word] = tree.candidates[depth, word]
    left = 0
    for block in range(tree.unhit.shape[1]):
        unhit = tree.unhit[depth, block] & ~bench.elements.bits[_MATRIX, pick, block]
        left = left | unhit
        tree.unhit[depth + 1, block] = unhit
        store(tree.weights[depth + 1], block, only(unhit, plus(load(tree.weights[depth], block), repeated(1))))
    return left != 0


def _choose_branches(bench: Workbench, tree: ProofStack, phrases: Phrases, depth: int) -> None:
    """The fewest heavy candidates that it finds, or those of the narrowest set, which need no sum."""
    node = Node(
        tree.picks - depth, _MATRIX, tree.unhit[depth], tree.candidates[depth], tree.weights[depth], tree.gains[depth]
    )
    fewest = _list_narrowest_set(bench, node, tree.branches[depth]) if node.picks else 0
    quota = 0
    for step in range(_STEPS if fewest else 0):
        count, total = weigh(bench, node, tree.heavy)
        if count < fewest and quota_of(total, node.picks) > 1:
            fewest = count
            quota = quota_of(total, node.picks)
            for word in range(len(tree.heavy)):
                tree.branches[depth, word] = tree.heavy[word]
            for block in range(len(node.unhit)):
                store(tree.best_weights, block, load(node.weights, block))
        if fewest == 0:
            break
        improve(bench, node, total, step)
    tree.levels[depth, _LISTED] = tree.levels[depth, _UNTRIED] = fewest
    if quota:
        _say_sum(tree, phrases, quota)


def _list_narrowest_set(bench: Workbench, node: Node, branches: Longs) -> int:
    fewest = 1 << 30
    narrowest = 0
    for block in range(len(node.unhit)):
        unhit = node.unhit[block]
        while unhit:
            row = LANES * block + lowest_bit(unhit)
            unhit = unhit & (unhit - 1)
            width = 0
            for word in range(len(branches)):
                width += popcount(bench.sets.bits[_MATRIX, row, word] & node.candidates[word])
            if width < fewest:
                fewest = width
                narrowest = row
    for word in range(len(branches)):
        branches[word] = bench.sets.bits[_MATRIX, narrowest, word] & node.candidates[word]
    return fewest


def _say_sum(tree: ProofStack, phrases: Phrases, quota: int) -> None:
    _say(tree, phrases, _SUM)
    _say(tree, phrases, phrases.first_factor + quota - 1)
    for row in range(len(tree.best_weights)):
        if tree.best_weights[row]:
            _say(tree, phrases, phrases.first_set + row)
            _say(tree, phrases, phrases.first_factor + FULL + 1 + int(tree.best_weights[row]))
    _say(tree, phrases, _END_SUM)


def _close(tree: ProofStack, phrases: Phrases, depth: int) -> None:
    """No cheap cover has all of the node's picks. That clause is all that its parent needs of it."""
    _say_level(tree, phrases, _SET_LEVEL, depth)
    _say(tree, phrases, _CLAUSE)
    for earlier in range(depth):
        _say(tree, phrases, phrases.first_element + tree.levels[earlier, _PICKED])
    _say(tree, phrases, _END_CLAUSE)
    _say_level(tree, phrases, _WIPE_LEVEL, depth + 1)


def _say_level(tree: ProofStack, phrases: Phrases, command: int, level: int) -> None:
    _say(tree, phrases, command)
    _say(tree, phrases, _FIRST_NUMBER + level)


def _say(tree: ProofStack, phrases: Phrases, phrase: int) -> None:
    length = tree.control[_LENGTH]
    for position in range(phrases.offsets[phrase], phrases.offsets[phrase + 1]):
        tree.text[length] = phrases.characters[position]
        length = length + 1
    tree.control[_LENGTH] = length
