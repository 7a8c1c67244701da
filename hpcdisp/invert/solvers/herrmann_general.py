"""Herrmann's inversion for any model and for correlated errors.

The steps are those of the Fortran core, which takes only uniform layers, the velocities of numbered modes and
independent errors.
"""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import core_table, velocities
from hpcdisp.earth.scaling import BROCHER_DENSITY, BROCHER_RANGE
from hpcdisp.errors import InputError
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.invert.algebra import cholesky, norms, product
from hpcdisp.invert.data_errors import DataErrors
from hpcdisp.invert.fit_scale import FitScale, Scale, SmoothScale, nears_a_pole
from hpcdisp.invert.objective import State
from hpcdisp.invert.parameterisations.layers import Layers

_MOST_HALVINGS = 12


def invert(
    forward: CurveSolver,
    layers: Layers,
    errors: DataErrors,
    observed: Floats,
    damping: float,
    iterations: int,
    appraise: bool,
) -> tuple[Any, ...]:
    """Return the fields of a `Solution`. Near a pole of H/V, the first half of the steps are on the smooth scale."""

    def whitened_residual(state: State) -> Floats:
        return errors.whiten(state.residual(observed, scale, counted))

    exact = FitScale.of(curve := forward.curve)
    state = _evaluate(forward, exact, layers, layers.start.vs[layers.free], None)
    counted, states, steps = state.trapped, [state], np.zeros(iterations + 1)
    stages: list[tuple[Scale, int]] = [(exact, iterations)]
    if nears_a_pole(curve, state.predicted):
        stages.insert(0, (SmoothScale.of(curve), iterations // 2))
    # The change in Vs for a change of 1 in each whitened datum.
    gain = np.zeros((len(state.x), len(curve)))
    for scale, last in stages:
        if len(stages) > 1:
            state = _evaluate(forward, scale, layers, state.x, state.phase)
        for iteration in range(len(states), 1 + last * counted.any()):
            jacobian, residual = errors.whiten(state.jacobian), whitened_residual(state)
            step = _step(jacobian, residual, layers, damping, state.x)
            for length in 0.5 ** np.arange(_MOST_HALVINGS + 1):
                try:
                    trial = _evaluate(forward, scale, layers, state.x + length * step, state.phase)
                except InputError:
                    continue
                if trial.trapped.any() and norms(whitened_residual(trial)) <= norms(residual):
                    break
            else:
                break
            if appraise:
                inverse = _inverse(jacobian, layers, damping)
                factor = exact.error_at(observed) / scale.error_at(observed)
                by_datum = inverse if scale is exact else errors.rescaled(inverse, factor)
                gain += length * (by_datum - product(product(inverse, jacobian), gain))
            state, counted, steps[iteration] = trial, counted | trial.trapped, length
            states.append(state)
    states += [state] * (iterations + 1 - len(states))
    misfit = np.array([each.misfit(observed, exact) for each in states])
    missing = np.array([(~each.trapped).sum() for each in states], dtype=np.intc)
    jacobian = errors.whiten(state.jacobian)
    gains = [gain, _inverse(jacobian, layers, damping)] if appraise else [gain[:0, :]] * 2
    resolution = np.stack([product(matrix, jacobian) for matrix in gains], axis=-1)
    return core_table(state.model), state.predicted, misfit, steps, missing, resolution, norms(np.stack(gains, axis=1))


def _evaluate(forward: CurveSolver, scale: Scale, layers: Layers, x: Floats, guesses: Floats | None) -> State:
    start, free = layers.start, layers.free
    vp, vs = start.vp.copy(), start.vs.copy()
    vp[free], vs[free] = start.vp[free] / start.vs[free] * x, x
    within = vp.clip(*BROCHER_RANGE)
    model = layers.model(vp, vs, np.where(layers.density_follows, polyval(within, BROCHER_DENSITY), start.rho))
    prediction = forward.predict(model, kernels=True, guesses=guesses)
    by_log = velocities(model) * [[1], [1], [1], [1], [0], [0]]
    by_log[5] = vp * polyval(within, polyder(BROCHER_DENSITY)) * (layers.density_follows & (vp == within))
    error = scale.error_at(prediction.values)
    jacobian = prediction.at_data((prediction.kernels[1:] * by_log[:, None]).sum(axis=0)[:, free] / x) / error[:, None]
    return State(x, model, prediction.values, jacobian, prediction.phase)


def _step(jacobian: Floats, residual: Floats, layers: Layers, damping: float, x: Floats) -> Floats:
    """Return the step from the Vs in x. If Vs must increase with depth, it is the best of those that keep it so."""
    if layers.condition is None and len(residual) <= len(x):
        return product(_inverse(jacobian, layers, damping), residual)
    root = _covariance_root(jacobian, layers, damping)
    step = product(root, product(root.T, product(jacobian.T, residual)))
    if layers.condition is None:
        return step
    return step + product(root, layers.condition.remedy(x + step - layers.start.vs[layers.free], root))


def _inverse(jacobian: Floats, layers: Layers, damping: float) -> Floats:
    """Return the step in Vs for a whitened residual of 1, as [layer, datum]. It is found in the smaller space."""
    if len(jacobian) > jacobian.shape[1]:
        root = _covariance_root(jacobian, layers, damping)
        return product(jacobian, product(root, root.T)).T
    b = product(jacobian, unsmoothing := _unsmoothing(layers))
    whiten = cholesky(_damped(product(b, b.T), damping))[1]
    return product(unsmoothing, product(product(whiten, b).T, whiten))


def _covariance_root(jacobian: Floats, layers: Layers, damping: float) -> Floats:
    """Return a square root of the inverse of the damped normal matrix of Vs."""
    b = product(jacobian, unsmoothing := _unsmoothing(layers))
    return product(unsmoothing, cholesky(_damped(product(b.T, b), damping))[1].T)


def _unsmoothing(layers: Layers) -> Floats:
    """Return inv(S) D, which adds up weighted differences from a layer down to the end of its run of tied ones."""
    run = np.append(0, np.cumsum(~layers.tied[layers.free][:-1]))
    return np.asarray(np.triu(run[:, None] == run) * layers.weight[layers.free])


def _damped(square: Floats, damping: float) -> Floats:
    return np.asarray(square + max(damping * np.trace(square) / 100, 1e-100) * np.eye(len(square)))
