"""Run every engine alone on the kernels of some instances, and record what each reached, and when.

An engine that narrows goes first, and the others get what it kept, as they would in a race.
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
from portfolio.engines.protocol import WHOLE, Engine, Share, Task
from portfolio.engines.registry import ENGINES
from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.native.linker import ALL_COMPILED
from portfolio.race.jobs import is_installed
from portfolio.race.preparation import Kernel, Loaded, Part, prepare

_MIXED = ("wcnf/applications", "opb", "set-cover")  # their files come from many sources, so half of them are taken
_TRIVIAL_SECONDS = 0.02  # a kernel that is closed sooner tells little, and does not count
_LONGER = 6
_LOSER_FACTOR, _LEAST_SECONDS = 4, 0.3  # once one has closed the gap, the others get so many times as long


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
            asked = [
                ("coverage", {"budget": 50, "values": values}),
                ("fraction", {"fraction": 0.9, "values": values}),
            ] * (values != case.path)
        for family, keywords in asked:
            families.setdefault(family, []).append(Sample(f"{case.name} ({family})", family, case.path, keywords))
    for family, members in families.items():
        yield random.Random(family).sample(members, len(members))


def quota(members: list[Sample]) -> int:
    return len(members) // 2 if members and members[0].family in _MIXED else round(len(members) ** 0.5)


def hardest_part(sample: Sample) -> Part | None:
    """None if there is no race, or the file is not one that we read."""
    try:
        instance = portfolio.read(sample.path, **sample.keywords)
    except portfolio.InputError:
        return None
    *_, kernel = prepare(lambda: Loaded(instance, None), resolve_options(), Deadline(time.monotonic() + 30))
    parts = [part for part in kernel.parts if part.features] if isinstance(kernel, Kernel) else []
    return max(parts, key=lambda part: part.formula.num_literals, default=None)


class _Trace(MemoryChannel):
    def __init__(self, part: Part, start: Flags | None, pipe: Any) -> None:
        super().__init__(part.formula, start)
        self.lower, self._pipe, self._began = max(part.bounds.values()), pipe, time.process_time()

    def _say(self, kind: str, value: Any) -> None:
        self._pipe.send((kind, value, round(time.process_time() - self._began, 3)))

    def report_solution(self, values: Flags) -> None:
        if self.formula.cost_of(values) < self.upper:
            super().report_solution(values)
            self._say("cost", self.upper)

    def report_bound(self, bound: int, share: Share = WHOLE) -> None:
        if bound > self.lower:
            super().report_bound(bound, share)
            self._say("bound", self.lower)

    def narrow(self, kept: Flags) -> None:
        assert self.solution is not None
        self._say("kept", (kept | self.solution, self.solution))


def run_alone(engine: Engine, part: Part, kept: Flags | None, start: Flags | None, seconds: float) -> dict[str, Any]:
    """By kind, the last report and its time. Times are the processor's, so a busy machine changes little."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        run_engine(engine, Task(part.formula, engine.settings(), part.network, kept=kept), _Trace(part, start, theirs))

    process, reached = multiprocessing.get_context("fork").Process(target=work), {}
    process.start()
    theirs.close()
    with contextlib.suppress(EOFError, OSError):
        while True:
            kind, *reached[kind] = ours.recv()
    process.join()
    return reached


def closing_time(record: dict[str, Any], name: str) -> float | None:
    run = record["runs"][name]
    (cost, found), (bound, proved) = run.get("cost", (run["start"], 0)), run.get("bound", (record["bound"], 0))
    return max(found, proved) if bound >= cost else None


def measure(
    sample: Sample, part: Part, seconds: float, record: dict[str, Any] | None, wins: Counter[str]
) -> dict[str, Any]:
    """Add the runs that the record lacks."""
    assert part.features
    start, kept = part.solutions.get("greedy"), None
    record = record or {"name": sample.name, "family": sample.family, "bound": max(part.bounds.values()), "runs": {}}
    record["features"] = dataclasses.asdict(part.features)
    engines = [engine for engine in ENGINES.values() if is_installed(engine) and engine.handles(part.features)]
    if all(engine.name in record["runs"] for engine in engines):
        return record
    for engine in sorted(engines, key=lambda engine: (not engine.narrows, -wins[engine.name])):
        if engine.name in record["runs"] and not engine.narrows:
            continue
        times = [own for name in record["runs"] if (own := closing_time(record, name)) is not None]
        limit = min(seconds, max(_LEAST_SECONDS, _LOSER_FACTOR * min(times, default=seconds)))
        run = run_alone(engine, part, kept, start, limit)
        narrowing, run["start"] = (
            run.pop("kept", None),
            _cost_of(part, start),
        )
        record["runs"][engine.name] = run
        if narrowing and closing_time(record, engine.name) is None and np.mean(narrowing[0][0]) < 0.7:
            kept, start = narrowing[0]
    return record


def read_records(path: Path) -> dict[str, dict[str, Any]]:
    return (
        {record["name"]: record for record in map(json.loads, path.read_text().splitlines())} if path.exists() else {}
    )


def measure_family(members: list[Sample], seconds: float, path: Path) -> None:
    """Where none has closed the gap, the engine that closed most in the family gets longer: it may be a silent one."""
    for function in ALL_COMPILED:
        function.load()
    known, wins, left, unclosed = read_records(path), Counter[str](), quota(members), []
    for sample in members[: 6 * left]:
        if (
            left
            and (part := hardest_part(sample))
            and part.features
            and max(part.bounds.values()) < part.features.known_cost
        ):
            _append(path, record := measure(sample, part, seconds, known.get(sample.name), wins))
            times = {name: own for name in record["runs"] if (own := closing_time(record, name)) is not None}
            left -= min(times.values(), default=1) > _TRIVIAL_SECONDS
            wins.update(sorted(times, key=times.__getitem__)[:1])
            unclosed += [(part, record)] * (not times and "longer" not in record)
    for part, record in unclosed:
        if name := next(
            (name for name, _ in wins.most_common(1) if name in record["runs"] and not ENGINES[name].narrows), None
        ):
            start = part.solutions.get("greedy")
            run = run_alone(ENGINES[name], part, None, start, _LONGER * seconds) | {"start": _cost_of(part, start)}
            longer = record | {"runs": record["runs"] | {name: run}}
            _append(path, (record if closing_time(longer, name) is None else longer) | {"longer": name})


def _append(path: Path, record: dict[str, Any]) -> None:
    with path.open("a") as file:
        file.write(json.dumps(record) + "\n")


def _cost_of(part: Part, solution: Flags | None) -> int:
    return part.formula.worst_cost + 1 if solution is None else part.formula.cost_of(solution)
