"""Every question that takes several solves, with each of those solves a real race, and stopped at a random moment.

The instances are small enough to try everything. Whatever is reported, even by a call that was cut short, is computed
again from the reported solution.
"""

import _thread
import contextlib
import itertools
import math
import random
import threading
import time
import traceback
import warnings
from collections import Counter
from fractions import Fraction
from functools import partial
from unittest import mock

import portfolio
from portfolio.race import coordinator
from portfolio.race.race import Race
from portfolio.solver import preparation, solver
from portfolio.strategies import centres
from tests.soak.case import Case, as_typed, cost_drawer, is_same, meets
from tests.soak.verdict import Outcome, alarming, faults_of

_COUNT = 11  # of the choices
_SUBSETS = [frozenset(chosen) for size in range(_COUNT + 1) for chosen in itertools.combinations(range(_COUNT), size)]


def _weights(rng):
    """Return exact weights. Some styles do not fit 63 bits, and have to be rounded."""
    _, draw = cost_drawer(rng, most_bits=53)
    styles = [
        *[draw] * 3,
        lambda: Fraction(10**25, 2) + Fraction(1, 2) if rng.random() < 0.15 else rng.randint(1, 30),
        lambda: Fraction(rng.randint(1, 10**12), rng.randint(10**9, 10**12)),
    ]
    style = rng.choice(styles)
    return [style() for _ in range(_COUNT)]


def _typed(weights):
    """Fractions with long denominators are passed as they are."""
    return [weight if Fraction(weight).denominator > 100 else as_typed(weight) for weight in weights]


def _hitting(rng):
    """Return sets, weights, and the cost of each hitting set."""
    sets = [set(rng.sample(range(_COUNT), rng.choice([2, 3, 3]))) for _ in range(rng.randint(12, 30))]
    weights = _weights(rng)
    costs = {
        chosen: sum(weights[each] for each in chosen) for chosen in _SUBSETS if all(map(chosen.intersection, sets))
    }
    return sets, weights, costs


def _case(costs, sign=1):
    best = min(costs, key=lambda chosen: sign * costs[chosen], default=None)
    return Case("", None, lambda solution: costs.get(frozenset(solution)), best, sign=sign)


def regrets(rng):
    sets, weights, costs = _hitting(rng)

    def judge(result, is_whole):
        yield from faults_of(_case(costs), result)
        for label, regret in (result.regret or {}).items():
            without = [cost for chosen, cost in costs.items() if label not in chosen]
            right = min(without, default=math.inf) - min(costs.values())
            if label not in result.solution or not (regret == right or is_same(regret, right)):
                yield f"the regret of {label} is {right}, not {regret}"
        if is_whole and not result.warnings and list(result.regret) != result.solution:
            yield "a regret is missing"

    return partial(portfolio.hitting_set, sets, _typed(weights), explain=True, reductions="none"), judge


def later_weights(rng):
    sets, _, costs = _hitting(rng)
    first = [rng.choice([0, 1, 1]) for _ in range(_COUNT)]
    later = [[rng.randint(-2, 3) for _ in range(_COUNT)], _weights(rng)]
    ranks = {chosen: [sum(own[each] for each in chosen) for own in (first, *later)] for chosen in costs}

    def judge(result, is_whole):
        yield from faults_of(_case({chosen: rank[0] for chosen, rank in ranks.items()}), result)
        rank = None if result.solution is None else ranks[frozenset(result.solution)]
        if rank and not all(map(is_same, result.then_costs, rank[1:])):
            yield f"the later costs are {rank[1:]}, not {result.then_costs}"
        if result.status == "optimal" and rank != min(ranks.values()):
            yield f"{rank} was called optimal, but {min(ranks.values())} is"

    return partial(portfolio.hitting_set, sets, first, then=list(map(_typed, later)), reductions="none"), judge


