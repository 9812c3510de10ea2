"""GML, GraphML and GEXF."""

import html
import re
from typing import Any
from xml.etree import ElementTree

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.nodes import Node, graph_of_nodes
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.errors import InputError

_GML_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+|"')
_CHUNK = 1 << 20  # of XML, between which other threads can run
Pairs = list[tuple[str, Any]]  # of GML: a key, and text or further pairs


def read_gml(data: bytes, hints: Hints) -> Graph:
    graphs = [value for key, value in _gml_pairs(decoded(data)) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise InputError(f"expected one graph, found {len(graphs)}", 1)
    is_directed = dict(graphs[0]).get("directed", "0") != "0"
    nodes, edges = (
        [
            {key: text for key, text in own if isinstance(text, str)}
            for kind, own in graphs[0]
            if kind == wanted and isinstance(own, list)
        ]
        for wanted in ("node", "edge")
    )
    links = ((edge.get("source"), edge.get("target"), is_directed) for edge in edges)
    return graph_of_nodes([(node.get("id"), node) for node in nodes], links, hints, ("label", "name"))


def _gml_pairs(text: str) -> Pairs:
    stack: list[Pairs] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        if (token := match[0])[0] == "#":
            continue
        if token == "]" and key is None and len(stack) > 1:
            stack.pop()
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


def _elements(data: bytes, *tags: str) -> dict[str, list[ElementTree.Element]]:
    """Of an XML file with one graph, by tag. Tags and attributes lose their namespaces and their case."""
    if re.search(rb"(?i)<!entity", data):
        raise InputError("XML entities are not supported", 1)
    try:
        xml = re.sub(r"(?i)\A\s*<\?xml.*?\?>", "", _xml_text(data))
        root = ElementTree.fromstringlist([xml[start : start + _CHUNK] for start in range(0, len(xml), _CHUNK)])
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged or cut off ({error})", error.position[0]) from None
    by_tag: dict[str, list[ElementTree.Element]] = {tag: [] for tag in (*tags, "graph", "hyperedge")}
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {name.lower(): value for name, value in element.items()}
        by_tag.get(element.tag, []).append(element)
    if len(by_tag["graph"]) != 1 or by_tag["hyperedge"]:
        raise InputError("expected one graph; several, nested ones and hyperedges are not supported", 1)
    return by_tag


def read_graphml(data: bytes, hints: Hints) -> Graph:
    by_tag = _elements(data, "key", "node", "edge")
    keys = [key for key in by_tag["key"] if key.get("for", "all").lower() in ("node", "all")]
    names = {key.get("id"): (key.get("attr.name") or key.get("id", "")).lower() for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("default"))}
    nodes: list[Node] = [
        (node.get("id"), defaults | {names.get(each.get("key"), ""): each.text for each in node.findall("data")})
        for node in by_tag["node"]
    ]
    usually = str(by_tag["graph"][0].get("edgedefault", "").lower() == "directed")
    edges = (
        (edge.get("source"), edge.get("target"), edge.get("directed", usually).lower() in ("true", "1"))
        for edge in by_tag["edge"]
    )
    return graph_of_nodes(nodes, edges, hints, ("label", "name"))


def read_gexf(data: bytes, hints: Hints) -> Graph:
    by_tag = _elements(data, "attributes", "node", "edge")
    if by_tag["graph"][0].get("mode", "").lower() == "dynamic":
        raise InputError("a dynamic graph, whose edges come and go, is not supported", 1)
    keys = [key for group in by_tag["attributes"] if group.get("class", "node").lower() == "node" for key in group]
    names = {key.get("id"): (key.get("title") or key.get("id", "")).lower() for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("default"))}
    nodes: list[Node] = []
    for node in by_tag["node"]:
        values = node.findall("attvalues/attvalue")
        own = {names.get(each.get("for", each.get("id")), ""): each.get("value") for each in values}
        nodes.append((node.get("id"), {"label": node.get("label")} | defaults | own))
    usually = by_tag["graph"][0].get("defaultedgetype", "undirected")
    edges = (
        (edge.get("source"), edge.get("target"), edge.get("type", usually).lower() == "directed")
        for edge in by_tag["edge"]
    )
    return graph_of_nodes(nodes, edges, hints, ("label", "name"))


def _xml_text(data: bytes) -> str:
    """The file may have been recoded since it declared its encoding, so that counts only if it is not UTF-8."""
    try:
        return decoded(data)
    except InputError as error:
        declared = re.match(rb"""(?i)\s*<\?xml[^>]*encoding=["']([\w-]+)""", data)
        try:
            return data.decode(declared[1].decode() if declared else "utf-8")
        except (LookupError, UnicodeError):
            raise error from None
