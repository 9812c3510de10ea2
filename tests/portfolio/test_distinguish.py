"""The cheapest columns that tell rows apart, against brute force."""

import itertools
import random

import numpy as np
import pytest

import portfolio


def tells_apart(first, second, columns):
    return any(None not in (first[each], second[each]) and first[each] != second[each] for each in columns)


@pytest.mark.parametrize(("scale", "seeds", "cores"), [(1, 80, 1), (10**15, 30, 1), (10**15, 5, 3)])
def test_the_cheapest_columns(scale, seeds, cores):
    for seed in range(seeds):
        rng = random.Random(seed)
        table = [[rng.choice([0, 0, 1, 1, "AB", None][: 4 + seed % 3]) for _ in range(7)] for _ in range(9)]
        weights = [rng.randint(0, 4) * scale + 1 for _ in range(7)]
        classes = [rng.randrange(3) for _ in table] if seed % 2 else None
        pairs = [(a, b) for a, b in itertools.combinations(range(9), 2) if not classes or classes[a] != classes[b]]
        same = [(a, b) for a, b in pairs if not tells_apart(table[a], table[b], range(7))]
        subsets = (chosen for size in range(8) for chosen in itertools.combinations(range(7), size))
        enough = [
            chosen
            for chosen in subsets
            if all(tells_apart(table[a], table[b], chosen) for a, b in set(pairs) - set(same))
        ]
        result = portfolio.distinguish(table, weights, classes, cores=cores)
        assert (result.status, result.cost) == (
            "optimal",
            min(sum(weights[each] for each in chosen) for chosen in enough),
        )
        assert tuple(sorted(result.solution)) in enough and result.uncovered == same


def test_a_frame_keeps_its_labels_and_may_hold_the_classes():
    pandas = pytest.importorskip("pandas")
    columns = {"m1": ["A", "A", "B", "-"], "m2": [1.0, 2.0, np.nan, 1.0], "kind": ["x", "x", "y", "y"]}
    frame = pandas.DataFrame(columns, index=["gala", "fuji", "cox", "kent"])
    result = portfolio.distinguish(frame, classes="kind", missing="-")
    assert (sorted(result.solution), result.uncovered) == (["m1", "m2"], [("gala", "kent")])
    assert portfolio.distinguish(frame, classes="kind").solution == ["m1"]
    with pytest.raises(portfolio.InputError, match="no column 'sort'"):
        portfolio.distinguish(frame, classes="sort")


def test_a_table_of_many_rows_needs_no_list_of_their_pairs():
    rows = np.arange(1 << 15)[:, None] >> np.arange(15) & 1
    result = portfolio.distinguish(np.hstack([rows, rows[:, :3]]))
    assert (result.status, result.cost) == ("optimal", 15)
