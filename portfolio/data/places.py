"""Points and sites as users hold them: coordinates, or a table of distances, wide or long."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from portfolio.data.frames import names_of, table_of
from portfolio.data.labels import is_frame, kind_of, listed
from portfolio.preprocess.model.data import Names, numbered
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.floats import to_decimal
from portfolio.preprocess.native.arrays import Array

METRICS = ("euclidean", "manhattan", "chebyshev", "haversine", "precomputed")
EARTH_METRES = 6_371_008.8  # the mean radius
_LARGEST_WHOLE = 2.0**53  # beyond it, not every integer is a double
_DOUBLE_BYTES = 8
_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "lng", "long", "longitude")
_DISTANCES = ("dist", "cost", "time", "minutes", "seconds", "km", "metres", "meters", "miles", "duration")


class Places(NamedTuple):
    names: Names
    coordinates: Array  # a row for each
    is_geographic: bool | None = None  # if their headings say so; latitude then comes first


class Distances(NamedTuple):
    """Of the pairs that have one."""

    points: Names
    sites: Names
    point_numbers: Array
    site_numbers: Array
    lengths: Array  # doubles; or Python's exact numbers, if doubles cannot hold them all


def check_metric(metric: str | None) -> None:
    if metric is not None and metric not in METRICS:
        raise unknown_name("metric", str(metric), METRICS)


def _numbers(values: Any, what: str) -> Array:
    """Return doubles; or, if one of the numbers has more digits than a double, an array of Python's exact numbers."""
    try:
        given = np.asarray(values)
        is_short = given.dtype.kind == "f" and given.itemsize < _DOUBLE_BYTES  # the 0.1 of a float32 is a tenth too
        doubles = np.asarray(given.astype(str) if is_short else given, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} must be numbers, as many in each row") from None
    is_large = np.isfinite(doubles) & (np.abs(doubles) >= _LARGEST_WHOLE)
    if given.dtype.kind in "biuf" and not is_large.any():
        return doubles
    objects = np.array(values, object)  # NumPy may have made doubles of a list that holds a float
    is_known = np.isfinite(doubles)
    exact = list(map(_as_written, objects[is_known]))
    if exact == list(map(_as_written, doubles[is_known].tolist())):
        return doubles
    objects[is_known] = exact
    objects[~is_known] = doubles[~is_known]
    return objects


def _as_written(number: Any) -> Decimal | Fraction:
    return number if isinstance(number, Fraction) else to_decimal(number, "distance")


def _floats(values: Any, what: str) -> Array:
    numbers = _numbers(values, what)
    if numbers.dtype == object and any(abs(number) >= _LARGEST_WHOLE for number in numbers.flat):
        raise InputError(f"the {what} have coordinates with more digits than a double holds; move their origin nearer")
    return np.asarray(numbers, float)


def _columns(data: Any) -> tuple[dict[Any, Any], Names] | None:
    """Of a frame or another table, with its rows' names."""
    if is_frame(data):
        return {heading: data.iloc[:, place] for place, heading in enumerate(data.columns)}, names_of(data.index)
    if table := table_of(data):
        return dict(zip(table.headings, table.columns, strict=True)), Names.of(table.row_labels, True)
    return None


def places_from(data: Any, what: str) -> Places:
    if kind_of(data).startswith("geopandas."):
        places = _of_geometry(data.geometry, what)
    elif isinstance(data, Mapping) and not _has_axes(data):
        places = Places(Names.of(data, True), _floats(list(data.values()), what))
    elif table := _columns(data):
        places = _of_columns(*table, what)
    else:
        coordinates = _floats(data if hasattr(data, "shape") else list(data), what)
        places = Places(Names.of(range(len(coordinates)), True), coordinates)
    coordinates = places.coordinates
    if not coordinates.size:
        return places._replace(coordinates=np.zeros((0, 2)))
    if coordinates.ndim != 2 or coordinates.shape[1] not in (2, 3):
        advice = "for a table of distances, say metric='precomputed'"
        raise InputError(f"each of the {what} needs two or three coordinates; {advice}")
    if not np.isfinite(coordinates).all():
        label = places.names.take([int(np.argmin(np.isfinite(coordinates).all(axis=1)))])[0]
        raise InputError(f"among the {what}, {label!r} lacks a coordinate")
    return places


def _has_axes(data: Mapping[Any, Any]) -> bool:
    headings = {str(heading).lower() for heading in data} if len(data) < 100 else set()
    return {"x", "y"} <= headings or bool(headings & set(_LATITUDES) and headings & set(_LONGITUDES))


def _of_geometry(geometry: Any, what: str) -> Places:
    if not (geometry.geom_type == "Point").all():
        raise InputError(f"the {what} must be points; for shapes, pass their centroids")
    is_geographic = None if geometry.crs is None else bool(geometry.crs.is_geographic)
    axes = (geometry.y, geometry.x) if is_geographic else (geometry.x, geometry.y)
    return Places(names_of(geometry.index), np.stack(axes, axis=1), is_geographic)


