"""Run every engine alone on the kernels of some instances, and record what each reached, and when.

An engine that fixes variables goes first, and the others get what it kept, as they would in a race.
"""

import contextlib
import dataclasses
import json
import multiprocessing
import os
import random
import signal
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import portfolio
from portfolio.bench.cases import collect_cases
from portfolio.engines.adapters import run_engine
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import WHOLE, Engine, Subtree, Task
from portfolio.engines.registry import ENGINES
from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.native.linker import ALL_COMPILED
from portfolio.race.jobs import is_installed
from portfolio.race.kernel import Kernel, Part
from portfolio.solver.preparation import prepare

_QUOTA_POWERS = {
    "wcnf/applications": 1,
    "dense": 1,
    "mixed": 1,
    "anytime": 0.9,
    "clique/weighted": 1,
    "vertex-cover/other": 1,
    "opb": 0.75,
    "set-cover": 0.8,
    "sparse": 0.75,
}  # of a family's size; these have many sources
_MOST_PARTS = 2  # of one instance
_TRIVIAL_SECONDS = 0.02  # a kernel that is closed sooner tells little, and does not count
_LONGER = 6
_MOST_SEARCHED_CLAUSES = 1000
_LOSER_FACTOR = 4  # once one has closed the gap, the others get so many times as long
_LEAST_SECONDS = 0.3


class Sample(NamedTuple):
    name: str
    family: str
    path: Path
    keywords: dict[str, Any]  # of `read`


def samples(folders: list[str]) -> Iterator[list[Sample]]:
    """By family, each in a seeded order. A file's folder says what is asked of it."""
    families: dict[str, list[Sample]] = {}
    for case in collect_cases(folders, None, []):
        asked: list[tuple[str, dict[str, Any]]] = [
            (case.family, {"problem": "clique"} if case.family.startswith("clique") else {})
        ]
        if case.family == "networks":
            asked.append(("networks, clique", {"problem": "clique"}))
        if case.family in ("networks", "set-cover/orlib"):
            asked.append((f"{case.family}, demand 2", {"demand": 2}))
        if (values := case.path.with_suffix(".values")).exists():
            asked = (
                [
                    ("coverage", {"budget": 50, "values": values}),
                    ("fraction", {"fraction": 0.9, "values": values}),
                ]
                if values != case.path
                else []
            )
        for family, keywords in asked:
            families.setdefault(family, []).append(Sample(f"{case.name} ({family})", family, case.path, keywords))
    for family, members in families.items():
        yield random.Random(family).sample(members, len(members))


def quota(members: list[Sample]) -> int:
    return round(len(members) ** _QUOTA_POWERS.get(members[0].family, 0.5)) if members else 0


def largest_parts(sample: Sample) -> list[Part]:
    """The largest first. None if there is no race, or the file is not one that we read."""
    try:
        instance = portfolio.read(sample.path, **sample.keywords)
    except portfolio.InputError:
        return []
    *_, kernel = prepare(instance, None, resolve_options(), Deadline(time.monotonic() + 30))
    parts = [part for part in kernel.parts if part.features] if isinstance(kernel, Kernel) else []
    return sorted(parts, key=lambda part: -part.formula.num_literals)[:_MOST_PARTS]


class _Trace(MemoryChannel):
    def __init__(self, part: Part, start: Flags | None, pipe: Any) -> None:
        super().__init__(part.formula, start)
        self.lower = max(part.bounds.values())
        self._pipe = pipe
        self._began = time.process_time()

    def _say(self, kind: str, value: Any) -> None:
        self._pipe.send((kind, value, round(time.process_time() - self._began, 3)))

    def report_solution(self, values: Flags) -> None:
        if self.formula.cost_of(values) < self.upper:
            super().report_solution(values)
            self._say("cost", self.upper)

    def report_bound(self, bound: int, subtree: Subtree = WHOLE) -> None:
        if bound > self.lower:
            super().report_bound(bound, subtree)
            self._say("bound", self.lower)

    def report_fixing(self, kept: Flags) -> None:
        assert self.solution is not None
        self._say("kept", (kept | self.solution, self.solution))


