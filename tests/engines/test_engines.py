import itertools
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import portfolio
from portfolio.data.graphs import graph_from
from portfolio.data.sets import family_from
from portfolio.engines.bitset import independent_search, orbital, weighted_search
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.linear import scip
from portfolio.engines.local import coverage, islands, neighbourhood
from portfolio.engines.networks import toulbar2
from portfolio.engines.oll.bound_check import check_bound
from portfolio.engines.registry import ENGINES
from portfolio.engines.search import prover
from portfolio.engines.search import tree as decision
from portfolio.engines.search.local.swap_search import PAIR_STYLE, SwapSearch
from portfolio.engines.search.mip.cpsat import CpSat
from portfolio.engines.search.oll import regions
from portfolio.engines.search.paths import fraction_done
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.problems import independent, pose
from portfolio.preprocess.reductions.maxpre import TECHNIQUES
from portfolio.race.jobs import is_installed
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run, suits
from tests.support import hard_sets

GENERAL = ["oll-height", "oll-clique", "polish", "scip", "highs", "cpsat", "ihs", "toulbar2", "buckets"]


def cases(make, weights, count):
    """Channels that start with no solution, with a random one, and with an optimal one, in turn."""
    for seed in range(count):
        formula = make(seed, weights)
        table, start = brute.solutions(formula), None
        if len(table) and seed % 3:
            start = random.Random(seed).choice(table)
            start = min([start, *table[:64]], key=formula.cost_of) if seed % 3 == 2 else start
        yield seed, CheckedChannel(formula, brute.optimum(formula), start)


@pytest.mark.parametrize("make", [brute.random_cover, brute.random_formula], ids=["cover", "formula"])
@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
@pytest.mark.parametrize("name", GENERAL)
def test_general_engines_prove_the_optimum(name, weights, make):
    if not is_installed(ENGINES[name]):
        pytest.skip(f"{name} is not installed")
    for seed, channel in cases(make, weights, 120 if name.startswith("oll") else 25):
        assert suits(name, channel.formula)
        assert_proved(run(name, channel, seed=seed, variant=seed % 4))


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
@pytest.mark.parametrize("name", ["oll-height", "oll-clique", "polish", "scip", "highs", "cpsat", "exact"])
def test_engines_solve_formulas_with_rows(name, weights):
    proved = 0
    for seed, channel in cases(brute.random_rows, weights, 45):
        run(name, channel, seed=seed, variant=seed % 4)
        assert_proved(channel)
        proved += channel.optimum is not None
    assert proved > 10


@pytest.mark.parametrize("preprocess", [(), TECHNIQUES], ids=["plain", "maxpre"])
@pytest.mark.parametrize("name", ["oll-height", "oll-clique"])
def test_oll_is_right_with_and_without_maxpre(name, preprocess):
    for make in (brute.random_cover, brute.random_formula):
        for seed, channel in cases(make, "small", 100):
            assert_proved(run(name, channel, seed=seed, preprocess=preprocess))


@pytest.mark.parametrize("weights", ["unit", "small", "wide", "huge"])
def test_regions_prove_the_optimum(weights, monkeypatch):
    monkeypatch.setattr(regions, "_LEAF_SIZE", 4)
    for seed, channel in cases(brute.random_cover, weights, 100):
        assert_proved(run("oll-regions", channel, seed=seed))


def test_a_team_member_can_go_on_from_any_point_of_another_s_notes(monkeypatch):
    monkeypatch.setattr(regions, "_LEAF_SIZE", 4)
    for seed in range(60):
        formula = brute.random_cover(seed, sizes=(3,), most=15)
        first = run("oll-regions", CheckedChannel(formula, brute.optimum(formula)), seed=seed, team_size=2)
        second = CheckedChannel(formula, first.optimum)
        for note in first.notes()[: seed % (len(first.notes()) + 1)] * 2:  # twice: stale notes must be skipped
            second.post(note)
        assert_proved(first)
        assert_proved(run("oll-regions", second, seed=seed + 1, variant=1, team_size=2))


def checked_bound(channel, seed=0):
    formula = channel.formula
    if not formula.has_empty_clause:
        check_bound(formula, Packer(formula).best_of(3, seed), channel)
    return channel


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
def test_bound_check_meets_or_raises_the_bound(weights):
    met = 0
    for seed, channel in itertools.chain(
        cases(brute.random_cover, weights, 100), cases(brute.random_formula, weights, 50)
    ):
        met += checked_bound(channel, seed).best().is_closed
    assert met > 50


