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
