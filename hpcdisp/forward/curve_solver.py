"""The forward problem of one curve, for model after model. It takes data of unknown mode, and very many data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import UNKNOWN_MODE, UNKNOWN_MODES, Branches, Curve, branches, join_curves, take_data
from hpcdisp.earth.model import Model
from hpcdisp.forward.dense_branch import DenseBranch, Nodes
from hpcdisp.forward.prediction import predict

# A branch of more data than this is interpolated between nodes.
DENSE = 400
# The tolerance of that is this share of the branch's least relative error, and at most the second figure.
_SHARE_OF_ERROR, _LARGEST_TOLERANCE = 0.01, 1e-4

# It takes periods and their branches as `predict` does, and gives the values as [datum, model].
Solve = Callable[[Floats, Branches], Floats]


class CurvePrediction(NamedTuple):
    """One model's values for a curve, which are NaN where a datum's mode is not trapped."""

    values: Floats
    phase: Floats
    # The kernels of `predict` at the points that were solved. They are empty unless they were asked for.
    kernels: Floats
    # It turns derivatives [solved point, parameter], as they follow from the kernels, into [datum, parameter].
    at_data: Callable[[Floats], Floats]


class CurveSolver:
    """Predicts a curve's data. A datum of unknown mode gets the value of the trapped mode that is nearest to it."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self.unknown = curve, np.flatnonzero(curve.mode == UNKNOWN_MODE)
        # These are the data with mode 0 for each unknown one, followed by the unknown ones in each overtone.
        self.candidates = curve
        if len(self.unknown):
            fundamental = replace(curve, mode=np.where(curve.mode == UNKNOWN_MODE, 0, curve.mode))
            modes = np.arange(1, UNKNOWN_MODES).repeat(len(self.unknown))
            overtones = replace(take_data(curve, np.tile(self.unknown, UNKNOWN_MODES - 1)), mode=modes)
            self.candidates = join_curves([fundamental, overtones])
        self.branches, data = branches(self.candidates), self.candidates
        relative = _SHARE_OF_ERROR * data.error / data.value
        self._dense = {
            branch: DenseBranch(data.period[rows], min(relative[rows].min(), _LARGEST_TOLERANCE))
            for branch, rows in self.branches.items()
            if len(rows) > DENSE
        }
        self._sparse = {branch: rows for branch, rows in self.branches.items() if branch not in self._dense}

    @property
    def interpolates(self) -> bool:
        return bool(self._dense)

    def values(self, solve: Solve) -> Floats:
        """Return [datum, model] for the models that a function solves."""
        return self.nearest(self.candidate_values(solve))

    def candidate_values(self, solve: Solve) -> Floats:
        """Return the same for all the `candidates`."""
        if not self._dense:
            return solve(self.candidates.period, self.branches)
        parts = [(self.branches[branch], nodes.weights @ nodes.values) for branch, nodes in self._nodes(solve).items()]
        if self._sparse:
            rows, found = _packed(self._sparse)
            parts.append((rows, solve(self.candidates.period[rows], found)))
        return _unpacked(parts)

    def nearest(self, values: Floats) -> Floats:
        """Turn values [candidate, model] into [datum, model]."""
        return np.take_along_axis(values, self._chosen(values), axis=0) if len(self.unknown) else values

    def by_mode(self, values: np.ndarray) -> np.ndarray:
        """Turn anything [candidate, ...] into [mode, datum of unknown mode, ...]."""
        overtones = values[len(self.curve) :].reshape(UNKNOWN_MODES - 1, len(self.unknown), *values.shape[1:])
        return np.concatenate([values[self.unknown][None], overtones])

    def predict(self, model: Model, *, kernels: bool = False, guesses: Floats | None = None) -> CurvePrediction:
        """Return one model's prediction. The guesses are each datum's phase velocity in a similar model."""
        periods = self.candidates.period
        if self.candidates is self.curve and not self._dense:
            return CurvePrediction(
                *predict(model, periods, self.branches, kernels=kernels, guesses=guesses), np.asarray
            )
        nodes = self._nodes(partial(solve_one, model))
        rows, found = _packed(self._sparse | {branch: self.branches[branch][at.places] for branch, at in nodes.items()})
        if guesses is not None:
            guesses = np.append(guesses, np.full(len(periods) - len(guesses), np.nan))
            guesses[self.unknown] = np.nan
        solved = predict(
            model, periods[rows], found, kernels=kernels, guesses=None if guesses is None else guesses[rows]
        )

        def spread(known: Floats) -> Floats:
            parts = {branch: known[places] for branch, places in found.items()}
            parts |= {branch: at.weights @ parts[branch] for branch, at in nodes.items()}
            return _unpacked([(self.branches[branch], part) for branch, part in parts.items()])

        values = spread(solved.velocity)
        chosen = self._chosen(values[:, None])[:, 0] if len(self.unknown) else slice(None)

        def at_data(slopes: Floats) -> Floats:
            slopes = spread(slopes)[chosen]
            slopes[np.isnan(values[chosen])] = 0
            return slopes

        return CurvePrediction(values[chosen], spread(solved.phase)[chosen], solved.kernels, at_data)

    def _nodes(self, solve: Solve) -> dict[tuple[str, int, str], Nodes]:
        def values_at(branch: tuple[str, int, str], periods: Floats) -> Floats:
            return solve(periods, {branch: np.arange(len(periods))})

        return {branch: dense.solve(partial(values_at, branch)) for branch, dense in self._dense.items()}

    def _chosen(self, values: Floats) -> Integers:
        """Return the candidate that stands for each datum, as [datum, model]."""
        distance = np.abs(self.by_mode(values) - self.curve.value[self.unknown, None])
        mode = np.where(np.isnan(distance), np.inf, distance).argmin(axis=0)
        chosen = np.arange(len(self.curve))[:, None].repeat(values.shape[1], axis=1)
        chosen[self.unknown] = np.take_along_axis(self.by_mode(np.arange(len(values))).T, mode, axis=1)
        return chosen


def solve_one(model: Model, periods: Floats, found: Branches) -> Floats:
    """Return one model's values as [datum, 1]. With the model bound to it, this is a `Solve`."""
    return predict(model, periods, found).velocity[:, None]


def _packed(found: Branches) -> tuple[Integers, Branches]:
    """Return the rows of these branches one after another, and the branches of just those rows."""
    ends = np.cumsum([len(rows) for rows in found.values()])
    places = {branch: np.arange(end - len(rows), end) for (branch, rows), end in zip(found.items(), ends, strict=True)}
    return np.concatenate(list(found.values())), places


def _unpacked(parts: list[tuple[Integers, Floats]]) -> Floats:
    """Return the array that has each part's values in that part's rows."""
    whole = np.empty((sum(len(rows) for rows, _ in parts), *parts[0][1].shape[1:]))
    for rows, values in parts:
        whole[rows] = values
    return whole
