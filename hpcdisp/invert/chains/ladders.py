"""Runs independent ladders of tempered chains in rounds, each of which continues from what the last one saved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdisp.common.randomness import Stream
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.errors import InputError
from hpcdisp.forward import core
from hpcdisp.invert.chains.likelihood import Likelihood
from hpcdisp.invert.chains.prior import NodePrior
from hpcdisp.invert.chains.settings import McmcSettings
from hpcdisp.invert.method import Randomness

# The proposals that the coldest chain makes in one sweep of fortran/chains/ladder.f90, and the draws of a round.
STEPS_A_SWEEP, DRAWS = 7, 100
# The power of the likelihood falls by this factor from each rung to the next.
_COOLING = 0.65
# A ladder begins with so many short descents of so many sweeps. Every other one lets Vs only increase at first.
_DESCENTS, _DESCENT_SWEEPS = 8, 40
# The slack of a tether and the sensitivities at the start, and the gain with which they are tuned in the warm-up.
_SLACK, _SENSITIVITY, _GAIN = 0.25, 3.0, 0.012
# A ladder whose log-likelihood lies this far below another's has been caught in a local maximum of no weight.
_FAR_POORER = 8.0


class Saved(NamedTuple):
    """What a ladder keeps of a round. A state is a sample, the scale and the level of each noise, and its fit."""

    # The state of each rung at the end, and the tuning of its proposals.
    states: Floats
    tuning: Floats
    # The draws of the coldest chain as [draw, state], and each rung's [solved, accepted, swapped].
    draws: Floats
    counts: Floats

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])


@dataclass(frozen=True, eq=False)
class Ladders:
    """The ladders of one problem."""

    settings: McmcSettings
    prior: NodePrior
    likelihood: Likelihood
    randomness: Randomness

    @cached_property
    def betas(self) -> Floats:
        """The power of the likelihood on each rung."""
        return np.array([_COOLING**rung * self.settings.likelihood for rung in range(self.settings.temperatures)])

    @property
    def thinning(self) -> int:
        """The sweeps between two draws."""
        return max(1, round(self.settings.steps / (STEPS_A_SWEEP * DRAWS)))

    @property
    def state_size(self) -> int:
        return self.prior.state_size + 2 * len(self.likelihood.sets) + 1

    @property
    def saved_size(self) -> int:
        rungs = len(self.betas)
        return (rungs + DRAWS) * self.state_size + len(self._first_tuning(rungs)) + 3 * rungs

    def saved(self, flat: Floats) -> Saved:
        """Return the parts of what `Saved.flat` gives. The arrays keep any dimensions in front."""
        rungs, outer = len(self.betas), flat.shape[:-1]
        ends = np.cumsum([rungs * self.state_size, len(self._first_tuning(rungs)), DRAWS * self.state_size])
        states, tuning, draws, counts = np.split(flat, ends, axis=-1)
        shapes = ((*outer, rungs, -1), (*outer, DRAWS, -1))
        return Saved(states.reshape(shapes[0]), tuning, draws.reshape(shapes[1]), counts.reshape(shapes[0]))

    def run(self, ladder: int, number: int, states: Floats | None, tuning: Floats | None) -> Saved:
        """Run a ladder's round of this number, from the states and the tuning that the round before left."""
        random = replace(self.randomness, identity=(*self.randomness.identity, ladder)).of(Stream.LADDER, number)
        if states is None or tuning is None:
            states, tuning = self._descended(random)
        if np.isnan(states).any():
            raise InputError("the ladder failed in an earlier round")
        # The tuning slows as the chains grow, so that they keep the posterior (Roberts and Rosenthal 2007).
        gain = min(_GAIN, 6 / (self.thinning * DRAWS * number + 1))
        return self._advance(self.prior.packed, self.betas, states, tuning, random, self.thinning, DRAWS, gain=gain)

    def stragglers(self, saved: Saved) -> Mask:
        """Return which ladders [ladder] spent the later half of a round in a far poorer fit than the best one did."""
        low, middle, high = np.percentile(saved.draws[:, DRAWS // 2 :, -1], [10, 50, 90], axis=1)
        best = np.nanargmax(middle)
        return np.asarray((middle < middle[best] - _FAR_POORER) & (high < low[best]))

    def prior_draws(self, count: int) -> Floats:
        """Return so many states [draw, state] from a chain that ignores the data."""
        random = self.randomness.of(Stream.PRIOR, 0)
        state, tuning = self._first_state(random, self.prior)[None], self._first_tuning(1)
        tuning[0] = 10
        return self._advance(self.prior.packed, np.zeros(1), state, tuning, random, 8, count + 20).draws[20:]

    def values(self, states: Floats) -> Floats:
        """Return what the sampler predicts for the data as [state, datum], with NaN where a mode is not trapped."""
        rows = int(self.likelihood.row_ends[-1])
        found = core.routines().state_values(self.prior.packed, self.likelihood.packed, states.T, rows)
        return self.likelihood.predicted(found.T)

    def _descended(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the states and the tuning with which a ladder begins, from the best of some greedy descents.

        An unconstrained descent often ends in a slow channel under a fast lid, which fits poorly and is hard to leave.
        """
        found, rungs = [], len(self.betas)
        for descent in range(_DESCENTS):
            first = self.prior.rising if descent % 2 else self.prior
            states, tuning = self._first_state(random, first)[None], self._first_tuning(1)
            for prior in (first, self.prior):
                sweeps = _DESCENT_SWEEPS // 2
                states, tuning, _, _ = self._advance(
                    prior.packed, self.betas[:1], states, tuning, random, sweeps, 1, sweeps
                )
            found.append((states[0], tuning))
        found.sort(key=lambda pair: -pair[0][-1])
        states = np.array([found[rung % len(found)][0] for rung in range(rungs)])
        return states, np.concatenate([found[0][1][:1].repeat(rungs), found[0][1][1:]])

    def _advance(
        self,
        prior: Floats,
        betas: Floats,
        states: Floats,
        tuning: Floats,
        random: np.random.Generator,
        thinning: int,
        draws: int,
        greedy: int = 0,
        gain: float = _GAIN,
    ) -> Saved:
        arguments = (betas, states.T, tuning, random.integers(1, 2**63, 4), thinning, greedy, gain, draws)
        states, tuning, kept, counts = core.routines().run_ladder(prior, self.likelihood.packed, *arguments)
        return Saved(states.T, tuning, kept.T, counts.T)

    def _first_state(self, random: np.random.Generator, prior: NodePrior) -> Floats:
        return np.concatenate([prior.first_state(random), self.likelihood.first_noise(), [0]])

    def _first_tuning(self, rungs: int) -> Floats:
        top, bottom = self.prior.node_span
        entries = 3 * (bottom - top) + len(self.prior.shifts)
        return np.repeat([_SLACK, _SENSITIVITY, 0], [rungs, entries, entries])
