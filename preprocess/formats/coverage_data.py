"""The data file of coverage.py, with a context for each test: the tests are sets, and the lines or branches items.

What runs outside any test, such as imports, is covered anyway. The tests' own files are left out, since each test
alone covers its body.
"""

import os
import posixpath
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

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
                files = {
                    number: name.replace("\\", "/") for number, name in database.execute("select id, path from file")
                }
                contexts = dict(database.execute("select id, context from context"))
                measured = list(_measured(database))
    except sqlite3.Error as error:
        raise InputError(f"this SQLite database is no data file of coverage.py ({error})") from None
    tests = {number: _test_id(context, list(files.values())) for number, context in contexts.items() if context}
    if not tests:
        raise InputError("it does not say which test ran what; measure with pytest --cov --cov-context=test")
    homes = {test.partition("::")[0] for test in tests.values()}
    own = {
        number for number, name in files.items() if any(f"/{name}".endswith(f"/{home.lstrip('/')}") for home in homes)
    }
    root = posixpath.commonpath([PurePosixPath("/", name).parent for name in files.values()] or [PurePosixPath("/")])
    anyway = {(file, place) for file, context, places in measured if context not in tests for place in places}
    covered: dict[str, dict[str, None]] = {test: {} for test in sorted(tests.values())}
    for file, context, places in measured:
        if context in tests and file not in own:
            name = PurePosixPath("/", files[file]).relative_to(root)
            covered[tests[context]] |= {f"{name}:{place}": None for place in places if (file, place) not in anyway}
    members, items = numbered_groups(covered.values())
    sets = Choices.unpriced(Names.of(covered, is_ordered=True), "their test ids")
    family = family_of(members, sets, Choices.unpriced(items), "set-cover", "a test covers the code that it runs")
    unused = ["what runs outside any test", *(["the tests' own files"] if own else [])]
    unknown = [test for test in covered if "::" not in test]
    remarks = [f"the context {test!r} names no measured test file, so pytest may not take it" for test in unknown[:1]]
    return replace(family, unused=unused, remarks=remarks)


def _measured(database: sqlite3.Connection) -> Iterator[tuple[int, int, list[str]]]:
    """A file and a context, with its lines or its branches."""
    for file, context, bits in database.execute("select file_id, context_id, numbits from line_bits order by 1, 2"):
        lines = np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little"))
        yield file, context, list(map(str, lines.tolist()))
    arcs = defaultdict(list)
    for file, context, start, end in database.execute(
        "select file_id, context_id, fromno, tono from arc order by 1, 2"
    ):
        arcs[file, context].append(f"{start}->{end}")
    yield from ((file, context, places) for (file, context), places in arcs.items())


def _test_id(context: str, files: list[str]) -> str:
    """pytest-cov gives a test's id and its phase; coverage.py itself, a function's dotted name."""
    if context.endswith(_PHASES):
        return context.rpartition("|")[0]
    words = context.rpartition("|")[2].split(".")
    for count in range(len(words) - 1, 0, -1):
        ending = "/" + "/".join(words[:count]) + ".py"
        if len(homes := [name for name in files if f"/{name}".endswith(ending)]) == 1:
            home = os.path.relpath(homes[0]) if os.path.isabs(homes[0]) else homes[0]
            return "::".join([homes[0] if home.startswith("..") else home.replace(os.sep, "/"), *words[count:]])
    return context


def is_test_report(data: bytes) -> bool:
    return data.lstrip().startswith(b"<") and b"<testsuite" in data[:2000]


def durations_of(data: bytes, tests: Names) -> dict[Hashable, Number]:
    """From the JUnit report that pytest writes. A function's cases add up, if the id names only the function."""
    try:
        cases = list(ElementTree.fromstring(data).iter("testcase"))
    except ElementTree.ParseError as error:
        raise InputError(f"the test report is damaged ({error})") from None
    seconds: dict[str, Decimal] = defaultdict(Decimal)
    for case in cases:
        name = f"{case.get('classname')}.{case.get('name')}"
        for key in {name, name.partition("[")[0]}:
            seconds[key] += to_decimal(case.get("time", "0"), "time")
    durations: dict[Hashable, Number] = {}
    for test in map(str, tests.all()):
        home, _, rest = test.partition("::")
        inner, bracket, parameters = rest.partition("[")
        key = f"{home.removesuffix('.py').replace('/', '.')}.{inner.replace('::', '.')}{bracket}{parameters}"
        if key not in seconds:
            raise InputError(f"the test {test!r} is not in the report")
        durations[test] = seconds[key]
    return durations
