"""Compares the sampler's predictions with the exact solver's, and corrects them by the difference.

The sampler solves coarse layers on a flat or flattened Earth, and interpolates a dense branch. What that leaves out is
much the same for all the models of a posterior, so it is measured on a few of them and added to every prediction.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, as_knots, row_depths, with_knots
from hpcdisp.earth.model import Model, outer_rows, row_properties, velocities
from hpcdisp.errors import InputError
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.invert.chains.draws import Draws
from hpcdisp.invert.chains.ladders import Ladders
from hpcdisp.invert.chains.likelihood import Likelihood

# The sampler solves more finely until its difference from the exact solver scatters by less than this share of the
# noise, or it cuts gradients so many times as finely as usual.
_CLOSE_ENOUGH, _FINEST = 0.15, 4
# A difference of more than this many times the noise, in more than this share of the data, is a sign of backward waves.
_ERRATIC, _ERRATIC_SHARE = 3.0, 0.01
# The number of draws that are compared.
_CHECKED = 12


def with_deep_earth(model: Model, start: Model) -> Model:
    """Return a spherical model continued below its half-space's top by the start, if that has a core."""
    if start.earth != "spherical" or outer_rows(start) == len(start):
        return model
    upper, foot = as_knots(model), model.depth[-1]
    lower = with_knots(start, np.array([foot]), np.empty(0))
    below = row_depths(lower) > foot - SAME_DEPTH * (lower.thickness > 0)
    vpv, vph, _, vsh, eta, _ = velocities(lower)
    known = {"vph": vph, "vsh": vsh, "eta": eta, "q_mu": 0 * vpv, "q_kappa": 0 * vpv} | row_properties(lower)
    columns: dict[str, Any] = {
        name: np.append(values[:-1], known[name][below]) for name, values in row_properties(upper).items()
    }
    return replace(upper, thickness=np.append(upper.thickness[:-1], lower.thickness[below]), mass=start.mass, **columns)


def differences(ladders: Ladders, states: Floats) -> Floats:
    """Return the exact less the sampler's predictions as [state, datum], on the scale on which the data are fitted."""
    likelihood, prior = ladders.likelihood, ladders.prior
    solver, exact = CurveSolver(likelihood.curve), np.full((len(states), len(likelihood.curve)), np.nan)
    for row, state in zip(exact, states, strict=True):
        with suppress(InputError):
            row[:] = solver.predict(with_deep_earth(prior.model(state, 2 + likelihood.refinement), prior.start)).values
    return np.asarray(likelihood.fitted(exact) - likelihood.fitted(ladders.values(states)))


def corrected(draws: Draws) -> Ladders:
    """Return the ladders with the median difference for some of their draws added to their predictions."""
    ladders, states = draws.ladders, draws.some(_CHECKED)
    found = differences(ladders, states)
    if not ladders.likelihood.scans and (np.abs(_scatter(ladders, states, found)) > _ERRATIC).mean() > _ERRATIC_SHARE:
        ladders, found = _if_closer(ladders, states, found, replace(ladders.likelihood, scans=True))
    if ladders.likelihood.refinement < _FINEST and _size(_scatter(ladders, states, found)) > _CLOSE_ENOUGH:
        finer = replace(ladders.likelihood, refinement=2 * ladders.likelihood.refinement)
        ladders, found = _if_closer(ladders, states, found, finer)
    near, offset = ladders.prior.model(states[states[:, -1].argmax()], 1), ladders.likelihood.offset + _median(found)
    return replace(ladders, likelihood=replace(ladders.likelihood, near=near, offset=offset))


def _if_closer(ladders: Ladders, states: Floats, found: Floats, dearer: Likelihood) -> tuple[Ladders, Floats]:
    """Return the ladders with the dearer likelihood and its differences, if that is worth its cost."""
    other = replace(ladders, likelihood=dearer)
    closer = differences(other, states)
    squares = [(_scatter(ladders, states, part) ** 2).sum() for part in (found, closer)]
    return (other, closer) if squares[1] < squares[0] / 2 else (ladders, found)


def _median(found: Floats) -> Floats:
    return np.asarray(np.nanmedian(np.where(np.isfinite(found).any(axis=0), found, 0), axis=0))


def _scatter(ladders: Ladders, states: Floats, found: Floats) -> Floats:
    return _over_noise(ladders, states, found - _median(found))


def solver_error(draws: Draws) -> float:
    """Return the RMS difference from the exact solver over the noise, as the upper quartile over some of the draws."""
    ladders, states = draws.ladders, draws.some(_CHECKED)
    return _size(_over_noise(ladders, states, differences(ladders, states)))


def _over_noise(ladders: Ladders, states: Floats, found: Floats) -> Floats:
    scales = states[:, ladders.prior.state_size : -1 : 2][:, ladders.likelihood.set_of_datum]
    return np.asarray(np.nan_to_num(found) / (scales * ladders.likelihood.error))


def _size(shares: Floats) -> float:
    return float(np.percentile(np.sqrt((shares**2).mean(axis=1)), 75))
