import random
from itertools import combinations, islice

import pytest

from portfolio.engines.local import choices
from portfolio.engines.search.local.pushing import push_in_turns
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import Brief, CheckedChannel, assert_proved, run


def hidden_choices(seed, count, size):
    """Cliques, with random edges between them that spare one vertex of each. The vertices are shuffled."""
    rng = random.Random(seed)
    names = rng.sample(range(1, count * size + 1), count * size)
    cliques = [names[start : start + size] for start in range(0, len(names), size)]
    hidden = {clique[0] for clique in cliques}
    edges = [pair for clique in cliques for pair in combinations(clique, 2)]
    edges += [
        pair for pair in combinations(names, 2) if rng.random() < min(0.2, 2.2 / count) and not hidden.issuperset(pair)
    ]
    return Formula.from_lists(edges, [3] * len(names))


@pytest.mark.parametrize(("count", "size"), [(16, 9), (5, 64)])
def test_choices_finds_a_hidden_solution_at_the_bound(count, size):
    for seed in range(3):
        channel = CheckedChannel(hidden_choices(seed, count, size), 3 * count * (size - 1))
        assert_proved(run("choices", channel, seed=seed))


def test_choices_reports_only_covers_and_true_bounds(monkeypatch):
    monkeypatch.setattr(choices.Pace, "steps", lambda _: 50)
    closed = 0
    for seed in range(60):
        formula = brute.random_cover(seed, "equal", sizes=(2,))
        channel = run("choices", Brief(formula, brute.optimum(formula)), seed=seed)
        assert channel.solution is not None
        closed += channel.lower == channel.upper
    assert closed > 30


@pytest.mark.parametrize("weights", ["unit", "positive", "wide"])
def test_pushing_reaches_the_optimum(weights):
    for seed in range(30):
        formula = brute.random_cover(seed, weights, sizes=(2,))
        channel = CheckedChannel(formula, brute.optimum(formula))
        list(islice(push_in_turns(formula, channel, seed), 1))
        assert channel.upper == channel.optimum
