"""Tectonic regions: the cells of a grid sorted into types by their Vs profiles, and means over each type by area."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Range, Settings
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.crust import mean_crust
from hpcdisp.earth.geography import latitude_longitude, unit_vectors
from hpcdisp.errors import SettingError, warn
from hpcdisp.interpret.k_means import k_means

MOST_REGIONS = 100
# A cell is oceanic if its water is deeper than the first of these and its crust is thinner than the second, in km.
_DEEP_WATER, _THIN_CRUST = 1.0, 22.0
_COMPARED_DEPTHS = 30

_Count = Annotated[int, Field(ge=1, le=MOST_REGIONS // 2)]


class ClusterSettings(Settings):
    """How cells are sorted into regions by their profiles."""

    # The number of clusters in all, or the numbers in the oceans and on the continents.
    clusters: _Count | Annotated[list[_Count], Field(min_length=2, max_length=2)] = [3, 3]
    # The range of depths in km over which the profiles are compared.
    cluster_depths: Range = [60.0, 350.0]

    def compared_depths(self) -> Floats:
        """Return the depths in km at which `cluster_cells` needs each cell's Vs."""
        top, bottom = self.cluster_depths
        return np.linspace(top, bottom, _COMPARED_DEPTHS)


def cell_areas(lat: Floats) -> Floats:
    """Return the areas of the cells of a regular grid at these latitudes, relative to a cell on the equator."""
    return np.cos(np.radians(lat))


def is_oceanic(crusts: Floats) -> Mask:
    """Return which crusts [cell, (thickness, vp, vs, rho), layer] are thin and lie under deep water."""
    return np.asarray((crusts[:, 0, 0] > _DEEP_WATER) & (crusts[:, 0, 1:].sum(axis=1) < _THIN_CRUST))


def cluster_cells(vs: Floats, lat: Floats, crusts: Floats, settings: ClusterSettings, seed: int) -> NDArray[np.str_]:
    """Return the name of each cell's region, such as "ocean 2", from k-means of the profiles weighted by area.

    `vs` is [cell, depth] at the settings' `compared_depths`. A cell whose profile has NaN gets the name "".
    The regions are numbered from the slowest.
    """
    known, ocean, area = np.isfinite(vs).all(axis=1), is_oceanic(crusts), cell_areas(lat)
    if isinstance(settings.clusters, int):
        domains = [("region", known, settings.clusters)]
    else:
        domains = [("ocean", known & ocean, settings.clusters[0]), ("continent", known & ~ocean, settings.clusters[1])]
    names = np.full(len(lat), "", dtype="U20")
    for number, (domain, cells, count) in enumerate(domains):
        if cells.any():
            labels = k_means(vs[cells], area[cells], count, random_numbers(seed, Stream.CLUSTERS, number))
            names[cells] = [f"{domain} {label + 1:0{len(str(count))}}" for label in labels]
    return names


@dataclass(frozen=True, eq=False)
class Regions:
    """The cells of a grid, sorted into named regions."""

    names: list[str]
    # The centres of the cells, in degrees.
    cell_lat: Floats
    cell_lon: Floats
    # The weights [region, cell] are the cell's area in its region, and 0 in the others.
    weights: Floats

    @classmethod
    def of(cls, region_names: NDArray[np.str_], lat: Floats, lon: Floats) -> "Regions":
        """Return the regions of cells that have these names. A cell with the name "" is left out, with a warning."""
        names = sorted(set(region_names.tolist()) - {""})
        if not 0 < len(names) <= MOST_REGIONS:
            raise SettingError("mask", f"the cells lie in {len(names)} regions, but must lie in 1 to {MOST_REGIONS}")
        if unnamed := np.count_nonzero(region_names == ""):
            warn(f"{unnamed} of the {len(lat)} cells lie in no region, and are left out")
        return cls(names, lat, lon, cell_areas(lat) * (region_names == np.array(names)[:, None]))

    def region_of_cells(self) -> Integers:
        """Return the number of each cell's region, counted from 0, or -1 for a cell that is in none."""
        return np.where(self.weights.any(axis=0), self.weights.argmax(axis=0), -1)

    def area_shares(self) -> Floats:
        """Return each region's share of the area of all the cells."""
        return np.asarray(self.weights.sum(axis=1) / cell_areas(self.cell_lat).sum())

    def centres(self) -> tuple[Floats, Floats]:
        """Return the latitude and the longitude of each region's centre of area, in degrees."""
        return latitude_longitude((self.weights[..., None] * unit_vectors(self.cell_lat, self.cell_lon)).sum(axis=1))

    def mean_crusts(self, crusts: Floats) -> Floats:
        """Return each region's mean of the cells' crusts [cell, (thickness, vp, vs, rho), layer]."""
        return np.array([mean_crust(crusts, weights) for weights in self.weights])

    def mean_ages(self, ages: Floats) -> Floats:
        """Return each region's mean age of the seafloor in Myr, or NaN unless over half of its area has an age."""
        dated = self.weights * np.isfinite(ages)
        dated_area = dated.sum(axis=1)
        mostly_dated = dated_area > self.weights.sum(axis=1) / 2
        return np.asarray((dated * np.nan_to_num(ages)).sum(axis=1) / np.where(mostly_dated, dated_area, np.nan))
