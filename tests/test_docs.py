"""The examples in the docs run."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import portfolio
from portfolio.options import resolve_options
from tests.support import PATIENCE, ROOT, needs_posix

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8"))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("python")
def test_python_examples(page):
    source = "\n".join(blocks(page, "python"))
    assert "assert" in source
    for library in re.findall(r"(?m)^import (pulp|pyomo|cvxpy)", source):
        pytest.importorskip(library)
    exec(compile(source, page.name, "exec"), {})


@needs_posix("sh")
@pages_with("sh")
def test_shell_examples(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    for line in "".join(blocks(page, "sh")).splitlines():
        if re.match("portfolio-verify .*--certificate", line) and not shutil.which("veripb", path=environment["PATH"]):
            pytest.skip("VeriPB is not installed")
        finished = subprocess.run(line, shell=True, env=environment, capture_output=True, text=True, timeout=PATIENCE)
        assert finished.returncode in (0, 30) and finished.stdout, (line, finished.stderr)


@pages_with("toml")
def test_config_examples(page, write):
    for block in blocks(page, "toml"):
        assert resolve_options(write(block, "example.toml")) != resolve_options()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8")) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_each_public_function_has_an_entry_from_its_docstring():
    page = (ROOT / "docs" / "functions.md").read_text("utf-8")
    for name in portfolio.__all__:
        if not inspect.isclass(function := getattr(portfolio, name)):
            summary = " ".join(inspect.getdoc(function).partition("\n\n")[0].split())
            assert f"### `{name}`\n\n{summary}\n\n```python\n" in page
