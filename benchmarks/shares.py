"""Fit the model of first shares, `configs/shares.json`.

    python -m benchmarks.shares RUNS.jsonl [FOLDER...] [--seconds S] [--jobs N] [--covers]

It first adds to RUNS what that lacks: every engine alone on a sample of each family in the folders. A leaf's shares are
those under which the races of its kernels would be shortest, in the geometric mean. The table that it prints judges
each family by a tree that was fitted without it, and without a fifth of all families. With `--covers`, only the branch
for covers is measured and fitted.
"""

import argparse
import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import solo
from portfolio.engines.registry import ENGINES
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.native.arrays import Array
from portfolio.race.priors import MODEL, prior_of, shipped_model

# They have other engines, so they never share a leaf.
_KINDS = ("is_cover", "is_network", "rows", "is_graph", "is_plain_graph", "is_small_graph")
_TESTED = (
    *_KINDS, "variables", "is_unweighted", "density", "mean_clause_size", "cost_steps",
    "clauses_per_variable", "literals_per_variable", "pair_fraction", "clique_fraction", "costly_fraction",
    "slack_fraction",
    "bound_fraction",
)  # fmt: skip
_LEAST_LEAF = 4  # kernels
_LEAST_GAIN = 2.0  # the logarithm of the speed-up over all of a node's kernels
_OVERHEAD = 0.08  # seconds, which blur the differences between very short runs
_SMOOTHING = 0.1  # of a leaf's shares follow the mean merits, there and anywhere, and not the best bet
_UNCLOSED_TRUST = 0.07  # a rising bound shows in the race anyway, and a silent engine does not
_BORROWED = 1.0  # a parent's shares count as so many kernels
_MOST_SHARE = 3.0  # for a specialist that wins wherever it can run
_FOLDS = 5
NAMES = list(ENGINES)
_FIXES = np.array([engine.fixes_variables for engine in ENGINES.values()])


class Data(NamedTuple):
    """By kernel and engine. A merit is 1 for the best engine, and half for one that takes twice as long."""

    features: list[Features]
    handles: Array
    proving: Array
    improving: Array
    trust: Array  # per kernel, in its merits for proving; one that is closed at once tells little
    is_closed: Array


def _proving(record: dict[str, Any], names: Sequence[str]) -> dict[str, float]:
    times = {name: own for name, own in solo.closing_times(record).items() if name in names}
    gains = {name: record["runs"][name].get("bound", [record["bound"]])[0] - record["bound"] for name in names}
    most = max([1, *gains.values()])
    merits = {name: (gain / most) ** 4 * (0.03 if times else 1) for name, gain in gains.items()}
    return merits | {name: (min(times.values()) + _OVERHEAD) / (own + _OVERHEAD) for name, own in times.items()}


