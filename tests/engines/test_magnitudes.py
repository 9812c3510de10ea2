"""Every engine's every report, against brute force, with costs of every size that it takes."""

import random

import pytest

import portfolio
from portfolio.engines.registry import ENGINES
from portfolio.race.jobs import is_installed
from tests import brute
from tests.engines.harness import Brief, CheckedChannel, assert_proved, run, suits
from tests.support import CASES

BITS = [3, 14, 21, 24, 27, 33, 40, 44, 46, 48, 49, 52, 55, 58, 62, 63]
TESTED_ELSEWHERE = (
    "vertex-cover",
    "choices",
    "coverage",
    "roots",
    "stars",
    "symmetric",
)  # they take none of these formulas
# Up to so many bits, each must also close the gap.
EXACT_UP_TO = {
    "oll-height": 63,
    "oll-clique": 63,
    "oll-regions": 63,
    "cpsat": 48,
    "ihs": 63,
    "tree-dp": 63,
    "scip": 14,
    "highs": 14,
    "dense": 63,
    "colouring": 63,
    "lookahead": 63,
    "dual-tree": 63,
    "lp-tree": 63,
    "polish": 24,
}


def starts(formula, seed):
    """No solution, and the cheapest that is not optimal: a bound one too high shows only from there."""
    table = sorted(brute.solutions(formula), key=formula.cost_of)
    optimum = formula.cost_of(table[0]) if table else None
    return optimum, next((values for values in table if formula.cost_of(values) > optimum and seed % 3), None)


@pytest.mark.parametrize("name", [name for name in ENGINES if name not in TESTED_ELSEWHERE])
def test_reports_hold_at_every_size_of_cost(name, monkeypatch):
    if not is_installed(ENGINES[name]):
        pytest.skip(f"{name} is not installed")
    monkeypatch.setattr("portfolio.engines.search.local.pacing.Pace.steps", lambda _: 50)
    tried = 0
    for seed in range(6 * len(BITS)):
        make = (brute.random_cover, brute.random_formula, brute.random_rows)[seed // len(BITS) % 3]
        bits = BITS[seed % len(BITS)]
        formula = brute.with_costs_of_size(make(seed, "small"), seed, bits)
        if name == "colouring":
            formula = brute.with_costs_of_size(brute.random_cover(seed, sizes=(2,)), seed, bits)
        if suits(name, formula):
            tried += 1
            must_prove = bits <= EXACT_UP_TO.get(name, 0) and not formula.linear.num_rows
            channel = (CheckedChannel if must_prove else Brief)(formula, *starts(formula, seed))
            channel.looks = 25 if name == "lns" else 150
            run(name, channel, seed=seed, variant=seed % 3)
            if must_prove:
                assert_proved(channel)
    assert tried >= 2


@pytest.mark.parametrize("name", ["ihs", "toulbar2", "buckets"])
def test_networks_at_every_size_of_cost(name):
    if not is_installed(ENGINES[name]):
        pytest.skip(f"{name} is not installed")
    proved = 0
    for seed in range(64):
        instance, optimum = brute.random_network(seed, scale=1 << min(52, BITS[seed % len(BITS)]))
        if suits(name, instance.formula, instance.encoding):
            proved += run(name, CheckedChannel(instance.formula, optimum), instance.encoding, seed).best().is_closed
    assert proved > 10


@pytest.mark.parametrize(
    ("file", "name", "optimum"), [("large-costs", "cpsat", 128184250627985), ("one-large-cost", "tree-dp", 6)]
)
def test_costs_that_pass_a_double_s_digits_or_a_radix_sort_s(file, name, optimum):
    assert_proved(run(name, CheckedChannel(portfolio.read(CASES / "bounds" / f"{file}.wcnf").formula, optimum)))


@pytest.mark.parametrize("name", ["scip", "highs", "lagrange"])
def test_large_costs_only_weaken_a_linear_bound(name):
    for seed in range(12):
        formula = brute.random_cover(seed, "positive", (1, 2))
        rng = random.Random(seed)
        formula = type(formula)(formula.clauses, formula.costs * 10**15 + [rng.randrange(10**9) for _ in formula.costs])
        channel = run(name, Brief(formula, brute.optimum(formula), formula.costs > 0))
        assert channel.lower > channel.optimum * (0.49 if name == "lagrange" else 0.9999)


def test_cpsat_keeps_the_optimum_of_equations_with_huge_coefficients():
    pytest.importorskip("ortools")
    formula = brute.near_ties(444040663444101116, 10**12)
    channel = run("cpsat", CheckedChannel(formula, brute.optimum(formula)), seed=52099)
    assert channel.lower == channel.upper == brute.optimum(formula)


def test_cpsat_keeps_the_optimum_of_equations_with_large_costs():
    """Substituting them into the objective loses it."""
    formula = brute.dear_equations(1546, 1000)
    assert_proved(run("cpsat", CheckedChannel(formula, brute.optimum(formula))))
