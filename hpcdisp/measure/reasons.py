"""Why something was not used. Results store the numbers, so none may ever change its meaning."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import Floats, Integers, Mask


class Reason(IntEnum):
    """A reason is the verdict on an event, a record, a path or a pick. MEANINGS puts it in words."""

    FAILED = -1
    USED = 0
    ABSENT = 1
    USER = 2
    MAGNITUDE = 3
    DEPTH = 4
    DISTANCE = 5
    AZIMUTH = 6
    FEW_STATIONS = 7
    INCOHERENT_EVENT = 8
    NO_COORDINATES = 9
    NO_RESPONSE = 10
    COARSE = 11
    GAP = 12
    DEAD = 13
    INCOHERENT_TRACE = 14
    UNREADABLE = 15
    NO_MAXIMUM = 16
    WAVELENGTH = 17
    COHERENCE = 18
    NOISY = 19
    SLOPE = 20
    RANGE = 21
    OUTLIER = 22
    AMBIGUOUS = 23
    MODES_OVERLAP = 24
    NO_MODE = 25
    SHORT = 26
    ALREADY_STACKED = 27
    DISPERSED = 28
    NO_SIGNAL = 29


MEANINGS = {
    Reason.FAILED: "the task failed",
    Reason.USED: "used",
    Reason.ABSENT: "there is no record",
    Reason.USER: "rejected by an override",
    Reason.MAGNITUDE: "the magnitude is outside the limits",
    Reason.DEPTH: "the depth is outside the limits",
    Reason.DISTANCE: "the distance is outside the limits",
    Reason.AZIMUTH: "the back-azimuth is outside the limits",
    Reason.FEW_STATIONS: "too few stations have usable records",
    Reason.INCOHERENT_EVENT: "incoherent: no one wave fits the array",
    Reason.NO_COORDINATES: "no coordinates",
    Reason.NO_RESPONSE: "no usable instrument response",
    Reason.COARSE: "sampled too coarsely",
    Reason.GAP: "a gap or an end of the record falls in the wave train",
    Reason.DEAD: "dead: next to no amplitude",
    Reason.INCOHERENT_TRACE: "out of phase with the other stations",
    Reason.UNREADABLE: "the samples cannot be read",
    Reason.NO_MAXIMUM: "the envelope has no maximum within the velocity limits",
    Reason.WAVELENGTH: "the distance is too few wavelengths",
    Reason.COHERENCE: "the coherence is too low",
    Reason.NOISY: "the signal-to-noise ratio is too low",
    Reason.SLOPE: "the slope of the curve is outside the limits",
    Reason.RANGE: "the velocity is outside the limits",
    Reason.OUTLIER: "an outlier: left out of the average",
    Reason.AMBIGUOUS: "the phase is unsteady, or its 2π branch is ambiguous",
    Reason.MODES_OVERLAP: "it arrives together with a stronger mode",
    Reason.NO_MODE: "the mode is not found at this period: a guide curve would place it",
    Reason.SHORT: "the record is too short",
    Reason.ALREADY_STACKED: "already in the earlier stack",
    Reason.NO_SIGNAL: "no wave of this period arrives: it may be outside the band of the data",
    Reason.DISPERSED: "the group velocity changes too fast with period for a path this short",
}


def outside(values: Floats, limits: Sequence[float]) -> Mask:
    """Return where the values are beyond the limits. NaN is not beyond them."""
    return (values < limits[0]) | (values > limits[1])


def first_failure(tests: Mapping[Reason, ArrayLike], before: ArrayLike = Reason.USED) -> Integers:
    """Return for each element the reason that it had `before`, or else that of the first test that is true there."""
    reasons = np.asarray(before, dtype=np.int64)
    for reason, failed in tests.items():
        reasons = np.where((reasons == Reason.USED) & np.asarray(failed), reason, reasons)
    return reasons
