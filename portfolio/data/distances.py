"""Tables of distances. A wide one has a row per point and a column per site; a long one has a row per pair."""

from collections.abc import Hashable, Mapping
from itertools import groupby, pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from portfolio.data.frames import names_of, table_of
from portfolio.data.labels import is_frame, is_series, listed
from portfolio.data.places import numbers_of
from portfolio.preprocess.formats.tables.headings import words_of
from portfolio.preprocess.model.data import Names, numbered
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.native.arrays import Array

_KEYS = {"id", "fid", "name", "key", "index", "label", "code", "unnamed"}
_WORDS = {
    "point": {"point", "origin", "source", "from", "input", "demand", "client", "customer"},
    "site": {"site", "destination", "dest", "target", "to", "facility", "candidate"},
    "distance": {"distance", "dist", "length", "cost", "time", "duration", "minutes", "seconds", "km", "miles"}
    | {"metres", "meters"},
}
_MOST_LONG_COLUMNS = 6
_NAME_THEM = "name the columns with point_column, site_column and distance_column"
_OR_WIDE = "or, if each column is a site, say site_column='none'"
Columns = dict[Hashable, Any]


class Roles(NamedTuple):
    """What the caller says of a table."""

    point: Hashable = None
    site: Hashable = None
    distance: Hashable = None
    same_places: bool | None = None


class Distances(NamedTuple):
    """Of the pairs that have one."""

    points: Names
    sites: Names
    point_numbers: Array
    site_numbers: Array
    lengths: Array  # doubles; or Python's exact numbers, if doubles cannot hold them all


def refuse_idle(is_table: bool, sites: Any, roles: Roles) -> None:
    """Refuse sites beside a table of distances, and the roles of columns beside coordinates."""
    if is_table and sites is not None:
        raise InputError("a table of distances names its own sites; leave out `sites`, or name another metric")
    if not is_table and roles != Roles():
        raise InputError("the names of columns and same_places are for a table of distances; say metric='precomputed'")


def distances_from(data: Any, roles: Roles) -> Distances:
    table = _as_listed(data, roles)
    if roles.same_places:
        return _between_places(table)
    if roles.same_places is None:
        _refuse_half_told(table)
    return table


def _as_listed(data: Any, roles: Roles) -> Distances:
    has_no_columns = hasattr(data, "tocoo") or (isinstance(data, Mapping) and not _has_columns(data))
    if has_no_columns and roles[:3] != (None, None, None):
        raise InputError("a sparse matrix or a mapping of distances has no columns to name; leave those keywords out")
    if isinstance(data, Mapping) and all(type(key) is tuple and len(key) == 2 for key in data):
        return _long([key[0] for key in data], [key[1] for key in data], list(data.values()))
    if isinstance(data, Mapping) and all(isinstance(row, Mapping) for row in data.values()):
        triples = [(point, site, length) for point, row in data.items() for site, length in row.items()]
        starts, ends, known = ([triple[place] for triple in triples] for place in range(3))
        return _long(starts, ends, known, list(data))
    if hasattr(data, "tocoo"):
        pairs = data.tocoo()
        points, sites = (Names.of(range(size), True) for size in pairs.shape)
        return _known(Distances(points, sites, pairs.row, pairs.col, numbers_of(pairs.data, "distances")))
    if is_series(data) or is_frame(data):
        return _of_frame(data.to_frame("distance") if is_series(data) else data, roles)
    if table := table_of(data):
        return _of_columns(dict(zip(table.headings, table.columns, strict=True)), None, roles)
    data = data.tolist() if isinstance(data, np.ndarray) and data.dtype == object else data
    rows = data if isinstance(data, list | tuple) else ()
    if rows and (hasattr(rows[0], "_fields") or roles[:3] != (None, None, None)):
        headings = getattr(rows[0], "_fields", range(len(rows[0])))
        return _of_columns(dict(zip(headings, zip(*rows, strict=True), strict=True)), None, roles)
    if rows and isinstance(rows[0], list | tuple) and any(isinstance(cell, str) for cell in rows[0]):
        if len(rows[0]) != 3:
            raise InputError(f"expected rows of point, site and distance; {_NAME_THEM}, counting from 0")
        return _long(*zip(*rows, strict=True))
    lengths = numbers_of(data, "distances")
    if lengths.ndim != 2:
        raise InputError("the distances must be a table, with a row for each point and a column for each site")
    if lengths.shape[1] == 3 or roles[:3] != (None, None, None):
        return _of_columns(dict(enumerate(lengths.T)), None, roles)
    return _wide(Names.of(range(len(lengths)), True), Names.of(range(lengths.shape[1]), True), lengths)


