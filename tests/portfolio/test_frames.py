"""Frames, arrays and masks: each call gives the optimum that brute force found, or a refusal with its cause."""

import collections
import itertools
import warnings

import numpy as np
import pytest

from portfolio import (
    InputError,
    dominating_set,
    hitting_set,
    independent_set,
    max_coverage,
    read,
    set_cover,
    solve,
    vertex_cover,
)

pd = pytest.importorskip("pandas")

sets = {
    "north": ["elm", "oak", "ash"],
    "east": ["ash", "fir"],
    "south": ["fir", "yew", "box"],
    "west": ["box", "elm"],
    "mid": ["oak", "yew", "ash", "box"],
    "rim": ["elm", "fir"],
}
prices = {"north": 5, "east": 3, "south": 6, "west": 2, "mid": 7, "rim": 4}
costs = list(prices.values())
items = ["elm", "oak", "ash", "fir", "yew", "box"]
reach = pd.DataFrame({name: [item in own for item in items] for name, own in sets.items()}, items)  # a column per set
matrix = reach.to_numpy()
pairs = pd.DataFrame([(name, item) for name, own in sets.items() for item in own], columns=["set", "item"])
edges = pd.DataFrame([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 6), (6, 7), (3, 7)], columns=["source", "target"])
priced = pd.DataFrame({"name": list(sets), "cost": costs, "covers": list(sets.values())})
is_west = [name == "west" for name in sets]

