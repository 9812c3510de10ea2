"""Limits hold while reading and listing, an answer exists early, and nothing goes on after a call."""

import itertools
import json
import os
import random
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest

import portfolio
from benchmarks.readers import SAMPLES
from portfolio import siting
from portfolio.strategies import curve as curve_module
from portfolio.system.threads import CancellableThread, stop_if_cancelled
from tests.support import PATIENCE, SOLVE, as_hitting_set, hard_sets, needs_posix, run_solve, wait_until

PAIRS = [[2 * k + 1, 2 * k + 2] for k in range(60)]


class Endless:
    """Sets without end, which say how many have been taken."""

    taken = 0

    def __iter__(self):
        for self.taken in itertools.count():
            yield [self.taken, *range(50)]


def our_threads():
    return [thread for thread in threading.enumerate() if isinstance(thread, CancellableThread)]


@pytest.mark.filterwarnings("ignore:the memory limit")
@pytest.mark.parametrize("limit", [{"timeout": 0.2}, {"memory": 0.05}])
def test_reading_ends_with_the_call(limit):
    sets = Endless()
    assert portfolio.hitting_set(sets, **limit).status == "unknown"
    assert sets.taken and not our_threads()


def test_an_import_is_never_interrupted(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text("import time\nfor _ in range(30): time.sleep(0.01)\nIS_WHOLE = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    began, modules = threading.Event(), []

    def work():
        began.set()
        modules.append(__import__("slow_module"))
        while True:
            stop_if_cancelled()

    thread = CancellableThread(work, "test")
    thread.start()
    wait_until(lambda: "slow_module" in sys.modules)
    thread.cancel()
    thread.join(PATIENCE)
    assert not thread.is_alive() and sys.modules["slow_module"].IS_WHOLE


def test_a_dry_run_keeps_to_its_timeout():
    with subprocess.Popen(
        [*SOLVE, "--dry-run", "--timeout", "1"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as command:
        assert (command.wait(PATIENCE), command.stderr.read()) == (1, b"portfolio-solve: stopped while reading\n")


def test_a_list_stops_at_the_memory_limit():
    with pytest.warns(RuntimeWarning, match="memory limit was reached"):
        result = portfolio.hitting_set(PAIRS, solutions="all", memory=0.01)
    assert result.status == "optimal" and not result.solutions_complete
    assert len(set(map(tuple, result.solutions))) == len(result.solution_costs) > 1


def test_a_list_that_is_cut_short_is_written_whole(write, tmp_path):
    report = tmp_path / "report.json"
    finished = run_solve(write(as_hitting_set(PAIRS)), "--solutions", "all", "--memory", "0.12", "--json", report)
    listed = [
        json.loads(line.split(" ", 3)[3]) for line in finished.stdout.splitlines() if line.startswith("c solution ")
    ]
    assert listed == json.loads(report.read_text())["solutions"]
    assert f"c solutions {len(listed)} incomplete\n" in finished.stdout


@pytest.mark.parametrize(
    "name",
    ["pairs", "json-records", "marks-tall", "marks-wide", "one-long-row", "blank-lines", "lp-remarks", "xlsx-far-cell"],
)
def test_inputs_that_a_quadratic_reader_would_not_finish(name, write):
    sample = SAMPLES[name]
    flags = [
        word
        for key, value in sample.keywords.items()
        for word in (["--no-header"] if key == "header" else [f"--{key}", value])
    ]
    assert run_solve(write(sample.write(150_000), sample.file_name), *flags, "--dry-run").stdout.startswith("read ")


def has_answer_without_engines(call, *arguments, **keywords):
    """`roots` takes none of these instances."""
    with pytest.warns(RuntimeWarning, match="stands aside"):
        return call(*arguments, engines=["roots"], **keywords).solution is not None


@pytest.mark.parametrize(
    "question",
    [
        {"constraints": [(dict.fromkeys(range(1, 401), 1), "<=", 290)]},
        {"constraints": [({1: 1, 2: 1, 3: 1}, "<=", 1), ({4: 2, 5: 1}, ">=", 2)]},
        {"exclude": range(1, 400, 50)},
        {"demand": 2, "exclude": [7]},
        {"fraction": 0.9},
    ],
)
def test_a_cover_with_loose_conditions_has_an_answer_before_any_engine(question):
    assert has_answer_without_engines(portfolio.hitting_set, hard_sets(), **question)


@pytest.mark.parametrize("sign", [1, -1])
def test_so_has_a_formula_that_one_value_for_all_satisfies(sign, write):
    rng = random.Random(0)
    hard = (f"h {sign * a} {b * rng.choice([1, -1])} {c * rng.choice([1, -1])} 0\n" for a, b, c in hard_sets())
    soft = (f"1 {variable * rng.choice([1, -1])} 0\n" for variable in range(1, 401))
    assert has_answer_without_engines(portfolio.solve, write("".join([*hard, *soft]), "a.wcnf"))


def test_so_have_a_budget_and_an_independent_set():
    assert has_answer_without_engines(portfolio.max_coverage, hard_sets(), 5)
    edges = [own[:2] for own in hard_sets()]
    assert has_answer_without_engines(portfolio.independent_set, edges, include=edges[0][:1])


@needs_posix("fork")
def test_a_forked_child_leaves_its_parent_s_oracle_alone():
    oracle = portfolio.HittingSetOracle()
    for members in hard_sets(20, 100, seed=19):
        oracle.add(members)
    assert oracle.solve(engines=["scip"]).cost == 10
    if not (child := os.fork()):
        code = 1
        try:
            oracle.add(["new", "other"])
            oracle.block(oracle.solve(engines=["scip"]).solution)
            result = oracle.solve(engines=["scip"])
            del oracle
            code = (result.cost, result.warnings) != (11, ())
        finally:
            os._exit(code)
    assert os.waitpid(child, 0)[1] == 0
    oracle.block(oracle.solve().solution)
    assert not oracle.solve(engines=["scip"]).warnings


@pytest.mark.filterwarnings("ignore:the memory limit")
@pytest.mark.parametrize("limit", [{"timeout": 0.2}, {"memory": 0.05}])
def test_a_curve_keeps_to_its_limits_while_it_reads(limit):
    curve = portfolio.coverage_curve(Endless(), [1, 2], **limit)
    assert [result.status for result in curve] == ["unknown"] * 2 and not our_threads()


def test_budgets_that_a_curve_has_no_time_for_are_not_posed(monkeypatch):
    def slowly(*arguments):
        budgets.append(arguments[2].budget)
        time.sleep(0.05)
        return pose(*arguments)

    budgets, pose = [], siting.posed
    monkeypatch.setattr(siting, "posed", slowly)
    curve = portfolio.coverage_curve(PAIRS, range(1000), timeout=1)
    assert len(curve) == 1000 and len(budgets) < 25 and curve[0].status == "unknown"


def test_an_interrupted_curve_keeps_its_finished_budgets(monkeypatch):
    def interrupted(solver, answer, call):
        if answer.instance.question.budget == 1:
            raise KeyboardInterrupt
        return solve(solver, answer, call)

    solve = curve_module.solve_unrounded
    monkeypatch.setattr(curve_module, "solve_unrounded", interrupted)
    with pytest.raises(portfolio.Interrupted) as stop:
        portfolio.coverage_curve(PAIRS, [0, 1, 2, 3], cores=1)
    curve = stop.value.result
    assert [result.status for result in curve] == ["unknown", "feasible", "optimal", "optimal"]
    assert [result.cost for result in curve[2:]] == [4, 6] and curve[0].bound == 4


def test_p_center_never_holds_all_the_distances():
    points = np.random.default_rng(0).random((8_000, 2))
    tracemalloc.start()
    try:
        result = portfolio.p_center(points, 2, metric="euclidean", cores=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    served = np.linalg.norm(points[:, None] - points[result.solution], axis=2).min(axis=1)
    assert result.status == "optimal" and float(result.cost) == pytest.approx(served.max()) and peak < 100e6


def test_reaching_the_memory_limit_ends_a_lazy_solve_with_one_warning(monkeypatch):
    monkeypatch.setattr("portfolio.race.memory.MemoryLimit.own_use", lambda _: 10**15)
    arcs = np.random.default_rng(0).integers(0, 500, (4000, 2))
    with pytest.warns(RuntimeWarning, match="memory limit"):
        assert len(portfolio.feedback_vertex_set(arcs, directed=True, cores=1).warnings) == 1
