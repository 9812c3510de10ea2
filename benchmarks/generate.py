"""Seeded instances for the benchmarks.

python -m benchmarks.generate maxsat FOLDER [COUNT]     harder MaxSAT families
python -m benchmarks.generate wcsp FOLDER [COUNT]       the random classes of Petrova, Larrosa and Rollón
python -m benchmarks.generate covers FOLDER [COUNT]     dense hitting set instances
python -m benchmarks.generate roads FILE VERTICES       a road-like dominating set instance
python -m benchmarks.generate streets FILE WIDTH        a wide sparse one: a strip of a nearly whole grid
python -m benchmarks.generate dense FILE VERTICES       one with a fifth of all edges
python -m benchmarks.generate rail FILE COLUMNS         a cover like a railway's duties, with a row to 200 columns
python -m benchmarks.generate shuffled FOLDER LIST      a list's covers, renamed and reordered
"""

import random
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np

from portfolio.bench.cases import collect_cases
from portfolio.preprocess.formats import read_instance
from portfolio.preprocess.formats.hints import Hints

Family = Callable[[random.Random], Iterator[str]]


def _line(*items: object) -> str:
    return " ".join(map(str, items))


def _random_graph(generator: random.Random, vertices: int, edges: int) -> list[tuple[int, int]]:
    return generator.sample(list(combinations(range(vertices), 2)), edges)


def _scale_free_graph(generator: random.Random, vertices: int, links: int) -> list[tuple[int, int]]:
    """Barabási and Albert: each new vertex links to earlier ones, with a chance in proportion to their degree."""
    edges = list(combinations(range(links), 2))
    for vertex in range(links, vertices):
        ends = [end for edge in edges for end in edge]
        targets = set[int]()
        while len(targets) < links:
            targets.add(generator.choice(ends))
        edges += ((target, vertex) for target in sorted(targets))
    return edges


def _max_cut(generator: random.Random) -> Iterator[str]:
    for first, second in _random_graph(generator, 60, 170):
        weight = generator.randint(1, 10)
        yield from (_line(weight, first + 1, second + 1, 0), _line(weight, -first - 1, -second - 1, 0))


def _auction(generator: random.Random) -> Iterator[str]:
    """Bids on bundles of goods; bids that share a good exclude each other."""
    bundles = [set(generator.sample(range(60), generator.randint(2, 6))) for _ in range(220)]
    yield from (_line(generator.randint(60, 140) * len(goods), bid, 0) for bid, goods in enumerate(bundles, 1))
    for (first, ours), (second, theirs) in combinations(enumerate(bundles, 1), 2):
        if ours & theirs:
            yield _line("h", -first, -second, 0)


def _min_ones(generator: random.Random) -> Iterator[str]:
    """The cheapest model of a random 3-SAT formula."""
    for _ in range(520):
        yield _line("h", *(variable * generator.choice((1, -1)) for variable in generator.sample(range(1, 201), 3)), 0)
    yield from (_line(generator.randint(1, 20), -variable, 0) for variable in range(1, 201))


def _binary_network(
    graph: Callable[[random.Random, int, int], list[tuple[int, int]]],
    parameters: tuple[int, int, int, int, int],
    generator: random.Random,
) -> Iterator[str]:
    """The paper's (n, d, m, w, t): variables, values, functions or links, weights, and tuples with a cost."""
    variables, values, size, weights, costly = parameters
    edges = graph(generator, variables, size)
    yield from (
        _line("random", variables, values, len(edges), weights * len(edges) + 1),
        _line(*[values] * variables),
    )
    for edge in edges:
        yield _line(2, *edge, 0, costly)
        tuples = generator.sample(list(product(range(values), repeat=2)), costly)
        yield from (_line(*pair, generator.randint(1, weights)) for pair in tuples)


