"""The stack over period, phase velocity and group velocity: equations 3 to 6 of Zhai et al. (2019)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats
from hpcdisp.forward import core
from hpcdisp.measure.earthquakes.gather import Gather

# Samples of the coarse envelope for each bin of the band. Its maxima are then at most 4 % too low.
_OVERSAMPLING = 1.4


@dataclass(frozen=True, eq=False)
class Stack:
    """The stations shifted to the nearest one, whose distance turns time into group velocity."""

    gather: Gather
    weights: Floats
    # km that the wave travels from the nearest station to each.
    offsets: Floats
    # The trial phase velocities, rising.
    velocities: Floats
    # [velocity, station]: the shift's factor from one bin to the next. exp(+iwt) advances a trace by t.
    rotation: Complexes

    @classmethod
    def of(cls, gather: Gather, weights: Floats, offsets: Floats, velocities: Floats) -> "Stack":
        rotation = np.exp(2j * np.pi / gather.duration * offsets[:, None] / velocities).T
        return cls(gather, weights, offsets, velocities, rotation)

    def at(self, velocities: Floats) -> "Stack":
        return Stack.of(self.gather, self.weights, self.offsets, velocities)

    def maxima(self, period: int, group_velocity: Sequence[float], most: int) -> Floats:
        """The largest local maxima as rows of phase velocity, group velocity and height, and NaN for the rest."""
        beams, gather = self._beams(period), self.gather
        times = scipy.fft.next_fast_len(int(_OVERSAMPLING * beams.shape[1]), real=True)
        field = scipy.fft.ifft(beams.T, times, axis=0, norm="forward").T
        row, time, height = core.routines().find_maxima(beams, field, *self._time(np.flip(group_velocity)), most)
        phase = np.interp(row, np.arange(len(self.velocities)), self.velocities)
        return np.column_stack([phase, gather.distance.min() / (gather.start + time * gather.duration), height])

    def envelope(self, period: int, group_velocity: Floats) -> Floats:
        """One slice of the volume, [phase velocity, group velocity]."""
        beams = self._beams(period)
        waves = np.exp(2j * np.pi * np.outer(np.arange(beams.shape[1]), self._time(group_velocity)))
        return np.asarray(np.abs(np.einsum("vk,kg->vg", beams, waves)))

    def waveform(self, period: int, phase_velocity: float, time: Floats) -> Complexes:
        """The analytic signal of the stack, at times after the origin."""
        if np.isnan(phase_velocity):
            return np.full(len(time), np.nan, dtype=complex)
        (beam,) = self.at(np.array([phase_velocity]))._beams(period)
        bins = self.gather.first_bins[period] + np.arange(len(beam))
        return np.asarray(
            (beam * np.exp(2j * np.pi * np.outer((time - self.gather.start) / self.gather.duration, bins))).sum(axis=1)
        )

    def phasors(self, period: int, phase_velocity: float, group_velocity: float) -> Complexes:
        """What each station adds at one point of the volume, before its weight."""
        band = self.gather.bands[period]
        time = self._time(np.array(group_velocity)) + self.offsets / phase_velocity / self.gather.duration
        bins = self.gather.first_bins[period] + np.arange(band.shape[1])
        return np.asarray((band * np.exp(2j * np.pi * np.outer(time, bins))).sum(axis=1))

    def correlation(self, period: int, phase_velocity: float) -> float:
        """The mean correlation between two stations' shifted records, over the whole window."""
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
        """In lengths of the transform."""
        return np.asarray((self.gather.distance.min() / group_velocity - self.gather.start) / self.gather.duration)
