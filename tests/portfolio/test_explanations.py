"""Gaps, assignments, idle sets, regret, conflicts and ordered objectives, against trying everything."""

import csv
import itertools
import json
import math
import pickle
import random
import subprocess
import sys

import networkx as nx
import pytest

import portfolio
from portfolio.strategies import regret
from tests.soak.case import meets
from tests.support import ROOT, hard_sets, run_solve

NAMES = "abcdefgh"
SUBSETS = [set(chosen) for size in range(len(NAMES) + 1) for chosen in itertools.combinations(NAMES, size)]


def random_cover(seed, costs=(0, 1, 1, 2, 3)):
    rng = random.Random(seed)
    sets = {name: rng.sample(range(7), rng.randint(1, 4)) for name in NAMES}
    return rng, sets, {name: rng.choice(costs) for name in NAMES}


def covered(sets, chosen):
    return {item for name in chosen for item in sets[name]}


def total(weights, chosen):
    return sum(weights[name] for name in chosen)


def covers_of(sets):
    return [chosen for chosen in SUBSETS if covered(sets, chosen) == covered(sets, NAMES)]


def test_a_gap_stops_the_search_and_is_not_called_optimal():
    result = portfolio.hitting_set(hard_sets(), gap=1.5, cores=1)
    assert result.status == "feasible" and 0 < result.gap <= 1.5 and result.cost <= 2.5 * result.bound
    assert portfolio.hitting_set([[1, 2]], gap=0.1).gap == 0
    with pytest.raises(portfolio.InputError, match="gap must be"):
        portfolio.hitting_set([[1]], gap=-1)


def test_an_answer_says_who_covers_what_and_holds_nothing_idle():
    for seed in range(40):
        rng, sets, weights = random_cover(seed)
        values = {item: rng.choice([0, 1, 4]) for item in covered(sets, NAMES)}
        budget = portfolio.max_coverage(sets, rng.choice([2, 99]), weights, values)
        fraction = portfolio.set_cover(sets, weights, fraction=0.6, values=values)
        plain = pickle.loads(pickle.dumps(portfolio.set_cover(sets, weights)))
        for result in (budget, fraction, plain):
            chosen = set(result.solution)
            assert {item: set(own) for item, own in result.assignment.items()} == {
                item: {name for name in chosen if item in sets[name]} for item in values
            }
            assert set(result.uncovered) == values.keys() - covered(sets, chosen)
            for name, cost, items, alone in result.to_frame().itertuples(index=False):
                assert (cost, set(items)) == (weights[name], set(sets[name]))
                assert set(alone) == set(items) - covered(sets, chosen - {name})
        for name in budget.solution:
            assert total(values, covered(sets, set(budget.solution) - {name})) < budget.cost
        for name in fraction.solution:
            assert total(values, covered(sets, set(fraction.solution) - {name})) < 0.6 * sum(values.values())
        assert all(alone for *_, alone in plain.to_rows())


def test_a_list_keeps_its_idle_sets():
    assert len(portfolio.set_cover({"a": [1], "b": [1]}, [0, 0], solutions="all").solutions) == 3


@pytest.mark.parametrize("costs", [(1,), (0, 1, 2, 5), (1, 2**60, 2**60 + 1)])
def test_regret_is_the_cost_of_doing_without(costs):
    for seed in range(25):
        _, sets, weights = random_cover(seed, costs)
        constraints = [({"a": 1, "b": 1, "c": 1}, "<=", 2)] * (seed % 2)
        result = portfolio.set_cover(sets, weights, constraints=constraints, explain=True)
        allowed = [chosen for chosen in covers_of(sets) if meets(chosen, constraints)]
        if allowed:
            assert result.regret == {
                name: min(
                    (total(weights, each) - result.cost for each in allowed if name not in each), default=math.inf
                )
                for name in result.solution
            }


def test_regret_among_few_of_many_sets_is_that_of_a_solve_without_the_label(monkeypatch):
    cutoffs, find = [], regret.RegretSearch._find
    monkeypatch.setattr(regret.RegretSearch, "_find", lambda *given: cutoffs.append(given[-1]) or find(*given))
    for rng in map(random.Random, range(6)):
        sets = {number: rng.sample(range(14), 3) for number in range(90)} | {"only": [14]}
        weights = {name: rng.randint(1, 60) for name in sets}
        result = portfolio.set_cover(sets, weights, explain=True)
        without = {name: portfolio.set_cover(sets, weights, exclude=[name]).cost for name in result.solution}
        assert result.regret == {name: (cost or math.inf) - result.cost for name, cost in without.items()}
    assert None in cutoffs and len(set(cutoffs)) > 10