def _improving(record: dict[str, Any]) -> dict[str, float]:
    found = {name: run["cost"] for name, run in record["runs"].items() if "cost" in run}
    costs = sorted(cost for cost, _ in found.values())
    first = min((seconds for cost, seconds in found.values() if cost == costs[0]), default=0)
    scale = max(1, (costs[len(costs) // 2] - costs[0]) / 3) if costs else 1
    return {
        name: (first + _OVERHEAD) / (seconds + _OVERHEAD)
        if cost == costs[0]
        else 0.2 * scale / (scale + 3 * (cost - costs[0]))
        for name, (cost, seconds) in found.items()
    }


def data_of(records: Sequence[dict[str, Any]]) -> Data:
    """An engine that fixes variables has its say early, so the others are ranked among themselves."""
    tables = []
    for record in records:
        names = [name for name in record["runs"] if name in ENGINES]
        proving = _proving(record, names) | _proving(
            record, [name for name in names if not ENGINES[name].fixes_variables]
        )
        tables.append(
            [[own.get(name, 0) for name in NAMES] for own in (dict.fromkeys(names, 1.0), proving, _improving(record))]
        )
    handles, proving_merits, improving = np.array(tables).transpose(1, 0, 2)
    seconds = np.array([min(solo.closing_times(record).values(), default=np.inf) for record in records])
    return Data(
        [Features(**record["features"]) for record in records],
        handles,
        proving_merits,
        improving,
        np.where(seconds < np.inf, 1.2 - _OVERHEAD / (seconds + _OVERHEAD), _UNCLOSED_TRUST),
        seconds < np.inf,
    )


def _best_shares(merits: Array, handles: Array, counts: Array, guess: Array, rounds: int = 40) -> tuple[Array, float]:
    """The shares that maximise the sum of log(share * merit), by expectation maximisation; and that sum.

    They add up to about 1 over the engines that handle a kernel. One that handles few stays near the guess.
    """
    is_used = (counts > 0) & (merits.max(axis=1) > 0)
    merits = merits[is_used] + 0.002 * handles[is_used]
    handles = handles[is_used]
    counts = counts[is_used]
    shares = guess + 1 / len(NAMES)
    for _ in range(rounds):
        won = shares * (counts / (merits @ shares) @ merits)
        offered = counts / (handles @ shares) @ handles
        shares = np.minimum((won + _BORROWED * guess) / (offered + _BORROWED), _MOST_SHARE) + 1e-9
        shares /= np.exp(counts @ np.log(handles @ shares) / max(counts.sum(), 1e-9))
    return shares, float(counts @ np.log(merits @ shares / (handles @ shares)))


def _sides(data: Data, inside: Array) -> list[tuple[Array, Array, Array]]:
    return [
        (data.proving * ~_FIXES, data.handles * ~_FIXES, inside * data.trust),
        (data.improving, data.handles, inside * 1.0),
    ]


def _score(data: Data, inside: Array, guesses: Array) -> float:
    sides = zip(_sides(data, inside), guesses, strict=True)
    proving, improving = (_best_shares(*side, guess, 15)[1] for side, guess in sides)
    return proving + improving / 2


def _smoothed_shares(data: Data, inside: Array, guesses: Array) -> Array:
    """A row for proving, and one for improving."""
    rows = []
    for (merits, handles, counts), guess in zip(_sides(data, inside), guesses, strict=True):
        means = counts @ merits / (counts @ handles + 1)
        best = _best_shares(merits, handles, counts, guess)[0]
        anywhere = merits.sum(axis=0) / (handles.sum(axis=0) + 1)
        rows.append((1 - _SMOOTHING) * best + _SMOOTHING * (means / max(means.sum(), 1e-9) + anywhere / 2))
    rows[0][_FIXES] = 2 * np.average(data.proving, 0, inside * data.trust)[_FIXES]
    return np.array(rows)


def _named(shares: Array) -> dict[str, float]:
    return {NAMES[index]: float(f"{shares[index]:.2g}") for index in np.argsort(-shares) if shares[index] >= 0.002}


def grow(data: Data, inside: Array, guesses: Array) -> dict[str, Any]:
    shares = _smoothed_shares(data, inside, guesses)
    best = (_LEAST_GAIN, "", 0.0, inside)
    whole = _score(data, inside, shares)
    for name in _TESTED:
        values = np.array([float(getattr(features, name)) for features in data.features])
        if name in _KINDS and 0 < np.count_nonzero(values[inside]) < inside.sum():
            best = (np.inf, name, 0.5, inside & (values > 0.5))
            break
        distinct = np.unique(values[inside])
        for place in np.unique(np.linspace(0, len(distinct) - 2, 16).astype(int)) if len(distinct) > 1 else ():
            low, high = distinct[place : place + 2]
            threshold = float(f"{np.sqrt(low * high) if low > 0 and high > 1 else (low + high) / 2:.3g}")
            above = inside & (values > threshold)
            if _LEAST_LEAF <= above.sum() <= inside.sum() - _LEAST_LEAF:
                gain = _score(data, above, shares) + _score(data, inside & ~above, shares) - whole
                best = (gain, name, threshold, above) if gain > best[0] else best
    _, name, threshold, above = best
    if not name:
        return {"kernels": int(inside.sum()), "proving": _named(shares[0]), "improving": _named(shares[1])}
    return {
        "feature": name,
        "threshold": threshold,
        "below": grow(data, inside & ~above, shares),
        "above": grow(data, above, shares),
    }


def fit(data: Data, inside: Array) -> dict[str, Any]:
    return {"engines": NAMES, "tree": grow(data, inside, np.full((2, len(NAMES)), 2 / len(NAMES)))}


def _slowdowns(data: Data, model: dict[str, Any], kernels: Array) -> list[float]:
    """Of a race with the first shares alone, against the best engine."""
    slowdowns = []
    for kernel in np.flatnonzero(kernels & data.is_closed & (data.proving * ~_FIXES).any(axis=1)):
        prior = prior_of(data.features[kernel], model).proving
        shares = (np.array([prior.get(name, 0) for name in NAMES]) + 0.005) * data.handles[kernel] * ~_FIXES
        slowdowns.append(shares.sum() / (shares * data.proving[kernel]).max())
    return slowdowns


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("runs", type=Path)
    parser.add_argument("folders", nargs="*")
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--judge", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--covers", action="store_true")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        for task in (
            [
                pool.submit(solo.measure_family, members, args.seconds, args.runs, args.covers)
                for members in solo.samples(args.folders)
            ]
            if args.folders
            else ()
        ):
            task.result()
    records = list(solo.read_records(args.runs).values())
    data = data_of(records)
    families = np.array([record["family"] for record in records])
    model = fit(data, families != "")
    if args.covers:
        model["tree"] = shipped_model()["tree"] | {"above": model["tree"]}
    MODEL.write_text(json.dumps(model, indent=1) + "\n")
    rows: dict[str, list[list[float]]] = {}
    names = np.unique(families)
    for fold in range(_FOLDS * args.judge):
        blind = fit(data, ~np.isin(families, names[fold::_FOLDS]))
        rows |= {
            name: [_slowdowns(data, own, families == name) for own in (model, blind)] for name in names[fold::_FOLDS]
        }
    rows["all"] = [[each for row in rows.values() for each in row[column]] for column in (0, 1)]
    print("| family | kernels | slowdown, fitted | left out |\n|---|---|---|---|")
    for family, columns in rows.items():
        if columns[0]:
            print(
                f"| {family} | {len(columns[0])} |",
                " | ".join(f"{np.exp(np.log(each).mean()):.2f}" for each in columns),
                "|",
            )


if __name__ == "__main__":
    main()
