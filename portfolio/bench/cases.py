"""The instances of a campaign, with their families and known values."""

import csv
import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from portfolio.preprocess.formats import errors_in
from portfolio.preprocess.formats.source import load_bytes
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import to_decimal

_KNOWN_FILE = "known.tsv"
_LIST_SUFFIXES = (".tsv", ".list")
_NOT_INSTANCES = (*_LIST_SUFFIXES, ".md")


@dataclass(frozen=True)
class Case:
    path: Path
    name: str
    family: str
    value: Decimal | None = None  # the best known cost
    is_optimal: bool = False
    is_infeasible: bool = False


def collect_cases(sources: Sequence[str], known: str | None, families: Sequence[str]) -> list[Case]:
    """Sources are instance files, folders, and lists. Facts come from the list, and from the table of known values."""
    entries = dict(entry for source in sources for entry in _entries(Path(source)))
    if not entries:
        raise InputError("found no instances")
    base = Path(os.path.commonpath([path.parent for path in entries]))
    cases = []
    for path, facts in entries.items():
        table = Path(known) if known else _nearest_table(path.parent)
        facts = (_rows(table).get(path, {}) if table else {}) | {key: text for key, text in facts.items() if text}
        root = table.resolve().parent if table and path.is_relative_to(table.resolve().parent) else base
        cases.append(_case(path, str(path.relative_to(root)), facts))
    if missing := set(families) - {case.family for case in cases}:
        raise InputError(f"no instance is of the family {min(missing)!r}")
    return [case for case in cases if not families or case.family in families]


def _case(path: Path, name: str, facts: dict[str, str]) -> Case:
    if not path.is_file():
        raise InputError("no such file", source=str(path))
    text = facts.get("optimum") or facts.get("value")
    with errors_in(f"the known value of {name}"):
        value = to_decimal(text) if text and text != "infeasible" else None
    is_optimal = bool(facts.get("optimum")) or facts.get("optimal") == "yes"
    return Case(path, name, facts.get("family") or path.parent.name, value, is_optimal, text == "infeasible")


def _entries(source: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    if source.is_dir():
        files = (path for path in sorted(source.rglob("*")) if path.is_file() and not path.name.startswith("."))
        yield from ((_absolute(path), {}) for path in files if path.suffix not in _NOT_INSTANCES)
    elif source.suffix in _LIST_SUFFIXES:
        yield from _rows(source).items()
    else:
        yield _absolute(source), {}


def _absolute(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _nearest_table(folder: Path) -> Path | None:
    return next((above / _KNOWN_FILE for above in (folder, *folder.parents) if (above / _KNOWN_FILE).is_file()), None)


@functools.cache
def _rows(table: Path) -> dict[Path, dict[str, str]]:
    """A table with a `file` column, or a bare list of paths. Paths are relative to it."""
    with errors_in(table):
        text = load_bytes(table).decode(errors="surrogateescape")
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    columns = None if lines and "file" in lines[0].split("\t") else ["file"]
    rows = csv.DictReader(lines, columns, delimiter="\t", restval="", restkey="")
    return {_absolute(table.parent / row["file"].strip()): row for row in rows}
