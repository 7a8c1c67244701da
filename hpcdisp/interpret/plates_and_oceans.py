"""Which plate and which ocean a place lies in, and which way the plate moves there."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.common.settings import Finite, Settings
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.geography import in_polygon, unit_vectors

# These rough outlines of (longitude, latitude) run over land. They part the Southern Ocean at 20° E, 147° E and 68° W.
_OCEANS = {
    "pacific": [
        (147, -85), (147, -30), (135, -18), (131, -8), (116, -8), (102, -2), (99, 10), (100, 40), (140, 66), (-160, 66),
        (-110, 45), (-99, 19), (-90, 15), (-83, 9), (-77, 8), (-76, -8), (-68, -20), (-70, -52), (-68, -56), (-68, -85),
        (-140, -85),
    ],
    "atlantic": [
        (-68, -85), (-68, -56), (-70, -52), (-68, -20), (-76, -8), (-77, 8), (-83, 9), (-90, 15), (-99, 19), (-110, 45),
        (-80, 75), (15, 78), (15, 55), (-5, 40), (-5, 30), (22, 5), (20, -35), (20, -85),
    ],
    "indian": [
        (20, -85), (20, -35), (22, 5), (32, 30), (99, 30), (99, 10), (102, -2), (116, -8), (131, -8), (135, -18),
        (147, -30), (147, -85),
    ],
}  # fmt: skip
OCEANS = tuple(_OCEANS)


class MotionSettings(Settings):
    """The motion of one plate on which all the profiles lie, in one of two ways."""

    # Its Euler pole, as the latitude, the longitude and the anticlockwise rate.
    pole: Annotated[list[Finite], Field(min_length=3, max_length=3)] | None = None
    # Its direction, in degrees clockwise from north.
    motion: Finite | None = None


def ocean_of(lat: Floats, lon: Floats) -> NDArray[np.str_]:
    """Return the name of the ocean at points on the seafloor. The Arctic and the inland seas are "other"."""
    return np.select([in_polygon(lat, lon, outline) for outline in _OCEANS.values()], OCEANS, "other")


def within_outline(lat: Floats, lon: Floats, outline: Floats) -> Mask:
    """Return which points lie within an outline [corner, (longitude, latitude)] whose sides are great circles.

    The outline must hold less than half the Earth. The triangles from a point's antipode to its sides add up to the
    area that it holds if the point is outside, and else to the area of all the rest.
    """
    corners, inside = unit_vectors(outline[:, 1], outline[:, 0]), np.zeros(len(lat), dtype=bool)
    following = np.roll(corners, -1, axis=0)
    normals, cosines = np.cross(corners, following), (corners * following).sum(axis=1)
    for first in range(0, len(lat), 1000):
        apex = -unit_vectors(lat[first : first + 1000], lon[first : first + 1000])
        over, under = (np.einsum("pi,ci->pc", apex, part) for part in (normals, corners + following))
        inside[first : first + 1000] = np.abs(2 * np.arctan2(over, 1 + cosines + under).sum(axis=1)) > 2 * np.pi
    return inside


def motion_azimuth(lat: Floats, lon: Floats, pole: Sequence[float]) -> Floats:
    """Return the direction of a plate's motion in degrees clockwise from north, or NaN where it does not move.

    The Euler pole is (latitude, longitude, anticlockwise rate).
    """
    velocity = np.cross(pole[2] * unit_vectors(pole[0], pole[1]), unit_vectors(lat, lon))
    east, north = (
        (velocity * axis).sum(axis=1) for axis in (unit_vectors(0 * lat, lon + 90), unit_vectors(lat + 90, lon))
    )
    return np.where(np.hypot(east, north) > 1e-9, np.degrees(np.arctan2(east, north)) % 360, np.nan)


def plate_motion(
    lat: Floats, lon: Floats, settings: MotionSettings, plates: Sequence[tuple[Sequence[float], Floats]] = ()
) -> Floats:
    """Return the direction of the motion at each point in degrees clockwise from north, or NaN where it is not known.

    It comes from the settings, or else from the first of the plates, each a pole and an outline, that holds the point.
    """
    if settings.pole:
        return motion_azimuth(lat, lon, settings.pole)
    motion = np.full(len(lat), np.nan if settings.motion is None else settings.motion)
    for pole, outline in plates:
        rows = np.flatnonzero(np.isnan(motion))
        rows = rows[within_outline(lat[rows], lon[rows], outline)]
        motion[rows] = motion_azimuth(lat[rows], lon[rows], pole)
    return motion
