"""Floats are the numbers that their user meant, and limits hold exactly however many digits they take."""

import itertools
import json
import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import portfolio
from portfolio.cli import verify
from portfolio.preprocess.model.floats import Inexact, to_number
from portfolio.preprocess.problems.carries import SplitRows
from portfolio.preprocess.problems.constraints import Row
from tests.support import run_solve

# A resource warning comes whenever the garbage collector runs, and may be about another test's objects.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def singletons(count):
    return {name: [name] for name in range(count)}


@pytest.mark.parametrize("spelling", ["{!r}", "{:.12g}", "{:.12e}", "{:.15g}", "{:.17g}", "{:.18e}"])
def test_a_simple_fraction_is_found_however_its_float_is_printed(spelling):
    for numerator, denominator in itertools.product([-40, 1, 2, 5, 100, 5000], [3, 6, 7, 10, 49, 60, 365]):
        assert to_number(spelling.format(numerator / denominator)) == Fraction(numerator, denominator)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (0.1 + 0.2, "3/10"),
        (1 - 0.9, "1/10"),
        (12345678.91 * 3, "37037036.73"),
        ("5/6", "5/6"),
        (0.333333, "0.333333"),
        (0.999999999999, "0.999999999999"),
        (1e15 + 0.5, "1000000000000000.5"),
        (1234567890.33, "1234567890.33"),
        ("1.00000000000000000001", "1.00000000000000000001"),
        (Decimal("0.3333333333333333"), "0.3333333333333333"),
    ],
)
def test_what_a_number_means(given, meant):
    assert to_number(given) == Fraction(meant)


def test_random_floats_stay_as_they_print():
    floats = np.random.default_rng(0).random(5000).tolist()
    assert sum(to_number(each) != Decimal(repr(each)) for each in floats) <= 3
    assert isinstance(to_number(math.pi), Inexact)


def test_limits_that_are_met_exactly():
    assert portfolio.max_coverage(singletons(700), 1, [1 / 3] * 700).cost == 3
    assert portfolio.set_cover(singletons(6), fraction=5 / 6).cost == 5
    assert portfolio.set_cover(singletons(6), fraction=1 / 3, values=[1 / 7] * 6).cost == 2
    thirds = (dict.fromkeys("abc", 1 / 3), ">=", 1)
    assert portfolio.hitting_set([list("abc")], constraints=[thirds]).cost == 3
    frame = pd.DataFrame({"set": list("abcd"), "item": list("wxyz"), "cost": [1 / 3] * 4})
    listed = portfolio.max_coverage(frame, 1, solutions="all")
    assert (len(listed.solutions), listed.solutions_complete) == (4, True)


def test_thirds_tie_with_a_whole():
    sets, weights = singletons(3) | {"all": [0, 1, 2]}, dict.fromkeys(range(3), 1 / 3) | {"all": 1}
    result = portfolio.set_cover(sets, weights, solutions="all")
    assert (result.cost, len(result.solutions)) == (1, 2)
    assert float(portfolio.set_cover(singletons(2), [1 / 3, Fraction(1, 3)]).cost) == 2 / 3
    assert portfolio.solve(portfolio.weighted_csp([1] * 3, [((k,), [1 / 3]) for k in range(3)])).cost == 1


def test_split_rows_have_the_solutions_of_the_whole():
    for seed in range(150):
        rng = random.Random(seed)
        size = 1 << rng.choice([58, 61, 64, 130, 300])
        coefficients = [
            rng.choice([-1, 1]) * rng.choice([size - rng.randint(0, 3), rng.randrange(size), 1]) for _ in range(5)
        ]
        row = Row("wide", range(5), coefficients, sum(rng.sample(coefficients, 3)) + rng.randint(-1, 1))
        split = SplitRows([row], 5)
        assert all(sum(map(abs, part.coefficients)) < 1 << 61 for part in split.rows)
        for chosen in map(np.array, itertools.product([False, True], repeat=5)):
            values = split.with_carries(chosen)
            assert all(part.holds(values) for part in split.rows) == row.holds(chosen)
            values[5:] = [rng.random() < 0.5 for _ in values[5:]]
            assert row.holds(chosen) or not all(part.holds(values) for part in split.rows)


