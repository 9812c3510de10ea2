"""The items that keep, in a smaller test suite, the code that ran outside any test.

Most of that is the top level of modules, which runs again if they are imported. A test that runs a module's code
imports it. Who imports any other module is not recorded, so a test is then kept of every test file. Functions that ran
only outside the tests may have been called by a subprocess or a fixture, for a test that nothing names.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

from portfolio.preprocess.model.errors import InputError

Places = dict[str, dict[tuple[int, ...], None]]  # by file: its lines, or its branches from one line to another
_TEST_FILES = "test_*.py", "*_test.py"  # pytest's own patterns
_FIRST_TEST = re.compile(r"(?m)^def (test\w*)\(|^class (Test\w*)\b")


def import_items(
    ran: Mapping[str, Places], outside: Places, short: Mapping[str, str], are_called_at_import: bool
) -> Iterator[tuple[str, str]]:
    """Yield pairs of a test and a further item that it covers. `short` has each measured file's name for items."""
    untouched = []
    has_calls = False
    for file, places in outside.items():
        unmet = places.keys() - {place for own in ran.values() for place in own.get(file, ())}
        lines = {line for place in unmet for line in place if line > 0}
        source = _text_of(Path(file))
        if not lines or (file.endswith("__init__.py") and not source.strip()):
            continue
        if called := lines & _called_lines(file, source):
            has_calls = True
            _require_imports(f"line {min(called)} of {short[file]}", are_called_at_import)
        importers = [test for test, own in ran.items() if any(_implies_import(other, file) for other in own)]
        yield from ((test, f"the import of {short[file]}") for test in importers)
        untouched += [] if importers else [file]
    if untouched or has_calls:
        yield from ((test, f"the imports of {test.partition('::')[0]}") for test in ran if "::" in test)
    if untouched:
        yield from _unrecorded_importers(untouched, ran, short, are_called_at_import)


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _called_lines(file: str, source: str) -> set[int]:
    """Return the lines that an import does not reach without a call: in functions, and in a script's main part."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return set()
    lines = source.split("\n")
    bodies = [tree.body] if file.endswith("__main__.py") else []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            start = node.body[0].lineno
            is_beside_its_def = bool(lines[start - 1][: node.body[0].col_offset].strip())
            bodies += [] if is_beside_its_def else [node.body]
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            bodies.append(node.body)
    return {line for body in bodies if body for line in range(body[0].lineno, (body[-1].end_lineno or 0) + 1)}


def _require_imports(what: str, are_called_at_import: bool) -> None:
    if not are_called_at_import:
        raise InputError(
            f"{what} ran only outside the tests. If a subprocess or a fixture ran it, nothing says for which test, and "
            "a smaller suite may lose it; measure with pytest --cov-context=test, and without subprocesses. If imports "
            "ran it, as they run decorators, say --called-at-import"
        )


def _implies_import(run: str, imported: str) -> bool:
    """Return whether code in the first file can run only once the second is imported."""
    return run == imported or (
        imported.endswith("__init__.py") and run.startswith(imported.removesuffix("__init__.py"))
    )


def _unrecorded_importers(
    modules: list[str], ran: Mapping[str, Places], short: Mapping[str, str], are_called_at_import: bool
) -> Iterator[tuple[str, str]]:
    """Yield the first test of each test file that imports one of the modules, but whose tests left no record."""
    homes = {test.partition("::")[0] for test in ran if "::" in test}
    roots = Path.cwd(), *Path(modules[0]).absolute().parents
    root = next((root for root in roots if homes and all((root / home).is_file() for home in homes)), None)
    if root is None:
        raise InputError(f"only imports ran {short[modules[0]]}; run this beside the tests, to find which they were")
    folders = {root / PurePosixPath(home).parts[0] if "/" in home else root for home in homes}
    search = {folder: folder.glob if folder == root else folder.rglob for folder in folders}
    tests = sorted({path for find in search.values() for pattern in _TEST_FILES for path in find(pattern)})
    helpers = {path for find in search.values() for path in find("*.py")} | set(map(Path, short))
    imported = {path: _imported_words(_text_of(path)) for path in helpers}
    names = {_module_name(module): module for module in modules}
    for name in sorted(names.keys() - set().union(*imported.values())):
        _require_imports(short[names[name]], are_called_at_import)
    for path in tests:
        if (home := path.relative_to(root).as_posix()) not in homes and imported[path] & names.keys():
            first = _FIRST_TEST.search(_text_of(path))
            yield f"{home}::{first[1] or first[2]}" if first else home, f"the imports of {home}"


def _module_name(file: str) -> str:
    path = PurePosixPath(file)
    return path.parent.name if path.stem == "__init__" else path.stem


def _imported_words(source: str) -> set[str]:
    statements = re.findall(r"(?m)^[ \t]*(?:from|import)\b(?:[^(\n]*\([^)]*\)|.*)", source)
    return set(re.findall(r"\w+", " ".join(statements)))