def test_bound_check_takes_one_element_of_a_long_set():
    long_set = [list(range(1, 13))]
    for others, optimum in (([[1, 2], [2, 3]], 1), ([[1, 2, -13], [11, 12, -13], [13]], 2)):
        channel = CheckedChannel(Formula.from_lists(long_set + others, [1] * 12 + [0]), optimum)
        assert checked_bound(channel).lower == optimum


@pytest.mark.parametrize(
    ("name", "sizes", "weights"),
    [
        ("dense", None, "unit"),
        ("dense", None, "equal"),
        ("dense", None, "positive"),
        ("dual-tree", None, "unit"),
        ("dual-tree", (2, 3), "positive"),
        ("dual-tree", None, "wide"),
        ("colouring", (2,), "unit"),
        ("colouring", (2,), "positive"),
        ("colouring", (2,), "wide"),
        ("vertex-cover", (2,), "unit"),
        ("vertex-cover", (2,), "equal"),
    ],
)
def test_tree_searches_prove_the_optimum(name, sizes, weights):
    for _, channel in cases(lambda seed, weights: brute.random_cover(seed, weights, sizes, most=15), weights, 200):
        assert_proved(run(name, channel))


@pytest.mark.parametrize("weights", ["unit", "small", "wide", "2**55"])
def test_dual_tree_proves_the_optimum_with_demands(weights, monkeypatch):
    monkeypatch.setitem(brute.WEIGHTS, "2**55", [1, 2**55 - 1, 2**55, 2**54 + 1])
    for _, channel in cases(brute.random_multicover, weights, 150):
        assert suits("dual-tree", channel.formula)
        assert channel.formula.is_solution(greedy_cover(channel.formula))
        assert_proved(run("dual-tree", channel))


def larger_cover(name, seed):
    """Several words wide, and out of reach of brute force."""
    rng = random.Random(seed)
    if name == "dense":
        count = rng.choice([40, 130, 600])
        sets = [
            rng.sample(range(1, count + 1), count // 3) for _ in range(rng.choice([30, 70] if count < 600 else [20]))
        ]
        return Formula.from_lists(
            sets * (20 if seed % 4 == 0 else 1), rng.choices([1, 1 + seed % 2, 1 + seed % 2 * 4], k=count)
        )
    count = rng.choice([30, 70, 135])
    if name == "colouring":
        count = min(count, 70)
        return Formula.from_lists(
            [rng.sample(range(1, count + 1), 2) for _ in range(4 * count)], rng.choices(range(1, 30), k=count)
        )
    return Formula.from_lists([rng.sample(range(1, count + 1), 2) for _ in range(min(4 * count, 300))], [1] * count)


class UntilFirstBound(CheckedChannel):
    """Looks closed to an engine once it has claimed a bound."""

    has_refuted = False

    def report_bound(self, bound):
        super().report_bound(bound)
        self.has_refuted = True

    def best(self):
        return super().best()._replace(lower=self.upper) if self.has_refuted else super().best()


def symmetric_cover(seed):
    """Sets closed under rotation, and costs that some rotations keep."""
    rng = random.Random(seed)
    count = rng.choice([8, 9, 12, 14])
    bases = [rng.sample(range(count), rng.randint(2, 4)) for _ in range(rng.randint(1, 3))]
    sets = [[(element + shift) % count + 1 for element in base] for base in bases for shift in range(count)]
    return Formula.from_lists(sets, [1 + (seed % 2) * (element % 2) for element in range(count)])


@pytest.mark.parametrize("least_orbit", [2, 4])
def test_orbital_branching_proves_the_optimum(least_orbit, monkeypatch):
    monkeypatch.setattr(orbital, "_LEAST_ORBIT", least_orbit)
    monkeypatch.setattr(orbital, "_PROBE_NODES", 1)
    assert len(set(orbital.orbits_of(symmetric_cover(0), least_orbit))) == 1
    for seed in range(80):
        formula = symmetric_cover(seed)
        assert_proved(run("dense", CheckedChannel(formula, brute.optimum(formula), formula.costs > 0)))


def test_cpsat_starts_again_from_a_much_better_solution(monkeypatch):
    pytest.importorskip("ortools")
    formula = Formula.from_lists(hard_sets(150, 900), [1] * 150)
    channel, hints = MemoryChannel(formula), []

    def solve_until_stopped(solver, _on_solution, _on_bound, must_stop):
        hints.append(sum(solver.model.solution_hint.values))
        channel.report_solution(greedy_cover(formula))
        channel.lower = channel.upper if len(hints) == 2 else channel.lower
        return solve(solver, None, None, must_stop)

    solve = CpSat.solve
    monkeypatch.setattr(CpSat, "solve", solve_until_stopped)
    run("cpsat", channel)
    assert hints == [0, channel.upper]


def test_scip_takes_a_solution_that_arrives_while_it_runs(monkeypatch):
    formula = Formula.from_lists(hard_sets(45, 330), [1] * 45)
    optimal = run("dense", MemoryChannel(formula)).solution
    channel = CheckedChannel(formula, formula.cost_of(optimal), formula.costs > 0)
    take, seen = scip._Exchange.take_incumbent, []

    def take_after_an_arrival(exchange, heuristic):
        channel.report_solution(optimal)
        outcome = take(exchange, heuristic)
        seen.append(exchange.model.getPrimalbound())
        exchange.model.interruptSolve()
        return outcome

    monkeypatch.setattr(scip._Exchange, "take_incumbent", take_after_an_arrival)
    run("scip", channel)
    assert seen[0] == channel.optimum


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("swap", brute.random_cover),
        ("swap", brute.random_multicover),
        ("nuwls", brute.random_cover),
        ("nuwls", brute.random_formula),
        ("row-swap", brute.random_rows),
        ("lns", brute.random_cover),
        ("lns", brute.random_formula),
    ],
)
def test_local_searches_reach_the_optimum(name, make, weights, monkeypatch):
    monkeypatch.setattr(neighbourhood, "_FIRST_SIZE", 3)
    for seed, channel in cases(make, weights, 30):
        channel.patience = 3000
        if name == "row-swap" and channel.optimum is None:  # it cannot tell
            continue
        assert_proved(run(name, channel, seed=seed, variant=seed % 2 * (name == "swap")))


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_swaps_in_pairs_reach_the_optimum(weights):
    for seed, channel in cases(brute.random_cover, weights, 60):
        search = SwapSearch(channel.formula, greedy_cover(channel.formula), PAIR_STYLE, seed)
        search.advance(3000)
        assert brute.cost(channel.formula, search.best) == search.best_cost == channel.optimum


