"""Points and sites as users hold them: coordinates in arrays, frames or geometries."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from portfolio.data.frames import names_of, table_of
from portfolio.data.labels import is_frame, kind_of, listed
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.floats import to_decimal
from portfolio.preprocess.native.arrays import Array

METRICS = ("euclidean", "manhattan", "chebyshev", "haversine", "precomputed")
EARTH_METRES = 6_371_008.8  # the mean radius
_LARGEST_WHOLE = 2.0**53  # beyond it, not every integer is a double
_DOUBLE_BYTES = 8
_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "lng", "long", "longitude")
_DEGREES = "EPSG:4326"
_MOST_DISTORTION = 0.01  # of lengths, in a projection that is taken as a plane


class Places(NamedTuple):
    names: Names
    coordinates: Array  # a row for each
    is_geographic: bool | None = None  # if their headings say so; latitude then comes first
    has_x_first: bool = False  # and so, if they are degrees, the longitude


def check_metric(metric: str | None) -> None:
    if metric is not None and metric not in METRICS:
        raise unknown_name("metric", str(metric), METRICS)


def numbers_of(values: Any, what: str) -> Array:
    """Return doubles; or, if one of the numbers has more digits than a double, an array of Python's exact numbers."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "mM" or any(hasattr(first, "total_seconds") for first in given.flat[:1]):
            raise InputError(f"the {what} are durations; give them as numbers, as in `table / pd.Timedelta('1min')`")
        is_short = given.dtype.kind == "f" and given.itemsize < _DOUBLE_BYTES  # the 0.1 of a float32 is a tenth too
        doubles = np.asarray(given.astype(str) if is_short else given, float)
    except InputError:
        raise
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
    numbers = numbers_of(values, what)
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


def is_geometry(data: Any) -> bool:
    return kind_of(data).startswith("geopandas.")


def places_from(data: Any, what: str) -> Places:
    if is_geometry(data):
        places = _of_geometry(data.geometry, what)
    elif isinstance(data, Mapping) and not has_axes(data):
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


def has_axes(data: Collection[Any]) -> bool:
    headings = {str(heading).lower() for heading in data} if len(data) < 100 else set()
    return {"x", "y"} <= headings or bool(headings & set(_LATITUDES) and headings & set(_LONGITUDES))


def _of_geometry(geometry: Any, what: str) -> Places:
    if not (geometry.geom_type == "Point").all():
        raise InputError(f"the {what} must be points; for shapes, pass their centroids")
    is_geographic = None if geometry.crs is None else bool(geometry.crs.is_geographic)
    axes = (geometry.y, geometry.x) if is_geographic else (geometry.x, geometry.y)
    return Places(names_of(geometry.index), np.stack(axes, axis=1), is_geographic, not is_geographic)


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
    coordinates = np.stack([_floats(by_heading[axis], what) for axis in axes], axis=1)
    return Places(names, coordinates, is_geographic or None, has_x_first=is_planar)


def _in_one_system(points: Any, sites: Any, metric: str | None) -> tuple[Any, Any]:
    """Return both with any geometries in one coordinate system: degrees, or else the projection of the first."""
    systems = [each.crs for each in (points, sites) if is_geometry(each)]
    known = [system for system in systems if system is not None]
    if not known:
        return points, sites
    if len(known) < len(systems):
        raise InputError("only one of the points and the sites has a CRS; give the other its own with set_crs")
    system = _DEGREES if metric == "haversine" or known[0].is_geographic else known[0]
    points, sites = (each.to_crs(system) if is_geometry(each) else each for each in (points, sites))
    for geometry in filter(is_geometry, (points, sites) if metric is None else ()):
        _refuse_distortion(geometry)
    return points, sites


def _refuse_distortion(geometry: Any) -> None:
    if not geometry.crs.is_projected or geometry.empty:
        return
    import pyproj  # which GeoPandas needs too

    west, south, east, north = geometry.to_crs(_DEGREES).total_bounds
    factors = pyproj.Proj(geometry.crs).get_factors([west, west, east, east], [south, north, south, north])
    error = np.abs(np.array([factors.meridional_scale, factors.parallel_scale]) - 1).max()
    if error > _MOST_DISTORTION:
        advice = "say metric='haversine' for metres on the ground, or metric='euclidean' for the map's own units"
        raise InputError(f"here, lengths in {geometry.crs.name} are off by up to {error:.0%}; {advice}")


def placed(points: Any, sites: Any, metric: str | None) -> tuple[Places, Places, str]:
    """With the metric. For "haversine", the coordinates become those of a sphere in space, in metres."""
    points, sites = _in_one_system(points, sites, metric)
    first = places_from(points, "points")
    second = first if sites is None else places_from(sites, "sites")
    said = {each.is_geographic for each in (first, second)} - {None}
    if metric is None and True in said and any(each.has_x_first for each in (first, second)):
        raise InputError("latitudes stand beside x and y; if those are degrees too, say metric='haversine'")
    metric = metric or ("haversine" if True in said else "euclidean")
    if True in said and metric != "haversine":
        raise InputError(f"the metric {metric!r} does not suit these coordinates; latitudes need 'haversine'")
    if metric == "haversine":
        return _on_sphere(first), _on_sphere(second), metric
    if first.coordinates.shape[1] != second.coordinates.shape[1] and first.names.count and second.names.count:
        raise InputError("the points and the sites have different numbers of coordinates")
    return first, second, metric


def _on_sphere(places: Places) -> Places:
    degrees = places.coordinates[:, ::-1] if places.has_x_first else places.coordinates
    if degrees.shape[1] != 2 or (np.abs(degrees) > [90, 360]).any():
        raise InputError("'haversine' takes degrees: a latitude from -90 to 90 and then a longitude, or y and x")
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
