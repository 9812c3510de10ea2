"""How the race does on families that it has never seen: each is raced under short lists that were fitted without it.

    python -m benchmarks.regret FOLDER... [--open] [--each FILES]

The files are those of the table of runs. Where an engine closed the gap, the race is timed beside that engine alone.
With `--open`, the others are taken: the race gets six times as long as the best engines for the cost and the bound.
"""

import argparse
import functools
import statistics
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import portfolio
from benchmarks import fit, solo
from portfolio.race import shortlists

_PROOF_SECONDS = 10
_OPEN_FACTOR = 6
HeldOut = Iterator[tuple[solo.Record, portfolio.Instance]]


def held_out(folders: list[str], each: int | None) -> HeldOut:
    """While a file is out, the short lists know nothing of its family."""
    table = solo.read_table()
    for members in solo.samples(folders):
        if known := [sample for sample in members if sample.name in table]:
            lists = fit.fit(record for record in table.values() if record["family"] != known[0].family)
            with mock.patch.object(shortlists, "shipped_lists", functools.partial(dict, lists)):
                for sample in known[:each]:
                    yield table[sample.name], portfolio.read(sample.path, **sample.keywords)


def _solve(instance: portfolio.Instance, seconds: float, **keywords: Any) -> portfolio.Result:
    return portfolio.solve(instance, cores=1, timeout=seconds, **keywords)


def compare_proofs(files: HeldOut) -> None:
    rows = []
    for record, instance in files:
        times = solo.closing_times(record)
        if not (usable := [name for name in times if name not in fit.OPTIONAL]):
            continue
        best = min(usable, key=times.__getitem__)
        if (alone := _solve(instance, _PROOF_SECONDS, engines=[best])).status != "optimal":
            continue
        limit = 5 * alone.seconds + 1
        race = _solve(instance, 2 * limit, goal="prove")
        rows.append((race.seconds / alone.seconds, race.status == "optimal" and race.seconds <= limit, record["name"]))
        print(f"{record['name']}: {best} {alone.seconds:.2f} s; the race: {race}", flush=True)
    ratios, are_in_time, _ = zip(*rows, strict=True)
    print(f"{len(rows)} files; the race takes {statistics.geometric_mean(ratios):.2f} times as long")
    print(f"{sum(are_in_time)} within five times and a second; a race is stopped at twice that. The worst:")
    for ratio, _, name in sorted(rows, reverse=True)[:10]:
        print(f"  {ratio:.1f} {name}")


def compare_open(files: HeldOut, seconds: float) -> None:
    outcomes = []
    for record, instance in files:
        if solo.closing_times(record):
            continue
        merits = fit.improving_merits(record), fit.proving_merits(record)
        best = {max(own, key=own.__getitem__) for own in merits if own}.difference(fit.OPTIONAL)
        race = _solve(instance, _OPEN_FACTOR * seconds)
        others = [_solve(instance, seconds, engines=[name]) for name in best]
        sign = instance.units.sign
        cost_holds = all(_is_no_more(race.cost, other.cost, sign) for other in others)
        bound_holds = all(_is_no_more(race.bound, other.bound, -sign) for other in others)
        outcomes.append((cost_holds, bound_holds))
        print(f"{record['name']}: {race.cost} / {race.bound}; {sorted(best)}: {cost_holds}, {bound_holds}", flush=True)
    costs, bounds = map(sum, zip(*outcomes, strict=True))
    print(f"of {len(outcomes)} files, the race's cost is no worse on {costs}, and its bound on {bounds}")


def _is_no_more(ours: Any, theirs: Any, sign: int) -> bool:
    return theirs is None or (ours is not None and sign * ours <= sign * theirs)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.regret", description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--open", type=float, nargs="?", const=5, metavar="SECONDS", help="for an engine alone")
    parser.add_argument("--each", type=int, metavar="FILES", help="take only so many of each family")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.open:
        compare_open(held_out(args.folders, args.each), args.open)
    else:
        compare_proofs(held_out(args.folders, args.each))


if __name__ == "__main__":
    main()
