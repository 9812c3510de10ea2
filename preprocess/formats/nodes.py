"""Graphs whose nodes and edges are records of attributes: GML, GraphML, GEXF, Pajek and JSON."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS

Record = dict[str, Any]  # by name in lower case; that of a nested attribute is such as "data.weight"
_STRUCTURE = {"node": ("id", "key"), "edge": ("id", "key", "source", "target", "directed")}
_SURROGATE = re.compile("[\ud800-\udfff]")


def plain_name(label: object) -> str:
    """Return the label as text, without white space around it, and with its accents composed."""
    if _SURROGATE.search(text := str(label)):
        raise InputError(f"the name {text[:40]!r} holds half of a surrogate pair, which is no character")
    return unicodedata.normalize("NFC", text.strip())


def flattened(pairs: Iterable[tuple[str, Any]], prefix: str = "") -> Record:
    record: Record = {}
    for key, value in pairs:
        if isinstance(value, dict):
            record |= flattened(value.items(), f"{prefix}{key.lower()}.")
        elif value is not None:
            record[prefix + key.lower()] = value
    return record


def graph_of_records(
    nodes: Sequence[Record], edges: Sequence[Record], is_directed: bool, hints: Hints, naming: Sequence[str] = ()
) -> Graph:
    """An edge may have a direction of its own. The first attribute in `naming` that tells nodes apart names them."""
    check_count(len(nodes), MAX_VARIABLES, "nodes")
    numbers: dict[Hashable, int] = {}
    for node in (record.get("id") for record in nodes):
        if node in numbers or node is None:
            raise InputError("a node has no id" if node is None else f"the node {node!r} is defined twice")
        numbers[node] = len(numbers)
    node_keys = attributes_of(nodes, "node")
    edge_keys = attributes_of(edges, "edge")
    if hints.directed is None and not is_directed and hints.problem in ("dominating-set", *FEEDBACK_PROBLEMS):
        _refuse_arrows(edges, edge_keys)
    edges, condition = _edges_that_count(edges, edge_keys, hints)
    try:
        rows = [(numbers[e.get("source")], numbers[e.get("target")], e.get("directed", is_directed)) for e in edges]
    except KeyError as error:
        raise InputError(f"an edge ends at {error.args[0]!r}, which is not a node") from None
    table = np.array(rows, np.int32).reshape(-1, 3)
    has_arrow = table[:, 2] > 0 if hints.directed is None else np.full(len(table), hints.directed)
    is_directed = bool(has_arrow.any()) if edges else is_directed
    is_two_way = ~has_arrow & is_directed
    choices, name = _named(nodes, naming)
    graph = Graph(choices, np.concatenate([table[:, :2], table[is_two_way, 1::-1]]), is_directed)
    node_cost = edge_cost = None
    if hints.weighs_edges and (edge_cost := cost_attribute(edges, edge_keys, "edge", hints.weight_column)):
        weights = [edge[edge_cost] for edge in (*edges, *compress(edges, is_two_way))]
        graph = replace(graph, edge_weights=weights, edges_priced_by=f"the attribute {edge_cost!r}")
    weighs_nodes = hints.problem != "feedback-arc-set" and hints.weights is None
    if weighs_nodes and (node_cost := cost_attribute(nodes, node_keys, "node", hints.weight_column)):
        choices = choices.priced((node[node_cost] for node in nodes), f"the attribute {node_cost!r}")
    unused = [f"node attribute {key!r}" for key in node_keys if key not in (name, node_cost)]
    unused += (f"edge attribute {key!r}" for key in edge_keys if key not in (edge_cost, condition))
    return replace(graph, choices=choices, unused=unused, is_multigraph=not table[:, 2].any())


def attributes_of(records: Iterable[Record], kind: str) -> list[str]:
    return [key for key in dict.fromkeys(chain.from_iterable(records)) if key not in _STRUCTURE[kind]]


def _named(nodes: Sequence[Record], naming: Sequence[str]) -> tuple[Choices, str]:
    for key in (*naming, "id"):
        texts = [plain_name(node[key]) for node in nodes if key in node]
        if len(set(texts) - {""}) == len(nodes):
            return Choices.unpriced(Names.of(texts), "id" if key == "id" else f"the attribute {key!r}"), key
    raise InputError("some nodes' ids are blank, or differ only in spacing")


def _refuse_arrows(edges: Sequence[Record], keys: list[str]) -> None:
    for key in keys:
        if "arrow" in key or "direct" in key or any(edge.get(key) in ("directed", "Directed") for edge in edges):
            raise InputError(f"the attribute {key!r} may give edges directions; say --directed or --no-directed")


def _edges_that_count(edges: Sequence[Record], keys: list[str], hints: Hints) -> tuple[Sequence[Record], str | None]:
    """Return the edges that `--where` keeps, and its attribute. Without the flag, true and false are asked about."""
    for key in keys if hints.where is None else ():
        if "false" in (said := {str(edge.get(key, "true")).lower() for edge in edges}) and said <= {"true", "false"}:
            raise InputError(f"the attribute {key!r} may say which edges count; say --where {key} or --where none")
    if hints.where in (None, "none"):
        return edges, None
    key, _, value = str(hints.where).lower().partition("=")
    if key not in keys:
        raise unknown_name("edge attribute", key, keys)
    return [edge for edge in edges if str(edge.get(key)).lower() in ([value] if value else ["true", "1"])], key


def cost_attribute(records: Sequence[Record], keys: list[str], kind: str, wanted: str | int | None) -> str | None:
    """Return the attribute that is wanted, or is called a cost. Any other number on an edge is asked about."""
    found = [key for key in keys if role_of(key.rpartition(".")[2]) is Role.COST]
    if wanted == "none":
        return None
    if wanted is not None:
        name = str(wanted).lower()
        if not (found := [name] if name in keys else [key for key in keys if key.endswith(f".{name}")]):
            raise unknown_name(f"{kind} attribute", name, keys)
    numeric = (key for key in keys if kind == "edge" and all(is_amount(each.get(key, 0)) for each in records))
    if len(found) != 1 and (rivals := found or list(numeric)):
        raise InputError(f"the {kind} attributes {rivals} may hold the costs; name one with --weight-column, or none")
    if found and (lacking := sum(found[0] not in record for record in records)):
        raise InputError(f"{lacking} of the {kind}s have no {found[0]!r}; to use no weights, say --weight-column none")
    return found[0] if found else None
