"""The race with real processes."""

import os
import threading
import tracemalloc
import warnings

import psutil
import pytest

import portfolio
from portfolio.engines.registry import ENGINES
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.race import copies
from portfolio.race.notes import NoteLog
from portfolio.solver import preparation
from portfolio.workers import handle, lingering
from portfolio.workers.hosts import Host
from portfolio.workers.pool import WorkerPool
from portfolio.workers.spawn_host import SpawnHost
from tests import brute
from tests.engines.harness import require
from tests.portfolio.race import rogues
from tests.support import IS_WINDOWS, hard_sets, hits_all, needs_posix, wait_until

# Triples on 20 elements: the optimum is well above the packing bound, and well below the greedy cost.
SETS = hard_sets(20, 100, seed=19)
OPTIMUM = 10


@pytest.fixture(autouse=True)
def nothing_left_behind():
    def holdings():
        return set(psutil.Process().children(recursive=True)), set(
            os.listdir("/proc/self/fd") if not IS_WINDOWS else ()
        )

    lingering.end_lingering()
    before = holdings()
    yield
    lingering.end_lingering()
    assert all(now <= then for now, then in zip(holdings(), before, strict=True))


def race(engines, **arguments):
    with warnings.catch_warnings(action="ignore"):
        return portfolio.hitting_set(SETS, engines=engines, **{"cores": 1, "timeout": 100} | arguments)


def states(result):
    return {record.name: record.state for record in result.engines}


def test_the_fixture_has_the_optimum_that_it_states():
    assert brute.optimum(Formula.from_lists(SETS, [1] * 20)) == OPTIMUM


