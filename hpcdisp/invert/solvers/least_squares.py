"""The model that minimises |residual|² + |z|², by Levenberg-Marquardt or by a truncated SVD."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError
from hpcdisp.invert.algebra import cholesky, norms, product, singular
from hpcdisp.invert.objective import Objective, State
from hpcdisp.invert.priors import Prior

# The search ends when a full step would lower the sum of squares by less than this, plus this share of it.
_ENOUGH, _SHARE = 1e-3, 1e-6
_MOST_TRIALS = 12
# The first restraint of a wary search, as a share of the sum of the squared singular values.
_WARY = 0.1
# The number of lengths that the truncated SVD tries for a step, each half the last, before it tries a safer one.
_MOST_HALVINGS = 3
# Its linear step was enough if the fit is within the errors, or if the squares are no more than the first multiple of
# those that it promised and the second of the number of data. No step follows one that gains less than the share.
_AS_PROMISED, _FAIR, _LEAST_GAIN = 1.5, 2.25, 0.01
# A rise of the squares that is only rounding.
_ROUNDING = 1e-9
_NOT_PHYSICAL = "the linear step leads to no physical model; start nearer to the data, or raise `cutoff`"


class Inverse(NamedTuple):
    """The inverse of a linear problem."""

    # The change of the parameters for a change of one standard error in each datum, as [parameter, datum].
    gain: Floats
    # A square root of the posterior covariance.
    posterior: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A solution, with z as its place in the prior."""

    state: State
    z: Floats
    # Each state on the way to it, from the first.
    path: list[State]
    converged: bool
    # The whitened Jacobian by which the result is appraised.
    jacobian: Floats
    # The share of its full length that each step had, if any was shortened.
    lengths: Sequence[float] = ()
    # The state at which the truncated SVD was last linearised.
    linearised: State | None = None

    def steps(self, count: int) -> Floats:
        """Return the share of the full step that led to each of `count` states, of which the first is the start."""
        taken = len(self.path) - 1
        return np.concatenate([[0], np.ones(taken - len(self.lengths)), self.lengths, np.zeros(count - taken - 1)])


