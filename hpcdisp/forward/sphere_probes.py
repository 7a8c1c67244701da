"""Random changes of a reference model, like a sampler's, on which its correction is fitted and tried."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_layers, row_depths
from hpcdisp.earth.model import Model, outer_rows, solid_top, velocities
from hpcdisp.errors import InputError

# The largest relative change of Vs in the models that are fitted, and its range in those that are tried.
_NEAR, _FAR = 0.09, (0.05, 0.2)
# A change that is not physical is made so much smaller, up to so many times.
_SHRINK, _ATTEMPTS = 0.7, 8


def nearby_models(reference: Model, tops: Floats, near: int, far: int) -> list[Model]:
    """Return so many models near the reference, and then so many farther ones. They are the same at every call.

    Some have the reference's rows, and the others have layers with a choice of these tops in km.
    """
    random, models = np.random.Generator(np.random.PCG64(0)), []
    own, floor = reference.depth[: outer_rows(reference)], solid_top(reference)
    for number in range(near + far):
        model, is_near = reference, number < near
        if number % 2:
            # The near models keep all the reference's interfaces, and the far ones may lose those of the mantle.
            kept = own if is_near else own[own <= floor + random.uniform(0, 0.05) * tops[-1]]
            chosen = tops[(random.random(len(tops)) < random.uniform(0.15, 0.6)) & (tops > floor)]
            model = as_layers(reference, np.unique(np.concatenate([kept[kept < tops[-1]], chosen, tops[-1:]])))
        size = _NEAR if is_near else random.uniform(*_FAR)
        for attempt in range(_ATTEMPTS):
            with suppress(InputError):
                model = _changed(model, tops, size * _SHRINK**attempt, is_near, random)
                break
        models.append(model)
    return models


def _changed(model: Model, tops: Floats, size: float, is_near: bool, random: np.random.Generator) -> Model:
    at, solid = row_depths(model), (model.vs > 0) & (np.arange(len(model)) < outer_rows(model))
    vpv, vph, vsv, vsh, eta, rho = velocities(model)
    shear, other, third = (size * solid * _shape(at, tops, random) for _ in range(3))
    # Vp stays, follows Vs by half or in full, or goes its own way.
    follows = random.choice([0, 0, 0.5, 1, np.nan])
    compression = other / 2 if np.isnan(follows) else follows * shear
    radial, heavier = (0, 0) if is_near or random.random() < 0.5 else (third / 4, shear / 3)
    water = np.where(at < solid_top(model), random.uniform(-3, 3) * size * random.integers(2), 0)
    return replace(
        model,
        thickness=model.thickness * (1 + water),
        vp=vpv * (1 + compression),
        vph=vph * (1 + compression),
        vs=vsv * (1 + shear),
        vsh=vsh * (1 + shear + radial),
        eta=eta,
        rho=rho * (1 + heavier),
    )


def _shape(at: Floats, tops: Floats, random: np.random.Generator) -> Floats:
    """Return values between -1 and 1 at these depths: a box, a few steps, a broken line, or noise from row to row."""
    # The long periods need the correction most, so the greater depths are chosen more often than the tops are.
    nodes = np.sort(tops[-1] * random.random(random.integers(1, 7)) ** 2 * random.uniform(0.3, 1))
    steps, form = random.uniform(-1.5, 1.5, len(nodes) + 1).clip(-1, 1), random.integers(4)
    if form == 0:
        return np.asarray(np.sign(steps[0]) * (at > nodes[0] * (len(nodes) > 2)) * (at < nodes[-1] * 1.5))
    if form == 1:
        return steps[np.searchsorted(nodes, at)]
    if form == 2:
        return np.asarray(np.interp(at, np.append(0, nodes), steps))
    return random.uniform(-1.2, 1.2, len(at)).clip(-1, 1)
