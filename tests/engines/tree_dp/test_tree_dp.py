import contextlib
import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.tree_dp import programme, slices
from portfolio.engines.search.tree_dp.annealing import LARGEST_SET, MOST_SETS, find_tree
from portfolio.engines.search.tree_dp.programme import Programme, by_joins, can_join
from portfolio.engines.search.tree_dp.tables import MAX_TOTAL_COST
from portfolio.engines.search.work_pool import Team
from portfolio.engines.tree_dp import relaxing, snapshots
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows, ints, longs
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run, suits


def street_cover(seed, side, weights="unit"):
    """Domination in a grid that has lost some of its edges."""
    rng = random.Random(seed)
    sets = [[vertex + 1] for vertex in range(side**2)]
    for vertex in range(side**2):
        for other in (vertex + 1 if (vertex + 1) % side else side**2, vertex + side):
            if other < side**2 and rng.random() < 0.85:
                sets[vertex].append(other + 1)
                sets[other].append(vertex + 1)
    return Formula.from_lists(sets, rng.choices(brute.WEIGHTS[weights], k=side**2))


def with_hubs(cover, seed, count=2):
    rng, first = random.Random(seed), cover.num_variables + 1
    sets = cover.clauses.to_lists()
    for hub in range(first, first + count):
        for members in rng.sample(sets, 70):
            members.append(hub)
    return Formula.from_lists(sets, [*cover.costs, *rng.choices([6, 12, 40], k=count)])


def optimum_of(cover):
    return run("scip", MemoryChannel(cover)).upper


def programme_for(channel, seed=0, team=None):
    cover = channel.formula
    return Programme(cover, find_tree(cover, seed, 40), channel, team or Team(channel))


@pytest.mark.parametrize("weights", ["unit", "equal", "positive", "small", "wide"])
def test_tree_dp_proves_the_optimum(weights):
    for seed in range(60):
        formula = brute.random_cover(seed, weights)
        assert_proved(run("tree-dp", CheckedChannel(formula, brute.optimum(formula)), seed=seed))


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
@pytest.mark.parametrize("slack", [1, 3])
def test_prices_never_prune_the_optimum(weights, slack, monkeypatch):
    """With no dives to find it first, and so small an effort that there are many rounds."""
    monkeypatch.setattr(Programme, "_dive", lambda *_: None)
    monkeypatch.setattr(programme, "_FIRST_EFFORT", 30)
    for seed in range(5):
        cover = street_cover(seed, 11, weights)
        channel = CheckedChannel(cover, optimum_of(cover))
        channel.upper = channel.optimum + slack
        assert not programme_for(channel, seed).advance(10**9)
        assert_proved(channel)


def test_the_greatest_costs_are_exact(monkeypatch):
    monkeypatch.setattr(programme, "_FIRST_EFFORT", 10)
    for seed in range(60):
        cover, rng = brute.random_cover(seed), random.Random(seed)
        most = MAX_TOTAL_COST // cover.num_variables
        cover = Formula(cover.clauses, np.array([rng.choice([1, most - 1, most]) for _ in cover.costs]))
        assert_proved(run("tree-dp", CheckedChannel(cover, brute.optimum(cover)), seed=seed))


@pytest.mark.parametrize("hub_cost", [5, 70])
def test_a_boundary_may_fill_the_word(hub_cost):
    star = Formula.from_lists([[1, leaf] for leaf in range(2, 66)], [hub_cost] + [1] * 64)
    assert find_tree(star, 0, 0).width == 64
    assert_proved(run("tree-dp", CheckedChannel(star, min(hub_cost, 64))))


def test_annealing_keeps_every_boundary_exact():
    for seed in range(10):
        formula = street_cover(seed, 7)
        tree, below = find_tree(formula, seed, 200), {}
        boundaries = tree.nodes.boundaries.to_lists()
        for node in tree.post_order()[0]:
            left, right = tree.nodes.children[node]
            below[node] = {node} if node < formula.num_variables else below.pop(left) | below.pop(right)
            crossed = [row for row, s in enumerate(formula.sets.to_lists()) if 0 < len(below[node] & {*s}) < len(s)]
            assert boundaries[node] == crossed
        assert list(below.values()) == [set(range(formula.num_variables))]


def test_hubs_leave_a_bound_above_the_packing():
    for seed in range(6):
        cover = with_hubs(street_cover(seed, 11), seed)
        channel = CheckedChannel(cover, optimum_of(cover))
        programme_for(channel, seed).advance(10**9)
        assert Packer(cover).pack().bound < channel.lower <= channel.optimum


@pytest.mark.parametrize("weights", ["unit", "small"])
def test_a_relaxed_tree_gives_a_bound_and_a_solution(weights, monkeypatch):
    for seed in range(4):
        cover = street_cover(seed, 11, weights)
        tree, channel = find_tree(cover, seed, 40), CheckedChannel(cover, optimum_of(cover))
        monkeypatch.setattr(relaxing, "WORD_BITS", tree.width - 3)
        assert tree.without(relaxing.sets_to_drop(tree, np.ones(cover.num_clauses))).width == tree.width - 3
        assert not relaxing.RelaxedProgramme(cover, tree, channel, Team(channel), None).advance(10**9)
        assert 0.8 * channel.optimum <= channel.lower and channel.upper <= 1.2 * channel.optimum


