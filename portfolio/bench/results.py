"""The results of a campaign, in a CSV file that grows by a row after each run."""

import csv
import dataclasses
import io
from dataclasses import dataclass
from pathlib import Path

from portfolio.cli.tables import as_text, from_text
from portfolio.preprocess.model.errors import InputError

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Row:
    solver: str
    instance: str
    family: str
    cores: int
    timeout: float
    command: str
    verdict: str = ""  # proved, feasible, unsolved, wrong or error
    seconds: float = 0.0
    peak_mb: int = 0
    cost: str = ""
    lower_bound: str = ""
    known: str = ""
    found_by: str = ""
    proved_by: str = ""
    note: str = ""
    format_version: int = RESULTS_VERSION

    @property
    def key(self) -> tuple[str, str, int, float, str]:
        """Runs with one key are the same run."""
        return self.solver, self.instance, self.cores, self.timeout, self.command


_COLUMNS = [field.name for field in dataclasses.fields(Row)]


def _line(cells: list[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().encode(errors="surrogateescape")


class ResultsFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows: list[Row] = []
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]  # an interrupted write leaves part of a last row
        records = list(csv.reader(io.StringIO(whole.decode("utf-8-sig", "surrogateescape"), newline="")))
        if content and records[:1] != [_COLUMNS] and not _line(_COLUMNS).startswith(content):
            raise InputError("it is not a results file of portfolio-bench; choose another --out", source=str(path))
        for number, cells in enumerate(records[1:], 2):
            try:
                fields = zip(dataclasses.fields(Row), cells, strict=True)
                self.rows.append(Row(*(field.type(from_text(cell)) for field, cell in fields)))  # type: ignore[operator]
            except ValueError:
                raise InputError("the row is damaged", number, str(path)) from None
        with path.open("ab") as file:
            file.truncate(len(whole))
            file.write(b"" if whole else _line(_COLUMNS))

    def append(self, row: Row) -> None:
        self.rows.append(row)
        with self._path.open("ab") as file:
            file.write(_line([as_text(value) for value in dataclasses.astuple(row)]))
