"""Covers and partitions on one core, beside HiGHS with its own defaults. Two files run at a time.

python -m benchmarks.beside_highs proofs SECONDS FILE...   the first answer's time, and each solver's for the proof
python -m benchmarks.beside_highs covers FILE...           cost and bound at 10 s; also the best engine's alone at 8 s

Times do not count reading, which is the same for both. Files that are no covers are left out of `covers`.
"""

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import portfolio
from benchmarks.peers import Partial, with_highs
from benchmarks.timing import timed
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance

_SECONDS = 10
_ALONE_SECONDS = 8


class Proofs(NamedTuple):
    first_answer: float | None
    ours: float | None
    theirs: float | None


class Covers(NamedTuple):
    """Each pair is a cost and a bound. HiGHS and the engines are not run where the race has a proof."""

    race: tuple[Any, Any]
    highs: tuple[Any, Any] | None = None
    alone: tuple[Any, str] | None = None  # the least cost, and its engine


def _highs(instance: Instance, seconds: float) -> Any:
    return with_highs(Deadline(time.monotonic() + seconds), instance)


def _prove(seconds: float, path: str) -> Proofs:
    instance = portfolio.read(path)
    steps: list[portfolio.Progress] = []
    result = portfolio.solve(instance, cores=1, timeout=seconds, on_progress=steps.append)
    outcome, theirs = timed(_highs, instance, seconds)
    first = next((step.seconds for step in steps if step.cost is not None), None)
    return Proofs(
        first, result.seconds if result.status == "optimal" else None, None if isinstance(outcome, Partial) else theirs
    )


def _cover(path: str) -> Covers | None:
    instance = portfolio.read(path)
    if instance.lazy or not instance.formula.is_multicover or instance.units.sign < 0:
        return None
    result = portfolio.solve(instance, cores=1, timeout=_SECONDS)
    if result.status == "optimal":
        return Covers((result.cost, result.bound))
    outcome = _highs(instance, _SECONDS)
    values, bound = outcome if isinstance(outcome, Partial) else (outcome, instance.evaluate(outcome))
    to_user = instance.units.to_user
    highs = float("inf") if values is None else to_user(instance.evaluate(values)), to_user(bound)
    # The engine that found the race's answer stands for the best, beside the one that most often is.
    names = {"swap", str(result.found_by)} & {record.name for record in result.engines}
    alone = ((portfolio.solve(instance, cores=1, timeout=_ALONE_SECONDS, engines=[name]).cost, name) for name in names)
    return Covers((result.cost, result.bound), highs, min(alone))


def _table(measure: Callable[[str], Any], paths: Sequence[str]) -> list[Any]:
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pair:
        for path, row in zip(paths, pair.map(measure, paths), strict=True):
            if row:
                print(f"| {Path(path).name} |", " | ".join(map(str, row)), "|", flush=True)
                rows.append(row)
    return rows


def proofs(limit: str, *paths: str) -> None:
    seconds = float(limit)
    rows = _table(partial(_prove, seconds), paths)
    ratios = [(row.ours or seconds) / (row.theirs or seconds) for row in rows]
    print(f"our time over HiGHS's: {geometric_mean(ratios):.2f} in the geometric mean, and {max(ratios):.2f} at most")


def covers(*paths: str) -> None:
    rows = _table(_cover, paths)
    unproved = [row for row in rows if row.highs]
    print(f"{len(rows) - len(unproved)} of {len(rows)} are proved. Of the others:")
    print(f"HiGHS has a better cost on {sum(row.highs[0] < row.race[0] for row in unproved)},")
    print(f"HiGHS has a better bound on {sum(row.highs[1] > row.race[1] for row in unproved)},")
    print(f"and an engine alone has a better cost on {sum(row.alone[0] < row.race[0] for row in unproved)}")


if __name__ == "__main__":
    measurements: list[Any] = [proofs, covers]
    {each.__name__: each for each in measurements}[sys.argv[1]](*sys.argv[2:])