def _has_columns(mapping: Mapping[Any, Any]) -> bool:
    return not any(type(key) is tuple or isinstance(value, Mapping) for key, value in mapping.items())


def _of_frame(frame: Any, roles: Roles) -> Distances:
    """The levels of an index are columns too, unless it only has the points' labels."""
    if not frame.columns.is_unique:
        raise InputError("the frame's headings must be distinct")
    if _headed({frame.columns.name: None}, "point") and not _headed({frame.index.name: None}, "point"):
        frame = frame.T
    index = frame.index
    columns = {heading: frame.iloc[:, place] for place, heading in enumerate(frame.columns)}
    if index.nlevels == 1 and index.is_unique and not (index.name is not None and _headed(columns, "site")):
        is_counting = index.name is None and index.tolist() == list(range(len(index)))
        return _of_columns(columns, None if is_counting else names_of(index), roles)
    if index.nlevels == 1 and index.name is None:  # as after joining frames
        return _of_columns(columns, None, roles)
    usual = ("point", "site") if index.nlevels == 2 and len(columns) == 1 else range(index.nlevels)
    headings = [name or default for name, default in zip(index.names, usual, strict=False)]
    levels = {heading: index.get_level_values(level) for level, heading in enumerate(headings)}
    if len(columns) > 2 and not (_headed(levels, "site") or roles.site):
        return _of_columns(columns, names_of(index), roles)
    return _of_columns(levels | columns, None, roles)


def _headed(columns: Columns, role: str) -> list[Hashable]:
    """Return the headings that name the role. "OriginID" and "total length" do; "site 3" names one site."""
    words = {heading: set(words_of(heading)) for heading in columns if isinstance(heading, str)}
    if role == "distance":
        return [heading for heading, own in words.items() if own & _WORDS[role]]
    return [heading for heading, own in words.items() if own & _WORDS[role] and own <= _WORDS[role] | _KEYS]


def _of_columns(columns: Columns, rows: Names | None, roles: Roles) -> Distances:
    is_unheaded = list(columns) in ([0, 1, 2], ["level_0", "level_1", 0]) and roles[:3] == (None, None, None)
    if is_unheaded and all(isinstance(next(iter(column), 0), str) for column in list(columns.values())[:2]):
        return _long(*map(listed, columns.values()))  # as a list of rows would be
    found: dict[str, list[Hashable]] = {}
    for role, named in zip(_WORDS, roles, strict=False):
        if named not in (None, "none", *columns):
            raise unknown_name("column", str(named), map(str, columns))
        found[role] = _headed(columns, role) if named is None else [] if named == "none" else [named]
    if roles.site == "none" or not (found["site"] or roles.distance is not None):
        return _wide_of_columns(columns, rows, found["point"], is_certain=roles.site == "none")
    taken = {heading for headings in found.values() for heading in headings}
    spare = [heading for heading in columns if heading not in taken]
    for role in ("point", "site"):  # of three columns, the last one left
        found[role] = found[role] or (spare if len(columns) == 3 else [])
    for role, headings in found.items():
        if len(headings) != 1:
            raise InputError(f"it is not clear which column holds the {role}; say {role}_column=, {_OR_WIDE}")
    starts, ends, lengths = (columns[headings[0]] for headings in found.values())
    return _long(listed(np.asarray(starts, object)), listed(np.asarray(ends, object)), listed(lengths))


def _wide_of_columns(columns: Columns, rows: Names | None, naming: list[Hashable], is_certain: bool) -> Distances:
    """One column may name the points: by its heading, or by holding text, which is no distance."""
    values = {heading: listed(column) for heading, column in columns.items()}
    texts = [heading for heading, own in values.items() if any(isinstance(cell, str) for cell in own[:1])]
    keys: list[Hashable] = [heading for heading in values if isinstance(heading, str) and _is_key(heading)]
    numbers_of([own[:1] for heading, own in values.items() if heading not in (*naming, *texts)], "distances")
    naming = naming or texts or (keys if len(keys) == 1 else [])
    if len(naming) > 1 or (not is_certain and _may_hold_labels(values, naming, has_names=rows is not None)):
        raise InputError(f"some columns may hold labels and not distances; {_NAME_THEM}; {_OR_WIDE}")
    if naming:
        rows = Names.of(values.pop(naming[0]), True)
        if len(set(rows.all())) < rows.count:
            raise InputError(f"the column {naming[0]!r} names a point twice; {_NAME_THEM}")
    lengths = numbers_of(list(values.values()), "distances").T
    return _wide(rows or Names.of(range(len(lengths)), True), Names.of(values, True), lengths)


