"""One look at what any reader gave, for the marks of a misreading. It refuses, or warns where they may be meant."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.headings import means_demand, means_whole, words_of
from portfolio.preprocess.model.data import ADJACENCY_MATRIX, Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import Question

_FEW = 4  # with fewer sets or vertices, any shape may be meant
_UNIVERSES = {"universe", "elements", "items"}


def checked(problem: str, data: Family | Graph, question: Question, has_typed_names: bool = False) -> Family | Graph:
    """With its warnings among the remarks."""
    remarks = list(data.remarks)
    if isinstance(data, Graph):
        if problem in ("vertex-cover", "independent-set") and _has_all_loops(data):
            data = _without_diagonal(data)
            remarks.append("the matrix's whole diagonal is filled; it is left out, as loops would decide every vertex")
    else:
        remarks += _wholes(problem, data)
        if question.budget is not None or question.fraction is not None:
            remarks += _totals_among_items(data)
        if data.layout.startswith("a row per"):  # what a table's cells mean was our guess
            remarks += _odd_shapes(problem, data)
    if question.demand is None:
        demands = filter(means_demand, data.unused)
        remarks += (f"{title} is not used; if it holds demands, say --demand FILE:COLUMN" for title in demands)
    if has_typed_names:
        for names in (data.choices.names, *([data.items] if isinstance(data, Family) else [])):
            remarks += _look_alikes(names)
    return replace(data, remarks=remarks)


def _has_all_loops(graph: Graph) -> bool:
    count = graph.choices.names.count
    is_loop = graph.edges[:, 0] == graph.edges[:, 1]
    return count >= _FEW and not is_loop.all() and len(np.unique(graph.edges[is_loop, 0])) == count


def _without_diagonal(graph: Graph) -> Graph:
    if graph.layout != ADJACENCY_MATRIX:
        raise InputError("every vertex has a loop, which alone decides the answer; leave the loops out")
    return replace(graph, edges=graph.edges[graph.edges[:, 0] != graph.edges[:, 1]])


def _wholes(problem: str, family: Family) -> Iterator[str]:
    """A choice that covers everything, and is named as a total, a universe or a demand is."""
    names = family.choices.names
    if names.labels is None or names.count < 3 or family.items.count < 2:
        return
    costs = family.choices.costs
    sizes = np.bincount(family.rows.items, minlength=names.count)
    for number in np.flatnonzero(sizes >= family.items.count).tolist():
        label = names.labels[number]
        if isinstance(label, str) and _names_a_whole(label, problem, number):
            cause = f"{label!r} covers everything, so it may be a total or the universe, and not a choice"
            is_all = words_of(label) == ["all"]  # an ordinary name, except in a matrix
            is_typed = family.layout.startswith("a row per")
            is_doubtful = (bool(family.layout) and not (is_all and is_typed)) or bool(_UNIVERSES & set(words_of(label)))
            if is_doubtful and costs[number] == costs.min():
                raise InputError(f"{cause}; leave it out, or rename it")
            if family.layout or not is_all:
                yield cause


def _totals_among_items(family: Family) -> Iterator[str]:
    """Any cover has such an item, so it matters only where items are counted."""
    for label in family.items.take(np.flatnonzero(family.rows.sizes() >= max(3, family.choices.names.count))):
        if isinstance(label, str) and len(label) > 1 and means_whole(label):
            yield f"everything covers {label!r}, so it may be a total, but it counts as an item"


def _names_a_whole(label: str, problem: str, place: int) -> bool:
    if len(label) == 1 and (place or problem == "hitting-set"):  # U is the universe only at the head of the sets
        return False
    return means_whole(label) or means_demand(label)


def _odd_shapes(problem: str, family: Family) -> Iterator[str]:
    rows = family.rows
    is_hitting = problem == "hitting-set"
    per_choice = np.bincount(rows.items, minlength=family.choices.names.count)
    set_sizes, item_counts = (rows.sizes(), per_choice) if is_hitting else (per_choice, rows.sizes())
    if len(set_sizes) and not len(item_counts) and not is_hitting:
        raise InputError("no set has an item, so there is nothing to cover; name their column with --item-columns")
    if len(set_sizes) < _FEW or not len(item_counts):
        return
    labels = (family.choices.names if is_hitting else family.items).all()
    if set_sizes.min() == set_sizes.max() > 2 and np.mean(item_counts == 1) > 0.8:
        texts = list(map(str, labels))
        if all(map(is_amount, texts)) and not all(text.removesuffix(".0").isdecimal() for text in texts):
            yield f"items such as {texts[0]!r} look like distances; if they are, write 1 where one is near enough"
    if item_counts.max() == 1:
        if len(longest := max(map(str, labels), key=len)) > 2:  # a shorter name cannot be two
            yield f"no item is in two sets; if a cell such as {longest[:40]!r} holds several, say --joiner"
    elif set_sizes.max() == 1:
        yield "every set has one item; if several rows make a set, say --name-column and --layout pairs"
    elif set_sizes.min() >= len(item_counts) and item_counts.min() >= len(set_sizes):
        yield "every set has every item; if only some rows count, leave the others out or say --where"


def _look_alikes(names: Names) -> Iterator[str]:
    """Two names that differ only in case, width or a closing point: a slip would change the problem."""
    seen: dict[str, str] = {}
    text = "\n".join(map(str, names.labels or ())) + "\n"
    if text.isascii() and text == text.lower() and ".\n" not in text:
        return
    for name in map(str, names.labels or ()):
        if len(name) > 2 and not name.isdecimal():
            first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
            if first != name:
                yield f"{first!r} and {name!r} are taken as different names"
                return
