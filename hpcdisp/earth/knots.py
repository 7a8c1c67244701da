"""Between layers and knots, and a model's values at any depth."""

from dataclasses import replace

import numpy as np

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.model import OPTIONAL, Model, check_fluids_on_top, losses, outer_rows, take_rows

# km. Depths that are closer are one.
SAME_DEPTH = 1e-6


def as_knots(model: Model) -> Model:
    """The same Earth. Each layer that is present becomes a knot at its top and one at its foot."""
    if model.gradients:
        return model
    present = np.flatnonzero(model.thickness > 0)
    thickness = np.column_stack([model.thickness[present], 0 * present]).ravel()
    return take_rows(model, [*present.repeat(2), len(model) - 1], thickness, gradients=True)


def row_depths(model: Model) -> Floats:
    """A depth within each row: a layer's middle, or a knot's own, just on its side of a discontinuity."""
    if not model.gradients:
        return np.asarray(model.depth + np.append(model.thickness[:-1] / 2, SAME_DEPTH))
    return np.asarray(model.depth + SAME_DEPTH / 100 * np.where(np.append(model.thickness[:-1] > 0, True), 1, -1))


def discontinuities(model: Model) -> tuple[Floats, Floats]:
    """Their depths, and the rise of Vs across each as a share. Every interface of layers is one."""
    knots = as_knots(model)
    upper = np.flatnonzero(knots.thickness[:-1] == 0)
    return knots.depth[upper], knots.vs[upper + 1] / np.where(knots.vs[upper] > 0, knots.vs[upper], np.inf) - 1


def interpolation(model: Model, depths: Floats) -> tuple[Integers, Integers, Floats]:
    """For each depth two rows, and the share of the second. On a discontinuity, the side below."""
    own = model.depth
    upper = np.maximum(np.searchsorted(own, depths + SAME_DEPTH, side="right") - 1, 0)
    lower = np.minimum(upper + model.gradients, len(model) - 1)
    span = own[lower] - own[upper]
    return upper, lower, np.divide(depths - own[upper], span, out=np.zeros(len(span)), where=span > 0).clip(0, 1)


def sample(model: Model, values: Floats, depths: Floats) -> Floats:
    """`values` has one entry a row along its last axis."""
    upper, lower, share = interpolation(model, depths)
    return np.asarray(values[..., upper] + share * (values[..., lower] - values[..., upper]))


def _between(
    model: Model, upper: Integers, lower: Integers, share: Floats, thickness: Floats, gradients: bool
) -> Model:
    """Q varies as its inverse."""
    columns = {
        name: getattr(model, name) for name in ("vp", "vs", "rho", *OPTIONAL) if getattr(model, name) is not None
    }
    columns |= {name: loss for name, loss in zip(("q_kappa", "q_mu"), losses(model), strict=True) if name in columns}
    found = {name: values[upper] + share * (values[lower] - values[upper]) for name, values in columns.items()}
    for name in found.keys() & {"q_kappa", "q_mu"}:
        found[name] = np.divide(1, found[name], out=np.zeros(len(share)), where=found[name] != 0)
    return replace(model, thickness=thickness, gradients=gradients, **found)


def with_knots(model: Model, depths: Floats, breaks: Floats) -> Model:
    """The same Earth as knots, with one at each of the depths and two at each of the breaks."""
    model = as_knots(model)
    own = model.depth
    asked = np.unique(np.concatenate([depths, breaks]))
    asked = asked[np.diff(asked, prepend=-1) > SAME_DEPTH]
    has = (np.abs(asked[:, None] - own) <= SAME_DEPTH).sum(axis=1)
    wanted = 1 + (np.abs(asked[:, None] - breaks) <= SAME_DEPTH).any(axis=1)
    added = asked.repeat(np.maximum(wanted - has, 0))
    upper, lower, share = interpolation(model, added)
    rows = np.arange(len(model))
    order = np.argsort(np.concatenate([rows, upper + 0.5]), kind="stable")
    upper, lower = (np.concatenate([rows, part])[order] for part in (upper, lower))
    share, at = (np.concatenate(part)[order] for part in ((0 * own, share), (own, added)))
    return _between(model, upper, lower, share, np.where(np.diff(at) > SAME_DEPTH, np.diff(at), 0), True)


def as_layers(model: Model, tops: Floats | None = None) -> Model:
    """Layers with the values at their middles, over those at the last top. By default, the intervals above the core."""
    if tops is None:
        if not model.gradients:
            return model
        tops = np.unique(model.depth[: outer_rows(model)])
    check_fluids_on_top(model, "a model of layers")
    deepest = model.depth[outer_rows(model) - 1] - 2 * SAME_DEPTH * (outer_rows(model) < len(model))
    middles = np.append((tops[:-1] + tops[1:]) / 2, min(tops[-1], deepest) if model.gradients else tops[-1])
    return _between(model, *interpolation(model, middles), np.diff(tops), False)


def with_interfaces(model: Model, depths: Floats) -> Model:
    """The same Earth, whose rows part at these depths too. Layers stay layers."""
    if model.gradients:
        return with_knots(model, depths, depths)
    new = np.unique([depth for depth in depths if np.abs(model.depth - depth).min() > 10 * SAME_DEPTH])
    return (
        as_layers(model, np.union1d(model.depth, new[np.diff(new, prepend=0) > 10 * SAME_DEPTH])) if len(new) else model
    )
