"""A smaller test suite keeps the coverage that coverage.py reports, or the data is refused. With the real tools."""

import os
import subprocess
import sys

import pytest

import portfolio

pytest.importorskip("pytest_cov")

SIGN = "def sign(x):\n    if x > 0:\n        return 1\n    if x < 0:\n        return -1\n    return 0\n"
TESTS = """import sys, time, pytest
from shop.sign import sign
def test_all():
    time.sleep(1 if sys.platform == "win32" else 0.2)
    assert [sign(x) for x in (2, -2, 0)] == [1, -1, 0]
@pytest.mark.parametrize("x", [1, -1])
def test_unit(x):
    assert sign(x) == x
class TestZero:
    def test_it(self):
        assert sign(0) == 0
"""
RATES = "RATES = {}\nfor name in 'abc':\n    RATES[name] = 1\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes a project's files, and returns the function that measures it: the report's lines on the package."""
    monkeypatch.chdir(tmp_path)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}

    def measure(*arguments):
        command = [sys.executable, "-m", "pytest", "-q", *arguments]
        output = subprocess.check_output(command, text=True, env=environment | {"COVERAGE_CORE": "ctrace"})
        return [line for line in output.splitlines() if line.startswith("shop") and "%" in line]

    def write_project(files):
        for name, text in ({"shop/__init__.py": "", "shop/sign.py": SIGN, "tests/test_sign.py": TESTS} | files).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return measure

    return write_project


@pytest.mark.parametrize("flags", [["--cov=."], ["--cov=shop", "--cov-branch"]], ids=["lines", "branches"])
def test_the_fewest_or_quickest_tests_that_keep_the_coverage(flags, project):
    measure = project({})
    whole = measure(*flags, "--cov-context=test", "--junitxml=report.xml")
    assert portfolio.solve(".coverage").solution == ["tests/test_sign.py::test_all"]
    quickest = portfolio.solve(portfolio.read(".coverage", weights="report.xml")).solution
    assert len(quickest) == 3 and measure(*flags, *quickest) == whole
    with pytest.raises(portfolio.InputError, match="--cov-context=test"):
        portfolio.read(".coverage")


@pytest.mark.parametrize("check", ["len(rates.RATES) == 3", "sign(1)"], ids=["unrecorded", "redundant"])
def test_a_module_that_only_one_test_file_imports(check, project):
    test = f"from shop import rates\nfrom shop.sign import sign\ndef test_rates():\n    assert {check}\n"
    measure = project({"shop/rates.py": RATES, "tests/test_rates.py": test, "tests/test_idle.py": "def test_a(): pass"})
    whole = measure("--cov=shop", "--cov-context=test", "--junitxml=report.xml")
    assert portfolio.solve(portfolio.read(".coverage", weights="report.xml")).status == "optimal"
    kept = portfolio.solve(".coverage").solution
    assert len(kept) == 2 and all("::" in test for test in kept) and measure("--cov=shop", *kept) == whole


def test_a_function_that_ran_outside_the_tests_is_asked_about(project):
    test = "from shop import tags\nfrom shop.sign import sign\n@tags.tag\ndef test_tag():\n    assert sign(1)\n"
    measure = project({"shop/tags.py": "def tag(function):\n    return function\n", "tests/test_tag.py": test})
    whole = measure("--cov=shop", "--cov-context=test")
    with pytest.raises(portfolio.InputError, match=r"line 2 of tags\.py .* --called-at-import"):
        portfolio.read(".coverage")
    kept = portfolio.solve(portfolio.read(".coverage", called_at_import=True)).solution
    assert len(kept) == 2 and measure("--cov=shop", *kept) == whole


@pytest.mark.parametrize("script", [RATES, "if __name__ == '__main__':\n    print()\n"], ids=["plain", "guarded"])
def test_what_a_subprocess_ran_is_refused(script, project):
    test = (
        "import subprocess, sys\ndef test_it():\n    subprocess.run([sys.executable, '-m', 'shop.tool'], check=True)\n"
    )
    files = {"shop/tool.py": script, "tests/test_tool.py": test, ".coveragerc": "[run]\npatch = subprocess\n"}
    assert any("tool.py" in line and "100%" in line for line in project(files)("--cov=shop", "--cov-context=test"))
    with pytest.raises(portfolio.InputError, match=r"tool\.py ran only outside the tests"):
        portfolio.read(".coverage")
