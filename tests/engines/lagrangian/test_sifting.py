import random

import numpy as np
import pytest

from portfolio.engines.lagrangian.bounding import Bounder
from portfolio.engines.lagrangian.sifting import sift
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows
from tests.engines.harness import CheckedChannel

ITEMS, COLUMNS = 10, 400


def wide_partition(seed, scale):
    """With its optimum, from the cheapest way to each subset of the items."""
    rng = random.Random(seed)
    masks = [sum(1 << item for item in rng.sample(range(ITEMS), rng.randint(2, 4))) for _ in range(COLUMNS)]
    costs, cheapest = [rng.randint(scale, 3 * scale) for _ in masks], {0: 0}
    for mask, cost in zip(masks, costs, strict=True):
        for taken, total in list(cheapest.items()):
            if not taken & mask:
                cheapest[taken | mask] = min(total + cost, cheapest.get(taken | mask, total + cost))
    sets = [[column for column, mask in enumerate(masks, 1) if mask >> item & 1] for item in range(ITEMS)]
    at_most_one = Rows.from_lists(sets), np.full(sum(map(len, sets)), -1), np.full(ITEMS, -1)
    return Formula.from_lists(sets, costs).with_rows(*at_most_one), cheapest[(1 << ITEMS) - 1]


@pytest.mark.parametrize("scale", [100, 10**15])
def test_the_best_columns_hold_a_good_partition_and_their_bounds_stay_among_them(scale):
    for seed in range(3):
        formula, optimum = wide_partition(seed, scale)
        bounder = Bounder(formula, channel := CheckedChannel(formula, optimum))
        bounder.raise_bound(1e-3)
        sift(bounder, seed)
        assert channel.upper <= 1.05 * optimum and channel.lower <= bounder.root.bound
