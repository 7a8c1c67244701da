"""Reads and evaluates GDM52 (Ekström 2011): fundamental Love and Rayleigh waves from 25 to 250 s.

The model is a perturbation of PREM's phase slowness: spherical splines over the globe, times cubic B-splines in
frequency. Rayleigh waves also have two terms in twice the azimuth.
"""

from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import unit_vectors
from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import TextFile

# Phase and group velocity (km/s) of anisotropic PREM with its ocean and with physical dispersion from 1 s, as
# MINEOS computes them: the period, c and U of Rayleigh waves, and c and U of Love waves. U is the true slope of
# the branch. GDM52's own program takes the value that MINEOS prints, which is up to 0.3 % lower.
_PREM = np.array(
    [
        (20, 3.76707, 3.3224, 4.07447, 3.4080),
        (25, 3.85001, 3.5993, 4.23629, 3.6830),
        (30, 3.88924, 3.7243, 4.33679, 3.9153),
        (35, 3.91209, 3.7875, 4.39892, 4.0786),
        (40, 3.92781, 3.8214, 4.43978, 4.1832),
        (50, 3.95135, 3.8464, 4.49235, 4.2914),
        (60, 3.97301, 3.8431, 4.52910, 4.3392),
        (75, 4.00983, 3.8165, 4.57429, 4.3714),
        (100, 4.08812, 3.7624, 4.64204, 4.3902),
        (125, 4.18538, 3.7159, 4.70858, 4.3952),
        (150, 4.29918, 3.6739, 4.77652, 4.3951),
        (175, 4.42941, 3.6329, 4.84666, 4.3934),
        (200, 4.57669, 3.5968, 4.91919, 4.3920),
        (250, 4.91837, 3.5843, 5.07089, 4.3963),
        (280, 5.14181, 3.6509, 5.16522, 4.4064),
    ]
)
# This is tan(geocentric latitude) / tan(geographic latitude).
_FLATTENING = 0.993277
_POINTS_A_BLOCK = 2000


@dataclass(frozen=True)
class Gdm52:
    """The coefficients of GDM52 for one wave."""

    wave: str
    # The spherical splines, as [vertex, (geocentric latitude, longitude, radius)] in degrees.
    vertices: Floats
    # The frequencies in Hz of the B-splines' knots.
    knots: Floats
    # The perturbation of slowness in s/km, as [knot, (isotropic, cos 2ψ, sin 2ψ), vertex].
    coefficients: Floats

    def velocity(self, lat: Floats, lon: Floats, periods: Floats, kind: str, azimuth: Floats | None = None) -> Floats:
        """Return km/s as [point, period] at geographic coordinates. It is isotropic unless azimuths are given."""
        return self.from_knots(self.at_knots(lat, lon, azimuth), periods, kind)

    def from_knots(self, at_knots: Floats, periods: Floats, kind: str) -> Floats:
        """Return the phase or group velocity in km/s as [point, period], from what `at_knots` gives."""
        frequency = 1 / periods
        if (outside := (frequency < self.knots[0] * (1 - 1e-9)) | (frequency > self.knots[-1] * (1 + 1e-9))).any():
            span = f"{1 / self.knots[-1]:g} to {1 / self.knots[0]:g} s"
            raise InputError(f"GDM52 has no map at {periods[outside][0]:g} s, only from {span}")
        basis = self._frequency_basis(frequency, 0)
        if kind == "group":
            basis += frequency[:, None] * self._frequency_basis(frequency, 1)
        return np.asarray(1 / (prem_slowness(self.wave, periods, kind) + np.einsum("pk,fk->pf", at_knots, basis)))

    def _frequency_basis(self, frequency: Floats, derivative: int) -> Floats:
        from scipy.interpolate import BSpline

        # A clamped basis has two more B-splines than knots. The second from each end is shared among its neighbours.
        n = len(self.knots)
        share = np.zeros((n + 2, n))
        share[1:-1] = np.eye(n)
        share[:2, :2] = np.array([[3, 0], [2, 1]]) / 3
        share[-2:, -2:] = np.array([[1, 2], [0, 3]]) / 3
        return np.asarray(BSpline(np.pad(self.knots, 3, mode="edge"), share, 3)(frequency, derivative))

    def at_knots(self, lat: Floats, lon: Floats, azimuth: Floats | None) -> Floats:
        """Return the perturbation of phase slowness in s/km as [point, frequency knot]."""
        lat = np.degrees(np.arctan(_FLATTENING * np.tan(np.radians(lat))))
        points, centres = unit_vectors(lat, lon), unit_vectors(*self.vertices.T[:2])
        radius = np.radians(self.vertices[:, 2])
        total = np.zeros((len(lat), len(self.knots)))
        for first in range(0, len(lat), _POINTS_A_BLOCK):
            # einsum, unlike BLAS, gives a point the same bits whatever other points there are.
            cosine = np.einsum("pi,vi->pv", points[first : first + _POINTS_A_BLOCK], centres)
            point, vertex = np.nonzero(cosine > np.cos(2 * radius))
            r = np.arccos(np.minimum(cosine[point, vertex], 1)) / radius[vertex]
            spline = np.where(r <= 1, 0.75 * r**3 - 1.5 * r**2 + 1, 0.25 * (2 - r) ** 3)
            point += first
            terms = self.coefficients[:, 0, vertex]
            if azimuth is not None and self.coefficients.shape[1] == 3:
                # The azimuth is carried along the great circle to the vertex, where the terms are defined.
                here, there = np.array([lat[point], lon[point]]), self.vertices[vertex, :2].T
                angle = 2 * (_bearing(there, here) - _bearing(here, there) + np.radians(azimuth[point]))
                terms += self.coefficients[:, 1, vertex] * np.cos(angle) + self.coefficients[:, 2, vertex] * np.sin(
                    angle
                )
            np.add.at(total, point, (spline * terms).T)
        return total