def test_an_island_improves_an_incumbent_that_it_is_behind(monkeypatch):
    """Its search is frozen at a solution that is better in one component, and worse in the other."""
    cover = Formula.from_lists([[1, 2], [3, 4]], [1, 2, 1, 5])
    monkeypatch.setattr(islands, "shaken_start", lambda *_: np.array([True, False, False, True]))
    monkeypatch.setattr(islands.SwapSearch, "advance", lambda *_: None)
    monkeypatch.setattr(islands, "_FIRST_SECONDS", 0)
    assert_proved(run("swap", CheckedChannel(cover, 2, np.array([False, True, True, False]), patience=50), variant=1))


@pytest.mark.parametrize("name", GENERAL)
def test_engines_solve_networks(name):
    if not is_installed(ENGINES[name]):
        pytest.skip(f"{name} is not installed")
    infeasible = 0
    for seed in range(60):
        instance, optimum = brute.random_network(seed)
        if suits(name, instance.formula, instance.encoding):
            channel = run(name, CheckedChannel(instance.formula, optimum), instance.encoding, seed, seed % 3)
            assert_proved(channel, instance.cost_limit)
            infeasible += optimum is None
    assert 5 < infeasible < 50


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize("cores", ["minimal", "cost-bounded", "partial", "maximal"])
@pytest.mark.parametrize("hitting", ["lb", "ub", "grdlb", "grdub"])
def test_every_ihs_variant_solves_networks(hitting, cores, merge):
    for seed in range(24):
        instance, optimum = brute.random_network(seed)
        settings = {
            "hitting": hitting,
            "cores": cores,
            "merge": merge,
            "vac": seed % 2 == 0,
            "disjoint": seed % 3 > 0,
        }
        channel = run("ihs", CheckedChannel(instance.formula, optimum), instance.encoding, seed, **settings)
        assert_proved(channel, instance.cost_limit)


def test_toulbar2_claims_no_proof_when_a_round_runs_out(monkeypatch):
    """A spin glass on a grid is far beyond one short round, and easy for bucket elimination."""
    pytest.importorskip("pytoulbar2")
    monkeypatch.setattr(toulbar2, "_FIRST_ROUND_SECONDS", 1)
    rng, side = random.Random(0), 17
    edges = [(v, v + 1) for v in range(side**2) if (v + 1) % side] + [(v, v + side) for v in range(side**2 - side)]
    pulls = [rng.randint(-99, 99) for _ in edges]
    tables = [(edge, [pull, 0, 0, pull]) for edge, pull in zip(edges, pulls, strict=True)]
    instance = portfolio.weighted_csp([2] * side**2, tables)
    optimum = run("buckets", MemoryChannel(instance.formula), instance.encoding).upper
    channel = run("toulbar2", UntilFirstBound(instance.formula, optimum), instance.encoding)
    assert channel.has_refuted and channel.lower < optimum <= channel.upper


