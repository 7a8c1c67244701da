"""The stack over period, phase velocity and group velocity: equations 3 to 6 of Zhai et al. (2019)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats
from hpcdisp.forward import core
from hpcdisp.measure.earthquakes.gather import Gather

# The coarse envelope has this many samples for each bin of the band. Its maxima are then at most 4 % too low.
_OVERSAMPLING = 1.4


@dataclass(frozen=True, eq=False)
class Stack:
    """A stack shifts the records to the nearest station, whose distance turns time into group velocity.

    The argument `period` of its methods is an index into the traced periods.
    """

    gather: Gather
    weights: Floats
    # The wave travels this many km from the nearest station to each of the others.
    offsets: Floats
    # The trial phase velocities are in km/s, and rise.
    velocities: Floats
    # This is the shift's factor from one bin to the next, [velocity, station]. exp(+iwt) advances a trace by t.
    rotation: Complexes

    @classmethod
    def of(cls, gather: Gather, weights: Floats, offsets: Floats, velocities: Floats) -> "Stack":
        rotation = np.exp(2j * np.pi / gather.duration * offsets[:, None] / velocities).T
        return cls(gather, weights, offsets, velocities, rotation)

    def at(self, velocities: Floats) -> "Stack":
        """Return the same stack for other trial phase velocities."""
        return Stack.of(self.gather, self.weights, self.offsets, velocities)

    def maxima(self, period: int, group_velocity: Sequence[float], most: int) -> Floats:
        """Return `most` rows of phase velocity, group velocity and height: the largest local maxima, then NaN."""
        beams, gather = self._beams(period), self.gather
        times = scipy.fft.next_fast_len(int(_OVERSAMPLING * beams.shape[1]), real=True)
        field = scipy.fft.ifft(beams.T, times, axis=0, norm="forward").T
        row, time, height = core.routines().find_maxima(beams, field, *self._time(np.flip(group_velocity)), most)
        phase = np.interp(row, np.arange(len(self.velocities)), self.velocities)
        return np.column_stack([phase, gather.distance.min() / (gather.start + time * gather.duration), height])

    def envelope(self, period: int, group_velocity: Floats) -> Floats:
        """Return the stack's envelope at one period, [phase velocity, group velocity]."""
        beams = self._beams(period)
        waves = np.exp(2j * np.pi * np.outer(np.arange(beams.shape[1]), self._time(group_velocity)))
        return np.asarray(np.abs(np.einsum("vk,kg->vg", beams, waves)))

    def waveform(self, period: int, phase_velocity: float, time: Floats) -> Complexes:
        """Return the analytic signal of the stack, at times in s after the origin."""
        if np.isnan(phase_velocity):
            return np.full(len(time), np.nan, dtype=complex)
        (beam,) = self.at(np.array([phase_velocity]))._beams(period)
        bins = self.gather.first_bins[period] + np.arange(len(beam))
        return np.asarray(
            (beam * np.exp(2j * np.pi * np.outer((time - self.gather.start) / self.gather.duration, bins))).sum(axis=1)
        )

    def phasors(self, period: int, phase_velocity: float, group_velocity: float) -> Complexes:
        """Return what each station adds to the stack at these velocities, before its weight."""
        band = self.gather.bands[period]
        time = self._time(np.array(group_velocity)) + self.offsets / phase_velocity / self.gather.duration
        bins = self.gather.first_bins[period] + np.arange(band.shape[1])
        return np.asarray((band * np.exp(2j * np.pi * np.outer(time, bins))).sum(axis=1))

    def correlation(self, period: int, phase_velocity: float) -> float:
        """Return the mean correlation between two stations' shifted records, over the whole window."""
        band = self.gather.bands[period]
        bins = self.gather.first_bins[period] + np.arange(band.shape[1])
        shifts = np.exp(2j * np.pi * np.outer(self.offsets / phase_velocity / self.gather.duration, bins))
        power = (np.abs((band * shifts).sum(axis=0)) ** 2).sum()
        return float((power / len(band) - 1) / (len(band) - 1))

    def _beams(self, period: int) -> Complexes:
        spectra = self.gather.bands[period] * self.weights[:, None]
        beams: Complexes = core.routines().stack_band(self.rotation, spectra.T, self.gather.first_bins[period])
        return beams

    def _time(self, group_velocity: Floats) -> Floats:
        """Return the group arrival times from the first sample, as shares of the transform's length."""
        return np.asarray((self.gather.distance.min() / group_velocity - self.gather.start) / self.gather.duration)
