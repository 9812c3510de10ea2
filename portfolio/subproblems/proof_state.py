"""What is known of a formula, as plain data that outlives the process.

A state is filed under the formula's digest. All that it says is a fact about that formula, whoever made the formula and
whatever engines are raced on it: a solution, lower bounds, and subproblems outside which nothing beats a given cost.
"""

from dataclasses import dataclass, field

import numpy as np

from portfolio.engines.subproblems import SplitTree, Subproblem
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Signs
from portfolio.subproblems.kernel_bounds import KernelBounds
from portfolio.subproblems.part_bounds import PartBounds

SOURCE = "checkpoint"
_SYMBOLS = np.frombuffer(b"0.1", np.uint8)  # of a variable that is false, free and true


@dataclass(frozen=True)
class TreeState:
    bound: int  # of all that is closed
    subproblems: list[str]
    shares: list[float]


@dataclass(frozen=True)
class Standing:
    """What the scheduler has seen of an engine. It steers the shares of the time, and no bound rests on it."""

    seconds: float
    recent_gain: float


@dataclass(frozen=True)
class ProofState:
    solution: str | None = None
    bounds: dict[str, int] = field(default_factory=dict)  # by source
    kept: str | None = None
    fixed_by: list[str] = field(default_factory=list)
    trees: dict[str, TreeState] = field(default_factory=dict)  # by engine
    snapshots: dict[str, bytes] = field(default_factory=dict)  # by engine; only that engine can read one
    standings: dict[str, Standing] = field(default_factory=dict, compare=False)  # alone, not worth a new file


def text_of_flags(values: Flags | None) -> str | None:
    return None if values is None else _text_of_signs(np.where(values, 1, -1))


def _text_of_signs(signs: Signs) -> str:
    return str(_SYMBOLS[signs + 1].tobytes().decode())


def _signs_of(text: str, formula: Formula) -> Signs:
    if len(text) != formula.num_variables or text.strip("0.1"):
        raise ValueError("it has the wrong variables")
    symbols = np.frombuffer(text.encode(), np.uint8)
    return (symbols == _SYMBOLS[2]).astype(np.int8) - (symbols == _SYMBOLS[0])


def solution_in(state: ProofState, formula: Formula) -> Flags | None:
    """Raises `ValueError` if the state does not fit the formula."""
    if state.solution is None:
        return None
    values = _signs_of(state.solution, formula) > 0
    if not formula.is_solution(values) or max(state.bounds.values(), default=0) > formula.cost_of(values):
        raise ValueError("its solution is none, or is below its bound")
    return values


def state_of(own: PartBounds) -> ProofState:
    trees = {}
    for engine, tree in own.trees.items():
        if tree.bound is not None and tree.bound > own.lower and not own.is_closed:
            leaves = tree.open_subproblems()
            texts = [_text_of_signs(leaf.signs) for leaf in leaves]
            trees[engine] = TreeState(int(tree.bound), texts, [float(leaf.share) for leaf in leaves])
    bounds = {source: int(bound) for source, bound in own.bounds.items()}
    snapshots = {} if own.is_closed else dict(own.snapshots)
    solution = text_of_flags(own.solution)
    return ProofState(solution, bounds, text_of_flags(own.kept), sorted(own.fixed_by), trees, snapshots)


def restore(state: ProofState, own: PartBounds, kernel: KernelBounds) -> None:
    """Give a part its state, before any engine is at work on it. Raises `ValueError` if the state does not fit."""
    formula = own.part.formula
    if (solution := solution_in(state, formula)) is not None:
        kernel.offer(own, solution, SOURCE)
        if state.kept is not None and own.solution is not None:
            own.kept = (_signs_of(state.kept, formula) > 0) | own.solution
            own.fixed_by = set(state.fixed_by)
    for engine, saved in state.trees.items():
        own.trees[engine] = tree = SplitTree(formula.num_variables)
        leaves = zip(saved.subproblems, saved.shares, strict=True)
        tree.waiting = [Subproblem(_signs_of(text, formula), share) for text, share in leaves]
        tree.bound = saved.bound
    own.snapshots = dict(state.snapshots)
    for source, bound in state.bounds.items():
        kernel.claim(own, bound, source)
