import random
from functools import partial

import numpy as np
import pytest

from portfolio.preprocess.analysis.components import component_labels, split
from portfolio.preprocess.analysis.greedy import greedy_cover, instant_cover
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows
from portfolio.preprocess.reductions import cover_rules
from portfolio.preprocess.reductions.cover_rules import apply_cover_rules
from portfolio.preprocess.reductions.folding import fold_once
from portfolio.preprocess.reductions.maxpre import TECHNIQUES, simplify
from portfolio.preprocess.reductions.propagation import propagate
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.twins import merge_twin_items
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.preprocess.reductions.weight_rules import apply_weight_rules
from tests import brute


def check_reduction(formula, reduction, seed):
    """The optimum stays, and solutions cross both ways. Returns whether anything changed."""
    reduced = reduction.formula
    assert brute.optimum(reduced) == brute.optimum(formula)
    rng = random.Random(seed)
    after, before = brute.solutions(reduced), brute.solutions(formula)
    for values in rng.sample(list(after), min(len(after), 12)):
        assert brute.cost(formula, reduction.lift(values)) <= brute.cost(reduced, values)
    for values in rng.sample(list(before), min(len(before), 12)):
        brute.cost(reduced, reduction.project(values))
    return (reduced.num_variables, reduced.num_literals) != (formula.num_variables, formula.num_literals)


def applied(rule, formula, *arguments):
    reduction = Reduction(formula)
    rule(reduction, *arguments)
    return reduction


COVER_RULES = {
    "basic": lambda formula: applied(apply_cover_rules, formula, Deadline(), False),
    "unconfined": lambda formula: applied(apply_cover_rules, formula, Deadline(), True),
    "folding": lambda formula: applied(fold_once, formula, 12),
    "all": reduce,
}


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
@pytest.mark.parametrize("rule", COVER_RULES)
def test_cover_rules_keep_the_optimum(rule, weights):
    formulas = [brute.random_cover(seed, weights, most=12) for seed in range(200)]
    changed = sum(check_reduction(formula, COVER_RULES[rule](formula), seed) for seed, formula in enumerate(formulas))
    assert changed >= 10


@pytest.mark.parametrize("weights", ["small", "positive", "wide"])
@pytest.mark.parametrize("rule", [apply_weight_rules, partial(fold_once, longest_set=12)], ids=["weights", "folds"])
def test_weighted_rules_keep_the_optimum_of_sparse_covers(rule, weights):
    changed = 0
    for seed in range(200):
        rng = random.Random(seed)
        sets = [rng.sample(range(1, 11), rng.choice([2, 2, 2, 2, 3])) for _ in range(rng.randint(6, 13))]
        formula = Formula.from_lists(sets, rng.choices(brute.WEIGHTS[weights], k=10))
        check_reduction(formula, reduction := applied(rule, formula), seed)
        changed += not np.array_equal(reduction.formula.costs, formula.costs)
    assert changed >= 10


