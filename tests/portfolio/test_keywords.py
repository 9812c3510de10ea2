"""What `help`, an editor, a type checker and a notebook see."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest

import portfolio
from portfolio import InputError
from portfolio.keywords import SOLVE_KEYWORDS
from portfolio.preprocess.model.question import Question
from tests.support import ROOT, hard_sets

PROBLEMS = ["hitting_set", "set_cover", "max_coverage", "dominating_set", "vertex_cover", "independent_set", "clique"]


@pytest.mark.parametrize("name", [*PROBLEMS, "solve", "read"])
def test_every_keyword_is_typed_and_has_its_help(name):
    function = getattr(portfolio, name)
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD and parameter.annotation is not parameter.empty
        assert parameter.kind is not parameter.KEYWORD_ONLY or f"\n    {parameter.name}: " in function.__doc__


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_function_shows_the_keywords_that_apply_to_it_and_no_others(name):
    shown = inspect.signature(getattr(portfolio, name)).parameters
    for keyword in ("demand", "exact", "fraction", "values", "budget", "distance", "total"):
        try:
            Question(**{keyword: 1}).check(name.replace("_", "-"))
            applies = True
        except InputError as error:
            applies = " is for " not in str(error)
        assert (keyword in shown) == applies, keyword
    only_in_configs = {"stages", "only_proven", "answer"}
    assert SOLVE_KEYWORDS - inspect.signature(portfolio.solve).parameters.keys() == only_in_configs


@pytest.mark.parametrize(
    ("typed", "meant"), [("constraint", "constraints"), ("weight", "weights"), ("univers", "universe")]
)
def test_a_mistyped_keyword_is_answered_with_the_right_one(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        portfolio.set_cover([[1]], **{typed: 1})


def test_a_type_checker_refuses_a_mistyped_keyword(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(
        "import portfolio\n"
        "portfolio.max_coverage([[1]], 1, timeout='5m', solutions='all')\n"
        "portfolio.max_coverage([[1]], 1, timeuot=3)\n"
        "portfolio.clique([(1, 2)], cores='two')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages", "user.py"]
    finished = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True
    )
    assert [line.split(":")[1] for line in finished.stdout.splitlines() if ": error" in line] == ["3", "4"]


def test_limits_take_units(write):
    assert portfolio.hitting_set([[1]], timeout="5m", memory="4G").status == "optimal"
    assert portfolio.hitting_set([[1]], config=write('timeout = "1h"', "own.toml")).status == "optimal"
    with pytest.raises(InputError, match="such as '5m', not 'soon'"):
        portfolio.hitting_set([[1]], timeout="soon")


def test_numpy_s_true_stops_a_race_and_progress_has_a_bound():
    result = portfolio.hitting_set(hard_sets(), on_progress=lambda step: np.int64(step.bound) > 0)
    assert result.status == "feasible" and result.history[-1].bound == result.bound > 0


def test_a_notebook_shows_the_solution_as_text():
    shown = portfolio.hitting_set([["<b>&"], *([number] for number in range(200))])._repr_html_()
    assert "optimal, cost 201" in shown and "&lt;b&gt;&amp;" in shown and "201 in all" in shown
