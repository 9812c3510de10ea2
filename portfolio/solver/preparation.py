"""From an instance to the kernel that engines race on: first solutions, reductions, components and their features.

Each result is handed over as it comes, so that a run that is cut short keeps it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from portfolio.options import Options
from portfolio.preprocess.analysis.components import components_of, split
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.analysis.greedy import first_covers, instant_demands
from portfolio.preprocess.analysis.repair import quick_solutions
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Array, Flags, Ints, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.solver.inline import has_tree_code, suits_tree, try_oll, try_tree
from portfolio.subproblems.kernel import FirstSolution, Kernel, Part

_SMALL_LITERALS = 2000  # an instance or a batch of components this small is tried without a process
_ROW_ENTRY_LITERALS = 10  # about what an entry of a row grows to, encoded
_INLINE_SECONDS = 1.0  # for all such tries
_TINY_LITERALS = 300  # up to this size OLL is quicker than the tree search, and needs no machine code
_TREE_FACTOR = 15  # the tree search is tried on components so many times as large as small ones
_TREE_SECONDS = 0.3  # for all of those: about what a race takes to start
_COMPILING_SECONDS = 8.0  # with less time left, the race had better start
_REDUCTION_FRACTION = 0.2  # of the time limit
_MOST_PARTS = 12  # the smaller components share one part


def prepare(
    instance: Instance, initial: Flags | None, options: Options, deadline: Deadline
) -> Iterator[FirstSolution | Kernel]:
    formula = instance.formula
    whole = Part(formula, np.arange(formula.num_variables), network=instance.encoding)
    if formula.has_empty_clause:
        yield _infeasible(formula)
        return
    may_reduce = _size_of(formula) > _TINY_LITERALS and not instance.keeps_its_shape
    if options.chooses_engines and is_small(formula) and not (may_reduce and _wants_tree(formula, deadline)):
        try_oll(whole, options.seed, deadline)
        if whole.is_solved:
            yield Kernel(Reduction(formula), [whole])
            return
        yield from (FirstSolution(*known) for known in whole.solutions.items())
    if not whole.solutions:
        yield from (FirstSolution("greedy", values) for values in _first_solutions(instance))
    if instance.keeps_its_shape:
        yield Kernel(Reduction(formula), [_surveyed(whole, initial)])
    elif not deadline.passed():
        yield from _reduced(formula, initial, options, deadline)


def _first_solutions(instance: Instance) -> Iterator[Flags]:
    """Yield what is easy to find, so that a run that is cut short has an answer. No engine starts from these."""
    formula = instance.formula
    if formula.is_cover:
        yield from first_covers(formula)
        return
    yield from filter(formula.is_solution, instance.guesses())
    yield from islice(filter(formula.is_solution, quick_solutions(formula)), 1)


def _size_of(formula: Formula) -> int:
    return formula.num_literals + formula.num_variables + _ROW_ENTRY_LITERALS * len(formula.linear.coefficients)


def is_small(formula: Formula) -> bool:
    return _size_of(formula) <= _SMALL_LITERALS


def may_need_no_race(formula: Formula) -> bool:
    """Return whether the tree search in our own process is likely to end it."""
    entries = formula.num_literals + len(formula.linear.coefficients)
    return entries <= _TREE_FACTOR * _SMALL_LITERALS and suits_tree(formula)


def _reduced(
    formula: Formula, initial: Flags | None, options: Options, deadline: Deadline
) -> Iterator[FirstSolution | Kernel]:
    reduction = reduce(formula, options.reductions, deadline.portion(_REDUCTION_FRACTION))
    reduced = reduction.formula
    if reduced.has_empty_clause:
        yield _infeasible(formula)
        return
    if deadline.passed():
        return
    start = None if initial is None else reduction.project(initial)
    labels = components_of(reduced)
    sizes = np.bincount(labels)
    is_open = flags(len(sizes), True)
    tried = list(_tried_parts(reduced, labels, is_open, options, deadline)) if options.chooses_engines else []
    parts = [part for part in tried if part.is_solved]
    found = {part.variables.tobytes(): part.solutions for part in tried if not part.is_solved}
    groups = _groups(reduced, labels, is_open, options)
    for variables, piece in split(reduced, groups[labels]):
        if deadline.passed():
            return
        if len(variables) and is_open[labels[variables[0]]]:
            components = np.unique(labels[variables], return_inverse=True)[1].astype(np.int32)
            part = Part(piece, variables, components=components if components.any() else None)
            part.solutions |= found.get(variables.tobytes(), {})
            parts.append(_surveyed(part, start))
    yield Kernel(reduction, parts, reduced.constant)


def _infeasible(formula: Formula) -> Kernel:
    part = Part(formula, np.arange(formula.num_variables), bounds={"reductions": formula.worst_cost + 1})
    return Kernel(Reduction(formula), [part])


def _tried_parts(
    formula: Formula, labels: Ints, is_open: Flags, options: Options, deadline: Deadline
) -> Iterator[Part]:
    """Try components here, while a short budget lasts, and mark those that are solved. The smallest go in batches."""
    literals = np.bincount(labels[formula.sets.items], minlength=len(is_open)) + np.bincount(labels)
    in_rows = np.bincount(labels[np.abs(formula.linear.literals.items) - 1], minlength=len(is_open))
    sizes = literals + _ROW_ENTRY_LITERALS * in_rows
    is_modest = (sizes > _TINY_LITERALS) & (literals + in_rows <= _TREE_FACTOR * _SMALL_LITERALS)
    if is_modest.any() and _wants_tree(formula, deadline):
        budget = deadline.portion(0.1, _TREE_SECONDS)
        for part in _grouped_parts(formula, labels, is_modest, np.arange(is_modest.sum())):
            if budget.passed():
                break
            if suits_tree(part.formula):
                try_tree(part, budget)
                is_open[labels[part.variables]] = not part.is_solved
                yield part
    is_slight = is_open & (sizes <= _SMALL_LITERALS) & ~_is_dense(formula, labels)
    if not is_slight.any():
        return
    batches = np.unique(np.cumsum(sizes[is_slight]) // (_SMALL_LITERALS // 2), return_inverse=True)[1]
    budget = deadline.portion(0.1, _INLINE_SECONDS)
    for part in _grouped_parts(formula, labels, is_slight, batches):
        if budget.passed():
            return
        try_oll(part, options.seed, budget)
        if part.is_solved:
            is_open[labels[part.variables]] = False
            yield part


def _grouped_parts(formula: Formula, labels: Ints, is_wanted: Flags, numbers: Array) -> Iterator[Part]:
    """Yield the wanted components, with those of one number in one part. The numbers count from 0."""
    count = int(numbers.max()) + 1
    groups = np.full(len(is_wanted), count)
    groups[is_wanted] = numbers
    return (Part(piece, variables) for variables, piece in islice(split(formula, groups[labels]), count))


def _wants_tree(formula: Formula, deadline: Deadline) -> bool:
    """Return whether the tree search suits the formula and is at hand. A small one never waits for the compiler."""
    may_compile = not is_small(formula) and deadline.remaining() > _COMPILING_SECONDS
    return suits_tree(formula) and has_tree_code(formula, may_compile)


def _is_dense(formula: Formula, labels: Ints) -> Flags:
    """Return, per component, whether it is of the small, hard kind that a specialist should have to itself."""
    sizes = np.bincount(labels)
    literals = np.bincount(labels[formula.sets.items], minlength=len(sizes))
    is_dense: Flags = (sizes > 60) & (sizes < 1000) & (literals > 6 * sizes)
    return is_dense


def _groups(formula: Formula, labels: Ints, is_open: Flags, options: Options) -> Array:
    """Return each component's part: 0 if it is closed, 1 for the bundle, and a number of its own for the hardest."""
    groups = is_open.astype(np.int64)
    sizes = np.where(is_open, np.bincount(labels), 0)
    if options.goal != "improve" and is_open.any():
        alone = np.flatnonzero(is_open & ((sizes >= sizes.max() / 4) | _is_dense(formula, labels)))[-_MOST_PARTS:]
        groups[alone] = 2 + np.arange(len(alone))
    return groups


def _surveyed(part: Part, start: Flags | None) -> Part:
    """Give a part its features, a first bound and a first solution."""
    part.features, part.bounds["packing"], greedy = survey(part.formula, part.network)
    if start is not None:
        part.solutions["initial"] = start[part.variables]
    if greedy is None and part.formula.linear.num_rows and part.formula.is_monotone:
        greedy = instant_demands(part.formula)
    if greedy is not None:
        part.solutions["greedy"] = greedy
    return part