def test_regret_when_maximising_and_in_the_report():
    result = portfolio.independent_set(nx.path_graph(3), [2, 3.5, 2], explain=True)
    assert result.regret == {0: 0.5, 2: 0.5}
    report = json.loads(portfolio.set_cover({"a": [1]}, explain=True).to_json())
    assert report["regret"] == [{"label": "a", "regret": None}] and report["gap"] == 0


def test_a_conflict_clashes_and_is_minimal():
    clashes = 0
    for seed in range(60):
        rng, sets, _ = random_cover(seed)
        demand = {item: rng.choice([1, 1, 2]) for item in covered(sets, NAMES)}
        limits = {name: (dict.fromkeys(rng.sample(NAMES, 5), 1), rng.choice(["<=", "=="]), 2) for name in "xy"}
        include, exclude = rng.sample(NAMES, 2)
        result = portfolio.set_cover(sets, demand=demand, constraints=limits, include=[include], exclude=[exclude])
        rows = {f"constraint {name!r}": limit for name, limit in limits.items()}
        rows |= {f"including {include!r}": ({include: 1}, ">=", 1), f"excluding {exclude!r}": ({exclude: 1}, "<=", 0)}
        for item, count in demand.items():
            row = {name: 1 for name in NAMES if item in sets[name]}, ">=", count
            rows[f"item {item}" if count == 1 else f"the demand of item {item}"] = row

        def can_be_met(names, rows=rows):
            return any(meets(chosen, [rows[name] for name in names]) for chosen in SUBSETS)

        assert (result.conflict is None) == can_be_met(rows)
        if result.conflict:
            clashes += len(result.conflict) > 2
            assert result.reason and not can_be_met(result.conflict)
            assert all(can_be_met(set(result.conflict) - {name}) for name in result.conflict)
    assert clashes > 8


def test_a_conflict_names_rows_and_clauses(write):
    model = "Minimize\n x + y + z\nSubject To\n a: x + y >= 2\n b: z + y >= 1\n c: x + z <= 0\nBinary\n x y z\nEnd\n"
    assert portfolio.solve(write(model, "a.lp")).conflict == ["the row 'a'", "the row 'c'"]
    formula = write("3 1 0\nh 1 -1 0\nh 2 0\nh 1 3 0\nh -2 -2 0\n", "a.wcnf")
    assert portfolio.solve(formula).conflict == ["clause 3", "clause 5"]


@pytest.mark.parametrize("costs", [(0, 1, 1, 2), (1, 1, 2**61)])
def test_later_weights_break_ties_in_order(costs):
    for seed in range(25):
        rng, sets, weights = random_cover(seed, costs)
        later = [{name: rng.choice([*costs, -1]) for name in NAMES} for _ in range(2)]
        result = portfolio.set_cover(sets, weights, then=later)
        best = min([total(each, chosen) for each in (weights, *later)] for chosen in covers_of(sets))
        assert [total(each, result.solution) for each in (weights, *later)] == best
        assert (result.status, [result.cost, *result.then_costs]) == ("optimal", best)


def test_later_weights_when_maximising():
    assert portfolio.clique([(0, 1), (1, 2), (2, 3)], then=[[5, 1, 1, 5]]).solution == [1, 2]
    with pytest.raises(portfolio.InputError, match="list of weights"):
        portfolio.set_cover([[1], [1]], then=[1, 2])


def test_the_order_of_python_s_sets_does_not_change_the_answer():
    program = (
        "import portfolio; print(portfolio.hitting_set({frozenset(w) for w in 'ab bc cd de ef fa'.split()}).solution)"
    )
    answers = {
        subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, env={"PYTHONHASHSEED": str(seed)})
        for seed in range(4)
    }
    assert len(answers) == 1


def test_the_command_writes_tables_in_which_names_stay_text(write, tmp_path):
    path = write(json.dumps({"=1+1": ["007", "b"], "other": ["b", "c"], "spare": ["c"]}), "sets.json")
    later = write("=1+1,0\nother,2\nspare,1\n", "later.csv")
    asked = path, "--problem", "set-cover", "--then", later
    finished = run_solve(*asked, "--explain", "--table", tmp_path / "a.csv")
    assert 'c regret inf "=1+1"\nc regret 0 "spare"\n' in finished.stdout
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "1", "007; b", "007; b"], ["spare", "1", "c", "c"]]
    openpyxl = pytest.importorskip("openpyxl")
    run_solve(*asked, "--table", tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