def _of_columns(columns: dict[Any, Any], names: Names, what: str) -> Places:
    by_heading = {str(heading).strip().lower(): column for heading, column in columns.items()}
    latitudes, longitudes = ([each for each in kind if each in by_heading] for kind in (_LATITUDES, _LONGITUDES))
    is_geographic = bool(latitudes and longitudes)
    is_planar = {"x", "y"} <= by_heading.keys()
    if is_geographic and is_planar:
        raise InputError(f"the {what} have both x and y, and latitude and longitude; pass only one pair")
    if not is_geographic and not is_planar:
        raise InputError(
            f"the {what} need columns x and y, or lat and lon; or pass an array, or say metric='precomputed'"
        )
    axes = [latitudes[0], longitudes[0]] if is_geographic else [axis for axis in "xyz" if axis in by_heading]
    if names.labels is not None and list(names.labels) == list(range(names.count)):
        for heading in by_heading.keys() & ({"name"} if "name" in by_heading else {"id"}):
            names = Names.of(listed(np.asarray(by_heading[heading], object)), True)
            if len(set(names.all())) < names.count:
                raise InputError(f"the {what} have a {heading} twice")
    return Places(names, np.stack([_floats(by_heading[axis], what) for axis in axes], axis=1), is_geographic)


def placed(points: Any, sites: Any, metric: str | None) -> tuple[Places, Places, str]:
    """With the metric. For "haversine", the coordinates become those of a sphere in space, in metres."""
    first = places_from(points, "points")
    second = first if sites is None else places_from(sites, "sites")
    said = {each.is_geographic for each in (first, second)} - {None}
    metric = metric or ("haversine" if True in said else "euclidean")
    if said - {metric == "haversine"}:
        raise InputError(f"the metric {metric!r} does not suit these coordinates; latitudes need 'haversine'")
    if metric == "haversine":
        return _on_sphere(first), _on_sphere(second), metric
    if first.coordinates.shape[1] != second.coordinates.shape[1] and first.names.count and second.names.count:
        raise InputError("the points and the sites have different numbers of coordinates")
    return first, second, metric


def _on_sphere(places: Places) -> Places:
    degrees = places.coordinates
    if degrees.shape[1] != 2 or (np.abs(degrees) > [90, 360]).any():
        raise InputError("'haversine' takes a latitude from -90 to 90 and then a longitude, in degrees")
    latitudes, longitudes = np.radians(degrees).T
    axes = np.cos(latitudes) * np.cos(longitudes), np.cos(latitudes) * np.sin(longitudes), np.sin(latitudes)
    return places._replace(coordinates=EARTH_METRES * np.stack(axes, axis=1))


def lengths_of(differences: Array, metric: str) -> Array:
    """Of vectors, along the last axis."""
    if metric in ("manhattan", "chebyshev"):
        return np.abs(differences).sum(axis=-1) if metric == "manhattan" else np.abs(differences).max(axis=-1)
    straight = np.sqrt((differences**2).sum(axis=-1))
    if metric == "haversine":
        return 2 * EARTH_METRES * np.arcsin(np.minimum(1, straight / (2 * EARTH_METRES)))
    return straight


def distances_from(data: Any) -> Distances:
    """A wide table has a row for each point and a column for each site. A long one has point, site and distance."""
    if isinstance(data, Mapping) and all(type(key) is tuple and len(key) == 2 for key in data):
        return _long([key[0] for key in data], [key[1] for key in data], list(data.values()))
    if isinstance(data, Mapping) and all(isinstance(row, Mapping) for row in data.values()):
        triples = [(point, site, length) for point, row in data.items() for site, length in row.items()]
        starts, ends, known = ([triple[place] for triple in triples] for place in range(3))
        return _long(starts, ends, known, list(data))
    if hasattr(data, "tocoo"):
        pairs = data.tocoo()
        points, sites = (Names.of(range(size), True) for size in pairs.shape)
        return _checked(Distances(points, sites, pairs.row, pairs.col, _numbers(pairs.data, "distances")))
    if table := _columns(data):
        columns, names = table
        if _is_long(columns):
            return _long(*(listed(np.asarray(column, object)) for column in columns.values()))
        return _wide(
            names, Names.of(columns, True), _numbers([listed(column) for column in columns.values()], "distances").T
        )
    if isinstance(data, list | tuple) and any(isinstance(cell, str) for row in data[:1] for cell in row):
        return _long(*zip(*data, strict=True))
    lengths = _numbers(data, "distances")
    if lengths.ndim != 2:
        raise InputError("the distances must be a table, with a row for each point and a column for each site")
    return _wide(Names.of(range(len(lengths)), True), Names.of(range(lengths.shape[1]), True), lengths)


def _is_long(columns: dict[Any, Any]) -> bool:
    if len(columns) != 3:
        return False
    headings = [str(heading).lower() for heading in columns]
    first, second, _ = columns.values()
    has_labels = all(isinstance(next(iter(column), 0), str) for column in (first, second))
    return has_labels or any(word in headings[2] and word not in headings[0] for word in _DISTANCES)


def _wide(points: Names, sites: Names, lengths: Array) -> Distances:
    rows, columns = np.indices(lengths.shape, np.int32).reshape(2, -1)
    return _checked(Distances(points, sites, rows, columns, lengths.ravel()))


def _long(starts: Any, ends: Any, lengths: Any, points: Any = ()) -> Distances:
    point_numbers, point_names = numbered(starts, points)
    site_numbers, site_names = numbered(ends)
    return _checked(Distances(point_names, site_names, point_numbers, site_numbers, _numbers(lengths, "distances")))


def _checked(distances: Distances) -> Distances:
    """A blank or an infinite distance means that there is no way."""
    points, sites, rows, columns, lengths = distances
    doubles = np.asarray(lengths, float)
    if (doubles < 0).any():
        raise InputError(f"the distance {lengths[doubles < 0][0]} is negative")
    is_known = np.isfinite(doubles)
    return Distances(points, sites, rows[is_known], columns[is_known], lengths[is_known])
