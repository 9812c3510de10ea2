"""The distances between points and sites, a row or a column at a time, so that the whole table is never built."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from portfolio.data.distances import Distances, Roles, distances_from, refuse_idle
from portfolio.data.places import Places, check_metric, has_axes, is_geometry, lengths_of, placed
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.units import Cost, as_cost
from portfolio.preprocess.native.arrays import Array, Floats, Rows, offsets_of


class Lengths(ABC):
    """Infinity means that there is no way."""

    def __init__(self, points: Names, sites: Names) -> None:
        if not points.count or not sites.count:
            raise InputError("there must be at least one point and one site")
        self.points = points
        self.sites = sites
        self.shape = points.count, sites.count

    @abstractmethod
    def from_point(self, point: int) -> Floats: ...

    @abstractmethod
    def to_site(self, site: int) -> Floats: ...

    def as_cost(self, length: float) -> Cost:
        """Return one of these lengths as the user's number."""
        return int(length) if length.is_integer() else Decimal(repr(length))


class _Measured(Lengths):
    """Between coordinates."""

    def __init__(self, points: Places, sites: Places, metric: str) -> None:
        super().__init__(points.names, sites.names)
        self._points = points.coordinates
        self._sites = sites.coordinates
        self._metric = metric

    def from_point(self, point: int) -> Floats:
        return lengths_of(self._points[point] - self._sites, self._metric)

    def to_site(self, site: int) -> Floats:
        return lengths_of(self._points - self._sites[site], self._metric)


class _Listed(Lengths):
    """From a table. If doubles cannot hold its numbers, a length is a rank among them: only their order counts."""

    def __init__(self, table: Distances) -> None:
        super().__init__(table.points, table.sites)
        self._table = table
        self._lengths = table.lengths
        self._ranked: Array | None = None
        if table.lengths.dtype == object:
            self._ranked, ranks = np.unique(np.append(table.lengths, 0), return_inverse=True)
            self._lengths = ranks[:-1].astype(float)
        self._by_point = _grouped(table.point_numbers, table.points.count)
        self._by_site = _grouped(table.site_numbers, table.sites.count)

    def from_point(self, point: int) -> Floats:
        return self._spread(self._by_point.row(point), self._table.site_numbers, self.sites.count)

    def to_site(self, site: int) -> Floats:
        return self._spread(self._by_site.row(site), self._table.point_numbers, self.points.count)

    def _spread(self, entries: Array, places: Array, count: int) -> Floats:
        lengths = np.full(count, np.inf)
        np.minimum.at(lengths, places[entries], self._lengths[entries])
        return lengths

    def as_cost(self, length: float) -> Cost:
        return super().as_cost(length) if self._ranked is None else as_cost(Fraction(self._ranked[int(length)]))


def _grouped(owners: Array, count: int) -> Rows:
    """Return the entries of each owner."""
    return Rows(offsets_of(np.bincount(owners, minlength=count)), np.argsort(owners, kind="stable").astype(np.int32))


def lengths_from(distances: Any, sites: Any, metric: str | None, roles: Roles) -> Lengths:
    """Without a metric it is a table of distances, unless its headings or its geometry make it coordinates."""
    check_metric(metric)
    headings = distances if isinstance(distances, Mapping) else getattr(distances, "columns", ())
    are_places = is_geometry(distances) or has_axes(getattr(distances, "column_names", headings))
    is_table = metric == "precomputed" or (metric is None and not are_places)
    refuse_idle(is_table, sites, roles)
    return _Listed(distances_from(distances, roles)) if is_table else _Measured(*placed(distances, sites, metric))
