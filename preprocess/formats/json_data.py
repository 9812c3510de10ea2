"""JSON: sets by name or in a list, records, and graphs as nodes and links, neighbours or edges."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.json_tables import (
    are_all,
    as_records,
    label_of,
    labels_of,
    parse_json,
    sheet_of_records,
    vertex_of,
)
from portfolio.preprocess.formats.nodes import Node, graph_of_nodes
from portfolio.preprocess.formats.source import decoded
from portfolio.preprocess.formats.tables.graphs import graph_of_sheet
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.formats.tables.sets import family_of_sheet
from portfolio.preprocess.formats.tables.sheet import Row, Sheet
from portfolio.preprocess.model.data import Choices, Family, Graph, Names, family_of, numbered_groups, restricted
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import as_meant, to_decimal
from portfolio.preprocess.model.question import GRAPH_PROBLEMS

_SETS = ("sets", "subsets")
_UNIVERSE = ("universe", "items", "elements")
_EDGES = ("links", "edges")
_NODES = ("nodes", "vertices")


def read_json(data: bytes, hints: Hints) -> Family | Graph:
    content = parse_json(decoded(data))
    if _field(content, _SETS) is None:
        content = as_records(content)
    return _graph(content, hints) if hints.problem in GRAPH_PROBLEMS else _family(content, hints)


def _weight(value: Any) -> Any:
    return as_meant(to_decimal(value)) if isinstance(value, Decimal) else value


def _lowered(members: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in members.items()}


def _field(members: Any, names: tuple[str, ...]) -> Any:
    lowered = _lowered(members) if isinstance(members, dict) else {}
    return next((lowered[name] for name in names if name in lowered), None)


def _family(content: Any, hints: Hints) -> Family:
    if isinstance(sets := _field(content, _SETS), dict) or are_all(sets, list) or are_all(sets, dict):
        return _with_extras(_family(sets, hints), _lowered(content), hints)
    if isinstance(content, dict) and are_all(list(content.values()), dict):
        content = [{"name": name} | record for name, record in content.items()]
    if are_all(content, dict):
        return family_of_sheet(sheet_of_records(content), hints)
    _refuse_table_flags(hints)
    if not isinstance(content, dict | list):
        raise InputError("expected an object or a list of sets", 1)
    column = next((key for key in content if role_of(key) is Role.COST), None) if isinstance(content, dict) else None
    if isinstance(content, dict) and column and len({len(labels_of(values)) for values in content.values()}) == 1:
        raise InputError(f"{column!r} may be a set or a column of costs; write a record for each set", 1)
    groups = [labels_of(members) for members in (content.values() if isinstance(content, dict) else content)]
    if (
        len({len(group) for group in groups}) == 1
        and len(groups[0]) > 2
        and {x for g in groups for x in g} <= {"0", "1"}
    ):
        return family_of_sheet(Sheet([], [Row(None, group) for group in groups], ","), hints)
    names = Names.of(map(label_of, content)) if isinstance(content, dict) else Names(len(groups))
    members, elements = numbered_groups(groups)
    sets = Choices.unpriced(names, "their keys" if isinstance(content, dict) else "")
    return family_of(members, sets, Choices.unpriced(elements), str(hints.problem))


def _refuse_table_flags(hints: Hints) -> None:
    """Those that would change the problem must not be passed over."""
    given = {
        "--where": hints.where not in (None, "none"),
        "--ranges": hints.ranges,
        "--layout by-item": hints.layout == "by-item",
    }
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} is for tables; in JSON, write a record for each row")


def _with_extras(family: Family, content: dict[str, Any], hints: Hints) -> Family:
    """What stands beside "sets": weights, a universe, or single values such as a title."""
    for key, value in content.items():
        names = family.choices.names
        if role_of(key) is Role.COST and isinstance(value, dict | list):
            if isinstance(value, list) and (len(value) != names.count or hints.problem == "hitting-set"):
                raise InputError(f"expected {key!r} to give a weight for each of the {names.count} choices, by name")
            pairs = value.items() if isinstance(value, dict) else zip(map(str, names.all()), value, strict=True)
            weights = {names.spelt(label_of(label)): weight for label, weight in pairs}
            if missing := [label for label in names.all() if label not in weights]:
                raise InputError(f"{missing[0]!r} has no weight in {key!r}")
            family = replace(
                family, choices=family.choices.priced((_weight(weights[label]) for label in names.all()), repr(key))
            )
        elif key in _UNIVERSE and isinstance(value, list):
            family = family if hints.problem == "hitting-set" else restricted(family, labels_of(value))
        elif key not in _SETS and (isinstance(value, dict | list) or key in (*_UNIVERSE, "budget", "demand")):
            raise InputError(f"beside 'sets', only lists or objects of weights and a 'universe' are read, not {key!r}")
    return family


def _graph(content: Any, hints: Hints) -> Graph:
    listed = _field(content, _NODES)
    edges = _field(content, _EDGES)
    if isinstance(edges, list) and (isinstance(listed, list) or are_all(edges, list) or are_all(edges, dict)):
        is_directed = _field(content, ("directed",)) is True
    elif isinstance(content, list):
        edges = content
        is_directed = False
    elif isinstance(content, dict) and all(isinstance(heads, list | dict) for heads in content.values()):
        listed = None
        is_directed = False
        edges = [[tail, head] for tail, heads in content.items() for head in heads]
        edges += ([tail] for tail in content)
        if any(isinstance(heads, dict) and not are_all([{}, *heads.values()], dict) for heads in content.values()):
            raise InputError("expected each vertex's neighbours as a list", 1)
    else:
        raise InputError("expected 'nodes' and 'links', a list of edges, or each vertex's neighbours", 1)
    if listed is None and are_all(edges, dict):
        return graph_of_sheet(
            sheet_of_records(edges), replace(hints, directed=is_directed if hints.directed is None else hints.directed)
        )
    _refuse_table_flags(hints)
    ends = [_ends(edge) for edge in edges]
    if listed is not None and not isinstance(listed, list):
        raise InputError("expected the nodes as a list", 1)
    nodes = [_node(node) for node in listed or dict.fromkeys(end for pair in ends for end in pair)]
    if (
        listed
        and are_all(listed, dict)
        and _field(listed[0], ("id", "key")) is None
        and all(end.isdecimal() for pair in ends for end in pair)
    ):
        nodes = [(str(place), facts) for place, (_, facts) in enumerate(nodes)]  # links by position, as D3 has them
        return graph_of_nodes(nodes, ((pair[0], pair[1], is_directed) for pair in ends), hints, ("name", "label"))
    return graph_of_nodes(nodes, ((pair[0], pair[1], is_directed) for pair in ends if len(pair) == 2), hints)


def _node(node: Any) -> Node:
    if not isinstance(node, dict):
        return vertex_of(node), {}
    attributes = {key: str(value) if isinstance(value, Decimal) else value for key, value in _lowered(node).items()}
    return vertex_of(_field(node, ("id", "key", "name", "label"))), attributes


def _ends(edge: Any) -> Any:
    if isinstance(edge, dict):
        return [
            vertex_of(_field(edge, names)) for names in (("source", "from", "src", "u"), ("target", "to", "dst", "v"))
        ]
    if not isinstance(edge, list) or len(edge) not in (1, 2):
        raise InputError(f"expected an edge of two names, found {str(edge)[:40]!r}")
    if len(edge) == 2 and isinstance(edge[0], list) != isinstance(edge[1], list):
        raise InputError(f"expected an edge of two names, found {str(edge)[:40]!r}")
    return [vertex_of(end) for end in edge]