def _is_key(heading: str) -> bool:
    words = words_of(heading)
    return not words or words[-1] in _KEYS or words[0] == "unnamed"


def _may_hold_labels(values: dict[Hashable, list[Any]], naming: list[Hashable], has_names: bool) -> bool:
    """Return whether the first column may number the rows, or two columns be the ends of the rows' pairs."""
    columns = list(values.values())
    if naming or has_names or len(columns) < 3 or (height := len(columns[0])) < 4:
        return False
    if isinstance(next(iter(values)), str) and all(b == a + 1 for a, b in pairwise(columns[0])):
        return True
    ids = [own for own in columns[:_MOST_LONG_COLUMNS] if all(cell % 1 == 0 for cell in own) and len(set(own)) < height]
    return any(_are_ends(first, second) for first, second in permutations(ids, 2))


def _are_ends(first: list[Any], second: list[Any]) -> bool:
    """Return whether the first comes in runs, as after a join, and no pair comes twice."""
    runs = len(list(groupby(first)))
    return 1 < runs == len(set(first)) <= len(first) / 2 and len(set(zip(first, second, strict=True))) == len(first)


def _wide(points: Names, sites: Names, lengths: Array) -> Distances:
    rows, columns = np.indices(lengths.shape, np.int32).reshape(2, -1)
    return _known(Distances(points, sites, rows, columns, lengths.ravel()))


def _long(starts: Any, ends: Any, lengths: Any, points: Any = ()) -> Distances:
    point_numbers, point_names = numbered(starts, points)
    site_numbers, site_names = numbered(ends)
    return _known(Distances(point_names, site_names, point_numbers, site_numbers, numbers_of(lengths, "distances")))


def _known(distances: Distances) -> Distances:
    """A blank or an infinite distance means that there is no way."""
    points, sites, rows, columns, lengths = distances
    doubles = np.asarray(lengths, float)
    if (doubles < 0).any():
        raise InputError(f"the distance {lengths[doubles < 0][0]} is negative")
    is_known = np.isfinite(doubles)
    return Distances(points, sites, rows[is_known], columns[is_known], lengths[is_known])


def _on_one_numbering(table: Distances) -> tuple[Names, Array, Array]:
    """Return all places, the points first, and each pair's two ends among them."""
    numbers, places = numbered(table.sites.all(), table.points.all())
    return places, table.point_numbers.astype(np.int64), numbers[table.site_numbers].astype(np.int64)


def _refuse_half_told(table: Distances) -> None:
    """Refuse a table of places against themselves that leaves out the ways back, or each place's way to itself."""
    places, starts, ends = _on_one_numbering(table)
    shared = table.points.count + table.sites.count - places.count
    if shared < 3 or shared < places.count - 2 or (isinstance(table.sites.labels, range) and shared < places.count):
        return
    is_way = (starts != ends) & (table.lengths != 0)
    starts_away, ends_away = starts[is_way], ends[is_way]
    has_way_back = (starts_away < ends_away).any() and (starts_away > ends_away).any()
    if has_way_back and len(starts_away) <= places.count * (places.count - 1) // 2:
        has_way_back = np.isin(starts_away << 32 | ends_away, ends_away << 32 | starts_away).any()
    if is_way.any() and not (has_way_back and (starts == ends).any()):
        lack = "no place has a distance to itself" if has_way_back else "no distance is given both ways"
        advice = "say same_places=True to fill those in, or same_places=False to take the table as it is"
        raise InputError(f"the points and the sites have the same labels, but {lack}; {advice}")


def _between_places(table: Distances) -> Distances:
    """Return the table with every place at 0 from itself, and with each way back that is missing or 0."""
    places, starts, ends = _on_one_numbering(table)
    is_way = table.lengths != 0
    is_mirrored = ~np.isin(ends << 32 | starts, (starts << 32 | ends)[is_way])
    is_kept = is_way | is_mirrored
    own = np.arange(places.count)
    return Distances(
        places,
        places,
        np.concatenate([starts[is_kept], ends[is_mirrored], own]),
        np.concatenate([ends[is_kept], starts[is_mirrored], own]),
        np.concatenate([table.lengths[is_kept], table.lengths[is_mirrored], np.zeros_like(own, table.lengths.dtype)]),
    )