def test_annealing_reaches_the_best_partial_cover():
    tried = Counter()
    for rng in map(random.Random, range(25)):
        sets = [rng.sample(range(6), rng.randint(1, 3)) for _ in range(6)]
        data = family_from("max-coverage", sets, rng.choices([0, 1, 2, 3], k=6))
        scale = rng.choice([1, 2**55 + 1])
        values = {item: rng.choice([0, 1, 5, 6]) * scale for item in data.items.all()}
        for problem, asked in (("max-coverage", {"budget": 3}), ("set-cover", {"fraction": 0.7})):
            first, second, third = data.choices.names.take([0, 1, 2])
            constraints = [({first: 1, second: 1}, "<=", 1), ({second: 1, third: 1}, ">=", 1)][: rng.randint(0, 2)]
            formula = pose(problem, data, Question(values=values, constraints=constraints, **asked)).formula
            if suits("coverage", formula) and coverage._shape_of(formula) and brute.optimum(formula) is not None:
                tried[problem] += 1
                assert_proved(run("coverage", CheckedChannel(formula, brute.optimum(formula), patience=3000)))
    assert min(tried["max-coverage"], tried["set-cover"]) >= 5


@pytest.mark.parametrize("weights", [[1], [0, 1, 2, 5], [1, 2**55, 2**55 + 1]])
def test_roots_find_the_heaviest_clique(weights, monkeypatch):
    monkeypatch.setattr(independent, "is_small_complement", lambda _: False)
    for seed in range(40):
        data = graph_from("clique", nx.gnp_random_graph(7, 0.5, seed), random.Random(seed).choices(weights, k=7))
        constraints = [({1: 1, 2: 2, 3: 1, 4: 1}, "<=", 2), ({4: 1, 5: 1, 6: 1}, ">=", 2)][: seed % 3]
        question = Question(exclude=[0] * (seed % 4 == 0), include=[1] * (seed % 5 == 0), constraints=constraints)
        formula = pose("clique", data, question).formula
        assert_proved(run("roots", CheckedChannel(formula, brute.optimum(formula))))


@pytest.mark.parametrize("name", ["dense", "dual-tree", "lookahead"])
def test_the_bounds_of_a_climb_hold(name, monkeypatch):
    monkeypatch.setattr(prover, "_HELPER_TURN", 1)
    climbed = 0
    for _, channel in cases(brute.random_cover, "positive", 100):
        bounds, report = [], channel.report_bound
        channel.report_bound = lambda bound, *share, report=report, bounds=bounds: (
            bounds.append(bound),
            report(bound, *share),
        )
        assert_proved(run(name, channel))
        climbed += len(bounds) > 1
    assert climbed > 30


@pytest.mark.parametrize("scale", [1, 2**40])
def test_stars_reach_the_optimum_of_small_networks(scale):
    for seed in range(60):
        instance, optimum = brute.random_network(seed, scale)
        if optimum is not None:
            assert_proved(
                run("stars", CheckedChannel(instance.formula, optimum, patience=3000), instance.encoding, seed)
            )


@pytest.mark.parametrize(
    ("name", "make", "count", "sets", "size"),
    [
        ("dense", orbital.OrbitalSearch, 180, 180, 36),
        ("vertex-cover", independent_search.IndependentSearch, 170, 1700, 2),
        ("colouring", weighted_search.WeightedSearch, 170, 4500, 2),
    ],
)
def test_a_search_s_progress_rises_as_it_refutes(name, make, count, sets, size):
    rng = random.Random(0)
    formula = Formula.from_lists([rng.sample(range(1, count + 1), size) for _ in range(sets)], [1] * count)
    search = make(formula)
    search.restart(run(name, MemoryChannel(formula)).upper - 1)
    estimates = [
        fraction_done(search.path()) for _ in itertools.takewhile(decision.PAUSED.__eq__, iter(search.advance, None))
    ]
    early, middle, late = (estimates[int(len(estimates) * fraction)] for fraction in (0.1, 0.5, 0.9))
    assert 0 <= early < middle < late <= 1 and 0.1 < middle < 0.95
