"""Run every engine alone on kernels of every family, and add what each reached, and when, to the table of runs.

    python -m benchmarks.solo FOLDER... [--seconds 2] [--minutes 60] [--again ENGINE] [--known]

The families take turns, so it may be stopped at any time. A run that the table has is repeated only for an
engine that has changed, or with more time where that could still make it the quickest.
"""

import argparse
import contextlib
import dataclasses
import json
import multiprocessing
import os
import random
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import portfolio
from portfolio.bench.cases import collect_cases
from portfolio.engines.adapters import run_engine
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.protocol import Engine, Task
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.native.linker import ALL_COMPILED
from portfolio.race.jobs import is_installed
from portfolio.solver.preparation import prepare
from portfolio.subproblems.kernel import Kernel, Part

TABLE = Path(__file__).with_name("runs.jsonl")
_TRIVIAL_SECONDS = 0.03  # a kernel that is closed sooner tells little, and does not take its family's turn
_LOSER_FACTOR = 5  # once one has closed the gap, the others get so many times as long
_LEAST_SECONDS = 0.3
_USUAL_SECONDS = 2  # a run says how long it had, if that was more
_MOST_LITERALS = 3_000_000  # on more, few engines have started when their time is up
Record = dict[str, Any]


class Sample(NamedTuple):
    name: str
    family: str
    path: Path
    keywords: dict[str, Any]  # of `read`


def samples(folders: list[str]) -> Iterator[list[Sample]]:
    """By family, each in a seeded order. A file's folder says what is asked of it."""
    families: dict[str, list[Sample]] = {}
    for case in (case for folder in folders for case in collect_cases([folder], None, [])):
        asked: list[tuple[str, dict[str, Any]]] = [
            (case.family, {"problem": "clique"} if case.family.startswith("clique") else {})
        ]
        if case.family == "networks":
            asked.append(("networks, clique", {"problem": "clique"}))
        if case.family in ("networks", "set-cover/orlib"):
            asked.append((f"{case.family}, fraction", {"fraction": 0.9}))
        if case.family in ("networks", "set-cover", "set-cover/orlib"):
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


def largest_part(sample: Sample) -> Part | None:
    """None if there is no race, or the file is not one that we read."""
    try:
        instance = portfolio.read(sample.path, **sample.keywords)
    except portfolio.InputError:
        return None
    *_, kernel = prepare(instance, None, resolve_options(), Deadline(time.monotonic() + 30))
    parts = [part for part in kernel.parts if part.features] if isinstance(kernel, Kernel) else []
    return max(parts, key=lambda part: part.formula.num_literals, default=None)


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

    def report_bound(self, bound: int) -> None:
        if bound > self.lower:
            super().report_bound(bound)
            self._say("bound", self.lower)


def run_alone(engine: Engine, part: Part, seconds: float) -> Record:
    """By kind, the last report and its time. Times are the processor's, so a busy machine changes little."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        task = Task(part.formula, engine.settings(), part.network, timeout=seconds)
        run_engine(engine, task, _Trace(part, part.solutions.get("greedy"), theirs))

    process = multiprocessing.get_context("fork").Process(target=work)
    reached: Record = {"limit": seconds} if seconds > _USUAL_SECONDS else {}
    process.start()
    theirs.close()
    with contextlib.suppress(EOFError, OSError):
        while True:
            kind, *reached[kind] = ours.recv()
    process.join()
    return reached


def closing_times(record: Record) -> dict[str, float]:
    """Of the engines that closed the gap."""
    times = {}
    for name, run in record["runs"].items():
        cost, found = run.get("cost", (record["cost"], 0))
        bound, proved = run.get("bound", (record["bound"], 0))
        if bound >= cost:
            times[name] = max(found, proved)
    return times


def _measure(record: Record, part: Part, seconds: float, wins: Counter[str]) -> None:
    """Add the runs that the record lacks. The family's winners go first, since that shortens the others' runs."""
    assert part.features
    for engine in sorted(ENGINES.values(), key=lambda engine: -wins[engine.name]):
        best = min(closing_times(record).values(), default=seconds)
        if best <= _TRIVIAL_SECONDS:
            return
        run = record["runs"].get(engine.name)
        is_wanted = run is None or (
            engine.name not in closing_times(record) and run.get("limit", _USUAL_SECONDS) < best
        )
        if is_wanted and engine.name not in RETIRED and is_installed(engine) and engine.handles(part.features):
            limit = min(seconds, max(_LEAST_SECONDS, _LOSER_FACTOR * best))
            record["runs"][engine.name] = run_alone(engine, part, limit)


def _family_records(
    members: list[Sample], table: dict[str, Record], seconds: float, changed: list[str]
) -> Iterator[Record]:
    wins = Counter[str]()
    for sample in members:
        part = largest_part(sample)
        if part is None or part.features is None or part.formula.num_literals > _MOST_LITERALS:
            continue
        start = part.solutions.get("greedy")
        cost = part.formula.worst_cost + 1 if start is None else part.formula.cost_of(start)
        if (bound := max(part.bounds.values())) >= cost:
            continue
        record: Record = {"name": sample.name, "family": sample.family, "cost": cost, "bound": bound}
        record["features"] = dataclasses.asdict(part.features)
        earlier = table.get(sample.name, {}).get("runs", {})
        record["runs"] = {name: run for name, run in earlier.items() if name not in changed}
        _measure(record, part, seconds, wins)
        times = closing_times(record)
        wins.update(sorted(times, key=times.__getitem__)[:1])
        if min(times.values(), default=seconds) > _TRIVIAL_SECONDS:
            yield record


def read_table(path: Path = TABLE) -> dict[str, Record]:
    lines = path.read_text().splitlines() if path.exists() else []
    return {record["name"]: record for record in map(json.loads, lines)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.solo", description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--seconds", type=float, default=_USUAL_SECONDS, help="for one engine on one kernel")
    parser.add_argument("--minutes", type=float, default=60, help="for all")
    parser.add_argument("--again", action="append", default=[], help="an engine that has changed")
    parser.add_argument("--known", action="store_true", help="only the kernels that the table has")
    parser.add_argument("--table", type=Path, default=TABLE)
    args = parser.parse_args()
    for function in ALL_COMPILED:
        function.load()
    table = read_table(args.table)
    deadline = Deadline(time.monotonic() + 60 * args.minutes)
    groups = samples(args.folders)
    if args.known:
        groups = ([sample for sample in members if sample.name in table] for members in groups)
    families = {
        _family_records(members, table, args.seconds, args.again): len(members) for members in groups if members
    }
    turns: dict[Iterator[Record], int] = defaultdict(int)
    while families and not deadline.passed():
        family = min(families, key=lambda family: turns[family] / families[family] ** 0.5)  # larger ones get more
        turns[family] += 1
        if (record := next(family, None)) is None:
            del families[family]
            continue
        table[record["name"]] = record
        args.table.write_text("".join(json.dumps(table[name], separators=(",", ":")) + "\n" for name in sorted(table)))


if __name__ == "__main__":
    main()