@dataclass(frozen=True)
class Solver:
    """Levenberg-Marquardt, or with a cutoff the truncated SVD."""

    iterations: int
    # The directions whose singular value is less than this stay at the prior's mean, and the others are not damped.
    cutoff: float | None = None
    # Whether the truncated SVD stops after the first step for which the problem was nearly linear.
    stops_early: bool = False
    # Whether Levenberg-Marquardt leaves the start in short steps, which keeps it from the false minima of a poor one.
    is_wary: bool = False

    def fit(self, objective: Objective, observed: Floats, prior: Prior, near: Fit | None = None) -> Fit:
        """Fit these values. A solution `near` it, in which z has the same meaning, saves steps."""
        if near and near.linearised and (self.stops_early or self.iterations == 1):
            return self._beside(objective, observed, prior, near)
        from_start = near is None or self.cutoff is not None
        if from_start and self.iterations > 1 and (smooth := objective.smoothed()):
            return self._in_two_stages(smooth, objective, observed, prior)
        if self.cutoff is not None:
            return self._truncated(objective, observed, prior, np.zeros(len(prior.mean)), objective.origin)
        return self._marquardt(objective, observed, prior, *_first_state(self, objective, observed, prior, near))

    def inverse(self, jacobian: Floats, prior: Prior) -> Inverse:
        """Return the inverse of the linear problem with this whitened Jacobian."""
        gain, posterior = self.whitened_inverse(product(jacobian, prior.root))
        return Inverse(product(prior.root, gain), product(prior.root, posterior))

    def whitened_inverse(self, a: Floats) -> Inverse:
        """Return the inverse for z, of which `a` is the Jacobian."""
        if self.cutoff is None:
            posterior = seen = _whitener(a, 1).T
        else:
            values, vectors = singular(a)
            kept = values >= self.cutoff
            posterior = vectors / np.where(kept, values, 1)
            seen = posterior * kept
        return Inverse(product(seen, product(a, seen).T), posterior)

    def jump(self, objective: Objective, observed: Floats, prior: Prior, state: State) -> Floats:
        """Return the z that solves the problem as it is linearised at a state."""
        # All the members of an ensemble jump from one state, so that keeps its last inverse.
        last = vars(state).get("_linearised")
        if last is None or last.solver != self or last.objective is not objective or last.root is not prior.root:
            jacobian = np.asfortranarray(objective.whiten(state.jacobian))
            inverse = self.whitened_inverse(product(jacobian, prior.root))
            last = vars(state)["_linearised"] = _Linearised(self, objective, prior.root, jacobian, *inverse)
        z = product(last.gain, objective.residual(state, observed) + product(last.jacobian, state.x - prior.mean))
        return allowed(objective, prior, z, last.posterior)

    def _in_two_stages(self, smooth: Objective, objective: Objective, observed: Floats, prior: Prior) -> Fit:
        """Spend up to half of the iterations on the smooth objective, and the rest on the true one."""
        first = replace(self, iterations=self.iterations // 2).fit(smooth, observed, prior)
        rest = replace(self, iterations=self.iterations + 1 - len(first.path))
        state = objective.evaluate(first.state.x, first.state)
        assert state is not None
        last = (rest._marquardt if self.cutoff is None else rest._truncated)(objective, observed, prior, first.z, state)
        return replace(last, path=first.path[:-1] + last.path, lengths=[*first.lengths, *last.lengths])

    def _truncated(self, objective: Objective, observed: Floats, prior: Prior, z: Floats, state: State) -> Fit:
        """Take linear steps, each shortened until it does not raise the misfit."""
        path, lengths, counted, linearised, converged = [state], [], state.trapped, state, True
        for left in reversed(range(self.iterations)):
            linearised = state = _with_jacobian(objective, state)
            residual = objective.residual(state, observed, counted)
            # A prior whose mean was drawn lies away from the start, and the step to it is a sample and no descent.
            is_sample = not np.array_equal(state.x, prior.at(z))
            for moved, length in self._trials(objective, observed, prior, z, state):
                trial = objective.evaluate(prior.at(moved), state, jacobian=left > 0 and not self.stops_early)
                squares = (objective.residual(trial, observed, counted) ** 2).sum() if trial else np.inf
                if is_sample and trial is None:
                    raise InputError(_NOT_PHYSICAL)
                if trial and (is_sample or (trial.trapped.any() and squares <= (residual**2).sum() + _ROUNDING)):
                    lengths.append(length)
                    break
            else:
                break
            promised = residual - product(objective.whiten(state.jacobian), trial.x - state.x)
            enough = np.clip(_AS_PROMISED * (promised**2).sum(), len(residual), _FAIR * len(residual))
            was_linear = length == 1 and squares <= enough
            state, z, counted = trial, moved, counted | trial.trapped
            path.append(state)
            if self.stops_early and (was_linear or squares > (1 - _LEAST_GAIN) * (residual**2).sum()):
                break
        else:
            converged = not self.stops_early
        return Fit(state, z, path, converged, objective.whiten(linearised.jacobian), lengths, linearised)

    def _trials(
        self, objective: Objective, observed: Floats, prior: Prior, z: Floats, state: State
    ) -> Iterator[tuple[Floats, float]]:
        """Yield the places to try for the next step, each with its share of the full step.

        The linear solution also takes back what earlier steps did in the directions that are now dropped, so no part
        of it need lead downhill. The last trials therefore only add what the residual asks for, with ever more damping.
        """
        jump = self.jump(objective, observed, prior, state)
        yield jump, 1.0
        for length in 0.5 ** np.arange(1, _MOST_HALVINGS):
            yield z + length * (jump - z), length
        a = product(objective.whiten(state.jacobian), prior.root)
        values, vectors = singular(a)
        downhill = product(vectors.T, product(a.T, objective.residual(state, observed))) * (
            values >= (self.cutoff or 0)
        )
        for power in range(-_MOST_TRIALS // 2, _MOST_TRIALS // 2) if downhill.any() else ():
            step = product(vectors, downhill / (values**2 + 4.0**power * values.max() ** 2))
            yield allowed(objective, prior, z + step), min(float(norms(step) / norms(jump - z)), 0.5**_MOST_HALVINGS)

    def _beside(self, objective: Objective, observed: Floats, prior: Prior, near: Fit) -> Fit:
        """Return the solution that differs from the near one as the linear solutions at its last step differ."""
        assert near.linearised is not None
        own = self.jump(objective, objective.curve.velocity, Prior(0 * prior.mean, prior.root), near.linearised)
        z = self.jump(objective, observed, prior, near.linearised) + (near.z - own)
        z = allowed(objective, prior, z)
        if (state := objective.evaluate(prior.at(z), near.linearised, jacobian=False)) is None:
            raise InputError(_NOT_PHYSICAL)
        return Fit(state, z, [state], True, near.jacobian)

    def _marquardt(self, objective: Objective, observed: Floats, prior: Prior, z: Floats, state: State) -> Fit:
        path, counted, restraint = [state], state.trapped, 0.0
        while True:
            a, residual = (
                product(objective.whiten(state.jacobian), prior.root),
                objective.residual(state, observed, counted),
            )
            cost, downhill = (residual**2).sum() + (z**2).sum(), product(a.T, residual) - z
            converged = _promise(objective, prior, z, a, downhill) < _ENOUGH + _SHARE * cost
            if converged or len(path) > self.iterations:
                break
            if self.is_wary and state is objective.origin:
                restraint = _WARY * (a**2).sum()
            for _ in range(_MOST_TRIALS):
                whiten = _whitener(a, 1 + restraint)
                moved = allowed(objective, prior, z + product(whiten.T, product(whiten, downhill)), whiten.T)
                trial = objective.evaluate(prior.at(moved), state)
                if trial and (objective.residual(trial, observed, counted) ** 2).sum() + (moved**2).sum() < cost:
                    break
                restraint = max(6 * restraint, 1, 1e-5 * (a**2).sum())
            else:
                # No step is short enough to help, as at a kink where two modes cross.
                converged = True
                break
            state, z, counted, restraint = trial, moved, counted | trial.trapped, restraint / 4
            path.append(state)
        return Fit(state, z, path, bool(converged), objective.whiten(state.jacobian))


class _Linearised(NamedTuple):
    """The whitened Jacobian of a state, and the inverse for z that a solver makes of it under this prior root."""

    solver: Solver
    objective: Objective
    root: Floats
    jacobian: Floats
    gain: Floats
    posterior: Floats


def allowed(objective: Objective, prior: Prior, z: Floats, root: Floats | None = None) -> Floats:
    """Return the z nearest to this one whose Vs increases with depth, if the objective asks for that.

    Distance is measured by the covariance that has this root, or by the prior. So if z is the minimum of a quadratic
    with that covariance, the result is its minimum under the condition.
    """
    if objective.condition is None:
        return z
    root = np.eye(len(z)) if root is None else root
    return z + product(root, objective.condition.remedy(prior.at(z), product(prior.root, root)))


def _with_jacobian(objective: Objective, state: State) -> State:
    if state.jacobian.size:
        return state
    full = objective.evaluate(state.x, state)
    assert full is not None
    return full


def _promise(objective: Objective, prior: Prior, z: Floats, a: Floats, downhill: Floats) -> float:
    """Return by how much a full step would lower the sum of squares, were the problem linear."""
    whiten = _whitener(a, 1)
    step = product(whiten, downhill)
    if objective.condition is None:
        return float(norms(step) ** 2)
    remedy = objective.condition.remedy(prior.at(z + product(whiten.T, step)), product(prior.root, whiten.T))
    return float(norms(step) ** 2 - norms(remedy) ** 2)


def _whitener(a: Floats, shift: float) -> Floats:
    """Return W with W'W the inverse of a'a + shift. Rounding must not make that sum indefinite."""
    normal = product(a.T, a)
    return cholesky(normal + np.diag(np.maximum(shift, 1e-13 * np.diag(normal))))[1]


def _first_state(
    solver: Solver, objective: Objective, observed: Floats, prior: Prior, near: Fit | None
) -> tuple[Floats, State]:
    """Return the better of a linear step from the near solution and that solution itself, if they are physical."""
    if near is None and not prior.mean.any():
        return np.zeros(len(prior.mean)), objective.origin
    known = objective.origin if near is None else near.state
    jump, candidates = solver.jump(objective, observed, prior, known), []
    expected = objective.residual(known, observed) - product(objective.whiten(known.jacobian), prior.at(jump) - known.x)
    for z in (jump, 0 * jump if near is None else near.z):
        if (state := objective.evaluate(prior.at(z), known)) and state.trapped.any():
            squares = (objective.residual(state, observed, known.trapped) ** 2).sum()
            candidates.append((squares + (z**2).sum(), z, state))
            if squares < 2 * (expected**2).sum() + len(observed):
                break
    if not candidates:
        raise InputError("the search has no physical model to start from")
    return min(candidates, key=lambda entry: entry[0])[1:]
