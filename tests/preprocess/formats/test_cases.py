"""Files as people have them. Every right value was found by brute force."""

import csv
import gzip
import shlex
from decimal import Decimal

import pytest

import portfolio
from portfolio import InputError
from tests.support import CASES, run_solve

with (CASES / "files" / "cases.tsv").open() as table:
    ROWS = {row["file"]: row for row in csv.DictReader(table, delimiter="\t")}
# For the ambiguous files: the flag that the refusal must name, and what it settles.
SETTLED = {
    "bare-matrix.csv": ("--layout matrix-columns", {"layout": "matrix-columns"}),
    "long-form-own-words.csv": ("--header", {"header": True, "layout": "pairs"}),
    "thousands.csv": ("--decimal comma", {"decimal": "comma"}),
    "hashtags.txt": ("--no-comments", {"comments": False, "header": False}),
    "count-line.txt": ("--header", {"header": True}),
    "graph.dot": ("DOT", None),
}
SAVINGS = {
    "clean": str.encode,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bom": lambda text: text.rstrip("\n").encode("utf-8-sig"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "upper case": lambda text: text.upper().encode(),
}


@pytest.mark.filterwarnings("ignore:.*evidence")
@pytest.mark.parametrize("name", ROWS)
def test_each_case_is_read_right_or_refused_with_its_flag(name, write):
    row, text = ROWS[name], (CASES / "files" / name).read_text()
    hints = {"problem": row["flags"].removeprefix("--problem ") or None}
    write((CASES / "files" / "observed.uai.evid").read_text(), "observed.uai.evid")
    for saving, save in SAVINGS.items():
        if saving == "upper case" and name.endswith(
            (".g6", ".graphml", "graph.json")
        ):  # there, case is part of the syntax
            continue
        path, flags = write(save(text), name), {}
        if name in SETTLED:
            assert row["must"] == "either"
            with pytest.raises(InputError, match=SETTLED[name][0]):
                portfolio.read(path, **hints)
            if (flags := SETTLED[name][1]) is None:
                continue
        result = portfolio.solve(portfolio.read(path, **hints, **flags))
        assert result.status == "optimal" and abs(result.cost - Decimal(row["right"])) < Decimal("0.0001"), saving


@pytest.mark.parametrize(
    "name", [name for name in ROWS if name.startswith(("graph.", "cover.", "plain", "weighted", "rail", "sets."))]
)
def test_the_content_tells_the_format_without_a_name(name):
    finished = run_solve(*shlex.split(ROWS[name]["flags"]), stdin=(CASES / "files" / name).read_text())
    assert finished.returncode == 2 if name == "graph.dot" else f"c cost {ROWS[name]['right']}\n" in finished.stdout


@pytest.mark.parametrize(
    "name",
    [
        "graph.gml",
        "graph.graphml",
        "graph.mtx",
        "graph.json",
        "cover.opb",
        "cover.lp",
        "weighted.graph",
        "plain.graph",
        "hmetis.hgr",
        "rail.txt",
    ],
)
def test_a_file_that_declares_its_end_is_refused_if_cut_off(name, write):
    lines = (CASES / "files" / name).read_text().splitlines(keepends=True)
    for kept in (len(lines) - 1, len(lines) - 2, len(lines) // 2):
        with pytest.raises(InputError):
            portfolio.read(write("".join(lines[:kept]), name), problem=ROWS[name]["flags"].split()[1])


def test_what_was_read_is_said_in_one_line_and_previewed():
    path = CASES / "files" / "cost-in-the-middle.csv"
    said = "set cover: 6 sets, named by column 'name' and priced by column 'cost', over 6 items"
    assert said in portfolio.solve(path, problem="set-cover").reading
    assert said in run_solve(path, "--problem", "set-cover").stderr.splitlines()[0]
    dry = run_solve(path, "--problem", "set-cover", "--dry-run")
    assert dry.returncode == 0 and said in dry.stdout and "set 'east', cost 3: 'ash', 'fir'" in dry.stdout
    assert "status" not in dry.stdout


def test_a_flag_that_the_format_has_no_use_for_is_not_passed_over_in_silence(write):
    with pytest.raises(InputError, match="--header means nothing"):
        portfolio.read(write("p hs 1 1\n1\n"), header=True)
    with pytest.raises(InputError, match="--directed means nothing"):
        portfolio.read(write("p ds 2 1\n1 2\n"), directed=True)
    assert portfolio.solve(portfolio.read(write("p ds 2 1\n1 2\n"), directed=False)).cost == 1


def test_evidence_can_be_left_out():
    assert portfolio.solve(portfolio.read(CASES / "files" / "observed.uai", evidence="none")).solution == [1, 1]


def test_probabilities_beyond_the_range_of_floats():
    assert portfolio.solve(CASES / "bounds" / "tiny-probabilities.uai").cost == Decimal("921.0340372")
