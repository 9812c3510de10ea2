"""Who lies within a radius of whom. Points are looked for only in the cells of a grid around each site."""

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from portfolio.data.distances import Roles, distances_from, refuse_idle
from portfolio.data.places import check_metric, lengths_of, placed
from portfolio.preprocess.model.data import Choices, Family, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, to_number
from portfolio.preprocess.model.limits import MAX_CLAUSES, check_count
from portfolio.preprocess.native.arrays import Array, Flags, Floats, Longs, Rows, longs, offsets_of

_MOST_CELLS = 1 << 20  # along one axis, so that three make one key
_PAIRS_AT_ONCE = 2_000_000
_ARITHMETIC_ERROR = 1e-15  # relative, of a distance that was computed in doubles
_SPHERE_ERROR = 1e-8  # metres, of a place that was turned from degrees into a point in space


class Reach(Mapping[Any, list[Any]]):
    """Each site with the points that it reaches. The covering functions take it, and must cover all of `points`."""

    def __init__(self, points: Names, sites: Names, rows: Rows) -> None:
        self._points = points
        self._sites = sites
        self._rows = rows  # per point, its sites

    @property
    def points(self) -> list[Any]:
        return list(self._points.all())

    @property
    def unreached(self) -> list[Any]:
        """The points that no site reaches."""
        return self._points.take(np.flatnonzero(self._rows.sizes() == 0))

    @cached_property
    def _by_site(self) -> Rows:
        return self._rows.transposed(self._sites.count)

    def __getitem__(self, site: Any) -> list[Any]:
        if (number := self._sites.find(site)) is None:
            raise KeyError(site)
        return self._points.take(self._by_site.row(number))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sites.all())

    def __len__(self) -> int:
        return self._sites.count

    def __repr__(self) -> str:
        return f"<Reach of {len(self):,} sites over {self._points.count:,} points, in {len(self._rows.items):,} pairs>"

    def as_family(self) -> Family:
        return Family(Choices.unpriced(self._sites, "their sites"), self._rows, self._points)


def reach(
    points: Any,
    sites: Any = None,
    *,
    radius: float,
    metric: str | None = None,
    point_column: Hashable = None,
    site_column: Hashable = None,
    distance_column: Hashable = None,
    same_places: bool | None = None,
) -> Reach:
    """Which sites lie within `radius` of each point. Without `sites`, every point is one.

    Both are rows of coordinates, a mapping from names to those, or a frame with columns x and y, or lat and lon.
    `metric` is "euclidean", "manhattan", "chebyshev" or "haversine", which takes latitude and then longitude in degrees
    and a radius in metres. By default it follows the headings, and is otherwise "euclidean". With "precomputed",
    `points` is a table of distances: a row for each point and a column for each site, or rows of point, site, distance.
    The three keywords name those columns, where headings do not. `same_places=True` says that the points are the
    sites: each is at 0 from itself, and a distance that is given one way holds both ways.
    """
    check_metric(metric)
    if (limit := to_number(radius, "radius")) < 0:
        raise InputError(f"the radius {radius} is negative")
    roles = Roles(point_column, site_column, distance_column, same_places)
    refuse_idle(metric == "precomputed", sites, roles)
    if metric == "precomputed":
        table = distances_from(points, roles)
        is_near = _are_within(table.lengths, limit)
        rows = Rows.from_pairs(table.point_numbers[is_near], table.site_numbers[is_near], table.points.count)
        return Reach(table.points, table.sites, rows)
    first, second, metric = placed(points, sites, metric)
    return Reach(first.names, second.names, _near(first.coordinates, second.coordinates, float(limit), metric))


def _are_within(lengths: Array, radius: Number) -> Flags:
    """Whole numbers are compared exactly. Any other double may have come out a little high, as 0.1 + 0.2 does."""
    if lengths.dtype == object:
        return np.asarray(lengths <= radius, np.bool_)
    is_whole = lengths % 1 == 0
    return np.where(is_whole, lengths < math.floor(radius) + 1, lengths <= float(radius) * (1 + _ARITHMETIC_ERROR))


def _uncertainties(places: Array, metric: str) -> Floats:
    """Return how far each place may lie from where the user put it, as its coordinates were rounded to doubles."""
    if metric == "haversine":
        return np.full(len(places), _SPHERE_ERROR)
    return np.asarray(np.where(places % 1 == 0, 0, np.spacing(np.abs(places))).sum(axis=1))


def _near(points: Array, sites: Array, radius: float, metric: str) -> Rows:
    """A point exactly at the radius counts, though its distance may have been computed a little above."""
    if not len(points) or not len(sites):
        return Rows.from_lists([[]] * len(points))
    radius *= 1 + _ARITHMETIC_ERROR
    point_slack = _uncertainties(points, metric)
    site_slack = _uncertainties(sites, metric)
    side = (radius + point_slack.max() + site_slack.max()) * (
        1 + 1e-6
    )  # so that rounding moves no pair two cells apart
    strides = _MOST_CELLS ** np.arange(points.shape[1])
    keys = np.stack([_cells(axis, side) for axis in np.concatenate([points, sites]).T], axis=1) @ strides
    point_order = np.argsort(keys[: len(points)]).astype(np.int32)
    site_order = np.argsort(keys[len(points) :]).astype(np.int32)
    point_keys = keys[: len(points)][point_order]
    site_keys = keys[len(points) :][site_order]
    found = []
    count = 0
    for steps in product((-1, 0, 1), repeat=len(strides) - 1):  # along the first axis, three cells are one run of keys
        middles = point_keys + np.array(steps) @ strides[1:]
        starts = np.searchsorted(site_keys, middles - 1)
        sizes = np.searchsorted(site_keys, middles + 1, side="right") - starts
        for owners, places in _batches(starts, sizes):
            own, other = point_order[owners], site_order[places]
            is_near = lengths_of(points[own] - sites[other], metric) <= radius + point_slack[own] + site_slack[other]
            found.append((own[is_near], other[is_near]))
            count = check_count(count + len(found[-1][0]), MAX_CLAUSES, "pairs within the radius")
    owners, items = (np.concatenate(column) for column in zip(*found, strict=True))
    del found
    return Rows.from_pairs(owners, items, len(points))


def _cells(coordinates: Floats, side: float) -> Longs:
    """Number the cells along one axis from 1. Gaps are left out, so a far point does not coarsen the grid."""
    order = np.argsort(coordinates)
    rising = coordinates[order]
    is_first = np.append(True, np.diff(rising) > side)  # of a stretch without a gap
    starts = np.maximum.accumulate(np.where(is_first, np.arange(len(rising)), 0))
    within = (rising - rising[starts]) // (side or 1)
    steps = np.where(is_first, 2, np.diff(within, prepend=0)).astype(np.int64)
    cells = longs(len(rising))
    cells[order] = np.cumsum(steps)
    return cells // (1 + cells.max() // (_MOST_CELLS - 3)) + 1


def _batches(starts: Array, sizes: Array) -> Iterator[tuple[Array, Array]]:
    """Each index, with each place of its run."""
    offsets = offsets_of(sizes)
    cuts = np.unique(np.append(np.searchsorted(offsets, np.arange(0, offsets[-1] + 1, _PAIRS_AT_ONCE)), len(sizes)))
    for first, end in pairwise(cuts.tolist()):
        owners = np.repeat(np.arange(first, end), sizes[first:end])
        yield owners, starts[owners] + np.arange(offsets[first], offsets[end]) - offsets[owners]
