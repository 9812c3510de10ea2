import random

import numpy as np
import pytest

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.joins.tables import solve_within
from portfolio.engines.joins.tree import COUNT_BITS, LARGEST_SET, MOST_SETS, JoinTree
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


@pytest.mark.parametrize("weights", ["unit", "equal", "positive", "small", "wide"])
def test_tree_dp_proves_the_optimum(weights):
    for seed in range(150):
        formula = brute.random_cover(seed, weights)
        assert_proved(run("tree-dp", CheckedChannel(formula, brute.optimum(formula)), seed=seed))


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_large_tables_agree_with_scip(weights):
    for seed in range(8):
        formula = street_cover(seed, 11, weights)
        optimum = run("scip", MemoryChannel(formula)).upper
        assert_proved(run("tree-dp", CheckedChannel(formula, optimum), seed=seed))


@pytest.mark.parametrize("hub_cost", [5, 70])
def test_a_boundary_may_fill_the_word(hub_cost):
    star = Formula.from_lists([[1, leaf] for leaf in range(2, 66)], [hub_cost] + [1] * 64)
    tree = JoinTree(star, 0)
    cost, solution = solve_within(star, tree, 10**8)
    assert tree.width == 64 and cost == brute.cost(star, solution) == min(hub_cost, 64)


def test_annealing_keeps_every_boundary_exact():
    for seed in range(10):
        formula = street_cover(seed, 7)
        tree, below = JoinTree(formula, seed), {}
        tree.anneal(200)
        for node in tree.post_order():
            left, right = tree.nodes.children[node]
            below[node] = {node} if node < formula.num_variables else below.pop(left) | below.pop(right)
            crossed = [row for row, s in enumerate(formula.sets.to_lists()) if 0 < len(below[node] & {*s}) < len(s)]
            assert (tree.nodes.boundaries[node, : tree.nodes.widths[node]] >> COUNT_BITS).tolist() == crossed
        assert below == {tree.root: set(range(formula.num_variables))}


def test_any_budget_gives_the_optimum_or_nothing():
    formula = street_cover(0, 11)
    tree = JoinTree(formula, 0)
    outcomes = [solve_within(formula, tree, int(work)) for work in np.geomspace(1, 1e10, 40)]
    assert {outcome and outcome.cost for outcome in outcomes} == {None, run("scip", MemoryChannel(formula)).upper}


def test_tree_dp_claims_nothing_beyond_its_limits():
    rng = random.Random(0)
    wide = [rng.sample(range(1, 1101), 3) for _ in range(3000)]
    for sets in (wide, [range(1, LARGEST_SET + 2)], [[1, leaf] for leaf in range(2, 200)]):
        channel = run("tree-dp", MemoryChannel(Formula.from_lists(sets, [1] * 1100)))
        assert (channel.lower, channel.solution) == (0, None)
    assert not suits("tree-dp", Formula.from_lists([[1, 2]], [brute.HUGE, 1]))


def test_set_numbers_fit_a_boundary_up_to_the_limit():
    def with_a_pair_last(count):
        items = ints(count + 1, 1)
        items[-2:] = 2, 3
        return Formula(Rows(np.append(np.arange(count), count + 1), items), longs(3, 1))

    largest = with_a_pair_last(MOST_SETS)
    assert solve_within(largest, JoinTree(largest, 0), 10**6).cost == 2
    assert suits("tree-dp", largest) and not suits("tree-dp", with_a_pair_last(MOST_SETS + 1))
