"""Shares of the time, on a simulated clock."""

from collections import Counter
from types import SimpleNamespace

from portfolio.engines.protocol import Engine
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.options import resolve_options
from portfolio.race.jobs import Contest, Job
from portfolio.race.scheduler import charge, claims_on, credit_gain, credit_progress
from portfolio.race.shortlists import KINDS, shipped_lists
from portfolio.subproblems.part_bounds import PartBounds

TICK = 0.02


def simulate(shares, seconds, closing=None, needing=None, cpus=1, features=None, **options):
    """Seconds by engine, in each half.

    `closing` is the share of the gap that an engine closes in a second, and `needing` the time that it expects to take.
    """
    formula = SimpleNamespace(num_variables=100, num_literals=100, constant=0, worst_cost=100)
    bounds = PartBounds(SimpleNamespace(formula=formula, network=None, features=features, bounds={}))
    bounds.solution = []
    jobs = [
        Job(*own, rank, engine=Engine(name, "", print, copies="subproblems" if name == "splitting" else "seeds"))
        for rank, (name, own) in enumerate(shares.items())
    ]
    for job in jobs:
        job.bounds_well = job.engine.name == "bounder"
    contest = Contest(bounds, resolve_options(**options), jobs)
    halves, ticks = [Counter(), Counter()], int(seconds / TICK)
    for tick in range(ticks):
        chosen = Counter(claims_on(cpus, [contest], tick * TICK, cpus)[:cpus])
        assert chosen.total() == cpus
        for job in jobs:
            job.running = job.computing = chosen[job]
            job.started = max(job.started, job.running)
        charge(contest, TICK)
        for job in chosen.elements():
            name = job.engine.name
            if name in (needing or {}):
                credit_progress(contest, job, job.seconds / needing[name])
            credit_gain(contest, job, 1, 1 - TICK * (closing or {}).get(name, 0), 1 - contest.for_answers)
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


COVER = SimpleNamespace(is_multicover=True, cost_unit=1)


def test_a_cover_s_time_goes_to_answers_once_no_proof_is_in_reach():
    shares = {"prover": (1, 0), "local": (0, 1)} | RESERVES
    assert sum(simulate(shares, 10, features=COVER, needing={"prover": 200}, timeout=10), Counter())["local"] > 7.5
    assert sum(simulate(shares, 10, features=COVER, timeout=10), Counter())["prover"] > 4, "it has said nothing yet"
    assert sum(simulate(shares, 10, features=COVER, needing={"prover": 12}, timeout=10), Counter())["prover"] > 7
    assert sum(simulate(shares, 10, features=COVER), Counter())["local"] < 2


def test_a_bound_is_made_sure_of_before_the_timeout():
    shares = {"local": (1, 1), **RESERVES, "bounder": (0, 0)}
    first, second = simulate(shares, 10, timeout=10)
    assert first["bounder"] < 1 and second["bounder"] > 1.5
    assert simulate(shares, 10, timeout=10, goal="improve")[1]["bounder"] < 0.3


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
