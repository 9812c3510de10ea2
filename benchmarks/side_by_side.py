"""Questions that take many solves, and the coordinator's own load, on simulated CPUs.

python -m benchmarks.side_by_side explain FILE...   seconds for `explain=True` on 1 and 4 CPUs
python -m benchmarks.side_by_side curve FILE...     the same for a curve of 20 budgets, on 300 of a city's census blocks
python -m benchmarks.side_by_side coordinator       its share of one CPU, in a race on 12 parts and 64 CPUs
"""

import subprocess
import sys
import time
from statistics import geometric_mean

import numpy as np

import portfolio
from benchmarks.locations import read_blocks

_METRES_PER_DEGREE = 111_200
_BLOCKS = 300
_WALKING_METRES = 400
_PARTS = 12
_LOAD_SECONDS = 3


def _explain(path: str, cores: int) -> float:
    result = portfolio.solve(portfolio.read(path), explain=True, cores=cores)
    assert result.regret and len(result.regret) == len(result.solution or ())
    return result.seconds


def _curve(path: str, cores: int) -> float:
    """Cover the blocks around the middle of a city, each from those within walking distance."""
    places, people = read_blocks(path)
    metres = (places - np.median(places, axis=0)) * [1, np.cos(np.radians(places[0, 0]))] * _METRES_PER_DEGREE
    blocks = np.argsort(np.linalg.norm(metres, axis=1))[:_BLOCKS]
    near = portfolio.reach(metres[blocks], radius=_WALKING_METRES)
    curve = portfolio.coverage_curve(near, range(1, 21), values=people[blocks].astype(int), cores=cores)
    assert {result.status for result in curve} == {"optimal"}
    return max(result.seconds for result in curve)


def _coordinator(_: str, cores: int) -> float:
    """Return the share of a CPU that our own process takes once the race is on. No part can be proved in the time."""
    generator = np.random.default_rng(0)
    sets = [400 * part + generator.choice(400, 12, replace=False) for part in range(_PARTS) for _ in range(900)]
    weights = generator.integers(20, 60, 400 * _PARTS)
    began: list[tuple[float, float]] = []

    def note_start(progress: portfolio.Progress) -> None:
        if not began and progress.engine in ("swap", "lagrange", "dual-tree"):
            began.append((time.process_time(), time.monotonic()))

    portfolio.hitting_set(sets, weights, cores=cores, timeout=_LOAD_SECONDS, on_progress=note_start)
    return (time.process_time() - began[0][0]) / (time.monotonic() - began[0][1])


def _simulated(task: str, argument: str, cpus: int) -> float:
    """Run a task in a process of its own, so that no worker is warm."""
    inner = [sys.executable, "-m", "benchmarks.side_by_side", "--run", task, argument, str(cpus)]
    command = [sys.executable, "-m", "benchmarks.virtual_cpus", str(cpus), *inner]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def main(task: str, *arguments: str) -> None:
    if task == "--run":
        run = {"explain": _explain, "curve": _curve, "coordinator": _coordinator}[arguments[0]]
        print(run(arguments[1], int(arguments[2])))
    elif task == "coordinator":
        print(f"{_simulated(task, '', 64):.1%} of one CPU")
    else:
        speed_ups = []
        for argument in arguments:
            one, four = (_simulated(task, argument, cpus) for cpus in (1, 4))
            speed_ups.append(one / four)
            print(f"| {argument} | {one:.2f} | {four:.2f} | {one / four:.2f} |", flush=True)
        print(f"| geometric mean | | | {geometric_mean(speed_ups):.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
