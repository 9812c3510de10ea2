"""Instances made of small blocks, each solved by trying everything, so that their optima add up.

Blocks are then linked by constraints that the known optimum meets at no cost. That keeps it optimal, and keeps the
solver from taking the blocks apart. A few patterns of block are repeated under shuffled names.
"""

import itertools
import math
import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
from pysat.formula import WCNF

import portfolio
from tests.soak.case import Case, as_typed, coefficient_drawer, cost_drawer, meets, row_around

BLOCK = 10  # variables
PATTERNS = 5


def cheapest_first(value_of, count=BLOCK):
    """The solutions of a block, as sets of its variables, the cheapest first."""
    selections = (set(chosen) for size in range(count + 1) for chosen in itertools.combinations(range(count), size))
    found = [(value, chosen) for chosen in selections if (value := value_of(chosen)) is not None]
    return [chosen for _, chosen in sorted(found, key=lambda pair: pair[0])]


def copies(rng, size, patterns, first=0):
    """Pairs of a pattern and the names of its variables."""
    names = rng.sample(range(first, first + size // BLOCK * BLOCK), size // BLOCK * BLOCK)
    return [(rng.choice(patterns), names[start : start + BLOCK]) for start in range(0, len(names), BLOCK)]


def link_numbers(rng, size):
    return range(int(size * rng.choice([0, 0.1, 0.5, 2])))


def hitting_cost(sets, weights, chosen):
    chosen = set(chosen)
    return None if any(map(chosen.isdisjoint, sets)) else sum(weights[element] for element in chosen)


def joined_blocks(rng, size, make_sets):
    """The style of the costs, the sets, the weights, and an optimal hitting set."""
    style, draw = cost_drawer(rng, most_bits=53)
    patterns = []
    for _ in range(min(PATTERNS, size // BLOCK)):
        sets, weights = make_sets(), [draw() for _ in range(BLOCK)]
        patterns.append((sets, weights, cheapest_first(partial(hitting_cost, sets, weights))[0]))
    all_sets, all_weights, witness = [], {}, set()
    for (sets, weights, best), names in copies(rng, size, patterns):
        all_sets += ([names[element] for element in members] for members in sets)
        all_weights |= zip(names, weights, strict=True)
        witness.update(names[element] for element in best)
    return style, all_sets, all_weights, witness


def typed(weights):
    return {label: as_typed(weight) for label, weight in weights.items()}


def hitting_blocks(rng, size):
    def make_sets():
        return [rng.sample(range(BLOCK), rng.choice([2, 3, 3, 4])) for _ in range(rng.randint(8, 30))]

    style, sets, weights, witness = joined_blocks(rng, size, make_sets)
    inside, elements = sorted(witness), list(weights)
    sets += ([rng.choice(inside), *rng.sample(elements, rng.randint(1, 3))] for _ in link_numbers(rng, size))
    solve = partial(portfolio.hitting_set, sets, typed(weights))
    return Case(f"hitting set, costs {style}", solve, partial(hitting_cost, sets, weights), inside, [elements])


def domination_blocks(rng, size):
    """A link joins two chosen vertices that are each the only neighbour of a leaf, and no dearer than it."""

    def make_sets():
        graph = nx.gnp_random_graph(BLOCK, rng.choice([0.2, 0.35]), rng.randrange(1 << 30))
        return [[vertex, *graph[vertex]] for vertex in graph]

    style, sets, weights, witness = joined_blocks(rng, size, make_sets)
    graph = nx.from_dict_of_lists({vertex: neighbours for vertex, *neighbours in sets})
    hubs = [
        hub
        for leaf in graph
        for hub in graph[leaf]
        if graph.degree[leaf] == 1 < graph.degree[hub] and hub in witness and weights[hub] <= weights[leaf]
    ]
    graph.add_edges_from(rng.choices(hubs, k=2) for _ in (link_numbers(rng, size) if hubs else ()))
    value_of = partial(hitting_cost, [[vertex, *graph[vertex]] for vertex in graph], weights)
    solve = partial(portfolio.dominating_set, graph, typed(weights))
    return Case(f"dominating set, costs {style}", solve, value_of, sorted(witness), [list(graph)])


def graph_blocks(rng, size):
    """Vertex cover, independent set, or a clique of the complement."""

    def make_edges():
        return [rng.sample(range(BLOCK), 2) for _ in range(rng.randint(10, 40))]

    style, edges, weights, cover = joined_blocks(rng, size, make_edges)
    inside, vertices = sorted(cover), list(weights)
    links = ([rng.choice(inside), rng.choice(vertices)] for _ in link_numbers(rng, size))
    graph = nx.Graph([*edges, *(link for link in links if link[0] != link[1])])
    graph.add_nodes_from(vertices)
    cover_cost = partial(hitting_cost, list(graph.edges), weights)
    problem = rng.choice(["vertex_cover", "independent_set", "clique" if size <= 300 else "vertex_cover"])
    solve = partial(getattr(portfolio, problem), nx.complement(graph) if problem == "clique" else graph, typed(weights))
    if problem == "vertex_cover":
        return Case(f"vertex cover, costs {style}", solve, cover_cost, inside, [vertices])

    def weight_of(chosen):
        left_out = cover_cost(set(vertices).difference(chosen))
        return None if left_out is None else sum(weights.values()) - left_out

    return Case(f"{problem}, costs {style}", solve, weight_of, sorted(set(vertices) - cover), [[]], sign=-1)


def _maxsat_cost(hard, soft, true):
    def holds(clause):
        return any((abs(literal) - 1 in true) == (literal > 0) for literal in clause)

    return sum(weight for clause, weight in soft if not holds(clause)) if all(map(holds, hard)) else None


def maxsat_blocks(rng, size):
    style, draw = cost_drawer(rng)
    variables = range(1, size // BLOCK * BLOCK + 1)

    def clause(among, length):
        return [variable * rng.choice([-1, 1]) for variable in rng.sample(among, length)]

    patterns, block = [], range(1, BLOCK + 1)
    while len(patterns) < min(PATTERNS, size // BLOCK):
        hard = [clause(block, rng.choice([2, 3, 3])) for _ in range(rng.choice([0, 5, 20]))]
        soft = [(clause(block, rng.choice([1, 1, 2, 3])), draw()) for _ in range(rng.randint(5, 25))]
        if ranked := cheapest_first(partial(_maxsat_cost, hard, soft)):
            patterns.append((hard, soft, ranked[0]))
    all_hard, all_soft, true = [], [], set()
    for (hard, soft, best), names in copies(rng, size, patterns):
        renamed = {sign * old: sign * (new + 1) for old, new in enumerate(names, 1) for sign in (1, -1)}
        all_hard += ([renamed[literal] for literal in own] for own in hard)
        all_soft += (([renamed[literal] for literal in own], weight) for own, weight in soft)
        true.update(names[variable] for variable in best)
    witness = [variable if variable - 1 in true else -variable for variable in variables]
    for _ in link_numbers(rng, size):
        link = [rng.choice(witness), *clause(variables, 2)]
        if rng.random() < 0.5:
            all_hard.append(link)
        else:
            all_soft.append((link, draw()))
    formula = WCNF()
    formula.nv, formula.hard = len(variables), all_hard
    formula.soft = [own for own, _ in all_soft]
    formula.wght = [as_typed(weight) for _, weight in all_soft]

    def value_of(solution):
        return _maxsat_cost(all_hard, all_soft, {literal - 1 for literal in solution if literal > 0})

    neighbours = [
        [-literal if place == flip else literal for place, literal in enumerate(witness)] for flip in range(5)
    ]
    return Case(f"MaxSAT, costs {style}", partial(portfolio.solve, formula), value_of, witness, neighbours)


def _network_cost(functions, values):
    total = sum(table[values[first]][values[second]] for (first, second), table in functions)
    return None if total == math.inf else total


def network_blocks(rng, size):
    """A block has five variables of three values."""
    style, draw = cost_drawer(rng, most_bits=44)

    def table():
        return [[rng.choice([0, draw(), draw(), draw(), draw(), math.inf]) for _ in range(3)] for _ in range(3)]

    patterns = []
    while len(patterns) < PATTERNS:
        functions = [(rng.sample(range(5), 2), table()) for _ in range(rng.randint(4, 9))]
        costs = {values: _network_cost(functions, values) for values in itertools.product(range(3), repeat=5)}
        if allowed := [values for values, cost in costs.items() if cost is not None]:
            patterns.append((functions, min(allowed, key=costs.get)))
    all_functions, witness = [], []
    for functions, best in rng.choices(patterns, k=max(1, size // 50)):
        all_functions += (([len(witness) + variable for variable in scope], own) for scope, own in functions)
        witness += best
    for _ in link_numbers(rng, len(witness)):
        (first, second), link = rng.sample(range(len(witness)), 2), table()
        link[witness[first]][witness[second]] = 0
        all_functions.append(((first, second), link))
    typed = [(scope, [list(map(as_typed, row)) for row in own]) for scope, own in all_functions]
    solve = partial(portfolio.solve, portfolio.weighted_csp([3] * len(witness), typed))
    return Case(f"weighted CSP, costs {style}", solve, partial(_network_cost, all_functions), witness)


def _linear_cost(costs, rows, chosen):
    return sum(costs[variable] for variable in chosen) if meets(chosen, rows) else None


def linear_blocks(rng, size):
    """An OPB file of a few blocks, perhaps infeasible. The other variables are in no row."""
    style, draw = cost_drawer(rng, most_bits=53)
    coefficient = coefficient_drawer(rng)
    signs = rng.choice([[1], [1, 1, -1]])
    costs = {
        variable: int(2100 * draw()) if "cents" in style or "thirds" in style else draw() for variable in range(size)
    }
    names = rng.sample(range(size), min(size // BLOCK, rng.choice([1, 1, 3, 10])) * BLOCK)
    all_rows, witness, worst = [], set(), set()
    for start in range(0, len(names), BLOCK):
        block = names[start : start + BLOCK]
        costs |= {name: costs[name] * rng.choice(signs) for name in block}
        some = {variable for variable in range(BLOCK) if rng.random() < 0.5}
        rows = [row_around(rng, rng.sample(range(BLOCK), 8), some, coefficient) for _ in range(rng.randint(1, 3))]
        if start == 0 and rng.random() < 0.15:
            rows.append(row_around(rng, range(BLOCK), {0, 1, 2}, coefficient))
        ranked = cheapest_first(partial(_linear_cost, [costs[name] for name in block], rows))
        all_rows += (({block[old]: each for old, each in terms.items()}, sense, limit) for terms, sense, limit in rows)
        if not ranked:
            witness = None
            break
        witness.update(block[variable] for variable in ranked[0])
        worst.update(block[variable] for variable in ranked[-1])

    def written(terms):
        return " ".join(f"{each:+} x{variable + 1}" for variable, each in terms.items())

    lines = [f"min: {written(costs)} ;"]
    lines += (f"{written(terms)} {sense.replace('==', '=')} {limit} ;" for terms, sense, limit in all_rows)

    def solve(**keywords):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.opb")
            path.write_text("\n".join(lines))
            return portfolio.solve(path, **keywords)

    def value_of(solution):
        return _linear_cost(costs, all_rows, {int(name[1:]) - 1 for name in solution})

    def named(chosen):
        return None if chosen is None else [f"x{variable + 1}" for variable in chosen]

    return Case(f"0-1 model, costs {style}", solve, value_of, named(witness), [named(worst)])
