"""The shapes from which synthetic true models are built, as functions of depth. None is part of a method's basis.

They use the C library's functions and not NumPy's, whose bits change with the processor.
"""

import math

import numpy as np

from hpcdisp.earth.checks import Floats

_erf, _pow = np.vectorize(math.erf, otypes=[float]), np.vectorize(math.pow, otypes=[float])


def power(values: Floats, exponent: Floats | float) -> Floats:
    return np.asarray(_pow(values, exponent))


def step(depth: Floats, middle: float, width: float) -> Floats:
    """Return an error function that rises from 0 to 1, and does 84 % of that within `width` about its middle."""
    return np.asarray((1 + _erf(2 * (depth - middle) / width)) / 2)


def zone(depth: Floats, top: float, foot: float, edge: float) -> Floats:
    """Return 1 between two depths and 0 outside them, with steps of the width `edge` at both."""
    return step(depth, top, edge) - step(depth, foot, edge)


def warming(depth: Floats, diffusion_length: float) -> Floats:
    """Return the share of its full fall by which Vs has dropped in a half-space that cools from above.

    The temperature is an error function of depth. Anelasticity makes Vs fall fastest where the rock is hottest.
    """
    temperature = np.asarray(_erf(depth / diffusion_length))
    return np.asarray(0.5 * temperature + 0.5 * power(temperature, 6))


def undulation(depth: Floats, length: float, random: np.random.Generator) -> Floats:
    """Return a smooth random profile whose standard deviation is about 1, and which changes over about this length."""
    count = math.ceil(depth.max() / length) + 1
    levels, places = random.standard_normal(count + 1), length * (np.arange(count) + random.random(count))
    rises = (rise * step(depth, place, length / 2) for rise, place in zip(np.diff(levels), places, strict=True))
    return np.asarray(sum(rises, np.full(len(depth), levels[0])))


def roughness(count: int, random: np.random.Generator) -> Floats:
    """Return small-scale layering for this many thin rows, with a standard deviation of 1 and a memory of two rows."""
    values = random.standard_normal(count)
    for row in range(1, count):
        values[row] = 0.6 * values[row - 1] + 0.8 * values[row]
    return values


def thin_tops(first: float, bottom: float, growth: float) -> Floats:
    """Return the tops of rows from 0 to past `bottom`, each thicker than `first` by `growth` times its depth."""
    tops = [0.0]
    while tops[-1] < bottom:
        tops.append(first + (1 + growth) * tops[-1])
    return np.array(tops)
