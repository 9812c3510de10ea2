"""Copies, penalties, solutions that differ and other costs, against brute force."""

import csv
import itertools
import pickle
import random

import pytest

import portfolio
from portfolio.cli.verify import main as verify
from tests.support import hard_sets, run_solve

NAMES = "abcde"


def random_cover(rng, scale=1):
    sets = {name: rng.sample(range(4), rng.randint(1, 3)) for name in NAMES}
    weights = {name: rng.randint(0, 5) * scale + rng.randint(0, 1) for name in NAMES}
    return sets, weights, sorted({item for items in sets.values() for item in items})


def offers(sets, counts, item):
    return sum(count for name, count in counts.items() if item in sets[name])


def cost_of(sets, weights, demand, penalty, exact, counts):
    """Return None if the counts are no solution."""
    short = {item: need - offers(sets, counts, item) for item, need in demand.items()}
    if any((lack > 0 and item not in penalty) or (exact and lack < 0) for item, lack in short.items()):
        return None
    fines = sum(penalty[item] * lack for item, lack in short.items() if lack > 0)
    return fines + sum(weights[name] * count for name, count in counts.items())


@pytest.mark.parametrize(
    ("scale", "seeds", "race"),
    [
        (1, 120, {}),
        (10**15, 60, {}),
        (10**15, 6, {"cores": 3, "engines": ["oll-height", "cpsat", "scip"], "reductions": "none"}),
    ],
)
def test_copies_and_penalties(scale, seeds, race):
    for seed in range(seeds):
        rng = random.Random(seed)
        sets, weights, items = random_cover(rng, scale)
        demand = {item: rng.randint(0, 3) for item in items}
        penalty = rng.choice([{}, {item: rng.randint(0, 6) * scale for item in items if rng.random() < 0.7}])
        copies = rng.choice([None, True, 2, {"a": 3, "b": 0}])
        exact = rng.random() < 0.25
        most = [copies.get(name, 1) if isinstance(copies, dict) else {None: 1, True: 3, 2: 2}[copies] for name in NAMES]
        choices = (
            dict(zip(NAMES, counts, strict=True)) for counts in itertools.product(*(range(each + 1) for each in most))
        )
        costs = (cost_of(sets, weights, demand, penalty, exact, counts) for counts in choices)
        best = min((cost for cost in costs if cost is not None), default=None)
        result = portfolio.set_cover(
            sets, weights, demand=demand, penalty=penalty or None, copies=copies, exact=exact, **race
        )
        assert (result.status, result.cost) == ("infeasible" if best is None else "optimal", best), seed
        if best is not None:
            assert cost_of(sets, weights, demand, penalty, exact, result.counts) == best
            assert sorted(result.uncovered) == [
                item for item in items if offers(sets, result.counts, item) < demand[item]
            ]
            assert pickle.loads(pickle.dumps(result)).counts == result.counts


def test_the_reason_says_that_copies_would_meet_a_demand():
    assert "copies" in portfolio.set_cover({"early": [1], "late": [2]}, demand=2).reason
    assert "all the copies" in portfolio.set_cover({"early": [1], "late": [2]}, demand=3, copies=2).reason


def test_copies_on_the_command_line(tmp_path):
    path = tmp_path / "shifts.json"
    path.write_text('{"early": ["6h", "12h"], "late": ["12h", "18h"]}')
    question = [str(path), "--problem", "set-cover", "--demand", "3", "--copies", "any"]
    (tmp_path / "answer").write_text(run_solve(*question, "--table", tmp_path / "t.csv").stdout)
    with open(tmp_path / "t.csv", encoding="utf-8-sig") as table:
        assert {row["name"]: row["count"] for row in csv.DictReader(table)} == {"early": "3", "late": "3"}
    assert verify([question[0], str(tmp_path / "answer"), *question[1:]]) == 0
    assert verify([question[0], str(tmp_path / "answer"), *question[1:-1], "2"]) == 1
    assert "plain covers" in run_solve(path, "--problem", "set-cover", "--copies", "2", "--minimal").stderr
    assert "minimal sets" in run_solve(path, "--problem", "set-cover", "--penalty", "2", "--minimal").stderr