def run_alone(engine: Engine, part: Part, kept: Flags | None, start: Flags | None, seconds: float) -> dict[str, Any]:
    """By kind, the last report and its time. Times are the processor's, so a busy machine changes little."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        run_engine(engine, Task(part.formula, engine.settings(), part.network, kept=kept), _Trace(part, start, theirs))

    process = multiprocessing.get_context("fork").Process(target=work)
    reached = {}
    process.start()
    theirs.close()
    with contextlib.suppress(EOFError, OSError):
        while True:
            kind, *reached[kind] = ours.recv()
    process.join()
    return reached


def closing_times(record: dict[str, Any]) -> dict[str, float]:
    """Of the engines that closed the gap."""
    times: dict[str, float] = {}
    for name, run in record["runs"].items():
        cost, found = run.get("cost", (run["start"], 0))
        bound, proved = run.get("bound", (record["bound"], 0))
        times |= {name: max(found, proved)} if bound >= cost else {}
    return times


def measure(
    sample: Sample, part: Part, seconds: float, record: dict[str, Any] | None, wins: Counter[str]
) -> dict[str, Any]:
    """Add the runs that the record lacks."""
    assert part.features
    start = part.solutions.get("greedy")
    kept = None
    record = record or {"name": sample.name, "family": sample.family, "bound": max(part.bounds.values()), "runs": {}}
    record["features"] = dataclasses.asdict(part.features)
    engines = [engine for engine in ENGINES.values() if is_installed(engine) and engine.handles(part.features)]
    if all(engine.name in record["runs"] for engine in engines):
        return record
    for engine in sorted(engines, key=lambda engine: (not engine.fixes_variables, -wins[engine.name])):
        if engine.name in record["runs"] and not engine.fixes_variables:
            continue
        limit = min(seconds, max(_LEAST_SECONDS, _LOSER_FACTOR * min(closing_times(record).values(), default=seconds)))
        run = run_alone(engine, part, kept, start, limit)
        fixing = run.pop("kept", None)
        run["start"] = _cost_of(part, start)
        record["runs"][engine.name] = run
        if fixing and engine.name not in closing_times(record) and np.mean(fixing[0][0]) < 0.7:
            kept, start = fixing[0]
    return record


def read_records(path: Path) -> dict[str, dict[str, Any]]:
    return (
        {record["name"]: record for record in map(json.loads, path.read_text().splitlines())} if path.exists() else {}
    )


def measure_family(members: list[Sample], seconds: float, path: Path, only_covers: bool) -> None:
    for function in ALL_COMPILED:
        function.load()
    known = read_records(path)
    wins = Counter[str]()
    left = quota(members)
    unclosed = []
    for sample in members[: 6 * left]:
        for rank, part in enumerate(largest_parts(sample) if left else ()):
            assert part.features
            if only_covers > part.features.is_cover:
                left -= not rank
            elif max(part.bounds.values()) < part.features.known_cost:
                own = sample._replace(name=sample.name + "'" * rank)
                _append(path, record := measure(own, part, seconds, known.get(own.name), wins))
                times = closing_times(record)
                left -= not rank and min(times.values(), default=1) > _TRIVIAL_SECONDS
                wins.update(sorted(times, key=times.__getitem__)[:1])
                if not times:
                    unclosed.append((part, record))
    for part, record in unclosed:
        _append(path, _with_longer_runs(part, record, [name for name, _ in wins.most_common(1)], _LONGER * seconds))


def _with_longer_runs(part: Part, record: dict[str, Any], favourites: list[str], seconds: float) -> dict[str, Any]:
    """Tree searches show nothing until they end. So they get longer, as do the family's best and the best bound."""
    searches = [name for name in ENGINES if ENGINES[name].splits and not ENGINES[name].needs]
    searches *= part.formula.num_clauses <= _MOST_SEARCHED_CLAUSES
    tried = record.setdefault("longer", [])
    leader = max(record["runs"], key=lambda name: record["runs"][name].get("bound", [0])[0])
    names = [name for name in dict.fromkeys([leader, *favourites, *searches]) if name in record["runs"]]
    if not (names := [name for name in names if name not in tried and not ENGINES[name].fixes_variables]):
        return record
    kept = None
    start = part.solutions.get("greedy")
    for engine in (ENGINES[name] for name in record["runs"] if ENGINES[name].fixes_variables):
        (kept, start), _ = run_alone(engine, part, None, start, seconds / _LONGER).get("kept", ((kept, start), 0))
    for name in names:
        tried.append(name)
        run = run_alone(ENGINES[name], part, kept, start, seconds) | {"start": _cost_of(part, start)}
        if name in closing_times(longer := record | {"runs": record["runs"] | {name: run}}):
            return longer
    return record


def _append(path: Path, record: dict[str, Any]) -> None:
    with path.open("a") as file:
        file.write(json.dumps(record) + "\n")


def _cost_of(part: Part, solution: Flags | None) -> int:
    return part.formula.worst_cost + 1 if solution is None else part.formula.cost_of(solution)
