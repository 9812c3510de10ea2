"""Shares of the time, on a simulated clock."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from portfolio.engines.channels import SubtreeTally
from portfolio.engines.protocol import Engine, Subtree
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.engines.search.subtrees import subtrees_for
from portfolio.options import resolve_options
from portfolio.race.accounts import Account
from portfolio.race.jobs import Job
from portfolio.race.scheduler import Scheduler
from portfolio.race.shortlists import KINDS, shipped_lists

TICK = 0.02


def simulate(shares, seconds, closing=None, needing=None, cpus=1, **options):
    """Seconds by engine, in each half.

    `closing` is the share of the gap that an engine closes in a second, and `needing` the time that it expects to take.
    """
    formula = SimpleNamespace(num_variables=100, num_literals=100, constant=0, worst_cost=100)
    account = Account(SimpleNamespace(formula=formula, network=None, features=None))
    account.solution = []
    jobs = [
        Job(Engine(name, "", print, splits=name == "splitting"), account, *own, rank=rank)
        for rank, (name, own) in enumerate(shares.items())
    ]
    jobs += [replace(job, variant=variant, copy_of=job) for job in jobs for variant in range(1, cpus)]
    scheduler, host = Scheduler(resolve_options(**options)), Mock(cores=cpus)
    halves, ticks, workers = [Counter(), Counter()], int(seconds / TICK), {}
    for tick in range(ticks):
        chosen = scheduler.choose(jobs, tick * TICK, [host], workers)
        workers = {
            job: SimpleNamespace(host=host, is_running=job in chosen, is_ready=True, is_compiling=False)
            for job in {*workers, *chosen}
        }
        scheduler.charge(TICK, workers)
        for job in chosen:
            name = job.engine.name
            if name in (needing or {}):
                scheduler.credit_progress(job, scheduler.usages[job.original].seconds / needing[name])
            scheduler.credit_bound(job, 1, 1 - TICK * (closing or {}).get(name, 0))
            halves[2 * tick // ticks][name] += TICK
    return halves


RESERVES = {str(number): (0, 0) for number in range(12)}


def test_an_easy_instance_pays_little_for_the_reserves():
    first, second = simulate({"likely": (1, 1)} | RESERVES, 2)
    assert (first + second)["likely"] > 1.8


def test_without_progress_the_list_widens_to_every_engine_and_keeps_half_of_the_time():
    first, second = simulate({"likely": (0.8, 1), "silent": (0.2, 0)} | RESERVES, 100)
    assert min((first + second)[name] for name in RESERVES) > 0.3
    assert second["0"] > 2 * second["5"]
    assert second["likely"] > 22 and second["silent"] > 4.5


def test_time_moves_to_an_engine_that_closes_the_gap_and_the_silent_do_not_starve():
    _, second = simulate({"silent": (0.9, 1), "closing": (0.1, 0)} | RESERVES, 20, {"closing": 0.3})
    assert second["closing"] > second["silent"] > 3


def test_a_search_that_cannot_end_in_time_gives_way():
    shares = {"search": (0.8, 0), "other": (0.2, 1)} | RESERVES
    assert simulate(shares, 20, needing={"search": 10**5}, timeout=20)[1]["search"] < 0.6
    assert simulate(shares, 20, needing={"search": 25}, timeout=20)[1]["search"] > 5


def test_a_search_that_expects_to_end_in_time_gets_most_of_it():
    shares = {"search": (0.5, 0), "other": (0.5, 1)} | RESERVES
    assert simulate(shares, 20, needing={"search": 30}, timeout=60)[1]["search"] > 8
    assert simulate(shares, 20, timeout=60)[1]["search"] < 5


def test_an_engine_that_is_listed_only_for_answers_is_a_reserve_for_proofs():
    _, second = simulate({"likely": (1, 0.9), "minor": (0, 0.1)} | RESERVES, 40)
    assert second["minor"] > second["0"] > 0.5


def test_answers_get_more_time_as_the_timeout_nears():
    first, second = simulate({"prover": (1, 0), "improver": (0, 1)}, 20, timeout=20)
    assert first["improver"] < 2.5 and second["improver"] > 1.5 * first["improver"]


def test_further_cpus_go_to_pieces_of_the_leading_search_and_else_to_other_engines():
    others = {"second": (0.1, 1), "third": (0.1, 0)}
    split, whole = (
        simulate({name: (0.8, 0)} | others, 10, needing={name: 40}, cpus=4)[1] for name in ("splitting", "alone")
    )
    assert split["splitting"] > 2.5 * 5
    assert whole["alone"] < split["splitting"] and whole["second"] > 4 and whole["third"] > split["third"]


def test_the_shipped_lists_know_every_engine():
    for kind in KINDS:
        assert set(shipped_lists()[kind]["reserves"]) == ENGINES.keys() - RETIRED, "run benchmarks.fit again"


@pytest.mark.parametrize("copies", [2, 3, 16, 1000])
def test_subtrees_make_a_bound_only_all_together(copies):
    pieces = subtrees_for(copies)
    for missing in (0, copies, len(pieces) - 1):
        tally = SubtreeTally()
        assert not any(tally.completes(5, piece) for piece in pieces if piece != pieces[missing])
        assert not tally.completes(6, pieces[missing]) and not tally.completes(5, Subtree(0, 7 * copies))
        assert tally.completes(5, pieces[missing])