def prem_slowness(wave: str, periods: Floats, kind: str) -> Floats:
    """Return PREM's phase or group slowness in s/km.

    The wavenumber is interpolated in frequency, with the group slowness as its slope.
    """
    from scipy.interpolate import CubicHermiteSpline

    period, phase, group = _PREM[::-1, [0, 1, 2] if wave == "rayleigh" else [0, 3, 4]].T
    wavenumber = CubicHermiteSpline(1 / period, 1 / (period * phase), 1 / group)
    return np.asarray(wavenumber(1 / periods) * periods if kind == "phase" else wavenumber(1 / periods, 1))


def is_gdm52(file: TextFile) -> bool:
    return any(line.startswith("#NUMVERTEX:") for line in file.lines[:100])


def parse_gdm52(file: TextFile) -> Gdm52:
    """Return the coefficients of one of GDM52's files."""
    line_of = {line[1:].partition(":")[0]: number for number, line in enumerate(file.lines, 1) if line.startswith("#")}

    def value(key: str) -> int:
        if key not in line_of:
            raise InputError(f"the line #{key}: of a GDM52 file is missing", path=file.path)
        text = file.lines[line_of[key] - 1].partition(":")[2].strip()
        if not text.isdecimal():
            raise file.error(line_of[key], f"{key} is {text!r}, not a whole number")
        return int(text)

    def block(key: str, width: int) -> Floats:
        rows, numbers = [], range(value(key) and line_of[key] + 1, line_of[key] + 1 + value(key))
        if (plain := file.plain_block(numbers, width)) is not None:
            return plain
        for number in numbers:
            fields = file.lines[number - 1].split() if 0 < number <= len(file.lines) else []
            if len(fields) != width:
                raise file.error(number, f"expected {width} numbers, as one of the {value(key)} rows of {key}")
            rows.append([file.number(number, key, field) for field in fields])
        return np.array(rows)

    vertices, knots, coefficients = block("NUMVERTEX", 3), block("NUMKER", 2)[:, 1], block("NCOEFF", 2)[:, 1]
    if value("WAVETYPE") not in (1, 2):
        raise file.error(line_of["WAVETYPE"], "the wave type must be 1 (Love) or 2 (Rayleigh)")
    if len(knots) < 4 or not (np.diff(knots) > 0).all():
        raise file.error(line_of["NUMKER"], "there must be at least four rising frequencies")
    if len(coefficients) / (len(knots) * len(vertices)) not in (1, 3):
        raise file.error(line_of["NCOEFF"], "there must be one or three coefficients for each frequency and vertex")
    wave = "love" if value("WAVETYPE") == 1 else "rayleigh"
    return Gdm52(wave, vertices, knots / 1000, coefficients.reshape(len(knots), -1, len(vertices)))


def _bearing(start: Floats, goal: Floats) -> Floats:
    """Return the azimuth in radians at the start toward the goal. Each is [(latitude, longitude), point] in degrees."""
    a, b, east = np.radians([start[0], goal[0], goal[1] - start[1]])
    north = np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(east)
    return np.asarray(np.arctan2(np.sin(east) * np.cos(b), north))
