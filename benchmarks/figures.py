"""Suites of files, with the peers' runs right after ours. Each run has one core, and the same command resumes.

python -m benchmarks.figures INSTANCES FOLDER [SUITE...] [--solver NAME] [--release PYTHON]
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks import generate, locations
from benchmarks.comparison import OURS, Comparison
from portfolio.bench.cases import Case, collect_cases
from portfolio.bench.results import ResultsFile
from portfolio.bench.solvers import Solver
from portfolio.bench.trial import Files, Trial, run_trial
from portfolio.preprocess.model.question import Question

RELEASE = "release"
_RADII = {"NewYork": 400, "Bronx": 600, "SanFrancisco": 600, "Kings": 800}  # in metres, as published
_BUDGETS = (50, 100)


class Suite(NamedTuple):
    patterns: Sequence[str]  # below the folder of instances
    seconds: float
    peers: Sequence[str] = ()
    flags: tuple[str, ...] = ()  # of ours alone
    problem: str | None = None
    demand: int | None = None
    peer_seconds: float | None = None


SUITES = {
    "pace-exact": Suite(["quick.tsv"], 30, [RELEASE]),
    "pace-slowest": Suite(["pace-exact/ds-private-0[12]3.*", "pace-exact/ds-private-093.*"], 600, [RELEASE]),
    "regular": Suite(["pace-small/random_regular_graph_6_180.gr"], 600),
    "pace-heuristic": Suite(["pace-anytime"], 60, flags=("--config", "pace-heuristic")),
    "pace-heuristic-long": Suite(["pace-anytime"], 300, flags=("--config", "pace-heuristic")),
    "networks": Suite(["networks"], 120),
    "vertex-cover": Suite(["vertex-cover/vc-exact_*"], 5, ["kamis"], problem="vertex-cover"),
    "feedback": Suite(["feedback"], 15),
    "hidden-optima": Suite(["vertex-cover/frb45*", "vertex-cover/frb5*"], 60, ["chils"], problem="vertex-cover"),
    "clique": Suite(["clique"], 30, ["kamis", "chils", "cliquer"], problem="clique"),
    "set-cover": Suite(["set-cover"], 5, ["highs"]),
    "set-cover-answers": Suite(["set-cover"], 20, ["cft"]),
    "set-cover-long": Suite(["set-cover/scpnr[ef]*", "set-cover/X-n*", "set-cover/rail507.rail*"], 60),
    "maxsat": Suite(["wcnf/applications"], 10, ["uwrmaxsat", "wmaxcdcl"]),
    "maxsat-easy": Suite(["wcnf/weighted", "wcnf/unweighted"], 10, [RELEASE]),
    "maxsat-generated": Suite([], 20, ["scip"]),
    "wcsp": Suite(["wcsp/spot5", "wcsp/celar", "wcsp/other", "wcsp/converted", "wcsp/uai/*.uai.xz"], 5, ["toulbar2"]),
    "set-partition": Suite(["set-partition", "families/bus-driver-*", "families/routing-*"], 20, ["highs"]),
    "linear": Suite(["opb", "lp-mps"], 5, ["highs", "scip", "cpsat"]),
    "demand": Suite(["networks", "set-cover/scp*.scp.xz"], 5, ["highs"], demand=2),
    "coverage": Suite([], 20, ["highs"], problem="max-coverage", peer_seconds=60),
}
Asked = tuple[Case, Question, tuple[str, ...]]  # the flags say the question


def _questions(name: str, instances: Path, folder: Path) -> Iterator[Asked]:
    suite = SUITES[name]
    sources = [str(path) for pattern in suite.patterns for path in sorted(instances.glob(pattern))]
    if name == "coverage":
        yield from _cities(instances, folder)
        return
    if name == "maxsat-generated":
        generate.main("maxsat", str(folder / "generated"))
        sources = [str(folder / "generated")]
    for case in collect_cases(sources, None, []):
        if suite.demand:
            yield (
                Case(case.path, case.name, case.family),
                Question(demand=suite.demand),
                ("--demand", str(suite.demand)),
            )
        else:
            yield case, Question(), ()


def _cities(instances: Path, folder: Path) -> Iterator[Asked]:
    for city, radius in _RADII.items():
        sites = folder / f"{city}.rail"
        values = folder / f"{city}.values"
        if not values.exists():
            locations.main(str(instances / "location" / f"{city}.mclp.txt.xz"), str(radius), str(folder))
        for budget in _BUDGETS:
            question = Question(budget=budget, values=str(values))
            yield (
                Case(sites, f"{city}, {budget}", "location"),
                question,
                ("--budget", str(budget), "--values", str(values)),
            )


def _trials(suite: Suite, asked: Asked, release: str | None) -> Iterator[Trial]:
    case, question, flags = asked
    ours = Trial(Solver(OURS, suite.flags, is_ours=True), case, 1, float(suite.seconds), suite.problem, question, flags)
    yield ours
    seconds = float(suite.peer_seconds or suite.seconds)
    problem = ("--problem", suite.problem) if suite.problem else ()
    for peer in suite.peers:
        if peer != RELEASE:
            words = (sys.executable, "-m", "benchmarks.peers", peer, "{}", str(seconds), *problem, *flags)
            yield replace(ours, solver=Solver(peer, words, is_ours=False), timeout=seconds)
        elif release:
            yield replace(ours, solver=Solver(peer, (release, "-P", "-m", "portfolio", "--cores", "1", "{}"), False))


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("instances", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("suites", nargs="*", default=list(SUITES))
    parser.add_argument("--solver", action="append", help="run only these")
    parser.add_argument("--release", help="the Python of an environment with another release, to compare with")
    args = parser.parse_intermixed_args()
    for name in args.suites:
        (folder := args.folder.absolute() / name).mkdir(parents=True, exist_ok=True)
        results = ResultsFile(folder / "results.csv")
        rows = []
        done = {row.key: row for row in results.rows if row.verdict != "error" or args.solver}
        for asked in _questions(name, args.instances, folder):
            for trial in _trials(SUITES[name], asked, args.release):
                if row := done.get(trial.blank_row().key):
                    rows.append(row)
                elif not args.solver or trial.solver.label in args.solver:
                    results.append(row := run_trial(trial, Files.of(trial.case)))
                    rows.append(row)
        comparison = Comparison(rows, -1 if SUITES[name].problem in ("clique", "max-coverage") else 1)
        print(f"## {name}\n", *comparison.table(), "", *comparison.losses(), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
