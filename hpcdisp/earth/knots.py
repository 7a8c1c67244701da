"""Converts between models of layers and of knots, and gives a model's values at any depth."""

from dataclasses import replace

import numpy as np

from hpcdisp.earth.bodies import leaves_room
from hpcdisp.earth.checks import Floats, Integers, inverse_or_zero
from hpcdisp.earth.model import (
    Model,
    body_mass,
    check_earth,
    has_own_mass,
    is_earth,
    losses,
    outer_rows,
    row_properties,
    take_rows,
)

# Depths that are closer than this many km count as the same.
SAME_DEPTH = 1e-6


def as_knots(model: Model) -> Model:
    """Return the same Earth as knots. Each layer that has a thickness gets one at its top and one at its bottom."""
    if model.gradients:
        return model
    present = np.flatnonzero(model.thickness > 0)
    thickness = np.column_stack([model.thickness[present], 0 * present]).ravel()
    return take_rows(model, [*present.repeat(2), len(model) - 1], thickness, gradients=True)


def row_depths(model: Model) -> Floats:
    """Return a depth in km within each row: a layer's middle, or a knot's depth on its side of a discontinuity."""
    if not model.gradients:
        return np.asarray(model.depth + np.append(model.thickness[:-1] / 2, SAME_DEPTH))
    return np.asarray(model.depth + SAME_DEPTH / 100 * np.where(np.append(model.thickness[:-1] > 0, True), 1, -1))


def discontinuities(model: Model) -> tuple[Floats, Floats]:
    """Return the depths in km of the discontinuities, and the relative rise of Vs down across each.

    In a model of layers, every interface is a discontinuity.
    """
    knots = as_knots(model)
    upper = np.flatnonzero(knots.thickness[:-1] == 0)
    return knots.depth[upper], knots.vs[upper + 1] / np.where(knots.vs[upper] > 0, knots.vs[upper], np.inf) - 1


def interpolation(model: Model, depths: Floats) -> tuple[Integers, Integers, Floats]:
    """Return the rows above and below each depth, and the weight of the lower one in a linear interpolation.

    A depth on a discontinuity gets the side below it.
    """
    row_depth = model.depth
    upper = np.maximum(np.searchsorted(row_depth, depths + SAME_DEPTH, side="right") - 1, 0)
    lower = np.minimum(upper + model.gradients, len(model) - 1)
    span = row_depth[lower] - row_depth[upper]
    return upper, lower, np.divide(depths - row_depth[upper], span, out=np.zeros(len(span)), where=span > 0).clip(0, 1)


def sample(model: Model, values: Floats, depths: Floats) -> Floats:
    """Return the values at these depths in km, where `values` has the model's rows along its last axis."""
    return interpolated(values, *interpolation(model, depths))


def interpolated(values: Floats, upper: Integers, lower: Integers, share: Floats) -> Floats:
    """Return the values of the rows, which run along the last axis, at the depths of an `interpolation`."""
    above = values.take(upper, axis=-1)
    return np.asarray(above + share * (values.take(lower, axis=-1) - above))


def _between(
    model: Model, upper: Integers, lower: Integers, share: Floats, thickness: Floats, gradients: bool
) -> Model:
    """Return the model whose rows are interpolated between `upper` and `lower`. It is 1/Q that varies linearly."""
    columns = row_properties(model)
    columns |= {name: loss for name, loss in zip(("q_kappa", "q_mu"), losses(model), strict=True) if name in columns}
    mixed = {name: values[upper] + share * (values[lower] - values[upper]) for name, values in columns.items()}
    for name in mixed.keys() & {"q_kappa", "q_mu"}:
        mixed[name] = inverse_or_zero(mixed[name])
    return replace(model, thickness=thickness, gradients=gradients, **mixed)


def with_knots(model: Model, depths: Floats, breaks: Floats) -> Model:
    """Return the same Earth as knots, with one at each of the `depths` and two at each of the `breaks`, in km."""
    model = as_knots(model)
    existing = model.depth
    asked = np.unique(np.concatenate([depths, breaks]))
    asked = asked[np.diff(asked, prepend=-1) > SAME_DEPTH]
    present = (np.abs(asked[:, None] - existing) <= SAME_DEPTH).sum(axis=1)
    wanted = 1 + (np.abs(asked[:, None] - breaks) <= SAME_DEPTH).any(axis=1)
    added = asked.repeat(np.maximum(wanted - present, 0))
    upper, lower, share = interpolation(model, added)
    rows = np.arange(len(model))
    order = np.argsort(np.concatenate([rows, upper + 0.5]), kind="stable")
    upper, lower = (np.concatenate([rows, part])[order] for part in (upper, lower))
    share, knot_depths = (np.concatenate(part)[order] for part in ((0 * existing, share), (existing, added)))
    return _between(
        model, upper, lower, share, np.where(np.diff(knot_depths) > SAME_DEPTH, np.diff(knot_depths), 0), True
    )


def as_layers(model: Model, tops: Floats | None = None) -> Model:
    """Return uniform layers with these tops in km, each with the model's values at its middle.

    The half-space has the values at the last top. By default, each interval above the core becomes a layer.
    """
    if tops is None:
        if not model.gradients and outer_rows(model) == len(model):
            return model
        tops = np.unique(model.depth[: outer_rows(model)])
    check_earth(model, "flat")
    # The layers may leave out the core, which must not change the mass of the body.
    if model.mass is None and not is_earth(model) and has_own_mass(model) and leaves_room(model.radius, tops[-1]):
        model = replace(model, mass=body_mass(model))
    deepest = model.depth[outer_rows(model) - 1] - 2 * SAME_DEPTH * (outer_rows(model) < len(model))
    middles = np.append((tops[:-1] + tops[1:]) / 2, min(tops[-1], deepest) if model.gradients else tops[-1])
    return _between(model, *interpolation(model, middles), np.diff(tops), False)


def with_interfaces(model: Model, depths: Floats) -> Model:
    """Return the same Earth with interfaces at these depths in km as well. A model of layers stays one of layers."""
    if model.gradients:
        return with_knots(model, depths, depths)
    new = np.unique([depth for depth in depths if np.abs(model.depth - depth).min() > 10 * SAME_DEPTH])
    return (
        as_layers(model, np.union1d(model.depth, new[np.diff(new, prepend=0) > 10 * SAME_DEPTH])) if len(new) else model
    )
