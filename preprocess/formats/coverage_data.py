"""The data file of coverage.py, with a context for each test: the tests are sets, and the lines or branches items.

The tests' own files are left out, since each test alone covers its body. What ran outside any test is kept by further
items, which `coverage_imports.py` makes.
"""

import os
import posixpath
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from portfolio.preprocess.formats.coverage_imports import Places, import_items
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered_groups
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_decimal

_PHASES = ("|setup", "|run", "|teardown")


def read_test_coverage(data: bytes, hints: Hints) -> Family:
    try:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "data")).write_bytes(data)
            with closing(sqlite3.connect(path)) as database:
                files = [name.replace("\\", "/") for (name,) in database.execute("select path from file")]
                measured = list(_measured(database))
    except sqlite3.Error as error:
        raise InputError(f"this SQLite database is no data file of coverage.py ({error})") from None
    tests = _test_ids({context for _, context, _ in measured}, files)
    if not tests:
        raise InputError("it does not say which test ran what; measure with pytest --cov --cov-context=test")
    homes = {test.partition("::")[0] for test in tests.values() if not _is_doctest(test)}
    own = {name for name in files if any(f"/{name}".endswith(f"/{home.lstrip('/')}") for home in homes)}
    ran: dict[str, Places] = {test: defaultdict(dict) for test in ("", *sorted(tests.values()))}
    for file, context, places in measured:
        if file not in own:
            ran[tests.get(context, "")][file] |= dict.fromkeys(places)
    outside = ran.pop("")
    root = posixpath.commonpath([PurePosixPath("/", name).parent for name in files] or [PurePosixPath("/")])
    short = {name: str(PurePosixPath("/", name).relative_to(root)) for name in files}
    covered = {
        test: [f"{short[file]}:{'->'.join(map(str, place))}" for file, places in by_file.items() for place in places]
        for test, by_file in ran.items()
    }
    _refuse_first_runs_only(covered.values())
    for test, item in import_items(ran, outside, short, bool(hints.called_at_import)):
        covered.setdefault(test, []).append(item)
    members, items = numbered_groups(covered.values())
    sets = Choices.unpriced(Names.of(covered, is_ordered=True), "their test ids")
    family = family_of(members, sets, Choices.unpriced(items), "set-cover", "a test covers the code that it runs")
    unknown = [test for test in ran if "::" not in test]
    remarks = [f"the context {test!r} names no measured test file, so pytest may not take it" for test in unknown[:1]]
    return replace(family, unused=["the tests' own files"] if own else [], remarks=remarks)


def _measured(database: sqlite3.Connection) -> Iterator[tuple[str, str, list[tuple[int, ...]]]]:
    """Yield each file and context with its places: lines, or branches from one line to another."""
    tables = "join file on file.id = file_id join context on context.id = context_id order by file_id, context_id"
    for file, context, bits in database.execute(f"select path, context, numbits from line_bits {tables}"):
        lines = np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little"))
        yield file.replace("\\", "/"), context, [(line,) for line in lines.tolist()]
    arcs: dict[tuple[str, str], list[tuple[int, ...]]] = defaultdict(list)
    for file, context, start, end in database.execute(f"select path, context, fromno, tono from arc {tables}"):
        arcs[file.replace("\\", "/"), context].append((start, end))
    yield from ((file, context, places) for (file, context), places in arcs.items())


def _test_ids(contexts: set[str], files: list[str]) -> dict[str, str]:
    """Return the test of each context that has one. A static context, such as "py311", stands before the others."""
    static = {"", *(context.partition("|")[0] for context in contexts if "|" in context)}
    static = {context for context in static if "::" not in context}
    tests = {}
    for context in contexts - static:
        first, _, rest = context.partition("|")
        tests[context] = _test_id(rest if first in static else context, files)
    return tests


def _test_id(context: str, files: list[str]) -> str:
    """pytest-cov gives a test's id and its phase; coverage.py itself, a function's dotted name."""
    if context.endswith(_PHASES):
        return context.rpartition("|")[0]
    words = context.split(".")
    for count in range(len(words) - 1, 0, -1):
        ending = "/" + "/".join(words[:count]) + ".py"
        if len(homes := [name for name in files if f"/{name}".endswith(ending)]) == 1:
            home = os.path.relpath(homes[0]) if os.path.isabs(homes[0]) else homes[0]
            return "::".join([homes[0] if home.startswith("..") else home.replace(os.sep, "/"), *words[count:]])
    return context


def _is_doctest(test: str) -> bool:
    """Such a test is named after the module that holds it, and that module is code to be covered."""
    home, _, name = test.partition("::")
    module = PurePosixPath(home).parent.name if home.endswith("__init__.py") else PurePosixPath(home).stem
    words = name.partition("[")[0].split(".")
    return module in words and (len(words) > 1 or not name.startswith("test"))


def _refuse_first_runs_only(covered: Iterable[list[str]]) -> None:
    filled = [items for items in covered if items]
    if len(filled) > 1 and len(set().union(*filled)) == sum(map(len, filled)):
        raise InputError(
            "no line was run by two tests, as when coverage.py gives each line only to its first test, which it does "
            "from Python 3.14 on; measure again with COVERAGE_CORE=ctrace. If you did, no test can be dropped"
        )


def is_test_report(data: bytes) -> bool:
    return data.lstrip().startswith(b"<") and b"<testsuite" in data[:2000]


def durations_of(data: bytes, tests: Names) -> dict[Hashable, Number]:
    """Return the tests' times in pytest's JUnit report. The cases of a function or a file add up, if it is named."""
    try:
        cases = list(ElementTree.fromstring(data).iter("testcase"))
    except ElementTree.ParseError as error:
        raise InputError(f"the test report is damaged ({error})") from None
    seconds: dict[str, Decimal] = defaultdict(Decimal)
    for case in cases:
        words = case.get("classname", "").split(".")
        name = case.get("name", "")
        keys = {".".join(words[:end]) for end in range(1, len(words) + 1)}
        keys |= {
            ".".join([*words[start:], own]) for start in range(len(words)) for own in (name, name.partition("[")[0])
        }
        for key in keys:
            seconds[key] += to_decimal(case.get("time", "0"), "time")
    durations: dict[Hashable, Number] = {}
    for test in map(str, tests.all()):
        inner, bracket, parameters = test.partition("[")
        key = inner.replace(".py::", "::").removesuffix(".py").replace("::", ".").replace("/", ".")
        if (key := key + bracket + parameters) not in seconds:
            raise InputError(f"the test {test!r} is not in the report")
        durations[test] = seconds[key]
    return durations
