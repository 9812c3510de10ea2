"""GML, GraphML and GEXF."""

import html
import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.nodes import Record, flattened, graph_of_records
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.errors import InputError

_GML_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+|"')
_NAMING = ("label", "name")
_CHUNK = 1 << 20  # of XML, between which other threads can run
Pairs = list[tuple[str, Any]]  # of GML: a key, and text or further pairs


def read_gml(data: bytes, hints: Hints) -> Graph:
    graphs = [value for key, value in _gml_pairs(decoded(data)) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise InputError(f"expected one graph, found {len(graphs)}", 1)
    nodes, edges = (
        [flattened(own) for kind, own in graphs[0] if kind == wanted and isinstance(own, list)]
        for wanted in ("node", "edge")
    )
    facts = flattened(pair for pair in graphs[0] if pair[0] not in ("node", "edge"))
    vertices = [node for node in nodes if node.get("isgroup", "0") == "0"]  # yEd lists its boxes as nodes
    graph = graph_of_records(vertices, edges, facts.pop("directed", "0") != "0", hints, _NAMING)
    unused = [f"graph attribute {key!r}" for key in facts if key != "multigraph"]
    return replace(graph, unused=[*graph.unused, *unused, *["the boxes of groups"] * (len(vertices) < len(nodes))])


def _gml_pairs(text: str) -> Pairs:
    stack: list[Pairs] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        if (token := match[0])[0] == "#":
            continue
        if token == "]" and key is None and len(stack) > 1:
            closed = stack.pop()
            if len(stack) > 2:  # within a node or an edge
                stack[-1][-1] = stack[-1][-1][0], flattened(closed)
        elif token in ("]", '"') or (key is None and not token[0].isalpha() and token[0] != "_"):
            raise InputError(f"unexpected {token[:40]!r}", text.count("\n", 0, match.start()) + 1)
        elif key is None:
            key = token.lower()
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            if token == "[":
                stack.append(value)
            key = None
    if len(stack) > 1 or key:
        raise InputError("the file ends inside a list; is it cut off?", text.count("\n") + 1)
    return stack[0]


def _elements(data: bytes, hints: Hints, *tags: str) -> dict[str, list[ElementTree.Element]]:
    """Of an XML file with one graph, by tag. Tags and attributes lose their namespaces and their case."""
    if re.search(rb"(?i)<!entity", data):
        raise InputError("XML entities are not supported", 1)
    if hints.encoding or re.match(rb"(?i)\s*<\?xml[^>]*utf", data):  # it is UTF-8 by now, whatever it declares
        data = re.sub(rb"(?i)\A\s*<\?xml.*?\?>", b"", data)
    try:
        root = ElementTree.fromstringlist([data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK)])
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        line = getattr(error, "position", [1])[0]
        raise InputError(f"the XML is damaged, cut off, or in another --encoding ({error})", line) from None
    by_tag: dict[str, list[ElementTree.Element]] = {tag: [] for tag in (*tags, "node", "edge", "graph", "hyperedge")}
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {name.lower(): value for name, value in element.items()}
        by_tag.get(element.tag, []).append(element)
    if len(by_tag["graph"]) != 1 or by_tag["hyperedge"]:
        raise InputError("expected one graph; several, nested ones and hyperedges are not supported", 1)
    return by_tag


def _records(elements: list[ElementTree.Element], keys: list[ElementTree.Element], path: str) -> list[Record]:
    """Return each element's own attributes, with the values that lie at that path below it, by their keys' names."""
    names = {key.get("id"): (key.get("attr.name") or key.get("title") or key.get("id", "")).lower() for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("default"))}
    records: list[Record] = []
    for element in elements:
        values = {}
        for each in element.findall(path) if len(element) else ():
            key = each.get("key") or each.get("for") or each.get("id")
            values[names.get(key, str(key))] = each.get("value", each.text or "")
        records.append(defaults | values | element.attrib if defaults or values else element.attrib)
    return records


def read_graphml(data: bytes, hints: Hints) -> Graph:
    by_tag = _elements(data, hints, "key")
    nodes, edges, (facts,) = (
        _records(by_tag[tag], [key for key in by_tag["key"] if key.get("for", "all").lower() in (tag, "all")], "data")
        for tag in ("node", "edge", "graph")
    )
    for edge in (edge for edge in edges if "directed" in edge):
        edge["directed"] = edge["directed"].lower() in ("true", "1")
    graph = graph_of_records(nodes, edges, facts.pop("edgedefault", "").lower() == "directed", hints, _NAMING)
    return replace(graph, unused=[*graph.unused, *(f"graph attribute {key!r}" for key in facts if key != "id")])


def read_gexf(data: bytes, hints: Hints) -> Graph:
    by_tag = _elements(data, hints, "attributes")
    if by_tag["graph"][0].get("mode", "").lower() == "dynamic":
        raise InputError("a dynamic graph, whose edges come and go, is not supported", 1)
    keys = [(group.get("class", "node").lower(), key) for group in by_tag["attributes"] for key in group]
    nodes, edges = (
        _records(by_tag[tag], [key for kind, key in keys if kind == tag], "attvalues/attvalue")
        for tag in ("node", "edge")
    )
    is_weighted = any("weight" in edge for edge in edges)
    for edge in edges:
        edge |= {"directed": edge.pop("type").lower() == "directed"} if "type" in edge else {}
        edge |= {"weight": edge.get("weight", 1)} if is_weighted else {}  # Gephi leaves out a weight of 1
    is_directed = by_tag["graph"][0].get("defaultedgetype", "").lower() == "directed"
    return graph_of_records(nodes, edges, is_directed, hints, _NAMING)
