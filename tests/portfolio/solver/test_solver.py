"""One solver through random changes, against brute force after each."""

import dataclasses
import random
import time
from functools import partial

import numpy as np
import pytest

from portfolio.options import resolve_options
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.race.call import run_call
from portfolio.race.events import EventLog
from portfolio.race.shortlists import Shortlist
from portfolio.solver import preparation, warm_start
from portfolio.solver import solver as solver_module
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model
from tests import brute


def solver_of(formula, warn=pytest.fail):
    return Solver(Model.of(Selection("linear", formula)), warn)


def solve(solver, assumptions=(), cutoff=None):
    twin, log = solver.assuming(assumptions) if assumptions else solver, EventLog(time.monotonic())
    run_call(partial(twin.solve, cutoff=cutoff), resolve_options(cores=1), log)
    solver.learn_from(twin)
    assert not log.warnings
    return twin.bounds.conclusion()


def literals(rng, formula, count, negative):
    variables = rng.sample(range(1, formula.num_variables + 1), min(count, formula.num_variables))
    return [-variable if rng.random() < negative else variable for variable in variables]


@pytest.mark.parametrize("way", ["oll", "dense", "races"])
def test_any_sequence_of_changes(way, monkeypatch):
    if way == "dense":
        monkeypatch.setattr(warm_start, "_TURN_SECONDS", 0)
        monkeypatch.setattr(warm_start.Bandit, "next", lambda _: warm_start._OTHER)
        monkeypatch.setattr(warm_start, "shortlist_of", lambda _: Shortlist("", {"dense": 1}, {}, []))
    if way == "races":
        monkeypatch.setattr(solver_module, "_MOST_WARM_LITERALS", -1)
        monkeypatch.setattr(preparation, "_SMALL_LITERALS", -1)
    statuses, provers = set(), set()
    for seed in range(9 if way == "races" else 90):
        rng, weights = random.Random(seed), list(brute.WEIGHTS)[seed // 3 % len(brute.WEIGHTS)]
        make = (
            brute.random_cover
            if way == "dense"
            else (brute.random_cover, brute.random_formula, brute.random_rows)[seed % 3]
        )
        formula, negative = make(seed, weights), 0 if way == "dense" else 0.3
        solver = solver_of(formula)
        for _ in range(8):
            assumptions = literals(rng, formula, rng.choice([0, 0, 1, 2]), negative)
            optimum = brute.optimum(asked := formula.with_clauses([[literal] for literal in assumptions]))
            status, values, cost = solve(solver, assumptions)
            assert (status, cost) == ("infeasible" if optimum is None else "optimal", optimum), seed
            assert values is None or brute.cost(asked, values) == optimum
            statuses.add(status)
            provers.add(solver.bounds.proved_by)
            costs = np.array(rng.choices(brute.WEIGHTS[weights], k=formula.num_variables))
            if (change := rng.random()) < 0.7:
                solver.add_clause(clause := literals(rng, formula, rng.randint(1, 3), negative))
                formula = formula.with_clauses([clause])
            elif change < 0.9 or formula.num_variables > 12:
                solver.set_objective(costs, seed % 2)
                formula = dataclasses.replace(formula, costs=costs, constant=seed % 2)
            else:
                solver.add_variables(costs[:1])
                formula = dataclasses.replace(formula, costs=np.append(formula.costs, costs[0]))
    assert "dense" in provers if way == "dense" else statuses == {"optimal", "infeasible"}


def test_what_still_holds_is_kept():
    solver = solver_of(Formula.from_lists([[1, 2], [2, 3], [4, 5]], [1, 1, 1, 1, 2]))
    assert solve(solver).cost == 2
    solver.add_clause([2, 5])
    assert solver.bounds.conclusion().status == "optimal"
    assert solve(solver, assumptions=[-2]).cost == 4
    assert solver.bounds.conclusion().cost == 2
    solver.add_clause([-4])
    assert (solver.bounds.lower, solver.bounds.has_solution) == (2, False)
    assert solve(solver, cutoff=2).status != "infeasible" and solver.bounds.lower == 3
    assert solve(solver).cost == 3
    solver.set_objective(np.array([1, 9, 1, 1, 1]))
    assert (solver.bounds.lower, solver.bounds.upper) == (0, 10)


def test_a_kept_bound_that_proves_false_is_named_and_dropped():
    solver = solver_of(Formula.from_lists([[1, 2]], [1, 5]), (warnings := []).append)
    solver.bounds.claim(3, "liar")
    solver.bounds.offer(np.array([True, False]), "finder")
    assert solver.bounds.conclusion().status == "feasible" and warnings[0].startswith("liar is wrong")
