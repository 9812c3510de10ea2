"""Speed-ups on more cores than we have, from the times of tasks on one. Messages count as free."""

import heapq
import time
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path

from benchmarks import solo
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import WHOLE, Subtree
from portfolio.engines.search.subtrees import subtrees_for
from portfolio.engines.search.tree import FOUND, PAUSED
from portfolio.engines.search.tree_dp.annealing import find_tree
from portfolio.engines.search.tree_dp.programme import Programme
from portfolio.engines.search.work_pool import Content, Team
from portfolio.preprocess.model.formula import Formula

_CORES = (16, 64, 1000)
_SWEEPS = 1000
_SAMPLES = 5  # of the pieces of one size, where there are more


def _kernel(path: str) -> Formula:
    part = solo.largest_part(solo.Sample(path, "", Path(path), {}))
    assert part, "there is nothing to race on"
    return part.formula


def _timed(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def dense(path: str, size: str) -> None:
    """The pieces go, large ones first, to the core that is free first. Sampled times stand in for the others."""
    search = OrbitalSearch(formula := _kernel(path))

    def refute(piece: Subtree) -> None:
        search.restart(int(size) - formula.constant, piece)
        assert next(outcome for outcome in iter(search.advance, None) if outcome != PAUSED) != FOUND

    whole = _timed(partial(refute, WHOLE))
    for cores in _CORES:
        pieces = subtrees_for(cores)
        ends = [0.0] * cores
        for start in range(0, len(pieces), cores):
            times = [_timed(partial(refute, piece)) for piece in pieces[start : start + min(cores, _SAMPLES)]]
            for number in range(cores):
                heapq.heapreplace(ends, ends[0] + times[number % len(times)])
        print(
            f"{cores} cores: {whole:.1f} s become {max(ends):.2f} s, {whole / max(ends):.1f} times faster", flush=True
        )


class _SimulatedTeam(Team):
    """Does all tasks itself, and counts the time that its other members would have saved."""

    saved = 0.0

    def agree(self, topic: Hashable, propose: Callable[[], Content]) -> Content:
        return propose()

    def map(self, topic: Hashable, count: int, work: Callable[[int], Content]) -> list[Content]:
        results = []
        ends = [0.0] * self.size
        for task in range(count):
            began = time.process_time()
            results.append(work(task))
            heapq.heapreplace(ends, ends[0] + time.process_time() - began)
        self.saved += sum(ends) - max(ends)
        return results


def sparse(path: str, optimum: str, seed: str = "0") -> None:
    """The proof of `tree-dp` on one tree. All that is not a large join counts in full."""
    formula = _kernel(path)
    seconds = {}
    tree = find_tree(formula, int(seed), _SWEEPS)
    for cores in (1, *_CORES):
        channel = MemoryChannel(formula)
        channel.upper, team = int(optimum), _SimulatedTeam(channel, 0, cores)
        seconds[cores] = _timed(partial(Programme(formula, tree, channel, team).advance, 1 << 62)) - team.saved
        assert channel.best().is_closed
        print(f"{cores} cores: {seconds[cores]:.1f} s, {seconds[1] / seconds[cores]:.1f} times faster", flush=True)
