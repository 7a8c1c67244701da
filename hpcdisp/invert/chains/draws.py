"""The draws of the ladders after their warm-up, what they say of the Earth, and whether they have converged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdisp.common.subsets import evenly_spread
from hpcdisp.earth.checks import Floats
from hpcdisp.invert.chains.cell_values import FREE
from hpcdisp.invert.chains.convergence import bulk_ess, rank_rhat, tail_ess
from hpcdisp.invert.chains.ladders import DRAWS, Ladders
from hpcdisp.invert.chains.prior import GRADIENT, VS, NodePrior
from hpcdisp.invert.profile import middles

# The share of the rounds that is left out as the warm-up, and the most draws that are kept of all the ladders together.
_WARM_UP, _MOST_DRAWS = 0.25, 6000
# A jump of ln Vs that is smaller than this is not counted as an interface.
LEAST_JUMP = 0.02
# The number of draws whose predictions give the median one.
_PREDICTED = 101


class Convergence(NamedTuple):
    """The rank-normalised R-hat, and the lesser of the bulk and the tail effective sample sizes, of some quantities."""

    rhat: Floats
    ess: Floats


@dataclass(frozen=True, eq=False)
class Draws:
    """The states [ladder, draw, state] of the ladders that did not fail."""

    ladders: Ladders
    states: Floats
    # The rounds that were run, and the share of the swaps of each rung with the next that were accepted.
    rounds: int
    swap_rate: Floats

    @classmethod
    def of(cls, ladders: Ladders, rounds: Sequence[Floats], settled: int) -> "Draws":
        """Return the draws of the rounds, each of which is [ladder, saved]. Those before `settled` are left out."""
        alive = ~np.isnan(rounds[-1][:, 0])
        kept = [ladders.saved(flat[alive]) for flat in rounds[max(settled, round(_WARM_UP * len(rounds))) :]]
        most = max(_MOST_DRAWS, 4 * ladders.settings.target_ess, ladders.settings.realisations) // alive.sum()
        step = -(-len(kept) * DRAWS // max(most, DRAWS))
        states = np.concatenate(
            [part.draws[:, -number * DRAWS % step :: step] for number, part in enumerate(kept)], axis=1
        )
        swaps = np.mean([part.counts[:, :-1, 2] for part in kept], axis=(0, 1))
        return cls(ladders, states, len(rounds), 2 * swaps / (ladders.thinning * DRAWS))

    @cached_property
    def pooled(self) -> Floats:
        return self.states.reshape(-1, self.states.shape[-1])

    def some(self, count: int) -> Floats:
        """Return up to so many states, from all the ladders."""
        return self.pooled[evenly_spread(range(len(self.pooled)), count)]

    def by_ladder(self, values: Floats) -> Floats:
        """Turn values [pooled draw, ...] into [ladder, draw, ...]."""
        return values.reshape(*self.states.shape[:2], *values.shape[1:])

    @cached_property
    def cell_tops(self) -> Floats:
        return self.ladders.prior.cell_tops(self.pooled)

    def top_of(self, name: str) -> Floats | None:
        """Return each draw's depth in km of the top of a unit such as the mantle, or None if there is no such unit."""
        stack = self.ladders.prior.stack
        tops = [unit.top for unit in stack.units if unit.name == name]
        return self.cell_tops[:, stack.edge(tops[0])] if tops else None

    @property
    def seafloor(self) -> Floats:
        stack = self.ladders.prior.stack
        return self.cell_tops[:, stack.edge(stack.seafloor)]

    @property
    def node_count(self) -> Floats:
        return self.ladders.prior.nodes(self.pooled, VS).free_count.astype(float)

    @property
    def noise_scale(self) -> Floats:
        """The factor on the errors as [draw, data set]."""
        return self.pooled[:, self.ladders.prior.state_size : -1 : 2]

    @cached_property
    def datum_scale(self) -> Floats:
        """The median factor on each datum's error."""
        return np.asarray(np.median(self.noise_scale, axis=0)[self.ladders.likelihood.set_of_datum])

    @cached_property
    def predicted(self) -> Floats:
        """The median prediction of some draws for each datum, which is NaN if most of them do not trap its mode."""
        values = np.sort(self.ladders.values(self.some(_PREDICTED)), axis=0)
        trapped = np.isfinite(values).sum(axis=0)
        return np.where(
            2 * trapped > len(values), values[trapped // 2 % len(values), np.arange(values.shape[1])], np.nan
        )

    @property
    def noise_octaves(self) -> Floats:
        """The length of the errors' correlation in octaves as [draw, data set], which is 0 for none."""
        return self._of_forms([form.correlation.octaves for form in self.ladders.likelihood.forms])

    @property
    def noise_floor(self) -> Floats:
        """Whether the errors have a floor, as [draw, data set]."""
        return self._of_forms([form.has_floor for form in self.ladders.likelihood.forms])

    def _of_forms(self, values: Sequence[float]) -> Floats:
        return np.asarray(np.array(values)[self.pooled[:, self.ladders.prior.state_size + 1 : -1 : 2].astype(int) - 1])

    def interface_probability(self, tops: Floats) -> Floats:
        """Return the share of the draws that have a step of Vs in each layer. `tops` are in km below the seafloor."""
        prior = self.ladders.prior
        position, value, shape = prior.nodes(self.pooled, VS)
        is_step = (shape[:, :-1] != GRADIENT) | (position[:, 1:] % 1 == 0)
        draw, node = np.nonzero(is_step & (shape[:, 1:] > 0) & (np.abs(np.diff(value)) >= LEAST_JUMP))
        cell, share = np.divmod(position[draw, node + 1], 1)
        cell, last = cell.astype(int), len(prior.stack.tops) - 1
        upper, lower = self.cell_tops[draw, cell], self.cell_tops[draw, np.minimum(cell + 1, last)]
        layer = np.searchsorted(tops, upper + share * (lower - upper) - self.seafloor[draw] + 1e-9) - 1
        has_step = np.zeros((len(self.pooled), len(tops)), dtype=bool)
        has_step[draw, layer.clip(0)] = prior.values.nature[cell] >= FREE
        return np.asarray(has_step.mean(axis=0))

    @cached_property
    def convergence(self) -> Convergence:
        """That of the quantities which `monitored_labels` names."""
        prior = self.ladders.prior
        vs, xi = voigt_and_xi(prior.profiles(self.pooled, _monitored_depths(prior) - prior.stack.seafloor))
        columns = [vs, *[xi.mean(axis=1)] * prior.frees_anisotropy, self.pooled[:, -1], self.node_count]
        values = self.by_ladder(np.column_stack([*columns, self.pooled[:, : len(prior.shifts)], self.noise_scale]))
        return Convergence(rank_rhat(values), np.minimum(bulk_ess(values), tail_ess(values)))

    @property
    def have_converged(self) -> bool:
        settings, found = self.ladders.settings, self.convergence
        return bool(found.rhat.max() <= settings.target_rhat and found.ess.min() >= settings.target_ess)


def monitored_labels(ladders: Ladders) -> list[str]:
    """Return the names of the quantities whose convergence ends a run."""
    prior = ladders.prior
    return [
        *(f"Vs at {depth:.4g} km" for depth in _monitored_depths(prior)),
        *["mean ξ"] * prior.frees_anisotropy,
        "log-likelihood",
        "number of nodes",
        *(f"thickness of the {shift.unit.name}" for shift in prior.shifts),
        *(f"noise of {name}" for name in ladders.likelihood.labels),
    ]


def _monitored_depths(prior: NodePrior) -> Floats:
    """Return the middle of each cell in which Vs is free, in km."""
    top, bottom = prior.node_span
    return middles(prior.stack.tops[top : bottom + 1])[:-1][prior.values.nature[top:bottom] >= FREE]


def voigt_and_xi(profiles: Floats) -> tuple[Floats, Floats]:
    """Return the Voigt average of Vs, and ξ, from [(vpv, vph, vsv, vsh, eta, rho), ...]."""
    vsv, vsh = profiles[2:4]
    return np.sqrt((2 * vsv**2 + vsh**2) / 3), np.divide(vsh, vsv, out=np.ones(vsv.shape), where=vsv > 0) ** 2
