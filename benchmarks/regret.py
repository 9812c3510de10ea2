"""The race beside its best engine alone, on one core, from Python. The runs of `benchmarks.shares` say which that is.

python -m benchmarks.regret proofs RUNS.jsonl FOLDER...     times, where an engine has closed the gap
python -m benchmarks.regret gaps RUNS.jsonl FOLDER...       where none has: the race at 20 s, and the engine at 7 s
"""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import portfolio
from benchmarks import solo

_RACE_SECONDS = 20
_ALONE_SECONDS = 7


def _measured(runs: str, folders: Sequence[str], is_closed: bool) -> Iterator[tuple[portfolio.Instance, Any]]:
    records = solo.read_records(Path(runs))
    for members in solo.samples(list(folders)):
        for sample in members:
            if (record := records.get(sample.name)) and bool(solo.closing_times(record)) == is_closed:
                yield portfolio.read(sample.path, **sample.keywords), record


def proofs(runs: str, *folders: str) -> None:
    rows = []
    within = 0
    for instance, record in _measured(runs, folders, is_closed=True):
        times = solo.closing_times(record)
        best = min(times, key=times.__getitem__)
        alone = portfolio.solve(instance, engines=[best], cores=1, timeout=2 + 2 * times[best])
        if alone.status == "optimal":  # if not, it needs another engine's fixing, or fails on another part
            race = portfolio.solve(instance, cores=1, timeout=_RACE_SECONDS)
            rows.append((race.seconds / alone.seconds, record["name"], best, alone.seconds, race.seconds))
            within += race.status == "optimal" and race.seconds <= 3 * alone.seconds + 1
    print(
        f"{len(rows)} instances: {geometric_mean(row[0] for row in rows):.2f} times as long; {within} within 3x + 1 s"
    )
    for _, name, best, alone_seconds, race_seconds in sorted(rows, reverse=True)[:10]:
        print(f"| {name} | {best} | {alone_seconds:.2f} | {race_seconds:.2f} |")


def _gap(result: portfolio.Result) -> float:
    return math.inf if result.cost is None or result.bound is None else abs(float(result.cost - result.bound))


def gaps(runs: str, *folders: str) -> None:
    for instance, record in _measured(runs, folders, is_closed=False):
        left = {
            name: run.get("cost", [run["start"]])[0] - run.get("bound", [record["bound"]])[0]
            for name, run in record["runs"].items()
        }
        best = min(left, key=left.__getitem__)
        alone = portfolio.solve(instance, engines=[best], cores=1, timeout=_ALONE_SECONDS)
        race = portfolio.solve(instance, cores=1, timeout=_RACE_SECONDS)
        print(f"| {record['name']} | {best} | {_gap(alone):g} | {_gap(race):g} |", flush=True)


if __name__ == "__main__":
    {"proofs": proofs, "gaps": gaps}[sys.argv[1]](*sys.argv[2:])
