"""Our runs beside those of the peers: a table, and every instance on which a peer is ahead."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from statistics import fmean, geometric_mean

from portfolio.bench.results import Row
from portfolio.bench.summary import par2

OURS = "ours"
_BOUND_SLACK = Decimal("0.001")  # a bound within this share of the best counts as the best
_HEADINGS = ("solver", "proved", "PAR-2 (s)", "best cost", "best bound", "score", "time / ours", "wrong or failed")
_INFINITE = Decimal("Infinity")


class Comparison:
    def __init__(self, rows: Sequence[Row], sign: int) -> None:
        """`sign` is -1 if larger values are better."""
        self._sign = sign
        self._rows = rows
        self._by_instance: dict[str, dict[str, Row]] = {}
        for row in rows:
            self._by_instance.setdefault(row.instance, {})[row.solver] = row

    def _cost(self, row: Row) -> Decimal:
        return self._sign * Decimal(row.cost) if row.cost else _INFINITE

    def _bound(self, row: Row) -> Decimal:
        if row.verdict == "proved":
            return self._cost(row)
        return self._sign * Decimal(row.lower_bound) if row.lower_bound and row.verdict != "wrong" else -_INFINITE

    def _rivals(self, row: Row) -> list[Row]:
        return list(self._by_instance[row.instance].values())

    def _has_best_cost(self, row: Row) -> bool:
        return self._cost(row) == min(map(self._cost, self._rivals(row))) < _INFINITE

    def _has_best_bound(self, row: Row) -> bool:
        best = max(map(self._bound, self._rivals(row)))
        return self._bound(row) >= best - _BOUND_SLACK * abs(best) if best.is_finite() else best == self._bound(row) > 0

    def _score(self, row: Row) -> float:
        """The MaxSAT Evaluation's: (best known + 1) / (cost + 1). In general, one less the relative distance."""
        known = [self._sign * Decimal(rival.known) for rival in self._rivals(row) if rival.known]
        cost = self._cost(row)
        best = min([*known, *map(self._cost, self._rivals(row))])
        return float(1 - (cost - best) / (max(abs(cost), abs(best)) + 1)) if cost.is_finite() else 0

    def _time_ratio(self, own: Sequence[Row]) -> str:
        pairs = ((row, self._by_instance[row.instance].get(OURS)) for row in own)
        ratios = [row.seconds / ours.seconds for row, ours in pairs if ours and row.verdict == ours.verdict == "proved"]
        return f"{geometric_mean(ratios):.2f}" if ratios else ""

    def table(self) -> Iterator[str]:
        yield f"| {' | '.join(_HEADINGS)} |\n{'|---' * len(_HEADINGS)}|"
        for solver in dict.fromkeys(row.solver for row in self._rows):
            own = [row for row in self._rows if row.solver == solver]
            cells = (
                solver,
                f"{sum(row.verdict == 'proved' for row in own)}/{len(own)}",
                f"{par2(own):.1f}",
                sum(map(self._has_best_cost, own)),
                sum(map(self._has_best_bound, own)),
                f"{fmean(map(self._score, own)):.4f}",
                self._time_ratio(own),
                sum(row.verdict in ("wrong", "error") for row in own),
            )
            yield f"| {' | '.join(map(str, cells))} |"

    def losses(self) -> Iterator[str]:
        for instance, rows in self._by_instance.items():
            ours = rows.get(OURS)
            if ours and ours.verdict != "proved":
                is_proved = any(row.verdict == "proved" for row in rows.values())
                if is_proved or not (self._has_best_cost(ours) and self._has_best_bound(ours)):
                    yield f"- {instance}: " + "; ".join(map(_outcome, rows.values()))


def _outcome(row: Row) -> str:
    if row.verdict == "proved":
        return f"{row.solver} {row.cost} in {row.seconds:.1f} s"
    return f"{row.solver} " + (f"{row.cost} / {row.lower_bound or '-'}" if row.verdict == "feasible" else row.verdict)
