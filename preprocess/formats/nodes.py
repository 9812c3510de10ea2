"""Graphs that list their nodes, with attributes, and then their edges: GML, GraphML and node-link JSON."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count

Node = tuple[Hashable, Mapping[str, Any]]  # its id, and its attributes by their names in lower case
_SURROGATE = re.compile("[\ud800-\udfff]")


def plain_name(label: object) -> str:
    """Return the label as text, without white space around it, and with its accents composed."""
    if _SURROGATE.search(text := str(label)):
        raise InputError(f"the name {text[:40]!r} holds half of a surrogate pair, which is no character")
    return unicodedata.normalize("NFC", text.strip())


def graph_of_nodes(
    nodes: Sequence[Node], edges: Iterable[tuple[Hashable, Hashable, bool]], hints: Hints, naming: Sequence[str] = ()
) -> Graph:
    """An edge says whether it is directed. The first attribute in `naming` that tells all nodes apart names them."""
    check_count(len(nodes), MAX_VARIABLES, "nodes")
    numbers: dict[Hashable, int] = {}
    for node, _ in nodes:
        if node in numbers or node is None:
            raise InputError("a node has no id" if node is None else f"the node {node!r} is defined twice")
        numbers[node] = len(numbers)
    try:
        table = np.array([(numbers[tail], numbers[head], arrow) for tail, head, arrow in edges], np.int32).reshape(
            -1, 3
        )
    except KeyError as error:
        raise InputError(f"an edge ends at {error.args[0]!r}, which is not a node") from None
    has_arrow = table[:, 2] > 0 if hints.directed is None else np.full(len(table), hints.directed)
    ends = np.concatenate([table[:, :2], table[~has_arrow, 1::-1]]) if has_arrow.any() else table[:, :2]
    return Graph(_priced(_named(nodes, naming), nodes, hints), ends, bool(has_arrow.any()))


def _named(nodes: Sequence[Node], naming: Sequence[str]) -> Choices:
    columns = {f"the attribute {key!r}": [facts.get(key) for _, facts in nodes] for key in naming}
    for source, labels in (columns | {"id": [node for node, _ in nodes]}).items():
        texts = [plain_name(label) for label in labels if label is not None]
        if len(set(texts) - {""}) == len(nodes):
            return Choices.unpriced(Names.of(texts), source)
    raise InputError("some nodes' ids are blank, or differ only in spacing")


def _priced(choices: Choices, nodes: Sequence[Node], hints: Hints) -> Choices:
    keys = list(dict.fromkeys(key for _, facts in nodes for key in facts))
    wanted = [key for key in keys if role_of(key) is Role.COST]
    if hints.weight_column is not None:
        wanted = [] if hints.weight_column == "none" else [str(hints.weight_column).lower()]
    if not wanted:
        return choices
    if len(wanted) > 1:
        raise InputError(f"the nodes have the attributes {wanted}; say which is the cost with --weight-column")
    if wanted[0] not in keys:
        raise unknown_name("node attribute", wanted[0], keys)
    if missing := [node for node, facts in nodes if facts.get(wanted[0]) is None]:
        raise InputError(f"the node {missing[0]!r} has no {wanted[0]!r}; to use no weights, say --weight-column none")
    return choices.priced((facts[wanted[0]] for _, facts in nodes), f"the attribute {wanted[0]!r}")
