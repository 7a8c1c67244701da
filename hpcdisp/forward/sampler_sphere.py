"""The velocities of a sphere at nearly the speed of flat layers, for the many similar models of a sampler."""

from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import Floats, as_floats
from hpcdisp.earth.curve import SEAFLOOR_KINDS, UNKNOWN_MODE, Branches, Curve, branches
from hpcdisp.earth.model import Model, body_mass, has_buried_fluid, has_own_mass, layer_table
from hpcdisp.errors import InputError
from hpcdisp.forward import core
from hpcdisp.forward.prediction import predict
from hpcdisp.forward.sphere_correction import find_correction

TOLERANCE = 2e-4
_TOLERANCES = (1e-5, 1e-2)
# The share by which the mass of a model that reaches the core may differ from the reference's.
_SAME_MASS = 3e-3


class SamplerSphere:
    """The phase and group velocities of spherical models that resemble a reference model.

    Call it with a model to get the velocities in km/s, in the order of the periods. They are those of the model's
    flattened layers, times a correction to the exact sphere that is found once, around the reference. The model may
    have other layers than the reference has, and is taken as a sphere whatever its `earth`.

    The exact solver takes over for each datum at which the model is farther from the reference than the correction was
    found to hold, or whose mode the flattened layers do not trap. It also takes any model with a fluid under a solid,
    or with another radius, mass or reference period. How far the correction holds is estimated from trial models, and
    `check` gives the true error. A result depends only on the model and the reference, and not on earlier calls.

    Args:
        reference: A model like those that will be asked for.
        periods: The periods in s, in any order.
        wave: "rayleigh" or "love", for all the periods or for each.
        mode: The number of the mode, for all the periods or for each.
        kind: "phase" or "group", for all the periods or for each. The other kinds always take the exact solver.
        tolerance: The relative error at which the exact solver takes over. Group velocities are quicker with 5e-4.

    Attributes:
        reference: The reference model, as a sphere.
        exact_calls: The number of models since the last `refresh` that have needed the exact solver.

    Raises:
        InputError: If an argument is out of range, or does not suit the reference.

    Examples:
        >>> from dataclasses import replace
        >>> import hpcdisp
        >>> start = hpcdisp.Model([30, 380], [6.3, 8.1, 10], [3.6, 4.5, 5.5], [2.8, 3.3, 4], earth="spherical")
        >>> sphere = hpcdisp.SamplerSphere(start, [25, 100, 100], wave=["rayleigh", "rayleigh", "love"])
        >>> slower = replace(start, vs=[3.5, 4.3, 5.5])
        >>> sphere(slower).round(2)
        array([3.68, 3.99, 4.39])
        >>> sphere.check(slower) < 2e-4, sphere.exact_calls
        (True, 0)
    """

    reference: Model
    exact_calls: int

    def __init__(
        self,
        reference: Model,
        periods: ArrayLike,
        wave: ArrayLike = "rayleigh",
        mode: ArrayLike = 0,
        kind: ArrayLike = "phase",
        *,
        tolerance: float = TOLERANCE,
    ) -> None:
        low, high = _TOLERANCES
        if not (isinstance(tolerance, Real) and low <= tolerance <= high):
            raise InputError(f"the tolerance is {tolerance!r}, but must lie between {low:g} and {high:g}")
        # A curve checks the labels. Its values only have to be possible ones.
        periods = as_floats("periods", periods)
        values = np.resize(np.where(np.isin(kind, SEAFLOOR_KINDS), 1e-10, 1.0), len(periods))
        data = Curve(periods, values, values, wave=wave, mode=mode, kind=kind)
        if UNKNOWN_MODE in data.mode:
            raise InputError("the mode unknown is for data that are inverted; give the number of a mode")
        self._periods: Floats = data.period
        self._branches: Branches = branches(data)
        self._tolerance: float = float(tolerance)
        self.refresh(reference)

    def refresh(self, reference: Model) -> None:
        """Find the correction anew around this model. That takes as long as some 400 calls of the exact solver.

        Args:
            reference: The new reference model, such as the present state of a chain.
        """
        layer_table(reference)  # This raises a TypeError for anything but a model.
        reference, correction = replace(reference, earth="spherical"), None
        exact = predict(reference, self._periods, self._branches)
        if not has_buried_fluid(reference):
            correction = find_correction(reference, self._periods, self._branches, exact, self._tolerance)
        self.reference, self.exact_calls, self._correction = reference, 0, correction
        self._arguments = correction.arguments if correction else ()
        self._phase, self._body = exact.phase, _body(reference)
        self._own_mass = body_mass(reference) if has_own_mass(reference) else None

    def __call__(self, model: Model) -> Floats:
        """Return the model's value for each period, which is NaN where the exact solver finds no mode."""
        table = layer_table(model)
        if self._arguments and self._is_alike(model):
            values, _, doubtful = core.routines().corrected_sphere(table, model.gradients, *self._arguments, 0)
            return self._completed(model, values.ravel()) if doubtful else values.ravel()
        return self._completed(model, np.full(len(self._periods), np.nan))

    def exact(self, model: Model) -> Floats:
        """Return the exact solver's value for each period.

        Args:
            model: Any model, which is taken as a sphere.
        """
        return predict(replace(model, earth="spherical"), self._periods, self._branches).velocity

    def check(self, model: Model) -> float:
        """Return the largest relative difference from the exact solver. It is inf if only one finds a mode.

        Args:
            model: The model for which the two are compared.
        """
        values, exact = self(model), self.exact(model)
        errors = np.where(np.isnan(values) & np.isnan(exact), 0, np.abs(values / exact - 1))
        return float(np.nan_to_num(errors, nan=np.inf).max())

    def _is_alike(self, model: Model) -> bool:
        """Return whether the model differs from the reference only in ways that the correction can see."""
        if _body(model) != self._body:
            return False
        return self._own_mass is None or abs(body_mass(model) / self._own_mass - 1) < _SAME_MASS

    def _completed(self, model: Model, values: Floats) -> Floats:
        """Put the exact solver's values in place of the NaN."""
        self.exact_calls += 1
        missing = np.isnan(values)
        wanted = {branch: rows[missing[rows]] for branch, rows in self._branches.items() if missing[rows].any()}
        exact = predict(replace(model, earth="spherical"), self._periods, wanted, guesses=self._phase)
        return np.where(missing, exact.velocity, values)


def _body(model: Model) -> tuple[float | bool | None, ...]:
    return model.radius, model.mass, model.reference_period, has_buried_fluid(model), has_own_mass(model)
