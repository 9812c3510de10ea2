"""From an instance to the kernel that engines race on: first solutions, reductions, components and their features.

Each result is handed over as it comes, so that a run that is cut short keeps it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.oll.start import solve_briefly
from portfolio.engines.search.subproblem import on_reduction
from portfolio.options import Options
from portfolio.preprocess.analysis.components import components_of, split
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.analysis.greedy import instant_cover, instant_demands
from portfolio.preprocess.analysis.repair import quick_solutions
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Array, Flags, Ints, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.kernel import FirstSolution, Kernel, Part

INLINE = "inline"  # the name under which OLL runs in the coordinator's own process
_SMALL_LITERALS = 2000  # an instance or a batch of components this small is tried without a process
_ROW_ENTRY_LITERALS = 10  # about what an entry of a row grows to, encoded
_SMALL_SECONDS = 0.1  # for one such try
_INLINE_SECONDS = 1.0  # for all of them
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
    if options.chooses_engines and is_small(formula):
        if _try_inline(whole, options.seed, deadline):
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
    """So that a run that is cut short has an answer, if one is easy to find. The engines do not start from these."""
    formula = instance.formula
    if formula.is_cover:
        yield instant_cover(formula)
        return
    yield from filter(formula.is_solution, instance.guesses())
    yield from islice(filter(formula.is_solution, quick_solutions(formula)), 1)


def is_small(formula: Formula) -> bool:
    size = formula.num_literals + formula.num_variables + _ROW_ENTRY_LITERALS * len(formula.linear.coefficients)
    return size <= _SMALL_LITERALS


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
    parts = list(_solved_parts(reduced, labels, is_open, options, deadline)) if options.chooses_engines else []
    groups = _groups(reduced, labels, is_open, options)
    for variables, piece in split(reduced, groups[labels]):
        if deadline.passed():
            return
        if len(variables) and is_open[labels[variables[0]]]:
            components = np.unique(labels[variables], return_inverse=True)[1].astype(np.int32)
            parts.append(_surveyed(Part(piece, variables, components=components if components.any() else None), start))
    yield Kernel(reduction, parts, reduced.constant)


def _infeasible(formula: Formula) -> Kernel:
    part = Part(formula, np.arange(formula.num_variables), bounds={"reductions": formula.worst_cost + 1})
    return Kernel(Reduction(formula), [part])


def _try_inline(part: Part, seed: int, deadline: Deadline) -> bool:
    formula = part.formula
    channel = MemoryChannel(formula, instant_cover(formula) if formula.is_cover else None)
    encoded = encode_rows(formula) if formula.linear.num_rows else Reduction(formula)
    solve_briefly(encoded.formula, on_reduction(channel, encoded), deadline.portion(1, _SMALL_SECONDS), seed)
    part.bounds[INLINE] = channel.lower
    if channel.solution is not None:
        part.solutions[INLINE] = channel.solution
    return channel.best().is_closed


def _solved_parts(
    formula: Formula, labels: Ints, is_open: Flags, options: Options, deadline: Deadline
) -> Iterator[Part]:
    """Solve batches of small components here, while a short budget lasts, and mark them as closed."""
    literals = np.bincount(labels[formula.sets.items], minlength=len(is_open)) + np.bincount(labels)
    in_rows = labels[np.abs(formula.linear.literals.items) - 1]
    literals += _ROW_ENTRY_LITERALS * np.bincount(in_rows, minlength=len(is_open))
    is_slight = (literals <= _SMALL_LITERALS) & ~_is_dense(formula, labels)
    if not is_slight.any():
        return
    batches = np.unique(np.cumsum(literals[is_slight]) // (_SMALL_LITERALS // 2), return_inverse=True)[1]
    groups = np.full(len(is_open), batches.max() + 1)
    groups[is_slight] = batches
    budget = deadline.portion(0.1, _INLINE_SECONDS)
    for _, (variables, piece) in zip(range(batches.max() + 1), split(formula, groups[labels]), strict=False):
        if budget.passed():
            return
        if _try_inline(part := Part(piece, variables), options.seed, budget):
            is_open[labels[variables]] = False
            yield part


def _is_dense(formula: Formula, labels: Ints) -> Flags:
    """Per component, whether it is of the small, hard kind that a specialist should have to itself."""
    sizes = np.bincount(labels)
    literals = np.bincount(labels[formula.sets.items], minlength=len(sizes))
    is_dense: Flags = (sizes > 60) & (sizes < 1000) & (literals > 6 * sizes)
    return is_dense


def _groups(formula: Formula, labels: Ints, is_open: Flags, options: Options) -> Array:
    """The part of each component: 0 if it is closed, 1 for the bundle, and a number of its own for the hardest."""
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