@pytest.mark.parametrize("present", [1, 3])
def test_a_team_shares_out_its_joins_even_if_members_are_lost(present, monkeypatch):
    monkeypatch.setattr(programme, "_FIRST_EFFORT", 30)
    monkeypatch.setattr(Programme, "_dive", lambda *_: None)
    for module in (programme, slices):
        monkeypatch.setattr(module, "LEAST_EFFORT", 30)
    for seed in range(3):
        cover = street_cover(seed, 12, "unit" if seed else "equal")
        channel = CheckedChannel(cover, optimum_of(cover))
        channel.upper = channel.optimum + 2
        members = [programme_for(channel, seed, Team(channel, number, 3)) for number in range(present)]
        with ThreadPoolExecutor(present) as pool:
            list(pool.map(lambda member: member.advance(10**9), members))
        assert_proved(channel)
        assert any(topic[-1] == "joins" and content[2] for topic, content in channel.notes()), "no task was finished"


class Saved(Exception):
    pass


@pytest.fixture
def saving_at_once(monkeypatch):
    monkeypatch.setattr(snapshots, "_LEAST_SECONDS", 0)


def resumed_after_every_round(kind, cover, tree, upper):
    """Returns the last channel, and how often the programme was built anew from a snapshot, with no incumbent."""
    optimum, saved = optimum_of(cover), None
    for resumes in itertools.count():
        channel, rounds = CheckedChannel(cover, optimum), itertools.count()
        channel.upper = optimum + upper
        snapshot = saved and snapshots.read_snapshot(saved, cover).programmes["champion"]
        own = kind(cover, snapshot.tree if snapshot else tree, channel, Team(channel), None)
        if snapshot:
            own.restore(snapshot.arrays)

        def save(channel=channel, own=own, rounds=rounds):
            if next(rounds):
                snapshots.Saver(cover, channel).save_if_due(0, champion=own)
                raise Saved

        with contextlib.suppress(Saved):
            own.advance(10**9, save)
            return channel, resumes
        saved = channel.snapshot


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_a_programme_goes_on_from_its_snapshots_to_the_optimum(weights, monkeypatch, saving_at_once):
    monkeypatch.setattr(Programme, "_dive", lambda *_: None)
    monkeypatch.setattr(programme, "_FIRST_EFFORT", 4)
    for seed in range(3):
        cover = street_cover(seed, 12, weights)
        channel, resumes = resumed_after_every_round(Programme, cover, find_tree(cover, seed, 40), 2)
        assert_proved(channel)
        assert resumes >= 2


def test_a_relaxed_programme_goes_on_from_its_snapshots(monkeypatch, saving_at_once):
    monkeypatch.setattr(programme, "_FIRST_EFFORT", 30)
    cover = street_cover(1, 11)
    tree = find_tree(cover, 1, 40)
    monkeypatch.setattr(relaxing, "WORD_BITS", tree.width - 3)
    channel, resumes = resumed_after_every_round(relaxing.RelaxedProgramme, cover, tree, 2)
    assert resumes >= 2 and 0.8 * channel.optimum <= channel.lower <= channel.optimum


def test_a_snapshot_holds_only_for_its_cover_and_its_rules(monkeypatch, saving_at_once):
    cover = street_cover(0, 5)
    channel = MemoryChannel(cover)
    snapshots.Saver(cover, channel).save_if_due(3, trial=programme_for(channel))
    assert snapshots.read_snapshot(channel.snapshot, cover).stage == 3
    assert snapshots.read_snapshot(channel.snapshot, Formula(cover.clauses, 2 * cover.costs)) is None
    monkeypatch.setattr(snapshots, "_RULES", snapshots._RULES + 1)
    assert snapshots.read_snapshot(channel.snapshot, cover) is None


def test_tree_dp_keeps_to_its_limits():
    rng = random.Random(0)
    wide = Formula.from_lists([rng.sample(range(1, 601), 3) for _ in range(1500)], [1] * 600)
    assert 0 < run("tree-dp", MemoryChannel(wide)).lower <= wide.cost_of(greedy_cover(wide))
    assert not can_join(Formula.from_lists([range(1, LARGEST_SET + 2)], [1] * 1100))
    assert not suits("tree-dp", Formula.from_lists([[1, 2]], [brute.HUGE, 1]))


def test_set_numbers_fit_a_boundary_up_to_the_limit():
    def with_a_pair_last(count):
        items = ints(count + 1, 1)
        items[-2:] = 2, 3
        return Formula(Rows(np.append(np.arange(count), count + 1), items), longs(3, 1))

    by_joins(largest := with_a_pair_last(MOST_SETS), None, channel := MemoryChannel(largest))
    assert channel.lower == channel.upper == 2
    assert can_join(largest) and not can_join(with_a_pair_last(MOST_SETS + 1))
