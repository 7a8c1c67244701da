"""The S speed of the upper mantle from its temperature, with the anelasticity of Yamauchi and Takei (2016)."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import row_depths, with_knots
from hpcdisp.earth.model import Model, seafloor
from hpcdisp.interpret.cooling import Cooling

_KELVIN, _GAS = 273.0, 8.314
# Between these depths in km the thermal model gives way to the reference mantle.
_BLEND = (200.0, 350.0)


def shear_speed(celsius: Floats, depth: Floats, period: float) -> Floats:
    """Return the S speed in km/s of melt-free mantle under `depth` km of rock, at a period in s."""
    from scipy.special import erfc

    # The pressure is in GPa, as is the unrelaxed shear modulus.
    kelvin, pressure = celsius + _KELVIN, depth / 30
    homologous = kelvin / (1326 + _KELVIN + 1.018 * (depth - 50))
    unrelaxed = 72.45 - 1.094e-2 * celsius + 1.987 * pressure
    # Just under the solidus the grain boundaries soften, and the peak of relaxation grows and widens.
    near_solidus = homologous.clip(0.94, 1)
    softening = 5.0 ** (-(near_solidus - 0.94) / (0.06 * near_solidus))
    height, width = np.interp(homologous, [0.91, 0.96], [0.01, 0.03]), np.interp(homologous, [0.92, 1], [4, 7])
    energy = (462.5e3 + 7.913e3 * pressure) / kelvin - (462.5e3 + 7.913e3 * 1.5) / (1200 + _KELVIN)
    maxwell_time = 6.22e21 * np.exp(energy / _GAS) * softening / (1e9 * unrelaxed)
    normalised_period = period / (2 * np.pi * maxwell_time)
    peak = np.sqrt(np.pi / 2) * height * width * erfc(np.log(6e-5 / normalised_period) / (np.sqrt(2) * width))
    compliance = 1 + 0.664 * normalised_period**0.38 / 0.38 + peak
    density = 3.291 * (1 - 3.59e-5 * (celsius - 600) + pressure / 115.2)
    return np.asarray(np.sqrt(unrelaxed / compliance / density))


def cooled_mantle(start: Model, moho: float, cooling: Cooling, age: float, period: float) -> Model:
    """Return a model of knots with the Vs of a cooling model of this age in Myr under its Moho.

    The Vs is that at a period in s. The model's other speeds change in proportion to it.
    """
    model = with_knots(
        start,
        np.concatenate([np.arange(np.ceil(moho + 1), 100, 3), np.arange(100, _BLEND[1] + 1, 10)]),
        np.array([moho]),
    )
    depth = row_depths(model)
    rows = (depth > moho) & (depth < _BLEND[1])
    below_seafloor = depth[rows] - seafloor(model)
    thermal = shear_speed(cooling.real_temperature(np.array([age]), below_seafloor)[0], below_seafloor, period)
    factor = np.ones(len(model))
    factor[rows] += (thermal / model.vs[rows] - 1) * np.interp(depth[rows], _BLEND, [1, 0])
    speeds: dict[str, Any] = {
        name: values * factor for name in ("vp", "vs", "vph", "vsh") if (values := getattr(model, name)) is not None
    }
    return replace(model, **speeds)