CALLS = {
    "a frame of marks that is not numeric is read with a row per set; a numeric one with a column per set": (
        lambda: set_cover(reach.where(reach)),
        2,
    ),
    "the letters 'set' in the index's name turn the matrix round": (
        lambda: set_cover(reach.rename_axis("asset_id")),
        2,
    ),
    "a set whose name has a word for cost": (
        lambda: set_cover(reach.astype(int).rename(columns={"rim": "low-cost clinic"})),
        2,
    ),
    "a mask is read as the labels 0 and 1": (
        lambda: set_cover(matrix, costs, include=np.array([0, 0, 0, 1, 0, 0], bool)),
        12,
    ),
    "k of n as a float asks for k + 1": (lambda: set_cover([{item} for item in range(6)], fraction=5 / 6), 5),
    "a tight constraint of rounded floats": (
        lambda: set_cover([{1}, {2}, {3}], constraints=[({0: 1 / 3, 1: 1 / 3, 2: 1 / 3}, ">=", 1)]),
        3,
    ),
    "a MultiIndex is dropped: nothing is left to cover, and 0 is optimal": (
        lambda: set_cover(pairs.assign(cost=pairs["set"].map(prices)).set_index(["set", "item"])),
        11,
    ),
    "a labelled index is taken for the sets' names, though a column is headed 'set'": (
        lambda: set_cover(pairs.rename_axis("id")),
        2,
    ),
    "a table as records or by columns": (lambda: set_cover(pairs.to_dict("records")), 2),
    "pairs of a name or cost and a set": (
        lambda: set_cover([(name, tuple(own)) for name, own in sets.items()]),
        "pairs of a name",
    ),
    "a matrix with NaN where a column does not reach": (lambda: set_cover(np.where(matrix, 1, np.nan)), 2),
    "a 0/1 matrix of integers with two columns": (
        lambda: set_cover(np.array([[1, 0], [0, 1], [1, 0]])),
        "could be a matrix",
    ),
    "distance <= radius fills the whole diagonal": (
        lambda: independent_set(abs(np.arange(5)[:, None] - np.arange(5)) <= 1),
        3,
    ),
    "padding with -1 or empty text": (
        lambda: hitting_set(np.array([[1, 2, -1], [3, -1, -1], [4, 5, -1]])),
        "may be padding",
    ),
    "datetime64[ns] labels become integers": (
        lambda: hitting_set(
            [np.array(["2024-01-01", "2024-01-02"], "M8[ns]"), pd.to_datetime(["2024-01-01", "2024-01-05"])]
        ),
        1,
    ),
    "the outer generator is used up before its groups are read": (
        lambda: hitting_set(group for _, group in itertools.groupby([1, 2, 13, 14, 25], lambda n: n // 10)),
        3,
    ),
    "demands or values in the order of the rows, as weights may be in that of the columns": (
        lambda: set_cover(matrix, costs, demand=np.array([2, 1, 2, 1, 1, 1])),
        16,
    ),
    "weights that can be looked up, but are no plain dict": (
        lambda: set_cover(sets, collections.defaultdict(lambda: 1)),
        2,
    ),
    "whole distances are read as lists of labels": (
        lambda: set_cover(np.array([[0, 12, 30], [12, 0, 25], [30, 25, 0]])),
        "like distances",
    ),
    "nothing is asked for, but the rounded limit asks for something": (
        lambda: set_cover(
            {"a": [0], "b": [1], "c": [2]}, {"a": 1, "b": 1, "c": 1}, fraction=0, values={0: 1 / 7, 1: 50, 2: 1}
        ),
        0,
    ),
    "a budget that is met exactly, once the amounts are rounded": (
        lambda: max_coverage({n: [n] for n in range(700)}, budget=1, weights=[1 / 3] * 700),
        3,
    ),
    "the weights are rounded, and the budget is not": (
        lambda: max_coverage({"a": [1], "b": [2]}, budget=2 / 3, weights={"a": 2 / 3, "b": 1000}),
        1,
    ),
    "values go by label where weights go by position": (
        lambda: set_cover(
            pd.DataFrame(np.eye(3, dtype=bool), [2, 1, 0], list("abc")),
            [1, 2, 4],
            fraction=0.9,
            values=np.array([100, 5, 1]),
        ),
        "by position or by label",
    ),
    "a mask as a list, for named sets": (lambda: set_cover(sets, prices, include=is_west), 12),
    "a mask as a series, in another order": (
        lambda: set_cover(sets, prices, include=pd.Series(is_west, sets)[::-1]),
        12,
    ),
    "a mask as a mapping": (lambda: set_cover(sets, prices, exclude={"mid": True, "north": False}), 11),
    "a mask of 0 and 1": (lambda: set_cover(matrix, costs, include=np.array(is_west, int)), "may be a mask"),
    "a mask for labels without an order": (lambda: hitting_set(sets, include=is_west), "have no order"),
    "a mask of the wrong length": (lambda: set_cover(sets, exclude=[True, False]), "expected 6"),
    "demands in the order of a frame's rows": (lambda: set_cover(reach, prices, demand=[2, 1, 2, 1, 1, 1]), 16),
    "a mask in the order of a table's rows": (lambda: set_cover(priced, include=np.array(is_west)), 12),
    "a series that is not indexed by name": (
        lambda: set_cover(priced, include=pd.Series(is_west)),
        "index them by label",
    ),
    "another negative padding": (lambda: hitting_set(np.array([[1, 2, -99], [3, -99, -99]])), "may be padding"),
    "a default demand": (lambda: set_cover(sets, demand=collections.defaultdict(lambda: 2)), 4),
    "marks as text have no known direction": (
        lambda: set_cover(reach.map(lambda mark: "x" * mark)),
        "a row or a column",
    ),
    "a crosstab with margins": (lambda: set_cover(pd.crosstab(pairs["item"], pairs["set"], margins=True)), 2),
    "columns by heading": (lambda: set_cover(pairs.to_dict("list")), 2),
    "a mapping of rows": (lambda: set_cover(priced.to_dict("index")), "by rows or by columns"),
    "a column of yes and no": (lambda: set_cover(pairs.assign(covered=pairs.index > 2)), "says yes and no"),
    "edges as records": (lambda: vertex_cover(edges.to_dict("records")), 4),
    "edges by heading": (lambda: vertex_cover(edges.to_dict("list")), 4),
    "edges in the index": (lambda: vertex_cover(edges.assign(weight=2.5).set_index(["source", "target"])), 4),
    "distances as a graph": (lambda: dominating_set(abs(np.arange(5)[:, None] - np.arange(5))), "like distances"),
    "named constraints": (lambda: set_cover(sets, prices, constraints={"needs": "north + mid <= west"}), 12),
    "a named constraint that is wrong": (
        lambda: set_cover(sets, constraints={"cap": ({"mid": 1}, 1)}),
        "constraint 'cap'",
    ),
}


@pytest.mark.parametrize("what", CALLS)
def test_each_call(what):
    call, expected = CALLS[what]
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            call()
    else:
        with warnings.catch_warnings(action="ignore"):
            result = call()
        assert (result.status, result.cost) == ("optimal", expected)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow_tables(library):
    module = pytest.importorskip(library)
    if not module.__version__:
        pytest.skip("its compiled part does not load under Wine 8")
    table = module.DataFrame if library == "polars" else module.table
    assert set(set_cover(table(priced.to_dict("list"))).solution) in ({"north", "south"}, {"mid", "rim"})
    assert set_cover(table(pairs.to_dict("list")), prices).cost == 11
    assert set_cover(table(reach.to_dict("list")), table({"cost": costs})["cost"]).cost == 11
    assert vertex_cover(table(edges.to_dict("list"))).cost == 4


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
def test_every_orientation_of_a_frame_s_json(orient, write):
    frames = [priced, priced.set_index("name")] if orient != "records" else [priced]
    for frame in frames:
        assert solve(read(write(frame.to_json(orient=orient), "sets.json"), problem="set-cover")).cost == 11
    assert solve(read(write(pairs.to_json(orient=orient), "pairs.json"), problem="set-cover")).cost == 2
    assert solve(read(write(edges.to_json(orient=orient), "edges.json"), problem="vertex-cover")).cost == 4


def test_a_mapping_with_a_default_is_not_changed():
    weights = collections.defaultdict(lambda: 1, mid=9)
    assert set_cover(sets, weights).cost == 2
    assert weights == {"mid": 9}
