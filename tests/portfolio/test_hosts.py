"""The product on hosts that are not as ours."""

import json
import os
import platform
import signal
import subprocess
import sys
import tomllib

import psutil
import pytest

import portfolio
from portfolio.data.quantities import gigabytes, seconds
from tests.support import (
    PATIENCE,
    ROOT,
    SOLVE,
    as_hitting_set,
    hard_sets,
    needs_posix,
    pace_solution,
    run_solve,
    status_of,
    wait_until,
)

SMALL = as_hitting_set(hard_sets(20, 100, seed=19))


def python(script, **options):
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE, **{"cwd": ROOT} | options
    )


def test_the_list_of_packages_is_complete():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        path.parent.relative_to(ROOT)
        for top in ("portfolio", "engines", "preprocess", "configs")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    assert set(listed) == {
        ".".join(("portfolio",) * (folder.parts[0] != "portfolio") + folder.parts) for folder in folders
    }


def test_the_user_s_own_modules_hide_nothing(tmp_path):
    for name in ("preprocess", "engines", "configs", "highspy"):
        (tmp_path / f"{name}.py").write_text("OWN = True\n")
    call = f"portfolio.hitting_set({hard_sets(20, 100, seed=19)}, engines=['highs'])"
    script = f"import preprocess, engines, portfolio; print(preprocess.OWN, {call}.cost)"
    (tmp_path / "script.py").write_text(f"import sys; sys.path.append({str(ROOT)!r})\n{script}")
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "True 10\n"


def test_symmetries_need_no_matplotlib_and_no_home_folder(tmp_path):
    script = "from portfolio.engines.search.symmetry import _igraph, sys; _igraph(); print('matplotlib' in sys.modules)"
    assert python(script, env=os.environ | {"HOME": str(tmp_path)}).stdout == "False\n" and not list(tmp_path.iterdir())


@needs_posix("Ctrl-Z")
def test_ctrl_z_stops_the_workers_too(write):
    with psutil.Popen(
        [*SOLVE, write(as_hitting_set(hard_sets())), "--cores", "2", "--quiet"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        process_group=0,
    ) as race:

        def awake():
            return [
                status_of(each) != psutil.STATUS_STOPPED
                for fork_server in race.children()
                for each in fork_server.children()
            ]

        try:
            wait_until(lambda: sum(awake()) == 2)
            os.killpg(race.pid, signal.SIGTSTP)
            wait_until(lambda: not any(awake()))
            os.killpg(race.pid, signal.SIGCONT)
            wait_until(lambda: sum(awake()) == 2)
        finally:
            race.resume()
            race.terminate()
        assert race.communicate(timeout=PATIENCE)[1] == b""


@needs_posix("sh")
def test_closed_standard_streams(write):
    finished = subprocess.run(
        ["sh", "-c", '"$@" <&-', "sh", *SOLVE, write(SMALL), "--engines", "oll-clique"], capture_output=True, text=True
    )
    assert "c status optimal" in finished.stdout and "dropped" not in finished.stderr
    call = f"portfolio.solve({str(write(SMALL))!r}, engines=['oll-clique'])"
    script = f"import os, portfolio; os.close(0); print({call}.status)"
    assert python(script).stdout == "optimal\n"


@pytest.mark.parametrize(
    "environment", [{"NUMBA_DISABLE_JIT": "1"}, {"PORTFOLIO_CPU": "x86-64-v4"}, {"PORTFOLIO_CPU": "knl"}]
)
def test_settings_that_must_not_stop_the_compiler(environment, tmp_path):
    if platform.machine() not in ("x86_64", "AMD64") and "PORTFOLIO_CPU" in environment:
        pytest.skip("it names an x86 processor")
    script = "from tests.preprocess.native.test_native import *; check(use_every_instruction, arguments)"
    finished = python(script, env=os.environ | environment | {"PORTFOLIO_CACHE": str(tmp_path)})
    assert finished.returncode == 0, finished.stderr


def test_what_cannot_work_gets_one_line():
    misspelt = run_solve(stdin=SMALL, env=os.environ | {"PORTFOLIO_CPU": "x86-64-3v"})
    unstored = run_solve("--warm-up", env=os.environ | {"PORTFOLIO_CACHE": str(ROOT / "README.md" / "nowhere")})
    for finished, cause in ((misspelt, "PORTFOLIO_CPU"), (unstored, "cannot store")):
        assert finished.returncode and finished.stderr.count("\n") == 1 and cause in finished.stderr


@needs_posix("ulimit")
def test_too_small_an_address_space_gets_one_line():
    command = ["sh", "-c", 'ulimit -v 300000; "$@"', "sh", *SOLVE]
    finished = subprocess.run(command, input=SMALL, capture_output=True, text=True)
    assert finished.returncode and finished.stderr.count("\n") == 1 and "ulimit -v" in finished.stderr


def test_engines_stand_aside_where_their_library_has_no_wheel(write):
    script = f"""
import sys, portfolio
sys.modules["pymetis"] = sys.modules["pytoulbar2"] = None
result = portfolio.solve({str(write(as_hitting_set(hard_sets())))!r}, on_progress=lambda step: step.engine == "swap")
print(result.status, result.warnings, {{"oll-regions", "toulbar2"}} & {{record.name for record in result.engines}})
"""
    assert python(script).stdout == "feasible () set()\n"


def test_a_dash_is_standard_output(tmp_path):
    assert (
        len(
            pace_solution(
                run_solve("--output", "-", "--timeout", "5m", "--memory", "4G", stdin=SMALL, cwd=tmp_path).stdout
            )
        )
        == 10
    )
    assert json.loads(run_solve("--json", "-", stdin=SMALL, cwd=tmp_path).stdout)["cost"] == 10
    assert not list(tmp_path.iterdir())


def test_times_and_sizes_take_units():
    assert [seconds(text) for text in ("1e1", "90s", "5m", "1h30m", "250ms")] == [10, 90, 300, 5400, 0.25]
    assert [gigabytes(text) for text in ("2", "4G", "500 MB", "1GiB")] == [2, 4, 0.5, 2**30 / 1e9]


def test_a_python_without_memfd_create_needs_no_temporary_folder(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    if sys.platform == "linux":
        monkeypatch.delattr("tempfile.TemporaryFile")
    result = portfolio.hitting_set(hard_sets(20, 100, seed=19), engines=["oll-clique"])
    assert (result.status, result.warnings) == ("optimal", ())
