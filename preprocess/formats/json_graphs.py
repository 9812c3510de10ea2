"""Graphs in JSON: nodes and links, as NetworkX, D3, Cytoscape and others write them; edges; or neighbours."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.json_tables import are_all, field_of, sheet_of_records, vertex_of
from portfolio.preprocess.formats.nodes import Record, flattened, graph_of_records
from portfolio.preprocess.formats.tables.graphs import graph_of_sheet
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.errors import InputError

_NODES = ("nodes", "vertices")
_EDGES = ("links", "edges", "adjacency")
_ENDS = {"source": ("source", "from", "src", "u"), "target": ("target", "to", "dst", "v")}
_NAMES = {"id", "key", *_ENDS["source"], *_ENDS["target"]}


def graph_of_json(content: Any, hints: Hints) -> Graph:
    inner = field_of(content, ("elements", "graph"))
    if are_all(inner, dict):  # Cytoscape's nodes and edges in one list
        links = [each for each in inner if "source" in each.get("data", each)]
        inner = {"nodes": [each for each in inner if "source" not in each.get("data", each)], "edges": links}
    content = content | inner if isinstance(field_of(inner, _EDGES), list) else content
    nodes = field_of(content, _NODES)
    edges = field_of(content, _EDGES)
    facts: Record = {}
    if isinstance(edges, list) and (isinstance(nodes, list) or are_all(edges, list) or are_all(edges, dict)):
        facts = flattened(content.items())
        facts = {key: value for key, value in facts.items() if value not in ([], nodes, edges) and key != "elements"}
    elif isinstance(content, list):
        edges = content
    elif isinstance(content, dict) and all(map(_are_neighbours, content.values())):
        nodes = None
        edges = [edge for tail, heads in content.items() for edge in _edges_from(tail, heads)]
        edges += ([tail] for tail in content)
    else:
        raise InputError("expected 'nodes' and 'links', a list of edges, or each vertex's neighbours as a list", 1)
    said = _take_direction(facts)
    multiplicity = [facts.pop(key) for key in list(facts) if key.rpartition(".")[2] in ("multigraph", "multi")]
    for key in (key for key in facts if role_of(key) is Role.COST and hints.weight_column != "none"):
        raise InputError(f"{key!r} may hold costs; make them attributes, or say --weight-column none")
    if nodes is None and are_all(edges, dict):
        directed = said if hints.directed is None else hints.directed
        graph = graph_of_sheet(sheet_of_records(edges), replace(hints, directed=directed))
    else:
        if field_of(content, ("adjacency",)) is edges and nodes:
            edges = _from_adjacency(nodes, edges, bool(said))
        graph = _linked(nodes, edges, hints.is_directed() if said is None else said, hints)
    unused = [*graph.unused, *(f"key {key!r}" for key in facts)]
    return replace(graph, unused=unused, is_multigraph=any(multiplicity) and not said)


def _are_neighbours(heads: Any) -> bool:
    return isinstance(heads, list) or (isinstance(heads, dict) and are_all([{}, *heads.values()], dict))


def _edges_from(tail: str, heads: list[Any] | dict[str, Any]) -> list[Any]:
    return [[tail, head, heads[head]] if isinstance(heads, dict) else [tail, head] for head in heads]


def _take_direction(facts: Record) -> bool | None:
    """Return what the file says at any depth, as in "directed": true or "type": "directed"."""
    said = set()
    for key, value in list(facts.items()):
        word = str(value).lower()
        if word in ("directed", "digraph", "undirected") or key.endswith("directed"):
            said.add((word in ("directed", "digraph", "true", "1")) != key.endswith("undirected"))
            del facts[key]
    if len(said) > 1:
        raise InputError("the file says both that the graph is directed and that it is not")
    return said.pop() if said else None


def _from_adjacency(nodes: list[Any], adjacency: list[Any], is_directed: bool) -> list[Record]:
    """NetworkX lists each node's neighbours in the order of the nodes, and so an undirected edge twice."""
    if len(nodes) != len(adjacency) or not all(are_all([{}, *heads], dict) for heads in [nodes, *adjacency]):
        raise InputError("expected 'adjacency' to hold a list of neighbours for each of the 'nodes'")
    pairs = zip(nodes, adjacency, strict=True)
    edges = [{"source": node.get("id"), "target": head.get("id")} | head for node, heads in pairs for head in heads]
    return [edge for edge in edges if is_directed or str(edge["source"]) <= str(edge["target"])]


def _linked(listed: Any, links: list[Any], is_directed: bool, hints: Hints) -> Graph:
    """Links count the nodes' positions if their ends are numbers, and no node has a number as its id."""
    if listed is not None and not isinstance(listed, list):
        raise InputError("expected the nodes as a list", 1)
    edges = list(map(_edge, links))
    ends = dict.fromkeys(edge[end] for edge in edges for end in _ENDS if end in edge)
    nodes = list(map(_node, listed or ends))
    naming: tuple[str, ...] = ()
    if listed and ends and all(map(str.isdecimal, ends)) and not any(node.get("id", "").isdecimal() for node in nodes):
        nodes = [node | {"name": node.get("id"), "id": str(place)} for place, node in enumerate(nodes)]
        naming = ("name",)
    return graph_of_records(nodes, [edge for edge in edges if "target" in edge], is_directed, hints, naming)


def _record(members: dict[str, Any], keys: tuple[str, ...]) -> Record:
    """Cytoscape keeps everything under "data". Decimals become text, which is read as a float's digits."""
    if isinstance(data := members.get("data"), dict) and members.keys().isdisjoint(keys):
        members = members | {"data": None} | data
    record = flattened(members.items())
    return record | {key: str(value) for key, value in record.items() if type(value) is Decimal and key not in _NAMES}


def _node(node: Any) -> Record:
    if not isinstance(node, dict):
        return {"id": vertex_of(node)}
    record = _record(node, ("id", "key"))
    key = next((key for key in ("id", "key", "name", "label") if key in record), None)
    name = "" if key is None else vertex_of(record.pop(key))
    return record | {"id": name}


def _edge(edge: Any) -> Record:
    """An edge is a record, or its ends and perhaps a record. One name alone is a vertex."""
    if isinstance(edge, dict):
        record = _record(edge, _ENDS["source"])
        for end, names in _ENDS.items():
            record[end] = vertex_of(next((record.pop(name) for name in names if name in record), None))
        if "directed" in record or "undirected" in record:
            record["directed"] = record.get("directed") is True or record.pop("undirected", None) is False
        return record
    is_pair = isinstance(edge, list) and 0 < len(edge) < 4 and len({isinstance(end, list) for end in edge[:2]}) == 1
    if not is_pair or not all(isinstance(data, dict) for data in edge[2:]):
        raise InputError(f"expected an edge of two names, found {str(edge)[:40]!r}; put any weight in a record")
    return (_record(edge[2], ()) if edge[2:] else {}) | dict(zip(_ENDS, map(vertex_of, edge), strict=False))
