"""A transdimensional problem that both `mcmc` and BayesBay can pose, for a test and for a benchmark.

Under known water and sediment lie a crust and a mantle of uniform, isotropic layers on a flat Earth. Each has a layer
at its top, and further interfaces lie uniformly in a warped depth. The ln Vs of each layer is an independent Gaussian
about the start's. Vp/Vs is fixed, and so is the density. The errors of each wave have a scale whose prior density is
1/s². The number of interfaces has a Poisson prior.

BayesBay gets nothing from `mcmc` but the depths that define the warp. Its velocities come from any of three solvers.
"""

import math
import random
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import bayesbay as bb
import disba
import numpy as np
import pysurf96
from scipy.special import gammainc, gammaincc

import hpcdisp
from hpcdisp.earth.curve import branches
from hpcdisp.invert.chains.prior import NodePrior
from hpcdisp.invert.chains.settings import McmcSettings
from hpcdisp.invert.problem import Problem

VP_VS = 1.8
# A datum whose mode is not trapped stands at the Vs of the half-space, and lowers the log-likelihood by this.
LOST_MODE = 8.0


def by_disba(columns, periods, wave, mode):
    found = disba.PhaseDispersion(*columns)(periods, mode, wave)
    return np.append(found.velocity, np.zeros(len(periods) - len(found.velocity)))


def by_hpcdisp(columns, periods, wave, mode):
    return np.nan_to_num(hpcdisp.dispersion(hpcdisp.Model(*columns), periods, wave, mode))


def by_pysurf96(columns, periods, wave, mode):
    with np.errstate(over="ignore"):
        return pysurf96.surf96(*columns, periods, wave, mode + 1, "phase", flat_earth=True)


@dataclass(frozen=True)
class Tuning:
    """The widths of BayesBay's proposals: of a value and of a newborn value in prior deviations, and of a position."""

    value: float
    birth: float
    position: float


