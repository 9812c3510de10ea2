"""Choose the short lists of `configs/shortlists.json` from the table of runs that `benchmarks.solo` keeps.

    python -m benchmarks.fit

A kind's time is handed out in tenths, to the engines that make its kernels fastest in the geometric mean. A kernel goes
at the pace of its best listed engine, times that engine's share. This is done once for proofs and once for answers.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np

from benchmarks import solo
from portfolio.engines.registry import ENGINES, RETIRED
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.native.arrays import Array
from portfolio.race import shortlists

OPTIONAL = ("exact",)  # engines that a default install lacks
_PORTIONS = 10
_MOST_PORTIONS = 8  # for one engine, so that some other always has a real share
_USEFUL = 0.5  # an engine must have this merit on some kernel of the kind
_START_SECONDS = 0.15  # added to every time, since a race cannot be quicker
_FALLBACK = 0.02  # the pace of a kernel that no listed engine suits, once the list has widened
_MINOR_WEIGHT = 0.3  # for proofs, of a kernel that nobody closed; for answers, of one that somebody did
_PRESUMPTION = 0.3  # the weight of an imagined kernel on which every engine wins
_TOLERANCE = 0.05  # of the gap: an engine that ends so far behind the best has half the merit
Merits = dict[str, float]  # by engine, from 0 to 1


def proving_merits(record: solo.Record) -> Merits:
    if times := solo.closing_times(record):
        return _paces(times)
    bounds = {name: run.get("bound", [record["bound"]])[0] for name, run in record["runs"].items()}
    best = max(bounds.values())
    gap = min(best - record["bound"], 4 * (_best_cost(record) - best))
    return {name: _nearness(best - bound, gap) for name, bound in bounds.items()} if gap > 0 else {}


def improving_merits(record: solo.Record) -> Merits:
    best = _best_cost(record)
    found = {name: run["cost"] for name, run in record["runs"].items() if "cost" in run}
    bound = max(run.get("bound", [record["bound"]])[0] for run in record["runs"].values())
    near = {name: 0.3 * _nearness(cost - best, max(1, best - bound)) for name, (cost, _) in found.items()}
    return near | _paces({name: seconds for name, (cost, seconds) in found.items() if cost == best})


def _best_cost(record: solo.Record) -> int:
    return int(min(run.get("cost", [record["cost"]])[0] for run in record["runs"].values()))


def _paces(times: dict[str, float]) -> Merits:
    return {name: (min(times.values()) + _START_SECONDS) / (own + _START_SECONDS) for name, own in times.items()}


def _nearness(behind: int, gap: int) -> float:
    return 1 / (1 + behind / gap / _TOLERANCE)


class Kernels:
    """Some records as arrays, with a row for each and a column for each engine."""

    def __init__(self, records: list[solo.Record], merits_of: Callable[[solo.Record], Merits], names: list[str]):
        sizes = Counter(record["family"] for record in records)
        self.names = names
        self.merits = np.array([[merits.get(name, 0) for name in names] for merits in map(merits_of, records)])
        self.can_run = np.array([[name in record["runs"] for name in names] for record in records])
        self.weights = np.array([sizes[record["family"]] ** -0.5 for record in records])
        is_closed = np.array([bool(solo.closing_times(record)) for record in records])
        self.weights[is_closed != (merits_of is proving_merits)] *= _MINOR_WEIGHT

    def score(self, portions: Array) -> float:
        if portions.max() > _MOST_PORTIONS:
            return -np.inf
        paces = (self.merits * portions).max(axis=1) / np.maximum(_MOST_PORTIONS, self.can_run @ portions)
        return float(self.weights @ np.log(paces + _FALLBACK) / self.weights.sum())

    def best_portions(self) -> Array:
        """Greedily, and then by moving portions while that helps."""
        one = np.eye(len(self.names), dtype=int)
        useful = one[self.merits.max(axis=0) >= min(_USEFUL, self.merits.max())]
        portions = np.zeros(len(self.names), int)
        for _ in range(_PORTIONS):
            portions = max((portions + extra for extra in useful), key=self.score)
        while True:
            moves = product(np.flatnonzero(portions), useful, (1, 2))
            moved = (portions + min(size, portions[giver]) * (extra - one[giver]) for giver, extra, size in moves)
            if self.score(best := max(moved, key=self.score)) <= self.score(portions) + 1e-9:
                return portions
            portions = best

    def shares(self) -> dict[str, float]:
        portions = self.best_portions()
        order = np.argsort(-portions, kind="stable")
        return {self.names[index]: int(portions[index]) / _PORTIONS for index in order if portions[index]}

    def worth(self) -> Array:
        """Per engine, its mean merit where it can run. One that has seldom been able to is presumed good."""
        return (self.weights @ self.merits + _PRESUMPTION) / (self.weights @ self.can_run + _PRESUMPTION)


def fit(records: Iterable[solo.Record], without: Iterable[str] = RETIRED) -> dict[str, Any]:
    names = [name for name in ENGINES if name not in without]
    by_kind = defaultdict(list)
    everywhere = list(records)
    for record in everywhere:
        by_kind[shortlists.kind_of(Features(**record["features"]))].append(record)
    usual_worth = Kernels(everywhere, proving_merits, names).worth()
    lists = {}
    for kind in shortlists.KINDS:
        proving = Kernels(by_kind[kind] or everywhere, proving_merits, names)
        improving = Kernels(by_kind[kind] or everywhere, improving_merits, names)
        worth = proving.worth() + (improving.worth() + usual_worth) / 2
        reserves = [names[index] for index in np.argsort(-worth, kind="stable")]
        lists[kind] = {"proving": proving.shares(), "improving": improving.shares(), "reserves": reserves}
    return lists


def ablation(records: list[solo.Record]) -> dict[str, tuple[int, int]]:
    """Per engine, the kernels on which proofs, and answers, would come at under half the pace without it."""
    wins: dict[str, list[int]] = {name: [0, 0] for name in ENGINES}
    for record in records:
        for side, merits in enumerate((proving_merits(record), improving_merits(record))):
            first, second, *_ = [*sorted(merits, key=merits.__getitem__, reverse=True), "", ""]
            if first and merits.get(second, 0) < merits[first] / 2:
                wins[first][side] += 1
    return {name: (proofs, answers) for name, (proofs, answers) in wins.items()}


def main() -> None:
    for name, (proofs, answers) in ablation(list(solo.read_table().values())).items():
        print(f"{name}: needed for {proofs} bounds and {answers} answers")
    kinds = []
    for kind, lists in fit(solo.read_table().values()).items():
        lines = ",\n".join(f'    "{name}": {json.dumps(own)}' for name, own in lists.items())
        kinds.append(f'  "{kind}": {{\n{lines}\n  }}')
    shortlists.PATH.write_text("{\n" + ",\n".join(kinds) + "\n}\n")


if __name__ == "__main__":
    main()