def _dense_sets(generator: random.Random) -> Iterator[str]:
    elements = generator.randint(150, 220)
    sets = generator.randint(150, 250)
    yield _line("p hs", elements, sets)
    yield from (_line(*generator.sample(range(1, elements + 1), elements // 6)) for _ in range(sets))


_ENDINGS = {"maxsat": "wcnf", "wcsp": "wcsp", "covers": "hgr"}
_FAMILIES: dict[str, dict[str, Family]] = {
    "maxsat": {"max-cut": _max_cut, "auction": _auction, "min-ones": _min_ones},
    "covers": {"dense-sets": _dense_sets},
    "wcsp": {
        "domains": partial(_binary_network, _random_graph, (25, 30, 50, 5, 750)),
        "weights": partial(_binary_network, _random_graph, (25, 5, 50, 10000, 20)),
        "sparse": partial(_binary_network, _random_graph, (50, 5, 100, 5, 20)),
        "scale-free-4": partial(_binary_network, _scale_free_graph, (25, 5, 4, 5, 20)),
        "scale-free-5": partial(_binary_network, _scale_free_graph, (25, 5, 5, 5, 20)),
    },
}


def _write(path: Path, lines: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        file.writelines(line + "\n" for line in lines)


def _grid(width: int, length: int, edge_share: float) -> Iterator[str]:
    grid = np.arange(1, width * length + 1).reshape(width, length)
    edges = np.concatenate([np.stack([g[:, :-1].ravel(), g[:, 1:].ravel()], axis=1) for g in (grid, grid.T)])
    edges = edges[np.random.default_rng(0).random(len(edges)) < edge_share]
    yield _line("p ds", grid.size, len(edges))
    yield from (f"{first} {second}" for first, second in zip(*edges.T.tolist(), strict=True))


def roads(vertices: int) -> Iterator[str]:
    return _grid(round(vertices**0.5), round(vertices**0.5), 2 / 3)


def streets(width: int) -> Iterator[str]:
    return _grid(width, 4 * width, 0.88)


def dense(vertices: int) -> Iterator[str]:
    edges = _random_graph(random.Random(0), vertices, vertices * (vertices - 1) // 10)
    yield _line("p ds", vertices, len(edges))
    yield from (_line(first + 1, second + 1) for first, second in edges)


def rail(columns: int, seed: int = 0) -> Iterator[str]:
    """A duty is a walk through trips, each of which has a few that can follow it. It costs 1, or 2 if it is long.

    As in OR-Library's rail files, some trips are in thousands of duties, and some in a handful.
    """
    rows = columns // 200
    generator = np.random.default_rng(seed)
    popularity = generator.lognormal(0, 0.6, rows)
    reach = max(2, min(rows // 14, 150))
    later = (np.arange(rows)[:, None] + np.arange(1, reach)) % rows
    followers = np.array([generator.choice(own, 5, p=popularity[own] / popularity[own].sum()) for own in later])
    walks = [np.concatenate([np.arange(rows), generator.choice(rows, columns - rows, p=popularity / popularity.sum())])]
    for _ in range(11):
        walks.append(followers[walks[-1], generator.integers(5, size=columns)])
    sizes = generator.integers(3, 13, columns)
    costs = 1 + (sizes + generator.integers(-1, 2, columns) > 5)
    yield _line(rows, columns)
    for cost, size, walk in zip(costs.tolist(), sizes.tolist(), (np.stack(walks, axis=1) + 1).tolist(), strict=True):
        yield _line(cost, size, *walk[:size])


def _shuffle(folder: Path, source: str) -> None:
    generator = random.Random(0)
    known = ["file\tfamily\tvalue\toptimal"]
    for number, case in enumerate(collect_cases([source], None, [])):
        formula = read_instance(case.path, Hints()).formula
        names = generator.sample(range(1, formula.num_variables + 1), formula.num_variables)
        sets = [_line(*(names[element] for element in members)) for members in formula.sets.to_lists()]
        generator.shuffle(sets)
        _write(folder / f"{number:03}.hgr", [_line("p hs", len(names), len(sets)), *sets])
        known.append(f"{number:03}.hgr\t{case.family}\t{case.value or ''}\t{'yes' if case.is_optimal else ''}")
    _write(folder / "known.tsv", known)


def main(kind: str, destination: str, argument: str = "2") -> None:
    single: dict[str, Callable[[int], Iterator[str]]] = {
        "roads": roads,
        "streets": streets,
        "dense": dense,
        "rail": rail,
    }
    if kind in single:
        _write(Path(destination), single[kind](int(argument)))
    elif kind == "shuffled":
        _shuffle(Path(destination), argument)
    else:
        for (name, family), seed in product(_FAMILIES[kind].items(), range(int(argument))):
            path = Path(destination, name, f"{name}-{seed}.{_ENDINGS[kind]}")
            _write(path, family(random.Random(f"{name} {seed}")))


if __name__ == "__main__":
    main(*sys.argv[1:])
