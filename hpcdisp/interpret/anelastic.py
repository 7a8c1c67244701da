"""The S speed of the upper mantle from its temperature, with the anelasticity of Yamauchi and Takei (2016)."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import row_depths, with_knots
from hpcdisp.earth.model import Model, solid_top
from hpcdisp.interpret.cooling import Cooling

_KELVIN, _GAS = 273.0, 8.314
# km. Between these depths the thermal model gives way to the reference mantle.
_BLEND = (200.0, 350.0)


def shear_speed(celsius: Floats, depth: Floats, period: float) -> Floats:
    """km/s, at a depth in km of rock. There is no melt."""
    from scipy.special import erfc

    t, pressure = celsius + _KELVIN, depth / 30
    homologous = t / (1326 + _KELVIN + 1.018 * (depth - 50))
    unrelaxed = 72.45 - 1.094e-2 * celsius + 1.987 * pressure
    # Just under the solidus the grain boundaries soften, and the peak of relaxation grows and widens.
    near = homologous.clip(0.94, 1)
    softening = 5.0 ** (-(near - 0.94) / (0.06 * near))
    height, width = np.interp(homologous, [0.91, 0.96], [0.01, 0.03]), np.interp(homologous, [0.92, 1], [4, 7])
    energy = (462.5e3 + 7.913e3 * pressure) / t - (462.5e3 + 7.913e3 * 1.5) / (1200 + _KELVIN)
    maxwell_time = 6.22e21 * np.exp(energy / _GAS) * softening / (1e9 * unrelaxed)
    p = period / (2 * np.pi * maxwell_time)
    compliance = (
        1 + 0.664 * p**0.38 / 0.38 + np.sqrt(np.pi / 2) * height * width * erfc(np.log(6e-5 / p) / (np.sqrt(2) * width))
    )
    density = 3.291 * (1 - 3.59e-5 * (celsius - 600) + pressure / 115.2)
    return np.asarray(np.sqrt(unrelaxed / compliance / density))


def cooled_mantle(start: Model, moho: float, cooling: Cooling, age: float, period: float) -> Model:
    """The model with the Vs of a cooling model in its upper mantle. Its other speeds change in proportion."""
    model = with_knots(
        start,
        np.concatenate([np.arange(np.ceil(moho + 1), 100, 3), np.arange(100, _BLEND[1] + 1, 10)]),
        np.array([moho]),
    )
    at = row_depths(model)
    rows = (at > moho) & (at < _BLEND[1])
    below = at[rows] - solid_top(model)
    thermal = shear_speed(cooling.real_temperature(np.array([age]), below)[0], below, period)
    factor = np.ones(len(model))
    factor[rows] += (thermal / model.vs[rows] - 1) * np.interp(at[rows], _BLEND, [1, 0])
    speeds: dict[str, Any] = {
        name: own * factor for name in ("vp", "vs", "vph", "vsh") if (own := getattr(model, name)) is not None
    }
    return replace(model, **speeds)
