"""Odd input gets one clear line, and any name survives the way out and back in."""

import json

import pytest

from portfolio.cli import verify
from tests.support import run_solve

SETS = "name,covers\na,x;y\nb,y;z\n"
NESTED = "[" * 100_000
NAMES = [
    *["s vc 3 1", 'c solution 1 ["a"]', "c status infeasible", "c", "# remark", "% remark", "3", "{", "o 1", "v 1"],
    *['"quoted"', '"a\\nb"', "nul\0", "\ufeffmarked", "end\x1a", "é 名前", "back\\slash"],
]


@pytest.mark.parametrize(
    ("flag", "content"),
    [
        ("--constraints", NESTED),
        ("--initial", '{"solution": ' + NESTED),
        ("--initial", f"c solution 1 {NESTED}]\n1\na\n"),
        ("--config", f"engines = {NESTED}"),
    ],
    ids=["constraints", "report", "list", "config"],
)
def test_deep_nesting(flag, content, write):
    finished = run_solve(write(SETS, "sets.csv"), "--problem", "set-cover", flag, write(content, "nested.toml"))
    assert (finished.returncode, finished.stderr.count("\n")) == (2, 1) and "nested too deeply" in finished.stderr


@pytest.mark.parametrize(
    ("problem", "content"),
    [("set-cover", {"a\ud800": ["x"]}), ("vertex-cover", {"nodes": [{"name": "\ud800"}], "links": []})],
)
def test_half_a_surrogate_pair(problem, content, write):
    finished = run_solve(write(json.dumps(content), "a.json"), "--problem", problem)
    assert (finished.returncode, finished.stderr.count("\n")) == (2, 1) and "surrogate" in finished.stderr


def test_more_solutions_than_a_word_can_count(write):
    finished = run_solve(write(SETS, "sets.csv"), "--problem", "set-cover", "--solutions", 10**400)
    assert "c solutions 1 complete" in finished.stdout
    finished = run_solve(write(SETS, "sets.csv"), "--problem", "set-cover", "--solutions", "9" * 5000)
    assert (finished.returncode, finished.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize("style", ["pace", "pace-2019"])
@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("a.json", json.dumps({name: [f"item{place}"] for place, name in enumerate(NAMES)})),
        ("a.csv", "name,covers\n\u2003wide,x\nfeed\x0c,y\nsplit\u2028line,z\ns vc 3 1,w\n"),
    ],
    ids=["json", "csv"],
)
def test_any_name_survives(file, content, style, write, tmp_path):
    asked, saved = [str(write(content, file)), "--problem", "set-cover"], str(tmp_path / "saved")
    config = write(f'answer = "{style}"', "style.toml")
    first = run_solve(*asked, "--config", config, "--solutions", "all", "--output", saved)
    assert first.returncode == verify.main([*asked, saved, "--solutions", "all"]) == 0
    again = json.loads(run_solve(*asked, "--initial", saved, "--json", "-").stdout)
    assert again["found_by"] == "initial"
