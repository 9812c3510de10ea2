"""Answers on files that no engine proves, on one core: `python -m benchmarks.hard SECONDS FILE...`.

A run ends once it has reached the best known cost. A cover at unit cost is renamed and reordered first, since the
order of a symmetric file can give its structure away.
"""

import random
import sys

import portfolio
from portfolio.bench.cases import Case, collect_cases


def _solve(case: Case, seconds: float) -> portfolio.Result:
    def is_good_enough(progress: portfolio.Progress) -> bool:
        return progress.cost is not None and case.value is not None and progress.cost < case.value + 1

    instance = portfolio.read(case.path)
    formula = instance.formula
    if not formula.is_cover or (formula.costs != 1).any():
        return portfolio.solve(instance, cores=1, timeout=seconds, on_progress=is_good_enough)
    generator = random.Random(1)
    names = generator.sample(range(formula.num_variables), formula.num_variables)
    sets = [[names[element] for element in members] for members in formula.sets.to_lists()]
    generator.shuffle(sets)
    return portfolio.hitting_set(sets, cores=1, timeout=seconds, on_progress=is_good_enough)


def main(seconds: str, *paths: str) -> None:
    for case in collect_cases(paths, None, []):
        print(f"{case.name}: {_solve(case, float(seconds))}; the best known is {case.value}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
