"""The command line of `portfolio-bench`."""

import argparse
import math
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from portfolio.bench.cases import Case, collect_cases
from portfolio.bench.cluster import run_on_cluster
from portfolio.bench.results import ResultsFile, Row
from portfolio.bench.solvers import parse_solver
from portfolio.bench.summary import summary_table
from portfolio.bench.trial import Files, Trial, run_trial
from portfolio.cli.arguments import USAGE_ERROR, Parser
from portfolio.cli.plots import cactus_plot
from portfolio.cli.progress import use_utf8
from portfolio.data.quantities import seconds
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import Question

_FAULT_FOUND = 1
_INTERRUPTED = 130


def _parser() -> Parser:
    parser = Parser(
        "portfolio-bench",
        "Run solvers on instances, check every answer, and compare. Run it again to resume.",
    )
    add = parser.add_argument
    add("instances", nargs="+", metavar="INSTANCES", help="files, folders, or lists (.tsv, .list)")
    add(
        "--solver",
        action="append",
        metavar="S",
        help="a preset, engines, LABEL=--flags or LABEL=COMMAND; repeatable",
    )
    add("--timeout", type=seconds, default=60, metavar="SECONDS", help="for each run; default 60")
    add("--cores", type=int, default=1, metavar="N", help="for each run; default 1")
    add("--jobs", type=int, default=1, metavar="N", help="runs at a time on this machine; default 1")
    add("--known", metavar="FILE", help="known values; default: the nearest known.tsv above each instance")
    add("--family", action="append", default=[], metavar="NAME", help="only these families; repeatable")
    add("--problem", metavar="P", help="where the files do not say")
    add("--demand", type=int, metavar="N", help="how often each item is covered; known values are then not used")
    add("--out", default="results", metavar="FOLDER", help="for results.csv, summary.md and cactus.png")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on")
    return parser


def main(words: Sequence[str] | None = None) -> int:
    use_utf8()
    try:
        return _campaign(_parser().parse(sys.argv[1:] if words is None else words))
    except (InputError, OSError) as error:
        _say(f"portfolio-bench: {error}")
        return USAGE_ERROR
    except KeyboardInterrupt:
        _say("interrupted; run the same command again to go on")
        os._exit(_INTERRUPTED)  # the running solvers die with us


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _campaign(args: argparse.Namespace) -> int:
    if not 0 < args.timeout < math.inf or min(args.cores, args.jobs) < 1:
        raise InputError("--timeout, --cores and --jobs must be positive")
    problem = Hints(problem=args.problem).problem
    solvers = [parse_solver(text) for text in args.solver or ["default"]]
    if len({solver.label for solver in solvers}) < len(solvers):
        raise InputError("two solvers have the same label")
    cases = collect_cases(args.instances, args.known, args.family)
    flags = () if args.demand is None else ("--demand", str(args.demand))
    cases = [Case(case.path, case.name, case.family) for case in cases] if flags else cases
    asked = problem, Question(demand=args.demand), flags
    trials = [Trial(solver, case, args.cores, float(args.timeout), *asked) for case in cases for solver in solvers]
    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    results = ResultsFile(folder / "results.csv")

    done = {row.key for row in results.rows if row.verdict != "error"}
    pending = [trial for trial in trials if trial.blank_row().key not in done]
    rows = run_on_cluster(args.cluster, pending, _say) if args.cluster and pending else _run_here(pending, args.jobs)
    for count, row in enumerate(rows, len(trials) - len(pending) + 1):
        results.append(row)
        facts = " ".join(filter(None, [row.verdict, row.cost, f"in {row.seconds:.2f} s", row.proved_by, row.note]))
        _say(f"[{count}/{len(trials)}] {row.solver} on {row.instance}: {facts}")

    latest = {row.key: row for row in results.rows}
    return _report([latest[trial.blank_row().key] for trial in trials], folder, args.timeout)


def _run_here(trials: Sequence[Trial], jobs: int) -> Iterator[Row]:
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = [pool.submit(lambda trial: run_trial(trial, Files.of(trial.case)), t) for t in trials]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _report(rows: Sequence[Row], folder: Path, timeout: float) -> int:
    table = summary_table(rows)
    (folder / "summary.md").write_text(table, encoding="utf-8", errors="replace")
    times = {row.solver: [r.seconds for r in rows if r.solver == row.solver and r.verdict == "proved"] for row in rows}
    (folder / "cactus.png").write_bytes(cactus_plot(times, timeout, "png"))
    print(table, end="")
    return _FAULT_FOUND if any(row.verdict in ("wrong", "error") for row in rows) else 0
