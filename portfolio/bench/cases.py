"""The instances of a campaign, with their families and known values."""

import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from portfolio.preprocess.formats.source import errors_in, load_bytes
from portfolio.preprocess.formats.tables.amounts import read_amounts
from portfolio.preprocess.formats.tables.cells import read_cells
from portfolio.preprocess.formats.tables.headings import words_of
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import rounded
from portfolio.preprocess.model.units import SHOWN_DIGITS

_KNOWN_FILE = "known.tsv"
_LIST_SUFFIXES = (".tsv", ".list")
_NOT_INSTANCES = (*_LIST_SUFFIXES, ".md", ".evid")
_COLUMNS = {name: name for name in ("file", "family", "value", "optimal", "optimum")}
_COLUMNS |= {"instance": "file", "path": "file", "filename": "file", "cost": "value", "best": "value"}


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
        facts = (_rows(table, bool(known)).get(path, {}) if table else {}) | {
            key: text for key, text in facts.items() if text
        }
        root = table.resolve().parent if table and path.is_relative_to(table.resolve().parent) else base
        cases.append(_case(path, str(path.relative_to(root)), facts))
    if known and not entries.keys() & _rows(Path(known), True).keys():
        raise InputError("it lists none of the instances; its paths count from its own folder", source=known)
    if missing := set(families) - {case.family for case in cases}:
        raise InputError(f"no instance is of the family {min(missing)!r}")
    return [case for case in cases if not families or case.family in families]


def _case(path: Path, name: str, facts: dict[str, str]) -> Case:
    if not path.is_file():
        raise InputError("no such file", source=str(path))
    text = facts.get("optimum") or facts.get("value")
    text = text and text.lower()
    with errors_in(f"the known value of {name}"):
        value = _number(text) if text and text != "infeasible" else None
    is_optimal = bool(facts.get("optimum")) or facts.get("optimal", "").lower() in ("yes", "y", "true", "1", "x")
    return Case(path, name, facts.get("family") or path.parent.name, value, is_optimal, text == "infeasible")


def _number(text: str) -> Decimal:
    (amount,) = read_amounts([(None, text.removeprefix("-"))], "\t", None)
    size = rounded(amount, SHOWN_DIGITS)
    return size.copy_negate() if text.startswith("-") else size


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
def _rows(table: Path, needs_values: bool = False) -> dict[Path, dict[str, str]]:
    """A table with a `file` column, or a bare list of paths. Paths are relative to it."""
    with errors_in(table):
        data = load_bytes(table)
        lines = [line.strip() for line in data.decode(errors="surrogateescape").split("\n")]
        rows = [] if table.suffix == ".list" else read_cells(data, comments=True, may_have_names=False).rows
        for place, header in enumerate(rows):
            keys = [next((key for word in words_of(cell) if (key := _COLUMNS.get(word))), "") for cell in header.cells]
            if (
                "file" in keys
                and all(len(above.filled()) <= 1 for above in rows[:place])
                and not any("." in cell or "/" in cell for cell in header.cells)
            ):
                facts = (
                    dict(zip(keys[::-1], [row.at(column) for column in range(len(keys))][::-1], strict=True))
                    for row in rows[place + 1 :]
                )
                if needs_values and not {"value", "optimum"} & set(keys):
                    raise InputError("no column is headed 'value' or 'optimum'", header.line)
                return {_absolute(table.parent / each["file"]): each for each in facts}
        if needs_values:
            raise InputError("no column is headed 'file'", 1)
    return {_absolute(table.parent / line): {} for line in lines if line and not line.startswith("#")}
