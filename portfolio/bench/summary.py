"""The table of a campaign: per family and solver, what was proved, how fast, and in how much memory."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from portfolio.bench.results import Row

_HEADINGS = ("family", "solver", "solved", "wrong", "errors", "PAR-2 (s)", "peak MB", "proved by")


def par2(rows: Sequence[Row]) -> float:
    """The mean time, counting an unproved instance as twice the limit."""
    return fmean(row.seconds if row.verdict == "proved" else 2 * row.timeout for row in rows)


def summary_table(rows: Sequence[Row]) -> str:
    families = {family: [row for row in rows if row.family == family] for family in sorted({r.family for r in rows})}
    groups = [*families.items(), *([("all", rows)] if len(families) > 1 else [])]
    lines: list[Sequence[str]] = [_HEADINGS, ["---"] * len(_HEADINGS)]
    for family, members in groups:
        for solver in dict.fromkeys(row.solver for row in rows):
            if own := [row for row in members if row.solver == solver]:
                lines.append([family, solver, *_figures(own)])
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def _figures(rows: Sequence[Row]) -> list[str]:
    verdicts = Counter(row.verdict for row in rows)
    provers = Counter(row.proved_by for row in rows if row.verdict == "proved" and row.proved_by)
    return [
        f"{verdicts['proved']}/{len(rows)}",
        str(verdicts["wrong"]),
        str(verdicts["error"]),
        f"{par2(rows):.1f}",
        str(max(row.peak_mb for row in rows)),
        ", ".join(f"{engine} {count}" for engine, count in provers.most_common()),
    ]
