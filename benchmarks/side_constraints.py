"""What side constraints cost: each instance plainly, and then under three kinds of them, on one core.

    python -m benchmarks.side_constraints FILE...

"met" is one small constraint that the plain answer meets; "broken", three that it breaks; "wide", a limit on a tenth of
the elements that it just meets. Those runs have another seed, so that they need not find that answer.
HiGHS and CP-SAT then get the same model for as long as we took, their import included.
"""

import random
import sys
import warnings
from functools import partial
from typing import Any

import portfolio
from benchmarks.peers import with_cpsat, with_highs
from benchmarks.timing import timed_apart
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.problems.posed import Posed

_PLAIN_SECONDS = 5
_FACTORS = {"met": 2, "broken": 10, "wide": 2}  # the targets, as multiples of the plain time


def constraints_for(labels: list[Any], answer: list[Any]) -> dict[str, list[Any]]:
    generator = random.Random(0)
    chosen = generator.sample(answer, len(answer))
    other = generator.choice(sorted(set(labels) - set(answer)))
    north = labels[: len(labels) // 10]
    pairs = [chosen[start : start + 2] for start in range(0, min(6, len(chosen) - 1), 2)]
    return {
        "met": [({chosen[0]: 1, other: 1}, "<=", 1)],
        "broken": [(dict.fromkeys(pair, 1), "<=", 1) for pair in pairs],
        "wide": [(dict.fromkeys(north, 1), "<=", len(set(north) & set(answer)))],
    }


def quicker_libraries(instance: portfolio.Instance, seconds: float) -> list[str]:
    """Those that have a proof in less time."""
    libraries = {"HiGHS": partial(with_highs, Deadline(), instance), "CP-SAT": partial(with_cpsat, instance)}
    return [name for name, solve in libraries.items() if timed_apart(solve, seconds)]


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore")
    ratios: dict[str, list[float]] = {kind: [] for kind in _FACTORS}
    behind = dict.fromkeys(_FACTORS, 0)
    for path in paths:
        instance = portfolio.read(path)
        plain = portfolio.solve(instance, cores=1, timeout=_PLAIN_SECONDS)
        if plain.status != "optimal" or not plain.solution or not isinstance(instance, Posed):
            continue
        print(f"{path.rpartition('/')[2]}: {plain.cost} in {plain.seconds:.2f} s", end="")
        for kind, constraints in constraints_for(list(instance.names.all()), plain.solution).items():
            limit = 2 + 1.5 * _FACTORS[kind] * plain.seconds
            result = portfolio.solve(instance, constraints=constraints, cores=1, timeout=limit, seed=1)
            is_proved = result.status in ("optimal", "infeasible")
            ratios[kind].append(result.seconds / plain.seconds if is_proved else float("inf"))
            quicker = quicker_libraries(portfolio.read(path, constraints=constraints), result.seconds)
            behind[kind] += bool(quicker)
            print(f"; {kind} {result.cost}/{result.bound} {result.seconds:.2f} s", *quicker, end="", flush=True)
        print()
    for kind, own in ratios.items():
        proved = sum(ratio < float("inf") for ratio in own)
        within = sum(ratio <= _FACTORS[kind] for ratio in own)
        median = sorted(own)[len(own) // 2]
        print(f"{kind}: {proved} of {len(own)} proved, {within} within {_FACTORS[kind]} times; median {median:.1f}")
        print(f"{kind}: a library is quicker on {behind[kind]}")


if __name__ == "__main__":
    main(sys.argv[1:])
