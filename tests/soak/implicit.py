"""Implicit problems made of small blocks: feedback sets, connected domination, and sets that are held back."""

from functools import partial

import networkx as nx

import portfolio
from tests.soak.blocks import BLOCK, PATTERNS, cheapest_first, copies, hitting_cost, joined_blocks, link_numbers, typed
from tests.soak.case import Case, cost_drawer

_MOST_SIZE = 5000  # NetworkX judges the answers


def implicit_blocks(rng, size):
    return rng.choice([_feedback_blocks, _connected_blocks, _held_back])(rng, min(size, _MOST_SIZE))


def _feedback_cost(graph, weights, chosen):
    rest = graph.subgraph(set(graph).difference(chosen))
    is_free = not rest or (nx.is_directed_acyclic_graph if graph.is_directed() else nx.is_forest)(rest)
    return sum(weights[vertex] for vertex in chosen) if is_free else None


def _connected_cost(graph, weights, chosen):
    is_valid = chosen and nx.is_dominating_set(graph, chosen) and nx.is_connected(graph.subgraph(chosen))
    return sum(weights[vertex] for vertex in chosen) if is_valid else None


def _graph_blocks(rng, size, make_graph, cost_of):
    """The style of the costs, the graph, the weights, an optimum, and each block's vertex 0."""
    style, draw = cost_drawer(rng, most_bits=44)
    patterns = []
    for _ in range(min(PATTERNS, size // BLOCK)):
        block, weights = make_graph(), [draw() for _ in range(BLOCK)]
        patterns.append((block, weights, cheapest_first(partial(cost_of, block, weights))[0]))
    graph, all_weights, witness, roots = type(block)(), {}, [], []
    for (block, weights, best), names in copies(rng, size, patterns):
        graph.update(nx.relabel_nodes(block, names.__getitem__))
        all_weights |= zip(names, weights, strict=True)
        witness += (names[vertex] for vertex in best)
        roots.append(names[0])
    return style, graph, all_weights, witness, roots


def _feedback_blocks(rng, size):
    """A link touches a chosen vertex, so it closes no cycle that is left."""
    directed = rng.random() < 0.7

    def make_graph():
        return nx.gnp_random_graph(BLOCK, rng.choice([0.25, 0.4]), rng.randrange(1 << 30), directed)

    style, graph, weights, witness, _ = _graph_blocks(rng, size, make_graph, _feedback_cost)
    vertices = list(graph)
    for _ in link_numbers(rng, size) if witness else ():
        graph.add_edge(*rng.sample([rng.choice(witness), rng.choice(vertices)], 2))
    solve = partial(portfolio.feedback_vertex_set, graph, typed(weights))
    value_of = partial(_feedback_cost, graph, weights)
    return Case(f"feedback set, costs {style}", solve, value_of, witness, [vertices], is_implicit=True)


def _connected_blocks(rng, size):
    """Each block hangs on its vertex 0, which a leaf makes necessary. Those are joined up."""

    def make_graph():
        block = nx.gnp_random_graph(BLOCK - 1, 0.2, rng.randrange(1 << 30))
        nx.add_path(block, rng.sample(range(BLOCK - 1), BLOCK - 1))
        block.add_edge(0, BLOCK - 1)
        return block

    style, graph, weights, witness, roots = _graph_blocks(rng, size, make_graph, _connected_cost)
    graph.add_edges_from((root, rng.choice(roots[:place])) for place, root in enumerate(roots) if place)
    solve = partial(portfolio.dominating_set, graph, typed(weights), connected=True)
    value_of = partial(_connected_cost, graph, weights)
    return Case(f"connected domination, costs {style}", solve, value_of, witness, [list(graph)], is_implicit=True)


def _held_back(rng, size):
    def make_sets():
        return [rng.sample(range(BLOCK), rng.choice([2, 3, 4])) for _ in range(rng.randint(8, 30))]

    style, sets, weights, witness = joined_blocks(rng, size, make_sets)
    most = rng.choice([1, 10, len(sets)])

    def separate(chosen):
        return list(filter(set(chosen).isdisjoint, sets))[:most]

    solve = partial(portfolio.hitting_set, sets[:: rng.choice([2, 10])], typed(weights), separate=separate)
    value_of = partial(hitting_cost, sets, weights)
    return Case(f"lazy sets, costs {style}", solve, value_of, sorted(witness), [list(weights)], is_implicit=True)
