"""The search for the direction from which a wave really arrives."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import unit_vectors
from hpcdisp.earth.model import EARTH_RADIUS
from hpcdisp.measure.earthquakes.earthquake_settings import ArrayStackSettings
from hpcdisp.measure.earthquakes.gather import Gather
from hpcdisp.measure.earthquakes.stack import Stack

# Trial angles and slownesses differ by this many cycles across the array.
_CYCLES = 0.2


@dataclass(frozen=True, eq=False)
class Wavefront:
    """A wavefront is turned by moving its source round the array's centre, so that it keeps its curvature.

    `distance` is in km from the source to each station, and the other fields are unit vectors.
    """

    distance: Floats
    stations: Floats
    middle: Floats
    source: Floats

    @classmethod
    def of(cls, distance: Floats, lat: Floats, lon: Floats, source: tuple[float, float]) -> "Wavefront":
        return cls(distance, unit_vectors(lat, lon), unit_vectors(*geodesy.centre(lat, lon)), unit_vectors(*source))

    def offsets(self, angle: float = 0.0) -> Floats:
        """Return each station's km beyond the nearest, with the back-azimuth turned clockwise by `angle` degrees."""
        distance = self.distance + (self._arcs(angle) - self._arcs(0.0) if angle else 0.0)
        return np.asarray(distance - distance[self.distance.argmin()])

    def extents(self) -> Floats:
        """Return the array's width and length in km, along its principal axes."""
        points = EARTH_RADIUS * (self.stations - self.stations.mean(axis=0))
        axes = np.linalg.eigh(np.einsum("si,sj->ij", points, points))[1][:, 1:]
        return np.asarray(np.ptp(np.einsum("si,ij->sj", points, axes), axis=0))

    def _arcs(self, angle: float) -> Floats:
        along = self.middle * (self.middle * self.source).sum()
        turn = math.radians(angle)
        source = along + (self.source - along) * math.cos(turn) + np.cross(self.source, self.middle) * math.sin(turn)
        return np.asarray(EARTH_RADIUS * np.arccos(np.clip((self.stations * source).sum(axis=1), -1, 1)))


def best_angle(gather: Gather, front: Wavefront, weights: Floats, period: int, settings: ArrayStackSettings) -> float:
    """Return the angle in degrees off the great circle that gives the highest stack at one of the traced periods.

    It is NaN if the array is under half a wavelength wide. A line of stations cannot tell angle from velocity.
    """
    width, length = front.extents()
    slowest, fastest = settings.phase_velocity
    seconds = settings.traced_periods[period]
    trials = max(16, math.ceil((1 / slowest - 1 / fastest) * length / (_CYCLES * seconds)))
    velocities = 1 / np.linspace(1 / slowest, 1 / fastest, trials)

    def peak(angle: float) -> Floats:
        stack = Stack.of(gather, weights, front.offsets(angle), velocities)
        return np.nan_to_num(stack.maxima(period, settings.group_velocity, 1).ravel())

    step = math.degrees(_CYCLES * seconds * (slowest + fastest) / 2 / length)
    angles = np.linspace(-settings.angle, settings.angle, 2 * math.ceil(settings.angle / step) + 1)
    peaks = np.array([peak(angle) for angle in angles])
    best = int(peaks[:, 2].argmax())
    if not 0 < peaks[best, 0] * seconds <= 2 * width:
        return math.nan
    bounds = angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)]
    refined = scipy.optimize.minimize_scalar(lambda angle: -peak(angle)[2], bounds=bounds, options={"xatol": 0.02})
    return float(refined.x)
