"""What a column's heading says that it holds."""

import functools
import re
import unicodedata
from collections.abc import Collection
from enum import Enum, auto


class Role(Enum):
    NAME = auto()  # of a set
    ITEM = auto()
    COST = auto()
    TAIL = auto()  # of an edge
    HEAD = auto()
    INDEX = auto()  # counts the rows
    NOTE = auto()  # is for people
    UNKNOWN = auto()


_WORDS = {
    Role.COST: "cost weight wt price fee expense kosten gewicht preis cout poids prix"
    " costo coste custo peso precio prezzo preco prijs",
    Role.ITEM: "item element elem member cover covered covering coverage contain content"
    " node vertex vertices neighbor neighbour",
    Role.TAIL: "source src from tail u start origin",
    Role.HEAD: "target dst dest to head v end destination",
    Role.NOTE: "note comment description remark",
    Role.NAME: "name set subset id label key nom nombre nome naam",
    Role.INDEX: "# index idx no nr row unnamed",
}
_ROLES = {word + ending: role for role, words in _WORDS.items() for word in words.split() for ending in ("", "s")}
_FILLERS = {"a", "b", "of", "the", "by", "list", "number", "total", "in"}
_MOST_HEADINGS = 50
_COUNTING = {"n", "num", "count", "size"}  # "item count" holds no items
_DEMANDS = {"demand", "demands", "required", "need", "needs", "needed", "minimum", "min", "least", "rhs", "quota"}
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "all", "everything", "overall", "margin", "count"}
_UNIVERSES = {"universe", "universal", "u", "ground", "items", "elements"}
_UNIT = re.compile(r"[(\[].*?[)\]]")


def words_of(heading: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", _UNIT.sub(" ", heading)).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


@functools.lru_cache(maxsize=4096)
def role_of(heading: str) -> Role:
    """Of a heading's words the most telling counts: "set cost" is a cost, and "source node" an edge's tail."""
    words = [word for word in words_of(heading) if not word.isdecimal()]
    if len(words) == 1 and words[0] not in _ROLES:  # such as "setname"
        words = next(
            ([words[0][: -len(end)], end] for end in ("name", "id", "cost") if words[0].removesuffix(end) in _ROLES),
            words,
        )
    roles = {_ROLES.get(word) for word in words if word not in _FILLERS}
    if len(words) > 4 or _COUNTING.intersection(words) or words[:2] == ["number", "of"]:
        return Role.UNKNOWN
    if Role.COST in roles:
        return Role.COST
    for role in (Role.TAIL, Role.HEAD):
        if role in roles and roles <= {role, Role.ITEM, Role.NAME}:
            return role
    for role in (Role.ITEM, Role.NOTE, Role.NAME):
        if role in roles:
            return role
    return Role.INDEX if roles == {Role.INDEX} else Role.UNKNOWN


def is_plain(heading: str) -> bool:
    """Whether it has a role and no word of the user's own: "set name", but not "station name"."""
    words = words_of(heading)
    return role_of(heading) is not Role.UNKNOWN and (
        len(words) == 1 or all(word in _ROLES or word in _FILLERS or word.isdecimal() for word in words)
    )


def means_demand(heading: str) -> bool:
    words = words_of(heading)
    return words in (["requirement"], ["requirements"]) or (len(words) < 4 and not _DEMANDS.isdisjoint(words))


def means_whole(heading: str) -> bool:
    """Whether it stands for all rows or columns together, as "Grand Total" and "universe" do."""
    words = set(words_of(heading)) - {"grand", "set", "row", "column", "the"}
    return bool(words) and words <= _TOTALS | _UNIVERSES


def means_set(heading: str) -> bool:
    return not {"set", "sets", "subset", "subsets", "setname", "setid"}.isdisjoint(words_of(heading))


def is_passive(heading: str) -> bool:
    """Such as "covered by"."""
    words = words_of(heading)
    return len(words) == 2 and words[0].endswith("ed") and words[1] in ("by", "in")


def are_headings(keys: Collection[object]) -> bool:
    """Whether a mapping's keys head the columns of a table, rather than name sets or vertices."""
    words = [key for key in keys if isinstance(key, str) and len(key) > 1 and stem_of(key) == key.lower()]
    roles = {role_of(word) for word in words if is_plain(word)} if len(words) == len(keys) < _MOST_HEADINGS else set()
    return len(roles & {Role.NAME, Role.ITEM, Role.COST}) > 1 or {Role.TAIL, Role.HEAD} <= roles


def stem_of(heading: str) -> str:
    """What the headings of a series share: "stop 1", "stop 2", ..."""
    return re.sub(r"(?i)[\s_.#-]*\d+$|[\s_][a-z]$", "", heading).lower()
