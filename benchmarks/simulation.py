"""Speed-ups on more cores than we have, from the times of tasks on one. Messages count as free."""

import heapq
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import solo
from portfolio.engines.bitset.decision import FOUND, PAUSED
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.bitset.pieces import pieces_for
from portfolio.engines.joins import engine as joins
from portfolio.engines.joins.tables import Program
from portfolio.engines.joins.tree import JoinTree
from portfolio.engines.protocol import WHOLE, Share
from portfolio.preprocess.model.formula import Formula

_CORES = (16, 64, 1000)
_SAMPLES = 12  # of the pieces of one size, where there are more


def _kernel(path: str) -> Formula:
    part = solo.hardest_part(solo.Sample(path, "", Path(path), {}))
    assert part
    return part.formula


def _timed(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def dense(path: str, size: str) -> None:
    """The pieces go, large ones first, to the core that is free first. Sampled times stand in for the others."""
    search = OrbitalSearch(formula := _kernel(path))

    def refute(piece: Share) -> None:
        search.restart(int(size) - formula.constant, piece)
        assert next(outcome for outcome in iter(search.advance, None) if outcome != PAUSED) != FOUND

    whole = _timed(partial(refute, WHOLE))
    for cores in _CORES:
        pieces, ends = pieces_for(cores), [0.0] * cores
        for start in range(0, len(pieces), cores):
            times = [_timed(partial(refute, piece)) for piece in pieces[start : start + min(cores, _SAMPLES)]]
            for number in range(cores):
                heapq.heapreplace(ends, ends[0] + times[number % len(times)])
        print(
            f"{cores} cores: {whole:.1f} s become {max(ends):.2f} s, {whole / max(ends):.1f} times faster", flush=True
        )


def _sliced(formula: Formula, tree: JoinTree, cores: int) -> float:
    """The time on the critical path: the small joins, the slowest slice of each large one, and the merges."""
    program, saved, began = Program(formula, tree, 1 << 40), 0.0, time.process_time()
    while program.advance(2 * joins.SLICE_PAIRS if cores > 1 else 1 << 40) and not program.optimum():
        count, slices, times = joins.slices_for(program, cores), [], []
        for number in range(count):
            times.append(_timed(lambda: slices.append(program.join_slice(Share(number, count)))))  # noqa: B023
        saved += sum(times) - max(times)
        assert program.merge(slices)
    assert program.optimum()
    return time.process_time() - began - saved


def sparse(path: str, sweeps: str = "20000") -> None:
    """On one tree, whose annealing counts too."""
    tree = JoinTree(formula := _kernel(path), 0)
    annealing = _timed(partial(tree.anneal, int(sweeps)))
    whole = annealing + _sliced(formula, tree, 1)
    for cores in _CORES:
        seconds = annealing + _sliced(formula, tree, cores)
        print(f"{cores} cores: {whole:.1f} s become {seconds:.2f} s, {whole / seconds:.1f} times faster", flush=True)
