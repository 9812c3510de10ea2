"""The parts that engines share: the work pool and the time shares."""

from collections import Counter

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.time_shares import Bandit, TimeShares
from portfolio.engines.search.work_pool import Team, WorkPool
from portfolio.preprocess.model.formula import Formula


def test_members_take_different_tasks_and_then_those_that_are_not_done():
    channel = MemoryChannel(Formula.from_lists([], []))
    first, second = (WorkPool(Team(channel, member, 2), "topic", 3) for member in (0, 1))
    taken = []
    for pool in (first, second, second):
        pool.take(task := pool.next_task())
        taken.append(task)
    assert taken == [0, 1, 2]
    second.finish(1, "one")
    second.finish(2, "two")
    assert second.next_task() == 0 and first.results() == {1: "one", 2: "two"}


def test_time_follows_the_shares():
    shares, turns = TimeShares("ab"), Counter()
    for _ in range(400):
        turns[method := shares.next()] += 1
        shares.charge(method, 1, {"a": 1, "b": 3}[method])
    assert abs(turns["b"] - 300) <= 2


def test_the_bandit_follows_the_gains_and_starves_nobody():
    bandit = Bandit("abc", least_share=0.1)
    for gainer in "ac":
        turns = Counter()
        for _ in range(1000):
            turns[method := bandit.next()] += 1
            bandit.record(method, float(method == gainer), 0.1)
        assert turns[gainer] > 700 and turns["b"] > 50
