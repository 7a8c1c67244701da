"""The quotient of a sphere's exact velocities and those of its flattened layers, expanded around a reference model.

The first order comes from the two solvers' kernels, and the second from a fit to random changes of the reference. Other
random changes then show how far each datum's correction holds. fortran/sampling/corrected_sphere.f90 applies it.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import VELOCITY_KINDS, WAVES, Branches
from hpcdisp.earth.knots import as_layers, row_depths
from hpcdisp.earth.model import Model, flattening_radius, layer_table, outer_rows, solid_top, velocities, whole_table
from hpcdisp.forward import core, layered
from hpcdisp.forward.prediction import predict
from hpcdisp.forward.solvers import Prediction
from hpcdisp.forward.sphere_probes import nearby_models

# These agree with fortran/sampling/corrected_sphere.f90.
_RANGES, _TERMS = 6, 92
_QUOTIENT, _REACH = 1, 4
# The flattened layers end at most at this share of the radius. Deeper ones would change the core that is added.
_DEEPEST = 0.4
# A cell's thickness is at most this share of its distance from the seafloor plus half the shortest wavelength.
_CELL = 0.12
# The share of a datum's sensitivity that may lie below the layers, and the share that is all but nothing.
_FELT, _UNFELT = 3e-3, 1e-4
# The largest correction, as a share of the velocity.
_LARGEST = 0.05
# The numbers of the changed models that are fitted and that are tried, and the greatest distance that is ever trusted.
_FITTED, _TRIED, _FARTHEST = 260, 100, 0.11
# An error of more than the first share of the tolerance limits the reach, to where it would be the second share.
_TELLING, _ALLOWED = 0.75, 0.95
# The errors of group velocities and of overtones vary more from model to model, so they count for this much more.
_ROUGHER = 1.4
_DAMPINGS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-1)


@dataclass(frozen=True, eq=False)
class Correction:
    """The arrays of the compiled routine, in the order of its arguments. Its source says what they hold."""

    sizes: Floats
    runs: NDArray[np.intc]
    # The place of each corrected datum among all the data, and the number of those.
    places: NDArray[np.intc]
    total: int
    data: Floats
    cells: Floats
    kernels: Floats

    @property
    def arguments(self) -> tuple[Any, ...]:
        return tuple(vars(self).values())

    def details(self, model: Model) -> tuple[Floats, Floats, Floats]:
        """Return the velocities of the corrected data, their distances, and the terms of the second order."""
        count = len(self.places)
        values, details, _ = core.routines().corrected_sphere(
            layer_table(model), model.gradients, *self.arguments, count + _TERMS
        )
        return values[self.places, 0], details[:count, 0], details[count:, 0]


def find_correction(
    reference: Model, periods: Floats, branches: Branches, exact: Prediction, tolerance: float
) -> Correction | None:
    """Return the correction around a spherical model with this exact prediction, or None if that has no velocity."""
    kept = {branch: rows[np.isfinite(exact.velocity[rows])] for branch, rows in branches.items()}
    kept = {branch: rows for branch, rows in kept.items() if len(rows) and branch[2] in VELOCITY_KINDS}
    if not kept:
        return None
    places, ends = np.concatenate(list(kept.values())), np.cumsum([len(rows) for rows in kept.values()])
    # From here on the data are only those that are corrected, branch after branch.
    branches = {branch: np.arange(end - len(rows), end) for (branch, rows), end in zip(kept.items(), ends, strict=True)}
    total, periods, phase = len(periods), periods[places], exact.phase[places]
    wavelengths = periods * phase

    fine = _in_cells(reference, wavelengths.min())
    kernels, roots = _kernels(fine, periods, branches)
    tails = kernels[:, 8, ::-1].cumsum(axis=1)[:, ::-1]
    last = min(int(np.searchsorted(fine.depth, 1.3 * fine.depth[tails.max(axis=0) > _UNFELT].max())), len(fine) - 1)
    kernels[..., last] = kernels[..., last:].sum(axis=-1)

    data = np.zeros((len(periods), _REACH + 1 + _TERMS), order="F")
    data[:, : _REACH + 1] = np.column_stack([periods, 1 + 0 * periods, *roots, np.inf * periods])
    runs = [(WAVES.index(wave), max(mode, 0), layered.KIND_CODES[kind]) for wave, mode, kind in branches]
    grading = (flattening_radius(reference), fine.depth[last], wavelengths.min(), 1 + max(run[1] for run in runs))
    physics = (solid_top(reference), reference.reference_period or 0, np.abs(_by_loss(reference, periods)).max() + 1e-9)
    correction = Correction(
        np.array([*grading, *physics]),
        np.column_stack([runs, ends]).astype(np.intc).T,
        places.astype(np.intc),
        total,
        data,
        _cells(fine, last + 1, wavelengths.max()),
        np.asfortranarray(kernels[..., : last + 1]),
    )
    data[:, _QUOTIENT] = exact.velocity[places] / correction.details(reference)[0]
    reach = _calibrate(correction, reference, fine.depth[: last + 1], branches, phase, tolerance)
    # A mode that reaches below the layers feels a core, whose changes are not seen. A large quotient or a tiny reach
    # means that the two solvers have found different waves, or that gravity governs this one.
    sound = (tails[:, last] < _FELT) & (np.abs(data[:, _QUOTIENT] - 1) < _LARGEST) & (reach > _FARTHEST / 10)
    data[:, _REACH] = np.where(sound, reach, -1)
    return correction


def _in_cells(reference: Model, wavelength: float) -> Model:
    """Return the reference as thin layers down to the deepest that the flattened ones may reach."""
    rows, floor, scale = outer_rows(reference), solid_top(reference), wavelength / 2
    bottom = min(_DEEPEST * reference.radius, reference.depth[rows] if rows < len(reference) else np.inf) * (1 - 1e-6)
    tops = [0.0]
    for _, foot in pairwise(np.unique(np.append(reference.depth[reference.depth < bottom], bottom))):
        while (count := math.ceil((foot - tops[-1]) / (_CELL * (abs(tops[-1] - floor) + scale)))) > 1:
            tops.append(tops[-1] + (foot - tops[-1]) / count)
        tops.append(foot)
    return as_layers(reference, np.array(tops))


def _by_loss(model: Model, periods: Floats) -> Floats:
    """Return the derivative of the logarithm of a velocity by its 1/Q, at each period."""
    return np.array([math.log((model.reference_period or period) / period) / math.pi for period in periods])


def _kernels(fine: Model, periods: Floats, branches: Branches) -> tuple[Floats, Floats]:
    """Return the kernels [datum, column, cell] of the compiled routine, and the flattened roots [(c, slope), datum]."""

    def relative(model: Model, branches: Branches) -> Floats:
        """Return the derivatives of ln c by ln of vp, vs, rho, vph and vsh, and by half of eta."""
        found = predict(model, periods, branches, kernels=True, apart=True)
        by_log = found.kernels[1:] * np.where(np.arange(6)[:, None] == 4, 2, velocities(fine))[:, None]
        return np.nan_to_num(by_log[[0, 2, 5, 1, 3, 4]] / found.velocity[:, None])

    flat, roots = replace(fine, earth="flattened"), np.empty((2, len(periods)))
    of_phase: Branches = {}
    for (wave, mode, _), rows in branches.items():
        of_phase[wave, mode, "phase"] = np.append(of_phase.get((wave, mode, "phase"), rows[:0]), rows)
        arguments = (periods[rows], WAVES.index(wave), max(mode, 0), 0, np.full((len(rows), 2), np.nan), 0)
        physics = layered.physics(flat, "flattened")
        roots[:, rows] = core.routines().solve_layers(layer_table(flat), *physics, *arguments)[1].T
    exact, phase = relative(fine, branches), relative(flat, of_phase)
    vp, vs, _, vph, vsh, _ = difference = exact - relative(flat, branches)
    in_shear, by_loss = 4 / 3 * (fine.vs / fine.vp) ** 2, _by_loss(fine, periods)[:, None]
    losses = np.array([(1 - in_shear) * (vp + vph), in_shear * (vp + vph) + vs + vsh]) * by_loss
    weights = np.abs(exact[:5]).sum(axis=0)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    kernels = np.concatenate([difference, losses / (np.abs(by_loss).max() + 1e-9), weights[None], phase[:5]])
    return kernels.swapaxes(0, 1), roots


def _cells(fine: Model, count: int, wavelength: float) -> Floats:
    """Return [(foot, properties, weight in each range of depth), cell]. The last cell is the top of the half-space."""
    feet, middles = np.append(fine.depth[1:count], fine.depth[count - 1] * 1.001), row_depths(fine)[:count]
    shares = np.linspace(0, 1, _RANGES)
    nodes = 0.75 * wavelength * shares * (0.15 + 0.85 * shares)
    weights = np.array([np.interp(middles, nodes, peak) for peak in np.eye(_RANGES)]) * (middles < 1.2 * wavelength)
    weights *= np.diff(feet, prepend=0) * (fine.vs[:count] > 0)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return np.asfortranarray(np.vstack([feet, whole_table(fine)[:count, 1:].T, weights]))


def _calibrate(
    correction: Correction, reference: Model, tops: Floats, branches: Branches, guesses: Floats, tolerance: float
) -> Floats:
    """Fill in the coefficients of the second order, and return the distance to which each datum can be trusted."""
    periods = correction.data[:, 0]
    models = nearby_models(reference, tops, _FITTED, _TRIED)
    exact = np.array([predict(model, periods, branches, guesses=guesses).velocity for model in models])
    values, _, terms = map(np.array, zip(*map(correction.details, models[:_FITTED]), strict=True))
    correction.data[:, _REACH + 1 :] = _fit(terms, np.nan_to_num(exact[:_FITTED] / values - 1)).T

    values, distances, _ = map(np.array, zip(*map(correction.details, models), strict=True))
    errors = np.nan_to_num(np.abs(values / exact - 1) / tolerance, nan=1e3)
    for (_, mode, kind), rows in branches.items():
        errors[:, rows] *= _ROUGHER if mode > 0 or kind == "group" else 1
    telling = np.isfinite(values) & (errors > _TELLING)
    # The error is taken to grow as the distance to the power of 8/3, which needs only square roots.
    root = np.sqrt(np.sqrt(_ALLOWED / errors.clip(_TELLING, 4)))
    reach = np.where(telling, distances * root * np.sqrt(root), np.inf)
    return np.asarray(reach.min(axis=0, initial=_FARTHEST))


def _fit(terms: Floats, wanted: Floats) -> Floats:
    """Return the coefficients [term, datum] that fit [model, datum] by damped least squares.

    Each datum takes the damping that best predicts every model from the others.
    """
    multiply, fits, errors = core.routines().multiply, [], []
    normal = multiply(terms.T, terms)
    for damping in _DAMPINGS:
        inverse = core.routines().cholesky(normal + damping * np.eye(len(normal)))[1]
        whitened = multiply(terms, inverse.T)
        fits.append(multiply(inverse.T, multiply(whitened.T, wanted)))
        left_out = (wanted - multiply(terms, fits[-1])) / (1 - (whitened**2).sum(axis=1, keepdims=True))
        errors.append((left_out**2).sum(axis=0))
    return np.asarray(np.array(fits)[np.argmin(errors, axis=0), :, np.arange(wanted.shape[1])].T)