def lists(rng):
    sets, weights, costs = _hitting(rng)
    ranked = sorted(costs.values())
    within = ranked[min(len(ranked) - 1, rng.randint(0, 8))] - ranked[0]
    wanted = [cost for cost in ranked if cost <= ranked[0] + within]

    def judge(result, is_whole):
        yield from faults_of(_case(costs), portfolio.Result(result.status, result.cost, solution=result.solution))
        listed = [costs.get(frozenset(solution)) for solution in result.solutions or ()]
        if None in listed or not all(map(is_same, result.solution_costs or (), listed)):
            yield f"the listed solutions cost {listed}, not {result.solution_costs}"
        if result.status == "optimal" and listed != wanted[: len(wanted) if result.solutions_complete else len(listed)]:
            yield f"the list is {listed}, but the cheapest are {wanted}"
        if len(set(map(frozenset, result.solutions or ()))) < len(listed):
            yield "a solution is listed twice"

    keywords = {"solutions": rng.choice([5, 12]), "within": Fraction(within), "reductions": "none"}
    return partial(portfolio.hitting_set, sets, _typed(weights), **keywords), judge


def conflicts(rng):
    """Rows such as "exactly two of these five", which no reduction sees through, are added until they clash."""
    rows, solutions = {}, _SUBSETS
    while solutions:
        rows[f"r{len(rows)}"] = row = dict.fromkeys(rng.sample(range(_COUNT), 5), 1), "==", rng.choice([2, 3])
        solutions = [chosen for chosen in solutions if meets(chosen, [row])]

    def clash(names):
        return not any(meets(chosen, [rows[name] for name in names]) for chosen in _SUBSETS)

    def judge(result, is_whole):
        yield from faults_of(_case({}), result)
        names = [name.split("'")[1] for name in result.conflict or ()]
        if names and not clash(names):
            yield f"{names} do not clash"
        if names and "time ran out" not in result.reason and any(clash(set(names) - {name}) for name in names):
            yield f"the conflict {names} is not minimal"
        if is_whole and not names:
            yield "there is no conflict"

    return partial(portfolio.solve, portfolio.linear_model([1] * _COUNT, rows), explain=True), judge


def curves(rng):
    sets = [set(rng.sample(range(_COUNT), rng.randint(1, 4))) for _ in range(_COUNT)]
    values = {item: value for item, value in enumerate(_weights(rng)) if any(item in own for own in sets)}
    prices = [rng.randint(1, 9) for _ in sets]
    budgets = [rng.randint(0, 20) for _ in range(4)]
    worth = {chosen: sum(values[item] for item in set().union(*(sets[each] for each in chosen))) for chosen in _SUBSETS}

    def judge(curve, is_whole):
        for budget, result in zip(budgets, curve, strict=True):
            affordable = {own: worth[own] for own in _SUBSETS if sum(prices[each] for each in own) <= budget}
            yield from faults_of(_case(affordable, sign=-1), result)
            yield from alarming(result.warnings)
            if is_whole and not result.warnings and result.status != "optimal":
                yield f"the budget {budget} is only {result.status}"

    typed = dict(zip(values, _typed(values.values()), strict=True))
    return partial(portfolio.coverage_curve, sets, budgets, prices, typed), judge


def radii(rng):
    base = rng.choice([0, 2**53, 10**30])
    distances = [[base + rng.randint(0, 500) for _ in range(16)] for _ in range(60)]
    sitings = (chosen for size in range(1, 5) for chosen in itertools.combinations(range(16), size))
    costs = {frozenset(chosen): max(min(row[site] for site in chosen) for row in distances) for chosen in sitings}

    def judge(result, is_whole):
        return faults_of(_case(costs), result)

    return partial(portfolio.p_center, distances, 4), judge


