"""Synthetic oceans and continents that no method's prior made, each with noisy data and a plain starting model.

They are the truths of the validation's table of coverage. Each has 200 to 300 thin layers, which follow physical shapes
and are rough on a small scale. Its Moho, its Vp/Vs, its density and its depth of water are not those of the start.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model
from hpcdisp.earth.reference import BUILT_IN
from hpcdisp.earth.scaling import BROCHER_DENSITY
from hpcdisp.errors import InputError, suggestion
from hpcdisp.invert.appraisal.perturbed_truths import UNDERSTATEMENT
from hpcdisp.invert.appraisal.shapes import power, roughness, step, thin_tops, undulation, warming, zone
from hpcdisp.invert.profile import middles
from hpcdisp.invert.synthetic import Branch, SyntheticSettings, synthesise

OCEANS, CONTINENTS = ("sharp_lid", "gradual_lid", "channel"), ("slow_zone", "basin")
# The last family takes its Earths from the others in turn. Its noise is `UNDERSTATEMENT` times the stated errors.
FAMILIES = (*OCEANS, *CONTINENTS, "understated")

_OCEAN_PERIODS: list[float] = [15, 17, 20, 23, 26, 30, 34, 39, 45, 51, 59, 67, 77, 88, 100, 116, 133, 152, 175, 200]
_LAND_PERIODS = [3, 3.5, 4, 5, 6, 7, 8, 9, 10.5, 12, 14.5, 17, 20, 23, 27, 32, 37, 44, 51, 60]
_OCEAN_TOPS = (*range(20, 120, 10), *range(120, 300, 20), 300, 335, 370, 410, 460, 510, 560, 610, 660, 760, 880, 1000)
_LAND_TOPS = (0, 1, 2, 4, 6, 9, 12, 16, 20, 25, 30, 35, 42, 50, 60, 70, 85, 100, 120, 150, 180, 220, 260, 300)
_PLAIN_MOHO, _PLAIN_OCEANIC_CRUST = 35.0, 6.0
_WATER = (1.5, 0.0, 1.03)
# The thermal diffusivity of the mantle in km² per Myr.
_DIFFUSIVITY = 31.5


class SyntheticEarth(NamedTuple):
    true: Model
    curve: Curve
    start: Model


def synthetic_earth(family: str, seed: int, earth: str = "flattened") -> SyntheticEarth:
    """Return a true model of one of the `FAMILIES`, its noisy phase velocities, and a start that knows nothing of it.

    An ocean has Rayleigh and Love waves at 15 to 200 s, with errors of 0.3 and 0.4 %. A continent has them at 3 to
    60 s, with errors of 0.5 and 0.6 %, but for every third seed it has no Love waves. The truths of odd seeds are
    radially anisotropic, if they have Love waves. `earth` is the shape of the Earth in both models.
    """
    if family not in FAMILIES:
        raise InputError(f"unknown family {family!r}; {suggestion(family, FAMILIES)}")
    random, understated = random_numbers(seed, Stream.TRUTH, FAMILIES.index(family)), family == "understated"
    shape = FAMILIES[seed % (len(FAMILIES) - 1)] if understated else family
    errors: dict[Literal["rayleigh", "love"], float]
    if shape in OCEANS:
        water = random.uniform(2.5, 5.5)
        true = _ocean(shape, water, random, anisotropic=seed % 2 == 1)
        start = _plain_ocean(round(water * random.normal(1, 0.015), 2))
        periods, errors = _OCEAN_PERIODS, {"rayleigh": 0.003, "love": 0.004}
    else:
        periods, errors = _LAND_PERIODS, {"rayleigh": 0.005, "love": 0.006} if seed % 3 else {"rayleigh": 0.005}
        true, start = _continent(shape, random, anisotropic=seed % 2 == 1 and "love" in errors), _plain_continent()
    true, noise = replace(true, earth=earth), UNDERSTATEMENT if understated else 1
    data = [Branch(wave=wave, periods=periods, relative_error=noise * error) for wave, error in errors.items()]
    curve = synthesise(true, SyntheticSettings(noise=True, branch=data), random).curve
    return SyntheticEarth(true, replace(curve, error=curve.error / noise), replace(start, earth=earth))


def _reference_mantle(depth: Floats) -> Floats:
    """Return [(Vp, Vs, density), depth]: the speeds of ak135-F, and the density of PREM, which rises with depth."""
    return np.vstack([BUILT_IN["ak135f"].sample(depth)[:2], BUILT_IN["prem"].sample(depth)[2]])


def _plain_ocean(water: float) -> Model:
    crust = water + _PLAIN_OCEANIC_CRUST * np.array([0, 1 / 3])
    mantle = np.array([water + _PLAIN_OCEANIC_CRUST, *_OCEAN_TOPS])
    rows = np.column_stack([_WATER, (5.4, 3.0, 2.6), (6.8, 3.8, 2.9), _reference_mantle(middles(mantle))])
    return Model(np.diff([0, *crust, *mantle]), *rows)


def _plain_continent() -> Model:
    depth = middles(tops := np.array(_LAND_TOPS, dtype=float))
    vs = np.interp(depth, [0, _PLAIN_MOHO], [3.3, 3.9])
    crust = [1.75 * vs, vs, polyval(1.75 * vs, BROCHER_DENSITY)]
    return Model(np.diff(tops), *np.where(depth < _PLAIN_MOHO, crust, _reference_mantle(depth)))


def _ocean(shape: str, water: float, random: np.random.Generator, *, anisotropic: bool) -> Model:
    """Return an ocean. Within this function, depths count from the seafloor."""
    uniform = random.uniform
    sediment = uniform(0.02, 0.5)
    moho, steps = sediment + uniform(4.8, 7.8), np.array([410, 660]) - water + random.normal(0, 8, 2)
    tops = np.union1d(thin_tops(0.25, 1100, 0.015), [sediment, moho, *steps])
    depth = middles(tops)

    lid = uniform(4.55, 4.75)
    if shape == "sharp_lid":
        cooled = warming(depth, uniform(80, 140))
        fall = 0.015 * cooled + uniform(0.04, 0.09) * step(depth, uniform(35, 120), uniform(1, 5))
    elif shape == "gradual_lid":
        fall = uniform(0.08, 0.13) * warming(depth, 2 * math.sqrt(_DIFFUSIVITY * uniform(8, 120)))
    else:
        top, cooled = uniform(50, 120), warming(depth, uniform(80, 140))
        fall = 0.04 * cooled + uniform(0.05, 0.1) * zone(depth, top, top + uniform(20, 60), uniform(2, 10))
    shallow = lid * (1 - fall) + 3e-4 * depth
    reference_depth = np.interp(depth, [0, *steps, depth[-1]], [water, 410, 660, depth[-1]])
    mantle = _mantle(reference_depth, shallow, uniform(200, 300), random)

    # The cracks of the upper crust close with depth.
    vs = uniform(3.75, 4.05) - uniform(1, 1.8) * (1 - step(depth, sediment + uniform(0.6, 1.5), 2))
    vs = np.where(depth < sediment, uniform(0.5, 0.9) * power(depth + 0.02, 0.35), vs)
    rows = np.where(depth < moho, _crust(vs, uniform(1.76, 1.9), random), mantle)
    centre, half = uniform(80, 160), uniform(35, 70)
    xi = 1 + uniform(0.05, 0.13) * zone(depth, centre - half, centre + half, uniform(30, 70)) * (depth > moho)
    return _model([water, *np.diff(tops)], np.column_stack([_WATER, rows]), np.append(1, xi) if anisotropic else None)


def _continent(shape: str, random: np.random.Generator, *, anisotropic: bool) -> Model:
    uniform = random.uniform
    basin = shape == "basin"
    sediment, moho = uniform(1, 7) if basin else uniform(0.02, 0.3), uniform(26, 44) if basin else uniform(30, 55)
    depth = middles(tops := np.union1d(thin_tops(0.08, 380, 0.025), [sediment, moho]))

    upper, lower = uniform(3.3, 3.6), uniform(3.7, 4.0)
    vs = upper + (lower - upper) * step(depth, moho * uniform(0.4, 0.7), uniform(1, 25))
    vs *= 1 - uniform(0.05, 0.25) * (1 - step(depth, 0.5, 4))
    if not basin:
        top = moho * uniform(0.2, 0.5)
        vs *= 1 - uniform(0.07, 0.2) * zone(depth, top, top + uniform(5, 16), uniform(0.5, 5))
    # Sediments compact as a power of their depth.
    compacted = np.minimum(uniform(1.2, 2.0) * power(depth + 0.05, uniform(0.2, 0.4)), 0.9 * vs)
    crust = _crust(np.where(depth < sediment, compacted, vs), uniform(1.68, 1.82), random)

    shallow = uniform(4.35, 4.7) * (1 - uniform(0, 0.06) * step(depth, uniform(70, 180), uniform(20, 100)))
    rows = np.where(depth < moho, crust, _mantle(depth, shallow, uniform(180, 260), random))
    xi = 1 + uniform(0.05, 0.15) * zone(depth, moho * uniform(0.3, 0.6), moho * uniform(0.9, 2), 6)
    return _model(np.diff(tops), rows, xi if anisotropic else None)


def _crust(vs: Floats, vp_vs: float, random: np.random.Generator) -> Floats:
    """Return [(Vp, Vs, density), row] of a rough crust. The Vp of slow rock is that of water-saturated mud."""
    vs = vs * (1 + 0.015 * roughness(len(vs), random))
    vp = np.minimum(np.maximum(vp_vs * vs, 1.4 + 1.15 * vs), 7.5)
    return np.array([vp, vs, polyval(vp, BROCHER_DENSITY) * random.normal(1, 0.02)])


def _mantle(depth: Floats, shallow: Floats, foot: float, random: np.random.Generator) -> Floats:
    """Return [(Vp, Vs, density), row] of a rough mantle, whose Vs gives way at `foot` to a changed reference mantle."""
    vp, vs, rho = _reference_mantle(depth)
    deep = vs * (1 + 0.012 * undulation(depth, 150, random))
    true_vs = (shallow + (deep - shallow) * step(depth, foot, 110)) * (1 + 0.005 * roughness(len(depth), random))
    true_vp = vp * power(true_vs / vs, 0.6) * random.normal(1.005, 0.008)
    return np.array([true_vp, true_vs, rho * random.normal(1, 0.008)])


def _model(thickness: Floats | list[float], rows: Floats, xi: Floats | None) -> Model:
    """Return the model of [(Vp, Vs, density), row]. With ξ, that Vs is the Voigt average."""
    vp, vs, rho = rows
    if xi is None:
        return Model(thickness, vp, vs, rho)
    vsv = vs * np.sqrt(3 / (2 + xi))
    return Model(thickness, vp, vsv, rho, vsh=vsv * np.sqrt(xi))