def test_a_penalty_is_explained_and_listed_by_the_sets_alone():
    sets = {"a": [1, 2], "b": [3]}
    result = portfolio.set_cover(sets, {"a": 3, "b": 5}, penalty=2, explain=True)
    assert (result.cost, result.solution, result.regret["a"]) == (5, ["a"], 1)
    listed = portfolio.set_cover(sets, {"a": 3, "b": 5}, penalty=2, solutions="all", within=10)
    assert (listed.solutions, listed.solution_costs) == ([["a"], [], ["a", "b"], ["b"]], [5, 6, 8, 9])


@pytest.mark.parametrize("scale", [1, 10**15])
def test_each_listed_solution_is_the_cheapest_that_differs_enough(scale):
    for seed in range(40):
        rng = random.Random(seed)
        sets, weights, items = random_cover(rng, scale)
        differ = rng.randint(1, 3)
        subsets = (set(chosen) for size in range(6) for chosen in itertools.combinations(NAMES, size))
        left = [chosen for chosen in subsets if {item for name in chosen for item in sets[name]} == set(items)]
        result = portfolio.set_cover(sets, weights, solutions=4, differ=differ)
        for solution, cost in zip(result.solutions, result.solution_costs, strict=True):
            assert set(solution) in left and cost == min(sum(map(weights.get, chosen)) for chosen in left)
            left = [chosen for chosen in left if len(chosen ^ set(solution)) >= differ]
        assert len(result.solutions) == 4 or (not left and result.solutions_complete)
        assert not (left and result.solutions_complete)


def test_verify_checks_that_listed_solutions_differ(tmp_path):
    path = tmp_path / "ring.hgr"
    path.write_text("p hs 4 4\n1 2\n2 3\n3 4\n4 1\n")
    (tmp_path / "answer").write_text(run_solve(path, "--solutions", "3", "--differ", "2").stdout)
    words = [str(path), str(tmp_path / "answer"), "--solutions", "3", "--differ"]
    assert (verify([*words, "2"]), verify([*words, "3"])) == (0, 1)


def test_a_read_instance_is_solved_again_at_other_costs(tmp_path):
    path = tmp_path / "sets.hgr"
    path.write_text("p hs 3 2\n1 2\n2 3\n")
    instance = portfolio.read(path)
    assert sorted(portfolio.solve(instance, weights={1: 1, 2: 5, 3: 1}).solution) == [1, 3]
    assert portfolio.solve(instance, weights=[4, 7, 4]).cost == 7
    assert portfolio.solve(instance).cost == 1
    with pytest.raises(portfolio.InputError):
        portfolio.solve(instance, weights={1: 1, 2: 5, 9: 1})


def test_progress_carries_the_best_solution_of_its_moment():
    sets = hard_sets()
    steps = []
    result = portfolio.hitting_set(sets, timeout=1, on_progress=steps.append)
    found = [step for step in steps if step.cost is not None]
    assert len({step.cost for step in found}) > 1 and len(found[-1].solution) == result.cost
    for step in found:
        chosen = set(step.solution)
        assert len(chosen) == step.cost and all(chosen & set(each) for each in sets)


def test_a_folder_is_a_set_for_each_file(tmp_path):
    files = {"big": "1:1\r\n2:1\r\n\r\n3:1\r\n" + "1:1\n" * 20, "left": "1:1\n2:1", "right": "\ufeff3:1\n", "empty": ""}
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode())
    assert portfolio.solve(tmp_path).solution == ["big"]
    by_size = portfolio.solve(tmp_path, weights="size")
    assert (set(by_size.solution) - {"empty"}, by_size.cost) == ({"left", "right"}, 14)
    assert run_solve(tmp_path).stdout.endswith("1\nbig\n")