@pytest.mark.parametrize("in_process", [True, False], ids=["inline", "workers"])
def test_the_race_agrees_with_brute_force(in_process, monkeypatch):
    if not in_process:
        monkeypatch.setattr(preparation, "_SMALL_LITERALS", -1)
    for seed in range(200 if in_process else 12):
        weights = list(brute.WEIGHTS)[seed // 3 % len(brute.WEIGHTS)]
        if seed % 3 == 2:
            instance, optimum = brute.random_network(seed)
        else:
            formula = brute.random_cover(seed, weights, (3,)) if seed % 3 else brute.random_formula(seed, weights)
            instance, optimum = Selection("hitting-set", formula), brute.optimum(formula)
        result = portfolio.solve(instance, cores=1 + seed % 3, seed=seed)
        assert (result.status, result.cost) == ("infeasible" if optimum is None else "optimal", optimum)
        assert optimum is None or all(event.lower_bound <= optimum for event in result.history)
        assert not result.warnings


@pytest.mark.parametrize("engines", [None, ["oll-regions"], ["cpsat", "swap"]])
def test_components_are_solved_apart_and_add_up(engines):
    require(*engines or ())
    pieces = [hard_sets(11, 40, seed) for seed in range(30)]
    sets = [[(index, element) for element in members] for index, piece in enumerate(pieces) for members in piece]
    chosen = pieces if engines != ["cpsat", "swap"] else pieces[:3]
    result = portfolio.hitting_set(sets[: 40 * len(chosen)], engines=engines, cores=2)
    assert result.status == "optimal"
    assert result.cost == sum(brute.optimum(Formula.from_lists(piece, [1] * 11)) for piece in chosen)


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("name", ["oll-height", "oll-regions", "dense", "scip", "highs", "cpsat", "ihs", "toulbar2"])
def test_each_exact_engine_works_alone(name):
    require(name)
    result = race([name], cores=2)
    assert (result.status, result.cost, result.proved_by) == ("optimal", OPTIMUM, name)


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize(
    ("rogue", "warning"),
    [
        (rogues.crashes, "exited with code" if IS_WINDOWS else "died of Segmentation fault"),
        (rogues.raises, "ZeroDivisionError('oops')"),
        (rogues.babbles, "bad message"),
        (rogues.dies_mid_message, "exited with code 0"),
        (rogues.closes_what_it_never_took, "bad message"),
        (rogues.false_solution, "false solution"),
        (rogues.false_bound, "is wrong"),
        (rogues.subtly_false_bound, "is wrong"),
    ],
)
def test_a_faulty_engine_is_named_and_dropped(rogue, warning, monkeypatch):
    name = rogues.enlist(monkeypatch, rogue)
    # The first solution of `buckets` is the optimum, so it never stops at a false bound.
    result = race([name, "buckets" if rogue is rogues.subtly_false_bound else "dense"])
    assert (result.status, result.cost) == ("optimal", OPTIMUM)
    assert any(name in text and warning in text for text in result.warnings), result.warnings
    assert states(result)[name] == "dropped"
    assert result.proved_by != name


@pytest.mark.parametrize("rogue", [rogues.spins, rogues.floods, rogues.stalls_mid_message, rogues.hangs])
def test_an_engine_that_never_ends_costs_only_its_slice(rogue, monkeypatch):
    name = rogues.enlist(monkeypatch, rogue)
    result = race([name, "oll-clique"])
    assert (result.status, result.cost, result.proved_by) == ("optimal", OPTIMUM, "oll-clique")
    assert next(record for record in result.engines if record.name == name).seconds > 0


@pytest.mark.usefixtures("either_system")
@needs_posix("CPU times of other processes under Wine")
def test_a_hung_engine_is_dropped(monkeypatch):
    monkeypatch.setattr(copies, "HUNG_CHECKS", 8)
    result = race([rogues.enlist(monkeypatch, rogues.hangs)])
    assert result.warnings == ("hangs is dropped: it hangs",)
    assert result.status == "feasible" and hits_all(result.solution, SETS)


@pytest.mark.usefixtures("either_system")
def test_an_engine_that_outgrows_the_memory_is_dropped(monkeypatch):
    result = race([rogues.enlist(monkeypatch, rogues.hoards)], memory=0.3)
    assert "memory limit" in result.warnings[0]
    assert result.engines[0].peak_memory < 1.5e9


@needs_posix("status for a suspended process under Wine")
@pytest.mark.parametrize("cores", [1, 2])
def test_no_more_workers_compute_than_there_are_cores(cores, monkeypatch):
    names = [rogues.enlist(monkeypatch, rogue) for rogue in (rogues.spins, rogues.floods, rogues.stalls_mid_message)]
    wait, turns = WorkerPool.wait, []

    def awake():
        statuses = [worker.status() for server in psutil.Process().children() for worker in server.children()]
        return len(statuses) - statuses.count(psutil.STATUS_STOPPED)

    def checking_wait(pool, seconds, hosts):
        """The race stands still here, until the signals that it has sent have landed."""
        running = {worker for worker in pool.busy.values() if worker.is_running}
        assert len(running) <= cores
        wait_until(lambda: awake() == len(running))
        if len(pool.busy) == 3 and len(running) == cores and running not in turns[-1:]:
            turns.append(running)
        if len(turns) == 4:
            raise KeyboardInterrupt
        return wait(pool, seconds, hosts)

    monkeypatch.setattr(WorkerPool, "wait", checking_wait)
    with pytest.raises(portfolio.Interrupted) as caught:
        race(names, cores=cores, timeout=None)
    assert hits_all(caught.value.result.solution, SETS)


def test_a_recipe_runs_its_stages_in_order(write, monkeypatch):
    name = rogues.enlist(monkeypatch, rogues.spins)
    stages = [
        f'engines = ["{name}"]\nseconds = 0.2',
        'engines = ["cpsat"]\nelements_below = 5',
        'engines = ["dense"]',
    ]
    result = race(None, config=write("".join(f"[[stages]]\n{stage}\n" for stage in stages), "recipe.toml"))
    assert list(states(result)) == [name, "dense"]
    assert (result.proved_by, states(result)[name]) == ("dense", "stopped")


def test_a_missing_optional_engine_is_skipped_with_a_note(monkeypatch):
    monkeypatch.setitem(ENGINES, "scip", type(ENGINES["scip"])(**vars(ENGINES["scip"]) | {"needs": "no_such_module"}))
    result = race(["scip", "vertex-cover", "oll-clique"])
    assert result.status == "optimal"
    assert [text.split()[0] for text in result.warnings] == ["scip", "vertex-cover"]


@pytest.fixture
def orders(monkeypatch):
    """The worker of each order. None is given up for being slow to stop."""
    served, give = [], handle.Worker.give
    for host in (Host, SpawnHost):
        monkeypatch.setattr(host, "start_seconds", 30)
    monkeypatch.setattr(lingering, "LINGER_SECONDS", 60)
    monkeypatch.setattr(handle.Worker, "give", lambda self, order: (served.append(self), give(self, order)))
    return served


@pytest.mark.usefixtures("either_system")
def test_a_worker_serves_its_engine_again_within_a_call_and_in_the_next(orders):
    result = race(["oll-clique"], solutions=3, within=1)
    assert result.solution_costs[0] == OPTIMUM and len(result.solutions) == 3
    assert race(["oll-clique"]).cost == OPTIMUM
    assert len(orders) >= 3 and len(set(orders)) == 1


def test_workers_of_other_surroundings_are_not_used_again(orders, monkeypatch):
    race(["dense"])
    monkeypatch.setenv("PORTFOLIO_ANYTHING", "1")
    assert race(["dense"]).cost == OPTIMUM and len(set(orders)) == 2


def test_a_worker_that_will_not_stop_is_replaced(monkeypatch):
    name = rogues.enlist(monkeypatch, rogues.solves_and_spins)
    assert [race([name]).status for _ in range(3)] == ["optimal"] * 3


@needs_posix("status for a suspended process under Wine")
def test_after_a_call_workers_are_suspended_and_soon_gone(monkeypatch):
    before = set(psutil.Process().children(recursive=True))
    monkeypatch.setattr(lingering, "LINGER_SECONDS", 60)
    race([rogues.enlist(monkeypatch, rogues.solves_and_spins)])
    (worker,) = (worker for server in set(psutil.Process().children()) - before for worker in server.children())
    wait_until(lambda: worker.status() == psutil.STATUS_STOPPED)
    monkeypatch.setattr(lingering, "LINGER_SECONDS", 0.1)
    race(["dense"])
    wait_until(lambda: set(psutil.Process().children(recursive=True)) <= before)
    wait_until(lambda: not any(thread.name == "portfolio-lingering" for thread in threading.enumerate()))


@needs_posix("processes to kill under Wine")
def test_lingering_workers_that_were_killed_are_replaced_in_silence(monkeypatch):
    monkeypatch.setattr(lingering, "LINGER_SECONDS", 60)
    before = set(psutil.Process().children())
    race(["dense"])
    (server,) = set(psutil.Process().children()) - before
    for victim in (*server.children(), server):
        victim.kill()
        wait_until(lambda: not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE)  # noqa: B023
        result = race(["dense"])
        assert (result.cost, result.warnings) == (OPTIMUM, ())


def test_a_team_s_notes_are_not_kept_in_memory():
    log, note = NoteLog(), bytes(100_000)
    tracemalloc.start()
    try:
        for number in range(300):
            log.append([note + bytes([number % 256])])
        offset, last_bytes = 0, []
        while offset < log.size:
            notes, offset = log.read_from(offset)
            last_bytes += (each[-1] for each in notes)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        log.close()
    assert last_bytes == [number % 256 for number in range(300)] and peak < 5e6
