"""Inputs after public bug reports. Each is read right, or refused with advice that then gives the right reading."""

import csv
import io
import pickle
import runpy

import pytest

import portfolio
from portfolio import InputError
from tests.preprocess.formats.test_exports import cost_of
from tests.support import CASES


def rows_in(*folders):
    for folder in folders:
        with (CASES / folder / "cases.tsv").open() as table:
            for row in csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE):
                yield pytest.param(CASES / folder, row, id=row.get("file") or row["call"][:70])


# What a refusal must say, and the flags that follow from it. Without flags, the input itself has to change.
REFUSED_FILES = {
    "closing-word.txt": ("'end' stands beside rows of numbers", None),
    "counts-and-empty-set.txt": ("--header", "--header"),
    "counts-in-words.dat": ("'ROWS 6'", None),
    "dates-as-ends.csv": ("--item-columns", "--item-columns team_a,team_b"),
    "fuzz-corpus.txt": ("unequal length", None),
    "indicator.lp": ("line 8: indicator rows", None),
    "other-relation.opb": ("line 6: the relation '!='", None),
    "pulp-colon.lp": ("name holds a colon", None),
    "python-3.14.coverage": ("COVERAGE_CORE=ctrace", None),
    "term-on-the-right.lp": ("line 8: .*terms belong on the left", None),
    "third-column.csv": ("--header", "--header --item-columns line"),
}
# The same for calls, by a piece of their text: the advised keyword goes in after another piece.
REFUSED_CALLS = {
    "itertuples": ("point_column", (", 2)", ", 2, point_column=0, site_column=1, distance_column=2)")),
    "!= pairs": (
        "same_places",
        ("near(", "(lambda t, r: reach(t, radius=r, metric='precomputed', same_places=True))("),
    ),
    "< pairs": ("same_places", (", 2)", ", 2, same_places=True)")),
    "to_timedelta": ("durations", None),
    "towns, bare": ("set_crs", ("bare", "bare.set_crs(4326)")),
    "3857": ("haversine", ("40000", "40000, metric='haversine'")),
    "'nodes'": ("'edges' seems to be a part", None),
    "'universe'": ("universe=", None),
}


@pytest.mark.parametrize(("folder", "row"), list(rows_in("arcs-and-suites", "reported-files")))
def test_each_file(folder, row, monkeypatch):
    monkeypatch.chdir(folder)
    cause, advised = (None, "") if row["must"] == "read" else REFUSED_FILES.get(row["file"], (None, ""))
    if cause:
        with pytest.raises(InputError, match=cause):
            cost_of(row["file"], row["flags"])
    if advised is not None:
        assert float(cost_of(row["file"], f"{row['flags']} {advised}")) == float(row["right"])


@pytest.mark.parametrize(("folder", "row"), list(rows_in("distances", "geometries", "reported-calls")))
def test_each_call(folder, row):
    try:
        names = runpy.run_path(str(folder / "names.py")) | {"io": io, "pickle": pickle}
    except ModuleNotFoundError as error:
        pytest.skip(str(error))
    names |= {name: getattr(portfolio, name) for name in portfolio.__all__}
    call = row["call"]
    if "pickle" in call and hasattr(names["pulp"], "LpSolveStats"):
        pytest.skip("PuLP 4 cannot pickle its own models")
    for cause, change in (refusal for piece, refusal in REFUSED_CALLS.items() if piece in call):
        assert row["must"] != "read"
        with pytest.raises(InputError, match=cause):
            eval(call, names)
        if change is None:
            return
        call = call.replace(*change)
    assert float(eval(call, names).cost) == pytest.approx(float(row["right"]))
