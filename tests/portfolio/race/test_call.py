"""What a strategy can do with its call: steps, helpers, and other strategies side by side."""

import os
import signal
import time
from functools import partial

import pytest

import portfolio
from portfolio.options import resolve_options
from portfolio.race import coordinator
from portfolio.race.call import OutOfTimeError, run_call
from portfolio.race.events import EventLog
from tests.support import PATIENCE, hard_sets


@pytest.fixture(autouse=True)
def helpers_at_once(monkeypatch):
    monkeypatch.setattr(coordinator, "_PATIENCE_SECONDS", 0)


def run(strategy, **options):
    log = EventLog(time.monotonic())
    run_call(strategy, resolve_options(**{"timeout": PATIENCE} | options), log)
    return log


def where_and_when():
    began = time.monotonic()
    time.sleep(0.02)
    return os.getpid(), began, time.monotonic()


def dies_in_a_helper(caller):
    if os.getpid() != caller:
        os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
    return where_and_when()


def steps_side_by_side(function, is_enough, **options):
    outcomes = []

    async def repeat(call):
        while not is_enough(outcomes):
            outcomes.append(await call.compute(function, is_portable=True))

    assert not run(lambda call: call.together(repeat(call) for _ in range(5)), **options).warnings
    return outcomes


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("cores", [1, 3])
def test_steps_take_all_the_cores_and_no_more(cores):
    def is_enough(outcomes):
        return len(outcomes) > 20 and len({pid for pid, *_ in outcomes} - {os.getpid()}) >= cores * (cores > 1)

    outcomes = steps_side_by_side(where_and_when, is_enough, cores=cores)
    assert len({pid for pid, *_ in outcomes} - {os.getpid()}) == cores * (cores > 1)
    assert max(sum(began <= moment < end for _, began, end in outcomes) for _, moment, _ in outcomes) <= cores


@pytest.mark.usefixtures("either_system")
def test_a_step_whose_helper_dies_is_done_here(monkeypatch):
    deaths, kill = [], coordinator.WorkerPool.kill
    monkeypatch.setattr(coordinator.WorkerPool, "kill", lambda *both: (deaths.append(both), kill(*both)))
    outcomes = steps_side_by_side(partial(dies_in_a_helper, os.getpid()), lambda _: len(deaths) > 2, cores=2)
    assert len(deaths) > 2 and {pid for pid, *_ in outcomes} == {os.getpid()}


def test_an_error_in_one_strategy_ends_the_others():
    ended = []

    async def waits(call):
        try:
            await call.until(lambda: False)
        finally:
            ended.append(True)

    async def fails(call):
        await call.compute(lambda: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        run(lambda call: call.together([waits(call), fails(call)]), cores=2)
    assert ended


def test_an_earlier_deadline_ends_only_its_own_step():
    def spin():
        while True:
            time.sleep(0.001)

    async def strategy(call):
        with pytest.raises(OutOfTimeError):
            await call.within(1, 0.05).compute(spin)
        results.append(await call.compute(lambda: "later"))

    results = []
    run(strategy)
    assert results == ["later"]


def test_regrets_and_curves_are_the_same_on_one_core_and_on_several():
    sets = hard_sets(60, 150, seed=3)
    weights = {element: 2**40 + element**5 for element in range(1, 61)}
    one, several = (portfolio.hitting_set(sets, weights, explain=True, cores=cores) for cores in (1, 4))
    assert one.regret == several.regret and len(one.regret) == len(one.solution)
    one, several = (portfolio.coverage_curve(sets[:70], range(1, 25), cores=cores) for cores in (1, 4))
    assert [(each.status, each.cost) for each in several] == [("optimal", each.cost) for each in one]
