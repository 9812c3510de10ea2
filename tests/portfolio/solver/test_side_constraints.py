"""Covers with side constraints, solved as plain covers alone: no engine gets the formula as it is."""

import random
import time
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import portfolio
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.mending import Mender
from portfolio.options import resolve_options
from portfolio.preprocess.model.deadline import Allowance
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.call import run_call
from portfolio.race.events import EventLog
from portfolio.solver import side_constraints
from portfolio.subproblems.kernel import Kernel, Part
from portfolio.subproblems.kernel_bounds import KernelBounds
from tests import brute


def searched(formula):
    """The formula's own part has no features, and so no engines."""
    bounds = KernelBounds(Kernel(Reduction(formula), [Part(formula, np.arange(formula.num_variables))]), pytest.fail)

    async def search(call):
        with call.racing(None, bounds) as entry:
            await side_constraints.SideSearch(call, entry, bounds.parts[0], lambda: False).run()

    run_call(search, resolve_options(), EventLog(time.monotonic()))
    return bounds.parts[0]


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
@pytest.mark.parametrize("most_branches", [1, 99], ids=["multipliers", "branches"])
def test_bounds_from_plain_covers_hold(weights, most_branches, monkeypatch):
    monkeypatch.setattr(side_constraints, "_MOST_BRANCHES", most_branches)
    monkeypatch.setattr(side_constraints, "_LEAST_MENDING_SECONDS", 0.002)
    outcomes = Counter()
    for seed in range(50):
        formula = brute.random_side_constraints(seed, weights)
        if formula.is_cover or formula.has_empty_clause:
            continue
        optimum, part = brute.optimum(formula), searched(formula)
        assert optimum is None or part.lower <= optimum
        assert part.is_closed or most_branches == 1
        outcomes[part.lower > brute.optimum(formula.bare)] += 1
    assert outcomes[True] > 3


def test_any_multiplier_gives_a_bound():
    for seed in range(120):
        rng, formula = random.Random(seed), brute.random_side_constraints(seed, "small")
        formula = formula.with_clauses([[rng.choice([-1, 1]) * rng.randint(1, 7)]])
        if formula.side.num_rows and (optimum := brute.optimum(formula)) is not None:
            row = formula.side.take(np.array([rng.randrange(formula.side.num_rows)]))
            multiplier = Fraction(rng.randint(1, 9), rng.randint(1, 4))
            relaxed = side_constraints._priced(formula, row, multiplier)
            assert relaxed.bound(brute.optimum(relaxed.cover)) <= optimum
            for values in brute.solutions(relaxed.cover)[:5]:
                lifted = relaxed.lift(values)
                priced = formula.cost_of(lifted) + multiplier * int(row.bounds[0] - row.activities(lifted)[0])
                assert Fraction(relaxed.cover.cost_of(values) + relaxed.offset, relaxed.scale) == priced


def test_covers_are_mended():
    mended = 0
    for seed in range(80):
        formula = brute.random_side_constraints(seed, "positive")
        if brute.optimum(formula) is not None:
            channel, cover = MemoryChannel(formula), min(brute.solutions(formula.bare), key=formula.cost_of)
            if not formula.is_solution(cover):
                Mender(formula, seed).mend(cover, channel, Allowance(0.03))
                mended += channel.solution is not None and brute.cost(formula, channel.solution) > 0
    assert mended > 15


@pytest.mark.parametrize("cores", [1, 2])
def test_a_race_agrees_with_one_engine_on_the_model_as_it_is(cores):
    rng = random.Random(cores)
    sets = [rng.sample(range(150), 9) for _ in range(230)]
    weights = {element: rng.randint(1, 30) for element in range(150)}
    plain = portfolio.hitting_set(sets, weights, cores=cores).solution
    constraints = [(dict.fromkeys(plain[:2], 1), "<=", 1), (dict.fromkeys(plain[2:5], 1), "<=", 1)]
    result = portfolio.hitting_set(sets, weights, constraints=constraints, cores=cores)
    alone = portfolio.hitting_set(sets, weights, constraints=constraints, engines=["scip"], reductions="none")
    assert (result.status, result.cost) == ("optimal", alone.cost)
    assert any(event.engine == "relaxation" for event in result.history)
