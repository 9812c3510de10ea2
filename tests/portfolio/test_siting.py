import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import portfolio
from portfolio.data import reach as reach_module


def great_circle(first, second):
    (a, b), (c, d) = np.radians([first, second])
    return (
        2
        * 6_371_008.8
        * math.asin(math.sqrt(math.sin((a - c) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((b - d) / 2) ** 2))
    )


METRICS = {
    "euclidean": math.dist,
    "manhattan": lambda first, second: np.abs(first - second).sum(),
    "chebyshev": lambda first, second: np.abs(first - second).max(),
    "haversine": great_circle,
}


@pytest.mark.parametrize("metric", METRICS)
def test_reach_finds_every_pair_within_the_radius(metric, monkeypatch):
    monkeypatch.setattr(reach_module, "_PAIRS_AT_ONCE", 7)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        if metric == "haversine":
            points, sites = (rng.uniform([-90, -180], [90, 180], (count, 2)) for count in (30, 20))
            radius = rng.choice([1e6, 5e6, 3e7])
        else:
            points, sites = (rng.integers(-9, 9, (count, 2 + seed % 2)) for count in (30, 20))
            radius = rng.choice([0, 2, 5, 99])
        near = portfolio.reach(points, sites, radius=radius, metric=metric)
        expected = {
            number: [place for place, point in enumerate(points) if METRICS[metric](point, site) <= radius]
            for number, site in enumerate(sites)
        }
        assert dict(near) == expected
        assert set(near.unreached) == set(range(30)).difference(*expected.values())


def test_reach_reads_frames_and_tables_of_distances():
    towns = pd.DataFrame({"name": ["A", "B", "C"], "lon": [179.99, -179.99, 0], "lat": [0, 0, 0]})
    assert portfolio.reach(towns, radius=3000)["A"] == ["A", "B"]
    assert portfolio.dominating_set(portfolio.reach(towns, radius=3000)).cost == 2
    wide = pd.DataFrame({"s": [1, 9, np.nan], "t": [2, 2, 7]}, index=["p", "q", "r"])
    long = wide.stack().dropna().reset_index()
    for table in (wide, long, list(long.itertuples(index=False, name=None)), wide.to_dict("index")):
        near = portfolio.reach(table, radius=2, metric="precomputed")
        assert (dict(near), near.unreached) == ({"s": ["p"], "t": ["p", "q"]}, ["r"])
    assert portfolio.set_cover(near).conflict == ["item 'r'"]
    assert portfolio.max_coverage(near, 2).uncovered == ["r"]


@pytest.mark.parametrize(
    ("points", "keywords", "cause"),
    [
        (np.ones((5, 5)), {}, "precomputed"),
        ([[0, math.nan]], {}, "lacks a coordinate"),
        ([[120, 30]], {"metric": "haversine"}, "latitude from"),
        (pd.DataFrame({"lat": [1], "lon": [2]}), {"metric": "euclidean"}, "does not suit"),
        ([[0, 0]], {"metric": "euclid"}, "did you mean"),
        ([[0, 0]], {"radius": -1}, "negative"),
    ],
)
def test_doubtful_places_are_refused(points, keywords, cause):
    with pytest.raises(portfolio.InputError, match=cause):
        portfolio.reach(points, **{"radius": 1} | keywords)


def test_p_center_finds_the_least_radius():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        lengths = rng.choice([*rng.random(20), *range(20), math.inf, math.inf], (14, 9))
        p = 1 + seed % 4
        best = min(lengths[:, list(sites)].min(axis=1).max() for sites in itertools.combinations(range(9), p))
        result = portfolio.p_center(lengths, p)
        assert (result.status, float(result.cost)) == ("optimal", best)
        assert len(result.solution) <= p and lengths[:, result.solution].min(axis=1).max() == best
        assert all(result.assignment.values())
    assert portfolio.p_center([[1, math.inf], [math.inf, 1]], 1).status == "infeasible"
    assert portfolio.p_center([[0, 0], [0, 3], [4, 0], [9, 9]], 2, metric="euclidean").cost == 4


def test_a_curve_has_each_budget_s_optimum(tmp_path):
    for seed in range(10):
        rng = random.Random(seed)
        sets = [rng.sample(range(12), 3) for _ in range(8)]
        weights, budgets = rng.choices([1, 2, 3], k=8), [3, 0, 9, 30, 3, 5]
        curve = portfolio.coverage_curve(sets, budgets, weights)
        choices = [chosen for size in range(9) for chosen in itertools.combinations(range(8), size)]
        for budget, result in zip(budgets, curve, strict=True):
            affordable = (chosen for chosen in choices if sum(weights[each] for each in chosen) <= budget)
            assert result.cost == max(len({item for each in chosen for item in sets[each]}) for chosen in affordable)
            assert result.status == "optimal" and sum(weights[each] for each in result.solution) <= budget
    assert len(curve.plot(tmp_path / "curve.png").lines) == 1 and (tmp_path / "curve.png").stat().st_size


def test_a_point_exactly_at_the_radius_is_reached_wherever_the_origin_lies():
    rng = random.Random(0)
    for _ in range(200):
        x, y = (rng.randrange(10 ** rng.randint(1, 9)) for _ in range(2))
        points = [(x / 10, y / 10), ((x + 303) / 10, (y + 404) / 10), ((x - 303) / 10, (y - 405) / 10)]
        assert portfolio.reach(points, radius=50.5)[0] == [0, 1]
        assert portfolio.reach(points, radius=70.7, metric="manhattan")[0] == [0, 1]
    assert portfolio.reach(np.array([(0.1, 0), (0.4, 0.4)], np.float32), radius=0.5)[0] == [0, 1]
    assert portfolio.reach([(10**15, 0), (10**15 + 1, 1)], radius=1)[0] == [0]
    assert dict(portfolio.reach([[0.1 + 0.2, 0.3000001]], radius=0.3, metric="precomputed")) == {0: [0], 1: []}


def test_a_far_point_does_not_make_every_pair_a_candidate(monkeypatch):
    def counted(differences, metric):
        pairs.append(len(differences))
        return lengths_of(differences, metric)

    pairs, lengths_of = [], reach_module.lengths_of
    monkeypatch.setattr(reach_module, "lengths_of", counted)
    points = np.vstack([np.random.default_rng(0).random((2000, 2)) * 1000, [[1e300, -1e12]]])
    assert portfolio.reach(points, radius=10)[2000] == [2000] and sum(pairs) < 20_000


@pytest.mark.parametrize("step", [1, Decimal("1e-25"), Fraction(1, 3**60)])
def test_distances_with_more_digits_than_a_double(step):
    near = 2**53 if step == 1 else 1
    far = near + Fraction(step) if isinstance(step, Decimal) else near + step
    for table in ([[far, near, math.inf]], {("p", 0): far, ("p", 1): near}, pd.DataFrame([[far, near]])):
        result = portfolio.p_center(table, 1)
        assert (result.solution, result.cost, result.bound) == ([1], near, near)
        reached = portfolio.reach(table, radius=near, metric="precomputed")
        assert not reached[0] and reached[1]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_roles_of_a_long_table_come_from_headings_or_keywords(order):
    rows = [(point, site, abs(3 * point - 2 * site)) for point in range(10, 16) for site in (16, 19, 22)]
    best = min(max(length for _, own, length in rows if own == site) for site in (16, 19, 22))
    frame = pd.DataFrame(rows, columns=["from_id", "to_id", "travel_time"]).iloc[:, list(order)]
    assert portfolio.p_center(frame, 1).cost == best
    own = frame.rename(columns={"from_id": "town", "to_id": "clinic", "travel_time": "walk"})
    assert portfolio.p_center(own, 1, point_column="town", site_column="clinic", distance_column="walk").cost == best
    with pytest.raises(portfolio.InputError, match="point_column"):
        portfolio.p_center(own, 1)


def test_a_triangle_of_distances_is_asked_about():
    whole = abs(np.subtract.outer(*[[0, 18, 37, 52, 74]] * 2))
    upper = np.triu(whole)
    for half in (upper, np.where(upper > 0, upper, np.nan), np.tril(whole).tolist()):
        with pytest.raises(portfolio.InputError, match="same_places"):
            portfolio.p_center(half, 1)
        assert portfolio.p_center(half, 1, same_places=True).cost == portfolio.p_center(whole, 1).cost == 37
    assert portfolio.p_center(upper, 1, same_places=False).cost == 0
