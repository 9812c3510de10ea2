"""Shares of the time, on a simulated clock."""

from collections import Counter
from types import SimpleNamespace

import pytest

from portfolio.engines.channels import SubtreeTally
from portfolio.engines.protocol import Engine, Subtree
from portfolio.engines.registry import ENGINES
from portfolio.engines.search.subtrees import subtrees_for
from portfolio.options import resolve_options
from portfolio.race.accounts import Account
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job
from portfolio.race.priors import shipped_model
from portfolio.race.scheduler import Scheduler

TICK = 0.02


def simulate(shares, seconds, closing=None, is_cover=True, bounds=None, **options):
    """Seconds by engine, in each half. `closing` is the share of the gap that each closes in a second."""
    formula = SimpleNamespace(num_variables=100, num_literals=100, constant=0, worst_cost=100)
    account = Account(SimpleNamespace(formula=formula, features=SimpleNamespace(is_cover=is_cover)))
    account.solution, account.upper, account.bounds = [], 100, bounds or {}
    traits = {"refiner": {"refines": True}, "builder": {"builds_on": "relaxation"}, "steady": {"is_steady": True}}
    jobs = [Job(Engine(name, "", print, **traits.get(name, {})), account, *own, "") for name, own in shares.items()]
    scheduler, host = Scheduler(jobs, resolve_options(**options)), Host("", None, 1)
    halves, ticks, workers = [Counter(), Counter()], int(seconds / TICK), {}
    for tick in range(ticks):
        (chosen,) = scheduler.choose(jobs, tick / ticks if "timeout" in options else 0, [host], workers)
        workers = {
            job: SimpleNamespace(host=host, is_running=job is chosen, is_ready=True, is_compiling=False)
            for job in {*workers, chosen}
        }
        scheduler.charge(TICK, workers)
        if chosen.engine.name in ("steady", "guessing"):
            scheduler.usages[chosen].progress = scheduler.usages[chosen].seconds / seconds
        scheduler.credit_bound(chosen, 1, 1 - TICK * (closing or {}).get(chosen.engine.name, 0))
        halves[2 * tick // ticks][chosen.engine.name] += TICK
    return halves


def test_without_news_the_prior_rules_but_all_get_a_trial():
    first, second = simulate({"likely": (0.9, 1), "silent": (0.1, 0), "unlikely": (0, 0)}, 40)
    assert (
        second["likely"] > 15 and second["silent"] > 1.5 and 0.29 < first["unlikely"] < 1.5 and second["unlikely"] < 1
    )


def test_time_moves_to_an_engine_that_closes_the_gap_and_the_silent_do_not_starve():
    _, second = simulate(
        {"silent": (0.4, 1), "other": (0.3, 0), "third": (0.3, 0), "closing": (0, 0), "idle": (0, 0)},
        20,
        {"closing": 0.3},
    )
    assert second["closing"] > second["silent"] > 1.5 > second["idle"]


def test_an_easy_instance_pays_little_for_trials():
    first, second = simulate({"likely": (1, 1)} | {str(number): (0, 0) for number in range(12)}, 2)
    assert (first + second)["likely"] > 1.65


def test_an_engine_that_refines_gets_time_on_a_stalled_cover_only():
    shares = {"likely": (1, 1), "refiner": (0, 0)}
    assert simulate(shares, 20, goal="improve")[1]["refiner"] > 4
    assert simulate(shares, 20, is_cover=False, goal="improve")[1]["refiner"] < 1


def test_answers_get_more_time_as_the_timeout_nears():
    first, second = simulate({"prover": (1, 0), "improver": (0, 1)}, 20, timeout=20)
    assert first["improver"] < 1.5 and second["improver"] > 1.5 * first["improver"]


def test_a_long_silent_search_loses_little_to_long_shots_and_stale_answers():
    shares = {"likely": (0.85, 0), "improver": (0, 1)} | {str(number): (0.015, 0) for number in range(10)}
    assert sum(simulate(shares, 300, timeout=300), Counter())["likely"] > 270


def test_where_the_prior_is_unsure_a_stalled_race_turns_to_the_best_bound_and_to_answers():
    shares = {"likely": (0.5, 0), "other": (0.5, 0), "leader": (0, 0), "improver": (0, 1)}
    _, second = simulate(shares, 60, bounds={"likely": 80, "leader": 90})
    assert second["leader"] > second["improver"] > second["likely"] > 2


def test_a_sure_prior_yields_little_to_the_best_bound():
    assert simulate({"likely": (1, 1), "leader": (0, 0)}, 60, bounds={"leader": 90})[1]["likely"] > 26


def test_a_slow_starter_gets_a_long_trial_only_from_a_strong_relaxation():
    shares = {"likely": (0.5, 1), "other": (0.5, 0), "builder": (0, 0)}
    strong, weak = (sum(simulate(shares, 40, bounds={"relaxation": bound}), Counter()) for bound in (99, 80))
    assert 6 <= strong["builder"] < 7 and weak["builder"] < 1


def test_only_a_steady_engine_leads_by_its_progress():
    _, second = simulate({"steady": (0.3, 1), "guessing": (0.3, 0), "silent": (0.4, 0)}, 8)
    assert second["steady"] > 3 > 1 > second["guessing"]


def test_the_shipped_model_knows_every_engine():
    assert set(shipped_model()["engines"]) == set(ENGINES), "run benchmarks.shares again"


@pytest.mark.parametrize("copies", [2, 3, 16, 1000])
def test_subtrees_make_a_bound_only_all_together(copies):
    pieces = subtrees_for(copies)
    for missing in (0, copies, len(pieces) - 1):
        tally = SubtreeTally()
        assert not any(tally.completes(5, piece) for piece in pieces if piece != pieces[missing])
        assert not tally.completes(6, pieces[missing]) and not tally.completes(5, Subtree(0, 7 * copies))
        assert tally.completes(5, pieces[missing])