@pytest.mark.parametrize("kind", ["huge", "fine"])
def test_a_budget_beyond_a_word_is_kept_to_the_last_digit(kind):
    for seed in range(25):
        rng = random.Random(seed)
        weights = [
            2**62 - rng.randint(0, 3) if kind == "huge" else 1 + Fraction(rng.randint(0, 3), 10**30) for _ in range(6)
        ]
        budget = sum(rng.sample(weights, 3))
        affordable = [
            list(chosen) for chosen in itertools.combinations(range(6), 3) if sum(weights[k] for k in chosen) <= budget
        ]
        result = portfolio.max_coverage(singletons(6), budget, weights, solutions="all")
        assert sorted(result.solutions) == affordable and result.solutions_complete


def test_annealing_takes_a_budget_that_was_split():
    weights = np.random.default_rng(1).random(3000) + 1
    result = portfolio.max_coverage(
        singletons(3000), 30, weights, engines=["coverage"], timeout=100, on_progress=lambda step: (step.cost or 0) > 20
    )
    assert result.found_by == "coverage" and weights[result.solution].sum() <= 30


def test_a_sum_of_floats_is_met_and_any_excess_is_stated():
    warned = 0
    for seed in range(20):
        weights = np.random.default_rng(seed).random(5).tolist()
        excess = sum(Fraction(repr(weight)) for weight in weights) - Fraction(repr(sum(weights)))
        if excess <= 0:
            assert portfolio.max_coverage(singletons(5), sum(weights), weights).cost == 5
            continue
        with pytest.warns(RuntimeWarning, match="the budget is met only within"):
            result = portfolio.max_coverage(singletons(5), sum(weights), weights)
        assert result.cost == 5 and excess <= Fraction(result.warnings[0].split()[-1]) <= 1.1 * excess
        warned += 1
    assert warned


def test_fractions_with_no_common_denominator():
    weights = [1 / k for k in range(2, 120)]
    limit = (dict(enumerate(weights)), "<=", Fraction(1, 118) + Fraction(1, 119))
    assert portfolio.independent_set({k: [] for k in range(118)}, constraints=[limit]).solution == [116, 117]


@pytest.mark.parametrize(
    ("row", "optimum"),
    [
        ("0.333333333333 a + 0.333333333333 b + 0.333333333333 c >= 1", 12),
        ("0.1 a + 0.2 a + 0.7 b >= 1", 8),
        ("0.03333333333333333 a + 714.2857142857143 b + 1.2345678912345678e-9 c >= 714.3", 8),
    ],
)
def test_floats_in_an_lp_file(row, optimum, write):
    model = f"Minimize\n obj: 5 a + 3 b + 4 c\nSubject To\n r: {row}\nBinary\n a b c\nEnd\n"
    assert portfolio.solve(write(model, "model.lp")).cost == optimum


@pytest.mark.parametrize(
    ("kind", "side", "width"), [("G", 0.1, 0.7), ("L", 1000.8, 1000), ("E", 1000.8, -1000), ("E", 0.1, 0.7)]
)
def test_a_range_is_added_exactly(kind, side, width, write):
    """Only x = 1 is between the two sides, and it meets one of them."""
    rows = f"ROWS\n N obj\n {kind} r\nCOLUMNS\n x obj 1 r 0.8\nRHS\n rhs r {side}\nRANGES\n rng r {width}\n"
    assert portfolio.solve(write(f"NAME a\n{rows}BOUNDS\n BV bnd x\nENDATA\n", "model.mps")).solution == ["x"]


def test_a_report_that_added_thirds_as_they_print_still_verifies(write):
    path = str(write("set,item,cost\na,x,0.3333333333333333\nb,y,0.3333333333333333\n", "sets.csv"))
    report = json.loads(run_solve(path, "--problem", "set-cover", "--fraction", "2/2", "--json", "-").stdout)
    for cost, code in ((0.6666666666666666, 0), (0.666666, 1)):
        answer = write(json.dumps(report | {"cost": cost}), "report.json")
        assert verify.main([path, str(answer), "--problem", "set-cover"]) == code