def soft_clauses(rng):
    weights = _weights(rng) * 4
    soft = [[rng.choice([-1, 1]) * (each + 1) for each in rng.sample(range(_COUNT), 2)] for _ in weights]
    maxsat = portfolio.MaxSatSolver()
    maxsat.add_clause([-_COUNT, _COUNT])
    for clause, weight in zip(soft, _typed(weights), strict=True):
        maxsat.add_clause(clause, weight)
    assumptions = rng.choice([[], [1]])
    costs = {}
    for chosen in _SUBSETS:
        true = frozenset(each + 1 if each in chosen else -each - 1 for each in range(_COUNT))
        if true.issuperset(assumptions):
            costs[true] = sum(weight for clause, weight in zip(soft, weights, strict=True) if true.isdisjoint(clause))

    def judge(result, is_whole):
        return faults_of(_case(costs), result)

    return partial(maxsat.solve, assumptions, reductions="none"), judge


def oracle(rng):
    sets, weights, costs = _hitting(rng)
    growing = portfolio.HittingSetOracle(_typed(weights))
    for members in sets:
        growing.add(members)

    def judge(result, is_whole):
        return faults_of(_case(costs), result)

    return partial(growing.solve, reductions="none"), judge


def lazy_sets(rng):
    sets, weights, costs = _hitting(rng)

    def separate(chosen):
        return list(filter(set(chosen).isdisjoint, sets))[:3]

    def judge(result, is_whole):
        return faults_of(_case(costs), result)

    return partial(portfolio.hitting_set, sets[:5], _typed(weights), separate=separate, reductions="none"), judge


QUESTIONS = [regrets, later_weights, lists, conflicts, curves, radii, soft_clauses, oracle, lazy_sets]
STOPS = ["never", "timeout", "interrupt"]


@contextlib.contextmanager
def _only_races(checked):
    """Nothing is tried in the caller's process first. Races are counted."""
    leave = Race.leave

    def counted(race, entry):
        checked["races"] += 1
        leave(race, entry)

    with (
        mock.patch.object(preparation, "_SMALL_LITERALS", -1),
        mock.patch.object(solver, "_MOST_WARM_LITERALS", -1),
        mock.patch.object(coordinator, "_PATIENCE_SECONDS", 0),
        mock.patch.multiple(centres, _SWAPS=0, _SWAPS_BEFORE_RACE=0),
        mock.patch.object(Race, "leave", counted),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def _interrupted(call, seconds):
    """Return what the call gives after Ctrl-C; None if that came just before or after the solver ran."""
    timer = threading.Timer(seconds, _thread.interrupt_main)
    try:
        try:
            timer.start()
            return call()
        finally:
            timer.cancel()
            timer.join()
            time.sleep(0.01)
    except portfolio.Interrupted as stop:
        return stop.result
    except KeyboardInterrupt as stop:
        if any(frame.name in ("_work", "_race") for frame in traceback.extract_tb(stop.__traceback__)):
            raise AssertionError("a bare KeyboardInterrupt lost the answer") from stop
        return None


def run_question(seed, question=None, stop=None):
    rng = random.Random(seed)
    question, stop = question or rng.choice(QUESTIONS), stop or rng.choice(STOPS)
    call, judge = question(rng)
    call = partial(call, cores=rng.choice([1, 2, 4, 8]), seed=seed)
    moment = 0.02 * 100 ** rng.random()
    description = f"seed {seed}: {question.__name__} on {call.keywords['cores']} cores; {stop} at {moment:.2f} s"
    checked = Counter()
    try:
        with _only_races(checked):
            if stop == "interrupt":
                result = _interrupted(call, moment)
            else:
                result = call(timeout=moment if stop == "timeout" else None)
    except Exception:
        return Outcome(description, "error", [traceback.format_exc(-4)], checked)
    if result is None:
        return Outcome(description, "not started", [], checked)
    faults = [*judge(result, stop == "never"), *alarming(getattr(result, "warnings", ()))]
    if stop == "never" and getattr(result, "status", None) in ("feasible", "unknown") and not result.warnings:
        faults.append(f"it ended as {result.status}, and did not say why")
    return Outcome(description, "question", list(dict.fromkeys(faults)), checked)