@dataclass(frozen=True)
class SharedProblem:
    curve: hpcdisp.Curve
    # Its last two layers are the crust and the mantle, with a Vp/Vs of `VP_VS`. Those above them are known.
    start: hpcdisp.Model
    bottom: float
    deviation: float
    expected_nodes: float
    most_nodes: int
    noise_scale: tuple[float, float]

    @property
    def settings(self):
        """The settings that pose the problem to `mcmc`."""
        known = dict.fromkeys(("seafloor_deviation", "sediment_deviation", "moho_deviation", "vp_vs_deviation"), 0)
        off = dict.fromkeys(("gradients", "anisotropy", "sediment", "noise_correlation"), False)
        laws = {"vp_vs": VP_VS, "density": "fixed", "fixed": [[0, float(self.start.depth[-2])]]}
        prior = {"bottom": self.bottom, "vs_deviation": self.deviation, "node_range": [1, self.most_nodes]}
        return (
            known | off | laws | prior | {"expected_nodes": self.expected_nodes, "noise_scale": list(self.noise_scale)}
        )

    @cached_property
    def warp(self):
        """The depths in km at the whole positions, from the top of the crust to the bottom."""
        prior = NodePrior.of(Problem(self.curve, self.start), McmcSettings(**self.settings), self.start.depth[-1])
        return prior.stack.tops[prior.node_span[0] : prior.node_span[1] + 1]

    @cached_property
    def _branches(self):
        return [(rows, self.curve.period[rows], *branch[:2]) for branch, rows in branches(self.curve).items()]

    @cached_property
    def _known(self):
        start = self.start
        return start.depth, np.array([start.vp, start.vs, start.rho]), np.arange(len(self.warp))

    def layers(self, positions, values, top_values):
        """Return the tops of a sample's layers, and their [(Vp, Vs, density), layer]."""
        start_tops, start_columns, whole = self._known
        tops = np.concatenate([start_tops, np.interp(positions, whole, self.warp)])
        shifts = np.concatenate([np.zeros(len(start_tops) - 2), top_values, values])
        tops = tops[order := tops.argsort(kind="stable")]
        columns = start_columns[:, start_tops.searchsorted(tops, side="right") - 1]
        columns[:2] *= np.exp(self.deviation * shifts[order])
        return tops, columns

    def log_likelihood(self, tops, columns, solver):
        """The noise scales are integrated out, which spares BayesBay the sampling of them."""
        layers, predicted = (np.append(np.diff(tops), 0), *columns), np.zeros(len(self.curve))
        for rows, periods, wave, mode in self._branches:
            with suppress(disba.DispersionError, pysurf96.wrapper.Surf96Error):
                predicted[rows] = solver(layers, periods, wave, mode)
        lost = (predicted == 0) | (predicted > columns[1, -1])
        squares = ((self.curve.value - np.where(lost, columns[1, -1], predicted)) / self.curve.error) ** 2
        (low, high), total = self.noise_scale, -LOST_MODE * np.count_nonzero(lost)
        for rows in self._waves:
            half, shape = squares[rows].sum() / 2, (len(rows) + 1) / 2
            if half / high**2 > shape:
                mass = gammaincc(shape, half / high**2) - gammaincc(shape, half / low**2)
            else:
                mass = gammainc(shape, half / low**2) - gammainc(shape, half / high**2)
            total += (math.log(mass) if mass > 0 else -half / high**2) - shape * math.log(half)
        return total

    @cached_property
    def _waves(self):
        return [np.flatnonzero(self.curve.wave == wave) for wave in np.unique(self.curve.wave)]

    def run_bayesbay(self, depths, tuning, *, solver, steps, chains=4, draws=1000, seed=0):
        """Return Vs at these depths and the number of interfaces as [chain, draw, quantity], and the CPU seconds.

        Each chain takes `steps` steps, of which the first fifth are its warm-up.
        """
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 (BayesBay draws from the global generator)

        def value():
            prior = bb.prior.GaussianPrior("value", 0.0, 1.0, tuning.value, tuning.birth)
            # Like those of `mcmc`, the chains start nearer to the median than a draw would be.
            prior.set_custom_initialize(lambda _, positions: np.array([random.gauss(0, 0.3) for _ in positions]))
            return [prior]

        def log_likelihood(state):
            if not state.saved_in_cache("log_likelihood"):
                layers = self.layers(state["nodes"]["discretization"], state["nodes"]["value"], state["tops"]["value"])
                # BayesBay's own prior is uniform in the number of interfaces.
                count = state["nodes"].n_dimensions
                poisson = count * math.log(self.expected_nodes) - math.lgamma(count + 1)
                state.save_to_cache("log_likelihood", self.log_likelihood(*layers, solver) + poisson)
            return state.load_from_cache("log_likelihood")

        counts = {"n_dimensions_min": 1, "n_dimensions_max": self.most_nodes}
        nodes = bb.discretization.Voronoi1D(
            "nodes", 0, len(self.warp) - 1, tuning.position, **counts, parameters=value()
        )
        tops = bb.parameterization.ParameterSpace("tops", n_dimensions=2, parameters=value())
        draws = min(draws, 4 * steps // 5)
        began, every = time.process_time(), 4 * steps // 5 // draws
        inversion = bb.BayesianInversion(
            bb.parameterization.Parameterization([nodes, tops]),
            bb.likelihood.LogLikelihood(log_like_func=log_likelihood),
            n_chains=chains,
            on_forward_error="raise",
        )
        inversion.run(None, steps, steps - every * draws, every, verbose=False, parallel_config={"n_jobs": 1})
        seconds, found = time.process_time() - began, inversion.get_results()
        rows = []
        for sample in zip(found["nodes.discretization"], found["nodes.value"], found["tops.value"], strict=True):
            tops, columns = self.layers(*sample)
            rows.append([*columns[1, tops.searchsorted(depths, side="right") - 1], len(sample[0])])
        return np.reshape(rows, (chains, draws, -1)), seconds

    def run_mcmc(self, depths, seed=0, **settings):
        """Return the middles of the profile's layers that hold these depths, and then the same as `run_bayesbay`."""
        began = time.process_time()
        result = hpcdisp.invert_curve(self.curve, self.start, "mcmc", seed=seed, **self.settings, **settings)
        seconds, found = time.process_time() - began, result.dataset()
        assert not found.chain_noise_floor.any(), "these errors are so uneven that mcmc may give them a floor"
        found = found.isel(depth=np.unique(found.depth.values.searchsorted(depths, side="right") - 1))
        draws = np.dstack([found.chain_vs.values, found.chain_nodes.values])
        return (found.depth + found.thickness / 2).values, draws, seconds