def partial_cover(seed, weights):
    """Few sites, so that many items are twins. Slacks cost, or weigh on a row, or both; one may help a second row."""
    rng = random.Random(seed)
    items = [[*rng.sample([1, 2, -3, 4], rng.randint(0, 2)), slack] for slack in range(5, 13)]
    formula = Formula.from_lists(items, rng.choices(brute.WEIGHTS[weights], k=12))
    for sign in (-1, rng.choice([1, -1])):
        literals = [sign * variable for variable in rng.sample(range(1, 13), 9 if sign < 0 else 3)]
        amounts = np.array(rng.choices([1, 2, 5, 2**40], k=len(literals)))
        formula = formula.with_rows(Rows.from_lists([literals]), amounts, np.array([amounts.sum() // 2 + 1]))
    return formula


@pytest.mark.parametrize("weights", ["small", "wide", "huge"])
def test_merging_twin_items_keeps_the_optimum(weights):
    formulas = [partial_cover(seed, weights) for seed in range(150)]
    changed = [check_reduction(each, applied(merge_twin_items, each), seed) for seed, each in enumerate(formulas)]
    assert sum(changed) >= 30 or weights == "huge"  # there the sums would not fit a word


def test_unconfined_rule_goes_beyond_domination():
    stronger = 0
    for seed in range(600):
        formula = brute.random_cover(seed, ["unit", "small"][seed % 4 == 0], sizes=(2,) * 9 + (3,), most=14)
        basic, full = (COVER_RULES[rule](formula).formula for rule in ("basic", "unconfined"))
        if full.num_variables < basic.num_variables:
            stronger += 1
            assert brute.optimum(full) == brute.optimum(formula)
    assert stronger >= 20


def test_basic_rules_reach_a_fixed_point():
    for seed in range(100):
        kernel = reduce(brute.random_cover(seed), "basic").formula
        for rows in (kernel.sets.to_lists(), kernel.occurrences.to_lists()):
            assert not any(set(rows[i]) <= set(rows[j]) for i in range(len(rows)) for j in range(len(rows)) if i != j)
        assert (kernel.sets.sizes() > 1).all()


def test_machine_code_agrees_with_the_interpreter(monkeypatch):
    formulas = [brute.random_cover(seed, "small") for seed in range(60)]
    functions = (cover_rules._look_at_queued_rows, cover_rules._take_unconfined)
    for function in functions:
        function.load()
    compiled = [reduce(formula).formula.clauses.to_lists() for formula in formulas]
    for function in functions:
        monkeypatch.setattr(function, "_entry", None)
        monkeypatch.setattr(function, "interpret_below", 10**9)
    assert [reduce(formula).formula.clauses.to_lists() for formula in formulas] == compiled
    assert all(function._entry is None for function in functions)


def test_a_passed_deadline_leaves_a_valid_reduction():
    formula = brute.random_cover(3)
    check_reduction(formula, reduce(formula, deadline=Deadline(0)), 0)


@pytest.mark.parametrize("weights", ["small", "huge"])
@pytest.mark.parametrize("rule", [lambda formula: applied(propagate, formula), reduce], ids=["propagation", "all"])
def test_general_rules_keep_the_optimum(rule, weights):
    formulas = [brute.random_formula(seed, weights) for seed in range(250)]
    assert sum(check_reduction(formula, rule(formula), seed) for seed, formula in enumerate(formulas)) >= 50


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
@pytest.mark.parametrize("techniques", [*([name] for name in TECHNIQUES), TECHNIQUES], ids=[*TECHNIQUES, "all"])
def test_maxpre_keeps_the_optimum(techniques, weights):
    changed = 0
    for seed in range(160):
        formula = brute.random_formula(seed, weights) if seed % 3 else brute.random_cover(seed, weights, most=9)
        reduction, untouched = simplify(formula, techniques), simplify(formula, ()).formula
        check_reduction(formula, reduction, seed)
        changed += reduction.formula.clauses.to_lists() != untouched.clauses.to_lists()
        for values in brute.solutions(formula)[:5]:
            assert brute.cost(reduction.formula, reduction.project(values)) <= brute.cost(formula, values)
    assert changed >= 5


def test_maxpre_is_sound_when_its_effort_runs_out():
    for seed in range(100):
        formula = brute.random_formula(seed)
        check_reduction(formula, simplify(formula, effort=formula.num_literals + seed), seed)


@pytest.mark.parametrize("weights", brute.WEIGHTS)
def test_packing_is_a_lower_bound(weights):
    tight = 0
    for seed in range(150):
        formula = brute.random_cover(seed, weights, most=11) if seed % 3 else brute.random_formula(seed, weights)
        if (optimum := brute.optimum(formula)) is not None:
            bound = formula.constant + Packer(formula).best_of(3, seed).bound
            assert bound <= optimum
            tight += bound == optimum
    assert tight > 30


def test_packing_prefers_cliques_to_pairs():
    complete = Formula.from_lists([[a, b] for a in range(1, 7) for b in range(1, a)], [1] * 6)
    assert Packer(complete).pack().bound == 5


def test_components_add_up():
    for seed in range(60):
        pieces = [brute.random_cover(3 * seed + offset, "small", most=4) for offset in range(3)]
        starts = np.cumsum([0] + [piece.num_variables for piece in pieces])
        names = np.random.default_rng(seed).permutation(starts[-1])
        sets = [
            (names[np.array(members) + start] + 1).tolist()
            for piece, start in zip(pieces, starts, strict=False)
            for members in piece.sets.to_lists()
        ]
        whole = Formula.from_lists(sets, np.concatenate([piece.costs for piece in pieces])[np.argsort(names)])
        parts = list(split(whole, component_labels(whole.sets, whole.num_variables)))
        assert len(parts) >= 3
        assert sorted(np.concatenate([variables for variables, _ in parts])) == list(range(starts[-1]))
        assert sum(brute.optimum(part) for _, part in parts) == brute.optimum(whole)


@pytest.mark.parametrize("weights", brute.WEIGHTS)
def test_quick_covers_are_solutions(weights):
    for seed in range(60):
        formula = brute.random_cover(seed, weights)
        brute.cost(formula, instant_cover(formula))
        chosen = greedy_cover(formula)
        brute.cost(formula, chosen)
        for element in np.flatnonzero(chosen):
            assert not formula.is_solution(chosen & (np.arange(len(chosen)) != element))
