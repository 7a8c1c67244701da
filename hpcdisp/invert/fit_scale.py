"""The scale on which data are compared with predictions, and on which their errors are Gaussian.

A velocity is fitted as it is. The other kinds are ratios of two amplitudes, with poles and zeros that move with the
model. A ratio r is fitted as r / (r + s), which runs from 0 at a zero to 1 at a pole with a finite slope at both. The
constant s is the datum itself, so the residual is 2 (observed - r) / (observed + r) over the relative error. That is
the plain residual while the two are close, and nearly the logarithm of their quotient up to a factor of 2.

H/V has no sign, so the misfit has a ridge wherever a model's pole passes the period of a datum. A method that follows
the gradient therefore begins on a `SmoothScale`, which has no such ridges.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import Curve, is_velocity

# The constant s is at least this many errors, or else a datum near zero would allow every value.
_LEAST_SCALE = 3.0
# Noise puts no datum nearer than this to a zero or a pole.
_MARGIN = 1e-4
# An H/V outside this range is taken as the sign of a pole or a zero nearby.
_ORDINARY = (0.4, 2.5)


@dataclass(frozen=True, eq=False)
class FitScale:
    """The errors of a curve's data, and the way in which each datum is compared with a prediction."""

    # The standard deviations in the units of the data.
    error: Floats
    # The rows of the ratios, and for each of them the constant s and the standard deviation of r / (r + s).
    ratios: Integers
    scale: Floats
    scaled_error: Floats

    @classmethod
    def of(cls, curve: Curve) -> "FitScale":
        ratios = np.flatnonzero(~is_velocity(curve.kind))
        value, error = curve.value[ratios], curve.error[ratios]
        scale = np.maximum(value, _LEAST_SCALE * error)
        return cls(curve.error, ratios, scale, error * scale / (value + scale) ** 2)

    def residual(self, observed: Floats, predicted: Floats, cut_off: Floats | float = np.nan) -> Floats:
        """Return the residuals over their errors, for predictions as [datum] or as [model, datum].

        A velocity that is NaN, since its mode is not trapped, stands at `cut_off`. Such a ratio stands at a zero or
        at a pole, whichever is farther from the datum. So a model cannot improve its fit by losing a mode.
        """
        residual = (observed - np.where(np.isnan(predicted), cut_off, predicted)) / self.error
        if len(self.ratios):
            datum, model = self._bounded(observed), self._bounded(predicted)
            residual[..., self.ratios] = (datum - np.where(np.isnan(model), datum < 0.5, model)) / self.scaled_error
        return np.asarray(residual)

    def error_at(self, predicted: Floats) -> Floats:
        """Return the change in each prediction that changes its residual by 1. Kernels are divided by it."""
        if not len(self.ratios):
            return self.error
        error = self.error.copy()
        error[self.ratios] = self.scaled_error * (np.nan_to_num(predicted[self.ratios]) + self.scale) ** 2 / self.scale
        return error

    def perturbed(self, values: Floats, normal: Floats) -> Floats:
        """Return the values plus these multiples of their errors. A ratio that passes a zero or a pole turns back."""
        noisy = values + self.error * normal
        if len(self.ratios):
            bounded = self._bounded(values) + self.scaled_error * normal[self.ratios]
            bounded = (1 - np.abs(bounded % 2 - 1)).clip(_MARGIN, 1 - _MARGIN)
            noisy[self.ratios] = self.scale * bounded / (1 - bounded)
        return noisy

    def _bounded(self, values: Floats) -> Floats:
        return np.asarray(1 - self.scale / (values[..., self.ratios] + self.scale))


@dataclass(frozen=True, eq=False)
class SmoothScale:
    """The same as a `FitScale`, except that H/V is fitted as the horizontal share of the motion, H² / (H² + V²).

    That share is smooth through poles and zeros. No datum counts for more than a usual one, so the fit brings the
    model's peak and trough to those of the data without catching on the few data that lie nearest to them.
    """

    exact: FitScale
    # The rows of the ellipticities, and the standard deviations of their shares.
    rows: Integers
    share_error: Floats

    @classmethod
    def of(cls, curve: Curve) -> "SmoothScale":
        rows = np.flatnonzero(curve.kind == "ellipticity")
        # This is the error of the angle arctan(H/V), and no share changes faster than that angle.
        error = curve.error[rows] / (1 + curve.value[rows] ** 2)
        return cls(FitScale.of(curve), rows, np.maximum(error, np.median(error)))

    def residual(self, observed: Floats, predicted: Floats, cut_off: Floats | float = np.nan) -> Floats:
        residual = self.exact.residual(observed, predicted, cut_off)
        datum, model = (1 - 1 / (1 + values[..., self.rows] ** 2) for values in (observed, predicted))
        residual[..., self.rows] = (datum - np.where(np.isnan(model), datum < 0.5, model)) / self.share_error
        return residual

    def error_at(self, predicted: Floats) -> Floats:
        error, ratio = self.exact.error_at(predicted), np.fmax(predicted[self.rows], 1e-12)
        error[self.rows] = self.share_error * (1 + ratio**2) ** 2 / (2 * ratio)
        return error


Scale = FitScale | SmoothScale


def nears_a_pole(curve: Curve, predicted: Floats) -> bool:
    """Return whether the observed or the predicted H/V comes near to a pole or a zero at any of the curve's periods."""
    ratios = np.array([curve.value, predicted])[:, curve.kind == "ellipticity"]
    return bool(((ratios < _ORDINARY[0]) | (ratios > _ORDINARY[1])).any())


def with_values(curve: Curve, values: Floats) -> Curve:
    """Return the curve with other values. A velocity keeps its error, and a ratio its relative error."""
    error = np.where(is_velocity(curve.kind), curve.error, curve.error * (values / curve.value))
    return replace(curve, velocity=values, error=error)
